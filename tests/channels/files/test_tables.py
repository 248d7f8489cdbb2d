"""Text tables, read by their headings; and what Octave and MATLAB print."""

import numpy as np
import pytest
from channel_files import KUB, channels, offered, read_with_warning, refusal, write_octave
from gnuradio.onebit import read_channels
from numpy.testing import assert_allclose

H = channels(2, 3, 4).astype(complex)
ANTENNAS = ["ant0", "ant1", "ant2", "ant3"]
ROWS = [[k, u, *H[k, u]] for k, u in np.ndindex(2, 3)]
ENTRIES = [[*index, H[index].real, H[index].imag] for index in np.ndindex(H.shape)]


def parts(rows, first=np.real, second=np.imag):
    return np.stack([first(rows), second(rows)], -1).reshape(len(rows), -1).tolist()


def numbered(*words):
    return [word.format(n) for n in range(4) for word in words]


@pytest.fixture
def table(tmp_path):
    def save(*lines, delimiter=","):
        lines = (
            line if isinstance(line, str) else delimiter.join(map(str, line)) for line in lines
        )
        (tmp_path / "f.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "f.csv"

    return save


UNDERSTOOD = {
    "indices": (H, [["drop", "user", *ANTENNAS], *ROWS]),
    "shuffled": (H, [["Snapshot", "UE id", *ANTENNAS], *ROWS[::-1]]),
    "columns reversed": (H, [[*ANTENNAS[::-1], "user", "drop"], *(row[::-1] for row in ROWS)]),
    "pandas": (H, [["drop", "user", 0, 1, 2, 3], *ROWS]),
    "users' numbers": (
        H[:1],
        [["user", *ANTENNAS], *([n, *h] for n, h in zip((12, 3, 7), H[0], strict=True))],
    ),
    "pandas, any names": (H[:1], [["user_id", 8, 9, 10, 11], *(row[1:] for row in ROWS[:3])]),
    "pandas in blocks": (H, ["# drop 0", [0, 1, 2, 3], *H[0], "# drop 1", [0, 1, 2, 3], *H[1]]),
    "R": (H[:1], [["V1", "V2", "V3", "V4"], *([u + 1, *h] for _, u, *h in ROWS[:3])]),
    "I and Q": (H[:1], [numbered("I{}", "Q{}"), *parts(H[0])]),
    "a factor for one block": (H, ["drop 1", "1.0e-03 *", *(1e3 * H[0]), "drop 2", *H[1]]),
    "labels": (H[:1], [["", *ANTENNAS], *([f"ue{u}", *h] for _, u, *h in ROWS[:3])]),
    "entries": (H, ["drop,user,antenna,re,im", *ENTRIES[::-1]]),
    "entries, other order": (H, ["Imag,Real,tx_ant,rx,time", *(row[::-1] for row in ENTRIES)]),
    "complex entries": (H, ["drop,user,antenna,h", *([*i, H[i]] for i in np.ndindex(H.shape))]),
    "entries in blocks": (
        H,
        [
            "user,antenna,I,Q",
            "# drop 1",
            *(r[1:] for r in ENTRIES[:12]),
            "# drop 2",
            *(r[1:] for r in ENTRIES[12:]),
        ],
    ),
    "a matrix in each row": (
        H,
        [
            ["drop", *(f"user{u}_ant{b}" for u, b in np.ndindex(3, 4))],
            *([k, *H[k].flat] for k in (0, 1)),
        ],
    ),
    "blocks": (H, ["# drop 0", *H[0], "", "# drop 1", *H[1]]),
    "headed blocks": (H, ["Snapshot 2", ANTENNAS, *H[1], "Snapshot 1", ANTENNAS, *H[0]]),
    "savetxt": (H[:1], ["# " + ",".join(numbered("re{}", "im{}")), *parts(H[0])]),
    "halves apart": (
        H[:1],
        [numbered("H{}_real") + numbered("H{}_imag"), *np.hstack([H[0].real, H[0].imag])],
    ),
    "dB and degrees": (
        H[:1],
        [
            numbered("mag{} (dB)", "phase{}_deg"),
            *parts(H[0], lambda h: 20 * np.log10(abs(h)), lambda h: np.angle(h, True)),
        ],
    ),
    "units below": (
        H[:1],
        [numbered("abs{}", "angle{}"), ["", "rad"] * 4, *parts(H[0], abs, np.angle)],
    ),
}


@pytest.mark.parametrize(("expected", "lines"), UNDERSTOOD.values(), ids=UNDERSTOOD)
def test_headings_that_are_understood(table, expected, lines):
    found, warning = read_with_warning(table(*lines), axes="user,antenna")
    assert_allclose(found, expected, atol=1e-12)
    assert not warning


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_full_headings_need_no_options(table, delimiter):
    path = table(["drop", "user", "antenna", "re", "im"], *ENTRIES, delimiter=delimiter)
    for axes in (None, "antenna,user", "user,antenna,drop"):
        found, warning = read_with_warning(path, axes=axes)
        assert_allclose(found, H)
        assert not warning


REPORTED = {
    "users differ from drop to drop": (
        H,
        [["drop", "user", *ANTENNAS], *([k, 9 * k + 7 - u, *h] for k, u, *h in ROWS)],
    ),
    "'note'": (
        H[:1],
        [[*ANTENNAS, "note"], [*H[0, 0]], [*H[0, 1], "line of sight"], [*H[0, 2], 3]],
    ),
    "'remark'": (
        H[:1],
        [[*numbered("re{}", "im{}"), "remark"], *parts(H[0, :2]), [*parts(H[0])[2], "ok"]],
    ),
    "'x', 'y'": (H[:1], [["x", "y", *ANTENNAS], *([1.5, u, *H[0, u]] for u in range(3))]),
    "'rssi'": (H, ["drop,user,antenna,re,im,rssi", *([*row, 40 + row[2]] for row in ENTRIES)]),
    "left out: 1.": (H[:1], [[n, *h] for n, h in zip((12, 3, 7), H[0], strict=True)]),
    "too: column 1": (np.insert(H[:1], 0, 1.5, 2), [[1.5, *h] for h in H[0]]),
    "too: the first row": (np.insert(H[:1], 0, [0, 2, 4, 6], 1), [[0, 2, 4, 6], *H[0]]),
    "'freq_hz'": (
        H,
        [["subcarrier", "freq_hz", "user", *ANTENNAS], *([k, 2e9 + k, u, *h] for k, u, *h in ROWS)],
    ),
    "'# time = 0.5, in mV'": (H, ["# time = 0.25", *H[0], "# time = 0.5, in mV", *H[1]]),
    "'# 3 users 4 antennas'": (H[:1].real, ["# 3 users 4 antennas", *H[0].real]),
    "head them re0,im0": (np.array([parts(H[0])]), parts(H[0])),
    "'# in mV'": (H[:1], ["# in mV", *H[0]]),
    "radians": (H[:1], [numbered("mag{}", "phase{}"), *parts(H[0], abs, np.angle)]),
    "'power0'": (abs(H[:1]), [numbered("power{}"), *abs(H[0])]),
    "'y=0.5', 'y=0.25'": (H[:1], ["y=0.5,y=0.25,y=0,y=-0.25", *H[0]]),
    "numbered blocks": (H, ["% run A1", *H[0], "% run A2", *H[1]]),
    "2 blocks are joined": (H.reshape(1, 6, 4), [*H[0], "", *H[1]]),
    "headings say ?,user": (H[:1], [numbered("user{}"), *H[0]]),
}


@pytest.mark.parametrize("said", REPORTED)
def test_nothing_is_left_out_in_silence(table, said):
    expected, lines = REPORTED[said]
    found, warning = read_with_warning(table(*lines), axes="user,antenna")
    assert_allclose(found, expected, atol=1e-12)
    assert said in warning


def test_cures(table):
    _, warning = read_with_warning(path := table(*H[0], "", *H[1]), axes="user,antenna")
    assert_allclose(read_channels(path, **dict(offered(warning))), H)
    path = table("bs,user," + ",".join(ANTENNAS), *ROWS)
    assert offered(refusal(path)) == [("variable", "station1")]
    assert_allclose(read_channels(path, "station2"), H[1:])
    path = table("row,col,re,im", *(row[1:] for row in ENTRIES[:12]))
    assert len(offered(refusal(path))) == 2
    assert_allclose(read_channels(path, axes="user,antenna"), H[:1])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["drop,user,antenna,re,im", *ENTRIES[1:]], "23 rows do not fill 2 drop x 3 user x 4"),
        (["drop,user,antenna,re,im", ENTRIES[1], *ENTRIES[1:]], "missing or doubled"),
        ([["drop", "user", *ANTENNAS], *ROWS[1:]], "missing or doubled"),
        (["# drop 0", *H[0], "# drop 1", *H[1, :2]], "missing or doubled"),
        (["re0,im0,re1", [1.5, 2, 3]], "3 columns do not fill"),
        (2 * ["# drop 0", *H[0], "# drop 1", *H[1]], "come twice"),
        ([["user", *ANTENNAS], *(row[1:] for row in ROWS[:3]), ["mean", *H[0, 0]]], "'mean'"),
        ([["drop", "user", *ANTENNAS], *ROWS[:5], ["nan", *ROWS[5][1:]]], "index 'nan'"),
        (ENTRIES, "look like indices"),
        (["mag0,phase0,mag1,phase1", [1.5, 90, 2, 45]], "phase_deg"),
        (["mag0,phase0,mag1,phase1", [-30, 1, -20, 2]], "mag_db"),
        ([ANTENNAS, *([*h[:3], "N/A"] for h in H[0])], "column 4: 'N/A'"),
        (["# re, im in turn", *parts(H[0])], "real and imaginary"),
    ],
)
def test_refusals(table, lines, cause):
    assert cause in refusal(table(*lines), axes="user,antenna")


