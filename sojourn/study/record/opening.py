"""Whether a record opens on units that are new, or on units that were already running.

On running units the observed share of time is the long run, however much the units differ, and a
state's mean is the time seen in it over the visits that ended. On new units that are watched
briefly it is not: they are still young, and only the lengths of their visits tell the long run.
"""

from collections.abc import Collection
from enum import Enum

import numpy as np
import pandas as pd

from sojourn.logs import Log
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.risk import RiskSets
from sojourn.study.record.stops import Totals

# A start biases the observed share by some part of units / cycles, against a standard error of
# 1 / √cycles. It matters while units² is more than this share of the cycles.
_START_MATTERS = 0.25
# A score this many standard errors from zero overrules the plain reading of the log. It is strict
# because every state is tested, and because a wrong call moves the answer.
_DECISIVE = 3.5
# Expected ends under which a score is too far from normal to be believed.
_FEWEST_EXPECTED = 10
# The early part of a record, as a share of a cycle: new units are least like running ones there.
_EARLY = 1 / 3


class Opening(Enum):
    """How a record opens. Only under NEW is the observed share not taken for the long run."""

    #: The units were running, or are watched for so long that their start does not matter.
    RUNNING = "running"
    #: Units that are alike start together, and are watched briefly.
    NEW = "new"
    #: The first visits were read as whole, but are unlike the later ones.
    FIRST_VISITS_DIFFER = "first visits differ"
    #: The units may be new, but differ too much for one unit's visits to speak for another's.
    UNITS_DIFFER = "units differ"


def start_matters(visits: pd.DataFrame, units: int) -> bool:
    """Whether the units are watched so briefly that the way they start can move the answer."""
    return units > 1 and units**2 > _START_MATTERS * visits["state"].value_counts().max()


def _of_outages(log: Log) -> bool:
    """Whether the log lists only the outages of units that were not said to be new."""
    said_new = log.layout.get("first visit") == "seen"
    return log.layout.get("shape", "").startswith("outages") and not said_new


def opening_outages(log: Log) -> tuple[np.ndarray, str | None]:
    """Which visits are outages that open a unit's record, and the state between outages.

    Each such outage ended a visit to that state of which nothing was seen. Those ends are counted,
    so that the model has as many stops for its time up as the record has. Where they are too few
    to matter, none is marked.
    """
    visits = log.visits
    if _of_outages(log):
        first = np.diff(pd.factorize(visits["unit"])[0], prepend=-1) != 0
        opens = first & (visits["elapsed"] == 0).to_numpy()
        following = visits["next_state"][opens].mode()
        if len(following) and start_matters(visits, opens.sum()):
            state = following[0]
            return opens & (visits["state"] != state).to_numpy(), state
    return np.zeros(len(visits), dtype=bool), None


def observed_totals(log: Log, ready: Collection[str]) -> Totals:
    """Each visit's time up, time down and stops, with the moves into opening outages."""
    totals, (opens, between) = Totals.of(log.visits, ready), opening_outages(log)
    crossing = opens & (log.visits["state"].isin(ready).to_numpy() != (between in ready))
    name = "failures" if between in ready else "repairs"
    return totals._replace(**{name: getattr(totals, name) + crossing})


def _first_visits_differ(ended: np.ndarray, expected: np.ndarray, first: np.ndarray) -> bool:
    """The log-rank test of the first visits against the later ones."""
    own, rest = expected[first].sum(), expected[~first].sum()
    if min(own, rest) < _FEWEST_EXPECTED:
        return False
    return bool((ended[first].sum() - own) ** 2 * (1 / own + 1 / rest) > _DECISIVE**2)


def _units_differ(ended: np.ndarray, expected: np.ndarray, unit: np.ndarray) -> bool:
    """The score test for a frailty: do the units' ends stray further than by chance?"""
    seen, due = np.bincount(unit, ended), np.bincount(unit, expected)
    excess = ((seen - due) ** 2 - seen).sum()
    return bool(due.sum() >= _FEWEST_EXPECTED and excess > _DECISIVE * np.sqrt(2 * due @ due))


def opening_of(log: Log) -> Opening:
    """Units count as new if their first visits are whole, and nothing in the record denies it."""
    visits, said_new = log.visits, log.layout.get("first visit") == "seen"
    unit = pd.factorize(visits["unit"])[0]
    first = np.diff(unit, prepend=-1) != 0
    lives = Lifetimes.of(visits)
    cut = (lives.residual | (lives.entry > 0))[first]
    if _of_outages(log) or not start_matters(visits, first.sum()) or cut.mean() >= 0.5:
        return Opening.RUNNING
    scores = []
    for rows in visits.groupby("state", observed=True).indices.values():
        rows = rows[~lives.residual[rows]]
        scores.append((~lives.censored[rows], RiskSets(lives.subset(rows)).expected_ends(), rows))
    if any(_units_differ(ended, due, unit[rows]) for ended, due, rows in scores):
        return Opening.UNITS_DIFFER
    if not said_new and any(_first_visits_differ(e, due, first[rows]) for e, due, rows in scores):
        return Opening.FIRST_VISITS_DIFFER
    return Opening.NEW


def unsteady_start(log: Log, ready: Collection[str]) -> tuple[float, float, float] | None:
    """Evidence against first visits that were taken as already running without being said to be.

    Running units stop as often early in their records as later. If these do not, gives the length
    of the early part, the ratio of its stops to those expected, and their difference.
    """
    visits = log.visits
    unit = pd.factorize(visits["unit"])[0]
    first = np.diff(unit, prepend=-1) != 0
    assumed = "first visit" not in log.layout and visits["elapsed"][first].isna().mean() >= 0.5
    if not (assumed and start_matters(visits, first.sum())):
        return None
    failures = Totals.of(visits, ready).failures
    age = visits["duration"].groupby(unit).cumsum().to_numpy()
    watched, stops = np.bincount(unit, visits["duration"]), np.bincount(unit, failures)
    early = _EARLY * min(watched.sum() / max(stops.sum(), 1), float(np.median(watched)))
    seen = np.bincount(unit, failures * (age <= early))
    due = stops * early / np.maximum(watched, max(early, 1e-300))
    missing = float((due - seen).sum())
    if due.sum() < _FEWEST_EXPECTED or abs(missing) <= _DECISIVE * np.sqrt(
        max(due.sum(), ((due - seen) ** 2).sum())
    ):
        return None
    return early, float(seen.sum() / due.sum()), missing
