"""Long-run measures, against closed forms and exact rational arithmetic."""

import math
import pickle
from fractions import Fraction
from types import SimpleNamespace

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import smp

FLIP = [[0, 1], [1, 0]]
chances = st.floats(1e-12, 1 - 1e-12)


@given(chances, chances, st.lists(st.floats(1e-3, 1e6), min_size=4, max_size=4))
def test_closed_form_of_girtler_and_slezak(p23, p34, means):
    matrix = [[0, 1, 0, 0], [1 - p23, 0, p23, 0], [1 - p34, 0, 0, p34], [1, 0, 0, 0]]
    process = smp.SemiMarkov([1, 2, 3, 4], matrix, means)
    shares = np.array([1, 1, p23, p23 * p34]) * means
    assert_allclose(process.limit(), shares / shares.sum(), rtol=1e-12)
    assert_allclose(process.readiness([1, 2]), shares[:2].sum() / shares.sum(), rtol=1e-12)


def test_rare_transitions_keep_their_digits():
    # Two pairs of states, joined with chances near 1e-12; solved again with 60 digits.
    e = Fraction(1, 10**12)
    exact = [[0, 1 - e, e, 0], [1, 0, 0, 0], [0, 0, 0, 1], [3 * e, 0, 1 - 3 * e, 0]]
    process = smp.SemiMarkov(range(4), np.array(exact, dtype=float), [1, 2, 3, 4])
    with mpmath.workdps(60):
        system = mpmath.eye(4) - mpmath.matrix(exact)
        passage = mpmath.lu_solve(system[:3, :3], [1, 2, 3])
        system[:, 3] = mpmath.ones(4, 1)
        pi = mpmath.lu_solve(system.T, [0, 0, 0, 1])
    assert_allclose(process.stationary(), [float(x) for x in pi], rtol=1e-14)
    assert_allclose(process.mean_first_passage(3), [*map(float, passage), 0], rtol=1e-14)


def test_a_periodic_chain():
    process = smp.SemiMarkov(list("abc"), np.roll(np.eye(3), 1, axis=1), {"a": 1, "b": 2, "c": 5})
    assert_allclose(process.stationary(), 1 / 3)
    assert_allclose(process.limit(), [1 / 8, 2 / 8, 5 / 8])
    assert_allclose(process.recurrence_times(), 8)
    assert_allclose(process.entry_rates(), 1 / 8)
    assert process.mean_up_time(["a", "b"]) == pytest.approx(3)
    assert process.mean_down_time(["a", "b"]) == pytest.approx(5)
    # A cycle of 8 earns 10 for each of 3 hours, and pays 6 on one transition and 2 on one visit.
    rate = process.reward_rate(per_time={"a": 10, "b": 10}, per_visit={("b", "c"): -6, "a": -2})
    assert rate == pytest.approx(22 / 8)


def test_a_pair_overrides_its_state():
    matrix = [[0, 0.75, 0.25], [1, 0, 0], [1, 0, 0]]
    process = smp.SemiMarkov(list("abc"), matrix, {"a": 4, ("a", "c"): 12, "b": 1, "c": 5})
    assert process.mean_sojourn().tolist() == [6, 1, 5]
    # Of a mean cycle of 8, a quarter of 12 is spent in a on the way to c.
    assert process.reward_rate(per_time={("a", "c"): 1}) == pytest.approx(3 / 8)


