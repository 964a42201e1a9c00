from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import smp
import sojourn

MATRIX = [[0, 0.8, 0.2], [1, 0, 0], [0, 1, 0]]
GAMMA = stats.gamma(0.7, scale=3)


def process(**changes):
    laws = {"a": GAMMA, ("a", "c"): stats.uniform(20, 1), "b": stats.expon(), "c": stats.expon()}
    return smp.SemiMarkov(list("abc"), MATRIX, laws | changes)


def test_each_unit_runs_without_gaps_to_the_horizon():
    log = process().simulate(100, units=["x", "y"], start="b")
    assert list(log.columns) == ["unit", "state", "start", "end", "censored"]
    assert log["unit"].unique().tolist() == ["x", "y"]
    for _, rows in log.groupby("unit"):
        assert rows["state"].iloc[0] == "b"
        assert rows["start"].tolist() == [0, *rows["end"].iloc[:-1]]
        assert rows["end"].iloc[-1] == 100
        assert rows["censored"].tolist() == [False] * (len(rows) - 1) + [True]


def test_the_same_call_gives_the_same_log():
    assert process().simulate(50).equals(process().simulate(50))
    assert not process().simulate(50).equals(process().simulate(50, rng=1))


@pytest.mark.parametrize(
    "law",
    [
        GAMMA,
        stats.make_distribution(stats.gamma)(a=0.7) * 3,
        sojourn.law("gamma", shape=0.7, scale=3),
        SimpleNamespace(mean=GAMMA.mean, cdf=GAMMA.cdf, ppf=GAMMA.ppf),
        SimpleNamespace(mean=GAMMA.mean, cdf=GAMMA.cdf),
    ],
    ids=["frozen", "random variable", "ours", "ppf", "cdf"],
)
def test_sojourns_and_moves_follow_the_model(law):
    log = process(a=law).simulate(30_000)
    visits = log.assign(to=log["state"].shift(-1), time=log["end"] - log["start"])
    usual, rare = (visits.query(f"state == 'a' and to == '{to}'")["time"] for to in "bc")
    assert stats.kstest(usual, GAMMA.cdf).pvalue > 0.001
    assert rare.between(20, 21).all()
    assert stats.binomtest(len(rare), len(rare) + len(usual), 0.2).pvalue > 0.001


def test_an_aged_start_and_an_absorbing_state():
    repair = sojourn.law("point", value=8)
    model = smp.SemiMarkov(["repair", "done"], [[0, 1], [0, 1]], {"repair": repair})
    log = model.simulate(10, age=5)
    assert log["state"].tolist() == ["repair", "done"]
    np.testing.assert_allclose(log["end"], [3, 10], rtol=1e-14)


def test_read_log_takes_the_frame_as_it_is():
    frame = process().simulate(200, units=3)
    visits = sojourn.read_log(frame).visits
    assert visits["censored"].tolist() == frame["censored"].tolist()
    np.testing.assert_allclose(visits["duration"], frame["end"] - frame["start"], atol=1e-9)


@pytest.mark.parametrize(
    ("horizon", "options", "message"),
    [
        (0, {}, "horizon must be above zero"),
        (np.inf, {}, "horizon must be a finite"),
        (1, {"units": 0}, "units must be a whole number"),
        (1, {"units": ["x", "x"]}, "distinct names"),
        (1e9, {"max_visits": 1000}, "more than 1,000 visits"),
    ],
)
def test_bad_input_is_named(horizon, options, message):
    with pytest.raises(ValueError, match=message):
        process().simulate(horizon, **options)


def test_a_bare_mean_cannot_be_simulated():
    with pytest.raises(ValueError, match="'c' is only a mean"):
        process(c=4).simulate(10)
