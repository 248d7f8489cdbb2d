import pytest
from gnuradio import onebit
from gnuradio.onebit.evaluation.error_rates import score_precoder
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.training import train
from gnuradio.onebit.training.fitting import to_parameters
from gnuradio.onebit.training.held_gain import make_plan
from gnuradio.onebit.training.plan import Task
from numpy.random import default_rng


def train_small(**arguments):
    defaults = {"modulation": "qpsk", "iterations": 1, "steps": 2, "drops": 64}
    return train(2, 16, algorithm="held-gain", progress=False, **{**defaults, **arguments})


def test_training_beats_every_start():
    channels = onebit.generate_channels("rayleigh", 2, 16, 1000, seed=1)
    labels = default_rng(1).integers(4, size=(1000, 16, 2))

    def power_db(parameters):
        kernel = onebit.BatchPrecoder(2, 16, parameters)
        return score_precoder(kernel.precode, channels, labels, "qpsk").power_for_ber(1e-2)

    starts = make_plan(Task(2, 16, get_modulation("qpsk"), 1)).networks
    trained = train_small(steps=20, drops=512)
    assert power_db(trained) < min(power_db(to_parameters(start)) for start in starts) - 0.15


def test_the_seed_decides_the_result():
    first, again, other = (train_small(seed=seed, steps=5).to_dict()["tau"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_modulation_trains(modulation):
    fields = train_small(modulation=modulation).to_dict()
    assert fields["outer_level"] == pytest.approx(get_modulation(modulation).points.real.max())
    assert "--algorithm held-gain" in fields["training"]["command"]


def test_tied_sweeps_share_their_values():
    fields = train_small(iterations=3, tied=True).to_dict()
    assert fields["tau"] == fields["tau"][:1] * 3


@pytest.mark.parametrize("arguments", [{"recipe": "paper"}, {"options": {"clip": 1}}])
def test_the_settings_of_c2po_are_refused(arguments):
    with pytest.raises(ValueError, match="held-gain"):
        train_small(**arguments)
