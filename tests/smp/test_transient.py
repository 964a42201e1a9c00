"""Measures in time, against exact solutions that share no code with the solver."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import smp
import sojourn

pytestmark = pytest.mark.filterwarnings("error::smp.AccuracyWarning")

TOLERANCE = 1e-5  # the default, which the solver promises whenever it does not warn
PATROL = [[0, 0.8, 0.2], [1, 0, 0], [0, 1, 0]]


class Plain:
    """A law with nothing but mean() and cdf()."""

    def __init__(self, mean, cdf):
        self.mean, self.cdf = lambda: mean, cdf


def fixed(value):
    return Plain(value, lambda t: np.asarray(t) >= value)


def gammas(parts):
    """A gamma mixture from (weight, shape, mean)."""
    mean = sum(w * m for w, _, m in parts)
    return Plain(mean, lambda t: sum(w * stats.gamma.cdf(t, a, scale=m / a) for w, a, m in parts))


def alternating(up, down):
    return smp.SemiMarkov(["up", "down"], [[0, 1], [1, 0]], {"up": up, "down": down})


def close(actual, desired, tolerance=TOLERANCE):
    np.testing.assert_allclose(actual, desired, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["erlang", "stiff"])
def test_phase_type_references(expected, name):
    case = expected["transient"][name]
    process = smp.SemiMarkov(list("abc"), PATROL, [gammas(law) for law in case["laws"]])
    t = case["t"]
    close(process.probabilities(t, start="a")["a"], case["first_state"])
    close(process.availability(t, ["a", "b"], start="a"), case["availability"])
    close(process.reliability(t, ["a", "b"], start="a"), case["reliability"])
    close(1 - process.first_passage_cdf(t, "c", start="a"), case["reliability"])


def test_unbounded_density_reference(expected):
    case = expected["transient"]["unbounded_density"]
    pairs = case["up_gamma_shape_scale"], case["down_gamma_shape_scale"]
    process = alternating(*(stats.gamma(shape, scale=scale) for shape, scale in pairs))
    close(process.availability(case["t"], "up"), case["availability"])


@pytest.mark.parametrize("seed", range(4))
def test_exponential_laws_give_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    matrix, start = rng.dirichlet(np.ones(5) / 2, size=5), rng.dirichlet(np.ones(5))
    means = 10 ** rng.uniform(-3, 3, 5)  # seconds beside weeks
    process = smp.SemiMarkov(range(5), matrix, [stats.expon(scale=m) for m in means])
    generator = (matrix - np.eye(5)) / means[:, None]
    t = np.array([300, 0, 1e-4, 0.02, 1, 17, 1e4])
    close(process.probabilities(t, start=start), [start @ linalg.expm(generator * x) for x in t])
    # The upper right block of exp([[G, I], [0, 0]] t) is the integral of exp(G u) (Van Loan).
    block = np.block([[generator, np.eye(5)], [np.zeros((5, 10))]])
    integrals = np.array([start @ linalg.expm(block * x)[:5, 5:] for x in t])
    error = np.abs(process.time_in_states(t, start=start).to_numpy() - integrals)
    assert (error <= TOLERANCE * t[:, None]).all()


def test_a_tighter_tolerance_is_met():
    t = np.array([0.1, 1, 5])
    process = alternating(stats.expon(scale=1), stats.expon(scale=1 / 3))
    close(process.availability(t, "up", tolerance=1e-8), 0.75 + 0.25 * np.exp(-4 * t), 1e-8)


def up_with_fixed_repair(t, shape, scale, repair):
    """A(t) = Σ_n P(n up times + n repairs ≤ t) − P(n + 1 up times + n repairs ≤ t)."""
    n = np.arange(1, 2000)[:, None]
    begun = stats.gamma.cdf(t - n * repair, n * shape, scale=scale)
    ended = stats.gamma.cdf(t - (n - 1) * repair, n * shape, scale=scale)
    return 1 + (begun - ended).sum(axis=0)


@pytest.mark.parametrize(("shape", "scale"), [(1, 20), (0.3, 50), (2, 0.01), (400, 0.05)])
def test_kinks_cusps_and_jumps_from_a_fixed_repair(shape, scale):
    process = alternating(stats.gamma(shape, scale=scale), fixed(8))
    t = np.array([0, 1, 7.99, 8, 8.05, 12, 16, 24, 50, 100])
    close(process.availability(t, "up"), up_with_fixed_repair(t, shape, scale, 8))
    later = np.where(t >= 8, up_with_fixed_repair(t - 8, shape, scale, 8), 0)
    close(process.availability(t, "up", start="down"), later)


@pytest.mark.parametrize(("up", "down"), [(16, 8), (0.1, 0.2), (math.pi, 1)])
def test_a_timetable_is_followed_exactly(up, down):
    cycles = np.array([0, 1, 3, 500])
    process = alternating(fixed(up), fixed(down))
    for offset, ready in [(0, 1), (up * 0.999, 1), (up, 0), (up + down * 0.999, 0)]:
        t = cycles * (up + down) + offset
        close(process.availability(t, "up"), ready, 1e-9)
    close(process.time_in_states(t)["up"], (cycles + 1) * up, 1e-7)


def test_discrete_laws_with_mass_at_zero():
    # Sums of Poisson times are Poisson: n cycles have the mean 5n.
    process = alternating(stats.poisson(4), stats.poisson(1))
    t, n = np.array([0, 0.5, 1, 2, 7, 7.5, 30]), np.arange(60)[:, None]
    exact = (stats.poisson.cdf(t, 5 * n) - stats.poisson.cdf(t, 5 * n + 4)).sum(axis=0)
    close(process.availability(t, "up"), exact, 1e-8)


def test_a_discrete_law_with_too_many_paths_to_follow():
    # Geometric sojourns make a Markov chain in whole days, with the second eigenvalue 0.997.
    process = alternating(stats.geom(0.001), stats.geom(0.002))
    t = np.array([10, 1200, 1200.5])
    close(process.availability(t, "up"), (2 + 0.997 ** np.floor(t)) / 3, 1e-7)


def test_a_timetable_too_long_to_follow_is_warned_of():
    with pytest.warns(smp.AccuracyWarning, match=r"estimated error is 1 at t = 1e\+07"):
        alternating(fixed(1), fixed(2)).availability(1e7, "up")


def nearly_periodic(t, sd):
    """Normal up times (mean 10) and down times (mean 2): their sums are normal."""
    n = np.arange(1, 20_000)[:, None]
    begun = stats.norm.cdf(t, 12 * n, sd * np.sqrt(2 * n))
    ended = stats.norm.cdf(t, 12 * n - 2, sd * np.sqrt(2 * n - 1))
    process = alternating(stats.norm(10, sd), stats.norm(2, sd))
    return process, 1 + (begun - ended).sum(axis=0)


def test_an_oscillation_is_not_blurred_away():
    t = np.array([1205.0, 1211.0])
    process, exact = nearly_periodic(t, 0.1)
    assert exact[0] - exact[1] > 0.4
    close(process.availability(t, "up"), exact)


def test_an_oscillation_too_long_to_follow_is_warned_of():
    # Every affordable grid gives the steady 10/12 here, and they agree with each other.
    t = np.array([200_003.0])
    process, exact = nearly_periodic(t, 0.005)
    assert abs(exact[0] - 10 / 12) > 0.1
    with pytest.warns(smp.AccuracyWarning, match="not met at 1 of 1 times.*t = 200003"):
        process.availability(t, "up")


def test_a_vehicle_five_hours_into_its_repair():
    repair = stats.weibull_min(3, scale=8)
    process = smp.SemiMarkov(["up", "repair"], [[1, 0], [1, 0]], {"repair": repair})
    t = np.array([0, 0.5, 3, 10])
    exact = 1 - np.exp((5 / 8) ** 3 - ((5 + t) / 8) ** 3)
    close(process.availability(t, "up", start="repair", age=5), exact)

    t = np.array([0, 2.99, 3, 4, 11, 30])
    exact = np.where(t >= 3, up_with_fixed_repair(t - 3, 1, 20, 8), 0)
    process = alternating(stats.expon(scale=20), fixed(8))
    close(process.availability(t, "up", start="down", age=5), exact)
    with pytest.raises(ValueError, match="'down' cannot have lasted age=8"):
        process.availability(t, "up", start="down", age=8)


def test_age_changes_the_odds_of_the_next_state():
    laws = {("repair", "up"): stats.expon(scale=2), ("repair", "scrap"): stats.expon(scale=20)}
    matrix = [[0, 0.9, 0.1], [0, 1, 0], [0, 0, 1]]
    process = smp.SemiMarkov(["repair", "up", "scrap"], matrix, laws)
    odds = np.array([0.9 * math.exp(-5 / 2), 0.1 * math.exp(-5 / 20)])
    left = odds / odds.sum() * (1 - np.exp([-3 / 2, -3 / 20]))
    close(process.probabilities(3, age=5).loc[3, ["up", "scrap"]], left)


def rough_process():
    law, mixture = sojourn.law, sojourn.Mixture
    laws = {
        "a": mixture(
            [0.4, 0.6], [law("weibull", shape=0.3, scale=0.01), law("weibull", shape=30, scale=40)]
        ),
        "b": mixture(
            [0.5, 0.5], [law("lognormal", mu=-6, sigma=0.2), law("lognormal", mu=1, sigma=3)]
        ),
        "c": mixture([0.4, 0.6], [law("point", value=8), law("gamma", shape=2, scale=3)]),
    }
    return smp.SemiMarkov(list("abc"), PATROL, laws)


@pytest.mark.parametrize(("start", "age"), [("a", 0), ("c", 5)])
def test_mixtures_and_point_masses_agree_with_simulation(start, age):
    process, units, t = rough_process(), 40_000, [0.002, 0.5, 3, 8, 40, 300]
    log = process.simulate(301, units=units, start=start, age=age, rng=1)
    now = [log[(log["start"] <= x) & (x < log["end"])]["state"] for x in t]
    seen = [[(states == state).mean() for state in "abc"] for states in now]
    solved = process.probabilities(t, start=start, age=age).to_numpy()
    assert (np.abs(seen - solved) <= 4 * np.sqrt(solved * (1 - solved) / units) + 1e-4).all()


def test_results_do_not_depend_on_the_unit_of_time():
    t = np.array([0.3, 8, 60])
    for unit in (1e-9, 3600, 1e12):
        process = alternating(stats.gamma(0.5, scale=20 * unit), fixed(8 * unit))
        close(process.availability(t * unit, "up"), up_with_fixed_repair(t, 0.5, 20, 8))


def test_a_cdf_written_for_one_number_at_a_time():
    law = Plain(1, lambda t: 1 - math.exp(-t) if t > 0 else 0)
    close(alternating(law, law).availability(0.7, "up"), 0.5 + 0.5 * math.exp(-1.4))
    law = Plain(math.exp(0.5), lambda t: (1 + math.erf(math.log(t) / math.sqrt(2))) / 2)
    close(alternating(law, 1).reliability(2, "up"), stats.lognorm.sf(2, 1))


def test_reliability_needs_no_law_beyond_the_failure():
    process = alternating(stats.expon(scale=10), 2.0)
    close(process.reliability([0, 5], "up"), [1, math.exp(-0.5)])
    assert process.reliability([0, 5], "up", start="down").tolist() == [0, 0]
    with pytest.raises(ValueError, match="sojourn in 'down' is only a mean"):
        process.availability(5, "up")


def test_negative_times_in_a_law_are_warned_of():
    with pytest.warns(smp.AccuracyWarning, match="'down' is negative with probability 0.16"):
        alternating(stats.expon(), stats.norm(1, 1)).availability(1, "up")


def test_at_least_k_units():
    process = alternating(stats.expon(), stats.expon())
    a = 0.5 + 0.5 * math.exp(-1)
    close(process.at_least_ready(0.5, "up", k=2, units=3), 3 * a**2 - 2 * a**3)
    assert process.at_least_ready(0.5, "up", k=0, units=3) == 1
    # By hand: .9·.5 + .9·.2 + .5·.2 − 2·.9·.5·.2 = 0.55.
    close(smp.at_least(2, [[0.9, 1], [0.5, 1], [0.2, 0]]), [0.55, 1], 1e-15)
    with pytest.raises(ValueError, match="only 3 units"):
        process.at_least_ready(1, "up", k=4, units=3)
    with pytest.raises(ValueError, match=r"availabilities\[1\] is 90"):
        smp.at_least(1, [0.5, 90])


@pytest.mark.parametrize(
    ("t", "options", "message"),
    [
        ([1, -2], {}, r"t\[1\] is -2"),
        ([math.nan], {}, r"t\[0\] is nan"),
        ([[1, 2]], {}, r"shape \(1, 2\)"),
        (np.timedelta64(1, "h"), {}, "in the unit of the sojourns"),
        (1, {"start": "upp"}, "unknown state 'upp' in start"),
        (1, {"start": ("down", 5)}, "as age="),
        (1, {"start": {"up": 0.5}}, "start sum to 0.5"),
        (1, {"age": -1}, "age must be"),
        (1, {"tolerance": 0}, "tolerance must be"),
    ],
)
def test_bad_input_is_named(t, options, message):
    with pytest.raises(ValueError, match=message):
        alternating(stats.expon(), stats.expon()).probabilities(t, **options)


def test_a_cdf_that_is_no_cdf_is_refused():
    with pytest.raises(ValueError, match=r"of the sojourn in 'up' is .* not a probability"):
        alternating(Plain(1, lambda t: t), stats.expon()).availability(5, "up")
    with pytest.raises(ValueError, match="cdf of the sojourn in 'up' falls"):
        alternating(Plain(1, stats.expon.sf), stats.expon()).availability(5, "up")
