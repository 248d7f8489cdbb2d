"""python_precoder keeps the precoder block's promises, and checks what the function gives."""

import numpy as np
import pmt
import pytest
import reference
from gnuradio import onebit
from gnuradio.onebit.blocks import base
from gnuradio.onebit.blocks import python_precoder as module
from gnuradio.onebit.precoding.baselines import BASELINES
from hypothesis import given, settings
from hypothesis import strategies as st
from precoder.bench import ANTENNAS, SET, USERS, Bench, Valve, draw, source, tags_of
from support import complex_normal

KERNEL = onebit.BatchPrecoder(USERS, ANTENNAS, SET)


def block_for(function=KERNEL.precode, period=10, **options):
    return onebit.python_precoder(USERS, ANTENNAS, function, period, **options)


def recording(lengths):
    def function(channels, symbols):
        lengths.extend([symbols.shape[1]] * len(channels))
        return KERNEL.precode(channels, symbols)

    return function


@settings(max_examples=25)
@given(
    vectors=st.integers(1, 400),
    period=st.sampled_from([1, 2, 10, 64, 10**9]),
    chunk=st.sampled_from([1, 3, 17, 10**6]),
    seed=st.integers(0, 1000),
)
def test_samples_tags_and_faults_are_the_precoder_blocks(vectors, period, chunk, seed):
    channels, symbols = draw(vectors, period, seed)
    rng = np.random.default_rng(seed)
    symbols[rng.integers(vectors, size=2)] = [[np.nan], [0]]
    if len(channels) > 3:
        channels[0], channels[2, 1], channels[3, 0, 0] = 0, channels[2, 0], np.inf
    on_symbols = [(int(rng.integers(vectors)), key) for key in ("tx_sob", "tx_eob", "mine")]
    on_channels = [(0, "drop"), (len(channels) - 1, "last")]
    ours, theirs = benches = [
        Bench(block, source(symbols, on_symbols), source(channels, on_channels))
        for block in (block_for(period=period), onebit.precoder(USERS, ANTENNAS, SET, period))
    ]
    (x, beta), (want_x, want_beta) = (bench.run(max_noutput_items=chunk) for bench in benches)
    np.testing.assert_equal(x, want_x)
    np.testing.assert_allclose(beta, want_beta, rtol=1e-4)
    assert tags_of(ours.x_sink) == tags_of(ours.beta_sink) == tags_of(theirs.x_sink)
    assert ours.block.faults() == theirs.block.faults() > 0
    assert ours.block.one_bit()


@pytest.mark.parametrize("chunk", [1, 7, 10**6])
def test_the_function_gets_whole_frames_unless_a_burst_or_the_stream_ends(chunk):
    channels, symbols = draw(45, 10)
    lengths = []
    bench = Bench(
        block_for(recording(lengths)), source(symbols, [(22, "tx_eob")]), source(channels)
    )
    bench.run(max_noutput_items=chunk)
    assert lengths == [10, 10, 3, 7, 10, 5]


def test_an_overlong_frame_goes_in_pieces(monkeypatch):
    monkeypatch.setattr(module, "_PIECE_ENTRIES", 4 * ANTENNAS)
    channels, symbols = draw(20, 10)
    lengths = []
    Bench(block_for(recording(lengths)), source(symbols), source(channels)).run()
    assert lengths == [4, 4, 2] * 2


def test_the_output_ends_with_the_channels():
    channels, symbols = draw(50, 10)
    assert len(Bench(block_for(), source(symbols), source(channels[:2])).run()[0]) == 20


