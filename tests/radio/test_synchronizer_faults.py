"""The narrowband synchronizer behind a real radio: it decodes, or it is silent."""

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.pilots import pilot_symbols
from gnuradio.onebit.radio.front_end import CHEAP_RADIO, Faults, FrontEnd
from gnuradio.onebit.radio.synchronizer import Synchronizer
from radio_signals import (
    LEAD,
    identify,
    make_frames,
    receive,
    snr_db_of,
    waveform,
    with_new_gains,
    with_noise,
)

SAMPLE_RATE = 500e3
OSCILLATOR = {"delay": 11.3, "carrier_offset": 0.16, "clock_ppm": 20}
STEPS = [40, 90, 140]  # the frames in which the radio changes


def link(modulation, count=180, user=0, **path):
    rng = np.random.default_rng(0)
    frames, _ = make_frames(rng, count, modulation, user)
    return rng, frames, waveform(frames, **OSCILLATOR | path)


def toggled(signal):
    """0 and 1 in turn, with changes early, midway and late in the frames of STEPS."""
    places = 128 * np.array(STEPS) + 2 * LEAD + 11 + [21, 64, 101]
    return np.searchsorted(places, np.arange(len(signal))) % 2


def turned(signal, hertz):
    return signal * np.exp(2j * np.pi * np.cumsum(hertz * np.ones(len(signal))) / SAMPLE_RATE)


def assert_whole(found, frames, least_snr_db):
    assert identify(found, frames).tolist() == list(range(len(frames)))
    assert snr_db_of(found, frames) > least_snr_db


@pytest.mark.parametrize(("modulation", "snr_db"), [("16qam", 8), ("qpsk", 3)])
def test_a_cheap_radio_costs_a_weak_link_under_0_3_db(modulation, snr_db):
    rng, frames, signal = link(modulation, 1500)
    often = Faults(**vars(CHEAP_RADIO) | {"step_seconds": 0.2, "lost_samples": 0})
    samples = FrontEnd(often, SAMPLE_RATE, 0, signal.std()).push(with_noise(rng, signal, snr_db))
    found = receive(samples, Synchronizer(0, modulation))
    perfect = receive(with_noise(rng, waveform(frames), snr_db), Synchronizer(0, modulation))
    assert len(set(identify(found, frames)) - {-1}) > 0.998 * len(frames)
    assert snr_db_of(found, frames) > snr_db_of(perfect, frames) - 0.3 > snr_db - 0.5


@pytest.mark.parametrize("offset", [0, 0.16])
@pytest.mark.parametrize("snr_db", [9, 25])
@pytest.mark.parametrize(("size", "hertz"), [(0.2, 0), (7, 0), (0.7, 10)])
def test_dc_is_taken_out_even_as_it_drifts(size, hertz, snr_db, offset):
    rng, frames, signal = link("16qam", delay=3000, carrier_offset=offset)
    samples = with_noise(rng, signal, snr_db) + turned(np.full(len(signal), size * 1j), hertz)
    assert_whole(receive(samples), frames, snr_db - 0.4)


@pytest.mark.parametrize("offset", [0, 0.003, -0.2])
@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_the_image_about_the_receivers_own_dc_is_taken_out(modulation, offset):
    rng, frames, signal = link(modulation, carrier_offset=offset)
    radio = FrontEnd(Faults(dc_db=0, iq_gain_db=1, iq_phase_degrees=10), SAMPLE_RATE, 0)
    found = receive(radio.push(with_noise(rng, signal, 28)), Synchronizer(0, modulation))
    assert_whole(found, frames, 27.3)  # the image is at -20 dB


@pytest.mark.parametrize(("modulation", "linewidth_hz"), [("16qam", 100), ("qpsk", 300)])
def test_phase_noise_is_followed_within_each_frame(modulation, linewidth_hz):
    rng, frames, signal = link(modulation)
    radio = FrontEnd(Faults(linewidth_hz=linewidth_hz), SAMPLE_RATE, 0)
    found = receive(radio.push(with_noise(rng, signal, 22)), Synchronizer(0, modulation))
    about_the_mean = 2 * np.pi * linewidth_hz * 128 / SAMPLE_RATE / 6
    assert_whole(found, frames, 3.5 - 10 * np.log10(about_the_mean + 10**-2.2))


