"""Whether the length of one visit says something about the length of a later one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sojourn.inference.significance import LEVEL, holm

_FEWEST_PAIRS = 20
_COLUMNS = ["state", "then", "pairs", "correlation", "pvalue"]


class _Scores(NamedTuple):
    """Visits by their `row` in the log and their `group`: a unit and a state. Then, by group."""

    row: np.ndarray
    group: np.ndarray
    score: np.ndarray
    state: np.ndarray
    variance: np.ndarray
    others: np.ndarray


def _scores(visits: pd.DataFrame, unit: np.ndarray, state: np.ndarray) -> _Scores:
    """Whole visits, ranked within their state and centred within their unit and state.

    The centring keeps a unit that is slow throughout from passing for memory.
    """
    row = np.flatnonzero(~visits["censored"].to_numpy(bool))
    rank = pd.Series(visits["duration"].to_numpy(float)[row]).groupby(state[row]).rank(pct=True)
    states = state.max(initial=0) + 1
    group, keys = pd.factorize(unit[row] * states + state[row])
    size = np.bincount(group)
    score = rank.to_numpy() - (np.bincount(group, rank) / size)[group]
    variance = np.bincount(group, score**2) / size
    varies = variance[group] > 1e-18
    return _Scores(row[varies], group[varies], score[varies], keys % states, variance, size - 1)


def _sums(scores: _Scores, first: np.ndarray, second: np.ndarray) -> pd.DataFrame:
    """By pair of states: the sum of products of scores, less its mean, with its scale and variance.

    The mean and variance are those under shuffling each unit's visits to each state.
    """
    groups = len(scores.state)
    kind, keys = pd.factorize(scores.group[first] * groups + scores.group[second])
    (a, b), pairs = np.divmod(keys, max(groups, 1)), np.bincount(kind)
    products = np.bincount(kind, scores.score[first] * scores.score[second])
    variance, others = scores.variance, scores.others
    scale = np.sqrt(variance[a] * variance[b])
    inflation = np.where(a == b, 1 - 1 / pairs, 1 + (pairs - 1) / (others[a] * others[b]))
    terms = pd.DataFrame(
        {
            "state": scores.state[a],
            "then": scores.state[b],
            # Two visits of one unit, which has no others, are opposites in any order.
            "pairs": pairs * (inflation > 0),
            "excess": products + pairs * (a == b) * variance[a] / others[a],
            "scale": pairs * scale * (inflation > 0),
            "variance": pairs * scale**2 * inflation,
        }
    )
    return terms.groupby(["state", "then"]).sum().reset_index()


def dependence(visits: pd.DataFrame) -> pd.DataFrame:
    """The table of `Study.dependence`."""
    unit, (state, names) = pd.factorize(visits["unit"])[0], pd.factorize(visits["state"], sort=True)
    entered, targets = pd.factorize(visits["next_state"])
    entered = np.append(names.get_indexer(targets), -1)[entered]
    leads_on = np.append((entered[:-1] == state[1:]) & (unit[:-1] == unit[1:]), False)
    scores = _scores(visits, unit, state)
    follows = (np.diff(scores.row) == 1) & leads_on[scores.row[:-1]] & (np.diff(scores.group) != 0)
    before, order = np.flatnonzero(follows), np.argsort(scores.group, kind="stable")
    again = np.diff(scores.group[order]) == 0
    parts = [_sums(scores, before, before + 1), _sums(scores, order[:-1][again], order[1:][again])]
    sums = pd.concat(parts).sort_values(["state", "then"])
    sums = sums.assign(state=names.take(sums["state"]), then=names.take(sums["then"]))
    sums = sums[sums["pairs"] >= _FEWEST_PAIRS]
    table = sums.assign(
        correlation=(sums["excess"] / sums["scale"]).clip(-1, 1),
        pvalue=2 * special.ndtr(-np.abs(sums["excess"]) / np.sqrt(sums["variance"])),
    )[_COLUMNS]
    corrected = holm(table["pvalue"])
    table = table.assign(corrected_pvalue=corrected, dependent=corrected <= LEVEL)
    return table.sort_values("pvalue", kind="stable", ignore_index=True)
