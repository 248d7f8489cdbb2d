"""What holds for every block's Companion page, as Companion itself reads it."""

import ast
import inspect
import re
import shutil
from collections import Counter

import pmt
import pytest
import yaml
from gnuradio import gr, onebit
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform
from gnuradio.onebit.channels.emulator.scenario import shipped_scenarios
from gnuradio.onebit.link.modulation import MODULATIONS
from gnuradio.onebit.link.ofdm import NAMED_GRIDS
from support import ROOT, run_python

PAGES = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.block.yml"))
}
PARAMETERS = [(name, entry) for name, page in PAGES.items() for entry in page["parameters"]]
FILE_TYPES = ("file_open", "file_save")
FILES = [(name, entry["id"]) for name, entry in PARAMETERS if entry.get("dtype") in FILE_TYPES]
each_page = pytest.mark.parametrize("name", PAGES)


@pytest.fixture(scope="module")
def platform():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
        settings = {"name": "tests", "prefs": gr.prefs(), "version": gr.version()}
        if "install_prefix" in inspect.signature(Config).parameters:  # in later versions of 3.10
            settings["install_prefix"] = gr.prefix()
        companion = Platform(**settings)
        # Ours come last, so that they replace any installed copy.
        companion.build_library([*companion.config.block_paths[::-1]])
    return companion


def place(platform, name, **values):
    flowgraph = platform.make_flow_graph()
    flowgraph.options_block.params["id"].set_value("top")
    block = flowgraph.new_block(name)
    for key, value in {"id": "placed", **values}.items():
        block.params[key].set_value(value)
    flowgraph.rewrite()
    block.validate()
    return block


def complaints(block):
    """Companion's errors, but for those about ports that are not connected."""
    return [message for element, message in block.iter_error_messages() if not element.is_port]


def construct(block):
    names = {}
    exec(block.templates.render("imports"), names)
    return eval(block.templates.render("make"), names)


def assert_same_streams(block, made):
    for ports, signature in (
        (block.active_sinks, made.to_basic_block().input_signature()),
        (block.active_sources, made.to_basic_block().output_signature()),
    ):
        streams = [(int(port.key), port.item_size) for port in ports if port.domain == "stream"]
        assert streams == [(n, signature.sizeof_stream_item(n)) for n in range(len(streams))]


def file_chooser(block):
    choosers = (entry for entry in block.params.values() if entry.dtype in FILE_TYPES)
    return next((entry for entry in choosers if entry.hide != "all"), None)


def shipped_sets(pattern):
    return [name for name in onebit.shipped_parameters() if re.search(pattern, name)]


def test_the_pages_are_those_of_the_public_blocks():
    public = {
        name for name in onebit.__all__ if ".onebit.blocks." in getattr(onebit, name).__module__
    }
    assert set(PAGES) == {f"onebit_{name}" for name in public}
    assert [
        n for n in public if f"onebit.{n}(" not in PAGES[f"onebit_{n}"]["templates"]["make"]
    ] == []


def test_every_block_shares_a_subcategory_with_others(platform):
    places = Counter(tuple(platform.blocks[name].category) for name in PAGES)
    assert {place[:-1] for place in places} == {("One-Bit MIMO",)}
    assert min(places.values()) > 1, places


@each_page
def test_a_page_documents_every_port_and_parameter(name):
    page = PAGES[name]
    assert page["id"] == name
    text = page["documentation"].lower()
    headings = ["parameter", *(side for side in ("input", "output") if page.get(f"{side}s"))]
    assert [word for word in headings if not re.search(rf"(?m)^{word}s?:$", text)] == []
    ports = page.get("inputs", []) + page.get("outputs", [])
    labels = [entry.get("label", entry.get("id")) for entry in ports + page["parameters"]]
    assert [label for label in labels if label.split(" (")[0].lower() not in text] == []


