"""The fitted model, and each unit's chances from the end of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.forecast import counts
from sojourn.forecast.baseline import evenly
from sojourn.forecast.hazard import Hazard
from sojourn.forecast.history import History
from sojourn.forecast.later import Later
from sojourn.forecast.levels import strength
from sojourn.forecast.outcomes import outcomes
from sojourn.forecast.record import Clock, Index, Mask, Record, Visits
from sojourn.laws.family import Array
from sojourn.notes import listed

# The stretches into which a horizon is cut: for a forecast, and for the trials within the log.
_STRETCHES, _TRIAL_STRETCHES = 20, 6
# Shares of the mean visit. A state's mean counts as at least the first, and so does a horizon;
# a unit last seen within the second of the end is still in the record.
_SHORTEST, _GRACE = 1e-7, 0.01
# The forecasts within the fitted log that show whether units stop together. They start after this
# share of the log, when units have some history.
_TRIALS, _TRIALS_FROM = 40, 0.25
# The powers of a level that are tried as a pace.
_POWERS = np.linspace(0, 2, 21)


class Chances(NamedTuple):
    """A forecast for the units that are present at the end of a record."""

    #: Each unit's open visit.
    visits: Visits
    #: Each unit's rate of stops over the fleet's, shrunk towards 1.
    level: Array
    #: (horizons, units)
    ready: Array
    no_stop: Array


def _tallies(histories: dict[int, History], ready: Mask, units: int) -> Array:
    """By unit: stops and time ready; then ends of other visits, and the number expected."""
    totals = np.zeros((4, units))
    for state, history in histories.items():
        visits = history.visits
        if ready[state]:
            rows, parts = slice(0, 2), ((visits.to >= 0) & ~ready[visits.to], visits.duration)
        else:
            rows, parts = slice(2, 4), (history.events.sum(axis=1), history.expected.sum(axis=1))
        totals[rows] += [np.bincount(visits.unit, part, units) for part in parts]
    return totals


def _return_pace(down: list[History], returns: Array, expected: Array) -> tuple[float, float]:
    """The factor and the power that turn a unit's level of returns into a pace.

    A level is a ratio of hazards, and where the pooled hazard falls with age it understates the
    ratio of mean times. So each visit's length is regressed on the level of its unit's others.
    """
    if not down:
        return 1.0, 1.0
    columns = []
    for history in down:
        unit, ended = history.visits.unit, history.events.sum(axis=1)
        level = (returns[unit] - ended) / (expected[unit] - history.expected.sum(axis=1))
        columns.append(
            [np.log(level), ended, history.visits.duration * history.baseline.rates.sum()]
        )
    logs, ended, time = np.hstack(columns)
    factors = ended.sum() / np.maximum(np.exp(np.outer(_POWERS, logs)) @ time, 1e-300)
    best = (ended.sum() * np.log(factors) + _POWERS * (ended @ logs)).argmax()
    return (float(factors[best]), float(_POWERS[best])) if time.any() else (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Model:
    """The hazards of a fleet, with what is needed to forecast at fixed horizons."""

    clock: Clock
    states: list[str]
    ready: list[str]
    horizons: Array
    #: How many visits each state had, and the hazards of those that were ever left.
    visits: Index
    hazards: dict[int, Hazard]
    mean_visit: float
    #: The length of the fitted log, its stops, and those in a unit of time ready.
    span: float
    stops: int
    stop_rate: float
    #: The fleet's weight beside a unit's own stops, and beside its own returns.
    strengths: tuple[float, float]
    #: A unit's visits to the other states pass at the pace factor × (its level of returns)^power.
    return_pace: tuple[float, float]
    #: For each horizon, how much of their luck the units share.
    correlations: Array
    stretches: int = _STRETCHES

    @classmethod
    def fit(cls, record: Record, ready: Sequence[str], horizons: Array) -> "Model":
        """Fit to all of a record."""
        visits, up = record.visits, np.isin(record.states, ready)
        ended = visits.to >= 0
        if not ((ended & up[visits.state] & ~up[visits.to]).any() and visits.duration.any()):
            raise InputError(
                f"no unit was seen to stop, by leaving {listed(ready)} for another state, so "
                "there is nothing to forecast from"
            )
        mean = float(visits.duration.sum() / ended.sum())
        left = np.unique(visits.state[ended]).tolist()
        hazards = {state: Hazard.fit(record, state, _SHORTEST * mean) for state in left}
        histories = {state: History(record, state, h.baseline) for state, h in hazards.items()}
        stops, time, returns, expected = _tallies(histories, up, record.units.size)
        k, down = strength(returns, expected), [h for s, h in histories.items() if not up[s]]
        model = cls(
            record.clock,
            record.states,
            list(ready),
            horizons,
            np.bincount(np.append(visits.state, visits.to[ended & visits.last]), minlength=up.size),
            hazards,
            mean,
            record.end - record.start,
            int(stops.sum()),
            stops.sum() / max(time.sum(), _SHORTEST * mean),
            (strength(stops, time), k),
            _return_pace(down, returns + k, expected + k),
            np.zeros(horizons.size),
        )
        model.correlations[:] = replace(model, stretches=_TRIAL_STRETCHES)._shared_luck(record)
        return model

    def is_ready(self, record: Record) -> Mask:
        """Which of a record's states are ready."""
        return np.isin(record.states, self.ready)

    @cached_property
    def _leads(self) -> Array:
        """The ends of the stretches, by horizon.

        They are closest at the start, for visits that soon end, and at the end, for the stops
        that are still under way at the horizon.
        """
        shares = (1 - np.cos(np.linspace(0, np.pi, self.stretches + 1))) / 2
        return np.maximum(self.horizons, 1e-3 * _SHORTEST * self.mean_visit)[:, None] * shares

    @cached_property
    def _later(self) -> list[Later]:
        baselines = {state: hazard.baseline for state, hazard in self.hazards.items()}
        ready = np.isin(self.states, self.ready)
        return [Later.solve(baselines, ready, leads) for leads in self._leads]

    def at_end(self, record: Record) -> Record:
        """The record with a visit open for each unit that is still in it."""
        return record.running(_GRACE * self.mean_visit)

    def stand_ins(self, record: Record) -> Index:
        """Each state itself or, if the fit never met it, the commonest that is as ready."""
        up = self.is_ready(record)
        visits = np.pad(self.visits, (0, up.size - self.visits.size))
        commonest = np.where(up, (visits * up).argmax(), (visits * ~up).argmax())
        return np.where(visits > 0, np.arange(up.size), commonest)

    def histories(self, record: Record) -> dict[int, History]:
        """The visits to each state that has a hazard."""
        names = np.append(self.stand_ins(record), -1)
        visits = record.visits._replace(
            state=names[record.visits.state], to=names[record.visits.to]
        )
        record = replace(record, visits=visits)
        return {state: History(record, state, h.baseline) for state, h in self.hazards.items()}

    def chances(self, record: Record, *, pooled: bool = False) -> Chances:
        """From a record that `at_end` gave. The `pooled` model uses the state and age only."""
        present, up = record.present, self.is_ready(record)
        visits, histories = record.visits.take(present), self.histories(record)
        stops, time, returns, expected = _tallies(histories, up, record.units.size)[:, visits.unit]
        k_stops, k_returns = self.strengths
        level = (stops + k_stops) / (self.stop_rate * time + k_stops)
        factor, power = self.return_pace
        mending = factor * ((returns + k_returns) / (expected + k_returns)) ** power
        paces = np.array([level, mending]) ** (not pooled)
        # A unit in a state that was never left stays there.
        result = np.tile(up[visits.state] * 1.0, (2, self.horizons.size, 1))
        for state, history in histories.items():
            members = np.flatnonzero(history.record.visits.state[present] == state)
            if members.size:
                which = np.searchsorted(history.rows, present[members])
                result[..., members] = self._from_visits(history, which, paces[:, members], pooled)
        ready = result[0].clip(0, 1)
        # Each horizon has its own grid, whose small errors must not break the order of the chances.
        no_stop = np.minimum.accumulate(np.minimum(result[1] * up[visits.state], ready))
        return Chances(visits, level, ready, no_stop)

    def _from_visits(self, history: History, which: Index, paces: Array, pooled: bool) -> Array:
        """Either the open visit lasts, or it ends in some stretch and `Later` takes over."""
        hazard, up = self.hazards[history.state], self.states[history.state] in self.ready
        result = np.empty((2, self.horizons.size, which.size))
        for place, (leads, later) in enumerate(zip(self._leads, self._later, strict=True)):
            gathered = hazard.ahead(history, which, leads, pooled=pooled)
            total = gathered.sum(axis=2)
            lasting = np.exp(-np.pad(total.cumsum(axis=1), ((0, 0), (1, 0))))
            ending = gathered * (lasting[:, :-1] * special.exprel(-total))[..., None]
            after = later.chances(paces[0], paces[1], hazard.baseline.moves)
            result[:, place] = up * lasting[:, -1] + (ending * after).sum(axis=(2, 3))
        return result

    def _shared_luck(self, record: Record) -> list[float]:
        """Forecast from moments within the record, and see how far the numbers ready were off."""
        trials: list[list[tuple[Array, int]]] = [[] for _ in self.horizons]
        up = self.is_ready(record)
        shares = _TRIALS_FROM + (1 - _TRIALS_FROM) * evenly(_TRIALS * (record.units.size > 1))
        for origin in record.start + shares * (record.end - record.start):
            found = self.chances(self.at_end(record.until(origin)))
            for kept, horizon, ready in zip(trials, self.horizons, found.ready, strict=True):
                truth = outcomes(record, up, found.visits.unit, origin, horizon)[0]
                if (known := ~np.isnan(truth)).sum() > 1:
                    kept.append((ready[known], int(truth[known].sum())))
        return [counts.correlation(kept) for kept in trials]
