import numpy as np
import pytest

from sojourn.report.time_axis import time_axis

HOURS = {"ms": 1 / 3.6e6, "s": 1 / 3600, "min": 1 / 60, "h": 1, "d": 24, "y": 8766}
SPANS = [(1e-7, 1e4), (0.01, 200), (0.3, 9), (15, 70), (7.99, 8.01), (500, 4e6)]


@pytest.mark.parametrize("scale", ["log", "linear"])
@pytest.mark.parametrize("span", SPANS)
def test_each_label_states_the_time_at_its_tick(span, scale, axes, clashes):
    ax = axes((4, 3))
    for which in "xy":
        time_axis(ax, "h", scale, which=which)
    ax.set(xlim=span, ylim=span)
    assert clashes(ax) == []
    for axis in (ax.xaxis, ax.yaxis):
        pairs = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        shown = [(at, label.get_text()) for at, label in pairs if span[0] <= at <= span[1]]
        assert len(shown) >= 2
        for at, text in shown:
            number, unit = text.replace(",", "").split()
            assert float(number) * HOURS[unit] == pytest.approx(at)


def test_the_ticks_do_not_depend_on_the_unit_of_the_data(axes):
    for unit, hour in (("h", 1), ("s", 3600), ("days", 1 / 24)):
        ax = axes()
        time_axis(ax, unit)
        ax.set_xlim(np.array([0.01, 200]) * hour)
        labels = [label.get_text() for label in ax.get_xticklabels()]
        assert labels == ["1 min", "10 min", "1 h", "6 h", "1 d", "7 d"]


def test_with_no_unit_the_ticks_are_bare_numbers(ax):
    time_axis(ax, None)
    ax.set_xlim(0.005, 2e4)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert {"0.01", "1", "100", "10,000"} <= set(labels)
