"""The channel models on an OFDM grid, and the taps that stand for their channels."""

import pickle

import numpy as np
import pytest
from channel_files import channels, spectrum, stray_share
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.channels import multipath, open_channel
from gnuradio.onebit.channels.emulator.coefficients import Array
from gnuradio.onebit.channels.estimate import draw_pairs
from gnuradio.onebit.channels.geometry import SPEED_OF_LIGHT, Geometry
from gnuradio.onebit.channels.guard_band import compact_taps
from gnuradio.onebit.link.ofdm import OfdmGrid
from numpy.testing import assert_allclose, assert_array_equal
from support import run_flowgraph

GRID = OfdmGrid.of("lte-1.4mhz")
SMALL = OfdmGrid(16, 10, 4, 60e3)


def band_power(values):
    return np.mean(np.abs(values) ** 2, axis=(1, 3))


@pytest.mark.parametrize(("spec", "count"), [("", 4), (":taps=1", 1), (":taps=40", 40)])
def test_rayleigh_is_a_line_of_equal_taps(spec, count):
    source = open_channel(f"rayleigh{spec}", 4, 128, grid=GRID)
    batch = next(source.wideband_stream(0))
    line = batch.taps()
    assert line.shape[1] == count
    assert_allclose(np.mean(np.abs(line) ** 2, axis=(0, 2, 3)), 1 / count, rtol=0.2)
    after = GRID.fft_size - batch.first_tap - count
    taps = np.pad(line, [(0, 0), (batch.first_tap, after), (0, 0), (0, 0)])
    assert_allclose(spectrum(GRID, taps)[:, GRID.bins], batch.channels, atol=1e-5)
    assert source.describe()["taps"] == count


@pytest.mark.parametrize("model", ["rayleigh", "berlin-uma-los", "berlin-uma-los:speed=9"])
def test_a_source_states_its_grid(model):
    narrow, wide = open_channel(model, 2, 3), open_channel(model, 2, 3, grid=str(SMALL))
    assert (narrow.grid, narrow.shape, wide.grid, wide.shape) == (None, (2, 3), SMALL, (10, 2, 3))
    assert "grid" not in narrow.describe() and wide.describe()["grid"] == "16,10,4,60000"
    drawn = wide.draw(2, 1)
    assert drawn.shape == (2, 10, 2, 3) and drawn.dtype == np.complex64
    assert_array_equal(pickle.loads(pickle.dumps(wide)).draw(2, 1), drawn)


@pytest.mark.parametrize("options", [{}, {"speed_mps": 500, "normalize": "none"}])
def test_a_seed_gives_the_same_drops_with_a_grid(options):
    """Subcarriers a hertz from the carrier. The users pass two changes of scatterers."""
    size = ("berlin-uma-los", 3, 4, 100)
    narrow = onebit.generate_channels(*size, **options)
    wide = onebit.generate_channels(*size, grid="64,2,0,1", **options)
    rms = np.sqrt(np.mean(np.abs(narrow) ** 2, axis=-1, keepdims=True))
    assert_allclose(wide[:, 0] / rms, narrow / rms, atol=1e-3)


def test_normalisation_is_over_the_whole_band():
    def draw(mode):
        return onebit.generate_channels("berlin-uma-nlos", 3, 4, 5, normalize=mode, grid=SMALL)

    raw = draw("none")
    power = band_power(raw)[:, None, :, None]
    assert_allclose(draw("user"), raw / np.sqrt(power), atol=1e-5)
    assert_allclose(draw("drop"), raw / np.sqrt(power.mean(axis=2, keepdims=True)), atol=1e-5)


def test_a_moving_users_delays_follow_the_paths_lengths():
    source = open_channel("berlin-uma-los", 2, 4, speed_mps=1)
    paths, position = next(source._scenes(0, 8.0))
    _, delay_s = Array(Geometry(), 4).clusters_along_track(paths, position)
    scatterers = paths.position[..., None, None] + paths.last_bounce

    def excess_m(user):
        rays = np.linalg.norm(scatterers - user[..., None, None], axis=0).mean(axis=-1)
        return rays - np.linalg.norm(user, axis=0)[:, None]

    grown_m = excess_m(position[..., 0]) - excess_m(paths.position)
    assert np.abs(grown_m).max() > 5
    assert_allclose((delay_s[:, 0] - paths.delay_s) * SPEED_OF_LIGHT, grown_m, atol=1e-3)


def test_estimates_are_old_and_noisy_over_the_band():
    source = open_channel("berlin-uma-nlos", 3, 32, grid=SMALL, normalize="none", speed_mps=10)
    true, noisy = draw_pairs(source, 6, 0, error_db=-10)
    error = (noisy - true) / np.sqrt(band_power(true))[:, None, :, None]
    # The error is as strong in a fade as on a peak, and unrelated between subcarriers.
    assert_allclose(np.mean(np.abs(error) ** 2, axis=(1, 3)), 0.1, rtol=0.25)
    assert abs(np.corrcoef(*(np.abs(x).mean(axis=3).ravel() for x in (error, true)))[0, 1]) < 0.25
    assert abs(np.mean(error[:, 1:] * error[:, :-1].conj())) < 0.01
    changes = [
        np.mean(band_power(draw_pairs(source, 6, 0, delay_s=delay)[1] - true) / band_power(true))
        for delay in (1e-5, 1e-2)
    ]
    assert 0 < changes[0] < 1e-3 and changes[1] > 0.5


