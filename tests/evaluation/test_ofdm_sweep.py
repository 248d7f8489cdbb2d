"""Sweeps on an OFDM grid: the kernel, users' functions and the baselines."""

import numpy as np
import pytest
from gnuradio.onebit.channels import open_channel
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import SweepResult, simulate, sweep
from gnuradio.onebit.evaluation.experiment import Experiment
from gnuradio.onebit.evaluation.link import open_link
from gnuradio.onebit.evaluation.precoders import default_precoder
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.ofdm import OfdmGrid
from gnuradio.onebit.precoding.baselines import BASELINES
from gnuradio.onebit.precoding.function import FunctionRunner, PrecoderFunction
from gnuradio.onebit.precoding.ofdm import OfdmPrecoder
from reference import quantize
from support import complex_normal

GRID = OfdmGrid(32, 12, 4)
LINK = {"users": 2, "antennas": 16, "modulation": "qpsk", "grid": GRID}
SMALL = LINK | {"powers_db": [-3, 3], "drops": 20, "workers": 1}
FLAGS = ["--users", "2", "--antennas", "16", "--modulation", "qpsk", "--ofdm", str(GRID)]
OFDM_BASELINES = ["squid-ofdm", "wf", "wf-1bit"]


def zf(channels, symbols, grid):
    """Unquantised, with its gain as beta [K]."""
    inverse = np.linalg.pinv(channels.astype(complex))
    beta = np.sqrt(np.sum(abs(inverse) ** 2, axis=(1, 2, 3)) / grid.fft_size)
    spectrum = np.zeros((*symbols.shape[:2], grid.fft_size, channels.shape[-1]), complex)
    spectrum[:, :, grid.bins] = np.einsum("ksbu,kmsu,k->kmsb", inverse, symbols, 1 / beta)
    return np.fft.ifft(spectrum, axis=2, norm="ortho"), beta


def zf_one_bit(channels, symbols, grid):
    return quantize(zf(channels, symbols, grid)[0])


def problem(drops=3, length=4, users=2, antennas=16, grid=GRID, seed=0):
    rng = np.random.default_rng(seed)
    symbols = rng.choice(get_modulation("16qam").points, (drops, length, grid.subcarriers, users))
    return complex_normal(rng, drops, grid.subcarriers, users, antennas), symbols


def runner_for(function, grid=GRID):
    return FunctionRunner(PrecoderFunction.of(function), grid=grid)


@pytest.mark.parametrize("grid", ["64,36,4", "64,16,4"])
def test_zero_forcing_needs_the_narrowband_power_on_any_grid(grid):
    [curve] = sweep("zf", grid=grid, powers_db=[4, 5], drops=20, workers=1).curves
    assert curve.power_for_ber[1e-3].value == pytest.approx(4.8, abs=0.1)


@pytest.mark.parametrize(("receiver", "tolerance"), [("pilot", 0.15), ("blind", 0.2)])
def test_counted_errors_agree_with_integrated_ones(receiver, tolerance):
    options = SMALL | {"powers_db": -1, "drops": 100, "symbols_per_channel": 14}
    counted, ideal = (sweep("zf", receiver=r, **options).curves[0] for r in (receiver, "ideal"))
    assert counted.ber[0].value == pytest.approx(ideal.ber[0].value, rel=tolerance)
    assert counted.evm[0].value == pytest.approx(ideal.evm[0].value, rel=0.05)


def test_a_noisy_or_outdated_estimate_does_harm():
    options = SMALL | {"powers_db": 20, "drops": 4, "channel_options": {"speed_mps": 30}}
    perfect, noisy, outdated = (
        sweep("zf", "berlin-uma-nlos", **options, **estimate).curves[0].evm[0].value
        for estimate in ({}, {"estimate_error_db": -5}, {"estimate_delay_s": 1e-3})
    )
    assert min(noisy, outdated) > 3 * perfect


@pytest.mark.parametrize(
    ("function", "name", "receiver"), [(zf, "zf", "ideal"), (zf_one_bit, "zf-1bit", "pilot")]
)
def test_a_function_gives_the_curve_of_the_same_precoder_in_the_kernel(function, name, receiver):
    ours, kernels = sweep([function, name], receiver=receiver, **SMALL).curves
    np.testing.assert_allclose(ours.ber, kernels.ber, rtol=1e-3)
    assert ours.one_bit == kernels.one_bit == (name != "zf")


def test_workers_and_interruptions_change_no_number(tmp_path, monkeypatch):
    def run(**changes):
        return sweep(["zf-1bit", zf], **SMALL | {"drops": 70} | changes)

    def measure(self, index, stock=Experiment.measure):
        if index == 1:
            raise KeyboardInterrupt
        return stock(self, index)

    whole, checkpoint = run(), tmp_path / "checkpoint"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Experiment, "measure", measure)
        run(checkpoint=checkpoint)
    with pytest.raises(ValueError, match=r"differs from this one in .*grid"):
        run(checkpoint=checkpoint, grid="32,12,5")
    assert run(checkpoint=checkpoint) == run(workers=2) == whole


