"""Import paths and pickles of release 1.0 still lead to the same things."""

from support import run_python

SCRIPT = r"""
import pickle
from gnuradio.onebit.evaluation.baselines import ide2, squid
from gnuradio.onebit.batch_precoder import BatchPrecoder
from gnuradio.onebit.error_counts import count_errors
from gnuradio.onebit.pilots import pilot_symbols
from gnuradio.onebit import modulation, plotting
from gnuradio import onebit

assert BatchPrecoder is onebit.BatchPrecoder
assert modulation.constellation is onebit.constellation
assert pickle.loads(b"cgnuradio.onebit.parameters\nParameters\n.") is onebit.Parameters
print(onebit.pilots.pilot_symbols(4, 2).shape)
"""


def test_moved_modules_import_by_their_released_paths():
    assert run_python("-c", SCRIPT).strip() == "(4, 2)"
