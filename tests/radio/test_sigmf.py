import json
import shutil
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.radio import sigmf_writer
from gnuradio.onebit.radio.recording import Recording, RecordingWriter
from hypothesis import given
from hypothesis import strategies as st
from radio_graphs import places, run, source, tag
from support import ROOT, complex_normal, run_flowgraph, wait_until

FIXTURE = ROOT / "tests/fixtures/recording-v1"
X = complex_normal(np.random.default_rng(0), 50, 3)
VALUES = {
    "tx_sob": pmt.PMT_T,
    "tx_time": pmt.make_tuple(pmt.from_uint64(2**40), pmt.from_double(0.1)),
    "tx_command": pmt.to_pmt({"gain": 3, "antenna": "TX/RX"}),
    "tx_freq": pmt.cons(pmt.from_long(1), pmt.from_double(2.4e9)),
}


def record(path, x=X, tags=()):
    run([source(x, tags), onebit.sigmf_sink(path, x.shape[1], 1e6, vector=True)], "")


def edit(path, change):
    meta = json.loads(path.read_text())
    change(meta)
    path.write_text(json.dumps(meta))


@pytest.fixture
def meta(tmp_path):
    for suffix in (".sigmf-meta", ".sigmf-data"):
        shutil.copy(FIXTURE.with_suffix(suffix), tmp_path / f"r{suffix}")
    return tmp_path / "r.sigmf-meta"


@pytest.mark.filterwarnings("error")
def test_the_sigmf_package_validates_and_reads_a_recording_of_streams(tmp_path):
    sink = onebit.sigmf_sink(tmp_path / "run.2", 3, 2e6, 2.4e9, description='a "test"')
    top = gr.top_block()
    for port in range(3):
        top.connect(source(X[:, port], [tag(7, "tx_sob")]), (sink, port))
    run_flowgraph(top)
    assert {path.name for path in tmp_path.iterdir()} == {"run.2.sigmf-meta", "run.2.sigmf-data"}
    recording = sigmf.fromfile(str(tmp_path / "run.2.sigmf-meta"))
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples().reshape(-1, 3), X)
    assert recording.get_global_field("core:sample_rate") == 2e6
    assert recording.get_captures()[0]["core:frequency"] == 2.4e9
    assert [note["core:sample_start"] for note in recording.get_annotations()] == [7]


def test_replay_returns_samples_and_tags_on_every_stream(tmp_path):
    record(tmp_path / "r", tags=[tag(9 * i, *pair) for i, pair in enumerate(VALUES.items())])
    outputs = run([onebit.sigmf_source(tmp_path / "r.sigmf-data")], "ccc", chunk=7)
    for port, (samples, tags) in enumerate(outputs):
        np.testing.assert_array_equal(samples[:, 0], X[:, port])
        assert places(tags) == [(9 * index, key) for index, key in enumerate(VALUES)]
        assert all(pmt.equal(entry.value, VALUES[str(entry.key)]) for entry in tags)
    assert pmt.is_dict(tags[2].value)


def test_the_version_1_fixture_opens_and_repeats():
    replay = onebit.sigmf_source(FIXTURE, 2, repeat=True, vector=True)
    ((samples, tags),) = run([replay, blocks.head(16, 8)])
    assert (replay.antennas(), replay.sample_rate()) == (2, 1e6)
    np.testing.assert_array_equal(samples, np.tile(np.arange(8).reshape(4, 2) * (1 - 1j), (2, 1)))
    assert places(tags) == [(0, "tx_time"), (3, "tx_eob"), (4, "tx_time"), (7, "tx_eob")]
    assert pmt.to_python(tags[0].value) == (5, 0.25)


@pytest.mark.parametrize(
    ("datatype", "stored"),
    [("ci16_le", "<i2"), ("ci16_be", ">i2"), ("cu8", "u1"), ("cf64_le", "<f8")],
)
def test_other_programs_recordings_read_as_the_sigmf_package_reads_them(tmp_path, datatype, stored):
    np.arange(0, 240, 10).astype(stored).tofile(tmp_path / "r.sigmf-data")
    info = {"core:datatype": datatype, "core:num_channels": 2}
    theirs = sigmf.SigMFFile(data_file=tmp_path / "r.sigmf-data", global_info=info)
    theirs.tofile(tmp_path / "r")
    expected = theirs.read_samples().reshape(6, 2)
    np.testing.assert_allclose(Recording(tmp_path / "r").read(0, 6), expected, 1e-6)


