"""radio_link.grc runs. The UHD examples run only against a mock: UHD would look for a device."""

import json
import shutil
from pathlib import Path

import pytest
import yaml
from support import ROOT, run_python

NAMES = ("radio_link", "uhd_base_station", "uhd_user")


def compile_examples(source, folder, names=NAMES):
    run_python(shutil.which("grcc"), "--output", folder, *(source / f"{n}.grc" for n in names))
    return folder


def drive(driver, argument):
    output = run_python(Path(__file__).with_name(driver), argument)
    return json.loads(output.splitlines()[-1])


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    return compile_examples(ROOT / "examples", tmp_path_factory.mktemp("radio_examples"))


@pytest.fixture(scope="module")
def mocked(scripts):
    return drive("drive_uhd_examples.py", scripts)


def test_the_released_examples_still_compile(tmp_path):
    released = ROOT / "tests/fixtures/examples-v1"
    names = [path.stem for path in released.glob("*.grc")]
    compile_examples(released, tmp_path, names)
    for name in names:
        source = (tmp_path / f"{name}.py").read_text()
        compile(source, name, "exec")
        assert ("onebit.radio_" if name in NAMES else "onebit.precoder(") in source
    assert "of 640000 bits" in run_python(tmp_path / "minimal.py")


@pytest.mark.parametrize("name", NAMES)
def test_no_thread_outlives_an_examples_window(scripts, name):
    assert "threading.Thread" not in (scripts / f"{name}.py").read_text()


def test_both_users_of_the_radio_link_get_their_packets(scripts):
    shown = drive("drive_radio_link.py", scripts / "radio_link.py")
    for quality, cfo_hz in zip(shown, (40e3, -40e3), strict=True):
        assert quality["packets_good"] >= 5 and quality["packets_lost"] == 0
        assert quality["cfo_hz"] == pytest.approx(cfo_hz, abs=200)


def test_the_uhd_examples_agree_on_settings_that_an_x310_has():
    base, user = (
        {
            block["name"]: block["parameters"]
            for block in yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())["blocks"]
        }
        for name in NAMES[1:]
    )
    for name in ("users", "samp_rate", "frequency"):
        assert base[name] == user[name]
    assert 200e6 / float(base["samp_rate"]["value"]) % 4 == 0  # for a decimation above 256


def test_packets_pass_between_the_uhd_examples(mocked):
    assert 0 < mocked["pilot_peak"] < 1
    assert mocked["quality"]["packets_good"] >= 3
    assert mocked["quality"]["cfo_hz"] == pytest.approx(4900, abs=100)


def test_nothing_resets_the_arrays_time_once_it_is_set(mocked):
    methods = [method for _, _, method, _ in mocked["calls"]]
    addresses = [words[0] for _, _, method, words in mocked["calls"] if method == "open"]
    assert addresses[0] == addresses[1]
    assert {"clock_source=external", "time_source=external"} < set(addresses[0].split(","))
    assert "set_clock_source" not in methods
    assert [name for name in methods if name.startswith("set_time")] == ["set_time_unknown_pps"]
    assert methods.index("set_time_unknown_pps") < methods.index("set_command_time")


def test_every_channel_receives_on_rx2_and_transmits_on_the_other_port(mocked):
    calls = [
        (block, *words) for _, block, method, words in mocked["calls"] if method == "set_antenna"
    ]
    ports = (("source", "RX2"), ("sink", "TX/RX"))
    assert sorted(calls) == sorted((*port, channel) for port in ports for channel in range(8))


def test_each_channel_is_last_tuned_at_its_directions_one_time(mocked):
    due, latest, tuned = None, 0, {}
    for now, block, method, words in mocked["calls"]:
        if method == "set_command_time":
            assert latest < now < words[0]  # the last commands have left their queues
            due = latest = words[0]
        elif method == "clear_command_time":
            due = None
        elif method == "set_center_freq":
            tuned[block, words[1]] = (due, words[0]["dsp_freq_policy"])
    assert due is None and latest < mocked["started"]
    for block in ("source", "sink"):
        ((time, mixer),) = {tuned[block, channel] for channel in range(8)}
        assert time is not None and mixer == "none"


def test_both_directions_start_at_a_stated_time_that_is_ahead(mocked):
    ((_, block, _, (start,)),) = (call for call in mocked["calls"] if call[2] == "set_start_time")
    assert block == "source" and start > mocked["started"] + 1
    assert all(tags == mocked["tags"][0] for tags in mocked["tags"])
    found = {key: (offset, value) for offset, key, value in mocked["tags"][0]}
    assert len(mocked["tags"][0]) == 2 and found["tx_sob"] == (0, True)
    assert found["tx_time"][0] == 0 and sum(found["tx_time"][1]) > mocked["started"] + 0.1
