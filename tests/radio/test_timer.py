import numpy as np
import pmt
import pytest
from gnuradio.onebit.blocks.radio._timer import burst_timer
from radio_graphs import run, source, tag, time_tag, values
from support import complex_normal


@pytest.mark.parametrize("chunk", [None, 7])
def test_each_burst_gets_a_time_that_is_ahead_and_free(chunk):
    x = complex_normal(np.random.default_rng(0), 500, 2)
    tags = [tag(99, "tx_eob"), tag(100, "packet_len", pmt.from_long(100)), tag(200, "tx_sob")]
    tags += [tag(300, "tx_sob"), time_tag(300, "tx_time", 50, 0.5), tag(400, "tx_sob")]
    clock = iter([7.0, 7.1, 20.0, 20.1])
    timer = burst_timer(2, 100, lambda: next(clock), lead_seconds=0.25)
    ((samples, moved),) = run([source(x, tags), timer], chunk=chunk)
    np.testing.assert_array_equal(samples, x)
    times = {at: sum(time) for at, time in values(moved, "tx_time")}
    assert times == pytest.approx({0: 7.25, 100: 8.251, 200: 20.25, 300: 50.5, 400: 51.501})
    assert len(moved) == len(tags) + 4


def test_a_bad_clock_is_named():
    with pytest.raises(ValueError, match="clock must be a function"):
        burst_timer(1, 100, 7.0)
    with pytest.raises(ValueError, match="the clock's time"):
        run([source(np.ones(1, np.complex64)), burst_timer(1, 100, lambda: np.nan)])
