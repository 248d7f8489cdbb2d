"""Bursts and UHD's tags through the whole chain, in both waveforms."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.link.ofdm import to_samples
from gnuradio.onebit.link.padding import padding
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_graphs import places, run, source, tag, time_tag, values
from support import complex_normal, run_flowgraph

QAM = get_modulation("16qam")
GRID = onebit.OfdmGrid(64, 40, 8)
SYMBOLS = 4  # of an OFDM frame
DATA = {None: 60, GRID: SYMBOLS * 40 - 16}  # in a frame
each_waveform = pytest.mark.parametrize("grid", [None, GRID], ids=["narrowband", "ofdm"])


def length_tag(offset, length, key="packet_len"):
    return tag(offset, key, pmt.from_long(int(length)))


def marks(lengths, marking):
    tags = []
    for start, length in zip(np.cumsum([0, *lengths]).tolist(), lengths, strict=False):
        if marking == "tx_eob":
            tags += [tag(start, "tx_sob"), tag(start + length - 1, "tx_eob")]
        else:
            tags.append(length_tag(start, length, marking))
        tags.append(time_tag(start, "tx_time", start, 0.5))
    return tags


def burst_samples(length, grid):
    frames = -(-length // DATA[grid])
    return frames * SYMBOLS * GRID.symbol_length if grid else 2 * (frames * 64 + 12)


def framer(grid, **options):
    if grid:
        return onebit.ofdm_framer(2, grid, SYMBOLS, **options)
    return onebit.pilot_inserter(2, **options)


def precoder(grid, in_python=False):
    def zero_forcing(channels, symbols):
        return to_samples(grid, np.einsum("ksbu,kmsu->kmsb", np.linalg.pinv(channels), symbols))

    if in_python:
        function = zero_forcing if grid else "squid"
        return onebit.python_precoder(2, 8, function, 3, noise_variance=0.1, grid=grid)
    return onebit.ofdm_precoder(2, 8, grid, "zf", 4) if grid else onebit.precoder(2, 8, "zf", 64)


def transmit(labels, tags, grid, *, key="packet_len", in_python=False, chunk=None, csi_tags=()):
    """What user 1 hears without noise, and the tags at the radios."""
    channel = complex_normal(np.random.default_rng(0), 2, 8)
    csi = np.tile(channel.ravel(), grid.subcarriers if grid else 1)
    top, sink, precoding = gr.top_block(), blocks.vector_sink_c(8), precoder(grid, in_python)
    top.connect(
        source(labels, tags),
        onebit.symbol_mapper(2, "16qam", packed=True),
        framer(grid, length_tag_key=key),
        precoding,
        onebit.radio_transmitter(8, 1 if grid else 2, power=100, vector=True),
        sink,
    )
    top.connect(blocks.vector_source_c(csi, True, csi.size, list(csi_tags)), (precoding, 1))
    run_flowgraph(top, max_noutput_items=chunk or 10**7)
    heard = np.reshape(sink.data(), (-1, 8)) @ channel[1]
    return heard / np.abs(heard).max(), sink.tags()


def random_labels(count):
    return np.random.default_rng(1).integers(16, size=(count, 2), dtype=np.uint8)


def receiver(grid):
    return onebit.radio_receiver(1, "16qam", SYMBOLS if grid else None, grid=grid)


def with_noise(samples):
    noise = complex_normal(np.random.default_rng(2), len(samples))
    return np.complex64(samples + 0.003 * noise)


@each_waveform
@pytest.mark.parametrize("marking", ["tx_eob", "packet_len"])
def test_bursts_of_any_length_arrive_whole(grid, marking):
    lengths = [400, 1, DATA[grid], DATA[grid] + 1, 7, 700]
    labels = random_labels(sum(lengths))
    heard, _ = transmit(labels, marks(lengths, marking), grid)
    bursts = np.split(heard, np.cumsum([burst_samples(n, grid) for n in lengths]))
    samples = np.concatenate([np.pad(burst, (3001, 0)) for burst in bursts])
    ((symbols, _),) = run([source(with_noise(samples)), receiver(grid)])
    padded = [-(-n // DATA[grid]) * DATA[grid] for n in lengths]
    assert len(symbols) == sum(padded)
    received = np.split(QAM.decide(symbols[:, 0]), np.cumsum(padded))
    kept = np.concatenate([burst[:n] for burst, n in zip(received, lengths, strict=False)])
    np.testing.assert_array_equal(kept, labels[:, 1])


@each_waveform
@pytest.mark.parametrize(
    ("marking", "in_python", "chunk"),
    [("tx_eob", False, 5), ("packet_len", False, None), ("len", False, 5), ("len", True, None)],
)
def test_the_radios_get_each_bursts_true_extent_and_time(grid, marking, in_python, chunk):
    lengths = [1, 2 * DATA[grid], 150]
    heard, tags = transmit(
        random_labels(sum(lengths)),
        marks(lengths, marking),
        grid,
        key="len",
        in_python=in_python,
        chunk=chunk,
        csi_tags=[length_tag(0, 1), time_tag(0, "rx_time", 1, 0.0)],  # not true of x
    )
    sizes = [burst_samples(n, grid) for n in lengths]
    *starts, end = np.cumsum([0, *sizes]).tolist()
    assert len(heard) == end
    times = [(0, 0.5), (1, 0.5), (1 + lengths[1], 0.5)]
    assert values(tags, "tx_time") == list(zip(starts, times, strict=True))
    if marking == "tx_eob":
        assert [at for at, _ in values(tags, "tx_sob")] == starts
        assert [at + 1 for at, _ in values(tags, "tx_eob")] == [*starts[1:], end]
    else:
        assert values(tags, marking) == list(zip(starts, sizes, strict=True))
    assert len(tags) == (9 if marking == "tx_eob" else 6)


@each_waveform
@pytest.mark.parametrize("chunk", [None, 1])
def test_a_length_tag_ends_what_came_before_it(grid, chunk, caplog):
    tags = [length_tag(5, 1000), length_tag(9, 3)]
    data = QAM.points[random_labels(12)]
    ((frames, tags),) = run([source(data, tags), framer(grid)], chunk=chunk)
    length = SYMBOLS if grid else 64
    assert len(frames) == 3 * length
    assert [at for at, _ in values(tags, "packet_len")] == [length, 2 * length]
    assert "996 items before its length tag" in caplog.text


@pytest.mark.parametrize("value", [pmt.from_long(0), pmt.from_long(-4), pmt.intern("long")])
def test_a_length_tag_without_a_length_is_an_ordinary_tag(value):
    data = QAM.points[random_labels(10)]
    ((frames, tags),) = run([source(data, [tag(2, "packet_len", value)]), framer(None)])
    assert (len(frames), places(tags)) == (14, [(6, "packet_len")])


def test_the_transmitter_alone_takes_another_length_key_and_scales_the_rate():
    tags = [length_tag(0, 3, "n"), length_tag(3, 1, "n"), tag(0, "rx_rate", pmt.from_double(5))]
    transmitter = onebit.radio_transmitter(1, 4, length_tag_key="n")
    ((samples, tags),) = run([source(np.ones(4, np.complex64), tags), transmitter])
    assert (len(samples), values(tags, "n")) == (112, [(0, 60), (60, 52)])
    assert values(tags, "rx_rate") == [(0, 20)]
    with pytest.raises(ValueError, match="length_tag_key"):
        onebit.pilot_inserter(1, length_tag_key=None)


def test_the_wideband_air_ends_a_burst_at_its_length_as_at_tx_eob():
    rng = np.random.default_rng(3)
    x, response = complex_normal(rng, 90, 1), complex_normal(rng, 64)
    heard = []
    for tags in (marks([50, 40], "tx_eob"), marks([50, 40], "packet_len"), []):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        air = onebit.ofdm_channel(1, 1, GRID, 200)
        top.connect(source(x, tags), air, sink)
        top.connect(blocks.vector_source_c(response, True, 64), (air, 1))
        run_flowgraph(top)
        heard.append(sink.data())
    assert heard[0] == heard[1] != heard[2]


@pytest.mark.parametrize("name", MODULATIONS)
def test_padding_uses_the_constellation_that_one_symbol_shows(name):
    points = get_modulation(name).points
    data = np.array([[points[1], 0, 3 + 1j]], np.complex64)
    filler = padding(data, 2000, np.random.default_rng(0))
    assert np.abs(filler[:, :1] - points).min(axis=1).max() < 1e-6
    assert np.mean(np.abs(filler[:, 0]) ** 2) == pytest.approx(1, abs=0.05)
    assert np.abs(filler.mean(axis=0)).max() < 0.2
    assert (set(filler[:, 1]), set(filler[:, 2])) == ({0}, {3 + 1j, -3 - 1j})


def test_padding_differs_between_users_and_bursts_but_not_with_the_scheduler():
    data = np.full((2, 2), QAM.points[0])
    whole, cut = (
        run([source(data, marks([1, 1], "tx_eob")), framer(None)], chunk=chunk)[0][0]
        for chunk in (None, 3)
    )
    np.testing.assert_array_equal(whole, cut)
    first, second = whole.reshape(2, 64, 2)[:, 5:]
    assert np.mean(first == second) < 0.2 and np.mean(first[:, 0] == first[:, 1]) < 0.2


@each_waveform
def test_an_aligned_receiver_gives_true_lengths_times_and_rates(grid):
    frame = SYMBOLS * GRID.symbol_length if grid else 64
    y = complex_normal(np.random.default_rng(4), 3 * frame, 1)
    tags = [length_tag(0, 2 * frame), length_tag(2 * frame, frame)]
    tags += [time_tag(1, "rx_time", 2**40, 0.999), tag(1, "rx_rate", pmt.from_double(1000))]

    def received(tags):
        ofdm = onebit.ofdm_receiver(1, "qpsk", GRID, SYMBOLS, 40)  # one symbol of pilots
        return run([source(y, tags), ofdm if grid else onebit.pilot_receiver(1, "qpsk")])[0][1]

    data, delay = (120, GRID.symbol_length) if grid else (60, 4)
    moved = received(tags)
    assert values(moved, "packet_len") == [(0, 2 * data), (2 * data, data)]
    assert values(moved, "rx_time") == [(0, (2**40 + 1, pytest.approx((delay - 2) / 1000)))]
    assert values(moved, "rx_rate") == [(0, pytest.approx(1000 * data / frame))]
    assert values(received(tags[:3]), "rx_time") == []


@each_waveform
@pytest.mark.parametrize("chunk", [None, 50])
def test_rx_time_is_true_of_every_frame_after_gaps_and_overflows(grid, chunk):
    rate, epoch, data = 1e4, 1_800_000_000, DATA[grid]
    heard, _ = transmit(random_labels(18 * data), marks([6 * data] * 3, "tx_eob"), grid)
    samples = np.concatenate([np.pad(burst, (9000, 0)) for burst in np.split(heard, 3)])
    starts = 9000 + np.arange(3) * len(samples) // 3
    tags = [time_tag(0, "rx_time", epoch, 0.25), tag(0, "rx_rate", pmt.from_double(rate))]
    tags += [tag(0, "rx_freq", pmt.from_double(2e9))]
    tags += [time_tag(int(starts[2]) - 100, "rx_time", epoch + 50, 0.0)]  # after an overflow
    tags += [*marks([9000], "tx_eob"), length_tag(9000, 10), tag(9500, "rx_eob")]
    ((_, tags),) = run([source(with_noise(samples), tags), receiver(grid)], chunk=chunk)
    first_data = 0 if grid else 12 + 2 * 4  # half a pulse, and the pilots
    seconds = np.r_[0.25 + starts[:2] / rate, 50 + 100 / rate] + first_data / rate
    assert values(tags, "rx_time") == [
        (6 * data * burst, (epoch + int(time), pytest.approx(time % 1, abs=0.3 / rate)))
        for burst, time in enumerate(seconds)
    ]
    frame = SYMBOLS * GRID.symbol_length if grid else 128
    assert {value for _, value in values(tags, "rx_rate")} == {rate * (data / frame)}
    assert {key for _, key in places(tags)} == {"onebit_frame", "rx_time", "rx_rate", "rx_freq"}


def test_without_a_rate_no_time_comes_out(caplog):
    heard, _ = transmit(random_labels(600), [], None)
    tags = [time_tag(0, "rx_time", 7, 0.0)]
    ((_, tags),) = run([source(with_noise(np.pad(heard, (5000, 0))), tags), receiver(None)])
    assert {key for _, key in places(tags)} == {"onebit_frame"}
    assert caplog.text.count("needs an rx_rate") == 1


@settings(max_examples=25)
@given(
    bursts=st.lists(st.tuples(st.integers(1, 30), st.booleans()), min_size=1, max_size=6),
    pilots=st.integers(0, 3),
    data=st.integers(1, 9),
    chunk=st.sampled_from([1, 4, None]),
)
def test_any_mix_of_bursts_is_framed_alike_however_it_is_cut(bursts, pilots, data, chunk):
    symbols = QAM.points[random_labels(sum(n for n, _ in bursts))]
    tags, expected, kept, start, slot = [], [], [], 0, 0
    for length, by_length in bursts:
        slots = -(-length // data) * (pilots + data)
        tags.append(length_tag(start, length) if by_length else tag(start + length - 1, "tx_eob"))
        expected.append((slot, slots) if by_length else (slot + slots - 1, True))
        kept += [slot + n + (n // data + 1) * pilots for n in range(length)]
        start, slot = start + length, slot + slots
    inserter = onebit.pilot_inserter(2, pilots + data, pilots)
    ((frames, tags),) = run([source(symbols, tags), inserter], chunk=chunk)
    assert [(entry.offset, pmt.to_python(entry.value)) for entry in tags] == expected
    assert len(frames) == slot
    np.testing.assert_array_equal(frames[kept], symbols)


@pytest.mark.parametrize("chunk", [None, 1024])  # which cuts frames
def test_ofdm_frames_come_with_their_soft_bits_and_positions(chunk):
    labels = random_labels(20 * DATA[GRID])
    heard, _ = transmit(labels, [], GRID)
    samples = with_noise(np.pad(heard, (500, 0)))
    _, _, (soft, tags) = run([source(samples), receiver(GRID)], "cuf", chunk)
    np.testing.assert_array_equal(soft > 0, QAM.bits(labels[:, 1]))
    positions = 500 + SYMBOLS * GRID.symbol_length * np.arange(20)
    expected = [(n * DATA[GRID], pytest.approx(at, abs=0.1)) for n, at in enumerate(positions)]
    assert values(tags, "onebit_frame") == expected


def test_ofdm_samples_must_not_be_pulse_shaped():
    chain = [source(np.ones(9, np.complex64)), onebit.radio_transmitter(1), receiver(GRID)]
    with pytest.raises(ValueError, match="samples_per_symbol is 2 in radio_transmitter"):
        run(chain)
