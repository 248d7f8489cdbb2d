"""Training from Python."""

import shlex

import numpy as np
import pytest
import torch
from gnuradio import onebit
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.training import TrainingInterrupted, UnfoldedC2PO, c2po, fitting, train
from support import complex_normal

SMALL = {"users": 4, "antennas": 32, "iterations": 3, "steps": 6, "drops": 32, "progress": False}


@pytest.fixture(autouse=True)
def few_validation_drops(monkeypatch):
    monkeypatch.setattr(c2po, "POOL_ENTRIES", 1 << 15)


def small(**changes):
    return train(**SMALL | changes).to_dict()


def power_for_one_percent(fields):
    return fields["training"]["channels"][0]["power_db"]["0.01"]


def test_a_seed_repeats_whatever_the_state_of_pytorch():
    first = small(seed=3)
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    torch.manual_seed(99)
    state = torch.get_rng_state()
    try:
        with torch.no_grad():
            assert small(seed=3) == first
        assert torch.get_num_threads() == 2 and torch.equal(torch.get_rng_state(), state)
    finally:
        torch.set_num_threads(threads)
    assert small(seed=4)["training"]["channels"] != first["training"]["channels"]


@pytest.mark.parametrize("algorithm", ["c2po", "c3po"])
@pytest.mark.parametrize("recipe", ["default", "paper"])
def test_more_steps_need_less_power(recipe, algorithm):
    settings = {
        "algorithm": algorithm,
        "recipe": recipe,
        "drops": 128,
        "modulation": "qpsk" if recipe == "paper" else "16qam",
    }
    brief, longer = (small(steps=steps, **settings) for steps in (1, 80))
    assert power_for_one_percent(longer) < power_for_one_percent(brief) - 0.1
    assert longer["training"]["kernel_agreement"] > 0.999
    assert longer["algorithm"] == algorithm


def test_tied_sets_share_their_values_and_only_a_learned_clip_moves():
    fixed = small(tied=True, steps=40)
    learned = small(tied=True, steps=40, options={"clip": "learned"})
    for fields in (fixed, learned):
        assert len(fields["tau"]) == 3
        assert len(set(fields["tau"])) == len(set(fields["rho"])) == 1
    assert fixed["clip"] == 1 != learned["clip"]
    assert len(set(small()["tau"])) == 3


@pytest.mark.parametrize(
    ("users", "antennas", "modulation", "iterations"),
    [(1, 1, "bpsk", 1), (1, 8, "8psk", 2), (5, 3, "qpsk", 2), (7, 100, "64qam", 20)],
)
def test_any_system_trains(users, antennas, modulation, iterations):
    trained = train(users, antennas, modulation, iterations, steps=2, drops=8, progress=False)
    assert (trained.users, trained.antennas) == (users, antennas)
    assert (trained.modulation, trained.iterations) == (modulation, iterations)


def test_the_recorded_command_repeats_a_joint_training(tmp_path, monkeypatch):
    folder = tmp_path / "private"
    folder.mkdir()
    np.save(folder / "my drops.npy", 1e-6 * complex_normal(np.random.default_rng(0), 60, 4, 32))
    channels = [folder / "my drops.npy", "berlin-uma-los:sector=20,normalize=drop"]
    output = folder / "joint.json"
    fields = small(
        channels=channels, channel_options={"normalize": "none"}, output=output, tied=True
    )

    assert onebit.Parameters.load(output).to_dict() == fields
    assert "private" not in output.read_text()
    scored = fields["training"]["channels"]
    assert [channel["channel"] for channel in scored] == [
        "my drops.npy:normalize=none",
        "berlin-uma-los:normalize=drop,sector=20",
    ]
    assert scored[0]["zf_power_db"]["0.01"] < 10 < scored[1]["zf_power_db"]["0.01"]

    output.unlink()
    monkeypatch.chdir(folder)
    assert main(shlex.split(fields["training"]["command"])[1:]) == 0
    assert onebit.Parameters.load(output).to_dict() == fields


