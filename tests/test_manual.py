"""The manual's links lead somewhere, and its first Python examples run."""

import re

import pytest
from support import ROOT, run_python

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_local_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(
    ("page", "output"),
    [
        ("README.md", "(100, 64, 128)"),
        ("docs/blocks.md", "0.001"),
        ("docs/fixed-point.md", "0.99"),
        ("docs/ofdm.md", "True"),
        ("docs/packets.md", "Hello"),
        ("docs/own-precoders.md", "<Parameters unfolded-c2po"),
    ],
)
def test_the_python_examples_run(page, output):
    code = "".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    assert run_python("-c", code).splitlines()[-1].startswith(output)


def test_the_manual_shows_the_example_precoder_as_it_is_shipped():
    code = (ROOT / "examples/greedy.py").read_text().partition("\n\n")[2]
    assert code in (ROOT / "docs/own-precoders.md").read_text()
