"""Every Companion example compiles, and those that need no radio run."""

import json
import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import ROOT, run_python

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


def printed_rates(output):
    return {name: float(ber) for name, ber in re.findall(r"(\S+): BER (\S+)", output)}


def drive(script, *steps, settling_bits=150_000):
    driver = Path(__file__).with_name("drive_window.py")
    output = run_python(driver, script, json.dumps(steps), settling_bits)
    return json.loads(output.splitlines()[-1])


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    flowgraph = yaml.safe_load((ROOT / "examples/dashboard.grc").read_text())
    flowgraph["options"]["parameters"]["id"] = "sixteen_users"
    (users,) = (block for block in flowgraph["blocks"] if block["name"] == "users")
    users["parameters"]["value"] = "16"  # more than a Qt sink has inputs
    (folder / "edited.grc").write_text(yaml.safe_dump(flowgraph))
    run_python(shutil.which("grcc"), "--output", folder, *EXAMPLES, folder / "edited.grc")
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_compiles(scripts, example):
    name = yaml.safe_load(example.read_text())["options"]["parameters"]["id"]
    source = (scripts / f"{name}.py").read_text()
    compile(source, example.name, "exec")
    assert "onebit." in source


def test_no_example_goes_unrun():
    """The radio tests run the radio examples, and the UHD ones would open a device."""
    ours = {path.stem for path in EXAMPLES if not path.stem.startswith(("radio", "uhd"))}
    assert ours == {"minimal", "paper_link", "dashboard", "moving_users", "wideband"}


def test_the_minimal_link_prints_its_ber(scripts):
    output = run_python(scripts / "minimal.py")
    (ber,) = printed_rates(output).values()
    assert "of 640000 bits" in output
    assert 5e-4 < ber < 4e-3


def test_nno_beats_c2po_on_the_papers_link(scripts):
    output = run_python(scripts / "paper_link.py", "--power-db", 9, "--vectors", 5000)
    rates = printed_rates(output)
    assert 0 < rates["NNO-C2PO"] < rates["C2PO"] < 0.02


def test_the_dashboards_slider_and_every_entry_of_its_switch_act(scripts):
    flowgraph = yaml.safe_load((ROOT / "examples/dashboard.grc").read_text())
    (chooser,) = (block for block in flowgraph["blocks"] if block["name"] == "chosen_set")
    sets = yaml.safe_load(chooser["parameters"]["options"])
    steps = [{"power_db": 0}, *({"power_db": 10, "chosen_set": name} for name in sets)]
    weak, *strong = drive(scripts / "dashboard.py", *steps)
    rates = dict(zip(sets, strong, strict=True))
    assert weak > 0.04
    assert rates.pop("zf-1bit") > 0.01
    assert rates.pop("zf") < 1e-4
    assert all(0 < rate < 0.006 for rate in rates.values()), rates


def test_the_dashboard_follows_the_number_of_users(scripts):
    (ber,) = drive(scripts / "sixteen_users.py", {}, settling_bits=0)
    assert 0.005 < ber < 0.03  # 8 users have under 0.001


@pytest.mark.parametrize("name", ["minimal", "paper_link"])
def test_the_terminal_that_companion_opens_stays_to_show_the_result(name, tmp_path):
    options = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())["options"]["parameters"]
    script = tmp_path / "the script.py"
    script.write_text("print('result')")
    words = {"python": shlex.quote(sys.executable), "filename": shlex.quote(str(script))}
    command = shlex.split(options["run_command"].format(**words))
    assert subprocess.check_output(command, timeout=60) == b"result\n"  # in Companion's console
    ours, terminal = pty.openpty()
    os.write(ours, b"\n")
    subprocess.run(command, stdin=terminal, stdout=terminal, timeout=60, check=True)
    os.close(terminal)
    with os.fdopen(ours, "rb") as screen:
        assert any(b"Press Enter" in line for line in screen)


def test_moving_users_are_served_until_the_estimate_is_spoilt(scripts):
    good, spoilt = drive(scripts / "moving_users.py", {}, {"error_db": 0}, settling_bits=1_200_000)
    assert good < 5e-3
    assert spoilt > 0.01


def test_the_wideband_link_works_until_its_power_is_turned_down(scripts):
    strong, weak = drive(scripts / "wideband.py", {}, {"power_db": -5}, settling_bits=200_000)
    assert strong < 1e-3
    assert weak > 0.01
