"""Frames come from the 1-bit precoder through multipath, each with its own channel and phase."""

import dataclasses

import numpy as np
import pytest
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.radio.front_end import CHEAP_RADIO, Faults, FrontEnd
from gnuradio.onebit.radio.ofdm_synchronizer import OfdmSynchronizer
from hypothesis import given, settings
from hypothesis import strategies as st
from ofdm_signals import joined, on_air, score, send
from support import complex_normal

GRID, RATE, SYMBOL, FRAME = "lte-1.4mhz", 1.92e6, 137, 1918
SIGNAL_RMS = 0.8
CODED = [("qpsk", 3), ("16qam", 8.5)]  # where rate 1/2 begins to work


def receive(y, modulation="16qam", user=1):
    return OfdmSynchronizer(user, modulation, GRID).push(y)


def through(faults, y):
    return FrontEnd(faults, RATE, 1, SIGNAL_RMS).push(y)


def assert_all_arrive(frames, sent, positions):
    np.testing.assert_allclose(frames.positions, positions, atol=0.25)
    found = score(frames, sent)
    assert found.garbage == 0
    assert found.honesty == pytest.approx(1, abs=0.1)
    return found


def ideal_snr_db(snr_db, modulation):
    """What the noise and the precoder's own distortion leave."""
    sent = send(modulation)
    distortion = 10 ** (-score(receive(on_air(sent, 80)[0], modulation), sent).snr_db / 10)
    assert distortion < 0.01
    return -10 * np.log10(10 ** (-snr_db / 10) + distortion)


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 2), *CODED, ("8psk", 12), ("64qam", 15)]
)
@pytest.mark.parametrize(("carrier", "ppm"), [(0, 0), (2.7, 20), (-10.3, -200), (7.5, 200)])
def test_every_frame_arrives_at_any_offset(modulation, snr_db, carrier, ppm):
    sent = send(modulation).repeated(16)
    y, positions = on_air(sent, snr_db, delay=1234.56, carrier=carrier, ppm=ppm)
    synchronizer = OfdmSynchronizer(1, modulation, GRID)
    assert assert_all_arrive(synchronizer.push(y), sent, positions).snr_db > snr_db - 1.2
    assert synchronizer.track.carrier_offset == pytest.approx(carrier, abs=0.01)
    assert synchronizer.track.clock_error == pytest.approx(ppm * 1e-6, abs=20e-6)


@pytest.mark.parametrize(
    ("grid", "symbols", "pilots", "ppm"),
    [
        ("lte-5mhz", 14, None, 190),
        ("lte-20mhz", 3, None, -45),
        ("64,52,16", 14, None, 100),
        ("120,72,60", 5, None, 100),
        (GRID, 60, 12, 150),
        (GRID, 6, 90, 0),
    ],
)
def test_other_grids_frames_and_users(grid, symbols, pilots, ppm):
    sent = send("16qam", grid, 1, user=3, symbols=symbols, pilots=pilots).repeated(3)
    y, positions = on_air(sent, 12, gaps=[0, 0, 777], carrier=-5.45, ppm=ppm)
    frames = OfdmSynchronizer(3, "16qam", grid, symbols, pilots).push(y)
    assert assert_all_arrive(frames, sent, positions).snr_db > 11


@pytest.mark.parametrize("carrier", [0, 3, 2.5])
def test_a_signal_without_noise_is_received(carrier):
    sent = send("64qam", precoder="zf").repeated(40)
    y, positions = on_air(sent, 200, delay=0, carrier=carrier, ppm=0)
    frames = receive(y + 0.5, "64qam")
    np.testing.assert_allclose(frames.positions, positions, atol=0.01)
    assert score(frames, sent).snr_db > 50


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 5), ("16qam", 8.5), ("16qam", 30)])
def test_single_frames_arrive_at_any_gap_and_level(modulation, snr_db):
    rng, sent = np.random.default_rng(1), send(modulation).repeated(120)
    sent = sent._replace(samples=sent.samples * 10 ** (rng.choice([0, 15], (120, 1)) / 20))
    gaps = np.r_[:20, SYMBOL * np.arange(20), rng.integers(3000, size=80)]
    y, positions = on_air(sent, snr_db, rng.permutation(gaps))
    assert_all_arrive(receive(y + SIGNAL_RMS, modulation), sent, positions)


@pytest.mark.parametrize(("grid", "symbols"), [(GRID, 14), ("64,52,16", 4)])
def test_a_lone_frame_is_found_wherever_it_starts(grid, symbols):
    sent = send("16qam", grid, symbols=symbols)
    for frame in sent.samples[:4]:
        for delay in range(sent.grid.symbol_length):
            frames = OfdmSynchronizer(1, "16qam", grid, symbols).push(np.pad(frame, (delay, 0)))
            np.testing.assert_allclose(frames.positions, [delay], atol=0.1)


