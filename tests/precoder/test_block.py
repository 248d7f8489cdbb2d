import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from hypothesis import given, settings
from hypothesis import strategies as st
from precoder.bench import (
    ANTENNAS,
    C3PO_SET,
    SET,
    USERS,
    Bench,
    Valve,
    draw,
    expected,
    source,
    tags_of,
)
from support import complex_normal, run_flowgraph


@settings(max_examples=25)
@given(
    vectors=st.integers(1, 400),
    period=st.sampled_from([1, 2, 10, 14, 64, 100_000]),
    chunk=st.sampled_from([1, 3, 17, 10**6]),
    threads=st.integers(1, 2),
    buffer_items=st.sampled_from([0, 1, 512]),
)
def test_output_is_the_kernels_however_the_stream_is_cut(
    vectors, period, chunk, threads, buffer_items
):
    channels, symbols = draw(vectors, period)
    block = onebit.precoder(USERS, ANTENNAS, SET, period, 1, threads, buffer_items=buffer_items)
    got = Bench(block, source(symbols), source(channels)).run(max_noutput_items=chunk)
    np.testing.assert_equal(got, expected(channels, symbols, period))


@pytest.mark.parametrize("scale", [2.0**-70, 2.0**-20, 2.0**70])
def test_the_channels_scale_changes_only_beta(scale):
    channels, symbols = draw(50, 10)
    block = onebit.precoder(USERS, ANTENNAS, SET, 10)
    x, beta = Bench(block, source(symbols), source(channels * scale)).run()
    want_x, want_beta = expected(channels, symbols, 10)
    np.testing.assert_equal(x, want_x)
    np.testing.assert_allclose(beta * scale, want_beta, rtol=1e-5)


def test_the_largest_system_flows():
    rng = np.random.default_rng(0)
    channel, symbols = complex_normal(rng, 1, 256, 8192), complex_normal(rng, 5, 256)
    top, sink = gr.top_block(), blocks.vector_sink_c(8192)
    block = onebit.precoder(256, 8192, "mrt-1bit", 5)
    top.connect(source(symbols), block, sink)
    top.connect(source(channel), (block, 1))
    run_flowgraph(top, timeout=120)
    agree = np.sign(np.real(sink.data())) == np.sign((symbols @ channel[0].conj()).real).ravel()
    assert agree.mean() > 0.9999


@pytest.mark.parametrize("chunk", [1, 7, 10**6])
def test_tags_land_on_their_items(chunk):
    channels, symbols = draw(45, 10)
    on_symbols = [(0, "tx_sob"), (0, "tx_time"), (13, "mine"), (44, "tx_eob")]
    on_channels = [(0, "drop"), (1, "drop"), (4, "drop")]
    block = onebit.precoder(USERS, ANTENNAS, SET, 10)
    bench = Bench(block, source(symbols, on_symbols), source(channels, on_channels))
    bench.run(max_noutput_items=chunk)
    want = [(at, key, str(at)) for at, key in on_symbols]
    want += [(10 * at, key, str(at)) for at, key in on_channels]
    assert tags_of(bench.x_sink) == tags_of(bench.beta_sink) == sorted(want)


@pytest.mark.parametrize("parameters", [SET, C3PO_SET, "zf", "zf-1bit", "mrt"])
def test_faulty_items_are_silent_counted_tagged_and_harmless(parameters):
    channels, symbols = draw(14, 2)
    clean_x, _ = expected(channels, symbols, 2, parameters)
    channels[0], channels[2, 1, 5], channels[3, 0, 0] = 0, np.nan, np.inf
    channels[4, 1], symbols[11] = 2j * channels[4, 0], 0
    block = onebit.precoder(USERS, ANTENNAS, parameters, 2)
    bench = Bench(block, source(symbols), source(channels))
    x, beta = bench.run()
    faults = dict.fromkeys([0, 1, 4, 5, 6, 7], "bad_channel")
    faults |= {8: "rank_deficient", 9: "rank_deficient", 11: "bad_symbols"}
    assert tags_of(bench.x_sink) == [(at, "onebit_fault", why) for at, why in faults.items()]
    assert block.faults() == len(faults)
    assert np.isfinite(x).all() and np.isfinite(beta).all()
    assert np.flatnonzero(~x.any(axis=1)).tolist() == [0, 1, 4, 5, 6, 7, 11]
    good = [at for at in range(14) if at not in faults]
    np.testing.assert_equal(x[good], clean_x[good])