def two_classes():
    matrix = [[0.5, 0.1, 0, 0.4], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    return smp.SemiMarkov(["new", "up", "down", "scrap"], matrix, {"new": 1, "up": 9, "down": 1})


def test_two_closed_classes_need_a_start():
    process = two_classes()
    for measure in (process.limit, process.stationary, lambda: process.readiness("up")):
        with pytest.raises(ValueError, match=r"\{'up', 'down'\} and \{'scrap'\} are closed"):
            measure()
    assert_allclose(process.limit(start="new"), [0, 0.2 * 0.9, 0.2 * 0.1, 0.8])
    assert_allclose(process.limit(start={"down": 0.5, "scrap": 0.5}), [0, 0.45, 0.05, 0.5])
    assert_allclose(process.entry_rates(start="new"), [0, 0.02, 0.02, 0])
    assert_allclose(process.recurrence_times(), [math.inf, 10, 10, math.inf])
    assert process.reward_rate(per_time={"scrap": 5}, start="new") == pytest.approx(4)
    assert process.mean_up_time("up", start="down") == pytest.approx(9)
    with pytest.raises(ValueError, match="differs between"):
        process.mean_up_time("up", start="new")
    assert process.mean_first_passage("down").tolist() == [math.inf, 9, 0, math.inf]
    assert process.mean_first_passage(["down", "scrap"])["new"] == pytest.approx(2 + 0.2 * 9)


def test_one_absorbing_state_needs_no_start():
    process = smp.SemiMarkov(["up", "dead"], [[0, 1], [0, 1]], {"up": 7})
    assert process.limit().tolist() == [0, 1]
    assert process.mean_down_time("up") == math.inf
    with pytest.raises(ValueError, match=r"in \{'dead'\} the unit is never up"):
        process.mean_up_time("up")


def test_an_infinite_mean_is_named():
    process = smp.SemiMarkov(["up", "down"], FLIP, [stats.pareto(0.5), 1])
    with pytest.raises(ValueError, match="mean sojourn in 'up' is infinite"):
        process.readiness("up")
    assert process.mean_first_passage("down")["up"] == math.inf


def only_cdf(law):
    return SimpleNamespace(mean=law.mean, cdf=law.cdf)


@pytest.mark.parametrize("wrap", [lambda law: law, only_cdf])
def test_first_passage_variance_of_a_geometric_sum(wrap):
    x, y = stats.gamma(0.5, scale=6), stats.poisson(3)
    matrix = [[0, 0.8, 0.2], [1, 0, 0], [1, 0, 0]]
    process = smp.SemiMarkov(list("abc"), matrix, [wrap(x), wrap(y), 1])
    # The time is X + Σ_1^N (X + Y), where N is geometric with mean 4 and variance 20.
    variance = x.var() + 4 * (x.var() + y.var()) + 20 * (x.mean() + y.mean()) ** 2
    assert_allclose(process.first_passage_variance("c"), [variance, variance + 3, 0], rtol=1e-8)
    with pytest.raises(ValueError, match="'c' is only a mean"):
        process.first_passage_variance("a")


@pytest.mark.parametrize("law", [stats.pareto(1.5), stats.lognorm(4)])
def test_a_variance_hidden_in_the_tail_is_not_guessed(law):
    process = smp.SemiMarkov(["a", "b"], FLIP, [only_cdf(law), 1])
    with pytest.raises(ValueError, match="tail of the sojourn in 'a' is too heavy"):
        process.first_passage_variance("b")


def test_erlang_repair_in_the_potential_ability():
    matrix = [[0, 0.9, 0.1], [0.8, 0, 0.2], [1, 0, 0]]
    process = smp.SemiMarkov(list("wsr"), matrix, [3, 1, 2])
    names = {"waiting": "w", "service": "s", "order": 3}
    x = 3 * 3 / 2
    ability = (0.9 + 0.1 * (1 - math.exp(-x) * (1 + x + x**2 / 2))) * 0.9 * 0.8
    assert smp.potential_ability(process, ["w", "s"], **names) == pytest.approx(ability)
    delivered = smp.services_delivered(process, ["w", "s"], requested=500, **names)
    assert delivered == pytest.approx(500 * ability)
    with pytest.raises(ValueError, match="two different ready states"):
        smp.potential_ability(process, ["w"], **names)


def test_a_stack_of_matrices():
    stack = np.random.default_rng(0).dirichlet(np.ones(5), size=(3, 4, 5))
    stack[1, 2] = np.eye(5)[[1, 2, 3, 4, 4]]  # absorbed in the last state
    assert_allclose(
        smp.stationary_distribution(stack), np.linalg.matrix_power(stack, 500)[..., 0, :]
    )
    stack[2, 1] = np.eye(5)[[1, 0, 3, 4, 4]]
    with pytest.raises(ValueError, match=r"matrices\[2, 1\].*\[0, 1\] and \[4\]"):
        smp.stationary_distribution(stack)
    with pytest.raises(ValueError, match=r"matrices\[1\] is \[2.0, 1.0\]"):
        smp.stationary_distribution([[0, 1], [2, 1]])
    assert smp.stationary_distribution(np.empty((0, 3, 3))).shape == (0, 3)


def test_a_frame_is_read_by_its_labels():
    frame = pd.DataFrame([[0.3, 0.7], [1, 0]], index=["11", "1"], columns=["11", "1"])
    process = smp.SemiMarkov(["1", "11"], frame, pd.Series({"11": 2.0, "1": 1.0}))
    assert process.transitions.to_numpy().tolist() == [[0, 1], [0.7, 0.3]]
    assert process.readiness("11") == pytest.approx(2 / 2.7)
    again = pickle.loads(pickle.dumps(process))
    assert (again.states, again.sojourns) == (["1", "11"], {"1": 1, "11": 2})


@pytest.mark.parametrize("row", [[0.33, 0.33, 0.33], [0.167, 0.167, 0.667], [0, 0.8, 0.1999]])
def test_printed_rounding_is_normalised_and_noted(row):
    process = smp.SemiMarkov(list("abc"), [row, [1, 0, 0], [1, 0, 0]], [1, 1, 1])
    assert_allclose(process.transitions.loc["a"], np.divide(row, sum(row)))
    assert len(process.notes) == 1
    assert "leaving 'a' summed to" in process.notes[0]


@pytest.mark.parametrize(
    ("states", "matrix", "sojourns", "message"),
    [
        ("ab", FLIP, [1, 1], "must be a list of names"),
        (["a", "a"], FLIP, [1, 1], "more than once: 'a'"),
        (["a", "b"], [[0, 1]], [1, 1], r"2 × 2 transitions, not \(1, 2\)"),
        (["a", "b"], [[0, 1], [1]], [1, 1], "table of numbers"),
        (["a", "b"], [[0, 1], [0.5, 0.4]], [1, 1], "leaving 'b' sum to 0.9,"),
        (["a", "b"], [[0, 1], [0.8, 0.19]], [1, 1], "leaving 'b' sum to 0.99,"),
        (["a", "b"], [[0, 40], [1, 0]], [1, 1], "divide counts"),
        (["a", "b"], [[-0.5, 1.5], [1, 0]], [1, 1], "leaving 'a' hold -0.5 for 'a'"),
        (["a", "b"], [[0, 1], [math.nan, 0]], [1, 1], "leaving 'b' hold nan"),
        (["a", "b"], [[0, 1], [0, 0]], [1, 1], "no transition leaves 'b'"),
        (["a", "b"], pd.DataFrame(FLIP, ["a", "x"], ["a", "b"]), [1, 1], "unknown state 'x'"),
        (["a", "b"], pd.DataFrame([[0, 1]], ["a"], ["a", "b"]), [1, 1], "one column for 'b'"),
        (["a", "b"], FLIP, {"a": 1}, "no sojourn is given for 'b'"),
        (["a", "b"], FLIP, {"a": 1, ("b", "c"): 1}, "unknown state 'c' in sojourns"),
        (["a", "b"], FLIP, {"a": 1, "b": -2}, "'b' has the mean -2"),
        (["a", "b"], FLIP, {"a": 1, "b": math.nan}, "'b' has the mean nan"),
        (["a", "b"], FLIP, {"a": 1, "b": "2"}, "give a number or a law"),
        (["a", "b"], FLIP, {"a": 1, "b": stats.gamma}, r"mean\(\) of the sojourn in 'b'"),
        (["a", "b"], FLIP, [[0, 3], [4, 0]], r"as \{\(from, to\)"),
        (["a", "b"], FLIP, [0, 0], "time never passes from 'a', 'b'"),
    ],
)
def test_bad_models_are_named(states, matrix, sojourns, message):
    with pytest.raises(ValueError, match=message):
        smp.SemiMarkov(states, matrix, sojourns)


def test_bad_names_in_a_measure():
    process = smp.SemiMarkov(["a", "b"], FLIP, [1, 1])
    with pytest.raises(ValueError, match="unknown state 'ab' in ready; the states are 'a', 'b'"):
        process.readiness("ab")
    with pytest.raises(ValueError, match="ready names no state"):
        process.readiness([])
    with pytest.raises(ValueError, match="unknown state 'c' in per_time"):
        process.reward_rate(per_time={"c": 1})


def test_display_escapes_names_and_never_fails():
    process = smp.SemiMarkov(["<script>", "b"], np.eye(2), {})
    assert repr(process) == "<SemiMarkov: 2 states ('<script>', 'b'), 2 transitions>"
    page = process._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "closed classes" in page


class TestFirstPassageAtAnAge:
    def test_the_age_changes_the_time_left_and_the_way_out(self):
        # After 15 h only the visits of 10 to 30 h are left, so "slow" comes next, within 0 to 15 h.
        laws = {
            ("a", "end"): stats.uniform(0, 10),
            ("a", "slow"): stats.uniform(10, 20),
            "slow": stats.expon(scale=100),
        }
        p = smp.SemiMarkov(["a", "slow", "end"], [[0, 0.2, 0.8], [0, 0, 1], [0, 0, 1]], laws)
        assert_allclose(p.mean_first_passage("end", age=15), [107.5, 100, 0])
        assert_allclose(p.first_passage_variance("end", age=15), [15**2 / 12 + 1e4, 1e4, 0])
        assert_allclose(p.mean_first_passage("end", age=31), [math.nan, 100, 0])

    @pytest.mark.parametrize(
        ("law", "age", "left"),
        [
            (stats.gamma(2), 200, 202 / 201),  # (2 + a) / (1 + a)
            (stats.lomax(1.2), 7, 40),  # (1 + a) / (shape − 1)
            (stats.lomax(0.9), 7, math.inf),
        ],
    )
    def test_far_and_heavy_tails(self, law, age, left):
        p = smp.SemiMarkov(["up", "down"], FLIP, {"up": law, "down": 1})
        assert p.mean_first_passage("down", age=age)["up"] == pytest.approx(left, rel=1e-7)

    def test_a_return_to_the_same_state_starts_afresh(self):
        p = smp.SemiMarkov(["a", "end"], [[0.5, 0.5], [0, 1]], {"a": stats.uniform(0, 10)})
        assert p.mean_first_passage("end", age=6)["a"] == pytest.approx(2 + 0.5 * 10)

    @pytest.mark.parametrize(("age", "message"), [(1, "only a mean"), (-1, "age must be")])
    def test_refusals(self, age, message):
        p = smp.SemiMarkov(["up", "down"], FLIP, {"up": 9, "down": 1})
        with pytest.raises(ValueError, match=message):
            p.mean_first_passage("down", age=age)
