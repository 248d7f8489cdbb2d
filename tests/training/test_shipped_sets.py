"""What the shipped C2PO and C3PO sets must achieve, on drops that they have not seen."""

import functools
import itertools
import shlex

import numpy as np
import pytest
import scipy.io
from gnuradio import onebit
from gnuradio.onebit.channels import channel_models, open_channel
from gnuradio.onebit.channels.source import normalize_channels
from gnuradio.onebit.cli.sets import parse_recorded_command
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.training.drops import Trial

NAMES = [name for name in onebit.shipped_parameters() if "c2po" in name or "c3po" in name]


def trial_on(channels, modulation="16qam"):
    return Trial.draw(channels, 16, get_modulation(modulation), np.random.default_rng(7))


@pytest.fixture(scope="module")
def rayleigh():
    return trial_on(open_channel("rayleigh", 8, 128).draw(4000, 7))


@pytest.fixture(scope="module")
def powers(rayleigh):
    """(family, iterations) -> the powers in dB for 1% and 0.1% BER."""

    @functools.cache
    def measure(family, iterations):
        errors = rayleigh.errors(f"{family}-128x8-16qam-t{iterations}")
        return errors.powers_for_bers([1e-2, 1e-3])

    return measure


@pytest.mark.parametrize(("iterations", "baseline_limit_db"), [(2, 6.3), (4, 5.3)])
def test_nno_needs_half_the_iterations(powers, iterations, baseline_limit_db):
    baseline_db = powers("c2po", 2 * iterations)[0]
    assert powers("nno-c2po", iterations)[0] <= baseline_db <= baseline_limit_db


def test_nno_reaches_its_targets_on_rayleigh_channels(powers):
    assert powers("nno-c2po", 4)[0] <= 5.2
    assert powers("nno-c2po", 4)[1] <= 8.9
    assert powers("nno-c2po", 8)[1] <= 8.0


@pytest.mark.parametrize("iterations", [2, 4, 8])
def test_no_nearby_values_beat_a_tied_baseline(rayleigh, iterations):
    trial = rayleigh.part(slice(600))
    fields = onebit.Parameters.load(f"c2po-128x8-16qam-t{iterations}").to_dict()
    assert len(set(fields["tau"])) == len(set(fields["rho"])) == 1
    needed = {}
    for step, push in itertools.product((0.85, 1, 1.15), (0.9, 1, 1.1)):
        values = {"tau": np.multiply(fields["tau"], step), "rho": np.multiply(fields["rho"], push)}
        needed[step, push] = trial.errors(onebit.Parameters(fields | values)).power_for_ber(1e-2)
    assert needed[1, 1] < min(needed.values()) + 0.05


@pytest.mark.parametrize(("scenario", "limit_db"), [("los", 5.23), ("nlos", 5.02)])
def test_the_joint_set_serves_real_quadriga_users(reference_data, scenario, limit_db):
    users = scipy.io.loadmat(reference_data / f"berlin_uma_{scenario}.mat")["H"]
    rng = np.random.default_rng(7)
    drops = [rng.choice(len(users), 8, replace=False) for _ in range(3000)]
    trial = trial_on(normalize_channels(users, "user")[drops])
    joint_db, single_db, default_db = (
        trial.errors(f"nno-c2po-128x8-16qam-{kind}").power_for_ber(1e-2)
        for kind in ("berlin-t5", f"berlin-{scenario}-t5", "t4")
    )
    assert joint_db <= limit_db
    assert joint_db <= single_db + 0.2
    assert default_db <= limit_db + 0.3


def test_each_promised_size_and_modulation_is_shipped():
    sizes = ("16x2", "32x4", "64x8", "128x8", "128x16", "256x16")
    stems = {name.rpartition("-t")[0] for name in NAMES}
    for size, modulation in itertools.product(sizes, ("qpsk", "16qam", "64qam")):
        assert f"nno-c2po-{size}-{modulation}" in stems


@pytest.mark.parametrize("name", NAMES)
def test_a_set_is_what_its_name_and_record_say(name):
    parameters = onebit.Parameters.load(name)
    record = parameters.to_dict()["training"]
    args = parse_recorded_command(name, record["command"])

    algorithm = args.algorithm or "c2po"
    assert parameters.to_dict()["algorithm"] == algorithm and args.grid is None
    family = algorithm if args.tied else f"nno-{algorithm}"
    assert name.startswith(f"{family}-{args.antennas}x{args.users}-{args.modulation}-")
    assert name.endswith(f"-t{parameters.iterations}") and args.output == f"{name}.json"
    assert set(args.channel) <= set(channel_models())
    assert not any("/" in word for word in shlex.split(record["command"]))
    assert not record["interrupted"] and record["kernel_agreement"] > 0.999

    scores = record["channels"][0]
    if scores["channel"] == "rayleigh":
        channels = open_channel("rayleigh", args.users, args.antennas).draw(4096 // args.users, 7)
        ber = trial_on(channels, args.modulation).errors(name).ber(scores["power_db"]["0.01"])
        assert ber == pytest.approx(1e-2, rel=0.15)
