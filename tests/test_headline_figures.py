"""The shipped sets need the power that the README and the manual give, to 0.2 dB."""

import bisect
import re

import pytest
from gnuradio import onebit
from gnuradio.onebit.evaluation import sweep
from support import ROOT

TOLERANCE_DB = 0.2
POWERS_DB = (0, 2, 4, 5, 6, 7, 8, 9, 10, 12, 14, 17, 20)  # those of the manual's tables
README_SETS = {
    "NNO-C2PO, 4 iterations": "nno-c2po-128x8-16qam-t4",
    "Held gain, fast": "held-gain-128x8-16qam-fast",
    "Zero-forcing without quantising": "zf",
}


def rows(page):
    lines = re.findall(r"(?m)^\| (.*) \|$", (ROOT / page).read_text())
    return [[cell.strip(" `") for cell in line.split("|")] for line in lines]


# Name -> power in dB for 1% and 0.1% BER with the genie-aided receiver, then with pilots.
FIGURES = {
    row[0]: row[-4:]
    for row in rows("docs/choosing.md")
    if row[0] in onebit.shipped_parameters() and len(row) > 4
}
WITH_PILOTS = [*README_SETS.values(), "held-gain-128x8-16qam-best", "nno-c3po-128x8-16qam-t4"]


def test_the_readme_repeats_the_manuals_figures():
    readme = {row[0]: row[1:3] for row in rows("README.md")}
    for title, name in README_SETS.items():
        assert readme[title] == [f"{power} dB" for power in FIGURES[name][1::2]]


@pytest.mark.parametrize(
    ("name", "receiver"), [*((n, "ideal") for n in FIGURES), *((n, "pilot") for n in WITH_PILOTS)]
)
def test_a_set_needs_the_power_in_the_manual(name, receiver):
    cells = FIGURES[name][:2] if receiver == "ideal" else FIGURES[name][2:]
    stated = [float(cell.replace("-", "inf")) for cell in cells]
    ends = [bisect.bisect(POWERS_DB, power) for power in stated]
    near = {power for end in ends for power in POWERS_DB[max(end - 2, 0) : end + 1]}
    [curve] = sweep(name, powers_db=near, drops=2000, receiver=receiver, workers=1).curves
    measured = [power.value for power in curve.power_for_ber.values()]
    assert measured == pytest.approx(stated, abs=TOLERANCE_DB)


def test_the_signal_models_example_prints_what_the_page_shows(capsys):
    page = (ROOT / "docs/signal-model.md").read_text()
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", page, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown
