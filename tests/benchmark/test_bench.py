"""That the benchmark measures the right things. No test here judges a speed."""

import json
import re

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.benchmark import cases, ofdm_peer, peers, report
from gnuradio.onebit.benchmark.timing import Rate
from gnuradio.onebit.benchmark.workload import Workload
from gnuradio.onebit.cli.main import main

BRIEFLY = ["--seconds", "0.005", "--memory-vectors", "1e4"]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("library", peers.libraries(), ids=lambda ops: ops.name.split()[0])
def test_a_peer_does_the_kernels_work(library, real):
    channels, symbols = Workload(symbols_per_channel=5).draw(300_000)
    chosen = onebit.Parameters.load("nno-c2po-128x8-16qam-t4")
    x, beta = onebit.BatchPrecoder(8, 128, chosen).precode(channels, symbols)
    arrays = map(library.array, (channels, symbols))
    peer_x, peer_beta = map(np.asarray, peers.precode(library, chosen.to_dict(), real, *arrays))
    same = np.isclose(peer_x, x).all(axis=-1)
    assert same.mean() > 0.97  # the rest have a value within rounding of zero
    np.testing.assert_allclose(peer_beta[same], beta[same], rtol=1e-4)


def test_a_rate_is_a_median_with_half_its_interquartile_range():
    assert Rate.of([8, 9, 10, 11, 1000]) == Rate(10, 0.1)


def test_one_run_reports_every_case(capsys, tmp_path, monkeypatch):
    full_size = cases.ofdm_workload
    monkeypatch.setattr(cases, "ofdm_workload", lambda *_, **__: full_size("256,144,8", 32, 4))
    assert main(["bench", *BRIEFLY, "--json", "--plot", str(tmp_path / "bench.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert {row["case"] for row in result["rows"]} == set(cases.RATE_CASES)
    assert set(result["peak_flops"]) == set(onebit.simd_targets())
    usual, peak = result["rows"][0], result["peak_flops"][onebit.simd_target()]["median"]
    assert usual["ratio"] == pytest.approx(usual["vectors_per_second"] * 10 * 8 * 128 * 8 / peak)
    for row in result["latency"]:
        assert 0 < row["paced_sink"]["median_s"] <= row["paced_sink"]["p99_s"]
    assert result["memory"][-1]["vectors"] >= 10_000
    assert {row["true_gains"] for row in result["loss"]} == {False, True}
    text = report.as_text(result)
    for row in result["rows"]:
        assert f"{row['title']:<24}{row['vectors_per_second']:>11,.0f}" in text
    assert not re.search(r"\b(goal|met|missed)\b", text, re.IGNORECASE)
    assert (tmp_path / "bench.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_own_workload_replaces_the_table(capsys):
    assert main(["bench", *BRIEFLY, "--json", "--precoder", "nno-c2po-32x4-qpsk-t4"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["case"], row["workload"]["antennas"]) for row in rows] == [
        ("kernel", 32),
        ("block", 32),
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["speed"], "speed"), (["--seconds", "0"], "--seconds"), (["--users", "999"], "users")],
)
def test_bad_arguments_are_named(capsys, words, cause):
    assert main(["bench", *words]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("by_matmul", [False, True])
@pytest.mark.parametrize("library", peers.libraries(), ids=lambda ops: ops.name.split()[0])
def test_an_ofdm_peer_does_the_kernels_work(library, by_matmul):
    work = cases.ofdm_workload("32,18,4", 32, 4)
    channels, symbols = work.draw(0)
    x, beta = work.kernel(1).precode(channels, symbols)
    fields, grid = work.parameters().to_dict(), onebit.OfdmGrid.of(work.grid)
    arrays = map(library.array, (channels, symbols))
    peer_x, peer_beta = ofdm_peer.precode(library, fields, grid, by_matmul, *arrays)
    assert np.isclose(np.asarray(peer_x), x).all(axis=(2, 3)).mean() > 0.9
    np.testing.assert_allclose(np.asarray(peer_beta), beta, rtol=1e-4)
    assert work.frame_vectors == 14 * 36


def test_an_ofdm_workload_takes_the_set_for_its_size(capsys):
    words = ["--ofdm", "32,18,4", "--antennas", "32", "--users", "4", "kernel", "block", "memory"]
    assert main(["bench", *words, *BRIEFLY, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["workload"]["precoder"] == "held-gain-ofdm-32x4-16qam-fast"
    assert [row["case"] for row in result["rows"]] == ["kernel", "block"]
    assert result["memory"][-1]["vectors"] >= 10_000
