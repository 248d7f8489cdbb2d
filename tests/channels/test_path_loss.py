"""The path-loss models of scenario files against their published laws."""

import numpy as np
import pytest
from gnuradio.onebit import generate_channels
from gnuradio.onebit.channels.emulator.conf import Settings
from gnuradio.onebit.channels.emulator.large_scale import NAMES
from gnuradio.onebit.channels.emulator.path_loss import Links, PathLoss
from gnuradio.onebit.channels.emulator.scenario import Scenario, ScenarioWarning
from hypothesis import given
from hypothesis import strategies as st
from numpy import log10

pytestmark = pytest.mark.filterwarnings("error")

# At 3 GHz, with the array at 25 m and users at 1.5 m, 100 m and 2 km away.
LINKS = Links(np.array([100.0, 2000.0]), 3.0, 25.0, 1.5)
G, D, F = log10(LINKS.ground_m), np.hypot(LINKS.ground_m, 23.5), log10(3)
UMA = "A1=22 A2=40 B=28 C=20 E=13.34 hE=1"
UMA_LOS = 28 + 20 * F + np.array([22, 40]) * log10(D) - [0, 9 * log10(480**2 + 23.5**2)]
WINNER_C2 = "A1=26 B1=25 C1=20 D1=0 E1=0 F1=0 A2=40 B2=9.27 C2=6 D2=-14 E2=-14 F2=0"
FREE_SPACE = 20 * log10(4 * np.pi * D * 3e9 / 299792458)


def text(model, terms):
    return "\nPL_".join([f"PL_model={model}", *terms.split()])


def loss_db(model, terms, links=LINKS):
    settings = Settings(text(model, terms), "test.conf")
    loss, _ = PathLoss(settings)(links)
    assert settings.unused() == []
    return loss


@pytest.mark.parametrize(
    ("model", "terms", "expected"),
    [
        ("constant", "A=95", [95, 95]),
        ("logdist", "A=20 B=32.45 C=20", FREE_SPACE),
        ("dual_slope", UMA, UMA_LOS),
        ("dual_slope", "A1=22 B=28 E=13.34", 22 * log10(D) + 28),
        (
            "tripple_slope",
            "A1=22 A2=40 A3=20 B=28 C=20 E1=13.34 hE1=1 E2=8",
            UMA_LOS - [0, 20 * log10(D[1] / np.hypot(900, 23.5))],
        ),
        ("tripple_slope", "A1=22 A2=40 B=28 C=20 E1=13.34 hE1=1", UMA_LOS),
        ("nlos", f"{UMA} An=39.08 Bn=14.44 Cn=20 E3n=-0.6", 13.54 + 39.08 * log10(D) + 20 * F),
        ("nlos", f"{UMA} An=1 Bn=1", UMA_LOS),
        ("satellite", "A=20 B=30 C=0 D=-8", 20 * log10(D) + 30 - 8 * log10(np.arcsin(25 / D))),
        ("satellite", "", FREE_SPACE),
        (
            "winner_los",
            WINNER_C2,
            [26 * G[0] + 25 + 20 * F, 40 * G[1] + 9.27 - 14 * log10(25 * 1.5) + 6 * F],
        ),
        (
            "winner_nlos",
            "A1=0 B1=0 A2=0 B2=0 A3=44.9 Ah3=-6.55 B3=18.38 C3=23 D3=5.83 E3=-1 F3=2",
            (44.9 - 6.55 * log10(25)) * G + 18.38 + 5.83 * log10(25) + 23 * F - log10(1.5) + 3,
        ),
        ("winner_pathloss", "A=18.7 B=46.8 C=20 X=5", 18.7 * log10(D) + 51.8 + 20 * log10(3 / 5)),
    ],
)
def test_models_match_their_published_laws(model, terms, expected):
    assert loss_db(model, terms) == pytest.approx(expected, abs=0.01)


