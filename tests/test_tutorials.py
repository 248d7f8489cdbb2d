"""The tutorials' own code runs, and prints what their pages show."""

import re

import pytest
from tutorial_pages import PLOTS, follow, page_text

# Of numbers with a decimal point, which are mostly decibels. Training amplifies rounding errors.
DECIMAL_TOLERANCE = {"ber": 0.15, "own-precoder": 0.35, "packets": 0.15}
NUMBER = re.compile(
    r"(?P<rate>\d\.\d+e[-+]\d+)|(?P<decimal>-?\d+\.\d+)|(?P<errors>\d[\d,]*)(?= of )"
)


def agrees(shown, printed, tolerance):
    """Whether two lines differ only in spacing, and a little in their measured numbers."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    margins = {
        "rate": {"rel": 0.1, "abs": 1e-5},
        "decimal": {"abs": tolerance},
        "errors": {"rel": 0.1, "abs": 1},
    }
    return all(
        value(found) == pytest.approx(value(expected), **margins[expected.lastgroup])
        for expected, found in zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True)
    )


def value(number):
    return float(number[0].replace(",", ""))


@pytest.mark.parametrize("name", PLOTS)
def test_a_tutorial_gives_the_results_that_it_shows(name, tmp_path):
    outputs = follow(name, tmp_path)
    assert outputs
    for shown, printed in outputs:
        for line in shown.splitlines():  # in any order, as blocks print from their own threads
            assert any(
                agrees(line, other, DECIMAL_TOLERANCE[name]) for other in printed.splitlines()
            ), f"the page shows\n{line}\nbut the output is\n{printed}"
    for plot in PLOTS[name]:
        assert f"(figures/tutorial-{plot})" in page_text(name)
        assert (tmp_path / "results" / plot).read_bytes().startswith(b"\x89PNG")
    ours = {"run", ".venv", "grc", "examples", "LICENSE"}
    assert {path.name for path in tmp_path.iterdir()} - ours == {"results"}


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("1.60e-03", "1.65e-03", True),
        ("1.60e-03", "2.00e-03", False),
        ("2,560", "2,640", True),
        ("2,560", "3,200", False),
        ("-8.20", " -8.31", True),
        ("-8.20", "-8.40", False),
        ("-8.20", "8.20", False),
        ("-8.20", "inf", False),
        ("20 good", "19 good", False),
    ],
)
def test_only_small_differences_in_measured_numbers_pass(old, new, same):
    line = "20 good packets, BER 1.60e-03 (2,560 of 1,600,000 bits) at -8.20 dB"
    assert agrees(line, line.replace(old, new), 0.15) == same