def test_a_link_counts_vectors_and_takes_the_grid_of_an_open_channel():
    source = open_channel("rayleigh", 2, 16, grid=GRID)
    link = open_link([], source, receiver="pilot", pilots=6)
    assert (link.grid, link.symbols_per_channel, link.data_per_channel) == (GRID, 14, 162)
    assert (link.describe()["grid"], link.describe()["pilot_share"]) == ("32,12,4", 6 / 168)
    assert "grid" not in open_link([], "rayleigh").describe()
    assert sweep("zf", source, drops=1, workers=1).settings["symbols_per_channel"] == 8


@pytest.mark.parametrize(
    ("precoder", "changes", "cause"),
    [
        ("ide2", {}, "ide2 is narrowband; the baselines for OFDM are squid, squid-ofdm, wf"),
        ("squid-ofdm", {"grid": None}, "squid-ofdm is for OFDM"),
        (zf, {"grid": None}, "zf is for OFDM"),
        ("nno-c2po-16x2-qpsk-t4", {}, "nno-c2po-16x2-qpsk-t4"),
        ("zf", {"grid": "lte-3mhz"}, "an OFDM grid is"),
        ("zf", {"receiver": "pilot", "pilots": 168}, "no room for data"),
        ("zf", {"grid": "16384,2,0", "symbols_per_channel": 257}, "x fft_size x antennas"),
        ("zf", {"channel": open_channel("rayleigh", 2, 16)}, "already open, narrowband"),
    ],
)
def test_what_does_not_fit_the_waveform_is_refused(precoder, changes, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(precoder, **SMALL | changes)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ((None, None, None), "128x8-16qam"),
        ((None, None, "qpsk"), "128x8-16qam"),
        ((8, None, None), "128x8-16qam"),
        ((None, 32, None), "32x4-16qam"),
        ((2, 8, "QPSK"), "8x2-qpsk"),
        ((2, 16, "16qam"), "16x2-qpsk"),
        ((16, 256, "16qam"), "128x8-16qam"),
        ((16, 128, None), "64x8-16qam"),
    ],
)
def test_the_default_set_is_the_nearest(given, name):
    assert default_precoder(GRID, *given) == f"held-gain-ofdm-{name}-fast"
    assert default_precoder(None, *given) == "nno-c2po-128x8-16qam-t4"


def test_the_command_has_defaults_that_suit_the_grid(tmp_path, capsys):
    words = ["--power-db", "6", "--workers", "1", "--output", str(tmp_path)]
    assert main(["sweep", *FLAGS, *words]) == 0
    assert "qpsk on OFDM 32,12,4, rayleigh, ideal receiver\n500 drops" in capsys.readouterr().out
    result = SweepResult.load(tmp_path / "sweep.json")
    assert [c.label for c in result.curves] == ["zf", "held-gain-ofdm-16x2-qpsk-fast", "zf-1bit"]
    assert np.all(np.diff([curve.ber[0].value for curve in result.curves]) > 0)


def test_a_function_in_a_file_is_told_what_it_names(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def mine(channels, symbols, grid, noise_variance, power, iterations=1):\n"
        "    raise ValueError(f'{symbols.shape} {grid} {noise_variance} {power} {iterations}')"
    )
    words = ["--precoder", f"{tmp_path}/mine.py:mine", "--iterations", "3", "--power-db", "10"]
    assert main(["sweep", *FLAGS, *words, "--drops", "5", "--output", str(tmp_path)]) == 2
    assert "(5, 8, 12, 2) 32,12,4 0.1 1.0 3" in capsys.readouterr().err


def test_beta_is_the_functions_own_or_else_matched_over_each_ofdm_symbol():
    channels, symbols = problem()
    x, beta, _ = runner_for(zf_one_bit).precode(channels, symbols, None)
    spectrum = np.fft.fft(x, axis=2, norm="ortho")[:, :, GRID.bins]
    match = np.einsum("kmsu,ksub,kmsb->km", symbols.conj(), channels, spectrum)
    np.testing.assert_allclose(beta, np.sum(abs(symbols) ** 2, axis=(2, 3)) / match, rtol=1e-5)
    for own in (np.arange(3), np.arange(12).reshape(3, 4)):
        beta = runner_for(lambda h, s, own=own: (x, own)).precode(channels, symbols, None)[1]
        assert np.all(beta == own.reshape(3, -1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x[:, :, :12], r"which must be \[K, M, N, B\]"),
        (lambda x: (x, x[:, 0, :, 0]), r"which must be \[K\] = \(\d+,\) or \[K, M\]"),
        (lambda x: x * np.nan, "x that is not finite"),
        (lambda x: 1.01 * quantize(x), "too much power"),
        (lambda x: 1.2 * x, "too much power"),
        (lambda x: x[0, 0, 0, 0, 0], r"IndexError.*given OFDM channels \(\d+, 12, 2, 16\)"),
    ],
)
def test_a_bad_result_is_an_error_that_names_the_function(change, cause):
    def faulty(channels, symbols):
        return change(zf(channels, symbols, GRID)[0])

    with pytest.raises(ValueError, match=f"the precoder faulty .*{cause}"):
        sweep(faulty, **SMALL)


