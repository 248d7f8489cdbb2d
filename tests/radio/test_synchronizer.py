import numpy as np
import pytest
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.pilots import equalize_frames
from gnuradio.onebit.radio.impairments import ImpairedPath, Impairments
from gnuradio.onebit.radio.pulse import Pulse
from gnuradio.onebit.radio.synchronizer import MAX_CARRIER_OFFSET, Synchronizer
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_signals import LEAD, make_frames, receive, waveform, with_new_gains, with_noise
from support import complex_normal

IMPAIRED = {"delay": 37.4, "carrier_offset": 1e-3, "clock_ppm": 20}


def error_rate(symbols, labels, modulation="16qam"):
    scheme = get_modulation(modulation)
    return np.mean(scheme.bits(scheme.decide(symbols)) != scheme.bits(labels))


def frames_recovered(found, labels):
    """The indices of the sent frames that came out with few errors."""
    agreement = np.mean(get_modulation("16qam").decide(found.symbols)[:, None] == labels, axis=2)
    return np.flatnonzero(agreement.max(axis=0) > 0.7)


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("16qam", 14), ("qpsk", 7.5), ("8psk", 12.3), ("64qam", 20)]
)
def test_impairments_cost_under_0_3_db_against_a_link_that_needs_no_synchronising(
    modulation, snr_db
):
    rng = np.random.default_rng(0)
    frames, labels = make_frames(rng, 1200, modulation, user=5)
    frames = with_new_gains(rng, frames)
    samples = with_noise(rng, waveform(frames, **IMPAIRED), snr_db)
    found = receive(samples, Synchronizer(5, modulation))
    aligned = with_noise(rng, frames, snr_db - 0.3)[..., None]
    reference = equalize_frames(aligned, modulation, first_user=5)[0][..., 0]
    assert len(found.symbols) == len(frames)
    assert (
        0.007
        < error_rate(found.symbols, labels, modulation)
        < error_rate(reference, labels, modulation)
    )


@pytest.mark.parametrize(
    ("modulation", "length", "pilots", "rate", "rolloff", "offset", "ppm", "scale"),
    [
        ("16qam", 64, 4, 2, 0.35, MAX_CARRIER_OFFSET, 200, 1e-12),
        ("64qam", 64, 4, 2, 0.2, -MAX_CARRIER_OFFSET, -200, 1e12),
        ("bpsk", 16, 4, 3, 1.0, 0.11, -50, 1),
        ("8psk", 100, 20, 8, 0.5, -0.22, 100, 1),
        ("16qam", 512, 4, 2, 0.35, 0.165, 200, 1),
    ],
)
def test_the_stated_limits_hold(modulation, length, pilots, rate, rolloff, offset, ppm, scale):
    rng = np.random.default_rng(1)
    frames, labels = make_frames(rng, max(30, 6000 // length), modulation, 3, length, pilots)
    samples = waveform(with_new_gains(rng, frames, 3), rate, 211.3, offset, ppm, rolloff)
    synchronizer = Synchronizer(3, modulation, length, pilots, Pulse(rate, rolloff))
    found = receive(with_noise(rng, samples, 35) * scale, synchronizer)
    assert error_rate(found.symbols, labels, modulation) == 0
    starts = ((np.arange(len(frames)) * length + LEAD) * rate + 211.3) * (1 + ppm * 1e-6)
    np.testing.assert_allclose(found.positions, starts, atol=0.03 * rate)
    assert synchronizer.last_track.carrier_offset == pytest.approx(offset, abs=1e-4)
    assert synchronizer.last_track.clock_error * 1e6 == pytest.approx(ppm, abs=5)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0, 20), st.lists(st.integers(0, 18000), max_size=200))
def test_the_result_does_not_depend_on_the_cuts(snr_db, cuts):
    rng = np.random.default_rng(2)
    samples = with_noise(rng, waveform(make_frames(rng, 120)[0], 2, 3000.5, 0.17, 50), snr_db)
    for cut, whole in zip(receive(samples, cuts=sorted(cuts)), receive(samples), strict=True):
        np.testing.assert_array_equal(cut, whole)


@pytest.mark.parametrize(("modulation", "length"), [("qpsk", 64), ("16qam", 16), ("64qam", 256)])
def test_no_signal_makes_it_read_each_frame_twice(modulation, length):
    rng = np.random.default_rng(7)
    count = 100_000 // length
    frames, _ = make_frames(rng, count, modulation, 2, length)
    signal, noise = waveform(frames, **IMPAIRED), complex_normal(rng, 2 * frames.size)
    signal = signal[: len(noise)]

    def readings(samples, user=2, heard_as=modulation):
        synchronizer = Synchronizer(user, heard_as, length)
        synchronizer.push(samples)
        return synchronizer._native.readings() / count

    assert readings(signal + 0.03 * noise) < 1.1
    assert readings(noise) < 0.1
    costs = [readings(signal + 10 ** (-snr_db / 20) * noise) for snr_db in range(-4, 16)]
    costs += [readings(signal + 0.1 * noise, user) for user in (0, 3, 6)]
    costs += [readings(signal, heard_as="8psk"), readings(signal + 0.4)]
    assert max(costs) < 2


