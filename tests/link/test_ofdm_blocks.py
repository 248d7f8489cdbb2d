import itertools

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.multipath import convolution
from gnuradio.onebit.link.ofdm import precursor_taps, subcarrier_numbers, to_samples
from gnuradio.onebit.link.ofdm_pilots import make_frames
from link.block_runner import run
from support import complex_normal, run_flowgraph

GRID = onebit.OfdmGrid(32, 20, 8)
LENGTH, EARLY = GRID.symbol_length, precursor_taps(GRID)
QAM = get_modulation("16qam")


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def qam(rng, *shape):
    return QAM.points[rng.integers(16, size=shape)]


def modulated(symbols, grid=GRID):
    """OFDM symbols [M, S U] -> time samples with their prefixes [M (N + prefix), U]."""
    samples = to_samples(grid, symbols.reshape(len(symbols), grid.subcarriers, -1))
    with_prefix = samples[:, np.arange(-grid.cyclic_prefix, grid.fft_size)]
    return with_prefix.reshape(-1, samples.shape[-1])


def convolved(x, responses, frame):
    """The plain sum: each sample, through its own frame's response [N,U,B]."""
    y = np.zeros((len(x) + GRID.fft_size, responses.shape[2]), complex)
    for time, sample in enumerate(x):
        y[time : time + GRID.fft_size] += responses[time // frame] @ sample
    return y[EARLY : EARLY + len(x)]


def through_air(x, responses, power_db=250, **options):
    air = onebit.ofdm_channel(3, 5, GRID, power_db, symbols_per_channel=2, seed=1)
    return run(air, [x, responses.reshape(len(responses), -1)], **options)[0]


@pytest.mark.parametrize("count", [1, 3, LENGTH, 4 * LENGTH, 5 * LENGTH + 2])
def test_the_air_is_a_plain_convolution_and_the_same_to_the_bit_however_it_is_cut(rng, count):
    x, responses = complex_normal(rng, count, 5), complex_normal(rng, 3, 32, 3, 5)
    y, tags = through_air(x, responses, tags={count - 1: "last"})
    np.testing.assert_allclose(y, convolved(x, responses, 2 * LENGTH), atol=1e-4)
    assert tags == [(count - 1, "last")]
    whole, cut = (through_air(x, responses, 10, chunk=chunk)[0] for chunk in (10**7, 7))
    assert np.array_equal(whole, cut)


@pytest.mark.parametrize(
    ("x", "responses", "cause"),
    [
        ((9, 4), (1, 480), r"x must be \[9, 5\]"),
        ((81, 5), (1, 480), r"responses must be \[2, 480\]"),
    ],
)
def test_the_convolution_refuses_arrays_of_the_wrong_shape(x, responses, cause):
    with pytest.raises(ValueError, match=cause):
        convolution(GRID, 3, 5, 2).push(np.ones(x, np.complex64), np.ones(responses, np.complex64))


def test_the_air_gives_every_sample_for_which_it_has_a_channel(rng):
    x, responses = complex_normal(rng, 500, 5), complex_normal(rng, 2, 32, 3, 5)
    y, _ = through_air(x, responses)
    np.testing.assert_allclose(y, convolved(x[: 4 * LENGTH], responses, 2 * LENGTH), atol=1e-4)


@pytest.mark.parametrize("chunk", [3, 10**7])
def test_a_burst_does_not_echo_into_the_next(rng, chunk):
    x, responses = complex_normal(rng, 200, 5), complex_normal(rng, 3, 32, 3, 5)
    edges = [0, 50, 52, 2 * LENGTH, 200]
    ends = {edge - 1: "tx_eob" for edge in edges[1:]}
    y, tags = through_air(x, responses, tags=ends, chunk=chunk)
    assert tags == sorted(ends.items())
    for start, end in itertools.pairwise(edges):
        alone = np.zeros_like(x)
        alone[start:end] = x[start:end]
        expected = convolved(alone, responses, 2 * LENGTH)
        np.testing.assert_allclose(y[start:end], expected[start:end], atol=1e-4)


def test_a_burst_leaves_the_framer_and_the_air_while_the_stream_stays_open(rng):
    end = gr.python_to_tag([4, pmt.intern("tx_eob"), pmt.PMT_T])
    burst = blocks.vector_source_c(qam(rng, 5), False, 1, [end])
    framer = onebit.ofdm_framer(1, GRID)
    for block in (framer, air := onebit.ofdm_channel(1, 1, GRID, 10)):
        block.input_ends_after = lambda port, count: False
    top, sinks = gr.top_block(), [blocks.vector_sink_c(20), blocks.vector_sink_c()]
    top.connect(burst, framer, sinks[0])
    top.connect(burst, air, sinks[1])
    top.connect(blocks.null_source(32 * 8), (air, 1))
    run_flowgraph(top)
    assert [len(sink.data()) for sink in sinks] == [14 * 20, 5]


def test_the_airs_power_counts_the_noise_in_the_occupied_band():
    air = onebit.ofdm_channel(4, 1, GRID, 0, 200, transmit_power=3)
    air._post(pmt.intern("power_db"), pmt.from_long(20))
    [(y, _)] = run(air, [np.zeros((5000, 1), complex), np.ones((1, 32 * 4), complex)])
    assert np.mean(np.abs(y) ** 2) == pytest.approx(0.03 * 32 / 20, rel=0.03)


def test_a_broken_sample_spoils_only_its_neighbourhood(rng):
    x, responses = complex_normal(rng, 200, 5), complex_normal(rng, 3, 32, 3, 5)
    clean, _ = through_air(x, responses)
    x[3] = np.nan
    assert np.array_equal(through_air(x, responses)[0][2 * LENGTH :], clean[2 * LENGTH :])


@pytest.mark.parametrize("chunk", [1, 10**7])
@pytest.mark.parametrize("pilots", [0, 5, 25])
def test_the_framer_makes_whole_frames_and_no_pilots_without_data(rng, pilots, chunk):
    data = qam(rng, 2, 60 - pilots, 2)
    [(symbols, _)] = run(onebit.ofdm_framer(2, GRID, 3, pilots), [np.vstack(data)], chunk=chunk)
    assert np.array_equal(symbols, make_frames(data, GRID, 3, pilots).reshape(6, -1))


@pytest.mark.parametrize("chunk", [2, 10**7])
def test_the_framer_goes_on_from_one_batch_of_frames_to_the_next(rng, chunk):
    data = qam(rng, 20, 35, 256)  # a batch holds 8 such frames
    tags = {35 * frame: "tx_time" for frame in range(20)}
    framer = onebit.ofdm_framer(256, GRID, 3, 25)
    [(symbols, moved)] = run(framer, [np.vstack(data)], tags=tags, chunk=chunk)
    assert np.array_equal(symbols, make_frames(data, GRID, 3, 25).reshape(60, -1))
    assert moved == [(3 * frame, "tx_time") for frame in range(20)]


@pytest.mark.parametrize("chunk", [1, 10**7])
def test_the_framer_pads_a_bursts_last_frame_and_the_streams_last_symbol(rng, chunk):
    data = qam(rng, 41, 1)  # a frame's symbols hold 0, 15 and 20 data vectors
    tags = {0: "tx_sob", 1: "a", 3: "tx_eob", 4: "tx_sob", 23: "tx_eob", 24: "tx_time", 40: "b"}
    [(symbols, moved)] = run(onebit.ofdm_framer(1, GRID, 3, 25), [data], tags=tags, chunk=chunk)
    assert moved == sorted(zip([0, 1, 2, 3, 5, 6, 8], tags.values(), strict=True))
    is_data = make_frames(np.zeros((3, 35, 1)), GRID, 3, 25).ravel() == 0
    carried = symbols.ravel()[is_data]
    assert np.array_equal(carried[np.r_[:4, 35:55, 70:87]], data[:, 0])
    assert np.isin(carried, QAM.points).all()
    assert len(set(carried[87:])) > 4


@pytest.mark.parametrize(("pilots", "count"), [(None, 1), (None, 128), (25, 111), (0, 150)])
def test_the_receiver_returns_every_symbol_and_tag_however_it_is_cut(rng, pilots, count):
    data = qam(rng, count, 3)
    [(symbols, _)] = run(onebit.ofdm_framer(3, GRID, 4, pilots), [data])
    y = modulated(symbols)
    y = np.complex64((y + 0.02 * complex_normal(rng, *y.shape)) * 1e-6)
    tags = {0: "tx_sob", len(y) - 1: "tx_eob"}
    whole, cut = (
        run(onebit.ofdm_receiver(3, "16qam", GRID, 4, pilots), [y], "cbf", tags, chunk)
        for chunk in (10**7, 7)
    )
    for first, second in zip(whole, cut, strict=True):
        assert np.array_equal(first[0], second[0])
        assert first[1] == second[1] == [(0, "tx_sob"), (len(first[0]) - 1, "tx_eob")]
    (z, _), (bits, _), (soft, _) = whole
    assert count <= len(z) < count + GRID.subcarriers
    assert np.array_equal(bits[:count], QAM.bits(QAM.decide(data)).reshape(count, -1))
    assert np.array_equal(soft > 0, bits)


@pytest.mark.parametrize(("delay", "advance"), [(-2, None), (2.5, None), (6, None), (8, 0)])
def test_a_handset_copes_with_any_path_that_its_window_allows(rng, delay, advance):
    data = qam(rng, 1, 64, 8)
    frame = make_frames(data, GRID, 4, 16)[0, :, :, 6] * (3 - 4j)
    fraction = np.exp(-2j * np.pi * (delay % 1) * subcarrier_numbers(GRID) / GRID.fft_size)
    y = np.roll(modulated(frame * fraction), int(delay // 1), axis=0)
    handset = onebit.ofdm_receiver(1, "16qam", GRID, 4, first_user=6, advance=advance)
    [(z, _)] = run(handset, [np.vstack([y, y[:9]])])  # part of a symbol carries nothing
    np.testing.assert_allclose(z, data[0, :, 6:7], atol=1e-4)


def test_the_genie_aided_receiver_takes_each_symbols_beta(rng):
    data, beta = qam(rng, 5 * 20, 2), complex_normal(rng, 5, 1)
    noisy = data + 0.1 * complex_normal(rng, *data.shape)
    y = modulated(noisy.reshape(5, -1) / beta)
    beta[4] = 0
    receiver = onebit.ofdm_receiver(2, "16qam", GRID, 4, 0)
    (z, _), _, (soft, _) = run(receiver, [y, beta.repeat(LENGTH, axis=0)], "cbf")
    np.testing.assert_allclose(z[:80], noisy[:80], atol=1e-4)
    expected = QAM.soft_bits(noisy[:80], 0.01).reshape(80, -1)
    assert np.median(soft[:80] / expected) == pytest.approx(1, abs=0.2)
    assert len(soft) == 100 and not soft[80:].any()


def link(grid=GRID, vectors=3000, taps=4, frame=4, **parts):
    """The meter of a noiseless zero-forcing link that has run, with any part replaced."""
    usual = {
        "framer": onebit.ofdm_framer(2, grid, frame),
        "source": onebit.rayleigh_source(2, 4, grid=grid, taps=taps),
        "precoder": onebit.ofdm_precoder(2, 4, grid, "zf", frame),
        "air": onebit.ofdm_channel(2, 4, grid, 100, frame),
        "receiver": onebit.ofdm_receiver(2, "16qam", grid, frame),
    }
    part, top, meter = usual | parts, gr.top_block(), onebit.error_meter(2, "16qam")
    sent = blocks.vector_source_c(qam(np.random.default_rng(0), 2 * vectors), False, 2)
    top.connect(sent, part["framer"], part["precoder"], part["air"], part["receiver"], (meter, 1))
    top.connect(sent, meter)
    top.connect(part["source"], (part["precoder"], 1))
    top.connect((part["source"], 1), (part["air"], 1))
    run_flowgraph(top)
    return meter


def test_only_a_prefix_shorter_than_the_delay_spread_does_harm():
    long, short = (link(onebit.OfdmGrid(64, 40, prefix), taps=13) for prefix in (16, 2))
    assert long.ber() == 0 and long.evm() < 1e-3
    assert short.ber() > 0.005 and short.evm() > 0.15


@pytest.mark.parametrize("in_python", [False, True])
def test_a_frame_longer_than_the_buffer_before_the_meter_comes_through(in_python):
    def zero_forcing(channels, symbols):
        return to_samples(grid, np.einsum("ksbu,kmsu->kmsb", np.linalg.pinv(channels), symbols))

    grid = onebit.OfdmGrid.of("lte-5mhz")
    python = {"precoder": onebit.python_precoder(2, 4, zero_forcing, 30, grid=grid)}
    results = link(grid, vectors=20_000, frame=30, **python if in_python else {}).results()
    assert (results["vectors"], results["bit_errors"]) == (20_000, 0)


@pytest.mark.parametrize(
    ("part", "make", "cause"),
    [
        ("framer", lambda: onebit.ofdm_framer(2, "32,20,4", 4), "grid is 32,20,4 in ofdm_framer"),
        ("framer", lambda: onebit.ofdm_framer(2, GRID, 4, 3), "pilots is 3 in ofdm_framer"),
        ("framer", lambda: onebit.ofdm_framer(2, GRID, 2), "frame_length is 2 in ofdm_framer"),
        ("air", lambda: onebit.ofdm_channel(2, 4, "32,20,4", 0, 4), "but 32,20,4 in ofdm_channel"),
        ("air", lambda: onebit.ofdm_channel(2, 4, GRID, 0, 5), "is 4 in .* but 5 in ofdm_channel"),
        ("air", lambda: onebit.ofdm_channel(2, 4, GRID, 0, 4, transmit_power=2), "transmit_power"),
        ("receiver", lambda: onebit.ofdm_receiver(2, "16qam", "32,20,4", 4), "in ofdm_receiver"),
        ("receiver", lambda: onebit.ofdm_receiver(2, "16qam", GRID, 4, first_user=1), "first_user"),
    ],
)
def test_blocks_that_disagree_stop_the_flowgraph(part, make, cause):
    with pytest.raises(ValueError, match=cause):
        link(**{part: make()})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: onebit.ofdm_framer(2, "lte"), "an OFDM grid is"),
        (lambda: onebit.ofdm_framer(2, GRID, 0), "frame_length"),
        (lambda: onebit.ofdm_framer(2, GRID, 1, 20), "no room for data"),
        (lambda: onebit.ofdm_channel(256, 8192, "lte-20mhz", 0), "must be at most"),
        (lambda: onebit.ofdm_receiver(256, "qpsk", "lte-20mhz", 100), "samples x users"),
        (lambda: onebit.ofdm_receiver(1, "qpsk", GRID, advance=9), "advance must be between"),
    ],
)
def test_bad_arguments_name_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
