import csv
import json
import math
import tracemalloc

import numpy as np
import pytest
from gnuradio.onebit import Parameters
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import SweepResult, sweep
from gnuradio.onebit.evaluation.checkpoint import Checkpoint
from gnuradio.onebit.evaluation.experiment import Experiment, Totals
from gnuradio.onebit.evaluation.intervals import DropMoments
from scipy import special, stats
from support import ROOT, complex_normal

FIXTURES = ROOT / "tests" / "fixtures"
SMALL = {"users": 2, "antennas": 16, "modulation": "qpsk", "powers_db": [0, 4, 8], "workers": 1}
SMALL_FLAGS = ["--users", "2", "--antennas", "16", "--modulation", "qpsk", "--drops", "120"]


def c2po(tau, **more):
    fields = {"format": "gr-onebit-parameters", "version": 1, "algorithm": "c2po", "clip": 1.0}
    return Parameters(fields | {"tau": tau, "rho": [1.25] * len(tau)} | more)


@pytest.fixture
def batches(monkeypatch):
    """Records which batches are measured. Ctrl-C arrives once, at batch `interrupt_at`."""

    class Measured(list):
        interrupt_at = None

    measured, stock = Measured(), Experiment.measure

    def measure(self, index):
        if index == measured.interrupt_at:
            measured.interrupt_at = None
            raise KeyboardInterrupt
        measured.append(index)
        return stock(self, index)

    monkeypatch.setattr(Experiment, "measure", measure)
    return measured


@pytest.mark.parametrize("receiver", ["ideal", "pilot"])
def test_intervals_cover_the_true_ber_of_a_fading_link(receiver):
    def curve(drops, seed):
        link = {"users": 1, "antennas": 2, "modulation": "qpsk", "receiver": receiver}
        link["symbols_per_channel"] = 12
        return sweep("zf", powers_db=3, drops=drops, seed=seed, workers=1, **link).curves[0]

    if receiver == "ideal":
        truth = stats.gamma(2).expect(lambda gain: special.ndtr(-np.sqrt(gain * 10**0.3)))
    else:
        truth = curve(10_000, seed=1000).ber[0].value
    bers = [curve(50, seed).ber[0] for seed in range(200)]
    assert 0.92 <= np.mean([ber.low <= truth <= ber.high for ber in bers]) < 1


@pytest.mark.parametrize("receiver", ["ideal", "pilot"])
def test_a_curve_depends_on_neither_its_company_nor_the_workers(receiver):
    options = SMALL | {"drops": 130, "receiver": receiver}
    alone = sweep("zf-1bit", **options)["zf-1bit"]
    together = sweep(["mrt", "zf-1bit", "zf-1bit"], **options | {"workers": 2})
    assert together["zf-1bit"] == alone
    assert together["zf-1bit (2)"].ber == alone.ber != together["mrt"].ber
    assert sweep("zf-1bit", seed=1, **options)["zf-1bit"].ber != alone.ber


def test_iteration_counts_repeat_a_tied_set_cut_another_or_load_one_each(tmp_path):
    for count in (1, 3):
        c2po([0.05] * count).save(tmp_path / f"own-t{count}.json")
    precoders = {
        "tied": c2po([0.05]),
        "cut": c2po([0.05, 0.05, 0.05, 0.01]),
        "loaded": str(tmp_path / "own-t{T}.json"),
        "ide2": "ide2",
        "zf": "zf",
    }
    result = sweep(precoders, iterations=[1, 3], drops=20, **SMALL)
    assert [curve.iterations for curve in result.curves] == [1, 3] * 4 + [0]
    for count in (1, 3):
        tied, cut, loaded = (result[f"{name}, T={count}"] for name in ("tied", "cut", "loaded"))
        assert tied.ber == cut.ber == loaded.ber
    assert result["tied, T=1"].ber != result["tied, T=3"].ber
    assert result["ide2, T=1"].ber != result["ide2, T=3"].ber


