"""The interval, the what-ifs and the checks of the model."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smp
import sojourn
from sojourn.inference.dependence import dependence
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.risk import RiskSets

SIMPLE = {"family": "gamma", "components": 1}


def test_round_trip_of_the_eight_state_model(published):
    model = sojourn.examples.load("patrol_eight_state")
    frame = model.process.simulate(180 * 24, units=20, start="standby")
    study = sojourn.analyze(sojourn.read_log(frame), ready=model.ready)
    low, high = study.readiness_interval(0.95)
    assert low < published["patrol_eight_state"]["recomputed"]["real_time_readiness"] < high
    assert low < study.readiness < high < low + 0.15
    assert study.resampled == "units"


def test_influences_are_the_derivatives_of_the_kaplan_meier_mean():
    rng = np.random.default_rng(0)
    times, censored = rng.integers(2, 30, 25).astype(float), rng.random(25) < 0.3
    entry = np.where(rng.random(25) < 0.2, times / 2 - 0.25, 0)

    def mean(weights):
        total, alive = 0.0, 1.0
        for t in range(int(times.max())):
            at_risk = weights[(entry <= t) & (times >= t)].sum()
            alive *= 1 - weights[(times == t) & ~censored].sum() / at_risk
            total += alive
        return total

    slopes = [(mean(1 + 1e-6 * row) - mean(1 - 1e-6 * row)) / 2e-6 for row in np.eye(25)]
    found, pulls = RiskSets(Lifetimes(times, censored, entry, entry < 0)).mean_and_influence()
    assert found == pytest.approx(mean(np.ones(25)))
    assert pulls == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize(("units", "resampled"), [(1, "cycles"), (100, "units")])
def test_the_width_is_that_of_the_regenerative_formula(units, resampled):
    # A cycle is up (mean 10, variance 25), then a stop of 1 or, one time in five, of 11, each
    # gamma of shape 4. R = 10/13, and n cycles give the variance Var((1 − R) U − R D) / (13² n).
    laws = {s: stats.gamma(4, scale=m / 4) for s, m in {"up": 10, "short": 1, "long": 11}.items()}
    process = smp.SemiMarkov(laws, [[0, 0.8, 0.2], [1, 0, 0], [1, 0, 0]], laws)
    down = 1.25 * (0.8 + 0.2 * 121) - 9
    error = np.sqrt(((3 / 13) ** 2 * 25 + (10 / 13) ** 2 * down) / 13**2 / 4000)
    log = sojourn.read_log(process.simulate(13 * 4000 / units, units=units))
    study = sojourn.analyze(log, ready="up", **SIMPLE)
    low, high = study.readiness_interval()
    assert study.resampled == resampled
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.25)


def test_units_that_differ_widen_the_interval(log_of, cycles):
    units = [cycles(50, seed, up=50, down=1 + 9 * (seed % 2)) for seed in range(12)]
    visits = [
        visit
        for cycle in zip(*(zip(u[::2], u[1::2], strict=True) for u in units), strict=True)
        for pair in cycle
        for visit in pair
    ]
    apart, mixed = (
        np.ptp(sojourn.analyze(log, ready="up", **SIMPLE).readiness_interval())
        for log in (log_of(*units), log_of(visits))
    )
    assert apart > 3 * mixed


def test_a_misfitted_mean_widens_the_interval_to_hold_both(escalators):
    poor = sojourn.analyze(escalators.log, ready="ON", family="lognormal", components=1)
    low, high = poor.readiness_interval()
    assert low < poor.observed_readiness < poor.readiness - 0.02 < poor.readiness < high
    assert (poor.disagreement.level, poor.disagreement in poor.notes) == ("warning", True)
    assert "The law of 'ON' has a mean of" in poor.disagreement
    assert f"Readiness {poor.observed_readiness:.2%} as observed" in repr(poor)


def test_intervals_nest_and_repeat(workshop):
    narrow, wide = workshop.readiness_interval(0.5), workshop.readiness_interval(0.99)
    assert wide[0] < narrow[0] < workshop.readiness < narrow[1] < wide[1]
    assert workshop.readiness_interval() == workshop.readiness_interval(0.95)
    assert workshop.readiness_interval() != workshop.readiness_interval(rng=1)


def test_two_cycles_say_nothing(log_of, cycles):
    study = sojourn.analyze(log_of(cycles(2, up=50, down=5)), ready="up", **SIMPLE)
    assert study.readiness_interval() == (0, 1)


def rebuilt(study, changes):
    """Readiness from a new process in which some means are changed by the amounts given."""
    process = study.process
    means = process.mean_sojourn().add(pd.Series(changes), fill_value=0)
    return smp.SemiMarkov(process.states, process.transitions, means).readiness(study.ready)


def test_what_ifs_agree_with_a_process_built_anew(escalators):
    for state, row in escalators.sensitivity().iterrows():
        mean, step = escalators.fits[state].law.mean(), 1e-5 * row["mean"]
        slope = (
            (rebuilt(escalators, {state: step}) - rebuilt(escalators, {state: -step})) / step / 2
        )
        assert (row["derivative"], row["elasticity"]) == pytest.approx((slope, slope * mean), 1e-5)
        assert row["halved"] == pytest.approx(rebuilt(escalators, {state: -mean / 2}))
        assert escalators.what_if(state, factor=3) == pytest.approx(
            rebuilt(escalators, {state: 2 * mean})
        )
    for row in escalators.sensitivity(by="component").query("state != 'ON'").itertuples():
        law, k = escalators.fits[row.state].law, row.component - 1
        without = rebuilt(escalators, {row.state: -law.weights[k] * law.components[k].mean()})
        assert row.removed == pytest.approx(without)
        assert escalators.what_if(row.state, component=row.component) == pytest.approx(without)


def test_the_costliest_factor_comes_first(workshop):
    top = workshop.sensitivity(by="component").iloc[0]
    visits = workshop.log.visits
    kept = visits[(visits["state"] == "up") | (visits["fault"] != "gearbox")]
    time = kept.groupby("state")["duration"].sum()
    assert (top["state"], top["component"]) == ("repair", 2)
    assert top["removed"] == pytest.approx(time["up"] / time.sum(), abs=1e-3)


def test_what_if_by_transition(asthma):
    saved = asthma.probabilities.loc["2", "1"] * asthma.fits["2", "1"].law.mean()
    assert asthma.what_if(2, to=1) == pytest.approx(rebuilt(asthma, {"2": -saved}))
    assert asthma.components()["time_share"].sum() == pytest.approx(1)
    with pytest.raises(sojourn.InputError, match="a law for each of '1', '3'"):
        asthma.what_if(2, component=1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda study: study.readiness_interval(95), "level is 95"),
        (lambda study: study.readiness_interval(n_boot=2), "n_boot"),
        (lambda study: study.what_if("Repair"), "the states are 'repair', 'up'"),
        (lambda study: study.what_if("repair", component=0), "2 components, numbered from 1"),
        (lambda study: study.what_if("repair", to="up"), "no law by transition"),
        (lambda study: study.what_if("repair", factor=-1), "factor is -1"),
        (lambda study: study.sensitivity(by="unit"), "by is 'unit'"),
        (lambda study: dataclasses.replace(study, ready="ON"), "unknown state 'ON'"),
    ],
)
def test_bad_questions_are_named(workshop, ask, message):
    with pytest.raises(sojourn.InputError, match=message):
        ask(workshop)


def test_a_repair_that_follows_the_length_of_the_run_is_found(log_of):
    rng = np.random.default_rng(1)
    up = rng.exponential(50, 300)
    down = up * rng.lognormal(-2, 1, 300)
    visits = [visit for u, d in zip(up, down, strict=True) for visit in (("up", u), ("down", d))]
    study = sojourn.analyze(log_of(visits, open_end=False), ready="up", **SIMPLE)
    table = study.dependence().set_index(["state", "then"])
    assert table.index[table["dependent"]].tolist() == [("up", "down")]
    rho = stats.spearmanr(up, down).statistic
    assert table.loc[("up", "down"), "correlation"] == pytest.approx(rho)
    assert any("Successive sojourns are dependent" in note for note in study.notes)


def test_slow_and_fast_units_do_not_pass_for_dependence(log_of, cycles):
    pvalues = []
    for run in range(10):
        units = [cycles(4, 100 * run + k, up=5 * k, down=k) for k in range(1, 60)]
        pvalues += dependence(log_of(*units).visits)["pvalue"].tolist()
    assert len(pvalues) == 40
    assert stats.kstest(pvalues, "uniform").pvalue > 0.05


def test_exponential_laws_are_rejected_only_where_they_fail(log_of):
    rng = np.random.default_rng(2)
    times = np.column_stack([rng.exponential(50, 200), rng.gamma(4, 1, 200)]).ravel()
    study = sojourn.analyze(log_of(list(zip(["up", "down"] * 200, times, strict=True))), **SIMPLE)
    table = study.exponential_check(n_boot=99)
    assert table["rejected"].to_dict() == {"down": True, "up": False}
    assert table["cv"].tolist() == pytest.approx([0.5, 1], rel=0.15)


def test_the_interval_holds_the_fleets_share_when_units_differ_widely():
    # Half the units stop for 5 h in every 25, and the rest seldom, if at all, in the whole watch.
    frames = []
    for life in (20, 3000):
        laws = {"up": stats.expon(scale=life), "down": stats.gamma(4, scale=5 / 4)}
        frame = smp.SemiMarkov(laws, [[0, 1], [1, 0]], laws).simulate(500, units=60, start="up")
        frames.append(frame.assign(unit=f"{life}/" + frame["unit"].astype(str)))
    study = sojourn.analyze(sojourn.read_log(pd.concat(frames)), ready="up", components=2)
    low, high = study.readiness_interval()
    assert low < (20 / 25 + 3000 / 3005) / 2 < high
    assert 1 - study.readiness == pytest.approx(1 - study.observed_readiness, rel=0.03)
    assert "unlike_units" in {note.kind for note in study.notes}
