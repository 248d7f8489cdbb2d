import numpy as np
import pytest
from gnuradio.onebit import simd_targets
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.pilots import equalize_frames, estimate_gain, pilot_symbols
from support import complex_normal

SNR_DB_FOR_A_THOUSANDTH = {"bpsk": 6.8, "qpsk": 9.8, "8psk": 14.8, "16qam": 16.5, "64qam": 22.5}


def noisy_frames(name, snr_db, pilots, frames=300, users=4):
    """(labels of the data, frames at unit gain)."""
    rng, modulation = np.random.default_rng(2), get_modulation(name)
    labels = rng.integers(len(modulation.points), size=(frames, 64 - pilots, users))
    known = np.broadcast_to(pilot_symbols(pilots, users), (frames, pilots, users))
    symbols = np.concatenate([known, modulation.points[labels]], axis=1)
    return labels, symbols + complex_normal(rng, *symbols.shape) * 10 ** (-snr_db / 20)


def test_pilots_are_fixed_orthogonal_in_fours_and_independent_of_the_sizes():
    pilots = pilot_symbols(4, 8)
    # The sequence is on the air, so it may never change.
    quarter_turns = np.rint(np.angle(pilots) * 2 / np.pi - 0.5) % 4
    assert quarter_turns[:, [0, 5]].T.tolist() == [[3, 1, 2, 1], [3, 0, 3, 2]]
    np.testing.assert_allclose(pilots[:, 4:].conj().T @ pilots[:, 4:], 4 * np.eye(4), atol=1e-5)
    assert np.array_equal(pilot_symbols(9, 200)[:4, :8], pilots)


@pytest.mark.parametrize(("name", "snr_db"), SNR_DB_FOR_A_THOUSANDTH.items())
@pytest.mark.parametrize("pilots", [4, 0])
def test_an_unknown_gain_costs_few_errors_and_the_noise_is_found(name, snr_db, pilots):
    modulation, rng = get_modulation(name), np.random.default_rng(3)
    labels, y = noisy_frames(name, snr_db, pilots)
    phase = rng.uniform(-1, 1, (len(y), 1, 4)) * (np.pi if pilots else 0.15)
    gain = 10 ** rng.uniform(-20, 20, phase.shape) * np.exp(1j * phase)
    z, variance = equalize_frames(y * gain, name, pilots)

    def errors(symbols):
        return modulation.bits(modulation.decide(symbols) ^ labels).sum()

    assert errors(z) < 1.25 * errors(y[:, pilots:])
    assert variance.mean() == pytest.approx(10 ** (-snr_db / 10), rel=0.03)


def test_refinement_uses_the_whole_frame():
    _, y = noisy_frames("16qam", 16.5, pilots=4)
    gain, _ = estimate_gain(y[:, :, 0], pilot_symbols(4, 1)[:, 0], "16qam")
    # With all 64 symbols known it would be 1/64 of the noise; from the pilots alone, 1/4.
    assert np.mean(np.abs(gain - 1) ** 2) < 10**-1.65 / 50


@pytest.mark.parametrize("name", SNR_DB_FOR_A_THOUSANDTH)
def test_a_frame_of_one_repeated_symbol_is_received(name):
    modulation = get_modulation(name)
    labels = np.arange(len(modulation.points))[:, None, None].repeat(60, axis=1)
    known = np.broadcast_to(pilot_symbols(4, 1), (len(labels), 4, 1))
    y = np.concatenate([known, modulation.points[labels]], axis=1)
    y = 3j * (y + 0.02 * complex_normal(np.random.default_rng(4), *y.shape))
    assert np.array_equal(modulation.decide(equalize_frames(y, name)[0]), labels)


@pytest.mark.parametrize("target", simd_targets())
def test_a_user_alone_gets_what_it_gets_among_all(monkeypatch, target):
    monkeypatch.setenv("ONEBIT_SIMD", target)
    _, y = noisy_frames("16qam", 14, pilots=4, frames=5, users=7)
    together = equalize_frames(y, "16qam")
    alone = equalize_frames(y[:, :, 5:6], "16qam", first_user=5)
    for joint, single in zip(together, alone, strict=True):
        assert np.array_equal(joint[:, :, 5:6], single)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pilots", [4, 0])
def test_silent_broken_and_noiseless_frames_harm_nothing(pilots):
    modulation = get_modulation("16qam")
    labels, y = noisy_frames("16qam", 300, pilots, frames=4)
    y[0], y[1], y[2, 10] = 0, np.nan, np.inf
    z, variance = equalize_frames(y, modulation, pilots)
    assert not modulation.soft_bits(z, variance)[:2].any()
    assert np.isfinite(variance[2:]).all()
    assert np.array_equal(modulation.decide(z[2:, 11:]), labels[2:, 11:])


def test_bad_shapes_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        equalize_frames(np.ones((1, 3, 2)), "qpsk")
    with pytest.raises(ValueError, match="frames, slots, users"):
        equalize_frames(np.ones((64, 2)), "qpsk")
