"""`simulate` and `sweep` with a code."""

import csv
import json

import numpy as np
import pytest
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import SweepResult, plots, simulate, sweep
from gnuradio.onebit.evaluation.experiment import Experiment
from gnuradio.onebit.evaluation.link import open_link
from gnuradio.onebit.evaluation.packet_errors import PacketCounter, PacketSender
from matplotlib.figure import Figure
from scipy import special, stats
from support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
SMALL = {"users": 2, "antennas": 16, "modulation": "qpsk", "code": "1/2", "packet_bytes": 20}
SMALL_FLAGS = ["--users=2", "--antennas=16", "--modulation=qpsk", "--code=1/2", "--packet-bytes=20"]
SMALL_BITS = 180 + 2 * (8 * 20 + 32 + 6)  # 576, which is a whole number of slots
GRID = "32,24,8"


def conjugate(channels, symbols):
    return np.sign((symbols @ channels.conj()).view(np.float32)).view(np.complex64) / np.sqrt(32)


def test_held_gain_loses_at_most_1_percent_at_2_db(capsys):
    words = "simulate --precoder held-gain-128x8-16qam-fast --receiver pilot --code 1/2"
    assert main([*words.split(), "--packet-bytes", "100", "--power-db", "2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["packets"] == 8 * ((400_000 + 16) // 1872)
    assert report["packet_error_rate"] == report["packet_errors"] / report["packets"] <= 0.01
    assert report["ber"] > 0.04
    peak = 4 * 60 / 64 * 800 / 1872
    assert report["goodput"] == pytest.approx(peak * (1 - report["packet_error_rate"]))


def test_uncoded_packets_agree_with_the_closed_form():
    """One user's SNR is gamma distributed, and new in every slot."""
    link = {"users": 1, "antennas": 4, "modulation": "qpsk", "symbols_per_channel": 1}
    link |= {"code": "none", "packet_bytes": 10}
    right = stats.gamma(4).expect(lambda gain: special.ndtr(np.sqrt(gain * 10**0.4)) ** 2)
    expected = 1 - right ** ((80 + 32) / 2)
    result = simulate("zf", power_db=4, vectors=100_000, **link)
    curve = sweep("zf", powers_db=[4], drops=60_000, workers=1, **link)["zf"]
    for low, high in (result["packet_error_rate_interval"], curve.packet_error_rate[0][1:]):
        assert low < expected < high < 1.35 * low


@pytest.mark.parametrize("grid", [None, GRID])
@pytest.mark.parametrize("receiver", ["ideal", "pilot", "blind"])
def test_simulate_and_sweep_agree(receiver, grid):
    link = SMALL | {"receiver": receiver, "grid": grid}
    frames = 1200 if grid is None else 250
    vectors = frames * open_link([], "rayleigh", **link).data_per_channel
    method = conjugate if grid is None else "zf-1bit"
    result = simulate(method, power_db=-4.5, vectors=vectors, **link)
    curve = sweep(method, powers_db=[-30, -4.5, 20], drops=frames, workers=1, **link).curves[0]
    low, high = result["packet_error_rate_interval"]
    rate = curve.packet_error_rate[1]
    assert 0.05 < low < rate.high and rate.low < high < 0.95
    assert curve.packet_errors[0] == curve.packets
    assert curve.packet_error_rate[0].low < 1
    assert curve.packet_error_rate[2].value < rate.value / 3
    assert sum(user["packet_errors"] for user in result["per_user"]) == result["packet_errors"]


@pytest.mark.parametrize(
    "frame",
    [
        {"symbols_per_channel": 72},
        {"symbols_per_channel": 76, "receiver": "pilot"},
        {"grid": "lte-20mhz"},  # where the last symbol's padding has room for another packet
        {"grid": "lte-20mhz", "receiver": "pilot"},
    ],
)
def test_a_packet_counts_once_its_last_symbol_is_sent(frame):
    for vectors, each in ((5 * SMALL_BITS // 2 - 1, 4), (5 * SMALL_BITS // 2, 5)):
        result = simulate("zf", power_db=30, vectors=vectors, **SMALL, **frame)
        assert (result["packets"], result["packet_errors"]) == (2 * each, 0)


def test_the_seed_fixes_the_counts():
    first, again, other = (
        simulate("zf", power_db=-6, vectors=30_000, seed=seed, threads=threads, **SMALL)["per_user"]
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert first == again != other


def test_goodput_pays_for_pilots_prefix_header_and_tail():
    result = simulate(
        "zf", power_db=30, vectors=5000, grid=GRID, receiver="pilot", pilots=24, **SMALL
    )
    bits_per_frame, seconds = 13 * 24 * 2 * 160 / SMALL_BITS, 14 * 40 / (32 * 15e3)
    assert result["goodput_bit_s"] == pytest.approx(bits_per_frame / seconds)
    assert result["goodput"] == pytest.approx(result["goodput_bit_s"] / (24 * 15e3))


def test_packets_longer_than_a_batch_of_drops():
    link = SMALL | {"packet_bytes": 1500, "symbols_per_channel": 16}
    curve = sweep("zf", powers_db=[-20, 10], workers=1, **link)["zf"]
    assert curve.packet_errors == [80, 0]


def test_the_ideal_receiver_weighs_by_beta_and_ignores_what_was_not_sent():
    traffic = open_link([], "rayleigh", symbols_per_channel=1, **SMALL).traffic
    rng = np.random.default_rng(0)
    sent = traffic.modulation.points[PacketSender(traffic, rng).labels(20_000)[:, 0]]
    beta = rng.choice([0, 0.1, 10], (len(sent), 1), p=[0.03, 0.87, 0.1])
    received = (sent + beta * rng.standard_normal(sent.shape)) * (beta > 0)
    assert PacketCounter(traffic).count(traffic.genie_soft_bits(sent, received, beta)).sum() == 0
    assert PacketCounter(traffic).count(traffic.genie_soft_bits(sent, received)).sum() > 100


def test_the_interval_covers_packets_that_fail_together():
    """Many packets share each drop, so a binomial interval would be far too narrow."""
    link = SMALL | {"antennas": 4, "packet_bytes": 1, "symbols_per_channel": 1024}
    rates = [
        sweep("zf", powers_db=[0], drops=30, seed=seed, workers=1, **link)["zf"].packet_error_rate[
            0
        ]
        for seed in range(40)
    ]
    mean = np.mean([rate.value for rate in rates])
    assert 0.1 < mean < 0.9
    assert sum(rate.low <= mean <= rate.high for rate in rates) >= 35


def test_checkpoints_and_workers_change_no_number(tmp_path, monkeypatch):
    options = SMALL | {"powers_db": [-6, -4], "drops": 200, "receiver": "pilot"}
    whole, stock, path = sweep("zf", workers=2, **options), Experiment.measure, tmp_path / "saved"

    def measure(self, index):
        if index == 2:
            raise KeyboardInterrupt
        return stock(self, index)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Experiment, "measure", measure)
        sweep("zf", workers=1, checkpoint=path, **options)
    with pytest.raises(ValueError, match="differs from this one in code"):
        sweep("zf", workers=1, checkpoint=path, **options | {"code": "3/4"})
    assert sweep("zf", workers=1, checkpoint=path, **options) == whole
    path.write_text(path.read_text().replace('"stretches"', '"other"'))
    with pytest.raises(ValueError, match="damaged"):
        sweep("zf", workers=1, checkpoint=path, **options)


def test_the_sweep_command_reports_packets_everywhere(tmp_path, capsys):
    words = ["sweep", "--precoder", "zf", *SMALL_FLAGS, "--ofdm", GRID, "--drops", "60", "--quiet"]
    words += ["--power-db", "-10:2:2", "--target-per", "0.2", "--workers", "1"]
    assert main([*words, "--output", str(tmp_path)]) == 0
    result = SweepResult.load(tmp_path / "sweep.json")
    curve = result["zf"]
    assert "{:.2f} [{:.2f}, {:.2f}]".format(*curve.power_for_per[0.2]) in capsys.readouterr().out
    row = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))[2]
    assert float(row["packet_error_rate"]) == pytest.approx(
        int(row["packet_errors"]) / int(row["packets"]), rel=1e-5
    )
    assert float(row["goodput_bit_s_low"]) == pytest.approx(curve.goodput_bit_s[2].low, rel=1e-5)
    last = list(csv.DictReader((tmp_path / "sweep-power.csv").read_text().splitlines()))[-1]
    assert (last["target_ber"], last["target_per"]) == ("", "0.2")

    drawing, axes = Figure(), Figure().subplots()
    plots.draw_packets(drawing, result)
    assert list(drawing.axes[2].lines[0].get_ydata()) == [rate.value for rate in curve.goodput]
    plots.draw_iterations(axes, result, 0.2, "per")
    assert axes.lines[0].get_xdata()[0] == curve.power_for_per[0.2].value


def test_the_simulate_command_prints_and_draws_packets(tmp_path, capsys):
    words = ["simulate", "--precoder", "zf", *SMALL_FLAGS, "--ofdm", GRID, "--vectors", "2880"]
    assert main([*words, "--constellation", str(tmp_path / "received.png")]) == 0
    text = capsys.readouterr().out
    assert "20-byte packets, rate 1/2" in text
    assert "(0 of 20 packets" in text
    assert "0.444 bits per user and channel use (160.0 kbit/s per user)" in text


def test_a_coded_version_1_result_opens_and_saves_unchanged():
    path = FIXTURES / "sweep-v1-coded.json"
    result = SweepResult.load(path)
    assert (
        result["zf"].packet_error_rate[0].value
        == result["zf"].packet_errors[0] / result["zf"].packets
        > 0
    )
    assert result.to_json() == path.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate --packet-bytes 10", "packet_bytes needs a code"),
        ("simulate --code 1/2 --packet-bytes 1501", "between 1 and 1500"),
        ("simulate --code 1/2 --vectors 463", "vectors must be at least 464"),
        ("sweep --code 1/2 --drops 7", "drops must be at least 8"),
        ("sweep --target-per 0.1", "needs a code"),
        ("sweep --code 1/2 --target-per 1", "target packet error rate"),
        ("sweep --metric goodput", "needs --code"),
        ("sweep --code 1/2 --metric goodput_bit_s", "--ofdm"),
        (
            "sweep --code 1/2 --packet-bytes 1500 --modulation bpsk --symbols-per-channel 1",
            "fewer packet_bytes",
        ),
    ],
)
def test_bad_flags_name_their_cause(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err