@each_page
def test_defaults_give_a_block_with_the_pages_ports_and_callbacks(
    platform, name, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    block = place(platform, name)
    if chooser := file_chooser(block):
        assert complaints(block), "Companion should ask for the file before the run"
        block = place(platform, name, **{chooser.key: "chosen"})
    assert complaints(block) == []
    if chooser and chooser.dtype == "file_open":
        with pytest.raises((FileNotFoundError, ValueError), match="chosen"):
            construct(block)
        return
    made = construct(block)
    assert_same_streams(block, made)
    for callback in block.templates.render("callbacks"):
        eval(f"made.{callback}", {"made": made})


@pytest.mark.parametrize("csi", ["uplink", "messages", "stream"])
@pytest.mark.parametrize(
    ("users", "vector", "waveform"), [("1", "True", "narrowband"), ("2", "False", "ofdm")]
)
def test_every_port_of_the_base_stations_page_exists(platform, csi, users, vector, waveform):
    values = {"csi": csi, "users": users, "vector": vector, "waveform": waveform}
    block = place(platform, "onebit_base_station", antennas="8", **values)
    made = construct(block)
    assert_same_streams(block, made)
    for port in block.active_sinks:
        if port.domain == "message":
            assert made.to_basic_block().message_port_is_hier_in(pmt.intern(port.key))


@pytest.mark.parametrize(
    ("name", "key"), [(n, e["id"]) for n, e in PARAMETERS if e["id"] in ("users", "antennas")]
)
@pytest.mark.parametrize("size", ["0", "100000"])
def test_wrong_sizes_are_caught_before_the_run(platform, name, key, size):
    assert any(key in message for message in complaints(place(platform, name, **{key: size})))


@pytest.mark.parametrize(
    ("sample", "expected"),
    [
        ("16qam", lambda: list(MODULATIONS)),
        ("berlin-uma-los", lambda: [*shipped_scenarios(), "file"]),
        ("nno-c2po-128x8-16qam-t4", lambda: shipped_sets("^(?!.*-ofdm-)")),
        ("held-gain-ofdm-128x8-16qam-fast", lambda: shipped_sets("-ofdm-|^zf|^mrt")),
        ("lte-5mhz", lambda: list(NAMED_GRIDS)),
    ],
    ids=["modulations", "scenarios", "sets", "OFDM sets", "grids"],
)
def test_drop_downs_list_exactly_what_is_shipped(sample, expected):
    lists = [(name, e["options"]) for name, e in PARAMETERS if sample in e.get("options", [])]
    assert lists
    for name, options in lists:
        assert sorted(options) == sorted(expected()), name


@pytest.mark.parametrize(("name", "key"), FILES)
@pytest.mark.parametrize("file", ['/d/it\'s "ours".conf', "C:\\new\\table\\${x} 5%.conf"])
def test_file_names_reach_the_generated_code_unchanged(platform, name, key, file):
    choose_file = {
        e["id"]: "file" for e in PAGES[name]["parameters"] if "file" in e.get("options", [])
    }
    block = place(platform, name, **choose_file, **{key: file})
    assert complaints(block) == []
    code = ast.parse(block.templates.render("make"))
    assert file in [node.value for node in ast.walk(code) if isinstance(node, ast.Constant)]


def test_the_channel_page_passes_on_a_scenario_file_and_the_motion(platform, tmp_path):
    path = tmp_path / "it's.conf"
    path.write_text("NumClusters = 0")
    moving = place(platform, "onebit_quadriga_source", motion="moving", speed_mps="7")
    assert "speed_mps=7" in moving.templates.render("make")
    assert construct(moving).name() == "quadriga_source"
    with pytest.raises(ValueError, match="NumClusters must be between"):
        construct(place(platform, "onebit_quadriga_source", scenario="file", path=str(path)))


def test_the_python_precoder_runs_a_function_from_a_module_block(tmp_path):
    flowgraph = yaml.safe_load((ROOT / "examples/minimal.grc").read_text())
    precoder = next(block for block in flowgraph["blocks"] if block["name"] == "precoder")
    precoder["id"] = "onebit_python_precoder"
    precoder["parameters"] |= {"method": "own", "function": "mine.greedy"}
    source = {"source_code": (ROOT / "examples/greedy.py").read_text()}
    module = {
        "name": "mine",
        "id": "epy_module",
        "parameters": source,
        "states": precoder["states"],
    }
    flowgraph["blocks"].append(module)
    (tmp_path / "minimal.grc").write_text(yaml.safe_dump(flowgraph))
    run_python(shutil.which("grcc"), "--output", tmp_path, tmp_path / "minimal.grc")
    ber = float(re.search(r"BER (\S+) ", run_python(tmp_path / "minimal.py"))[1])
    assert 5e-4 < ber < 3e-3
