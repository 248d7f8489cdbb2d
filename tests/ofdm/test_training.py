import pytest
from gnuradio import onebit
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.cli.sets import rebuild
from gnuradio.onebit.evaluation import sweep
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.training import train
from gnuradio.onebit.training.fitting import to_parameters
from gnuradio.onebit.training.held_gain import make_plan
from gnuradio.onebit.training.plan import Task

GRID = onebit.OfdmGrid(16, 10, 4)


def test_training_beats_every_start_on_another_grid():
    starts = make_plan(Task(2, 16, get_modulation("qpsk"), 1, grid=GRID)).networks
    trained = train(2, 16, "qpsk", 1, grid=GRID, steps=20, progress=False)
    sets = {"trained": trained} | {str(n): to_parameters(start) for n, start in enumerate(starts)}
    curves = sweep(sets, grid="32,18,4", drops=60, powers_db=range(8), workers=1).curves
    needed = [curve.power_for_ber[1e-2].value for curve in curves]
    assert needed[0] < min(needed[1:]) - 0.05


def test_the_command_records_how_to_make_the_same_set(tmp_path):
    words = ["train", "--ofdm", "16,10,4", "--antennas", "8", "--users", "2", "--steps", "2"]
    assert main([*words, "--drops", "8", "--quiet", "--output", str(tmp_path / "mine.json")]) == 0
    mine = onebit.Parameters.load(tmp_path / "mine.json")
    assert (mine.algorithm, mine.iterations) == ("held-gain-ofdm", 2)
    assert rebuild({"mine": mine}, tmp_path / "again") == {"mine": mine}


def test_only_held_gain_trains_for_ofdm():
    with pytest.raises(ValueError, match="only held-gain"):
        train(2, 8, algorithm="c2po", grid=GRID)