def test_an_interrupted_sweep_goes_on_to_the_same_numbers(tmp_path, batches):
    options = SMALL | {"drops": 230, "checkpoint": tmp_path / "state"}
    batches.interrupt_at = 2
    with pytest.raises(KeyboardInterrupt):
        sweep("zf-1bit", **options)
    resumed = sweep("zf-1bit", **options)
    assert batches == [0, 1, 2, 3, 4]
    assert resumed == sweep("zf-1bit", drops=230, **SMALL)


def test_a_checkpoint_serves_no_other_settings_and_no_changed_files(tmp_path):
    parameters, channels, state = (tmp_path / name for name in ("set.json", "h.npy", "state"))
    matrices = complex_normal(np.random.default_rng(0), 40, 2, 16)
    c2po([0.05]).save(parameters)
    np.save(channels, matrices)
    options = SMALL | {"drops": 60, "checkpoint": state}
    first = sweep(parameters, channels, **options)
    saved = state.read_bytes()

    def refuses(cause, **changes):
        with pytest.raises(ValueError, match=f"cannot resume.*{cause}"):
            sweep(parameters, channels, **options | changes)
        assert state.read_bytes() == saved

    refuses("seed", seed=1)
    refuses("powers_db", powers_db=[0, 4, 9])
    c2po([0.06]).save(parameters)
    refuses("precoders")
    c2po([0.05]).save(parameters)
    assert sweep(parameters, channels, **options) == first
    matrices[-1, -1, -1] += 1
    np.save(channels, matrices)
    refuses("channel")


def test_memory_does_not_grow_with_the_drops():
    def peak(drops):
        tracemalloc.start()
        sweep("zf", drops=drops, **SMALL)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak_bytes

    peak(50)  # imports
    assert peak(5000) < peak(250) + 40_000


def test_the_command_resumes_and_writes_every_file(tmp_path, batches, capsys):
    label = "=cmd$_{"
    c2po([0.05]).save(tmp_path / f"{label}.json")
    words = ["sweep", "--precoder", "zf", str(tmp_path / f"{label}.json"), *SMALL_FLAGS]
    words += ["--power-db", "-4:4:2", "--workers", "1", "--output", str(tmp_path / "out.csv")]
    batches.interrupt_at = 1
    assert main(words) == 130
    assert "will resume" in capsys.readouterr().err
    assert main([*words, "--json"]) == 0
    assert batches == [0, 1, 2]
    output = capsys.readouterr()
    assert "120/120" in output.err
    assert json.loads(output.out) == json.loads((tmp_path / "out.json").read_text())
    written = sorted(file.name for file in tmp_path.glob("out*"))
    assert written == ["out-power.csv", "out.csv", "out.json", "out.pdf", "out.png"]

    result = SweepResult.load(tmp_path / "out.json")
    assert result.powers_db == [-4, -2, 0, 2, 4]
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["precoder"] for row in rows] == ["zf"] * 5 + [f"'{label}"] * 5
    assert float(rows[6]["ser_high"]) == pytest.approx(result[label].ser[1].high, rel=1e-5)
    first = next(csv.DictReader((tmp_path / "out-power.csv").read_text().splitlines()))
    assert float(first["power_db"]) == pytest.approx(result["zf"].power_for_ber[0.01].value, 1e-5)


def test_the_command_tabulates_and_plots_iteration_counts(tmp_path, capsys):
    words = "sweep --precoder zf mrt-1bit ide2 --iterations 2,20 --power-db -2:10:4 --quiet"
    assert main([*words.split(), *SMALL_FLAGS, "--workers", "1", "--output", str(tmp_path)]) == 0
    table = capsys.readouterr().out
    power = SweepResult.load(tmp_path / "sweep.json")["ide2, T=20"].power_for_ber[0.01]
    assert "{:.2f} [{:.2f}, {:.2f}]".format(*power) in table
    assert ">10" in table
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


def test_the_command_does_not_write_over_its_input(tmp_path, capsys):
    path = tmp_path / "mine.json"
    c2po([0.05]).save(path)
    assert main(["sweep", "--precoder", str(path), "--output", str(tmp_path / "mine")]) == 2
    assert "is an input" in capsys.readouterr().err
    assert Parameters.load(path) == c2po([0.05])