@pytest.mark.parametrize("own_delays", [1, 3])
@pytest.mark.parametrize("grid", [GRID, OfdmGrid(15, 14, 0)])
def test_paths_give_their_response_and_taps_that_match_it(grid, own_delays):
    gains = channels(2, 2, 5, 3)
    delays_s = np.random.default_rng(0).uniform(0, 6 / grid.sample_rate_hz, (2, 2, 5, own_delays))
    phases = np.exp(-2j * np.pi * grid.frequencies_hz[:, None, None, None] * delays_s[:, None])
    expected = (gains[:, None] * phases).sum(axis=3)
    assert_allclose(multipath.path_response(grid, gains, delays_s), expected, atol=1e-5)
    taps = multipath.path_taps(grid, gains, delays_s)
    assert_allclose(spectrum(grid, taps)[:, grid.bins], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("delay", "reach", "share"), [(0, 0, 1e-12), (7, 0, 1e-12), (20.5, 4, 1e-4)]
)
def test_a_paths_taps_lie_around_its_delay(delay, reach, share):
    one = np.ones((1, 1, 1, 1), np.complex64)
    taps = multipath.path_taps(GRID, one, one.real * np.float64(delay) / GRID.sample_rate_hz)
    assert stray_share(GRID, taps, delay - reach, delay + reach) < share


def test_paths_beyond_the_last_tap_are_reported(caplog):
    grid, one = OfdmGrid(16, 8, 3, 1e6), np.ones((1, 1, 1, 1), np.complex64)
    multipath.path_taps(grid, one, 0.8e-6 * one.real)
    assert not caplog.text
    multipath.path_taps(grid, one, 0.95e-6 * one.real)
    assert "later than the 0.875 us" in caplog.text


@pytest.mark.parametrize(("length", "low", "high"), [(4, 0, 1e-3), (9, 0, 4e-3), (30, 0.4, 0.8)])
def test_subcarriers_alone_give_taps_as_long_as_the_channel(length, low, high):
    known = onebit.generate_channels("rayleigh", 4, 32, 2, grid=GRID, taps=length)
    taps = compact_taps(GRID, known)
    assert_allclose(spectrum(GRID, taps)[:, GRID.bins], known, atol=1e-5)
    assert low < stray_share(GRID, taps, 0, GRID.cyclic_prefix) < high
    assert np.mean(np.abs(spectrum(GRID, taps)) ** 2, axis=(0, 2, 3)).max() < 2


@pytest.mark.parametrize("chunk", [7, 1000])
@pytest.mark.parametrize("model", ["rayleigh", "berlin-uma-los", "berlin-uma-los:speed=300"])
def test_blocks_give_channels_and_their_taps_however_they_are_cut(model, chunk):
    count, size = 90, (2, 40)
    if model == "rayleigh":
        source = onebit.rayleigh_source(*size, seed=2, grid=SMALL)
    else:
        source = onebit.quadriga_source(model, *size, seed=2, grid=SMALL)
    late = onebit.imperfect_estimate(*size, delay=1, grid=SMALL)
    top, sinks = gr.top_block(), []
    top.connect(source, late)
    for port, bins in (((source, 0), 10), ((source, 1), 16), (late, 10)):
        sinks.append(blocks.vector_sink_c(bins * 80))
        top.connect(port, blocks.head(8 * bins * 80, count), sinks[-1])
    run_flowgraph(top, max_noutput_items=chunk)
    true, taps, old = (np.array(s.data(), np.complex64).reshape(count, -1, *size) for s in sinks)
    assert_array_equal(true, onebit.generate_channels(model, *size, count, 2, grid=SMALL))
    assert_allclose(spectrum(SMALL, taps)[:, SMALL.bins], true, atol=1e-5)
    assert_array_equal(old[1:], true[:-1])


def test_blocks_on_different_grids_are_refused():
    top, source = gr.top_block(), onebit.rayleigh_source(2, 4, grid=SMALL)
    top.connect(source, onebit.imperfect_estimate(2, 4, grid="32,10,4"), blocks.null_sink(640))
    with pytest.raises(ValueError, match="grid is 16,10,4,60000 in rayleigh_source"):
        run_flowgraph(top)


@pytest.mark.parametrize(
    ("spec", "size", "grid", "cause"),
    [
        ("rayleigh:taps=2", (2, 4), None, "only with an OFDM grid"),
        ("rayleigh:taps=0", (2, 4), SMALL, "between 1 and 14"),
        ("rayleigh:taps=15", (2, 4), SMALL, "between 1 and 14"),
        ("berlin-uma-los:taps=2", (2, 4), SMALL, "does not apply"),
        ("rayleigh", (2, 4), "lte-7mhz", "an OFDM grid is"),
        ("rayleigh", (2, 8192), "lte-20mhz", "must be at most"),
        ("berlin-uma-los", (256, 1024), "lte-5mhz", "must be at most"),
        ("berlin-uma-los", (256, 8192), SMALL, "paths x users x antennas"),
    ],
)
def test_refusals(spec, size, grid, cause):
    with pytest.raises(ValueError, match=cause):
        open_channel(spec, *size, grid=grid)


def test_the_count_is_limited_with_the_subcarriers():
    with pytest.raises(ValueError, match="count must be between 0 and 873"):
        onebit.generate_channels("rayleigh", 8, 128, 1000, grid="lte-20mhz")
