import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special, stats

import sojourn
from sojourn import HiddenFit, InputError
from sojourn.optimize.hidden.scan import forward_backward, likeliest_path


def spells(n, seed=0, change=0.08):
    """Weibull times of scale 4 or 60, and the condition of each."""
    rng = np.random.default_rng(seed)
    path = np.cumsum(rng.random(n) < change) % 2
    return rng.weibull(1.5, n) * np.array([4, 60])[path], path


def plain_loglik(initial, transitions, terms):
    """The forward recursion as textbooks have it, for one sequence."""
    total, chances = 0.0, initial
    for term in terms:
        joint = chances * term
        total, chances = total + np.log(joint.sum()), joint / joint.sum() @ transitions
    return total


@pytest.mark.parametrize(("size", "firsts"), [(1, [0]), (4, [0]), (7, [0, 3, 4])])
def test_the_scan_agrees_with_a_sum_over_every_path(size, firsts):
    rng = np.random.default_rng(size)
    initial, *rows = rng.dirichlet(np.ones(3), 4)
    transitions, logs = np.array(rows), rng.normal(-500, 2, (3, size))
    paths, later = np.array(list(itertools.product(range(3), repeat=size))), np.ones(size, bool)
    later[firsts] = False
    before = np.roll(paths, 1, axis=1)
    chances = np.where(later, transitions[before, paths], initial[paths])
    each = (np.log(chances) + logs[paths, np.arange(size)]).sum(axis=1)
    weights, steps = special.softmax(each), np.zeros((3, 3))
    np.add.at(steps, (before[:, later], paths[:, later]), weights[:, None])

    found = forward_backward(initial[None], transitions[None], logs[None], np.array(firsts))
    assert found.loglik[0] == pytest.approx(special.logsumexp(each))
    np.testing.assert_allclose(found.smoothed[0], [weights @ (paths == k) for k in range(3)])
    np.testing.assert_allclose(found.steps[0], steps)
    assert (likeliest_path(initial, transitions, logs, firsts) == paths[each.argmax()]).all()


@pytest.mark.parametrize("name", ["geyser", "escalator_uptimes"])
@pytest.mark.parametrize("conditions", [2, 3])
def test_hmmlearn_s_best_of_many_starts_is_reached(data, outside, name, conditions):
    entry = outside[f"hmm{conditions}_{name}"]
    table = pd.read_csv(data / entry["data"])
    given = table.groupby("unit")["time"] if "unit" in table else [table[entry["column"]]]
    hidden = sojourn.fit_hidden(given, conditions=conditions, family="lognormal", resolution=0)
    assert hidden.loglik == pytest.approx(entry["loglik"], abs=0.01)
    np.testing.assert_allclose(hidden.transitions, entry["params"]["transition"], atol=0.01)
    sigmas = [law.params["sigma"] for law in hidden.laws]
    np.testing.assert_allclose(sigmas, entry["params"]["sigma"], rtol=0.01)
    path = np.concatenate(hidden.decode())
    assert np.bincount(path).tolist() == entry["viterbi_counts"]
    assert path[:20].tolist() == entry["viterbi_first_20"]
    np.testing.assert_allclose(hidden.probabilities()[0][:3], entry["posterior_first_3"], atol=0.01)
    assert not hidden.notes


def test_censored_and_rounded_times_reach_the_maximum_of_the_plain_likelihood():
    times = spells(120)[0]
    running, times = times > 70, np.minimum(np.rint(times / 2) * 2, 70)
    hidden = sojourn.fit_hidden(times, 2, family="weibull", censored=running)
    assert (hidden.resolution, times.min()) == (2, 0)

    def loglik(x):
        law, t = stats.weibull_min(np.exp(x[:2]), scale=np.exp(x[2:4])), times[:, None]
        terms = np.where(running[:, None], law.sf(t), (law.sf(t - 1) - law.sf(t + 1)) / 2)
        a, b = special.expit(x[4:])
        return plain_loglik(hidden.initial, np.array([[1 - a, a], [b, 1 - b]]), terms)

    logs = np.log([[law.params[name] for law in hidden.laws] for name in ("shape", "scale")])
    x = np.append(logs, special.logit(hidden.transitions[[0, 1], [1, 0]]))
    assert hidden.loglik == pytest.approx(loglik(x), abs=1e-6)
    assert -optimize.minimize(lambda x: -loglik(x), x, tol=0.01).fun < hidden.loglik + 0.01


@pytest.mark.parametrize(
    "family", ["weibull", "gamma", "exponential", "loglogistic", "invgauss", "gengamma"]
)
def test_one_condition_is_the_ordinary_fit_and_two_find_the_spells(family):
    times, path = spells(200, 1)
    rounded = np.arange(200) % 4 == 0
    seen = {"censored": times > 90, "upper": np.where(rounded & (times < 90), times * 1.5, np.nan)}
    times = np.minimum(times, 90)
    one, two = (sojourn.fit_hidden(times, k, family=family, **seen) for k in (1, 2))
    plain = sojourn.fit(times, family=family, components=1, **seen)
    assert one.loglik == pytest.approx(plain.loglik, abs=0.01)
    assert two.score() == pytest.approx(two.loglik)
    assert (two.decode() == path).mean() > 0.95