def test_messages_bring_channels_and_baselines_but_never_code(tmp_path, capfd):
    (tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    channels, symbols = draw(40, 10)
    with Bench(block_for(noise_variance=0.1), source(symbols), valve=Valve()) as bench:
        bench.advance_to(10)
        bench.post("channel", pmt.init_c32vector(channels[0].size, channels[0].ravel()))
        bench.post("channel", pmt.init_c32vector(2, [1, 1]))
        bench.post("parameters", pmt.intern(f"{tmp_path}/code.py:mine"))
        bench.advance_to(30)
        bench.post("parameters", pmt.intern("wf"))
        bench.advance_to(40)
    x, beta = bench.outputs()
    assert not x[:10].any() and not beta[:10].any()
    np.testing.assert_equal(x[10:30], KERNEL.precode(channels[:1], symbols[None, 10:30])[0][0])
    np.testing.assert_equal(x[30:], BASELINES["wf"](channels[:1], symbols[None, 30:], 0.1)[0][0])
    assert not bench.block.one_bit() and not (tmp_path / "ran").exists()
    log = "".join(capfd.readouterr())
    assert "ignoring a channel message" in log and "keeping the present precoder" in log


def test_power_and_noise_reach_a_function_that_names_them_and_scale_any_other():
    channels, symbols = draw(10, 10)
    told = []

    def named(channels, symbols, *, power, noise_variance):
        told.append((power, noise_variance))
        return reference.quantize(symbols @ channels.conj(), power)

    def unnamed(channels, symbols, noise_variance):
        return named(channels, symbols, power=1, noise_variance=noise_variance)

    want = reference.quantize(symbols @ channels.conj(), 4)
    for function in (named, unnamed):
        block = block_for(function, power=4, noise_variance=0.5)
        x, beta = Bench(block, source(symbols), source(channels)).run()
        np.testing.assert_allclose(x, want[0], rtol=1e-6)
        np.testing.assert_allclose(beta, reference.beta(channels, symbols, want)[0], rtol=1e-5)
    assert told == [(4, 0.5), (1, 0.125)]


def test_a_bad_result_stops_the_flowgraph_before_any_of_it_is_sent():
    def loud(channels, symbols):
        return 1.05 * KERNEL.precode(channels, symbols)[0]

    channels, symbols = draw(50, 10)
    bench = Bench(block_for(loud), source(symbols), source(channels))
    with pytest.raises(ValueError, match="loud gave too much power"):
        bench.run()
    assert not len(bench.outputs()[0])


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("squid", "needs the block's noise_variance"),
        (lambda channels, symbols, grid: None, "needs a grid"),
        ("mine.py:mine", "a function or one of squid"),
        (lambda channels: None, "must take channels and symbols"),
        (lambda channels, symbols, step: None, "step"),
    ],
)
def test_what_cannot_run_is_refused_at_once(function, cause):
    with pytest.raises(ValueError, match=cause):
        block_for(function)


def draw_ofdm(grid, count, period):
    rng, shape = np.random.default_rng(count), (grid.subcarriers, USERS)
    channels = complex_normal(rng, -(-count // period), *shape, ANTENNAS)
    return channels, complex_normal(rng, count, *shape)


@pytest.mark.parametrize(
    ("grid", "count", "period", "chunk"),
    [
        ("16,6,3", 23, 1, 10**6),
        ("16,6,0", 23, 5, 17),
        ("15,14,15", 9, 10**9, 31),
        ("512,300,36", 40, 9, 10**6),  # more than the output buffer holds
    ],
)
def test_with_a_grid_it_is_the_ofdm_precoder_block(grid, count, period, chunk, monkeypatch):
    monkeypatch.setattr(base, "BUFFER_ITEMS", 512)
    grid = onebit.OfdmGrid.of(grid)
    channels, symbols = draw_ofdm(grid, count, period)
    symbols[1, 2], symbols[7] = np.nan, 0
    if len(channels) > 3:
        channels[1], channels[3, 0, 0, 0] = 0, np.inf
    on_symbols, on_channels = [(0, "tx_sob"), (3, "tx_eob"), (8, "mine")], [(0, "drop")]
    kernel = onebit.OfdmPrecoder(USERS, ANTENNAS, grid, "zf-1bit")
    ours, theirs = benches = [
        Bench(block, source(symbols, on_symbols), source(channels, on_channels))
        for block in (
            block_for(kernel.precode, period, grid=str(grid)),
            onebit.ofdm_precoder(USERS, ANTENNAS, grid, "zf-1bit", period),
        )
    ]
    (x, beta), (want_x, want_beta) = (bench.run(max_noutput_items=chunk) for bench in benches)
    assert len(x) == count * grid.symbol_length
    np.testing.assert_equal(x, want_x)
    np.testing.assert_allclose(beta, want_beta, rtol=1e-5)
    assert tags_of(ours.x_sink) == tags_of(ours.beta_sink) == tags_of(theirs.x_sink)
    assert ours.block.faults() == theirs.block.faults() > 0
    assert ours.block.one_bit()


def test_with_a_grid_messages_bring_wideband_channels_and_baselines(capfd):
    grid = onebit.OfdmGrid(16, 6, 3)
    channels, symbols = draw_ofdm(grid, 4, 4)

    def sent(entries):
        block = block_for("wf", 2, power=4, noise_variance=0.4, grid=grid)
        block._post(pmt.intern("channel"), pmt.init_c32vector(entries.size, entries.ravel()))
        for name in ("squid-ofdm", "ide2"):
            block._post(pmt.intern("parameters"), pmt.intern(name))
        return Bench(block, source(symbols)).run()[0].reshape(4, 19, ANTENNAS)

    want = 2 * BASELINES["squid-ofdm"](channels, symbols[None], 0.1, grid)[0][0]
    np.testing.assert_equal(sent(channels), want[:, np.r_[13:16, :16]])
    assert not sent(channels[0, 0]).any()
    log = "".join(capfd.readouterr())
    assert "6 subcarriers x 3 users x 21 antennas" in log and "ide2 is narrowband" in log
