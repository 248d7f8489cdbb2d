import contextlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, onebit, pdu
from gnuradio.onebit.blocks.base import SyncBlock
from gnuradio.onebit.blocks.radio import _receiver
from gnuradio.onebit.link.modulation import get_modulation
from radio_graphs import places, run, source, tag, time_tag, values
from radio_signals import make_frames, waveform, with_noise
from support import complex_normal, wait_until

QAM = get_modulation("16qam")


@pytest.mark.parametrize("chunk", [None, 37])
def test_every_frame_comes_out_with_bits_soft_bits_and_tags(chunk):
    rng = np.random.default_rng(0)
    frames, labels = make_frames(rng, 50, user=2)
    samples = with_noise(rng, waveform(frames, 2, 500.25, 0.002, 20), 30)
    tags = [tag(0, "rx_time", pmt.from_long(1)), tag(9, "rx_time", pmt.from_long(2))]
    receiver = onebit.radio_receiver(2, "16qam")
    outputs = run([source(samples, [*tags, tag(700, "note")]), receiver], "cuf", chunk)
    (symbols, _), (bits, _), (soft, _) = outputs
    np.testing.assert_allclose(symbols.ravel(), QAM.points[labels].ravel(), atol=0.15)
    np.testing.assert_array_equal(bits, QAM.bits(labels).reshape(-1, 4))
    np.testing.assert_array_equal(soft > 0, bits)
    openings = [(60 * frame, "onebit_frame") for frame in range(50)]
    for _, tags in outputs:
        assert places(tags) == sorted([*openings, (0, "rx_time"), (120, "note")])
    values = {str(entry.key): pmt.to_python(entry.value) for entry in tags if entry.offset == 0}
    assert values == {"onebit_frame": pytest.approx(516.26, abs=0.05), "rx_time": 2}
    assert receiver.frames() == 50
    assert receiver.carrier_offset() == pytest.approx(0.002, abs=5e-5)
    assert receiver.clock_ppm() == pytest.approx(20, abs=5)


def test_our_transmitter_is_heard_through_gnu_radios_channel_model():
    labels = np.random.default_rng(1).integers(16, size=60 * 80, dtype=np.uint8)
    chain = [
        source(labels),
        onebit.symbol_mapper(1, "16qam", packed=True),
        onebit.pilot_inserter(1),
        onebit.radio_transmitter(1, 4, power=2),
        blocks.delay(8, 101),
        channels.channel_model(0.01, 1e-3 / 4, 1 + 50e-6, [0.7j]),
        onebit.radio_receiver(0, "16qam", samples_per_symbol=4),
    ]
    ((symbols, _),) = run(chain)
    np.testing.assert_array_equal(QAM.decide(symbols[:, 0]), labels)


def test_it_finds_its_frames_again_after_an_unlock_discards_the_buffers():
    frames, labels = make_frames(np.random.default_rng(3), 50)
    receiver, sink = onebit.radio_receiver(0, "16qam"), blocks.vector_sink_c()
    top = gr.top_block()
    symbols = blocks.vector_source_c(frames.ravel(), True)
    top.connect(symbols, onebit.radio_transmitter(1, power=2), receiver, sink)
    top.start()
    for _ in range(5):
        wait_until(lambda: sink.nitems_read(0) > 6000)  # which counts from the last unlock
        top.lock()
        top.unlock()
    top.stop()
    top.wait()
    # A stop can cut a frame anywhere, so look for each frame that was sent.
    received = QAM.decide(sink.data()).tobytes()
    intact = sum(received.count(frame.astype(np.uint8).tobytes()) for frame in labels)
    assert len(received) // 60 - intact <= 2 * 5 < intact


@pytest.mark.parametrize("count", [1, 30_000])
def test_a_stream_without_frames_ends_without_output(count):
    receiver = onebit.radio_receiver(0, "qpsk")
    ((symbols, _),) = run([source(complex_normal(np.random.default_rng(2), count)), receiver])
    assert (len(symbols), receiver.frames(), receiver.locked()) == (0, 0, False)


@pytest.mark.parametrize(
    "bad",
    [
        {"user": -1},
        {"modulation": "ook"},
        {"frame_length": 8},
        {"pilots": 2},
        {"pilots": 64},
        {"samples_per_symbol": 1},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        onebit.radio_receiver(**{"user": 0, "modulation": "qpsk"} | bad)


def test_rx_time_is_renewed_as_the_clocks_drift_apart():
    frames, _ = make_frames(np.random.default_rng(4), 300)
    samples = with_noise(np.random.default_rng(5), waveform(frames, clock_ppm=100), 30)
    tags = [time_tag(0, "rx_time", 0, 0.0), tag(0, "rx_rate", pmt.from_double(1))]
    ((_, tags),) = run([source(samples, tags), onebit.radio_receiver(0, "16qam")])
    times = values(tags, "rx_time")
    assert 4 < len(times) < 12  # the drift comes to 3.8 samples
    at, time = max(times)
    counted_on = sum(time) + (299 * 60 - at) / values(tags, "rx_rate")[-1][1]
    assert counted_on == pytest.approx((16 + 299 * 128 + 8) * (1 + 100e-6), abs=0.6)


@pytest.mark.parametrize("ending", ["tx_eob", "rx_eob", "packet_len", "nothing"])
def test_a_weak_burst_comes_out_while_the_stream_stays_open(ending, monkeypatch):
    rng = np.random.default_rng(6)
    samples = with_noise(rng, waveform(make_frames(rng, 5, "qpsk")[0]), 8)
    length = tag(0, ending, pmt.from_long(len(samples)))
    tags = [length if ending == "packet_len" else tag(len(samples) - 1, ending)]
    if ending != "nothing":
        monkeypatch.setattr(_receiver, "_DRY_MS", 10**6)
    with listening(onebit.radio_receiver(0, "qpsk"), tags) as (send, sink):
        send(samples)
        wait_until(lambda: len(sink.data()) == 5 * 60, timeout=10)


@contextlib.contextmanager
def listening(receiver, tags=()):
    """Run the receiver on a stream that never ends. Gives a function to feed it, and its sink."""
    radio, sink = pdu.pdu_to_tagged_stream(gr.types.complex_t, "unused"), blocks.vector_sink_c()

    def send(samples):
        message = pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(len(samples), samples))
        radio.to_basic_block()._post(pmt.intern("pdus"), message)

    radio.set_min_output_buffer(1 << 16)
    top = gr.top_block()
    top.connect(radio, Tagger(list(tags)), receiver, sink)
    top.start()
    try:
        yield send, sink
    finally:
        top.stop()
        top.wait()


class Tagger(SyncBlock):
    def __init__(self, tags):
        super().__init__("tagger", [np.complex64], [np.complex64])
        self.tags = tags

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        while self.tags:
            self.add_item_tag(0, self.tags.pop())
        return len(inputs[0])


def test_the_link_quality_follows_the_signal():
    rng = np.random.default_rng(7)
    receiver = onebit.radio_receiver(0, "16qam")
    assert np.isnan(receiver.snr_db()) and not receiver.locked()
    with listening(receiver) as (send, _):
        for count, snr_db in ((40, 30), (80, 18)):
            send(with_noise(rng, waveform(make_frames(rng, 40)[0]), snr_db))
            wait_until(lambda count=count: receiver.frames() >= count - 1 and receiver.locked())
            assert receiver.snr_db() == pytest.approx(snr_db, abs=1)
        send(with_noise(rng, np.zeros(20_000), 18))
        wait_until(lambda: not receiver.locked())
