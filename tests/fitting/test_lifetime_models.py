"""Cure, shift, competing causes and a third shape, on every kind of record."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import sojourn
from sojourn.laws import registry

W = stats.weibull_min
EARLY, WEAR = (0.8, 300.0), (5.0, 100.0)
# Each model: its options, true parameters, and its survival function written with SciPy.
MODELS = {
    "cure": ({"cure": True}, (1.5, 60, 0.3), lambda t, a, b, p: p + (1 - p) * W.sf(t, a, 0, b)),
    "shift": ({"shift": True}, (2.5, 60, 30), lambda t, a, b, start: W.sf(t, a, start, b)),
    "competing": (
        {"competing": True, "components": 2},
        (*EARLY, *WEAR),
        lambda t, a, b, c, d: W.sf(t, a, 0, b) * W.sf(t, c, 0, d),
    ),
    "gengamma": (
        {"family": "gengamma"},
        (2, 1.2, 40),
        lambda t, a, c, b: stats.gengamma.sf(t, a, c, 0, b),
    ),
}


def recorded(name, n=300):
    """Visits that are censored, entered late, counted and rounded to a step of 2."""
    _, truth, alive = MODELS[name]
    rng, grid = np.random.default_rng(3), np.linspace(0, 1000, 20001)
    times = np.interp(rng.random(n), 1 - alive(grid, *truth), grid)
    entry, limit = rng.choice([0, 21, 41], n), rng.choice([95, 151, 251], n)
    rows = {"times": np.minimum(2 * np.rint(times / 2), limit), "censored": times > limit}
    rows |= {"entry": entry, "weights": rng.integers(1, 4, n)}
    return {key: column[times > entry] for key, column in rows.items()}


def fitted(name, **more):
    options = {"family": "weibull", "components": 1} | MODELS[name][0]
    return sojourn.fit(**recorded(name) | options | more)


@pytest.mark.parametrize("name", MODELS)
def test_the_maximum_is_that_of_the_likelihood_written_out(name):
    (_, truth, alive), rows = MODELS[name], recorded(name)
    t, cut = rows["times"], rows["censored"]

    def loss(logs):
        at = alive(np.array([t, (t - 1).clip(0), t + 1, rows["entry"]]), *np.exp(logs))
        chances = np.where(cut, at[0], (at[1] - at[2]) / 2) / at[3]
        return -rows["weights"] @ np.log(chances.clip(1e-300))

    best = optimize.minimize(loss, np.log(truth), method="Nelder-Mead")
    fit = fitted(name)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-3)
    ages = np.array([50, 90, 120])
    assert fit.law.sf(ages) == pytest.approx(alive(ages, *np.exp(best.x)), abs=1e-3)
    terms = fit.score_samples(t, censored=cut, entry=rows["entry"])
    assert terms @ rows["weights"] == pytest.approx(fit.loglik)


@pytest.mark.parametrize("name", MODELS)
def test_intervals_gof_and_the_stored_form(name):
    fit = fitted(name)
    by_curvature, by_resampling = (
        fit.intervals(quantiles=0.5, method=method, n_boot=30).loc["quantile_0.5", "se"]
        for method in ("hessian", "bootstrap")
    )
    assert by_resampling == pytest.approx(by_curvature, rel=0.4)
    gof = fit.gof(n_boot=5)
    assert (gof.n_boot, gof.ks) == (5, pytest.approx(fit.ks))
    again = sojourn.Fit.from_dict(json.loads(json.dumps(fit.to_dict(), allow_nan=False)))
    assert (again.law, again.options, repr(again)) == (fit.law, fit.options, repr(fit))


def test_gof_tells_a_wrong_cure_model_from_the_right_one():
    rng = np.random.default_rng(1)
    times = np.where(rng.random(300) < 0.4, np.inf, 50 * rng.weibull(4, 300))
    given = {"times": np.minimum(times, 200), "censored": times > 200, "components": 1}
    wrong, right = (sojourn.fit(**given, cure=True, family=f) for f in ("exponential", "weibull"))
    assert wrong.gof(n_boot=19).pvalue == 0.05 < right.gof(n_boot=19).pvalue
    assert right.law.mean() == np.inf
    assert right.law.base.mean() == pytest.approx(times[times < np.inf].mean(), rel=0.01)
    assert "cure" in {note.kind for note in right.notes}


def test_the_search_finds_a_mixture_beside_a_cure_share():
    rng = np.random.default_rng(2)
    times = rng.lognormal(rng.choice([0, 3, 50], 400), 0.4)
    fit = sojourn.fit(np.minimum(times, 100), censored=times > 100, cure=True, family="lognormal")
    assert (fit.label, fit.law.cure) == ("2 log-normal with cure", pytest.approx(0.33, abs=0.05))
    assert fit.membership([1, 20, 100], censored=[0, 0, 1]).argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("option", "kind"), [("cure", "no_cure"), ("shift", "no_shift")])
def test_a_model_that_the_data_do_not_need_is_the_plain_law(option, kind):
    times = stats.norm(10, 3).ppf((np.arange(100) + 0.5) / 100)
    plain, fit = (
        sojourn.fit(times, family="gamma", components=1, **{option: on}) for on in (False, True)
    )
    assert (getattr(fit.law, option), fit.loglik) == (0, pytest.approx(plain.loglik))
    assert kind in {note.kind for note in fit.notes if note.level == "warning"}


def test_causes_that_are_missing_or_known_only_between_inspections():
    rng = np.random.default_rng(4)
    each = np.array([scale * rng.weibull(shape, 200) for shape, scale in (EARLY, WEAR)])
    low = each.min(axis=0) // 25 * 25
    cause = np.where(rng.random(200) < 0.2, "", np.array(["early", "wear"])[each.argmin(axis=0)])
    fit = sojourn.fit(low, upper=low + 25, cause=cause, censored=False, family="weibull")
    early, wear = (W(p.params["shape"], 0, p.params["scale"]) for p in fit.law.components)
    densities = {
        "early": lambda t: early.pdf(t) * wear.sf(t),
        "wear": lambda t: wear.pdf(t) * early.sf(t),
        "": lambda t: early.pdf(t) * wear.sf(t) + wear.pdf(t) * early.sf(t),
    }
    expected = sum(
        np.sum((low == start) & (cause == name))
        * np.log(
            integrate.fixed_quad(lambda u, f=f, a=start: f(a + 25 * u**5) * 125 * u**4, 0, 1, n=40)[
                0
            ]
        )
        for start in np.unique(low)
        for name, f in densities.items()
    )
    assert fit.loglik == pytest.approx(expected, abs=0.01)
    assert fit.gof(n_boot=2).n_boot == 2


def test_a_cause_does_not_stand_in_for_the_mark_of_censoring():
    times = [1.1, 2.3, 3.2, 4.7, 5.1, 6.9]
    with pytest.raises(sojourn.InputError, match="'censored' in some rows, which is no cause"):
        sojourn.fit(times, cause=["a", "b", "censored"] * 2)
    for none in (0, None):
        fit = sojourn.fit(times, cause=[1, 2, none] * 2, family="exponential")
        assert "cause_or_running" in {note.kind for note in fit.notes}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cure": True, "method": "least_squares"}, "cure=True.*not offered.*least_squares"),
        ({"shift": True, "scale": "log"}, "shift=True.*not offered.*log"),
        ({"shift": 3.0}, "shift is 3.0; give True or False"),
        ({"competing": True, "components": "peaks"}, "competing=True.*not offered.*peaks"),
        ({"cure": True, "family": "normal"}, "not offered together with the normal family"),
        ({"family": "gengamma", "points": [3]}, "gengamma.*not offered.*point masses"),
        ({"cause": list("ababab"), "preset": "published"}, "not offered"),
        ({"cause": list("ababab"), "components": 3}, "a component for each"),
        ({"cause": list("ab")}, "cause has 2 values"),
    ],
)
def test_what_is_not_offered_is_refused(options, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.fit([3, 4, 6, 9, 12, 17], **options)


@pytest.mark.parametrize("option", [{"cure": True}, {"shift": True}, {"family": "gengamma"}])
def test_the_states_of_a_process_refuse_them_and_a_batch_takes_them(option):
    log = sojourn.read_log(sojourn.examples.patrol_log())
    for function in (sojourn.analyze, sojourn.fit_fleet):
        with pytest.raises(sojourn.InputError, match="not offered for the states of a process"):
            function(log, ready="standby", **option)
    options, rows = {"family": "weibull", "components": 1} | option, recorded("shift")
    assert sojourn.fit_many([rows], **options)[0].n_parameters == 3


def test_a_family_of_the_users_takes_the_place_of_ours(monkeypatch):
    class Own(sojourn.Family):
        name, parameters = "loglogistic", ("c", "median")

        def distribution(self, c, median):
            return stats.fisk(c, scale=median)

        def from_log(self, location, spread):
            return 1 / spread, np.exp(location)

        def to_log(self, c, median):
            return np.log(median), 1 / c

    options = recorded("cure") | {"family": "loglogistic", "components": 1}
    ours = [sojourn.fit(**options, cure=cure).loglik for cure in (False, True)]
    monkeypatch.setattr(registry, "_FAMILIES", dict(registry._FAMILIES))
    sojourn.register_family(Own())
    theirs = [sojourn.fit(**options, cure=cure) for cure in (False, True)]
    assert [fit.loglik for fit in theirs] == pytest.approx(ours)
    assert list(theirs[0].law.components[0].params) == ["c", "median"]