def test_a_frame_comes_out_with_its_last_sample():
    sent = send("16qam").repeated(3)
    for delay in range(0, 2 * SYMBOL, 7):
        y, positions = on_air(sent, 15, gaps=[0, 0, FRAME - delay], delay=delay + 0.4)
        synchronizer = OfdmSynchronizer(1, "16qam", GRID)
        for piece in np.split(y, np.ceil(positions + FRAME).astype(int))[:-1]:
            assert len(synchronizer.push(piece).positions) == 1


def test_a_flush_gives_a_frame_that_lacks_a_few_samples_and_keeps_the_lock():
    sent = send("16qam")
    y, positions = on_air(sent, 20)
    synchronizer, parts = OfdmSynchronizer(1, "16qam", GRID), []
    cuts = np.sort(np.r_[positions + FRAME - 6, positions + 1000]).astype(int)
    for piece in np.split(y, cuts):
        parts += [synchronizer.push(piece), synchronizer.flush(), synchronizer.flush()]
        assert synchronizer.track or len(parts) == 3
    assert sum(len(part.positions) for part in parts[1::3]) >= 6
    assert assert_all_arrive(joined(parts), sent, positions).snr_db > 16
    assert not len(synchronizer.finish().positions)


def test_half_a_frame_does_not_come_out():
    y, positions = on_air(send("16qam"), 20)
    synchronizer = OfdmSynchronizer(1, "16qam", GRID)
    frames = joined([synchronizer.push(y[900:-1200]), synchronizer.finish()])
    np.testing.assert_allclose(frames.positions, positions[1:-1] - 900, atol=0.1)


def test_the_search_may_miss_frames_that_a_later_one_proves():
    sent = send("qpsk").repeated(4)
    streams = [on_air(sent, 2, seed=seed) for seed in range(40)]
    assert sum(len(receive(y, "qpsk").positions) == 4 for y, _ in streams) >= 36


@pytest.mark.parametrize(("modulation", "snr_db"), CODED)
def test_a_cheap_radio_costs_little(modulation, snr_db):
    sent = send(modulation).repeated(400)
    faults = dataclasses.replace(CHEAP_RADIO, step_seconds=0.1, loss_seconds=0.2)
    frames = receive(through(faults, on_air(sent, snr_db)[0]), modulation)
    assert len(frames.positions) >= 397
    assert score(frames, sent).snr_db > ideal_snr_db(snr_db, modulation) - 0.3


@pytest.mark.parametrize(
    ("faults", "most_loss_db"),
    [
        (Faults(dc_db=20), 0.1),
        (Faults(iq_gain_db=1, iq_phase_degrees=10), 0.2),
        (Faults(linewidth_hz=100), 1),
        (Faults(frequency_step_hz=500, step_seconds=0.01), 0.2),
    ],
)
@pytest.mark.parametrize("carrier", [0, 3, -2.5])
def test_harsher_faults_are_corrected(faults, most_loss_db, carrier):
    sent = send("16qam").repeated(48)
    y, positions = on_air(sent, 15, carrier=carrier)
    found = assert_all_arrive(receive(through(faults, y)), sent, positions)
    assert found.snr_db > score(receive(y), sent).snr_db - most_loss_db


def test_a_drifting_dc_and_a_spur_cost_little_and_the_variances_say_where():
    sent = send("16qam").repeated(48)
    y, positions = on_air(sent, 15)
    times = np.arange(len(y)) / RATE
    drifting = y + SIGNAL_RMS * np.exp(2j * np.pi * 5 * times)
    assert assert_all_arrive(receive(drifting), sent, positions).snr_db > 13.8
    frames = receive(y + 0.3 * np.exp(2j * np.pi * (10 + 2.7) * 15e3 * times))
    assert_all_arrive(frames, sent, positions)
    last_symbol = frames.variances[:, -72:].mean(axis=0)
    assert last_symbol[45] > 5
    assert np.delete(last_symbol, 45).max() < 0.1


def lose(count):
    return lambda y, at: np.delete(y, slice(at, at + count))


def step_gain(db):
    return lambda y, at: np.r_[y[:at], y[at:] * 10 ** (db / 20)]


def step_carrier(hz):
    return lambda y, at: y * np.exp(2j * np.pi * hz / RATE * np.maximum(np.arange(len(y)) - at, 0))


def overwrite(value):
    return lambda y, at: np.r_[y[:at], np.full(200, value), y[at + 200 :]]