def test_a_file_gives_the_size_and_may_hold_empty_drops(tmp_path):
    drops = complex_normal(np.random.default_rng(0), 200, 3, 24)
    drops[::7] = 0
    np.save(tmp_path / "drops.npy", drops)
    spec = f"{tmp_path / 'drops.npy'}:axes=drop,user,antenna"
    fields = small(users=None, antennas=None, channels=spec, modulation="qpsk")
    assert fields["trained_for"] == {"antennas": 24, "users": 3, "modulation": "qpsk"}
    assert power_for_one_percent(fields) < 5
    with pytest.raises(ValueError, match="one of the channels"):
        small(channels=spec, output=tmp_path / "drops.npy")


def test_an_interruption_saves_the_best_set_and_not_the_last(tmp_path, monkeypatch):
    calls = []

    def harmful_loss(network, batch):
        calls.append(batch)
        if len(calls) == 25:
            raise KeyboardInterrupt
        return -network.precoder.tau.log().sum()

    monkeypatch.setattr(c2po.SoftSignNetwork, "loss", harmful_loss)
    with pytest.raises(TrainingInterrupted) as caught:
        small(steps=60, output=tmp_path / "set.json")

    assert onebit.Parameters.load(tmp_path / "set.json") == caught.value.parameters
    record = caught.value.parameters.to_dict()["training"]
    assert (record["interrupted"], record["steps"], record["best_step"]) == (True, 24, 0)


def test_a_gradient_that_is_not_finite_is_skipped(monkeypatch):
    loss = c2po.SoftSignNetwork.loss
    monkeypatch.setattr(
        c2po.SoftSignNetwork,
        "loss",
        lambda network, batch: loss(network, batch) * (np.nan if batch.progress == 0 else 1),
    )
    assert small(steps=40)["training"]["best_step"] > 0


def test_a_network_that_differs_from_the_kernel_is_reported(monkeypatch):
    iterate = UnfoldedC2PO.last_iterate
    monkeypatch.setattr(UnfoldedC2PO, "last_iterate", lambda net, h, s: iterate(net, h, s / 9))
    with pytest.warns(UserWarning, match="agree on only"):
        assert small()["training"]["kernel_agreement"] < 0.99


def test_a_batch_too_large_for_memory_is_trained_in_pieces(monkeypatch):
    whole = small(recipe="paper")
    monkeypatch.setattr(fitting, "_MAX_ITERATE_ENTRIES", 32 * 3 * 5)
    assert small(recipe="paper")["tau"] == pytest.approx(whole["tau"], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"users": 0}, "users"),
        ({"antennas": 10**6}, "antennas"),
        ({"iterations": 1001}, "iterations"),
        ({"modulation": "256qam"}, "modulation"),
        ({"channels": []}, "number of channels"),
        ({"channels": "ricean"}, "ricean"),
        ({"channels": np.ones((9, 4, 32))}, "numpy.save"),
        ({"channel_options": {"sector_deg": 20}}, "does not apply to rayleigh"),
        ({"algorithm": "squid"}, "algorithm"),
        ({"recipe": "fast"}, "recipe"),
        ({"options": {"flips": 3}}, "flips"),
        ({"options": {"clip": -1}}, "clip"),
        ({"options": {"clip": float("nan")}}, "finite"),
        ({"options": {"clip": "learned"}, "recipe": "paper"}, "does not learn"),
        ({"steps": 0}, "steps"),
        ({"drops": 0.5}, "drops"),
        ({"seed": -1}, "seed"),
        ({"device": "gpu"}, "device must be"),
        ({"device": "cuda:99"}, "no device cuda:99"),
    ],
)
def test_bad_arguments_are_named_and_write_nothing(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        small(**changes, output=tmp_path / "set.json")
    assert not list(tmp_path.iterdir())


def test_a_missing_folder_is_refused_before_training(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        small(steps=10**6, output=tmp_path / "absent" / "set.json")
