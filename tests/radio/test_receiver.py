import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, onebit
from gnuradio.onebit.link.modulation import get_modulation
from radio_graphs import places, run, source, tag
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
    received = QAM.decide(sink.data()).reshape(-1, 1, 60)
    intact = (received == labels).all(axis=2).any(axis=1)
    assert np.count_nonzero(~intact) <= 2 * 5 < len(intact)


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
