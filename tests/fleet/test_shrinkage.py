"""What a unit borrows from its fleet, and whether that helps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn
from sojourn.fleet.lifetable import life_table, log_evidence
from sojourn.fleet.pseudo import pseudo_visits, with_mean
from sojourn.study.record.lifetimes import Lifetimes

MIXTURE = sojourn.Mixture(
    [0.8, 0.2],
    [sojourn.law("lognormal", mu=1, sigma=0.3), sojourn.law("weibull", shape=0.8, scale=50)],
)


@pytest.fixture(scope="module")
def varied(fit, simulate, true_readiness):
    """100 units of ten cycles, whose times up and in repair differ; and their true readiness."""
    factors = np.exp(np.random.default_rng(1).normal(0, 0.3, (100, 2)))
    odd = {n: {"up": up, "repair": repair} for n, (up, repair) in enumerate(factors)}
    truth = np.array([true_readiness(*pair) for pair in factors])
    return fit(simulate(100, 1000, odd=odd)), truth


def test_shrinking_comes_closer_to_the_truth_than_either_extreme(varied):
    fleet, truth = varied
    error, own, pooled = (
        np.mean((estimate - truth) ** 2)
        for estimate in (
            fleet.units["readiness"],
            fleet.units["observed_readiness"],
            fleet.study.readiness,
        )
    )
    assert error < min(own, pooled)


def test_intervals_hold_the_truth_and_tell_units_apart(varied):
    fleet, truth = varied
    low, high = fleet.units["low"], fleet.units["high"]
    assert ((low <= truth) & (truth <= high)).sum() >= stats.binom.ppf(0.005, 100, 0.95)
    # An interval that ignored the unit's visits would be as wide as the fleet's own spread.
    assert (high - low).mean() < np.ptp(np.quantile(truth, [0.025, 0.975]))


def test_the_strength_comes_from_the_data(fit, simulate):
    alike = fit(simulate(12)).units["readiness"]
    odd = {n: {"repair": 3.0 ** (n % 3 - 1)} for n in range(12)}
    unlike = fit(simulate(12, odd=odd)).units
    observed = fit(simulate(12)).units["observed_readiness"]
    assert alike.std() < observed.std() / 2
    assert unlike["readiness"].std() > unlike["observed_readiness"].std() * 0.85


def test_one_odd_unit_keeps_its_own_law_in_a_uniform_fleet(fleet, true_readiness):
    low, high = fleet.units.loc["u03", ["low", "high"]]
    assert low < true_readiness(repair=3) < high < true_readiness()


def test_a_transition_row_lies_between_the_units_and_the_fleets(fleet):
    whole = fleet.study.probabilities.loc["up", "repair"]
    for unit in ("u00", "u01", "u02"):
        counts = fleet[unit].transitions.loc["up"]
        own, shrunk = counts["repair"] / counts.sum(), fleet[unit].probabilities.loc["up", "repair"]
        assert min(own, whole) < shrunk < max(own, whole)


def test_separate_fits_are_those_of_each_unit_alone(fit, simulate):
    frame = simulate(3)
    fleet = fit(frame, shrink=False)
    assert set(fleet.units["method"]) == set(fleet.fits["method"]) == {"separate"}
    for unit, rows in frame.groupby("unit"):
        alone = sojourn.analyze(rows, ready="up", family="lognormal", components=1)
        assert fleet.units.loc[unit, "readiness"] == pytest.approx(alone.readiness)


@pytest.mark.parametrize("shrink", [True, False])
def test_a_unit_that_never_visited_a_state_borrows_its_law(fit, simulate, true_readiness, shrink):
    new = pd.DataFrame([["new", "up", 2990.0, 3000.0, True]], columns=simulate(1).columns)
    fleet = fit(pd.concat([simulate(8), new]), shrink=shrink)
    assert fleet.units.loc["new", "readiness"] == pytest.approx(true_readiness(), abs=0.02)
    own = fleet.fits[fleet.fits["unit"] == "new"].set_index("state")
    assert own.loc["repair", ["method", "visits", "fleet_weight"]].tolist() == ["fleet", 0, 1]
    assert fleet["new"].summary()["visits"].to_dict() == {"repair": 0, "service": 0, "up": 1}
    widths = fleet.units["high"] - fleet.units["low"]
    assert widths.idxmax() == "new"


@pytest.mark.parametrize(
    "options", [{"preset": "published"}, {"scale": "log", "components": 1}, {"family": "normal"}]
)
def test_other_kinds_of_law_serve_too(simulate, true_readiness, options):
    units = sojourn.fit_fleet(simulate(4), ready="up", **options).units
    assert units["readiness"].tolist() == pytest.approx([true_readiness()] * 4, abs=0.02)


def test_results_do_not_depend_on_the_unit_of_time(fit, simulate):
    frame = simulate(6, odd={0: {"repair": 2}})
    minutes = frame.assign(start=frame["start"] * 60, end=frame["end"] * 60)
    one, other = fit(frame), fit(sojourn.read_log(minutes, time_unit="min"))
    assert other.units["readiness"].tolist() == pytest.approx(one.units["readiness"].tolist())


def test_pseudo_visits_integrate_their_law():
    times, weights = pseudo_visits(MIXTURE, 0.0)
    mean = 0.8 * stats.lognorm(0.3, scale=np.e).mean() + 0.2 * stats.weibull_min(0.8, 0, 50).mean()
    assert (weights.sum(), weights @ times) == pytest.approx((1, mean), rel=2e-3)


def test_a_mean_is_reached_by_moving_the_long_component():
    short, long = with_mean(MIXTURE, 20.0).parts
    assert 0.8 * short.mean() + 0.2 * long.mean() == pytest.approx(20)
    assert short.mean() == pytest.approx(MIXTURE.parts[0].mean(), rel=0.01)


def test_evidence_without_censoring_is_dirichlet_multinomial():
    times = np.array([0.5, 0.7, 1.5, 2.5, 2.6, 9.0])
    table = life_table(Lifetimes(times, times < 0, times * 0, times < 0), np.array([1.0, 2.0, 3.0]))
    found = log_evidence(table, np.array([[0.6, 0.3, 0.1]]), np.array([2.0, 50.0]))
    counts, chances = [2, 1, 2, 1], np.array([0.4, 0.3, 0.2, 0.1])
    orders = 720 / (2 * 2)
    exact = [stats.dirichlet_multinomial.logpmf(counts, k * chances, 6) for k in (2, 50)]
    assert found.ravel() == pytest.approx(np.array(exact) - np.log(orders))


def test_on_real_second_halves_the_default_beats_separate_fits_and_one_law(data):
    """Every 25th unit of the real fleet; benchmarks/fleet.py scores them all."""
    log = sojourn.read_log(data / "escalators_fleet.csv.gz", state="symptom_category")
    visits = log.visits[log.visits["unit"].isin(log.units[::25])]
    by_unit = visits.groupby("unit")
    early = by_unit.cumcount() < by_unit["state"].transform("size") / 2
    train = replace(log, visits=visits[early])
    shrunk, separate = (
        sojourn.fit_fleet(train, ready="ON", components=range(1, 3), shrink=shrink)
        for shrink in (True, False)
    )
    assert shrunk.failed == separate.failed == []
    scores = np.zeros(3)
    for unit, later in visits[~early & (visits["duration"] > 0)].groupby("unit"):
        for place, study in enumerate((shrunk[unit], separate[unit], shrunk.study)):
            for state, own in later.groupby("state"):
                law, times = study.fits[state].law, own["duration"].to_numpy()
                terms = np.where(own["censored"], law.logsf(times), law.logpdf(times))
                # The floor keeps one visit that a separate fit rules out from settling the matter.
                scores[place] += np.maximum(terms, -30).sum()
    assert scores[0] > scores[1:].max()
