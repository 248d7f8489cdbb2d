"""The formats that the radio pages state are the ones sent, and the pages' examples run."""

import re

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.ofdm_pilots import default_pilots, pilot_places
from gnuradio.onebit.link.packets import PacketWriter
from gnuradio.onebit.link.pilots import pilot_symbols
from support import ROOT, run_python


def page(name):
    return (ROOT / "docs" / name).read_text()


def documented_hash(count):
    first, second = (int(word, 16) for word in re.findall(r"0x\w+", page("radio.md")))
    z = (count + 1) * first % 2**32
    return (z ^ z >> 15) * second % 2**32


def test_the_pilots_follow_the_documented_formula():
    q = np.array(
        [
            [((documented_hash(256 * n + u // 4) >> 30) + n * u) % 4 for u in range(12)]
            for n in range(18)
        ]
    )
    np.testing.assert_allclose(pilot_symbols(18, 12), np.exp(0.25j * np.pi * (2 * q + 1)), 1e-6)
    shown = re.findall(r"`([0-3]{4})`", page("radio.md"))
    assert shown == ["".join(map(str, q[:4, user])) for user in range(4)]


@pytest.mark.parametrize("name", ["lte-1.4mhz", "lte-5mhz"])
def test_the_ofdm_pilots_lie_where_the_formula_says(name):
    grid = onebit.OfdmGrid.of(name)
    count = grid.subcarriers // 4
    e = [n * grid.subcarriers // count for n in range(count + 1)]
    places = [e[n] + documented_hash(n) * (e[n + 1] - e[n]) // 2**32 for n in range(count)]
    assert pilot_places(grid, default_pilots(grid, 14)).tolist() == places


@pytest.mark.parametrize("name", ["qpsk", "16qam", "64qam"])
def test_the_constellations_are_the_documented_ones(name):
    levels, energy = re.search(rf"`{name}`, each part \| (.*) \| √(\d+)", page("radio.md")).groups()
    part = np.array(levels.split(","), float) / int(energy) ** 0.5
    np.testing.assert_allclose(
        get_modulation(name).points, np.add.outer(part, 1j * part).flat, 1e-6
    )


def test_the_test_vector_is_what_the_writer_sends():
    writer = PacketWriter(0, "1/2", 336)
    writer.add(b"hello")
    assert f"\n{np.packbits(writer.pull(1)).tobytes().hex()}\n" in page("coding.md")


def test_the_examples_print_what_their_comments_say():
    code = "".join(re.findall(r"(?s)```python\n(.*?)```", page("receiver.md") + page("uplink.md")))
    lines = [line for line in run_python("-c", code).splitlines() if ":info:" not in line]
    assert lines[:2] + lines[3:] == ["20 0.1", "20", "True", "True"]
