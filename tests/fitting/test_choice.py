"""The search, the candidates and the rule that chooses among them."""

import numpy as np
import pytest
from scipy import stats

import sojourn
from sojourn import Mixture, law
from sojourn.laws.registry import find_family


class LogLogistic(sojourn.Family):
    name = "loglogistic"
    parameters = ("shape", "scale")

    def distribution(self, shape, scale):
        return stats.fisk(shape, scale=scale)

    def from_log(self, location, spread):
        return 1 / spread, np.exp(location)

    def to_log(self, shape, scale):
        return np.log(scale), 1 / shape


@pytest.mark.parametrize("gap", [0.7, 1.8])
@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_never_below_the_true_parameters(name, k, gap, slow_loglik, rng):
    family = find_family(name)
    places = zip(gap * np.arange(k), rng.uniform(0.15, 0.35, k), strict=True)
    parts = [dict(zip(family.parameters, family.from_log(m, s), strict=True)) for m, s in places]
    truth = Mixture(rng.dirichlet([8] * k), [law(name, **params) for params in parts])
    times = truth.rvs(1000, rng=rng)
    fit = sojourn.fit(times, family=name, components=k)
    assert slow_loglik(fit.law, times) >= slow_loglik(truth, times)
    assert np.all(np.diff([part.mean() for part in fit.law.components]) > 0)


def test_the_default_rule_and_the_table(two_groups):
    fit = sojourn.fit(two_groups)
    table = fit.candidates
    assert len(table) == 15 and fit.label == "2 Weibull"
    parameters = 3 * table["components"] - 1
    np.testing.assert_allclose(table["aic"], 2 * parameters - 2 * table["loglik"])
    np.testing.assert_allclose(table["bic"], np.log(600) * parameters - 2 * table["loglik"])
    by_bic = table.loc[table.groupby("family")["bic"].idxmin()]
    assert table["chosen"].idxmax() == by_bic["aic"].idxmin()
    assert fit.ks == pytest.approx(stats.kstest(two_groups, fit.law.cdf).statistic)


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "ks", "sse"])
def test_a_criterion_takes_its_least_value(criterion, two_groups):
    fit = sojourn.fit(two_groups[::6], components=range(1, 4), criterion=criterion)
    assert getattr(fit, criterion) == fit.candidates[criterion].min()


def test_the_classical_comparison_matches_scipy(rng):
    times = rng.gamma(3, 2, 200)
    table = sojourn.fit(times, preset="classical").candidates.set_index("family")
    peers = {"lognormal": stats.lognorm, "exponential": stats.expon, "gamma": stats.gamma}
    fitted = {name: peer(*peer.fit(times, floc=0)) for name, peer in peers.items()}
    fitted["weibull"] = stats.weibull_min(*stats.weibull_min.fit(times, floc=0))
    fitted["normal"] = stats.norm(*stats.norm.fit(times))
    for name, peer in fitted.items():
        aic = 2 * (1 if name == "exponential" else 2) - 2 * peer.logpdf(times).sum()
        assert table.loc[name, "aic"] == pytest.approx(aic, abs=1e-4)
        assert table.loc[name, "ks"] == pytest.approx(
            stats.kstest(times, peer.cdf).statistic, abs=1e-4
        )


def test_mixed_families(rng, slow_loglik):
    truth = Mixture(
        [0.5, 0.5], [law("weibull", shape=2, scale=1), law("lognormal", mu=3, sigma=0.6)]
    )
    times = truth.rvs(2000, rng=rng)
    fit = sojourn.fit(times, family="mixed", components=2)
    assert [part.family for part in fit.law.components] == ["weibull", "lognormal"]
    assert fit.loglik == pytest.approx(slow_loglik(fit.law, times))
    assert fit.loglik > slow_loglik(truth, times)


def test_a_family_from_outside(rng, slow_loglik):
    sojourn.register_family(LogLogistic)
    times = stats.fisk(6, scale=np.repeat([2, 20], 150)).rvs(random_state=rng)
    data = {"times": np.round(np.minimum(times, 25), 1), "censored": times > 25}
    fit = sojourn.fit(**data, family="loglogistic", components=2)
    assert fit.loglik == pytest.approx(slow_loglik(fit.law, **data, step=0.1), abs=1e-4)
    assert fit.summary()["scale"].tolist() == pytest.approx([2, 20], rel=0.06)
    single = sojourn.fit(times[:150], family="loglogistic", components=1).law.components[0]
    shape, _, scale = stats.fisk.fit(times[:150], floc=0)
    assert single.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)
    with pytest.raises(sojourn.InputError, match="built in"):
        sojourn.register_family(find_family("gamma"))


def test_a_candidate_that_raises_does_not_stop_the_others(two_groups):
    class Broken(LogLogistic):
        name = "broken"

        def distribution(self, *params):
            raise ZeroDivisionError("no such law")

    fit = sojourn.fit(two_groups, family=[Broken(), "weibull"], components=2)
    assert fit.label == "2 Weibull"
    assert "no such law" in fit.candidates["status"][0]
    with pytest.raises(sojourn.InputError, match="no such law"):
        sojourn.fit(two_groups, family=Broken())
