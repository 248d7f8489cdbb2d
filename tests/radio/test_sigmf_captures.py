"""Retunes and times as SigMF captures, and the layouts of other programs' recordings."""

import json

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import onebit
from gnuradio.onebit.radio.recording import Recording
from radio_graphs import places, run, source, tag, time_tag, values

RAMP = np.arange(40, dtype=np.float32).view(np.complex64)


def foreign(folder, captures, data=None, **header):
    header = {"datatype": "cf32_le", "version": "1.0.0", "sample_rate": 1e6} | header
    header, *captures = [
        {f"core:{key}": value for key, value in fields.items()} for fields in (header, *captures)
    ]
    (folder / header.get("core:dataset", "r.sigmf-data")).write_bytes(data or RAMP.tobytes())
    meta = folder / "r.sigmf-meta"
    meta.write_text(json.dumps({"global": header, "captures": captures, "annotations": []}))
    return meta


def replayed_tags(path):
    return run([onebit.sigmf_source(path)], chunk=7)[0][1]


@pytest.mark.filterwarnings("error")
def test_retunes_and_dates_become_captures_and_no_tag_is_doubled(tmp_path, caplog):
    def on_channel(channel, frequency):
        return pmt.cons(pmt.from_long(channel), pmt.from_double(frequency))

    tags = [
        time_tag(0, "rx_time", 1_700_000_000, 0.25),
        tag(2, "rx_freq", pmt.from_double(2.4e9)),  # no change
        tag(3, "rx_freq", pmt.from_uint64(915_000_000)),
        time_tag(4, "rx_time", 12, 0.5),  # since power-on
        time_tag(5, "rx_time", 1_700_000_059, 1 - 1e-12),
        tag(6, "tx_freq", on_channel(0, 868e6)),
        tag(7, "tx_freq", on_channel(1, 5e9)),
        tag(8, "tx_command", pmt.to_pmt({"freq": 433e6, "gain": 3})),
        tag(9, "tx_command", pmt.to_pmt({"freq": 5e9, "time": (5, 0.0)})),
        tag(10, "rx_freq", pmt.from_double(np.nan)),
        tag(11, "rx_rate", pmt.from_double(2e6)),
    ]
    run([source(RAMP, tags), onebit.sigmf_sink(tmp_path / "r", 1, 1e6, 2.4e9)], "", chunk=4)
    theirs = sigmf.fromfile(str(tmp_path / "r.sigmf-meta"))
    theirs.validate()
    keys = ("core:sample_start", "core:frequency", "core:datetime")
    assert [tuple(map(capture.get, keys)) for capture in theirs.get_captures()] == [
        (0, 2.4e9, "2023-11-14T22:13:20.250000000Z"),
        (3, 915e6, None),
        (5, 915e6, "2023-11-14T22:14:20.000000000Z"),
        (6, 868e6, None),
        (8, 433e6, None),
    ]
    assert "rx_rate is 2e+06, but sample_rate is 1e+06" in caplog.text
    assert places(replayed_tags(tmp_path / "r")) == places(tags)


def test_other_programs_captures_become_tags(tmp_path, caplog):
    captures = [
        {"sample_start": 0, "frequency": 1e9, "datetime": "2023-11-14T22:13:20.000000001Z"},
        {"sample_start": 5, "frequency": 1e9, "datetime": "2023-11-14T23:13:21+01:00"},
        {"sample_start": 9, "frequency": 2_000_000_000},
    ]
    extensions = [{"name": "antenna", "version": "1.0.0", "optional": True}]
    meta = foreign(tmp_path, captures, extensions=extensions)
    tags = replayed_tags(meta)
    assert values(tags, "rx_freq") == [(0, 1e9), (9, 2e9)]
    assert values(tags, "rx_time") == [(0, (1_700_000_000, 1e-9)), (5, (1_700_000_001, 0))]
    assert values(tags, "rx_rate") == [(0, 1e6), (5, 1e6)]
    run([onebit.sigmf_source(meta), onebit.sigmf_sink(tmp_path / "copy", 1, 1e6)], "")
    assert places(replayed_tags(tmp_path / "copy")) == places(tags)
    assert Recording(tmp_path / "copy").captures == Recording(meta).captures
    assert not caplog.text


@pytest.mark.parametrize(
    ("starts", "offset", "doubt"),
    [((100, 108), 100, ""), ((0, 108), 100, ""), ((0, 8), 100, "before core:offset")],
)
def test_captures_count_from_the_offset(tmp_path, caplog, starts, offset, doubt):
    captures = [{"sample_start": start, "frequency": n} for n, start in enumerate(starts)]
    recording = Recording(foreign(tmp_path, captures, offset=offset))
    assert [capture[:2] for capture in recording.captures] == [(0, 0), (8, 1)]
    assert doubt in caplog.text and bool(doubt) == bool(caplog.text)


@pytest.mark.parametrize(
    ("capture", "doubt"),
    [
        ({"frequency": "915M"}, "gives no rx_freq"),
        ({"datetime": "2023-11-14T22:13:20"}, "gives no rx_time"),
        ({"datetime": "2023-02-30T22:13:20Z"}, "gives no rx_time"),
        ({"global_index": 1000}, "jumps at sample 5"),
        ({"sample_rate": 2e6}, "core:sample_rate"),
        ({"sample_start": 20, "frequency": 1e9}, "capture at 20 is ignored"),
    ],
)
def test_what_a_capture_cannot_give_is_reported(tmp_path, caplog, capture, doubt):
    recording = Recording(foreign(tmp_path, [{"sample_start": 0}, {"sample_start": 5} | capture]))
    assert doubt in caplog.text
    assert all(each[1:] == (None, None) for each in recording.captures)


def test_headers_and_trailers_are_skipped(tmp_path):
    data = b"abc" + RAMP[:6].tobytes() + b"defgh" + RAMP[6:].tobytes() + b"ij"
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 3, "header_bytes": 5}]
    layout = {"dataset": "raw.dat", "trailing_bytes": 2, "num_channels": 2}
    recording = Recording(foreign(tmp_path, captures, data, **layout))
    assert recording.samples == 10
    for start in (0, 2, 3, 9):
        np.testing.assert_array_equal(recording.read(start, 10 - start).ravel(), RAMP[2 * start :])
    with pytest.raises(ValueError, match="ends before the capture at 3"):
        Recording(foreign(tmp_path, captures, data[:26], **layout))
    with pytest.raises(ValueError, match="core:datatype is in a capture"):
        Recording(foreign(tmp_path, [{"sample_start": 0, "datatype": "ci16_le"}]))


@pytest.mark.parametrize("name", ["i8", "u8_le", "u16_be", "i32_be", "u32_le"])
def test_integers_have_full_scale_1_in_version_0_too(tmp_path, name):
    bits = int(name[1:].split("_")[0])
    steps = np.array([-(2 ** (bits - 1)), 0, 1, 2 ** (bits - 2)])
    stored = steps + (name[0] == "u") * 2 ** (bits - 1)
    data = stored.astype(f"{'>' if name.endswith('be') else '<'}{name[0]}{bits // 8}").tobytes()
    header = {"datatype": f"c{name}", "version": "0.0.2", "extensions": {"antenna": "optional"}}
    samples = Recording(foreign(tmp_path, [], data, **header)).read(0, 2)
    np.testing.assert_array_equal(samples.ravel(), [-1, 2.0 ** (1 - bits) + 0.5j])