@pytest.mark.parametrize(
    ("fault", "most_lost"),
    [
        *((lose(count), 1) for count in (1, 2, 5, 12, 32, 50)),
        *((lose(count), 2) for count in (SYMBOL, 3 * SYMBOL)),
        (lose(3000), 3),
        *((step_gain(db), 1) for db in (3, 20, -20)),
        *((step_carrier(hz), 1) for hz in (1000, -2000, 3500, 7000, -40000)),
        *((overwrite(value), 2) for value in (0, np.nan, np.inf, 1e30)),
    ],
)
def test_a_fault_costs_only_the_frames_that_it_hits(fault, most_lost):
    sent = send("16qam")
    y, positions = on_air(sent, 18)
    for place in range(30, FRAME - 50, 97):
        frames = receive(fault(y, int(positions[2]) + place))
        found = score(frames, sent)
        assert found.garbage == 0
        assert np.all(np.diff(found.indices) > 0)
        assert len(found.indices) >= 8 - most_lost


def turn_phase(turns):
    return lambda y, at: np.r_[y[:at], y[at:] * np.exp(2j * np.pi * turns)]


def overrated(fault, places, modulation="16qam", snr_db=20):
    """How many of the frames that `fault` hits at those places come out as garbage."""
    sent, count = send(modulation).repeated(3), 0
    for place in places:
        y, positions = on_air(sent, snr_db, seed=place)
        found = score(receive(fault(y, round(positions[1]) + place), modulation), sent)
        assert len(found.indices) >= 1
        count += found.garbage
    return count


@pytest.mark.parametrize("subcarriers", [1, -1, 2, 4, -7])
def test_a_step_of_whole_subcarriers_between_two_symbols_is_noticed(subcarriers):
    assert overrated(step_carrier(15e3 * subcarriers), SYMBOL * np.arange(1, 13)) == 0


@pytest.mark.parametrize("turns", [0.25, 0.5, -0.25])
@pytest.mark.parametrize("offset", [-4, 5, 70])
def test_a_jump_of_the_phase_is_noticed_even_outside_the_fft_windows(turns, offset):
    assert overrated(turn_phase(turns), SYMBOL * np.arange(1, 14) + offset) == 0


@pytest.mark.parametrize(("modulation", "snr_db"), CODED)
@pytest.mark.parametrize("fault", [lose(1), lose(7), step_carrier(1000), step_carrier(2000)])
def test_a_weak_signal_hides_few_faults(modulation, snr_db, fault):
    assert overrated(fault, range(20, FRAME, 38), modulation, snr_db) <= 5  # of 50


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize(("linewidth_hz", "least"), [(300, 110), (1000, 0), (3000, 0)])
def test_phase_noise_is_followed_or_its_frames_are_withheld(modulation, linewidth_hz, least):
    sent = send(modulation).repeated(150)
    y = through(Faults(linewidth_hz=linewidth_hz), on_air(sent, 20)[0])
    found = score(receive(y, modulation), sent)
    assert found.garbage == 0
    assert len(found.indices) >= least


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize("grid", ["128,64,9", "128,80,9", "128,72,10"])
def test_nothing_comes_of_a_similar_grid(modulation, grid):
    y, _ = on_air(send(modulation, grid, 4).repeated(20), 20)
    assert not len(receive(y, modulation).positions)


@pytest.mark.parametrize(
    ("sent", "expected"),
    [("bpsk", "qpsk"), ("bpsk", "16qam"), ("qpsk", "16qam"), ("8psk", "16qam")],
)
def test_nothing_comes_of_a_modulation_that_fits_a_part_of_the_constellation(sent, expected):
    assert not len(receive(on_air(send(sent).repeated(20), 20)[0], expected).positions)


@pytest.mark.parametrize("limit", [0.6, 0.05])
def test_clipping_counts_as_noise(limit):
    sent = send("16qam")
    y, _ = on_air(sent, 20)
    found = score(receive(y.view(np.float32).clip(-limit, limit).view(np.complex64)), sent)
    assert len(found.indices) >= 7
    assert found.garbage == 0
    assert found.honesty < 1.1


@pytest.mark.parametrize(
    "how",
    [{"same_data": True}, {"csi_delay": 3.3}, {"csi_delay": -7.5}, {"channel": "berlin-uma-nlos"}],
)
def test_what_the_base_station_does_loses_no_frame(how):
    sent = send("16qam", **how)
    y, positions = on_air(sent, 12)
    found = assert_all_arrive(receive(y), sent, positions - how.get("csi_delay", 0))
    assert found.snr_db > 10.5


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_set_for_qpsk_may_push_the_pilots_outwards(modulation):
    sent = send(modulation, precoder="held-gain-ofdm-16x2-qpsk-fast", size=(2, 16))
    y, positions = on_air(sent, 30)
    np.testing.assert_allclose(receive(y, modulation).positions, positions, atol=0.1)