@pytest.mark.parametrize(
    ("gain_db", "hertz", "dc"),
    [(3, 0, 0), (-20, 0, 0), (0, 300, 0), (0, 1000, 0), (0, -20_000, 0), (0, 0, 0.7)],
)
def test_a_strong_frame_with_a_step_inside_is_still_decoded(gain_db, hertz, dc):
    rng, frames, signal = link("16qam")
    state = toggled(signal)
    samples = with_noise(rng, turned(signal, hertz * state), 22) * 10 ** (gain_db * state / 20)
    found = receive(samples + dc * state)
    assert_whole(found, frames, 21.5)
    errors = np.mean(np.abs(found.symbols - frames[:, 4:]) ** 2, axis=1)
    assert errors.max() < 0.03
    assert errors.mean() == pytest.approx(found.variances.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("gain_db", "hertz"), [(10, 0), (0, 1000), (0, 3906), (0, -20_000), (0, -62_500)]
)  # 3906 Hz is the frame rate, and 62,500 Hz a quarter turn in each symbol
def test_a_step_costs_a_weak_link_only_the_frames_around_it(gain_db, hertz):
    rng, frames, signal = link("16qam")
    state = toggled(signal)
    samples = with_noise(rng, turned(signal, hertz * state), 9) * 10 ** (gain_db * state / 20)
    numbers = identify(receive(samples), frames)
    assert set(range(len(frames))) - set(numbers) <= {*STEPS, *np.add(STEPS, 1)}
    assert np.count_nonzero(numbers < 0) <= len(STEPS)


def with_close_steps(signal, gap, levels):
    """The levels in turn, with steps `gap` frames apart that begin early in frame 40."""
    places = 128 * (40 + gap * np.arange(len(levels) - 1)) + 2 * LEAD + 11 + 40
    return np.take(levels, np.searchsorted(places, np.arange(len(signal))))


def right_frames(found, frames, snr_db):
    """The numbers of those that are about as good as the noise allows. None may be wrong."""
    numbers = identify(found, frames)
    errors = np.mean(np.abs(found.symbols - frames[numbers, 4:]) ** 2, axis=1)
    noise = 10 ** (-snr_db / 10)
    assert errors.max() < 0.1 + 2 * noise  # a quarter turn of four symbols adds more
    return set(numbers[errors < 0.02 + 2 * noise])


@pytest.mark.parametrize(
    ("hertz", "modulation", "snr_db"),
    [(hertz, "16qam", 22) for hertz in (600, -1000, 5000, 20_000, -62_000)]
    + [(hertz, "16qam", 15) for hertz in (-1000, 5000, 20_000, -62_000)]
    + [(hertz, "qpsk", 12) for hertz in (5000, 20_000, -62_000)],
)
def test_steps_of_the_carrier_in_close_succession_spare_the_frames_between(
    hertz, modulation, snr_db
):
    rng, frames, signal = link(modulation, 100)
    for gap, levels in [(3, [0, 1, 0]), (12, [0, 1, 0]), (5, [0, 1, 0.5, 0, 1])]:
        stepped = turned(signal, hertz * with_close_steps(signal, gap, levels))
        found = receive(with_noise(rng, stepped, snr_db), Synchronizer(0, modulation))
        with_a_step = set(40 + gap * np.arange(len(levels) - 1))
        assert right_frames(found, frames, snr_db) | with_a_step == set(range(100))


@pytest.mark.parametrize(("gain_db", "dc"), [(3, 0), (20, 0), (0, 0.7)])
@pytest.mark.parametrize("gap", [3, 12])
def test_a_step_of_the_gain_or_dc_that_is_soon_undone_costs_no_frame(gap, gain_db, dc):
    rng, frames, signal = link("16qam", 70)
    state = with_close_steps(signal, gap, [0, 1, 0])
    samples = with_noise(rng, signal, 22) * 10 ** (gain_db * state / 20) + dc * state
    assert right_frames(receive(samples), frames, 22) == set(range(70))


@pytest.mark.parametrize("hertz", [20_000, 62_000])
def test_a_large_step_never_leaves_a_strong_frame_partly_turned(hertz):
    rng, frames, signal = link("16qam", 50)
    for slot in range(6, 62, 2):
        after = np.arange(len(signal)) > 128 * 40 + 2 * LEAD + 11 + 2 * slot
        found = receive(with_noise(rng, turned(signal, hertz * after), 22))
        assert right_frames(found, frames, 22) | {40} == set(range(50))


def test_a_carrier_that_keeps_stepping_takes_bounded_work_however_it_is_cut():
    rng, frames, signal = link("16qam", 600)
    stepped = turned(signal, 20_000 * with_close_steps(signal, 3, [0, 1] * 90))
    synchronizer = Synchronizer(0, "16qam")
    samples = with_noise(rng, stepped, 22)
    found = receive(samples, synchronizer)
    assert len(right_frames(found, frames, 22)) > 400  # 179 frames hold a step
    assert synchronizer._native.readings() < 12 * len(frames)
    in_pieces = receive(samples, cuts=np.arange(0, len(samples), 997))
    assert np.array_equal(in_pieces.symbols, found.symbols)


