"""The PyTorch network and its losses, against the kernel and the authors' simulator."""

import math

import numpy as np
import pytest
import reference
import torch
from gnuradio import onebit
from gnuradio.onebit.evaluation.error_rates import ExpectedErrors
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.training import UnfoldedC2PO, c2po, fitting, losses, unfolded
from gnuradio.onebit.training.plan import Batch, Task
from support import complex_normal


def make_batch(users, antennas, modulation="16qam", scale=1.0, power_db=6.0):
    rng = np.random.default_rng(users)
    constellation = get_modulation(modulation)
    labels = rng.integers(len(constellation.points), size=(24, 5, users))
    return Batch(
        channels=torch.from_numpy(complex_normal(rng, 24, users, antennas) * np.float32(scale)),
        symbols=torch.from_numpy(constellation.points[labels]),
        labels=torch.from_numpy(labels),
        noise_variances=torch.tensor([10 ** (-power_db / 10)]),
        weights=torch.ones(1),
        modulation=constellation,
    )


@pytest.mark.parametrize(("case", "iterations"), [("c1", 4), ("c2", 24), ("c3", 8)])
def test_network_gives_the_bits_and_beta_of_the_authors_simulator(reference_data, case, iterations):
    with np.load(reference_data / "c2po_reference.npz") as stored:
        h, s, tau, rho, x, beta = (
            stored[f"{case}_{name}"] for name in ("H", "s", "tau", "rho", "x", "beta")
        )
    network = UnfoldedC2PO(iterations, tau=tau, rho=rho, normalize_channel=False)
    channels, symbols = (torch.tensor(a, dtype=torch.complex64) for a in (h, s[:, None]))

    our_x, our_beta = (value.detach().numpy()[:, 0] for value in network(channels, symbols))

    reference.assert_signs_match(
        x[:, None], network.last_iterate(channels, symbols).detach().numpy()
    )
    same_bits = np.isclose(our_x, x).all(-1)
    assert same_bits.mean() > 0.95
    np.testing.assert_allclose(our_beta[same_bits], beta.reshape(-1)[same_bits], rtol=1e-4)


@pytest.mark.parametrize("case", ["128x8", "32x4"])
def test_network_gives_the_phases_of_the_authors_c3po(reference_data, case):
    with np.load(reference_data / "c3po_reference.npz") as stored:
        h, s, tau, rho, x, beta = (
            stored[f"{case}_{name}"] for name in ("H", "s", "tau", "rho", "x_9", "beta_9")
        )
    network = UnfoldedC2PO(9, tau=tau, rho=rho, normalize_channel=False, algorithm="c3po")
    our_x, our_beta = (value.detach().numpy()[:, 0] for value in network(h, s[:, None]))
    np.testing.assert_allclose(our_x, x, atol=1e-6)
    np.testing.assert_allclose(our_beta, beta, rtol=1e-4)


@pytest.mark.parametrize(
    ("users", "antennas", "iterations", "settings"),
    [
        (8, 128, 4, {}),
        (7, 100, 1, {}),
        (3, 17, 6, {"tied": True, "options": {"clip": 2.5}}),
        (8, 128, 4, {"recipe": "paper"}),
    ],
)
@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_kernel_runs_what_the_network_describes(users, antennas, iterations, settings, scale):
    batch = make_batch(users, antennas, scale=scale)
    task = Task(users, antennas, batch.modulation, iterations, **settings)
    networks = c2po.make_plan(task).networks
    network = networks[len(networks) // 2]
    kernel = onebit.BatchPrecoder(users, antennas, fitting.to_parameters(network))

    x, beta = kernel.precode(batch.channels.numpy(), batch.symbols.numpy())

    last = network.precoder.last_iterate(batch.channels, batch.symbols)
    reference.assert_signs_match(x, last.detach().numpy())
    ours = unfolded.receive(batch.channels, batch.symbols, torch.from_numpy(x))[1]
    np.testing.assert_allclose(ours.numpy(), beta, rtol=1e-3)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_log_ber_is_the_closed_form(modulation):
    batch = make_batch(4, 8, modulation, power_db=8.0)
    distortion = 0.05 * complex_normal(np.random.default_rng(1), *batch.symbols.shape)
    received = batch.symbols + torch.from_numpy(distortion)

    loss = losses.log_ber(batch, received, torch.full((24, 1), 0.8**2))

    expected = ExpectedErrors(modulation, batch.labels.numpy(), received.numpy(), 0.8).ber(8.0)
    assert math.exp(loss) == pytest.approx(expected, rel=0.02 if modulation == "8psk" else 1e-3)


def test_paper_recipe_is_the_published_one():
    batch = make_batch(8, 128)
    plan = c2po.make_plan(Task(8, 128, batch.modulation, 3, recipe="paper"))
    (network,) = plan.networks
    fields = network.fields()

    assert (fields["tau"], fields["rho"]) == ([2**-8] * 3, [1.25] * 3)
    assert fields["clip"] == math.sqrt(1 / 256)
    assert (plan.steps, plan.learning_rate, plan.pool, plan.vectors) == (300, 1e-4, 500, 1)
    assert plan.full_batch and not plan.decay and not plan.keep_best

    # The cost is that of the true signs, yet a gradient passes through them.
    h, s = batch.channels.numpy(), batch.symbols.numpy()
    x = reference.quantize(reference.c2po(h, s, fields["tau"], fields["rho"], fields["clip"]))
    received = reference.beta(h, s, x)[..., None] * (x @ h.swapaxes(1, 2))
    loss = network.loss(batch)
    assert loss.item() == pytest.approx((abs(s - received) ** 2).sum(-1).mean(), rel=1e-3)
    loss.backward()
    assert network.precoder.tau_change.grad.abs().min() > 0
