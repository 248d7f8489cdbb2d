"""Every example is tidy, and wholly visible in a new user's Companion on a 1366x768 screen."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, run_python

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
CANVAS = (1168, 540)  # what the block tree, the console and the bars leave of a maximised window
each_example = pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def canvases():
    output = run_python(Path(__file__).with_name("measure_canvas.py"), *EXAMPLES)
    return json.loads(output.splitlines()[-1]) or pytest.skip("DejaVu Sans is not installed")


def overlap(first, second):
    return all(max(first[n], second[n]) < min(first[n + 2], second[n + 2]) for n in (0, 1))


def cross(first, second):
    """Whether two lines, each a list of points, intersect."""

    def straddles(line, other):
        line, other = (np.array(points) @ [1, 1j] for points in (line, other))
        side = (np.diff(line).conj()[:, None] * (other - line[:-1, None])).imag
        return side[:, :-1] * side[:, 1:] < 0

    return (straddles(first, second) & straddles(second, first).T).any()


def outline(left, top, right, bottom):
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]


@each_example
def test_a_note_says_what_to_try(example):
    blocks = yaml.safe_load(example.read_text())["blocks"]
    (note,) = (block["parameters"] for block in blocks if block["id"] == "note")
    assert note["note"] == "What to try"
    assert len(note["comment"].split()) > 15  # the canvas cuts a note short, but not its comment


@each_example
def test_every_block_is_valid_and_in_full_view(canvases, example):
    canvas = canvases[example.stem]
    assert canvas["errors"] == []
    outside = [
        (name, box)
        for name, box in canvas["boxes"]
        if min(box) < 0 or box[2] > CANVAS[0] or box[3] > CANVAS[1]
    ]
    assert outside == []
    assert all(0 <= x <= CANVAS[0] for wire in canvas["wires"] for x, _ in wire["points"])
    pairs = combinations(canvas["boxes"], 2)
    assert {
        (a, b) for (a, first), (b, second) in pairs if a != b and overlap(first, second)
    } == set()


@each_example
def test_no_wire_crosses_another_or_runs_behind_a_block(canvases, example):
    wires, boxes = (canvases[example.stem][key] for key in ("wires", "boxes"))
    crossed = [
        (a["sink"], b["sink"])
        for a, b in combinations(wires, 2)
        if a["source"] != b["source"] and cross(a["points"], b["points"])
    ]
    hidden = [
        (wire["sink"], name)
        for wire in wires
        for name, box in boxes
        if name not in (wire["source"][0], wire["sink"])
        and overlap(box, [*np.min(wire["points"], 0) - 1, *np.max(wire["points"], 0) + 1])
        and cross(wire["points"], outline(*box))
    ]
    assert (crossed, hidden) == ([], [])
