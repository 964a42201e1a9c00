"""Limits for readiness, MTBF and MTTR, by resampling units or cycles. No law is refitted.

Each measure is a ratio of totals (time up, time down, failures, repairs), and the totals are added
up in blocks that are independent of each other. Where the units start new, what was observed is not
the long run, so each visit's totals are replaced by its first-order part in the long-run ones.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import special

from smp.chain import class_distribution
from sojourn.logs import Log
from sojourn.study.chain import Chain
from sojourn.study.record.lifetimes import Lifetimes, time_by_state
from sojourn.study.record.opening import observed_totals
from sojourn.study.record.risk import RiskSets
from sojourn.study.record.stops import Totals

_ENOUGH_UNITS = 10
# Neighbouring cycles share a block, so that a run of bad weeks counts as one piece of evidence.
# Blocks grow in number as the root of the cycles, and so in length too.
_FEWEST_BLOCKS, _MOST_BLOCKS = 10, 50
# A unit with this many cycles shows its own level, which is then no part of the sampling error.
_OWN_LEVEL = 25


def resamples_units(visits: pd.DataFrame) -> bool:
    """Whether there are enough units, counting by time observed: (ΣT)² / ΣT² of ten or more."""
    time = visits.groupby("unit", observed=True)["duration"].sum().to_numpy()
    return bool(time.sum() ** 2 >= (_ENOUGH_UNITS - 0.5) * (time**2).sum() > 0)


def _runs(cycle: np.ndarray) -> np.ndarray:
    """The block of each visit, from the rising number of its cycle."""
    cycle = np.cumsum(np.diff(cycle, prepend=cycle[0]) > 0)
    cycles = cycle[-1] + 1
    blocks = min(cycles, int(np.clip(cycles**0.5, _FEWEST_BLOCKS, _MOST_BLOCKS)))
    return cycle * blocks // cycles


def _about_common_level(own: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A unit's blocks, (totals, blocks), moved from their own level to that of the whole record."""
    time, size = own[0] + own[1], own.shape[1]
    scatter = own - np.outer(own.sum(axis=1), time / (time.sum() or 1.0))
    return (
        np.outer(whole, time / (whole[0] + whole[1] or 1.0)) + scatter * (size / (size - 1)) ** 0.5
    )


def block_totals(log: Log, ready: Collection[str], *, new: bool = False) -> Totals:
    """The totals of each unit or, with few units, of runs of cycles from repair to repair."""
    observed, unit = observed_totals(log, ready), pd.factorize(log.visits["unit"])[0]
    totals = _long_run_totals(log, ready, observed) if new else observed
    if resamples_units(log.visits):
        return totals.by(unit)
    begins = (np.diff(unit, prepend=-1) != 0) | np.roll(observed.repairs > 0, 1)
    return _cycle_blocks(np.array(totals), unit, np.cumsum(begins))


def _cycle_blocks(parts: np.ndarray, unit: np.ndarray, cycle: np.ndarray) -> Totals:
    def added(rows: np.ndarray) -> np.ndarray:
        return np.array(Totals(*parts[:, rows]).by(_runs(cycle[rows])))

    cycles = np.bincount(unit, np.diff(cycle, prepend=0))
    long = np.flatnonzero(cycles >= _OWN_LEVEL) if len(cycles) > 1 else np.empty(0, int)
    rest = ~np.isin(unit, long)
    whole = parts[:, ~rest].sum(axis=1)
    blocks = [_about_common_level(added(unit == one), whole) for one in long]
    return Totals(*np.concatenate(blocks + ([added(rest)] if rest.any() else []), axis=1))


