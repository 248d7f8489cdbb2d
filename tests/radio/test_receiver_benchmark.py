import numpy as np
import pytest
from gnuradio.onebit.benchmark import radio
from gnuradio.onebit.radio.synchronizer import Synchronizer


@pytest.mark.parametrize("snr_db", [None, 20])
def test_the_sampler_gives_a_rate_each_time(snr_db):
    sample = radio.receiver_sampler(snr_db)
    assert all(0 < sample(seconds) < np.inf for seconds in (0, 0.001))


def test_the_signal_repeats_without_losing_a_frame():
    synchronizer = Synchronizer(0, "qpsk")
    found = [synchronizer.push(np.tile(radio._signal(), 2)), synchronizer.finish()]
    positions = np.concatenate([frames.positions for frames in found])
    assert len(positions) >= 2 * radio._FRAMES - 1
    np.testing.assert_allclose(np.diff(positions), 128, atol=0.1)
