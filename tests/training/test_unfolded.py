"""UnfoldedC2PO as a user's own training meets it."""

import copy
import pickle

import numpy as np
import pytest
import torch
from gnuradio import onebit
from gnuradio.onebit.evaluation import sweep
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.training import UnfoldedC2PO
from support import complex_normal, run_python

SETS = ["nno-c2po-128x8-16qam-t4", "c2po-128x8-16qam-t8", "nno-c3po-128x8-16qam-t4"]


def draw(seed, drops=16):
    rng = np.random.default_rng(seed)
    symbols = rng.choice(get_modulation("16qam").points, (drops, 8, 8))
    return torch.from_numpy(complex_normal(rng, drops, 8, 128)), torch.from_numpy(symbols)


def squared_error(channels, symbols, x, beta):
    return (beta[..., None] * (x @ channels.transpose(1, 2)) - symbols).abs().square().mean()


def assert_agrees_with_the_kernel(network, channels, symbols):
    kernel = onebit.BatchPrecoder(8, 128, network.to_parameters())
    want_x, want_beta = kernel.precode(channels.numpy(), symbols.numpy())
    x, beta = (value.detach().numpy() for value in network(channels, symbols))
    same = np.isclose(x, want_x, atol=1e-7).all(-1)
    assert same.mean() > 0.97
    np.testing.assert_allclose(beta[same], want_beta[same], rtol=1e-4)


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_a_loaded_set_gives_the_kernels_output_and_returns_unchanged(name, scale):
    network, (channels, symbols) = UnfoldedC2PO.load(name), draw(0)
    assert_agrees_with_the_kernel(network, channels * scale, symbols)
    fields = onebit.Parameters.load(name).to_dict()
    del fields["training"]
    assert network.to_parameters().to_dict() == fields


def test_any_valid_set_loads(tmp_path):
    fields = onebit.Parameters.load(SETS[0]).to_dict()
    odd = {"tau": [0.0, -0.001, 0.004, 0.01], "clip": 0.3, "normalize_channel": False}
    onebit.Parameters(fields | odd).save(tmp_path / "odd.json")
    network, (channels, symbols) = UnfoldedC2PO.load(tmp_path / "odd.json"), draw(1)
    assert odd.items() <= network.to_parameters().to_dict().items()
    assert_agrees_with_the_kernel(network, 0.8 * channels, symbols)


@pytest.mark.parametrize("algorithm", ["c2po", "c3po"])
def test_a_users_own_loop_lowers_the_kernels_error(algorithm):
    model = torch.nn.ModuleDict({"precoder": UnfoldedC2PO(4, algorithm=algorithm)})
    unseen = draw(1000, 64)
    before = squared_error(*unseen, *model.precoder(*unseen))
    optimizer = torch.optim.Adam(model.parameters(), lr=0.03)
    for step in range(80):
        batch = draw(step)
        optimizer.zero_grad()
        squared_error(*batch, *model.precoder(*batch)).backward()
        optimizer.step()
    assert squared_error(*unseen, *model.precoder(*unseen)) < before / 2
    assert_agrees_with_the_kernel(model.precoder, *unseen)

    restored = UnfoldedC2PO(4, tau=0.5, algorithm=algorithm)
    restored.load_state_dict(model.precoder.state_dict())
    for twin in (restored, copy.deepcopy(restored), pickle.loads(pickle.dumps(restored))):
        assert twin.to_parameters() == model.precoder.to_parameters()


@pytest.mark.parametrize("name", SETS)
def test_bad_input_is_silent_and_gradients_reach_the_rest(name):
    network, (channels, symbols) = UnfoldedC2PO.load(name, learn_clip=True), draw(2)
    channels[0], channels[1, 2, 3], symbols[2, 0], symbols[2, 1, 1] = 0, np.nan, 0, np.inf
    assert_agrees_with_the_kernel(network, channels, symbols)
    x, beta = network(channels.requires_grad_(), symbols.requires_grad_())
    assert (x != 0).any(-1).sum() == (beta != 0).sum() == 14 * 8 - 2
    (x.real.sum() + beta.real.sum()).backward()
    for value in (channels, symbols, *network.parameters()):
        assert value.grad.isfinite().all() and value.grad.abs().sum() > 0


def test_a_network_is_a_precoder_function_whose_checkpoint_follows_its_values(tmp_path):
    network = UnfoldedC2PO.load(SETS[0])
    options = {"powers_db": [6], "drops": 20, "workers": 1, "checkpoint": tmp_path / "state"}
    ours, kernels = sweep([network, SETS[0]], **options).curves
    assert ours.one_bit and ours.ber[0].value == pytest.approx(kernels.ber[0].value, rel=1e-2)
    assert sweep([network, SETS[0]], **options).curves[0] == ours
    network.tau_change.data += 0.1
    with pytest.raises(ValueError, match="precoders"):
        sweep([network, SETS[0]], **options)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: UnfoldedC2PO(0), "iterations"),
        (lambda: UnfoldedC2PO(3, tau=[0.1, 0.2]), "tau must be one finite number, or 3"),
        (lambda: UnfoldedC2PO.load(SETS[0], tied=True), "tau must be one finite number,"),
        (lambda: UnfoldedC2PO.load("zf"), "zf set"),
        (lambda: UnfoldedC2PO()(draw(0)[0], draw(0)[1][0]), "shapes"),
    ],
)
def test_misuse_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_workers_run_a_network_after_pytorch_has_used_its_threads():
    script = """
import torch
from gnuradio.onebit.evaluation import sweep
from gnuradio.onebit.training import UnfoldedC2PO
torch.set_num_threads(2)
torch.ones(1 << 22).exp()
print(sweep(UnfoldedC2PO(), drops=100, workers=2).curves[0].one_bit)
"""
    assert run_python("-c", script).strip() == "True"