def _influence_on_rate(
    chain: Chain,
    moves: tuple[np.ndarray, np.ndarray],
    means: np.ndarray,
    on_means: np.ndarray,
    per_time: np.ndarray,
    per_move: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each visit, the long-run rate of a reward in its closed class, and its influence on it.

    With λ the entry rates, r the reward for time and c that for a move, the rate ρ changes by
    Σ_i λ_i ((r_i − ρ) dm_i + Σ_j (c_ij + h_j) dp_ij), where h = m (r − ρ) + Σ_j p_ij c_ij + P h.
    """
    here, after = moves
    rates, influence = np.zeros((2, len(here)))
    per_visit = means * per_time + (chain.matrix * per_move).sum(axis=1)
    for members in chain.classes:
        pi = class_distribution(chain.matrix, members)
        entries = pi / (pi @ means or 1.0)
        rate = entries @ per_visit
        potential = np.zeros(len(means))
        system = np.eye(len(members)) - chain.matrix[np.ix_(members, members)] + pi[members]
        potential[members] = np.linalg.solve(system, (per_visit - rate * means)[members])
        inside = np.isin(here, members)
        rates[inside] = rate
        influence[inside] = (entries * (per_time - rate))[here[inside]] * on_means[inside]
        moved = inside & np.isin(after, members)
        i, j, gain = here[moved], after[moved], per_move + potential
        surprise = gain[i, j] - (chain.matrix * gain).sum(axis=1)[i]
        influence[moved] += entries[i] * surprise / np.bincount(i)[i]
    return rates, influence


def _long_run_totals(log: Log, ready: Collection[str], observed: Totals) -> Totals:
    """By visit, totals that add up to the long run under Kaplan-Meier means, and vary as it does.

    A visit to a state that does not recur keeps its observed totals.
    """
    visits = log.visits
    chain = Chain.of(log.transitions(), time_by_state(visits))
    lives, index = Lifetimes.of(visits), pd.Index(chain.states)
    here, after = (index.get_indexer(visits[name]) for name in ("state", "next_state"))
    means, on_means = np.zeros(len(index)), np.zeros(len(visits))
    for i in range(len(index)):
        if (rows := np.flatnonzero((here == i) & ~lives.residual)).size:
            means[i], on_means[rows] = RiskSets(lives.subset(rows)).mean_and_influence()
    duration, group = visits["duration"].to_numpy(), np.zeros(len(visits), int)
    for number, members in enumerate(chain.classes, 1):
        group[np.isin(here, members)] = number
    time_in_class, up = np.bincount(group, duration)[group], 1.0 * index.isin(ready)

    def total(per_time: np.ndarray, per_move: np.ndarray) -> np.ndarray:
        rate, influence = _influence_on_rate(
            chain, (here, after), means, on_means, per_time, per_move
        )
        return rate * duration + influence * time_in_class

    time_up, stops = total(up, np.zeros_like(chain.matrix)), total(0 * up, np.outer(up, 1 - up))
    return Totals(*np.where(group > 0, [time_up, duration - time_up, stops, stops], observed))


def reaching(
    limits: pd.DataFrame, centre: pd.Series, model: pd.Series, *, new: bool = False
) -> pd.DataFrame:
    """Limits about the record's figures, moved out on the side where the model's lie.

    The model's miss counts as a second, independent error, on the scale of logarithms (of the
    odds, for readiness). The limits therefore always hold the model's figure. The record of `new`
    units hides the longest visits, so there the miss is no chance error, and is added whole.
    """
    figures = np.column_stack([limits["low"], limits["high"], centre, model])
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high, middle, own = np.vstack([special.logit(figures[:1]), np.log(figures[1:])]).T
        miss = own - middle
        reach = np.where(miss > 0, high, low) - middle
        wider = middle + (reach + miss if new else np.sign(miss) * np.hypot(reach, miss))
    wider = np.append(special.expit(wider[0]), np.exp(wider[1:]))
    # Where the record's own figure is nil or infinite, the limit only reaches the model's.
    wider = np.where(np.isnan(wider), model, wider)
    return limits.assign(
        low=limits["low"].mask(wider < limits["low"], wider),
        high=limits["high"].mask(wider > limits["high"], wider),
    )
