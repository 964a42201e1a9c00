"""Programs written against a released commit keep working.

For each release there is the output of interface.py at that commit, and its manual's examples.
"""

import json
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

import sojourn

HERE = Path(__file__).parent
PAGE = re.compile(r"^## (\w+)\n\n```python\n(.*?)^```", re.M | re.S)
PAGES = {
    f"{path.stem}/{page}": code
    for path in HERE.glob("*.md")
    for page, code in PAGE.findall(path.read_text("utf-8"))
}


@pytest.mark.parametrize("path", list(HERE.glob("*.json")), ids=lambda path: path.stem)
def test_no_name_argument_or_flag_is_lost(path):
    today, lost = runpy.run_path(HERE / "interface.py")["interface"](), []
    for name, arguments in json.loads(path.read_text()).items():
        ordered, _, named = (part.split() for part in arguments.partition("*"))
        now = today.get(name)
        if now is None or now[: len(ordered)] != ordered or not set(named) <= set(now):
            lost.append((name, arguments, now))
    assert lost == []


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_released_manual_run(page, run_program):
    assert run_program(PAGES[page]) == ""


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("study.compare", "compare_families"),
        ("study.markov", "markov_test"),
        ("logs.notes", "Note"),
    ],
)
def test_a_name_is_found_where_it_was(module, name):
    assert getattr(import_module(f"sojourn.{module}"), name) is getattr(sojourn, name)
