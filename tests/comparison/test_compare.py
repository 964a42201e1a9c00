"""The table of `compare_families`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_score

import sojourn

FAMILIES = ["weibull", "lognormal", "gamma", "exponential", "normal"]
EXPONENTIAL = {"family": "exponential", "components": 1, "resolution": 0}


def noted(table, *words):
    return any(all(word in note for word in words) for note in table.attrs["notes"])


def test_every_family_and_size_has_a_row_and_the_true_one_wins(of_sample):
    pairs = of_sample[["family", "components"]].to_numpy().tolist()
    assert pairs == [[family, k] for family in FAMILIES for k in (1, 2, 3)]
    winner = of_sample.query("best and rank == 1")
    assert winner[["family", "components", "wins"]].to_numpy().tolist() == [["lognormal", 2, 1]]
    assert of_sample.groupby("family")["best"].sum().eq(1).all()
    assert (of_sample["seconds"] > 0).all()


def test_the_figures_of_one_law_are_scipys(of_sample, two_kinds):
    row = of_sample.query("family == 'lognormal' and components == 1").iloc[0]
    law, n = stats.lognorm(*stats.lognorm.fit(two_kinds, floc=0)), len(two_kinds)
    loglik = law.logpdf(two_kinds).sum()
    spread = min(two_kinds.std(ddof=1), stats.iqr(two_kinds) / 1.34)
    curve = stats.norm.pdf(two_kinds[:, None], two_kinds, 0.9 * spread * n**-0.2).mean(axis=1)
    want = {
        "loglik": loglik,
        "aic": 4 - 2 * loglik,
        "bic": 2 * np.log(n) - 2 * loglik,
        "ks": stats.kstest(two_kinds, law.cdf).statistic,
        "mean_error": law.mean() / two_kinds.mean() - 1,
    }
    assert row[list(want)].to_dict() == pytest.approx(want, rel=1e-4)
    assert row["sse"] == pytest.approx(((curve - law.pdf(two_kinds)) ** 2).sum(), rel=0.01)


def test_akaike_weights(of_log):
    for _, rows in of_log.groupby("state"):
        odds = np.exp(-rows["delta"] / 2)
        assert rows["delta"].tolist() == pytest.approx(rows["aic"] - rows["aic"].min())
        assert rows["akaike_weight"].tolist() == pytest.approx(odds / odds.sum())


def test_leave_one_out_of_a_censored_exponential_has_a_closed_form():
    rng = np.random.default_rng(0)
    times, censored = rng.exponential(5, 30), rng.random(30) < 0.3
    table = sojourn.compare_families(times, censored=censored, cv=30, **EXPONENTIAL)
    means = (times.sum() - times) / ((~censored).sum() - ~censored)
    want = (-times / means - ~censored * np.log(means)).sum()
    assert table.at[0, "cv_loglik"] == pytest.approx(want, rel=1e-6)


@pytest.mark.parametrize("splitter", [KFold(3, shuffle=True, random_state=1), TimeSeriesSplit(4)])
def test_cross_validation_agrees_with_scikit_learns_loop(two_kinds, splitter):
    times = np.random.default_rng(0).permutation(two_kinds)
    options = {"family": "weibull", "components": 2, "resolution": 0}
    scores = cross_val_score(sojourn.MixtureEstimator(**options), times[:, None], cv=splitter)
    table = sojourn.compare_families(times, cv=splitter, **options)
    assert table.at[0, "cv_loglik"] == pytest.approx(scores.mean() * len(times), rel=1e-5)


def test_a_splitter_of_groups_holds_out_whole_units(depot):
    table = sojourn.compare_families(depot, cv=GroupKFold(4), **EXPONENTIAL).set_index("state")
    down = depot.query("state == 'down'")
    want = sum(
        stats.expon.logpdf(own, scale=down.loc[down["unit"] != unit, "duration"].mean()).sum()
        for unit, own in down.groupby("unit")["duration"]
    )
    assert table.at["down", "cv_loglik"] == pytest.approx(want, rel=1e-6)


def test_counts_order_and_workers_do_not_matter(two_kinds):
    times = two_kinds.round(1)
    values, counts = np.unique(times, return_counts=True)
    options = {"family": ["gamma", "weibull"], "components": [1, 2]}
    one = sojourn.compare_families(times[::-1], **options)
    two = sojourn.compare_families(values, weights=counts, n_jobs=2, **options)
    pd.testing.assert_frame_equal(one.drop(columns="seconds"), two.drop(columns="seconds"))
    other = sojourn.compare_families(times, rng=1, **options)
    assert (other["cv_loglik"] != one["cv_loglik"]).all()


def test_the_readiness_of_each_family(of_log, depot):
    hours = depot.groupby("state")["duration"]
    lognormal = hours.agg(lambda t: np.exp(np.log(t).mean() + np.log(t).var(ddof=0) / 2))
    observed = hours.sum()["up"] / depot["duration"].sum()
    implied = of_log.groupby("family")["readiness"].first()
    assert implied["lognormal"] == pytest.approx(lognormal["up"] / lognormal.sum(), rel=1e-5)
    # These three keep the sample mean.
    assert implied[["gamma", "exponential", "normal"]].tolist() == pytest.approx([observed] * 3)
    assert of_log["observed_readiness"].tolist() == pytest.approx([observed] * 10)


def test_wins_and_mean_ranks_over_a_folder(ideal, tmp_path):
    samples = {"a.csv": stats.lognorm(1), "b.csv.gz": stats.lognorm(0.6), "c.csv": stats.gamma(2)}
    for name, law in samples.items():
        pd.DataFrame({"time": ideal(law)}).to_csv(tmp_path / name, index=False)
    (tmp_path / "README.md").write_text("Three samples.")
    calls = []
    options = {"family": iter(["lognormal", "gamma", "normal"]), "components": 1, "cv": 0}
    table = sojourn.compare_families(tmp_path, progress=lambda *n: calls.append(n), **options)
    standings = table.groupby("family")[["wins", "mean_rank"]].first()
    assert standings["wins"].to_dict() == {"gamma": 1, "lognormal": 2, "normal": 0}
    assert standings["mean_rank"].tolist() == pytest.approx([5 / 3, 4 / 3, 3])
    assert table["dataset"].unique().tolist() == list(samples)
    assert noted(table, "1 item", "README.md")
    assert calls[-1] == (9, 9)


def test_the_likelihoods_of_real_censored_files_are_scipys(data):
    table = sojourn.compare_families(data / "lifetimes", family="weibull", components=1, cv=0)
    assert len(table) == 7
    for name, loglik in table.set_index("dataset")["loglik"].items():
        rows = pd.read_csv(data / "lifetimes" / name)
        sample = stats.CensoredData.right_censored(rows["time"], rows["censored"] == 1)
        law = stats.weibull_min(*stats.weibull_min.fit(sample, floc=0))
        terms = np.where(rows["censored"], law.logsf(rows["time"]), law.logpdf(rows["time"]))
        # Ours takes the times as rounded, which matters a little near zero.
        assert loglik == pytest.approx(terms.sum(), abs=0.2)
    assert noted(table, "shock_absorber", "lower bound")


def test_each_method_has_its_own_ranking_and_is_best_by_its_own_measure(two_kinds):
    options = {"family": ["weibull", "lognormal"], "components": 2, "cv": 0}
    table = sojourn.compare_families(two_kinds, method=["em", "least_squares"], **options)
    em, squares = (rows.set_index("family") for _, rows in table.groupby("method"))
    assert (em["loglik"] > squares["loglik"]).all()
    assert (em["sse"] > squares["sse"]).all()
    assert sorted(em["rank"]) == sorted(squares["rank"]) == [1, 2]


@pytest.mark.parametrize(("criterion", "column"), [("cv", "cv_loglik"), ("ks", "ks")])
def test_a_criterion_picks_and_ranks(two_kinds, criterion, column):
    options = {"family": ["weibull", "gamma"], "components": [1, 2, 3], "criterion": criterion}
    table = sojourn.compare_families(two_kinds, **options)
    losses = table[column].abs()
    assert table.index[table["best"]].tolist() == sorted(losses.groupby(table["family"]).idxmin())
    assert table.at[losses.idxmin(), "rank"] == 1


def test_the_published_preset_on_a_log_counts_what_it_leaves_out(depot):
    depot = depot.assign(duration=depot["duration"].mask(depot.index == 1, 1e-4))
    table = sojourn.compare_families(depot, ready="up", preset="published", family="weibull")
    assert set(table["method"]) == {"least_squares"}
    assert set(table["criterion"]) == {"sse"}
    assert table["visits"].tolist() == [159, 160]
    assert table["cv_loglik"].notna().all()
    assert noted(table, "down", "1 visit of 1 s or less")


def test_mixed_families_enter_as_one_more(ideal):
    times = np.append(ideal(stats.lognorm(0.6)), ideal(stats.weibull_min(8, scale=40)))
    options = {"family": ["weibull", "lognormal", "mixed"], "components": [1, 2], "cv": 2}
    table = sojourn.compare_families(times, **options).query("best").set_index("family")
    assert table.at["mixed", "rank"] == 1
    assert table["cv_loglik"].idxmax() == "mixed"


def test_a_sample_of_fixed_lengths_is_no_contest(ideal):
    samples = {"booked": [16.0] * 44 + [64.0] * 13, "free": ideal(stats.gamma(2))}
    table = sojourn.compare_families(samples, family=["gamma", "normal"], components=[1, 2])
    booked = table.query("dataset == 'booked' and best")
    assert booked[["family", "points"]].to_numpy().tolist() == [["point", 2]]
    assert table.query("family == 'gamma'")["wins"].eq(1).all()
    assert table.query("family == 'normal'")["mean_rank"].eq(2).all()
    assert noted(table, "'booked'", "point masses alone")


def test_what_cannot_be_fitted_says_why_and_stops_nothing(ideal):
    samples = {"open": {"times": [3, 4], "censored": True}, "one": [5.0]}
    samples["fine"] = ideal(stats.gamma(3))
    table = sojourn.compare_families(samples, family=["gamma", "exponential"], components=1)
    rows = table.set_index(["dataset", "family"])
    assert rows.loc["open", "status"].str.contains("every visit is censored").all()
    assert "too few visits" in rows.at[("one", "gamma"), "status"]
    assert rows["rank"].fillna(0).tolist() == [0, 0, 2, 1, 1, 2]
    assert noted(table, "'open'", "does not count")
    assert noted(table, "'one'", "too few visits for 5 folds")


def test_families_with_no_fit_share_the_last_rank():
    table = sojourn.compare_families([5.0], family=["gamma", "exponential", "normal"], components=1)
    assert table["rank"].tolist() == [2.5, 1, 2.5]


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([1, 2, -3], {}, r"times\[2\] is -3"),
        ({"a": [1, 2], "b": [1, np.nan]}, {}, r"'b': times\[1\] is nan"),
        ({}, {}, "at least one"),
        ({"a": [1, 2]}, {"censored": [0, 1]}, "censored= goes with an array"),
        ([1, 2], {"censored": True}, "every visit is censored"),
        ([1, 2], {"ready": "up"}, "needs a log"),
        ([1, 2], {"cv": 1}, "cv is 1"),
        ([1, 2], {"cv": 0, "criterion": "cv"}, "needs cross-validation"),
        ([1, 2], {"method": "moments"}, "method is 'moments'"),
        ([1, 2], {"family": "cauchy"}, "cauchy"),
        ([1, 2], {"n_jobs": 0}, "n_jobs is 0"),
        ([1, 2], {"colour": 1}, "unknown option 'colour'"),
        ("none.csv", {}, r"none\.csv"),
    ],
)
def test_bad_input_is_named(given, options, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.compare_families(given, **options)
