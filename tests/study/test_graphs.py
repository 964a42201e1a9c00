"""Logs whose states do not all lead to each other, and states with hardly any visits."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn

# An exponential mean is time over ends, so a model of whole cycles has their observed shares.
SIMPLE = {"family": "exponential", "components": 1, "resolution": 0}
CYCLES = [("up", 8), ("down", 1), ("up", 10), ("down", 3)] * 5


def noted(study, *words):
    return any(all(word in note for word in words) for note in study.notes)


def test_a_state_seen_only_as_an_open_last_visit_is_not_absorbing(log_of):
    study = sojourn.analyze(log_of([*CYCLES, ("up", 9), ("rehab", 50)]), ready="up", **SIMPLE)
    assert study.readiness == pytest.approx(9 / 11, rel=1e-5)
    assert study.observed_readiness == pytest.approx(99 / 169)
    assert study.process.states == ["down", "up"]
    assert noted(study, "'rehab'", "left out", "1 visit", f"{50 / 169:.2%}")
    assert study.summary().at["rehab", "law"] == "no law"
    low, high = study.readiness_interval()
    assert low < study.observed_readiness < study.readiness < high


def test_a_dead_end_goes_with_the_states_that_lead_only_to_it(log_of):
    log = log_of([*CYCLES, ("up", 9), ("sold", 2), ("gone", 5)], open_end=False)
    study = sojourn.analyze(log, ready="up", **SIMPLE)
    assert study.readiness == pytest.approx(9 / 11, rel=1e-5)
    assert noted(study, "'sold'", "left out")
    assert noted(study, "'gone'", "left out")
    assert study.fits["sold"].law.mean() == pytest.approx(2, rel=1e-5)
    assert study.sensitivity(by="component")["state"].tolist() == ["down", "up"]


def test_a_state_seen_only_first_has_no_long_run_share(log_of):
    study = sojourn.analyze(log_of([("new", 30), *CYCLES], open_end=False), ready="up", **SIMPLE)
    assert study.readiness == pytest.approx(9 / 11, rel=1e-5)
    assert study.process.mean_first_passage("down")["new"] == pytest.approx(39, rel=1e-5)
    assert noted(study, "'new'", "no share")
    assert study.what_if("new") == study.readiness


def test_a_last_small_cycle_does_not_swallow_the_fleet(log_of):
    trap = [("a", 1), ("b", 1), ("a", 1), ("b", 1)]
    study = sojourn.analyze(log_of(CYCLES + trap, open_end=False), ready="up", **SIMPLE)
    assert study.readiness == pytest.approx(90 / 114, rel=1e-5)
    assert noted(study, "No way back", "'down'", "'a'")


def test_separate_groups_count_by_their_time(log_of):
    other = [("run", 5), ("fix", 5)] * 4
    study = sojourn.analyze(log_of(CYCLES, other, open_end=False), ready=["up", "run"], **SIMPLE)
    assert study.readiness == pytest.approx((90 + 20) / 150, rel=1e-5)
    assert noted(study, "groups", "'fix', 'run'", "'down', 'up'")
    assert study.what_if("fix") == pytest.approx((90 + 40) / 150, rel=1e-5)


def test_a_log_with_no_cycle_has_fits_and_says_why_it_has_no_readiness(log_of):
    study = sojourn.analyze(
        log_of([("well", 4), ("dead", 1)], [("well", 6), ("dead", 2)]), ready="well", **SIMPLE
    )
    assert study.fits["well"].law.mean() == pytest.approx(5, rel=1e-5)
    for ask in (lambda: study.readiness, lambda: study.process, study.readiness_interval):
        with pytest.raises(sojourn.InputError, match="no long run"):
            ask()
    assert noted(study, "no readiness")


def test_a_ready_state_that_is_never_left_gives_no_readiness(log_of):
    study = sojourn.analyze(log_of([*CYCLES, ("spare", 5)]), ready="spare", **SIMPLE)
    with pytest.raises(sojourn.InputError, match="'spare'"):
        _ = study.readiness


def test_a_state_with_only_cut_visits_has_its_time_for_each_end(log_of):
    log = log_of([("up", 10), ("down", 2), ("up", 8)], first_visit="unseen")
    study = sojourn.analyze(log, ready="up", **SIMPLE)
    assert study.readiness == pytest.approx(18 / 20, rel=1e-5)
    assert study.fits["up"].law.mean() == pytest.approx(18, rel=1e-5)


@given(
    units=st.lists(
        st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 5)), min_size=1, max_size=9),
        min_size=1,
        max_size=3,
    ),
    by=st.sampled_from(["state", "transition"]),
    open_end=st.booleans(),
)
def test_any_small_log_gives_a_readiness_in_its_interval_or_a_reason(log_of, units, by, open_end):
    log = log_of([("a", 3), *units[0]], *units[1:], open_end=open_end)
    study = sojourn.analyze(log, ready="a", by=by)
    assert set(study.summary().index) == set(log.states)
    assert not study.explain()["significant"].any()
    if study.why_no_readiness:
        assert noted(study, study.why_no_readiness)
        return
    low, high = study.readiness_interval(n_boot=99)
    assert 0 <= low <= study.readiness <= high <= 1
    assert math.isclose(study.summary()["time_share"].sum(), 1)
    assert len(study.sensitivity()) == len(study.process.states)
