"""The arithmetic in simulate, sweep and bench."""

import json

import pytest
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import SweepResult, plots, simulate, sweep
from matplotlib.figure import Figure

C2PO, HELD_GAIN = "nno-c2po-128x8-16qam-t4", "held-gain-128x8-16qam-fast"
SMALL = {"drops": 40, "powers_db": range(2, 15), "workers": 1}


def test_simulate_runs_the_arithmetic_that_it_reports(capsys):
    words = ["--precoder", HELD_GAIN, "--receiver", "pilot", "--vectors", "6000", "--power-db", "6"]
    bers = {}
    for arithmetic in ("float", "fixed", "fixed:3"):
        assert main(["simulate", *words, "--arithmetic", arithmetic, "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        bers[report["arithmetic"]] = report["ber"]
    assert bers["fixed"] != bers["float"]
    assert bers["fixed"] == pytest.approx(bers["float"], rel=0.15)
    assert bers["fixed:3"] > 1.3 * bers["float"]


@pytest.mark.parametrize("command", [simulate, sweep])
@pytest.mark.parametrize(
    ("precoder", "options"),
    [("zf", {}), ("squid", {}), ("held-gain-ofdm-32x4-16qam-fast", {"grid": "lte-1.4mhz"})],
)
def test_a_precoder_without_fixed_point_is_sent_to_float(command, precoder, options):
    with pytest.raises(ValueError, match=f'{precoder} cannot run.*"float"'):
        command(precoder, arithmetic="fixed", **options)


def test_a_sweep_leaves_its_baselines_in_float():
    fixed, exact = (sweep(["zf", C2PO], arithmetic=name, **SMALL) for name in ("fixed", "float"))
    assert fixed.arithmetics() == ["float", "fixed"]
    assert fixed["zf"] == exact["zf"]
    assert fixed[C2PO].ber != exact[C2PO].ber
    axes = Figure().subplots()
    plots.draw_rates(axes, fixed)
    assert axes.get_legend_handles_labels()[1] == ["zf", f"{C2PO} (fixed)"]


def test_a_checkpoint_serves_only_its_own_arithmetic(tmp_path):
    sweep(C2PO, checkpoint=tmp_path / "sweep.checkpoint", **SMALL)
    with pytest.raises(ValueError, match="differs from this one in precoders"):
        sweep(C2PO, checkpoint=tmp_path / "sweep.checkpoint", arithmetic="fixed", **SMALL)


def test_power_is_plotted_against_bits(tmp_path, capsys):
    words = ["--precoder", "zf", C2PO, "--bits", "2", "4:5", "--drops", "40", "--workers", "1"]
    assert main(["sweep", *words, "--quiet", "--output", str(tmp_path / "bits")]) == 0
    assert "Arithmetic" in capsys.readouterr().out
    result = SweepResult.load(tmp_path / "bits.json")
    assert result.arithmetics() == ["float", "float", "fixed:2", "fixed:4", "fixed:5"]
    axes = Figure().subplots()
    plots.draw_word_lengths(axes, result, 0.01)
    lines = {line.get_label(): line for line in axes.lines}
    assert list(lines) == ["zf, float", C2PO, f"{C2PO}, float"]
    powers = [result[f"{C2PO} (fixed:{bits})"].power_for_ber[0.01].value for bits in (4, 5)]
    assert lines[C2PO].get_xydata().tolist() == [
        [4, powers[0]],
        [5, powers[1]],
    ]  # 2 never gets there


def test_bench_sets_a_users_arithmetic_against_float(capsys):
    assert main(["bench", "--arithmetic", "fixed:5", "--seconds", "0.005", "--json"]) == 0
    kernel, block = json.loads(capsys.readouterr().out)["rows"]
    assert kernel["against_title"] == "float"
    assert kernel["workload"]["arithmetic"] == block["workload"]["arithmetic"] == "fixed:5"
    assert main(["bench", "--precoder", "zf", "--arithmetic", "fixed"]) == 2
    assert '"float"' in capsys.readouterr().err
