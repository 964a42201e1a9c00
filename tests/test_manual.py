"""The manual is true: its examples run, its links lead somewhere, and it names what is public."""

import re
from pathlib import Path

import pytest

import smp
import sojourn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p)], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_the_examples_run(page, run_program):
    assert run_program("\n".join(examples(page))) == ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    names = [*sojourn.__all__, *smp.__all__, *sojourn.examples.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)*{name}\b", text)] == []
