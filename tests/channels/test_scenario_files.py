"""Users' QuaDRiGa .conf files."""

import json
import os

import numpy as np
import pytest
from gnuradio.onebit import generate_channels
from gnuradio.onebit.channels import open_channel
from gnuradio.onebit.channels.emulator.conf import MAX_BYTES, Settings
from gnuradio.onebit.channels.emulator.large_scale import NAMES
from gnuradio.onebit.channels.emulator.path_loss import Links
from gnuradio.onebit.channels.emulator.scenario import Scenario, ScenarioWarning
from gnuradio.onebit.evaluation import sweep
from hypothesis import given
from hypothesis import strategies as st
from numpy import log10
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error")

BERLIN = (ROOT / "scenarios/berlin-uma-los.conf").read_text()
LINES = [line for line in BERLIN.splitlines() if line and not line.startswith("#")]
SMALLEST = "NumClusters=4\nDS_mu=-7\nAS_D_mu=1\nAS_A_mu=1\n"


def settings(text):
    return Settings(text, "test.conf")


@pytest.mark.parametrize(
    "data",
    [
        BERLIN.encode("utf-8-sig"),
        BERLIN.replace("\n", "\r\n").encode("utf-16"),
        BERLIN.replace("\n", "\r").encode("utf-16-be"),
        ("% 25 °, Börner\x85 x\n" + BERLIN).encode("latin-1"),
        "\n".join(f"\t{line.replace(' = ', '=  ')};  % a = 1" for line in LINES[::-1]).encode(),
        BERLIN.upper().encode(),
        (BERLIN + "ShortName = Ul\nSubpathMethod = legacy\nSC_lambda = 0.0\nPL_A = 21").encode(),
    ],
    ids=["bom", "utf16", "utf16-bare", "latin1", "matlab", "capitals", "harmless"],
)
def test_files_load_as_people_save_them(tmp_path, data):
    (tmp_path / "own.conf").write_bytes(data)
    own = generate_channels(tmp_path / "own.conf", 2, 8, 3, normalize="none")
    assert np.array_equal(own, generate_channels("berlin-uma-los", 2, 8, 3, normalize="none"))


def test_every_setting_without_effect_is_named(tmp_path):
    names = ["SC_lambda", "GR_enabled", "PerClusterDS", "absTOA_mu", "PL_C", "KF_muu"]
    text = BERLIN + "".join(f"{name} = 1\n" for name in names) + "SubpathMethod = mmMAGIC"
    (tmp_path / "own.conf").write_text(text)
    with pytest.warns(ScenarioWarning, match=f"own.conf.*: {', '.join(names)}, SubpathMethod$"):
        source = open_channel(tmp_path / "own.conf")
    assert source.describe()["ignored_settings"] == [*names, "SubpathMethod"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no setting that the emulator can use"),
        ("port = 80", "has no setting that the emulator can use"),
        ("NumClusters = 2.5", "line 1: NumClusters must be a whole number"),
        ("NumClusters = 100000", "NumClusters must be between"),
        (SMALLEST + "KF_mu 3", "line 5: expected `name = value`"),
        (SMALLEST + "KF_mu = 2,7", "line 5: KF_mu must be a number.*'2,7'"),
        (SMALLEST + "KF_mu = nan", "KF_mu must be a number"),
        (SMALLEST + "KF_mu = 1e999", "KF_mu must be between"),
        (SMALLEST + "KF_mu = system('ls')", "KF_mu must be a number"),
        (SMALLEST + "DS_mu = -6", "lines 2 and 5 give DS_mu different values"),
        (SMALLEST + "ds_kf = 1.2", "ds_kf must be between -1 and 1"),
        (SMALLEST + "ds_kf = .1\nkf_ds = .2", "must equal"),
        (SMALLEST + "ds_kf = .9\nds_sf = .9\nsf_kf = -.9", "contradict"),
        (SMALLEST + "PL_model = hata", "PL_model must be one of"),
        (SMALLEST + "PL_model = logdist\nPL_A = 20", "lacks the setting PL_B"),
        pytest.param("%" * (MAX_BYTES + 1), "too large", id="huge"),
    ],
)
def test_broken_files_are_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "own.conf").write_text(text)
    with pytest.raises(ValueError, match=f"own.conf.*{message}"):
        open_channel(tmp_path / "own.conf")


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_only_regular_files_are_read(tmp_path, make):
    make(tmp_path / "own.conf")
    with pytest.raises(ValueError, match="not a regular file"):
        open_channel(tmp_path / "own.conf")


@given(
    st.dictionaries(
        st.sampled_from([line.split()[0] for line in LINES]),
        st.sampled_from(["0", "1", "-1", "20", "50", "1e6", "-1e6", "1e-300"])
        | st.text(max_size=3),
        max_size=3,
    )
)
def test_any_edit_is_refused_or_gives_finite_channels(tmp_path_factory, edits):
    values = dict(line.split(" = ") for line in LINES) | edits
    path = tmp_path_factory.getbasetemp() / "edited.conf"
    path.write_text("".join(f"{name} = {value}\n" for name, value in values.items()))
    try:
        source = open_channel(path, 2, 64, normalize="none")
    except ValueError as error:
        assert "edited.conf" in str(error)
    else:
        assert np.isfinite(source.draw(2, 0)).all()


