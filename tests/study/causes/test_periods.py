"""Readiness, MTBF and MTTR by period."""

import io

import numpy as np
import pandas as pd
import pytest

import sojourn

# Clocks in Warsaw went forward on 31 March 2024. B is watched only in April, with a gap.
DATED = """unit,state,start,end
A,up,2024-03-01 00:00,2024-03-31 12:00
A,down,2024-03-31 12:00,2024-04-02 00:00
A,up,2024-04-02 00:00,2024-05-01 00:00
A,down,2024-05-01 00:00,2024-05-01 06:00
A,up,2024-05-01 06:00,2024-06-01 00:00
B,up,2024-04-10 00:00,2024-04-11 00:00
B,up,2024-04-20 00:00,2024-04-21 00:00
"""


@pytest.fixture(scope="module")
def dated(counted_study):
    return counted_study(io.StringIO(DATED), timezone="Europe/Warsaw")


def test_visits_are_split_at_local_midnight(dated):
    table = dated.by_period("Month")
    assert table.index.strftime("%m-%d %H").tolist() == ["03-01 00", "04-01 00", "05-01 00"]
    assert table["observed"].tolist() == pytest.approx([31 * 24 - 1, 32 * 24, 31 * 24])
    assert table["down"].tolist() == pytest.approx([12, 24, 6])
    assert table["stops"].tolist() == [1, 0, 1]
    assert table["mtbf"].tolist() == pytest.approx([731, np.nan, 738], nan_ok=True)
    assert table["mttr"].tolist() == pytest.approx([np.nan, 24, 6], nan_ok=True)


@pytest.mark.parametrize("period", ["day", "week", "quarter", "year", "10 d", 500, None])
def test_every_hour_is_in_one_period(dated, period):
    totals = dated.by_period(period)[["observed", "down", "stops"]].sum()
    assert totals.tolist() == pytest.approx([dated.log.visits["duration"].sum(), 42, 2])


def test_a_log_without_dates_and_a_period_with_no_record(counted_study):
    rows = {"state": ["up", "down", "up"], "start": [105, 118, 145], "end": [118, 122, 150]}
    table = counted_study(pd.DataFrame(rows)).by_period(10)
    assert table.index.tolist() == [100, 110, 120, 130, 140]
    assert table["readiness"].tolist() == pytest.approx([1, 0.8, 0, np.nan, 1], nan_ok=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "fortnightly"}, "use day, week"),
        ({"period": 0}, "use day, week"),
        ({"period": "1 min"}, "use a longer one"),
        ({"level": 95}, "level is 95"),
    ],
)
def test_refusals(dated, options, message):
    with pytest.raises(sojourn.InputError, match=message):
        dated.by_period(**options)


@pytest.mark.parametrize("units", [1, 20])
def test_the_limits_hold_the_true_figures(counted_study, alternating, units):
    up, down = np.random.default_rng(1).exponential([[[90]], [[10]]], (2, units, 4000 // units))
    table = counted_study(alternating(up, down)).by_period(4000 / units).iloc[:80]
    for name, true in {"readiness": 0.9, "mtbf": 90, "mttr": 10}.items():
        low, high = table[f"{name}_low"], table[f"{name}_high"]
        # Three standard errors under 95%, for 80 periods.
        assert ((low < true) & (true < high)).mean() > 0.875
        # Forty exponential times give limits some 1.9 times apart.
        assert (high / low).median() < 2.3


def test_the_plot(dated):
    ax = sojourn.plots.by_period(dated, "month")
    assert ax.lines[0].get_ydata() == pytest.approx([731 / 743, 744 / 768, 738 / 744])
    with pytest.raises(sojourn.InputError, match="mtbf"):
        sojourn.plots.by_period(dated, of="cost")
