import hashlib

import numpy as np
import pytest
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.ofdm import NAMED_GRIDS, OfdmGrid, subcarrier_numbers
from gnuradio.onebit.link.ofdm_pilots import (
    check_ofdm_frame,
    data_places,
    default_pilots,
    equalize_ofdm_frames,
    make_frames,
    pilot_places,
)
from gnuradio.onebit.link.pilots import pilot_symbols
from hypothesis import given
from hypothesis import strategies as st
from link import ofdm_reference
from support import complex_normal

GRID = OfdmGrid.of("lte-1.4mhz")
QAM = get_modulation("16qam")
SNR_DB_FOR_A_HUNDREDTH = {"bpsk": 4.3, "qpsk": 7.3, "8psk": 12.1, "16qam": 13.9, "64qam": 19.7}


def noisy_frames(modulation, snr_db, pilots, shape=(4, 14, 3), grid=GRID):
    """(labels of the data, frames at unit gain), for a `shape` of frames, symbols and users."""
    rng, (count, symbols, users) = np.random.default_rng(2), shape
    size = (count, symbols * grid.subcarriers - pilots, users)
    labels = rng.integers(len(modulation.points), size=size, dtype=np.uint8)
    frames = make_frames(modulation.points[labels], grid, symbols, pilots)
    return labels, frames + complex_normal(rng, *frames.shape) * 10 ** (-snr_db / 20)


def delayed(frames, samples, grid=GRID):
    return frames * np.exp(
        -2j * np.pi * samples * subcarrier_numbers(grid)[:, None] / grid.fft_size
    )


def test_the_pilots_are_on_the_air_so_they_may_never_change():
    assert [default_pilots(name, 14) for name in NAMED_GRIDS] == [18, 75, 150, 300]
    places = [3, 7, 11, 14, 19, 22, 25, 30, 35, 36, 41, 44, 50, 53, 58, 60, 67, 71]
    assert pilot_places(GRID, 18).tolist() == places
    assert pilot_places(GRID, 72 + 18).tolist() == [*range(72), *(72 + np.array(places))]
    data = np.arange(2 * 72 - 18)[None, :, None].repeat(2, axis=2)
    vectors = make_frames(data, GRID, 2, 18).reshape(-1, 2)
    assert np.array_equal(vectors[places], pilot_symbols(18, 2))
    assert np.array_equal(np.delete(vectors, places, axis=0), data[0])
    wide = make_frames(np.zeros((1, 900, 8)), "lte-20mhz", 1, 300)
    signs = np.sign(wide.view(np.float32)).astype(np.int8)
    assert hashlib.sha256(signs.tobytes()).hexdigest()[:16] == "014ccb67d8db6bcf"


@pytest.mark.parametrize(("name", "snr_db"), SNR_DB_FOR_A_HUNDREDTH.items())
@pytest.mark.parametrize("pilots", [18, 0])
def test_an_unknown_gain_and_timing_cost_few_errors_and_the_noise_is_found(name, snr_db, pilots):
    modulation, rng = get_modulation(name), np.random.default_rng(3)
    labels, y = noisy_frames(modulation, snr_db, pilots, (4, 20, 3))
    phase = rng.uniform(-1, 1, (4, 1, 1, 3)) * (np.pi if pilots else 0.15)
    gain = 10 ** rng.uniform(-20, 20, phase.shape) * np.exp(1j * phase)
    offset = rng.uniform(-1, 1, phase.shape) * (GRID.cyclic_prefix if pilots else 7)
    z, variance = equalize_ofdm_frames(delayed(y * gain, offset), GRID, name, pilots)

    def errors(symbols):
        return modulation.bits(modulation.decide(symbols) ^ labels).sum()

    assert errors(z) < 1.08 * errors(y.reshape(4, -1, 3)[:, data_places(GRID, 20, pilots)])
    assert variance.mean() == pytest.approx(10 ** (-snr_db / 10), rel=0.06)