def test_a_guard_band_as_strong_as_the_band_loses_no_frame():
    """The precoder makes up for a weak user's channel only on the subcarriers."""
    sent = send("16qam").repeated(16)
    spectrum = complex_normal(np.random.default_rng(3), 16, 14, 128)
    spectrum[..., sent.grid.bins] = 0
    guard = np.fft.ifft(spectrum * np.linspace(0.5, 2, 128), norm="ortho")
    sent = sent._replace(samples=sent.samples + guard[..., np.r_[-9:128]].reshape(16, -1))
    y, positions = on_air(sent, 12, gaps=[500] * 8, delay=300, ppm=0)
    assert assert_all_arrive(receive(y), sent, positions).snr_db > 11


def foreign_signals():
    time = np.arange(40 * FRAME)
    noise = complex_normal(np.random.default_rng(2), len(time))
    sent = send("16qam").repeated(40)
    yield noise
    yield 0 * noise
    yield 1 + 0 * noise
    yield 1 + 0.01 * noise
    yield np.exp(0.3j * time) + np.exp(0.71j * time) + 0.03 * noise
    yield np.resize(sent.samples[0, :SYMBOL], len(time)) + 0.3 * noise
    yield on_air(sent._replace(samples=sent.samples[:, SYMBOL:]), 20)[0]  # no pilots
    yield on_air(sent, 20)[0].conj()
    for snr_db in (6, 25):
        yield from (on_air(sent, snr_db, carrier=carrier)[0] for carrier in (11.2, -13, 40.3))
        yield from (on_air(send("16qam", user=user).repeated(40), snr_db)[0] for user in (0, 2))
        yield on_air(send("16qam", "64,52,16", 2).repeated(40), snr_db)[0]


def test_nothing_comes_of_other_signals_and_their_cost_is_bounded():
    for y in foreign_signals():
        synchronizer = OfdmSynchronizer(1, "16qam", GRID)
        assert not len(synchronizer.push(y).positions)
        assert synchronizer.track is None
        assert synchronizer._native.readings() < 27 + 0.6 * len(y) / FRAME
        assert synchronizer._native.held_samples() < 13 * FRAME


def test_a_locked_receiver_reads_each_frame_once_and_reports_a_loss():
    y, _ = on_air(send("16qam").repeated(100), 10, tail=3 * FRAME)
    synchronizer = OfdmSynchronizer(1, "16qam", GRID)
    synchronizer.push(y[: -3 * FRAME])
    assert synchronizer.track is not None
    assert synchronizer._native.readings() < 105
    assert synchronizer._native.held_samples() < 5 * FRAME
    synchronizer.push(y[-3 * FRAME :])
    assert synchronizer.track is None
    assert synchronizer.last_track.carrier_offset == pytest.approx(2.7, abs=0.01)


@settings(max_examples=25)
@given(st.lists(st.integers(0, 30000), max_size=30), st.sampled_from([1, 3, 20]))
def test_the_result_does_not_depend_on_the_cuts(cuts, snr_db):
    y, _ = on_air(send("qpsk").repeated(12), snr_db, gaps=[0, 0, 5000, 3, 0, 137])
    y = np.delete(y, slice(20000, 20300))
    synchronizer, parts = OfdmSynchronizer(1, "qpsk", GRID), []
    for piece in np.split(y, sorted(cuts)):
        promised = synchronizer.earliest_position()
        parts.append(synchronizer.push(piece))
        assert np.all(parts[-1].positions >= promised)
        assert synchronizer.earliest_position() >= promised
    assert len(joined(parts).positions) > 5
    for cut, whole in zip(joined(parts), receive(y, "qpsk"), strict=True):
        assert np.array_equal(cut, whole)


@pytest.mark.parametrize("scale", [1e-25, 1e30])
def test_any_scale_will_do(scale):
    sent, qam = send("16qam"), get_modulation("16qam")
    y, _ = on_air(sent, 30)
    assert np.mean(qam.decide(receive(y * scale).symbols) != qam.decide(sent.data)) < 1e-3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, "qpsk", "128,72,0"), "cyclic prefixes"),
        ((0, "qpsk", GRID, 2), "cyclic prefixes"),
        ((0, "qpsk", "128,72,65"), "more than half"),
        ((0, "qpsk", GRID, 14, 11), "at least 12 pilots"),
        ((0, "qpsk", "16,10,4"), "at least 12 pilots"),
        ((0, "qpsk", GRID, 257), "frame_length"),
        ((0, "qpsk", "16384,100,1024", 100), "samples in a frame"),
        ((-1, "qpsk", GRID), "user"),
    ],
)
def test_frames_that_cannot_be_found_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        OfdmSynchronizer(*arguments)


def test_samples_need_one_dimension():
    with pytest.raises(ValueError, match="samples must be"):
        receive(np.zeros((4, 2)))