def test_laws_depend_on_frequency_distance_height_and_elevation():
    text = SMALLEST + (
        "DS_gamma=-0.2\nDS_omega=1\nKF_mu=9\nKF_epsilon=-2\nKF_zeta=3\nKF_alpha=4\n"
        "ES_D_mu=0.9\nES_D_mu_A=-2\nES_D_mu_min=-0.5\nSF_sigma=1\nSF_delta=2\nSF_kappa=0.5\n"
        "DS_sigma=0\nES_D_sigma=0\n"
    )
    ground = np.array([100.0, 1000.0])
    model = Scenario(settings(text)).large_scale
    large = model.evaluate(np.ones((len(NAMES), 2)), Links(ground, 9.0, 101.5, 1.5))
    k_db = 9 - 2 * log10(ground) + 3 * log10(101.5) + 4 * log10(np.arctan(101.5 / ground))
    assert log10(large.delay_spread_s) == pytest.approx(-7.2)
    assert 10 * log10(large.k_factor) == pytest.approx(k_db)
    assert log10(np.degrees(large.spreads_rad[1])) == pytest.approx([0.7, -0.5])
    assert 20 * log10(large.gain) == pytest.approx(1 + 2 * log10(9) + 0.5 * log10(ground))


def test_a_deviation_stops_at_zero_only_in_the_part_that_the_carrier_sets():
    text = "KF_sigma=1\nKF_delta=-4\nKF_kappa=1\nSF_sigma=1\nSF_kappa=-2"
    model = Scenario(settings(text)).large_scale
    large = model.evaluate(np.ones((len(NAMES), 1)), Links(np.array([100.0]), 9.0, 25.0, 1.5))
    assert [10 * log10(large.k_factor[0]), 20 * log10(large.gain[0])] == pytest.approx([2, -3])


TEMPLATE = (
    "NumClusters=6 NumSubPaths=20 r_DS=2 LNS_ksi=3 DS_mu=-6 DS_sigma=0.5 KF_mu=0 KF_sigma=0 "
    "SF_sigma=8 AS_D_mu=1 AS_D_sigma=0.2 AS_A_mu=1 AS_A_sigma=0.2 ES_D_mu=0.3 ES_D_sigma=0.2 "
    "ES_A_mu=0.3 ES_A_sigma=0.2 XPR_mu=0 XPR_sigma=10 PerClusterAS_D=0 PerClusterES_A=0 ds_sf=0 "
    "DS_gamma=0 SF_delta=0 GR_enabled=0 GR_epsilon=0 PerClusterDS=0 PerClusterDS_gamma=0 "
    "PerClusterDS_min=0 absTOA_mu=-100 absTOA_sigma=0 absTOA_lambda=0 "
    + " ".join(f"{name}_lambda=20" for name in NAMES)
).replace(" ", "\n")


def test_settings_left_out_get_quadrigas_defaults(tmp_path):
    (tmp_path / "full.conf").write_text(TEMPLATE)
    (tmp_path / "bare.conf").write_text("ShortName = bare")
    near = {"normalize": "none", "max_distance_m": 60, "sector_deg": 20}
    full, bare = (open_channel(tmp_path / f"{n}.conf", 4, 8, **near) for n in ("full", "bare"))
    assert np.array_equal(bare.draw(3, 0), full.draw(3, 0))
    assert bare.describe()["default_settings"]["SF_sigma"] == 8
    assert "default_settings" not in full.describe()


def test_a_checkpoint_from_before_the_defaults_is_refused(tmp_path):
    """Even where, as with this setting and one user, its first drop is still the same."""
    scenario, state = tmp_path / "own.conf", tmp_path / "state"
    scenario.write_text(BERLIN.replace("XPR_lambda", "%"))
    options = {"users": 1, "antennas": 4, "drops": 2, "workers": 1, "checkpoint": state}
    sweep("zf", scenario, **options)
    saved = json.loads(state.read_text())
    assert saved["settings"]["channel_source"].pop("default_settings") == {"XPR_lambda": 20}
    state.write_text(json.dumps(saved))
    with pytest.raises(
        ValueError, match=r"cannot resume.*differs from this one in channel_source\."
    ):
        sweep("zf", scenario, **options)


@pytest.mark.parametrize("scenario", ["berlin-uma-los", "berlin-uma-nlos"])
@pytest.mark.parametrize(
    ("kind", "options"),
    [("still", {}), ("moving", {"speed_mps": 30}), ("ofdm", {"grid": "16,4,2"})],
)
def test_the_shipped_scenarios_keep_their_drops(scenario, kind, options):
    """Up to the rounding of NumPy's sines, which depends on the processor."""
    with np.load(ROOT / "tests/fixtures/berlin-drops.npz") as stored:
        expected = stored[f"{scenario}-{kind}"]
    drops = generate_channels(scenario, 3, 4, 2, seed=7, normalize="none", **options)
    assert np.abs(drops - expected).max() < 1e-3 * np.abs(expected).max()
