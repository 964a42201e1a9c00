import numpy as np
import pytest
from scipy import signal, stats

import sojourn
from sojourn.samples.density import local_maxima


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("1..9 and 100", [*range(1, 10), 100]),
        ("1,1,1,1,2", [1, 1, 1, 1, 2]),
        ("347 five times and 377", [347] * 5 + [377]),
    ],
)
def test_the_bandwidth_is_rs(name, times, expected):
    bandwidth = sojourn.kde(times, scale="linear").bandwidth
    assert bandwidth == pytest.approx(expected["bandwidth"][name], rel=1e-9)


def test_old_faithful(expected, lifetimes):
    known, times = expected["bandwidth"], lifetimes("faithful_eruptions")["time"]
    linear = sojourn.kde(times, scale="linear")
    assert linear.bandwidth == pytest.approx(known["faithful_eruptions"], rel=1e-9)
    assert sojourn.kde(times).bandwidth == pytest.approx(known["log_faithful_eruptions"], rel=1e-9)
    np.testing.assert_allclose(linear.peaks, known["faithful_eruptions_peaks"], atol=1e-3)


@pytest.mark.parametrize("points", [50, 20_000])
def test_the_curve_is_scipys_exactly_or_from_the_grid(points, two_groups):
    density, logs = sojourn.kde(two_groups), np.log(two_groups)
    peer = stats.gaussian_kde(logs, density.bandwidth / logs.std(ddof=1))
    t = np.geomspace(2, 50, points)
    np.testing.assert_allclose(density.pdf(t), peer(np.log(t)) / t, 1e-10 if points == 50 else 1e-3)


def test_ripples_are_not_peaks(escalator_hours):
    density = sojourn.kde(escalator_hours["INSPECTION"])
    assert len(density.ripples) > 10
    assert density.peaks == pytest.approx([2 / 60, 5.5], rel=0.1)


@pytest.mark.parametrize("scale", ["log", "linear"])
def test_a_small_far_group_is_a_peak(scale, rng):
    times = np.append(rng.uniform(1, 10, 200), rng.normal(1e5, 0.3, 10))
    assert sojourn.kde(times, scale=scale).peaks[-1] == pytest.approx(1e5, rel=1e-3)


def test_zeros_are_counted_when_left_out():
    assert "2 zeros" in sojourn.kde([0, 0, 1, 2, 3]).notes[0]


def test_local_maxima_and_their_prominences_are_scipys(rng):
    for size in (3, 4, 8, 40, 300) * 20:
        # Few distinct heights give flat tops and tops of equal height.
        curve = rng.integers(0, rng.choice([3, 1000]), size).astype(float)
        places, found = signal.find_peaks(curve, prominence=2)
        ours = local_maxima(curve, 2)
        np.testing.assert_array_equal(ours, (places, found["prominences"]))
