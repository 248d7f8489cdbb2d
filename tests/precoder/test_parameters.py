import json
import os
import pickle

import numpy as np
import pytest
from gnuradio import onebit
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

FIXTURE = ROOT / "tests/fixtures/parameters-v1-c2po.json"
TEXT = FIXTURE.read_text(encoding="utf-8")
FIELDS = json.loads(TEXT)


def load(folder, content):
    path = folder / "my set.json"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return onebit.Parameters.load(path)


def changed(**fields):
    return json.dumps({k: v for k, v in {**FIELDS, **fields}.items() if v is not None})


def test_version_1_opens_whole():
    loaded = onebit.Parameters.load(FIXTURE)
    assert loaded.to_dict() == FIELDS
    assert (loaded.algorithm, loaded.iterations) == ("c2po", 2)
    assert (loaded.antennas, loaded.users, loaded.modulation) == (128, 8, "16qam")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_loads_as_editors_save_it(tmp_path, encoding, mark):
    assert load(tmp_path, (mark + TEXT.replace("\n", "\r\n")).encode(encoding)).to_dict() == FIELDS


def test_loads_as_matlab_writes_one_iteration(tmp_path):
    assert load(tmp_path, changed(tau=0.01, rho=1, version=1.0)).iterations == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("[1, 2]", "JSON object"),
        (TEXT[:90], '"tau".*not valid JSON.*line 2'),
        (TEXT + "\0junk", "binary"),
        (TEXT.replace("0.008", "NaN"), '"tau".*not valid JSON'),
        (TEXT.replace("0.008", "1e999"), '"tau".*overflow'),
        (TEXT.replace('"clip"', '"rho"'), '"rho".*twice'),
        (TEXT.replace("normalize", "normalise"), "did you mean"),
        (TEXT.encode("cp1252", "replace"), '"note".*UTF-8'),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        ('{"tau": ' + "[" * 500_000, '"tau".*nested too deeply'),
        (TEXT + " " * 2**20, "too large"),
        (changed(format="other"), '"format"'),
        (changed(version=2, algorithm="future"), '"version" is 2, newer'),
        (changed(version=True), '"version"'),
        (changed(algorithm="c4po"), '"algorithm".*c2po'),
        (changed(tau=None), '"tau" is missing'),
        (changed(tau=[]), '"tau"'),
        (changed(tau=[0.1] * 1001, rho=[1] * 1001), '"tau".*1000'),
        (changed(tau=[0.1, "0.2"]), r'"tau\[1\]"'),
        (changed(rho=[1e39, 1]), r'"rho\[0\]"'),
        (changed(rho=[1]), '"rho" has 1 entries, but "tau" has 2'),
        (changed(clip=0), '"clip"'),
        (changed(normalize_channel="yes"), '"normalize_channel"'),
        (changed(trained_for={"users": 0.5}), '"trained_for.users"'),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_a_bad_file_is_refused_with_its_name_and_field(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"my set.json: .*{cause}"):
        load(tmp_path, content)


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in [(tmp_path, "folder"), (tmp_path / "pipe", "regular"), (3, "int")]:
        with pytest.raises(ValueError, match=cause):
            onebit.Parameters.load(path)
    with pytest.raises(FileNotFoundError, match="absent"):
        onebit.Parameters.load(tmp_path / os.fsdecode(b"absent\xff.json"))


def test_a_mistyped_name_gets_a_hint():
    with pytest.raises(ValueError, match="did you mean nno-c2po-128x8-16qam-t4"):
        onebit.Parameters.load("nno-c2po-128x8-16qam-4t")


@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.binary(max_size=8))
def test_damage_is_refused_or_read_as_json_reads_it(tmp_path_factory, start, length, junk):
    content = TEXT.encode()[:start] + junk + TEXT.encode()[start + length :]
    try:
        loaded = load(tmp_path_factory.mktemp("damaged"), content)
    except ValueError as error:
        assert "my set.json" in str(error)
    else:
        assert loaded.to_dict() == json.loads(content)


@given(
    st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=1),
    st.dictionaries(st.text(), st.text() | st.lists(st.dictionaries(st.text(), st.integers()))),
)
def test_a_set_survives_saving_and_pickling(tmp_path_factory, values, notes):
    made = onebit.Parameters({**FIELDS, "tau": np.array(values), "rho": values, "note": notes})
    path = tmp_path_factory.mktemp("saved") / "set.json"
    made.save(path)
    assert onebit.Parameters.load(path) == made == pickle.loads(pickle.dumps(made))
    assert made.to_dict()["tau"] == values


def test_a_file_named_like_a_shipped_set_needs_a_path(tmp_path, monkeypatch):
    onebit.Parameters(FIELDS).save(tmp_path / "zf")
    monkeypatch.chdir(tmp_path)
    assert onebit.Parameters.load("zf").algorithm == "zf"
    assert onebit.Parameters.load("./zf").algorithm == "c2po"


@pytest.mark.parametrize("name", onebit.shipped_parameters())
def test_a_shipped_set_is_what_its_name_says(name):
    loaded = onebit.Parameters.load(name)
    assert loaded.algorithm in name
    if loaded.iterations:
        assert f"-{loaded.antennas}x{loaded.users}-{loaded.modulation}-" in name
