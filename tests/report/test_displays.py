"""Results as a notebook and a prompt show them."""

from html.parser import HTMLParser

import pytest
from IPython.core.formatters import DisplayFormatter

import sojourn

LAYOUT = {"div", "p", "b", "strong", "br", "ul", "li", "table", "thead", "tbody", "tr", "th", "td"}


class Shown(HTMLParser):
    """An object's plain text, and the tags and pieces of text in its HTML."""

    def __init__(self, thing):
        super().__init__()
        forms, _ = DisplayFormatter().format(thing)
        self.plain, self.tags, self.texts = forms["text/plain"], set(), []
        self.feed(forms["text/html"])

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data.strip().rstrip("*"))


@pytest.mark.parametrize("kind", ["log", "study", "process"])
def test_the_names_of_states_stay_text(kind, awkward, names):
    shown = Shown({"log": awkward.log, "study": awkward, "process": awkward.process}[kind])
    assert shown.tags <= LAYOUT
    assert set(names) <= set(shown.texts)
    assert names[1] in shown.plain


def test_the_names_of_units_and_groups_stay_text(fleet):
    shown = Shown(fleet)
    assert shown.tags <= LAYOUT
    assert {"<i>$00$", "<u>0"} <= set(shown.texts)
    assert "<i>$00$" in shown.plain


def test_a_fit_shows_its_law_and_its_means():
    shown = Shown(sojourn.fit([16] * 3 + [64] * 3 + [16] * 6, time_unit="h"))
    assert shown.tags <= LAYOUT
    for text in (shown.plain, " ".join(shown.texts)):
        assert "2 points, fitted to 12 visits" in text
        assert "mean 28 h (observed 28 h)" in text


def test_dollars_in_names_are_kept_from_mathjax(awkward):
    for thing in (awkward, awkward.log, awkward.process):
        assert thing._repr_html_().startswith('<div class="tex2jax_ignore mathjax_ignore">')