def test_a_few_ofdm_symbols_are_enough_to_notice_a_wrong_scale():
    grid = OfdmGrid.of("lte-5mhz")
    channels, symbols = problem(1, 8, grid=grid)
    x = zf(channels, symbols, grid)[0] * (grid.fft_size / grid.subcarriers) ** 0.25
    with pytest.raises(ValueError, match="too much power"):
        runner_for(lambda h, s: x, grid).precode(channels, symbols, None)


@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (1, 4), (2, 2)])
@pytest.mark.parametrize("fade", [1, 1e-3])
def test_a_linear_precoder_of_the_right_mean_power_is_never_refused(users, antennas, fade):
    grid = OfdmGrid(256, 200, 0)
    for seed in range(10):
        channels, symbols = problem(1, 1 + seed % 3, users, antennas, grid, seed)
        channels[:, 7] *= fade  # so that one subcarrier takes all of the power
        x = runner_for(zf, grid).precode(channels, symbols, None)[0]
        np.testing.assert_allclose(x, zf(channels, symbols, grid)[0], atol=1e-6)


@pytest.mark.parametrize("precoder", [zf_one_bit, *OFDM_BASELINES])
def test_unusable_input_is_silent_and_never_reaches_the_function(precoder):
    channels, symbols = problem()
    clean = runner_for(precoder).precode(channels, symbols, 0.1)[0]
    channels[0], channels[2, 5, 1, 1], symbols[1, 0], symbols[1, 3, 7, 1] = 0, np.nan, 0, np.inf
    x, beta, faults = runner_for(precoder).precode(channels, symbols, 0.1)
    assert np.argwhere(x.any((2, 3))).tolist() == np.argwhere(beta).tolist() == [[1, 1], [1, 2]]
    assert np.count_nonzero(faults) == 10
    np.testing.assert_allclose(x[1, 1:3], clean[1, 1:3], atol=1e-6)


@pytest.mark.parametrize("name", OFDM_BASELINES)
def test_a_baseline_serves_any_channel_scale(name):
    channels, symbols = problem()
    large, small = (
        BASELINES[name](channels * scale, symbols, 0.1 * scale**2, grid=GRID)[0]
        for scale in (4, 2**-20)
    )
    np.testing.assert_allclose(small, large, atol=1e-6)
    assert np.mean(abs(large) ** 2) * 16 == pytest.approx(1, rel=0.1)


def test_the_wiener_filter_tends_to_zero_forcing():
    channels, symbols = problem()
    x = BASELINES["wf"](channels, symbols, 1e-9, GRID)[0]
    np.testing.assert_allclose(x, zf(channels, symbols, GRID)[0], atol=1e-5)


def test_squid_gains_with_iterations_under_either_name():
    options = SMALL | {"powers_db": 6, "drops": 5}
    curves = sweep(["zf-1bit", "squid-ofdm", "squid"], iterations=[2, 20], **options).curves
    linear, few, many, *plain = (curve.ber[0].value for curve in curves)
    assert many < few and many < linear / 2
    assert plain == [few, many]


@pytest.mark.parametrize("case", ["32x4", "128x8"])
@pytest.mark.parametrize("result", ["20", "100", "wf1bit", "zf1bit"])
def test_the_signs_are_those_of_the_authors_ofdm_simulator(reference_data, case, result):
    with np.load(reference_data / "squid_ofdm_reference.npz") as stored:
        taps, symbols, bins, size, noise, theirs = (
            stored[f"{case}_{key}"]
            for key in ("taps", "s", "subcarriers", "fft_size", "N0", f"x_{result}")
        )
    grid = OfdmGrid(int(size), len(bins), 4)
    assert np.array_equal(grid.bins, bins)
    inputs = (
        np.complex64(np.fft.fft(taps, int(size), axis=1)[:, bins]),
        np.complex64(symbols[:, None]),
    )
    if result == "zf1bit":
        x = OfdmPrecoder(*taps.shape[2:], grid, "zf-1bit").precode(*inputs)[0]
    elif result == "wf1bit":
        x = BASELINES["wf-1bit"](*inputs, float(noise), grid)[0]
    else:
        x = BASELINES["squid-ofdm"](*inputs, float(noise), grid, int(result))[0]
    # Their OFDM symbol has the energy S, and ours N. Rounding may turn a part that is near 0.
    theirs = theirs.swapaxes(1, 2) * np.sqrt(grid.fft_size / grid.subcarriers)
    assert np.count_nonzero(abs(x[:, 0] - theirs) > 1e-6) <= 3


@pytest.mark.parametrize("precoder", [zf, "wf-1bit"])
def test_a_function_gives_in_a_flowgraph_what_it_gives_in_a_sweep(precoder):
    link = LINK | {"symbols_per_channel": 2}
    counted = simulate(precoder, power_db=-2, vectors=4800, **link)
    [curve] = sweep(precoder, powers_db=-2, drops=200, workers=1, **link).curves
    assert counted["ber"] == pytest.approx(curve.ber[0].value, rel=0.15)
    assert counted["one_bit"] == curve.one_bit == (precoder is not zf)