@given(ghz=st.floats(0.45, 6), array=st.floats(0.1, 60), user=st.floats(0.1, 10))
def test_winners_line_of_sight_breaks_where_its_laws_meet(ghz, array, user):
    ground = np.geomspace(1, 1e5, 200)
    near = 26 * log10(ground) + 25 + 20 * log10(ghz)
    far = 40 * log10(ground) + 9.27 + 6 * log10(ghz) - 14 * log10(max(array, 1.5) * max(user, 1.5))
    loss = loss_db("winner_los", WINNER_C2, Links(ground, ghz, array, user))
    assert loss == pytest.approx(np.maximum(near, far))


@pytest.mark.parametrize(("ghz", "band"), [(1.49, 1), (1.5, 2), (1.99, 2), (2, 3)])
def test_winners_obstructed_law_depends_on_the_band(ghz, band):
    links = Links(np.ones(1), ghz, 25, 1.5)
    assert loss_db("winner_nlos", "A1=9 A2=9 A3=9 B1=1 B2=2 B3=3", links) == band


def test_a_user_below_the_environment_counts_as_just_above_it():
    edge = np.hypot(13.34 * 24 * 0.1 * 3, 23.9)
    expected = 28 + 20 * F + 40 * log10(np.hypot(LINKS.ground_m, 24.5)) - 18 * log10(edge)
    assert loss_db("dual_slope", UMA, Links(LINKS.ground_m, 3, 25, 0.5)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "terms", "rest", "expected"),
    [
        ("dual_slope", f"{UMA} sig1=4 sig2=6", "", [4, 6]),
        ("winner_los", f"{WINNER_C2} sig1=4 sig2=6", "", [4, 6]),
        ("winner_los", f"{WINNER_C2} sig1=4 sig2=6", "SF_sigma=0", [0, 0]),
        ("winner_los", f"{WINNER_C2} sig1=0 sig2=0", "SF_sigma=3", [3, 3]),
        ("dual_slope", f"{UMA} sig2=6", "", [8, 6]),
        ("nlos", f"{UMA} An=1 Bn=1 sig=13", "SF_sigma=7", [13, 13]),
    ],
)
def test_a_models_own_shadowing_rescales_the_scenarios(model, terms, rest, expected):
    laws = Scenario(Settings(f"{text(model, terms)}\n{rest}", "test.conf")).large_scale
    mean, high = (laws.evaluate(np.full((len(NAMES), 2), x), LINKS).gain for x in (0, 1))
    assert 20 * log10(high / mean) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "terms", "message"),
    [
        ("logdist", "A=20 B=30", "no default in QuaDRiGa, so they are taken as 0: PL_C$"),
        ("satellite", "A=20", "runs without them: PL_usePLa$"),
        ("winner_los", WINNER_C2, "applies PL_C1 there, and so gives 4.2 dB more loss$"),
    ],
)
def test_differences_from_quadriga_are_stated(tmp_path, model, terms, message):
    (tmp_path / "own.conf").write_text(text(model, terms))
    with pytest.warns(ScenarioWarning, match=f"own.conf: .*{message}"):
        generate_channels(tmp_path / "own.conf", 1, 1, 1, normalize="none", max_distance_m=1100)


@pytest.mark.parametrize("options", [{"normalize": "none"}, {"max_distance_m": 1100}])
def test_winners_far_law_is_not_mentioned_where_it_has_no_effect(tmp_path, options):
    (tmp_path / "own.conf").write_text(text("winner_los", WINNER_C2))
    assert np.abs(generate_channels(tmp_path / "own.conf", 1, 1, 1, **options)) > 0


@given(
    model=st.sampled_from(["tripple_slope", "nlos", "satellite", "winner_los", "winner_nlos"]),
    values=st.lists(st.sampled_from([0, 1, -1, 1e6, -1e6, 1e-300]), min_size=13, max_size=13),
    heights=st.tuples(*[st.sampled_from([0.1, 1.0, 1e4])] * 2),
)
def test_any_terms_give_a_finite_loss(model, values, heights):
    names = ["A1", "A2", "A3", "B", "B1", "B2", "B3", "E", "E1", "hE", "hE1", "An", "Bn"]
    terms = " ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
    loss, _ = PathLoss(Settings(text(model, terms), ""))(Links(np.array([1, 1e5]), 2, *heights))
    assert np.isfinite(loss).all()
