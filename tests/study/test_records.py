"""Readiness on records as they really come: opened mid-visit, new, unlike, or with no failure."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import smp
import sojourn

QUICK = {"components": 1}


def fleet(units, watch, *, shape=1.0, spread=0.0, running=True, seed=0):
    """Weibull times up with a mean of 500 (times a unit's own factor), and repairs of mean 20."""
    rng = np.random.default_rng(seed)
    scale = 500 / special.gamma(1 + 1 / shape) * rng.lognormal(0, spread, (units, 1))
    up, down = scale * rng.weibull(shape, (units, 300)), rng.exponential(20, (units, 300))
    opens = running * scale * rng.uniform(20, 30, (units, 1))
    edges = np.stack([up, down], axis=2).reshape(units, -1).cumsum(axis=1)
    edges = np.column_stack([np.zeros(units), edges]) - opens
    unit, place = np.nonzero((edges[:, 1:] > 0) & (edges[:, :-1] < watch))
    start, end = edges[unit, place], edges[unit, place + 1]
    rows = {"unit": unit, "state": np.where(place % 2, "down", "up"), "censored": end > watch}
    return pd.DataFrame(rows | {"start": start.clip(0), "end": end.clip(max=watch)})


def share_down(rows):
    time = rows["end"] - rows["start"]
    return time[rows["state"] == "down"].sum() / time.sum()


def kinds(study, level=None):
    return {note.kind for note in study.notes if level in (None, note.level)}


@pytest.mark.parametrize("as_outages", [False, True])
def test_running_units_have_the_time_up_over_the_failures(as_outages):
    rows = fleet(300, 2200)
    if as_outages:
        window = {"since": 0, "until": 2200, "roster": list(range(300))}
        log = sojourn.read_log(rows[rows["state"] == "down"], between="up", **window)
    else:
        log = sojourn.read_log(rows, first_visit="unseen")
    study = sojourn.analyze(log, ready="up", family="exponential", components=1)
    up = rows[rows["state"] == "up"]
    mtbf = (up["end"] - up["start"]).sum() / (~up["censored"]).sum()
    measures = study.measures()
    assert measures.loc["mtbf", ["model", "observed"]].tolist() == pytest.approx([mtbf] * 2, 1e-3)
    # The logarithm of an exponential mean has the standard error 1 / √n.
    widths = np.log(measures["high"] / measures["low"])[["mtbf", "mttr"]]
    assert widths.tolist() == pytest.approx([3.92 / (~up["censored"]).sum() ** 0.5] * 2, rel=0.15)
    assert not kinds(study, "warning")


@pytest.mark.parametrize("spread", [0, 1])
def test_three_cycles_a_unit_give_the_time_down_of_the_record(spread):
    rows = fleet(300, 1500, shape=2, spread=spread)
    study = sojourn.analyze(sojourn.read_log(rows, first_visit="unseen"), ready="up", **QUICK)
    assert 1 - study.readiness == pytest.approx(share_down(rows), rel=0.04)


def test_new_units_watched_briefly_give_the_long_run_and_not_the_record():
    rows = fleet(600, 700, shape=3, running=False)
    study = sojourn.analyze(sojourn.read_log(rows), ready="up", **QUICK)
    low, high = study.readiness_interval()
    assert 1 - study.readiness == pytest.approx(20 / 520, rel=0.1)
    assert low < 500 / 520 < high < study.observed_readiness
    assert study.disagreement.level == "warning" and 'first_visit="seen"' in study.disagreement
    confirmed = sojourn.analyze(sojourn.read_log(rows, first_visit="seen"), ready="up", **QUICK)
    assert confirmed.readiness == study.readiness and not kinds(confirmed, "warning")


def test_cut_first_visits_that_were_read_as_whole_are_found():
    rows = fleet(300, 1500, shape=3)
    study = sojourn.analyze(sojourn.read_log(rows), ready="up", **QUICK)
    assert "first_visits" in kinds(study, "warning")
    assert 1 - study.readiness == pytest.approx(share_down(rows), rel=0.04)


def test_new_units_that_were_read_as_running_are_found():
    rows = fleet(300, 900, shape=3, running=False).query("state == 'down'")
    window = {"between": "up", "since": 0, "until": 900, "roster": list(range(300))}
    guessed = sojourn.analyze(sojourn.read_log(rows, **window), ready="up", **QUICK)
    assert "unsteady_start" in kinds(guessed, "warning")
    told = sojourn.analyze(
        sojourn.read_log(rows, **window, first_visit="seen"), ready="up", **QUICK
    )
    assert told.measures().at["mtbf", "model"] == pytest.approx(500, rel=0.05)


def test_outages_with_no_window_keep_the_share_of_their_record():
    rows = fleet(200, 2500).query("state == 'down' and start > 0")
    study = sojourn.analyze(sojourn.read_log(rows, between="up", until=2500), ready="up", **QUICK)
    down = (rows["end"] - rows["start"]).sum()
    watched = (2500 - rows.groupby("unit")["start"].min()).sum()
    assert 1 - study.readiness == pytest.approx(down / watched, rel=0.03)
    assert study.measures().at["mtbf", "observed"] == pytest.approx((watched - down) / len(rows))


def test_a_record_with_no_failure_has_a_lower_limit_for_mtbf(log_of):
    study = sojourn.analyze(log_of([("up", 5000)]), ready="up")
    measures = study.measures()
    assert measures.at["readiness", "observed"] == 1 and measures["model"].isna().all()
    assert measures.at["mtbf", "low"] == pytest.approx(2 * 5000 / stats.chi2.ppf(0.95, 2))
    assert measures.at["mtbf", "high"] == np.inf
    assert "100.00% as observed" in repr(study)


def test_a_stop_runs_through_every_state_that_is_not_ready(log_of):
    cycle = [("run", 6), ("idle", 4), ("wait", 1), ("fix", 2), ("run", 9), ("fix", 3)]
    log = log_of(cycle * 20, open_end=False)
    study = sojourn.analyze(log, ready=["run", "idle"], family="exponential", components=1)
    for source in ("model", "observed"):
        assert study.measures()[source].tolist() == pytest.approx([19 / 25, 9.5, 3], rel=0.01)


def test_one_stop_that_rules_the_answer_is_named(log_of, cycles):
    log = log_of(cycles(30, up=50, down=1), [("up", 5), ("down", 90), ("up", 5)])
    (note,) = [
        n for n in sojourn.analyze(log, ready="up", **QUICK).notes if n.kind == "ruling_stop"
    ]
    assert "unit 'u1' from 5 h" in note and note.stake == 90


def test_the_cause_of_a_disagreement_is_the_one_found(log_of, cycles):
    log = log_of([*cycles(30, up=50, down=5), ("up", 9), ("rehab", 500)])
    note = sojourn.analyze(log, ready="up", **QUICK).disagreement
    assert "leaves out 'rehab'" in note and "law" not in note


def test_a_law_that_rests_on_an_unseen_tail_says_so(asthma_log):
    study = sojourn.analyze(asthma_log, ready="1", family="weibull", components=1)
    assert any("Censoring hides the long visits to '1'" in note for note in study.notes)


def test_the_limits_for_new_units_are_as_wide_as_their_errors():
    logs = (sojourn.read_log(fleet(100, 1200, shape=3, running=False, seed=s)) for s in range(3))
    found = [sojourn.analyze(log, ready="up", family="weibull", **QUICK).measures() for log in logs]
    # About 185 times up end, each with a standard deviation of 182 h.
    widths = [table.at["mtbf", "high"] - table.at["mtbf", "low"] for table in found]
    assert np.mean(widths) == pytest.approx(3.92 * 182 / 185**0.5, rel=0.25)


def test_the_limits_hold_the_long_run_of_new_units_whose_longest_visits_are_hidden():
    laws = {
        "up": sojourn.law("weibull", shape=0.8, scale=100),
        "down": sojourn.law("gamma", shape=2, scale=4),
    }
    process = smp.SemiMarkov(laws, [[0, 1], [1, 0]], laws)
    # A fifth of the times up outlast the week, so the record's own mean is far too short.
    truth, held = 1 / (1 + 8 / (100 * math.gamma(1 + 1 / 0.8))), 0
    for seed in range(20):
        log = process.simulate(168, units=200, start="up", rng=seed)
        low, high = sojourn.analyze(
            log, ready="up", family="weibull", components=1
        ).readiness_interval(n_boot=199)
        held += low < truth < high
    assert held >= 17