def test_a_long_sequence_gives_its_own_number_family_and_chain():
    hidden = sojourn.fit_hidden(
        pd.to_timedelta(spells(4000)[0], "h"), family=["lognormal", "weibull"], time_unit="min"
    )
    assert [law.family for law in hidden.laws] == ["weibull"] * 2
    np.testing.assert_allclose([law.params["scale"] for law in hidden.laws], [240, 3600], rtol=0.05)
    np.testing.assert_allclose(hidden.summary()["spell_visits"], 1 / 0.08, rtol=0.2)
    assert hidden.candidates["conditions"].max() == 3


def test_durations_in_no_order_have_one_condition_or_are_called_a_mixture():
    rng = np.random.default_rng(0)
    assert sojourn.fit_hidden(rng.gamma(2, size=300), family="gamma").conditions == 1
    shuffled = sojourn.fit_hidden(rng.permutation(spells(300)[0]), 2, family="weibull")
    assert [note.kind for note in shuffled.notes] == ["no_memory"]


def test_a_condition_on_one_value_is_not_taken_for_a_fit():
    times = np.append(np.random.default_rng(0).lognormal(size=60), [50.0] * 30)
    assert sojourn.fit_hidden(times, family="lognormal", resolution=0).laws[-1].var() > 0.01
    rounded = sojourn.fit_hidden(times.round(1), family="lognormal")
    assert rounded.laws[-1].median() == pytest.approx(50, abs=0.05)


def test_sequences_come_in_any_form():
    times = spells(60)[0]
    frame = pd.DataFrame({"unit": np.repeat(["a", "b"], 30), "time": times, "cut": times > 80})
    pair, groups = times.reshape(2, 30), frame.groupby("unit")
    forms = [pair, pair.tolist(), iter(pair), {"a": pair[0], "none": [], "b": pair[1]}]
    found = [sojourn.fit_hidden(form, 2, family="weibull") for form in forms]
    assert len({round(hidden.loglik, 6) for hidden in found}) == 1
    assert [len(path) for path in found[-1].decode()] == [30, 0, 30]
    by_name = sojourn.fit_hidden(groups["time"], 2, family="weibull", censored=groups["cut"])
    assert by_name.loglik == pytest.approx(by_name.score(pair, censored=pair > 80))
    assert found[0].decode(times[:, None]).shape == (60,)
    dots = found[0].plot(1, ax=Figure().add_subplot()).lines[-1]
    assert dots.get_ydata().tolist() == pair[1][found[0].decode()[1] == 1].tolist()


@pytest.mark.parametrize(
    ("sequences", "options", "message"),
    [
        ([[1, 2], [3, -1]], {}, r"in sequence '1', times\[1\] is -1"),
        ([[1, 2], [3, 4]], {"censored": [0, 0, 0, 1]}, "the same 2 sequences"),
        ([], {}, "is empty"),
        ([1, 2, 3], {"conditions": 2}, "only 3 visits ended"),
        ([1, 2, 3], {"conditions": 0}, "conditions is 0"),
        ([1, 2, 3], {"family": "mixed"}, "one family"),
        ([0, 2.5, 3], {"resolution": 0}, "exactly 0"),
        ([2] * 20, {}, "every duration is 2"),
        (pd.DataFrame({"unit": [1], "time": [2]}), {}, "groupby"),
    ],
)
def test_bad_input_is_named(sequences, options, message):
    with pytest.raises(InputError, match=message):
        sojourn.fit_hidden(sequences, **options)


def test_the_stored_form_of_version_1_opens():
    stored = json.loads((Path(__file__).parent / "version_1.json").read_text())
    hidden = HiddenFit.from_dict(stored)
    assert hidden.score() == pytest.approx(hidden.loglik)
    assert hidden.to_dict() == stored
    with pytest.raises(InputError, match="damaged"):
        HiddenFit.from_dict(stored | {"times": stored["times"][1:]})
    with pytest.raises(InputError, match="version 1"):
        HiddenFit.from_dict(stored | {"version": 2})


def test_the_command_keeps_the_rows_of_mingled_sequences_in_place(cli, tmp_path):
    times, path = (np.c_[pair].ravel() for pair in zip(spells(60), spells(60, 1), strict=True))
    pd.DataFrame({"van": ["b", "a"] * 60, "hours": times}).to_csv(tmp_path / "t.csv", index=False)
    command = "hidden", tmp_path / "t.csv", "--sequences", "van", "--family", "weibull"
    assert "2 hidden conditions" in cli(*command).out.splitlines()[1]
    found = json.loads(cli(*command, "--conditions", 2, "--json").out)
    assert (found["decoded"] == path).mean() > 0.95
    assert HiddenFit.from_dict(found).loglik == found["loglik"]