def test_a_recording_appears_only_whole_and_survives_a_lock(tmp_path):
    record(tmp_path / "r")
    sink = onebit.sigmf_sink(tmp_path / "r", 2, 1e6, vector=True)
    top = gr.top_block()
    replay = onebit.sigmf_source(FIXTURE, repeat=True, vector=True)
    top.connect(replay, blocks.throttle(16, 1e4), sink)
    top.start()
    wait_until(lambda: sink.nitems_read(0))
    np.testing.assert_array_equal(Recording(tmp_path / "r").read(0, 50), X)  # what a crash leaves
    top.lock()
    before = sink.nitems_read(0)
    top.unlock()
    wait_until(lambda: sink.nitems_read(0))  # which counts from the unlock
    top.stop()
    top.wait()
    recording = Recording(tmp_path / "r")
    assert recording.samples >= before + sink.nitems_read(0)
    np.testing.assert_array_equal(recording.read(0, 4).real.ravel(), np.arange(8))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_full_disk_leaves_the_old_recording(tmp_path, monkeypatch):
    record(tmp_path / "r")
    writer = RecordingWriter(tmp_path / "r", 3, 1e6, 0, "")
    writer.write(2 * X, [])

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        writer.publish()
    np.testing.assert_array_equal(Recording(tmp_path / "r").read(0, 50), X)
    assert len(list(tmp_path.iterdir())) == 2


def write(path, x):
    writer = RecordingWriter(path, x.shape[1], 1e6, 0, "")
    writer.write(x, [])
    return writer


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
def test_a_read_only_file_is_refused_at_any_time_and_no_recording_is_lost(meta, suffix):
    old = contents(meta.parent)
    built, running = onebit.sigmf_sink(meta, 3, 1e6, vector=True), write(meta, X)
    meta.with_suffix(suffix).chmod(0o444)
    with pytest.raises(PermissionError, match=f"{suffix}: it is read-only"):
        onebit.sigmf_sink(meta, 3, 1e6)
    with pytest.raises(PermissionError, match="read-only"):
        run([source(X), built], "")
    with pytest.raises(PermissionError, match="kept as") as refusal:
        running.publish()
    np.testing.assert_array_equal(Recording(str(refusal.value).split("kept as ")[1]).read(0, 50), X)
    now = contents(meta.parent)
    assert old.items() < now.items() and len(now) == 4


def test_both_files_keep_their_permissions_also_across_a_lock(meta):
    modes = {meta: 0o640, meta.with_suffix(".sigmf-data"): 0o604}
    for path, mode in modes.items():
        path.chmod(mode)
    writer = write(meta, X)
    writer.publish()
    writer.prepare()
    writer.write(X, [])
    writer.publish()
    assert Recording(meta).samples == 100
    assert {path: path.stat().st_mode & 0o777 for path in meta.parent.iterdir()} == modes


@pytest.mark.parametrize("failing", [".sigmf-data", ".sigmf-meta"])
def test_new_samples_never_lie_beside_old_metadata(meta, monkeypatch, failing):
    old, replace = contents(meta.parent), Path.replace

    def fail(path, target):
        if path.name.startswith(".partial") and path.suffix == failing:
            raise OSError("Input/output error")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(OSError, match="Input/output"):
        write(meta, X).publish()
    left = old if failing == ".sigmf-data" else {"r.sigmf-data": X.astype("<c8").tobytes()}
    assert contents(meta.parent) == left


def test_a_recording_that_was_replaced_is_neither_read_nor_continued(meta):
    first = write(meta, X)
    first.publish()
    opened = Recording(meta)
    write(meta, 2 * X).publish()
    np.testing.assert_array_equal(opened.read(0, 50), X)
    first.prepare()
    first.write(X[:7], [])
    first.publish()
    assert Recording(meta).samples == 7


@pytest.mark.parametrize(("limit", "size"), [("MAX_TAGS", 9), ("MAX_META_BYTES", 3000)])
def test_full_metadata_ends_a_recording_that_can_be_read(meta, monkeypatch, limit, size):
    monkeypatch.setattr(sigmf_writer, limit, size)
    with pytest.raises(ValueError, match="is full") as refusal:
        record(meta, tags=[tag(n, "rx_freq", pmt.from_double(n / 7)) for n in range(50)])
    recording = Recording(meta)
    assert f"after {recording.samples} samples" in str(refusal.value)
    assert 0 < recording.samples == len(recording.tags) == len(recording.captures) <= 9
    assert meta.stat().st_size <= 3000


