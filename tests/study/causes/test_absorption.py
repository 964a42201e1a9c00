"""Absorbing states, against R, closed forms and a slow Aalen-Johansen estimate."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn.inference import occupation

WEIBULL = {"family": "weibull", "components": 1, "resolution": 0}
SIMPLE = WEIBULL | {"family": "exponential"}


@pytest.fixture(scope="module")
def lungs(data):
    log = sojourn.read_log(data / "bosms3.csv", time_unit="y")
    return sojourn.analyze(log, absorbing=3, **WEIBULL)


def test_the_aalen_johansen_estimate_is_that_of_r(lungs, outside):
    expected, found = outside["aalen_johansen_bos"], lungs.absorption()
    chances = found.probabilities(expected["times"])
    assert_allclose(chances["observed"].unstack(), expected["state_probabilities"], atol=1e-9)
    assert_allclose(chances["se"].unstack(), expected["se_infinitesimal_jackknife"], atol=1e-9)
    times = found.time_in_states(expected["times"])["observed"].unstack()
    assert_allclose(times, expected["restricted_mean_time"], atol=1e-8)
    assert found.probabilities(13)["observed"].isna().all()


def test_the_mean_is_that_of_the_fit_by_flexsurv(lungs, outside):
    laws = outside["multistate_mixture_bos"]["params"]
    mean = {
        way: own["p"] * sojourn.law("weibull", shape=own["shape"], scale=own["scale"]).mean()
        for way, own in laws.items()
    }
    times = [mean["well->bos"] + mean["well->dead"], laws["well->bos"]["p"] * mean["bos->dead"]]
    assert lungs.absorption().states()["model"].tolist() == pytest.approx(times, rel=1e-3)
    assert lungs.process.mean_first_passage("3")["1"] == pytest.approx(sum(times), rel=1e-3)
    half = lungs.process.first_passage_cdf(lungs.absorption().median, "3")
    assert half == pytest.approx(0.5, abs=1e-3)
    assert not [note for note in lungs.notes if note.level == "warning"]


def test_the_stored_study_and_the_plot(lungs, tmp_path):
    loaded = sojourn.load(lungs.save(tmp_path / "study.json"))
    assert repr(loaded.absorption()) == repr(lungs.absorption())
    curves = [line for line in sojourn.plots.absorption(loaded).lines if line.get_gid() == "curve"]
    assert_allclose(sum(line.get_ydata() for line in curves), 1, atol=1e-3)


def test_one_command_goes_from_the_file_to_the_answer(cli, data, tmp_path):
    quick = "--family", "gamma", "--components", 1
    run = cli("analyze", data / "bosms3.csv", "--absorbing", 3, *quick, "--out", tmp_path)
    assert run.out.startswith("Mean time until '3': ")
    assert "--ready" not in run.err
    for text in (run.out, (tmp_path / "report.html").read_text("utf-8")):
        assert "| 43% (36-51)" in text  # dead after five years, by R's survfit
    run = cli("analyze", data / "bosms3.csv", "--absorbing", 3, *quick, "--json", "--by", "state")
    assert json.loads(run.out)["absorption"]["endings"]["3"]["units"] == 97


def test_two_ends_have_the_errors_of_a_binomial_and_an_exponential():
    rng = np.random.default_rng(0)
    times, ends = rng.exponential(10, 800), rng.choice(["sold", "lost"], 800, p=[0.3, 0.7])
    rows = pd.DataFrame({"unit": range(800), "state": "up", "next_state": ends, "duration": times})
    found = sojourn.analyze(rows, absorbing=["sold", "lost"], by="state", **SIMPLE).absorption()
    sold = np.mean(ends == "sold")
    expected = [sold, (sold * (1 - sold) / 800) ** 0.5]
    assert found.endings().loc["sold", ["model", "se"]].tolist() == pytest.approx(expected, 0.01)
    assert found.mean == pytest.approx(times.mean(), rel=1e-5)
    assert found.states().at["up", "se"] == pytest.approx(times.mean() / 800**0.5, rel=0.1)
    assert found.summary().at["median", "observed"] == pytest.approx(np.sort(times)[399])


def test_scrapped_time_is_not_time_down():
    rows = sojourn.examples.pump_log()
    options = {"ready": "running", "family": "gamma", "components": 1, "by": "state"}
    study = sojourn.analyze(rows, absorbing="scrapped", **options)
    time = (rows["end"] - rows["start"]).groupby(rows["state"]).sum()
    assert study.observed_readiness == pytest.approx(time["running"] / time.iloc[:2].sum())
    repairs = ((rows["state"] == "repair") & ~rows["censored"]).sum()
    assert study.measures().at["mttr", "observed"] == pytest.approx(time["repair"] / repairs)
    window = study.log.coverage
    assert_allclose(window["until"] - window["since"], window["observed"] + window["unobserved"])
    limits = study.absorption().summary()
    for measure, true in {"mean": 10_500, "readiness": 2000 / 2100}.items():
        assert limits.at[measure, "low"] < true < limits.at[measure, "high"]
    assert not [note for note in study.notes if note.level == "warning"]


DATED = """unit,state,start,end
A,up,2024-01-01,2024-01-11
A,gone,2024-01-11,
B,up,2024-02-01,2024-02-05
B,gone,2024-02-08,
C,gone,2024-01-01,
D,up,2024-01-01,2024-01-07
D,stored,2024-01-07,2024-03-01
"""


def kinds(study):
    return {note.kind: note for note in (*study.log.notes, *study.notes)}


def test_gaps_units_never_alive_and_dead_ends_are_told():
    log = sojourn.read_log(io.StringIO(DATED), time_unit="d")
    study = sojourn.analyze(log, absorbing="gone", **SIMPLE)
    notes = kinds(study)
    assert (notes["absorbed_unseen"].stake, notes["never_absorbed"].stake) == (3, 54)
    assert "1 unit seen in no other state" in notes["absorbed"]
    assert study.log.coverage["until"].dt.day.to_dict() == {"A": 11, "B": 5, "D": 1}
    after = study.absorption().probabilities("5 d").droplevel("time")["observed"]
    assert after.to_dict() == pytest.approx({"up": 2 / 3, "gone": 1 / 3, "stored": 0})
    assert "undeclared_ends" in kinds(sojourn.analyze(log, **SIMPLE))


def test_a_log_of_outages_does_not_bring_a_unit_back():
    text = "unit,state,start,end\nA,repair,10,12\nA,gone,30,31\nB,repair,40,44"
    log = sojourn.read_log(io.StringIO(text), between="up", since=0, until=100)
    study = sojourn.analyze(log, ready="up", absorbing="gone", **SIMPLE)
    assert study.log.coverage["observed"].to_dict() == {"A": 30, "B": 100}
    assert study.observed_readiness == pytest.approx(124 / 130)


def test_a_mean_beyond_the_record_and_a_model_off_it_are_warnings(log_of):
    short = [[("up", 5), ("gone", 1)]] * 3 + [[("up", 6)]] * 20
    assert "beyond_record" in kinds(sojourn.analyze(log_of(*short), absorbing="gone", **SIMPLE))
    # Each unit is scrapped at its fifth stop, and the model gives each stop one chance in five.
    lives = [[("up", 9 + k / 50), ("down", 1)] * 5 + [("gone", 1)] for k in range(60)]
    study = sojourn.analyze(log_of(*lives), absorbing="gone", by="state", **SIMPLE)
    assert "off_the_record" in kinds(study)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"absorbing": "dead"}, "unknown state 'dead' in absorbing"),
        ({"absorbing": "up"}, "3 units went on after an absorbing state, the first being 'A'"),
        ({"absorbing": "gone", "ready": "gone"}, "both ready and absorbing"),
        ({"absorbing": ["up", "gone", "stored"]}, "every visit"),
        (SIMPLE, "no state is absorbing"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.analyze(io.StringIO(DATED), **options).absorption()


def random_stays(units, rng):
    """Whole times, so that moves tie; visits of no length; and records that end at any time."""
    rows = []
    for unit in range(units):
        state, clock, last = rng.integers(2), 0.0, rng.integers(1, 40)
        while state < 2 and clock <= last:
            to, end = rng.choice([1 - state, 2], p=[0.93, 0.07]), clock + rng.integers(0, 5)
            rows.append((unit, state, to if end <= last else -1, clock, min(end, last)))
            state, clock = to, end
    return occupation.Stays(*map(np.array, zip(*rows, strict=True)))


def slowly(stays, weights, t):
    """The product of each instant's transition matrix, and its integral, with weighted units."""
    table = np.full((len(weights), t + 1), -1)
    for unit, state, to, start, end in zip(*stays, strict=True):
        table[unit, int(start) :] = state
        table[unit, int(end) + (to < 0) :] = to
    chance, area = np.bincount(table[:, 0], weights, 3) / weights.sum(), 0
    for before, after in zip(table.T[:-1], table.T[1:], strict=True):
        counts = np.diag([1e-99] * 3)
        np.add.at(counts, (before[after >= 0], after[after >= 0]), weights[after >= 0])
        area, chance = area + chance, chance @ (counts / counts.sum(axis=1, keepdims=True))
    return np.array([chance, area])