@pytest.mark.parametrize("route", ["setter", "message", "widget"])
def test_new_parameters_wait_for_the_next_channel(route):
    channels, symbols = draw(50, 10)
    block = onebit.precoder(USERS, ANTENNAS, SET, 10)
    with Bench(block, source(symbols), source(channels), Valve()) as bench:
        bench.advance_to(13)
        name = pmt.intern("zf")
        if route == "setter":
            block.set_parameters("zf")
        else:
            bench.post("parameters", name if route == "message" else pmt.cons(name, name))
        bench.advance_to(50)
    x, _ = bench.outputs()
    np.testing.assert_equal(x[:20], expected(channels, symbols, 10)[0][:20])
    np.testing.assert_equal(x[20:], expected(channels, symbols, 10, "zf")[0][20:])


def test_bad_parameters_leave_the_old_ones_and_say_why(tmp_path, capfd):
    broken = tmp_path / "{broken}.json"
    broken.write_text('{"format": "gr-onebit-parameters", "version": 9}')
    channels, symbols = draw(30, 10)
    block = onebit.precoder(USERS, ANTENNAS, SET, 10)
    with Bench(block, source(symbols), source(channels), Valve()) as bench:
        bench.advance_to(5)
        with pytest.raises(ValueError, match="version"):
            block.set_parameters(broken)
        assert not block.try_set_parameters(broken)
        bench.post("parameters", pmt.intern(str(broken)))
        bench.post("parameters", pmt.from_long(3))
        bench.advance_to(30)
    np.testing.assert_equal(bench.outputs(), expected(channels, symbols, 10))
    log = "".join(capfd.readouterr())
    assert log.count('{broken}.json: "version" is 9') == 3
    assert "must be a string" in log


def test_a_set_for_another_size_draws_a_warning(capfd):
    onebit.precoder(8, 128, "nno-c2po-128x8-16qam-t4")
    assert "trained for" not in "".join(capfd.readouterr())
    onebit.precoder(4, 32, "nno-c2po-128x8-16qam-t4")
    assert "trained for 128x8 (antennas x users), not 32x4" in "".join(capfd.readouterr())


def test_channel_messages_hold_from_the_next_frame_and_silence_comes_first(capfd):
    channels, symbols = draw(50, 10)
    vectors = [pmt.init_c32vector(matrix.size, matrix.ravel()) for matrix in channels]
    block = onebit.precoder(USERS, ANTENNAS, SET, 10)
    with Bench(block, source(symbols), valve=Valve()) as bench:
        bench.advance_to(4)
        bench.post("channel", vectors[0])
        bench.advance_to(25)
        bench.post("channel", vectors[1])
        bench.post("channel", pmt.cons(pmt.make_dict(), vectors[2]))
        bench.post("channel", pmt.init_c32vector(2, [1, 1]))
        bench.advance_to(50)
    x, beta = bench.outputs()
    assert not x[:10].any() and not beta[:10].any()
    want_x, want_beta = expected(channels[[0, 0, 0, 2, 2]], symbols, 10)
    np.testing.assert_equal(x[10:], want_x[10:])
    np.testing.assert_equal(beta[10:], want_beta[10:])
    assert "message of 2 entries" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"users": 0}, "users"),
        ({"antennas": 10**12}, "antennas"),
        ({"symbols_per_channel": 0}, "symbols_per_channel"),
        ({"power": float("nan")}, "power"),
        ({"threads": -1}, "threads"),
        ({"buffer_items": 2**30}, "buffer_items"),
        ({"parameters": None}, "parameters"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        onebit.precoder(**{"users": USERS, "antennas": ANTENNAS, "parameters": SET, **change})