@pytest.mark.parametrize(
    ("modulation", "snr_db", "most_errors"), [("qpsk", 2, 0.15), ("16qam", 5, 0.22)]
)
def test_it_holds_a_signal_whose_frames_prove_nothing_alone(modulation, snr_db, most_errors):
    rng = np.random.default_rng(8)
    frames, labels = make_frames(rng, 600, modulation)
    samples = with_noise(rng, waveform(with_new_gains(rng, frames), 2, 0, 0.2, 150), snr_db)
    found = receive(samples, Synchronizer(0, modulation))
    places = (found.positions / (2 * (1 + 150e-6)) - LEAD) / 64
    numbers = np.rint(places).astype(int)
    assert len(numbers) > 0.9 * len(frames)
    assert np.abs(places - numbers).max() * 64 < 0.3
    assert error_rate(found.symbols, labels[numbers], modulation) < most_errors


def test_a_hopeless_signal_leaves_the_effort_for_a_new_burst():
    rng = np.random.default_rng(9)
    hopeless = waveform(make_frames(rng, 400, "qpsk")[0])
    frames, labels = make_frames(rng, 4, "bpsk")
    samples = np.concatenate([hopeless, waveform(frames, 2, 21.0)])
    found = receive(with_noise(rng, samples, 20), Synchronizer(0, "bpsk"))
    assert error_rate(found.symbols[-4:], labels, "bpsk") == 0


def test_samples_must_be_one_stream_that_has_not_ended():
    synchronizer = Synchronizer(0, "qpsk")
    with pytest.raises(ValueError, match="one dimension"):
        synchronizer.push(np.zeros((3, 2)))
    synchronizer.finish()
    with pytest.raises(ValueError, match="already ended"):
        synchronizer.push([0])
    with pytest.raises(ValueError, match="already ended"):
        synchronizer.flush()


@pytest.mark.parametrize("lost", [1, 2, 7, 64, 127, 128, 1001])
@pytest.mark.parametrize("snr_db", [13, 40])
def test_lost_samples_cost_only_the_frames_that_held_them(lost, snr_db):
    rng = np.random.default_rng(lost)
    frames, labels = make_frames(rng, 70)
    samples = with_noise(rng, waveform(with_new_gains(rng, frames), **IMPAIRED), snr_db)
    found = receive(np.delete(samples, slice(3200, 3200 + lost)))
    first, last = (int((at - 37.4 - 2 * LEAD) // 128) for at in (3200, 3200 + lost))
    assert set(frames_recovered(found, labels)) >= {*range(first), *range(last + 1, 70)}
    assert len(found.symbols) <= 70 - (last - first) + 1


def test_short_bursts_in_noise_come_out_whole_and_alone():
    rng = np.random.default_rng(3)
    frames, labels = make_frames(rng, 160)
    bursts = [
        waveform(burst, 2, rng.uniform(0, 1500), rng.uniform(-0.02, 0.02))
        for burst in np.split(with_new_gains(rng, frames), 32)
    ]
    found = receive(with_noise(rng, np.concatenate([*bursts, np.zeros(5000)]), 14))
    assert len(found.symbols) == 160
    assert error_rate(found.symbols, labels) < 0.02


def test_a_faded_frame_is_kept_and_muted_ones_are_not():
    rng = np.random.default_rng(4)
    frames, _ = make_frames(rng, 80)
    frames[25] *= 0.15
    frames[[40, 50, 51, 52]] = 0
    found = receive(with_noise(rng, waveform(frames), 22))
    assert set(range(80)) - set(np.rint((found.positions - 16) / 128)) == {40, 50, 51, 52}


@pytest.mark.parametrize("user", [0, 12, 14])  # the last two have pilots that are tones
def test_nothing_but_frames_gives_frames(user):
    rng = np.random.default_rng(5)
    noise, time = complex_normal(rng, 150_000), np.arange(20_000)
    data = get_modulation("16qam").points[rng.integers(16, size=20_000)]
    parts = [noise, np.zeros(9000), np.full(9000, np.nan), np.full(9000, np.inf), np.ones(9000)]
    parts += [1 + 0.1 * noise[:20_000], np.exp(0.5j * np.pi * time), waveform(data)]
    synchronizer = Synchronizer(user, "16qam")
    assert len(synchronizer.push(np.concatenate(parts)).symbols) == 0
    assert synchronizer.track is None
    assert synchronizer._native.held_samples() < 10_000  # the search keeps no past
    frames, labels = make_frames(rng, 10, user=user)
    assert error_rate(receive(waveform(frames), synchronizer).symbols, labels) == 0


def test_the_loopbacks_impairments_match_the_reference():
    frames, _ = make_frames(np.random.default_rng(6), 40)
    path = ImpairedPath(Impairments(37.4, 1e-3, 200), 2)
    heard = np.concatenate([path.push(piece) for piece in np.split(waveform(frames), [3, 700])])
    expected = waveform(frames, 2, 37.4, 1e-3, 200)[: len(heard)]
    assert len(heard) > frames.size * 2
    assert abs(np.vdot(heard, expected)) / np.vdot(expected, expected).real == pytest.approx(
        1, 1e-3
    )
    phase = np.exp(1j * np.angle(np.vdot(expected, heard)))
    assert np.abs(heard - phase * expected).max() < 0.01
