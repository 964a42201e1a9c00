"""The recording step of tallied times."""

import numpy as np
import pytest

from sojourn.samples.step import detect_step, rounded_like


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
