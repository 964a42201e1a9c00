"""What must not change a fit."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn

QUICK = {"components": range(1, 4)}


@st.composite
def samples(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, gap = draw(st.sampled_from([12, 60, 300])), draw(st.sampled_from([0.0, 1.0, 3.0]))
    times = np.exp(rng.normal(2 + gap * (rng.random(n) < 0.4), 0.4))
    if draw(st.booleans()):
        times = np.round(times * 2) / 2
    return times, rng.random(n) < draw(st.sampled_from([0, 0.2]))


def assert_same(first, second, factor=1.0):
    assert first.label == second.label
    np.testing.assert_allclose(first.law.weights, second.law.weights, atol=1e-4)
    means = [[part.mean() for part in fit.law.components] for fit in (first, second)]
    np.testing.assert_allclose(np.multiply(means[0], factor), means[1], rtol=1e-4)
    assert first.ks == pytest.approx(second.ks, abs=1e-5)


@settings(max_examples=12)
@given(samples(), st.sampled_from([86400, 1 / 86400, 1 / 7]))
def test_the_unit_of_time(sample, factor):
    times, censored = sample
    first, second = (sojourn.fit(t, censored=censored, **QUICK) for t in (times, times * factor))
    assert_same(first, second, factor)
    assert second.loglik == pytest.approx(first.loglik - (~censored).sum() * np.log(factor))
    np.testing.assert_allclose(sojourn.kde(times).peaks * factor, sojourn.kde(times * factor).peaks)


@settings(max_examples=10)
@given(samples())
def test_the_order_of_rows_and_counts_for_repeats(sample):
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 4, len(sample[0]))
    times, censored = (np.repeat(column, counts) for column in sample)
    order = rng.permutation(times.size)
    counted = sojourn.fit(sample[0], censored=sample[1], weights=counts, **QUICK)
    repeated = sojourn.fit(times[order], censored=censored[order], **QUICK)
    assert (counted.law, counted.bic) == (repeated.law, repeated.bic)
    assert sojourn.kde(sample[0], weights=counts).bandwidth == sojourn.kde(times).bandwidth


@settings(max_examples=4)
@given(st.lists(samples(), min_size=3, max_size=5))
def test_the_other_samples_in_a_batch(batch):
    columns = [{"times": times, "censored": censored} for times, censored in batch]
    *together, refused = sojourn.fit_many([*columns, [-1.0]], **QUICK)
    assert isinstance(refused, sojourn.InputError)
    for given_, fit in zip(columns, together, strict=True):
        assert_same(sojourn.fit(**given_, **QUICK), fit)


@pytest.mark.parametrize("options", [QUICK, {"preset": "published", "log_unit": 0.01}])
def test_storing_it(options, two_groups):
    fit = sojourn.fit(np.round(two_groups[::4], 1), censored=two_groups[::4] > 40, **options)
    stored = sojourn.Fit.from_dict(json.loads(json.dumps(fit.to_dict(), allow_nan=False)))
    for back in (stored, pickle.loads(pickle.dumps(fit))):
        assert (back.law, back.notes, back.options) == (fit.law, fit.notes, fit.options)
        assert back.candidates.equals(fit.candidates)