@pytest.mark.parametrize(("keep", "cause"), [(60, "cut short"), (48, "sha512")])
def test_a_shortened_recording_is_refused(meta, keep, cause):
    data = meta.with_suffix(".sigmf-data")
    data.write_bytes(data.read_bytes()[:keep])
    with pytest.raises(ValueError, match=cause):
        onebit.sigmf_source(meta)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("core:extensions", [{"name": "onebit", "version": "3.0.0"}], "newer"),
        ("core:version", "2.0.0", "newer"),
        ("core:datatype", "rf32_le", "must be complex"),
        ("core:num_channels", 10**9, "core:num_channels"),
        ("core:dataset", "other.wav", "core:dataset"),
        ("core:dataset", "../r.sigmf-data", "beside the metadata"),
        ("core:datatype", "cf32", "_le or _be is missing"),
        ("core:datatype", "cf16_le", "must be cf32"),
        ("core:header_bytes", 16, "belongs in a capture"),
        ("core:sha512", "abc", "128 hexadecimal"),
        ("core:extensions", [{"name": "zip", "version": "1.0.0", "optional": False}], "'zip'"),
        ("core:extensions", {"antenna": "optional", "zip": "v1.2.3"}, "extension 'zip',"),
    ],
)
def test_metadata_that_cannot_be_honoured_is_refused(meta, key, value, cause):
    edit(meta, lambda content: content["global"].update({key: value}))
    with pytest.raises(ValueError, match=rf"r\.sigmf-meta.*{cause}"):
        onebit.sigmf_source(meta)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["tuple", "dict", "uint64", "real", "name"]), inner)
    ),
    max_leaves=6,
)


@given(JSON, st.integers(0, 100))
def test_any_value_in_any_field_loads_or_is_refused(tmp_path_factory, value, choice):
    path = tmp_path_factory.getbasetemp() / "changed.sigmf-meta"
    shutil.copy(FIXTURE.with_suffix(".sigmf-data"), path.with_suffix(".sigmf-data"))
    content = json.loads(FIXTURE.with_suffix(".sigmf-meta").read_text())
    parts = (content, content["global"], content["annotations"][0], content["captures"][0])
    fields = [(part, key) for part in parts for key in part]
    fields += [(parts[1], f"core:{key}") for key in ("offset", "dataset", "trailing_bytes")]
    fields += [(parts[2], f"onebit:{key}") for key in ("key", "srcid", "channels", "loss")]
    fields += [(parts[3], f"core:{key}") for key in ("datetime", "header_bytes", "global_index")]
    part, key = fields[choice % len(fields)]
    part[key] = value
    path.write_text(json.dumps(content), encoding="utf-16")
    try:
        assert onebit.sigmf_source(path).antennas() in (1, 2, 4, 8)
    except ValueError as error:
        assert "changed.sigmf" in str(error)


def test_containers_and_absent_samples_are_named(meta):
    for name, cause in (
        ("other.sigmf", "archive"),
        ("r.sigmf.xz", "archive"),
        ("r.sigmf-collection", "collection"),
    ):
        meta.with_name(name).touch()
        with pytest.raises(ValueError, match=f"is a SigMF {cause}"):
            Recording(meta.with_name(name))
    meta.with_name("r.sigmf").touch()
    edit(meta, lambda content: content["global"].update({"core:metadata_only": True}))
    assert Recording(meta).samples == Recording(meta.with_name("r.sigmf")).samples == 4
    meta.with_suffix(".sigmf-data").unlink()
    with pytest.raises(ValueError, match="core:metadata_only"):
        Recording(meta)


def test_wrong_paths_and_sizes_are_named(meta, tmp_path):
    with pytest.raises(ValueError, match="has 2 channels, but antennas is 4"):
        onebit.sigmf_source(meta, 4)
    with pytest.raises(FileNotFoundError, match="absent"):
        onebit.sigmf_source(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="absent"):
        onebit.sigmf_sink(tmp_path / "absent/r", 2, 1e6)
    with pytest.raises(ValueError, match="needs a file name"):
        onebit.sigmf_sink("", 2, 1e6)
