"""When the narrowband synchronizer gives its frames out, and that bursts arrive whole."""

import numpy as np
import pytest
from gnuradio.onebit.radio.pulse import Pulse, PulseShaper
from gnuradio.onebit.radio.synchronizer import Synchronizer
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_signals import identify, joined, make_frames, receive, waveform, with_noise

OFFSET = 0.16  # cycles per symbol: 20 ppm at 2 GHz and 250,000 symbols per second
SPAN = Pulse().span


def sent(frames):
    """A burst as the transmitter sends it: its pulses, their tails, and nothing more."""
    shaper = PulseShaper(Pulse(), 1)
    return np.concatenate([shaper.shape(frames.reshape(-1, 1)), shaper.flush()])[:, 0]


def heard(rng, bursts, gaps, snr_db, offset=OFFSET):
    """Each burst after its gap, at a phase of its own."""
    pieces = [
        np.pad(sent(burst), (gap, 0)) * np.exp(2j * np.pi * rng.random())
        for burst, gap in zip(bursts, gaps, strict=True)
    ]
    signal = np.concatenate(pieces)
    return with_noise(rng, signal * np.exp(1j * np.pi * offset * np.arange(len(signal))), snr_db)


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 15), ("qpsk", 15), ("8psk", 22), ("16qam", 22)]
)
@pytest.mark.parametrize("count", [1, 2, 3, 20])
def test_a_strong_first_burst_is_out_with_its_own_last_sample(modulation, snr_db, count):
    rng = np.random.default_rng(count)
    for user in range(8):
        frames, _ = make_frames(rng, count, modulation, user)
        samples = heard(rng, [frames], [37 * user], snr_db, rng.uniform(-0.25, 0.25))
        found = Synchronizer(user, modulation).push(samples + 0.3)
        assert identify(found, frames).tolist() == list(range(count))


def test_each_strong_frame_is_out_before_the_next_ones_data_begins():
    rng = np.random.default_rng(0)
    samples = heard(rng, [make_frames(rng, 40)[0]], [0], 25)
    synchronizer = Synchronizer(0, "16qam")
    pieces = np.split(samples, 2 * SPAN + 128 * np.arange(1, 40))
    assert [len(synchronizer.push(piece).positions) for piece in pieces] == [1] * 40


@pytest.mark.parametrize("longest_gap", [0, 140, 4000])
@pytest.mark.parametrize(
    ("modulation", "snr_db", "lengths"),
    [("16qam", 22, (1, 5)), ("16qam", 8, (16, 20)), ("qpsk", 4, (16, 20))],
)
def test_bursts_arrive_whole_at_any_gap(modulation, snr_db, lengths, longest_gap):
    rng = np.random.default_rng(longest_gap)
    bursts = [make_frames(rng, count, modulation)[0] for count in rng.integers(*lengths, 20)]
    samples = heard(rng, bursts, rng.integers(longest_gap + 1, size=20), snr_db)
    synchronizer = Synchronizer(0, modulation)
    found = joined([synchronizer.push(samples), synchronizer.flush()])
    frames = np.concatenate(bursts)
    assert identify(found, frames).tolist() == list(range(len(frames)))


def test_weak_bursts_may_each_have_a_carrier_and_a_gain_of_their_own():
    rng = np.random.default_rng(1)
    frames, _ = make_frames(rng, 16 * 12)
    pieces = [
        heard(rng, [burst], [4000], 9, rng.uniform(-0.25, 0.25)) * 10 ** rng.uniform(-0.75, 0)
        for burst in np.split(frames, 12)
    ]
    assert identify(receive(np.concatenate(pieces)), frames).tolist() == list(range(len(frames)))


def test_a_flush_gives_a_weak_burst_and_later_positions_stay_true():
    rng = np.random.default_rng(2)
    synchronizer, taken = Synchronizer(0, "16qam"), 0
    for gap in (100, 0, 77):
        frames, _ = make_frames(rng, 16)
        samples = heard(rng, [frames], [gap], 9)
        assert len(synchronizer.push(samples).positions) == 0
        found = synchronizer.flush()
        assert identify(found, frames).tolist() == list(range(16))
        starts = taken + gap + SPAN + 128 * np.arange(16)
        np.testing.assert_allclose(found.positions, starts, atol=0.3)
        assert len(synchronizer.flush().positions) == 0
        taken += len(samples)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from([9, 13, 25]), st.lists(st.integers(0, 10_000), max_size=40))
def test_flushes_in_mid_burst_neither_lose_nor_double_a_frame(snr_db, cuts):
    rng = np.random.default_rng(3)
    frames, _ = make_frames(rng, 70)
    samples = heard(rng, np.split(frames, [45]), [300, 50], snr_db)
    synchronizer, found = Synchronizer(0, "16qam"), []
    for piece in np.split(samples, sorted(cuts)):
        earliest = synchronizer.earliest_position()
        found += [synchronizer.push(piece), synchronizer.flush()]
        assert all(joined(found[-2:]).positions >= earliest)
    assert identify(joined(found), frames).tolist() == list(range(70))


def test_a_flush_keeps_the_lock():
    rng = np.random.default_rng(4)
    synchronizer = Synchronizer(0, "16qam")
    synchronizer.push(heard(rng, [make_frames(rng, 60)[0]], [0], 9)[:5000])
    assert len(synchronizer.flush().positions) > 10
    assert synchronizer.track.carrier_offset == pytest.approx(OFFSET, abs=5e-4)


def test_a_stream_that_is_joined_late_gives_no_misplaced_frame():
    rng = np.random.default_rng(5)
    frames, _ = make_frames(rng, 12, "qpsk")
    samples = with_noise(rng, waveform(frames), 25)
    for first in range(20, 400, 2):  # one place in 64 opens with the pilots by chance
        numbers = identify(receive(samples[first:], Synchronizer(0, "qpsk")), frames)
        assert numbers.tolist() == list(range(-(-(first - 16) // 128), 12))
