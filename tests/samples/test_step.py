"""The recording step of a sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn
from sojourn.samples.sample import Sample
from sojourn.samples.step import detect_step, rounded_like

ONE_WEIBULL = {"family": "weibull", "components": 1}


@pytest.mark.parametrize(
    ("times", "counts", "step"),
    [
        ([0.5, 1.5, 2.5, 3.5, 5.5], [9, 30, 22, 6, 1], 1),
        ([5.5, 15.5, 25.5, 35.5], [9, 30, 22, 6], 10),
        ([24, 48, 72], [200, 30, 1], 24),
        ([24, 48, 96], [200, 30, 1], 24),
        ([12, 36, 60], [200, 30, 1], 24),
        ([0, 24, 48], [200, 30, 1], 24),
        ([24, 48], [200, 1], 24),
        # A few odd numbers are chance, and a few fixed durations are no grid.
        ([3, 5, 9, 11], [1, 1, 1, 1], 1),
        ([24, 48, 72], [1, 1, 1], 0),
        ([8, 13, 72], [200, 30, 20], 0),
        ([8, 16], [50, 50], 0),
        ([8], [50], 0),
        ([], [], 0),
    ],
)
@pytest.mark.parametrize("scale", [1, 1 / 60, 3600])
def test_steps(times, counts, step, scale):
    found = detect_step(np.array(times) * scale, np.array(counts, dtype=float))
    assert found == pytest.approx(step * scale)


def test_draws_are_rounded_to_the_recorded_grid():
    draws = np.array([0.01, 0.9, 1.1, 2.7])
    assert rounded_like(draws, np.array([0.5, 3.5]), 1).tolist() == [0.5, 0.5, 1.5, 2.5]
    assert rounded_like(draws, np.array([1.0, 3.0]), 1).tolist() == [0, 1, 1, 3]
    assert rounded_like(draws, np.array([0.3, 3.5]), 1).tolist() == [0, 1, 1, 3]


@pytest.mark.parametrize("export", [np.float32, lambda t: t.round(4), lambda t: t.round(3)])
def test_minutes_exported_as_hours_keep_their_step(export, rng):
    hours = np.rint(30 * rng.weibull(0.9, 1000)) / 60
    clean, inexact = (sojourn.fit(t, **ONE_WEIBULL) for t in (hours, export(hours)))
    assert inexact.sample.step == pytest.approx(1 / 60, rel=1e-3)
    assert inexact.law.median() == pytest.approx(clean.law.median(), rel=1e-2)


@pytest.mark.parametrize("n", [5, 12, 40, 300])
def test_no_coarser_step_is_found_by_chance(n, rng):
    for times in rng.lognormal(3, 1, (200, n)):
        assert Sample.of(times.round(3)).step < 0.011


@given(st.sampled_from([1, 0.1, 1 / 60, 1 / 3600, 900, 1 / 365.25]), st.integers(0, 1000))
def test_the_step_is_found_in_any_unit(step, seed):
    rng = np.random.default_rng(seed)
    ticks, starts = np.round(rng.lognormal(6, 1.5, 60)), rng.integers(0, 10**5, 60)
    assert Sample.of(ticks * step).step == pytest.approx(step)
    assert Sample.of((starts + ticks) * step - starts * step).step == pytest.approx(step)
    assert Sample.of(rng.lognormal(6, 1.5, 60) * step).step == 0


@pytest.mark.parametrize(
    ("times", "counts", "step"),
    [(np.arange(8) + 0.5, [5, 30, 60, 50, 30, 12, 5, 1], 1), ([24, 48, 72], [200, 30, 1], 24)],
)
def test_a_fit_to_tallies_takes_their_step_and_passes_the_ks_check(times, counts, step):
    for fit in (sojourn.fit(times, weights=counts), sojourn.fit(np.repeat(times, counts))):
        assert fit.sample.step == pytest.approx(step)
        assert "ks" not in [note.kind for note in fit.notes]