def test_a_printed_array_with_factors_and_wrapped_columns(table):
    values, lines = H.round(4), []
    for page, factor in enumerate(("1.0e-03 *", "1.0e+02 *")):
        lines += [f"H(:,:,{page + 1}) =", "", f"   {factor}"]
        for title, part in (
            ("Columns 1 through 3", values[page, :, :3]),
            ("Column 4", values[page, :, 3:]),
        ):
            cells = [
                [f"{h.real:9.4f} {'+-'[h.imag < 0]} {abs(h.imag):.4f}i" for h in row]
                for row in part.tolist()
            ]
            lines += ["", f"  {title}", "", *cells]
    expected = values * np.array([1e-3, 1e2])[:, None, None]
    found, warning = read_with_warning(table(*lines, delimiter=" "), axes="user,antenna,drop")
    assert_allclose(found, expected)
    assert not warning
    assert_allclose(read_channels(table(*lines, delimiter=" "), axes="user,antenna"), expected)


def test_octaves_text_format(tmp_path):
    runs = [{"H": 2 * drop, "name": "a run"} for drop in H]
    write_octave(
        path := tmp_path / "f.mat", {"U": 3, "H": H, "s": {"runs": runs, "C": list(3 * H)}}
    )
    handle = "# name: f\n# type: function handle\n@<anonymous>\n@(x) H * x\n# length: 1\n"
    text = handle + "# name: H\n# type: scalar\n3\n\n\n" + path.read_text()
    path.write_bytes(text.replace("\n", "\r\n").encode())
    for scale, variable in enumerate(("H", "s.runs.H", "C"), 1):
        assert_allclose(read_channels(path, variable, KUB), scale * H)
    assert "'function handle'" in refusal(path, "f")
    for lost in (4, 30, 600):
        path.write_text(text[:-lost].rstrip())
        assert "truncated" in refusal(path, "H", KUB)


@pytest.mark.parametrize("name", ["f.mat", "f.txt", "f"])
def test_octaves_binary_format_names_its_cure(tmp_path, name):
    (tmp_path / name).write_bytes(b"Octave-1-L\0" + H.tobytes())
    assert "-binary format is not read: save it again with save -v7" in refusal(tmp_path / name)
