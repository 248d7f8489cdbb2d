import json

import numpy as np
import pytest
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import simulate, sweep
from gnuradio.onebit.link.ofdm import OfdmGrid, to_samples
from gnuradio.onebit.link.spectrum import describe_spectrum
from support import complex_normal

GRID = OfdmGrid(64, 36, 8)
SMALL = {"grid": GRID, "users": 2, "antennas": 16, "modulation": "qpsk", "symbols_per_channel": 4}


def counts(result):
    return {key: value for key, value in result.report.items() if "second" not in key}


def test_the_fast_set_serves_berlin_at_5_mhz_with_pilots_at_8_3_db(capsys):
    words = "simulate --ofdm lte-5mhz --channel berlin-uma-nlos --receiver pilot --power-db 8.3"
    assert main([*words.split(), "--vectors", "24000", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["precoder"], report["one_bit"]) == ("held-gain-ofdm-128x8-16qam-fast", True)
    assert report["bits"] == 24_000 * 32
    assert 1e-4 < report["ber"] <= 1e-3
    assert -9 < report["spectrum"]["out_of_band_db"] < -7.5
    assert -7 < report["spectrum"]["guard_band_db"] < -5


def test_zero_forcing_needs_the_power_that_it_needs_on_a_narrowband_channel():
    result = simulate("zf", power_db=4.8, grid=GRID, vectors=10_000)
    assert result["ber"] == pytest.approx(1e-3, rel=0.2)
    assert not result["one_bit"]
    assert result["spectrum"]["out_of_band_db"] < -15


@pytest.mark.parametrize("receiver", ["ideal", "pilot", "blind"])
@pytest.mark.parametrize("vectors", [1, 128, 1001])
def test_every_vector_is_counted_and_the_seed_fixes_the_result(receiver, vectors):
    first, again, other = (
        simulate("zf-1bit", **SMALL, receiver=receiver, vectors=vectors, seed=seed)
        for seed in (0, 0, 1)
    )
    assert (first["vectors"], first["bits"]) == (vectors, vectors * 4)
    assert first["pilot_share"] == (16 / 144 if receiver == "pilot" else 0)
    assert counts(first) == counts(again)
    assert np.array_equal(first.symbols, again.symbols)
    assert not np.array_equal(first.symbols, other.symbols)


@pytest.mark.parametrize(
    "options",
    [{}, {"receiver": "pilot"}, {"receiver": "blind"}, {"estimate_error_db": -5}],
    ids=str,
)
def test_the_time_domain_flowgraph_and_the_sweep_agree(options):
    counted = simulate("zf-1bit", power_db=1, vectors=12_000, **SMALL, **options)
    [curve] = sweep("zf-1bit", powers_db=1, drops=100, workers=1, **SMALL, **options).curves
    low, high = counted["ber_interval"]
    assert max(low, curve.ber[0].low) < min(high, curve.ber[0].high)
    assert high < 1.4 * low
    assert counted["evm"] == pytest.approx(curve.evm[0].value, rel=0.05)


def test_an_old_estimate_of_moving_users_costs_errors():
    def run(delay_s):
        channel = "berlin-uma-nlos:speed=30"
        return simulate("zf", channel, 25, **SMALL, vectors=2000, estimate_delay_s=delay_s)

    assert run(0)["ber"] < 1e-3 < 0.05 < run(0.002)["ber"]


def test_a_python_function_goes_through_the_same_link():
    def zero_forcing(channels, symbols):
        x = to_samples(GRID, np.einsum("ksbu,kmsu->kmsb", np.linalg.pinv(channels), symbols))
        beta = np.linalg.norm(x, axis=(2, 3)) / GRID.fft_size**0.5
        return x / beta[..., None, None], beta

    ours, theirs = (simulate(p, power_db=0, **SMALL, vectors=3000) for p in ("zf", zero_forcing))
    assert theirs["evm"] == pytest.approx(ours["evm"], rel=0.02)


def test_the_default_precoder_suits_the_sizes_and_the_summary_shows_the_spectrum(tmp_path, capsys):
    picture = tmp_path / "received.png"
    words = "simulate --ofdm 64,36,8 --users 2 --antennas 8 --vectors 500 --constellation"
    assert main([*words.split(), str(picture)]) == 0
    summary = capsys.readouterr().out
    assert summary.startswith("held-gain-ofdm-8x2-qpsk-fast")
    assert "of the power is out of band" in summary
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_spectrum_of_a_signal_whose_densities_are_known():
    frequencies = np.fft.fftfreq(4096, 1 / GRID.fft_size)[:, None]
    shape = np.where(np.abs(frequencies) < 18.5, 1, 10 ** (-6 / 20))
    x = np.fft.ifft(complex_normal(np.random.default_rng(0), 4096, 16) * shape, axis=0)
    spectrum = describe_spectrum(GRID, np.ascontiguousarray(x, np.complex64))
    outside = 27 * 10**-0.6
    assert spectrum["guard_band_db"] == pytest.approx(-6, abs=0.2)
    assert spectrum["out_of_band_db"] == pytest.approx(
        10 * np.log10(outside / (37 + outside)), 0.03
    )
    at = np.searchsorted(spectrum["frequencies_hz"], [-400e3, 100e3])
    assert np.take(spectrum["density_db"], at) == pytest.approx([-6, 0], abs=0.6)
    assert describe_spectrum(GRID, np.zeros((72, 2), np.complex64)) is None
