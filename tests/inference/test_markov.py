import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import sojourn
from sojourn.inference.significance import holm


def by_scipy(sequences):
    """The slow, obvious version: SciPy's test of independence around each state."""
    counts = Counter(t for s in sequences for t in zip(s, s[1:], s[2:], strict=False))
    counts = pd.Series(counts)
    tests = [
        stats.chi2_contingency(counts.xs(state, level=1).unstack(fill_value=0), correction=False)
        for state in counts.index.unique(1)
    ]
    return sum(test.statistic for test in tests), sum(test.dof for test in tests)


def test_rain_matches_the_markovchain_vignette(data, expected):
    want = expected["markov_test"]["rain"]
    test = sojourn.markov_test(pd.read_csv(data / "rain.csv")["rain"])
    assert test.statistic == pytest.approx(want["statistic"], abs=1e-5)
    assert (test.df, test.method) == (want["df"], "chi2")
    assert test.pvalue == pytest.approx(want["chi2_pvalue"], rel=1e-6)
    assert "Long-run shares of time and readiness stay valid" in test.verdict


def test_a_first_state_that_never_returns_adds_no_table():
    sequence = list("xabacabcabacbab")
    test = sojourn.markov_test(sequence)
    assert (test.statistic, test.df) == pytest.approx(by_scipy([sequence]))
    assert (test.method, test.n_triples) == ("simulated", 13)


@pytest.mark.parametrize("sequence", [["up", "down"] * 20, ["a"], ["a", "b"], ["a"] * 9])
def test_no_degrees_of_freedom_is_not_testable(sequence):
    test = sojourn.markov_test(sequence)
    assert (test.statistic, test.df, test.rejected) == (0, 0, False)
    assert math.isnan(test.pvalue)
    assert "not testable" in test.verdict


def test_triples_never_span_two_sequences():
    rows = np.random.default_rng(1).integers(3, size=(100, 10))
    for given in (rows, rows.tolist(), dict(enumerate(rows)), (tuple(row) for row in rows)):
        test = sojourn.markov_test(given)
        assert test.n_triples == 800
        assert (test.statistic, test.df) == pytest.approx(by_scipy(rows.tolist()))


def test_states_1_and_11_are_kept_apart():
    codes = np.random.default_rng(2).integers(3, size=200)
    test = sojourn.markov_test(np.array(["1", "11", "111"])[codes])
    assert (test.statistic, test.df) == pytest.approx(by_scipy([codes.tolist()]))


def test_the_simulated_pvalue_is_the_exact_conditional_one():
    # One 2 × 2 table with equal margins, where Pearson orders tables as Fisher's test does.
    triples = ["amc"] * 6 + ["amd"] * 2 + ["bmc"] * 2 + ["bmd"] * 6
    test = sojourn.markov_test([list(triple) for triple in triples], n_sim=40_000)
    assert test.pvalue == pytest.approx(stats.fisher_exact([[6, 2], [2, 6]]).pvalue, abs=0.006)
    assert test.chi2_pvalue < 0.05 < test.pvalue


def test_the_same_call_gives_the_same_pvalue():
    sequence = np.random.default_rng(3).integers(4, size=60)
    first, again, other = (sojourn.markov_test(sequence, rng=seed).pvalue for seed in (0, 0, 1))
    assert sojourn.markov_test(sequence).pvalue == first == again != other


def test_published_degrees_of_freedom(published):
    model = published["patrol_eight_state"]
    counts = np.array(model["transition_counts"])
    # Every triple that the published transitions allow, once.
    triples = [(i, j, k) for i, j in np.argwhere(counts) for k in np.flatnonzero(counts[j])]
    test = sojourn.markov_test(triples, df="published")
    assert (test.df, test.method) == (model["printed"]["markov_df"], "chi2")
    right = model["recomputed"]["markov_df_from_observed_transitions"]
    assert sojourn.markov_test(triples).df == right


def test_cells_show_the_triple_that_breaks_the_property():
    test = sojourn.markov_test([list("amc")] * 5 + [list("bmd")] * 50 + [list("bmc")] * 5)
    assert test.cells.iloc[0].tolist()[:5] == ["a", "m", "c", 5, pytest.approx(5 * 10 / 60)]


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([["a", "b"], ["a", None, "b"]], {}, "position 1 of sequence 1 is None"),
        ([1.0, 2.0, np.nan], {}, "position 2 of sequence 0 is nan"),
        (["a", ["b"]], {}, "item 1"),
        ([[["a"]]], {}, "a name or a number"),
        ("abab", {}, "not a str"),
        (pd.DataFrame({"state": ["a"]}), {}, "not a DataFrame"),
        ([], {}, "no states"),
        (["a"], {"df": 3}, "df is 3"),
        (["a"], {"method": "exact"}, "method is 'exact'"),
        (["a"], {"n_sim": 0}, "n_sim"),
        (["a"], {"df": "published", "method": "simulated"}, "no degrees of freedom"),
    ],
)
def test_bad_input_is_named(given, options, message):
    with pytest.raises(sojourn.InputError, match=message):
        sojourn.markov_test(given, **options)


def test_holm_agrees_with_statsmodels_and_skips_tests_not_made():
    pvalues = [0.01, 0.04, 0.03, 0.005, 0.6]
    corrected = holm([np.nan, *pvalues])
    assert math.isnan(corrected[0])
    assert corrected[1:] == pytest.approx(multipletests(pvalues, method="holm")[1])