@pytest.mark.parametrize("user", range(4))
@pytest.mark.parametrize("lost", [2, 6, 126, 3040])
def test_the_frame_that_lost_whole_symbols_is_withheld(lost, user):
    rng, frames, signal = link("16qam", 80, user, carrier_offset=0)  # so all of it fits
    samples = np.delete(with_noise(rng, signal, 25), slice(3300, 3300 + lost))
    found = receive(samples, Synchronizer(user, "16qam"))
    first, last = ((at - 2 * LEAD - 11) // 128 for at in (3300, 3300 + lost))
    assert identify(found, frames).tolist() == [*range(first), *range(last + 1, 80)]


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 4), ("16qam", 10), ("16qam", 30)])
@pytest.mark.parametrize("offset", [0.25, 0.35, -0.5, 0.75, 1])
def test_no_carrier_gives_garbage(offset, modulation, snr_db):
    for user in (0, 5):
        rng, frames, signal = link(modulation, 60, user, carrier_offset=offset)
        found = receive(with_noise(rng, signal, snr_db), Synchronizer(user, modulation))
        assert np.all(identify(found, frames) >= 0)


def test_a_neighbour_that_hides_the_spectrums_centre_only_delays_the_lock():
    rng, frames, signal = link("16qam", 500)
    tone = turned(np.ones(len(signal)), -210e3)
    numbers = identify(receive(with_noise(rng, signal + 0.7 * tone, 20)), frames)
    assert len(numbers) > 100
    assert numbers.tolist() == list(range(numbers[0], 500))


@pytest.mark.parametrize(
    ("sent", "expected"),
    [("16qam", "qpsk"), ("bpsk", "qpsk"), ("qpsk", "16qam"), ("8psk", "16qam"), ("64qam", "16qam")],
)
def test_another_modulation_gives_no_frames(sent, expected):
    rng, _, signal = link(sent)
    assert len(receive(with_noise(rng, signal, 30), Synchronizer(0, expected)).positions) == 0


@pytest.mark.parametrize("user", [0, 12, 14])
def test_tones_that_begin_as_a_burst_does_give_no_frames(user):
    rng = np.random.default_rng(1)
    tones = [np.pad(turned(np.ones(4000), hertz), 300) for hertz in np.arange(-8, 8) * 15_625]
    for snr_db in (4, 30):
        samples = with_noise(rng, np.concatenate(tones), snr_db)
        assert len(receive(samples, Synchronizer(user, "qpsk")).positions) == 0


def test_clipping_shows_in_the_variance():
    rng, frames, signal = link("16qam")
    found = receive(np.clip(with_noise(rng, signal, 30).view(np.float32), -0.5, 0.5).view("c8"))
    assert_whole(found, frames, 15)
    assert -10 * np.log10(found.variances.mean()) == pytest.approx(snr_db_of(found, frames), abs=1)


@pytest.mark.parametrize("same_pilots", [False, True])
@pytest.mark.parametrize(
    ("antennas", "users", "modulation"), [(8, 2, "qpsk"), (32, 4, "16qam"), (128, 8, "16qam")]
)
def test_it_keeps_its_frames_when_all_users_are_sent_the_same(
    antennas, users, modulation, same_pilots
):
    rng = np.random.default_rng(2)
    frames, _ = make_frames(rng, 16, modulation)
    symbols = np.repeat(frames[..., None], users, axis=2).astype(np.complex64)
    if not same_pilots:
        symbols[:, :4] = pilot_symbols(4, users)
    precoder = onebit.BatchPrecoder(
        users, antennas, f"held-gain-{antennas}x{users}-{modulation}-fast"
    )
    for channel in onebit.generate_channels("rayleigh", users, antennas, 8, seed=0):
        x, _ = precoder.precode(np.repeat(channel[None], 16, axis=0), symbols)
        for user in (0, 1):
            y = x @ channel[user]
            samples = with_noise(rng, waveform(y / y.std(), **OSCILLATOR), 25)
            synchronizer = Synchronizer(0 if same_pilots else user, get_modulation(modulation))
            assert identify(receive(samples, synchronizer), frames).tolist() == list(range(16))


def test_weak_frames_whose_phases_go_on_are_not_turned_by_their_pilots_noise():
    rng, frames, signal = link("qpsk", 1500)
    steady = receive(with_noise(rng, signal, 2), Synchronizer(0, "qpsk"))
    samples = with_noise(rng, waveform(with_new_gains(rng, frames, 0), **OSCILLATOR), 2)
    changing = receive(samples, Synchronizer(0, "qpsk"))
    turned_steady, turned_changing = (np.sum(identify(f, frames) < 0) for f in (steady, changing))
    assert turned_steady <= 3 < turned_changing < 40