@pytest.mark.parametrize("grid", ["64,52,16", "32,20,32", "1024,600,72", "16,14,0", "3,2,1"])
def test_any_offset_within_the_prefix_is_found_on_any_grid(grid):
    grid = OfdmGrid.of(grid)
    pilots = default_pilots(grid, 3)
    labels, y = noisy_frames(QAM, 300, pilots, (23, 3, 1), grid)
    offsets = np.linspace(-1, 1, 23)[:, None, None, None] * grid.cyclic_prefix
    z, _ = equalize_ofdm_frames(delayed(2j * y, offsets, grid), grid, QAM, pilots)
    np.testing.assert_allclose(z, QAM.points[labels], atol=2e-3)


@given(
    st.sampled_from(["lte-1.4mhz", "30,22,30", "64,32,0"]).map(OfdmGrid.of),
    st.sampled_from(list(SNR_DB_FOR_A_HUNDREDTH)),
    st.integers(6, 40),
    st.integers(2, 5),
    st.floats(-0.4, 0.4),
)
def test_the_equalizer_agrees_with_its_plain_reference(grid, name, pilots, symbols, offset):
    modulation, snr_db = get_modulation(name), SNR_DB_FOR_A_HUNDREDTH[name] + 3
    _, y = noisy_frames(modulation, snr_db, pilots, (1, symbols, 2), grid)
    y = delayed((2 - 3j) * y, offset * grid.cyclic_prefix, grid)
    z, variance = equalize_ofdm_frames(y, grid, name, pilots)
    expected, noise = ofdm_reference.equalize(
        y[0, ..., 1], grid, modulation, pilot_symbols(pilots, 2)[:, 1]
    )
    np.testing.assert_allclose(z[0, :, 1], expected, atol=1e-3)
    assert variance[0, 0, 1] == pytest.approx(noise, rel=1e-3)


def test_the_data_gives_the_timing_that_one_pilot_cannot():
    labels, y = noisy_frames(QAM, 30, pilots=1)
    z, _ = equalize_ofdm_frames(delayed(-y, 6.4), GRID, QAM, 1)
    assert np.array_equal(QAM.decide(z), labels)


def test_a_frame_of_one_repeated_symbol_is_received():
    labels = np.arange(16)[:, None, None].repeat(2 * 72 - 18, axis=1)
    y = make_frames(QAM.points[labels], GRID, 2, 18)
    y = delayed(3j * (y + 0.02 * complex_normal(np.random.default_rng(4), *y.shape)), 3.3)
    assert np.array_equal(QAM.decide(equalize_ofdm_frames(y, GRID, QAM, 18)[0]), labels)


def test_a_user_alone_gets_what_it_gets_among_all():
    _, y = noisy_frames(QAM, 14, 18, (2, 3, 7))
    together = equalize_ofdm_frames(y, GRID, QAM, 18)
    alone = equalize_ofdm_frames(y[..., 5:6], GRID, QAM, 18, first_user=5)
    for joint, single in zip(together, alone, strict=True):
        assert np.array_equal(joint[:, :, 5:6], single)


def test_a_frame_may_end_after_its_first_symbol_with_data():
    labels, y = noisy_frames(QAM, 30, pilots=90)
    z, _ = equalize_ofdm_frames(delayed(y[:, :2], 2.5), GRID, QAM, 90)
    assert np.array_equal(QAM.decide(z), labels[:, :54])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pilots", [18, 0])
def test_silent_broken_and_noiseless_frames_harm_nothing(pilots):
    labels, y = noisy_frames(QAM, 300, pilots)
    y[0], y[1], y[2, 1, 5] = 0, np.nan, np.inf
    z, variance = equalize_ofdm_frames(y, GRID, QAM, pilots)
    assert not QAM.soft_bits(z, variance)[:2].any()
    assert np.isfinite(variance[2:]).all()
    assert np.array_equal(QAM.decide(z[2:, 80:]), labels[2:, 80:])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: check_ofdm_frame(GRID, 2, 144), "no room for data"),
        (lambda: check_ofdm_frame(GRID, 10**6, 0), "OFDM symbols in a frame must be between"),
        (lambda: make_frames(np.ones((1, 72, 2)), GRID, 1, 18), r"\[frames, 54, users\]"),
        (lambda: equalize_ofdm_frames(np.ones((1, 2, 70, 1)), GRID, QAM, 0), "symbols, 72, users"),
    ],
)
def test_bad_sizes_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