def test_against_a_slow_estimate_and_its_derivatives():
    stays = random_stays(25, np.random.default_rng(0))
    found, centre = occupation.aalen_johansen(stays, np.eye(3)), slowly(stays, np.ones(25), 17)
    slopes = [(slowly(stays, 1 + step, 17) - centre) / 1e-6 for step in 1e-6 * np.eye(25)]
    assert centre[0].min() > 0.05
    for integral in (False, True):
        value, error = found.at(np.array([17.0]), integral=integral)
        assert_allclose(value[0], centre[int(integral)])
        assert_allclose(error[0], np.linalg.norm(slopes, axis=0)[int(integral)], rtol=1e-4)


def test_fewer_times_and_groups_of_units_change_little(monkeypatch):
    stays, t = random_stays(600, np.random.default_rng(1)), np.array([0.0, 12.0])
    exact = occupation.aalen_johansen(stays, np.eye(3))
    monkeypatch.setattr(occupation, "_MOST_TIMES", len(exact.times) // 2)
    monkeypatch.setattr(occupation, "_MOST_GROUPS", 200)
    rough = occupation.aalen_johansen(stays, np.eye(3))
    t[1] = rough.times[6]
    assert_allclose(rough.at(t)[0], exact.at(t)[0], atol=0.01)
    assert_allclose(rough.at(t)[1], exact.at(t)[1], rtol=0.2)
