"""The OFDM block keeps the promises of the narrowband one."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from hypothesis import given, settings
from hypothesis import strategies as st
from precoder.bench import ANTENNAS, USERS, Bench, Valve, source, tags_of
from support import ROOT, complex_normal, run_flowgraph

SET = onebit.Parameters.load(ROOT / "tests/fixtures/parameters-v1-held-gain-ofdm.json")
GRID = onebit.OfdmGrid(16, 10, 3)
SAMPLES = GRID.symbol_length
WIDTH = GRID.subcarriers * USERS


def draw(count, period):
    rng, shape = np.random.default_rng(0), (GRID.subcarriers, USERS)
    channels = complex_normal(rng, -(-count // period), *shape, ANTENNAS)
    return channels, complex_normal(rng, count, *shape)


def make_block(period, **options):
    return onebit.ofdm_precoder(USERS, ANTENNAS, GRID, SET, period, **options)


def expected(channels, symbols, period, parameters=SET):
    period = min(period, len(symbols))
    padded = np.resize(symbols, (len(channels), period, *symbols.shape[1:]))
    x, beta = onebit.OfdmPrecoder(USERS, ANTENNAS, GRID, parameters).precode(channels, padded)
    x = np.concatenate([x[:, :, -GRID.cyclic_prefix :], x], axis=2).reshape(-1, ANTENNAS)
    return x[: len(symbols) * SAMPLES], beta.repeat(period * SAMPLES)[: len(symbols) * SAMPLES]


@settings(max_examples=20)
@given(
    count=st.integers(1, 120),
    period=st.sampled_from([1, 2, 14, 40, 100_000]),
    chunk=st.sampled_from([1, 17, 100, 10**6]),
    threads=st.integers(1, 2),
    buffer_items=st.sampled_from([0, 1, 512]),
)
def test_output_is_the_kernels_with_a_prefix_however_the_stream_is_cut(
    count, period, chunk, threads, buffer_items
):
    channels, symbols = draw(count, period)
    block = make_block(period, threads=threads, buffer_items=buffer_items)
    got = Bench(block, source(symbols), source(channels)).run(max_noutput_items=chunk)
    np.testing.assert_equal(got, expected(channels, symbols, period))


@pytest.mark.parametrize("chunk", [1, 10**6])
def test_tags_land_on_a_symbols_first_sample_and_a_bursts_end_on_its_last(chunk):
    channels, symbols = draw(9, 4)
    symbols[5], channels[2, 1, 1, 1] = np.nan, np.inf
    on_symbols = [(0, "tx_sob"), (0, "tx_time"), (3, "mine"), (6, "tx_eob")]
    block = make_block(4)
    bench = Bench(block, source(symbols, on_symbols), source(channels, [(1, "drop")]))
    x, beta = bench.run(max_noutput_items=chunk)
    want = [(at * SAMPLES, key, str(at)) for at, key in on_symbols[:3]]
    want += [(7 * SAMPLES - 1, "tx_eob", "6"), (4 * SAMPLES, "drop", "1")]
    want += [(5 * SAMPLES, "onebit_fault", "bad_symbols")]
    want += [(8 * SAMPLES, "onebit_fault", "bad_channel")]
    assert tags_of(bench.x_sink) == tags_of(bench.beta_sink) == sorted(want)
    assert block.faults() == 2
    for output in (x, beta):
        assert np.flatnonzero(~output.reshape(9, -1).any(axis=1)).tolist() == [5, 8]


def test_new_parameters_wait_for_the_next_frame_and_narrowband_ones_are_refused(capfd):
    channels, symbols = draw(12, 4)
    block = make_block(4)
    with Bench(block, source(symbols), source(channels), Valve(WIDTH)) as bench:
        bench.advance_to(1, SAMPLES)
        assert not block.try_set_parameters("held-gain-128x8-16qam-fast")
        bench.post("parameters", pmt.intern("nno-c2po-128x8-16qam-t4"))
        bench.advance_to(5, SAMPLES)
        bench.post("parameters", pmt.intern("zf"))
        bench.advance_to(12, SAMPLES)
    x, swap = bench.outputs()[0], 8 * SAMPLES
    np.testing.assert_equal(x[:swap], expected(channels, symbols, 4)[0][:swap])
    np.testing.assert_equal(x[swap:], expected(channels, symbols, 4, "zf")[0][swap:])
    assert "".join(capfd.readouterr()).count("is a narrowband set") == 2


def test_channel_messages_hold_from_the_next_frame_and_silence_comes_first(capfd):
    channels, symbols = draw(16, 4)
    vectors = [pmt.init_c32vector(channel.size, channel.ravel()) for channel in channels]
    with Bench(make_block(4), source(symbols), valve=Valve(WIDTH)) as bench:
        bench.advance_to(2, SAMPLES)
        bench.post("channel", vectors[0])
        bench.advance_to(9, SAMPLES)
        bench.post("channel", pmt.cons(pmt.make_dict(), vectors[2]))
        bench.post("channel", pmt.init_c32vector(USERS * ANTENNAS, channels[0, 0].ravel()))
        bench.advance_to(16, SAMPLES)
    want = expected(channels[[0, 0, 0, 2]], symbols, 4)
    for output in want:
        output[: 4 * SAMPLES] = 0
    np.testing.assert_equal(bench.outputs(), want)
    assert "10 subcarriers x 3 users" in "".join(capfd.readouterr())


def test_the_widest_named_grid_flows_between_stock_blocks():
    grid, size = onebit.OfdmGrid.of("lte-20mhz"), gr.sizeof_gr_complex
    channel = onebit.generate_channels("rayleigh", 2, 32, 1, grid=grid)
    symbols = complex_normal(np.random.default_rng(0), 5, grid.subcarriers, 2)
    top, sink = gr.top_block(), blocks.null_sink(32 * size)
    block = onebit.ofdm_precoder(2, 32, grid, SET)
    top.connect(source(symbols), block, sink)
    top.connect(source(channel), (block, 1))
    run_flowgraph(top)
    assert (sink.nitems_read(0), block.faults()) == (5 * grid.symbol_length, 0)


def test_a_channel_source_on_another_grid_stops_the_flowgraph():
    top, block = gr.top_block(), make_block(4)
    top.connect(source(draw(4, 4)[1]), block, blocks.null_sink(ANTENNAS * gr.sizeof_gr_complex))
    top.connect(onebit.rayleigh_source(USERS, ANTENNAS, grid="32,10,3"), (block, 1))
    with pytest.raises(ValueError, match="grid is 32,10,3"):
        run_flowgraph(top)