def test_a_version_1_result_opens_and_saves_unchanged(tmp_path):
    result = SweepResult.load(FIXTURES / "sweep-v1.json")
    assert result["zf"].power_for_ber[0.01].value == pytest.approx(-0.745, abs=1e-3)
    assert result["mrt-1bit"].power_for_ber[0.01].value == math.inf
    assert result["zf"].one_bit is None
    result.save_json(tmp_path / "again.json")
    assert SweepResult.load(tmp_path / "again.json") == result


def test_a_version_1_ofdm_result_opens_and_saves_unchanged(tmp_path):
    result = SweepResult.load(FIXTURES / "sweep-v1-ofdm.json")
    assert result.settings["grid"] == "16,8,4"
    assert result["zf"].power_for_ber[0.01].value == pytest.approx(2.499, abs=1e-3)
    result.save_json(tmp_path / "again.json")
    assert SweepResult.load(tmp_path / "again.json") == result


def test_a_version_1_checkpoint_opens():
    path = FIXTURES / "sweep-checkpoint-v1.json"
    empty = Totals(
        DropMoments.of(np.empty((2, 2, 3, 0))), np.zeros(2, np.int64), np.array([False, True])
    )
    totals = Checkpoint(path, json.loads(path.read_text())["settings"]).load(empty)
    ber = SweepResult.load(FIXTURES / "sweep-v1.json")["mrt-1bit"].ber[1]
    assert totals.moments.mean_interval()[1, 1, 0] == pytest.approx(ber)
    assert totals.one_bit.tolist() == [False, True]


@pytest.mark.parametrize(
    ("stored", "now", "resumes"),
    [("", "H", True), ("D{:}.user{:}.channel", "D{1}.user{:}.channel", True), ("G", "H", False)],
)
def test_a_checkpoint_knows_a_variable_by_its_earlier_name(tmp_path, stored, now, resumes):
    content = json.loads((FIXTURES / "sweep-checkpoint-v1.json").read_text())
    content["settings"]["channel_source"] = {"variable": stored}
    (path := tmp_path / "s.checkpoint").write_text(json.dumps(content))
    checkpoint = Checkpoint(path, content["settings"] | {"channel_source": {"variable": now}})
    empty = Totals(DropMoments.of(np.empty((2, 2, 3, 0))), np.zeros(2, np.int64), np.ones(2, bool))
    if resumes:
        assert checkpoint.load(empty).moments.drops == content["drops"]
    else:
        with pytest.raises(ValueError, match="channel_source"):
            checkpoint.load(empty)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace('"version": 1', '"version": 2', 1), "version 2"),
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: text.replace('"ser"', '"other"'), "damaged"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: "[]", "not a gr-onebit-sweep"),
    ],
)
def test_a_newer_or_broken_result_is_refused(tmp_path, change, cause):
    (tmp_path / "bad.json").write_text(change((FIXTURES / "sweep-v1.json").read_text()))
    with pytest.raises(ValueError, match=cause):
        SweepResult.load(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("precoders", "options", "cause"),
    [
        ([], {}, "at least one precoder"),
        ("zf", {"drops": 0}, "drops"),
        ("zf", {"powers_db": []}, "powers_db"),
        ("zf", {"powers_db": range(10**9)}, "powers_db"),
        ("zf", {"target_bers": [1]}, "target BER"),
        ("zf", {"workers": 0}, "workers"),
        ("zf", {"workers": 2, "scheduler": "tcp://127.0.0.1:0"}, "either workers or"),
        ("set-t{T}", {}, "needs iteration counts"),
        ("nno-c2po-128x8-16qam-t4", {"iterations": [5]}, "for 4 iterations, not 5"),
        ([c2po([0.1], trained_for={"users": users}) for users in (2, 4)], {}, "in their users"),
    ],
)
def test_bad_arguments_name_their_cause(precoders, options, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(precoders, **options)
