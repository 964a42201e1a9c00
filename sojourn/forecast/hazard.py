"""The hazard of leaving one state: the pooled steps, times the calendar, times the unit's history.

It is fitted by case-base sampling (Hanley and Miettinen, "Fitting Smooth-in-Time Prognostic Risk
Functions via Logistic Regression"). Moments are drawn from all visits at a multiple of the pooled
hazard, and a logistic regression tells the moments at which a move was made from those.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.forecast.baseline import Baseline, evenly
from sojourn.forecast.history import History, Moments, Scales, Terms
from sojourn.forecast.levels import strength
from sojourn.forecast.record import HOURS_IN_WEEK, Index, Record, Visits
from sojourn.forecast.regression import shrunk_logistic
from sojourn.laws.family import Array

# Moments drawn for each event. Ten lose a tenth of the information, which a large log can spare.
_DRAWS_FOR_EVENT, _FEWEST_FOR_EVENT, _ENOUGH_DRAWS = 10.0, 3.0, 60_000
# Only the latest visits to a state are drawn from: more would add time and no precision.
_MOST_VISITS = 60_000
# A move seen less often than this keeps the pooled hazard.
_FEWEST_EVENTS = 20
_HOURS = np.arange(HOURS_IN_WEEK)


class Effects(NamedTuple):
    """The log factor on one move's hazard: `constant` + Σ coefficient × (term − centre).

    Each array has an entry a term. A term is held within the range in which it was fitted.
    """

    constant: float
    groups: Index
    coefficients: Array
    centre: Array
    low: Array
    high: Array
    #: By group, the factor between a moment at its 10th percentile and one at its 90th.
    spread: dict[str, float]

    @classmethod
    def fit(cls, terms: Terms, made: Array, offset: Array) -> "Effects":
        """From the terms at moments, and 1 at those where the move was `made`."""
        values = np.vstack(list(terms.values()))
        groups = np.repeat(np.arange(len(terms)), [len(group) for group in terms.values()])
        centre = values.mean(axis=1)
        centred = values - centre[:, None]
        variance = np.bincount(groups, centred.var(axis=1))[groups] / np.bincount(groups)[groups]
        # A group that never varied must not be blown up from its rounding errors.
        scale = np.sqrt(variance + 1e-6)
        design = np.vstack([np.ones(made.size), centred / scale[:, None]])
        constant, *found = shrunk_logistic(design, np.append(0, groups + 1), made, offset)
        slopes = found / scale
        spread = {
            name: float(np.exp(np.ptp(np.quantile(slopes[own] @ centred[own], [0.1, 0.9]))))
            for group, name in enumerate(terms)
            if (own := groups == group).any()
        }
        return cls(constant, groups, slopes, centre, values.min(axis=1), values.max(axis=1), spread)

    def logs(self, terms: Terms) -> Array:
        """What each group adds to the log hazard, as (groups, moments)."""
        values = np.vstack(list(terms.values()))
        np.clip(values, self.low[:, None], self.high[:, None], out=values)
        by_group = (self.groups == np.arange(len(terms))[:, None]) * self.coefficients
        return by_group @ values - (by_group @ self.centre)[:, None]


def _drawn(baseline: Baseline, visits: Visits, among: Index, rate: float) -> tuple[Index, Array]:
    """Visits and ages, drawn evenly at `rate` times the pooled hazard."""
    some = visits.take(among)
    low, high = (
        baseline.each("cumulative", age, some.unseen).sum(axis=1) for age in (some.entry, some.age)
    )
    total = (high - low).cumsum()
    size = int(total[-1] * rate)
    places = (np.arange(size) + evenly(size)) / rate
    which = np.searchsorted(total, places)
    age = baseline.each("age_at", high[which] - (total[which] - places), some.unseen[which])
    return among[which], age


def _week(hour: Index, made: Array, expected: Array, *, hourly: bool) -> Array:
    """A factor for each hour of the week: the weekday's times the hour's, each shrunk towards 1."""
    week = np.ones(HOURS_IN_WEEK)
    for part in [_HOURS % 24] * hourly + [_HOURS // 24]:
        seen, due = (
            np.bincount(part[hour], v, part.max() + 1) for v in (made, expected * week[hour])
        )
        k = strength(seen, due)
        week *= ((seen + k) / (due + k))[part]
    return week


@dataclass(frozen=True, eq=False)
class Hazard:
    """The hazards of the moves out of one state."""

    baseline: Baseline
    scales: Scales
    #: (moves, hours of the week); all 1 in a log without dates.
    week: Array
    effects: dict[int, Effects]

    @classmethod
    def fit(cls, record: Record, state: int, least_mean: float) -> "Hazard":
        """From a record in which some visits to the state ended."""
        own = record.visits.take(record.visits.state == state)
        baseline, visits = Baseline.fit(own, least_mean)
        history = History(record, state, baseline)
        scales = history.scales()
        latest = np.sort(np.argsort(visits.end, kind="stable")[-_MOST_VISITS:])
        ended = latest[visits.to[latest] >= 0]
        rate = np.clip(_ENOUGH_DRAWS / max(ended.size, 1), _FEWEST_FOR_EVENT, _DRAWS_FOR_EVENT)
        drawn, ages = _drawn(baseline, visits, latest, rate)
        moments = history.at(np.append(drawn, ended), np.append(ages, visits.age[ended]), scales)
        shares = baseline.each("hazard", moments.age, visits.unseen[moments.which]) + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        hour = np.zeros(moments.age.size, dtype=np.intp)
        if record.clock.dated:
            hour = record.clock.hour_of_week(moments.time).astype(np.intp)

        week, effects = np.ones((baseline.moves.size, HOURS_IN_WEEK)), {}
        for move, to in enumerate(baseline.moves):
            events = drawn.size + np.flatnonzero(visits.to[ended] == to)
            if events.size < _FEWEST_EVENTS:
                continue
            skip = max(int(drawn.size / max(_DRAWS_FOR_EVENT * events.size, _ENOUGH_DRAWS / 10)), 1)
            some = np.append(np.arange(0, drawn.size, skip), events)
            made, odds = (some >= drawn.size).astype(float), shares[some, move] * skip / rate
            if record.clock.dated:
                # Visits of one exact length end at hours that their steps already account for.
                week[move] = _week(
                    hour[some], made, odds * (1 - made), hourly=not baseline.has_points
                )
            offset = np.log(odds * week[move, hour[some]])
            effects[move] = Effects.fit(moments.terms(move, some), made, offset)
        return cls(baseline, scales, week, effects)

    def calendar(self, record: Record, leads: Array) -> Array:
        """The mean factor of the calendar between successive leads, as (stretches, moves)."""
        if not record.clock.dated:
            return np.ones((leads.size - 1, len(self.week)))
        hours = record.clock.hour_of_week([record.end]) + leads / record.clock.hour
        weeks, within = np.divmod(hours, HOURS_IN_WEEK)
        hour, totals = within.astype(int), self.week.cumsum(axis=1)
        passed = weeks * totals[:, -1:] + totals[:, hour] - (hour + 1 - within) * self.week[:, hour]
        return (np.diff(passed) / np.maximum(np.diff(hours), 1e-300)).clip(0).T

    def factors(self, moments: Moments) -> Array:
        """What the history multiplies the hazard of each move by, as (moments, moves)."""
        logs = np.zeros((moments.age.size, len(self.week)))
        for move, effects in self.effects.items():
            logs[:, move] = effects.constant + effects.logs(moments.terms(move)).sum(axis=0)
        return np.exp(logs)

    def ahead(self, history: History, which: Index, leads: Array, *, pooled: bool) -> Array:
        """The hazard that open visits gather between leads, as (visits, stretches, moves)."""
        ages = history.visits.age[which, None] + leads
        gathered = np.diff(
            self.baseline.each("cumulative", ages, history.visits.unseen[which]), axis=1
        )
        if pooled:
            return gathered
        middles = (ages[:, 1:] + ages[:, :-1]) / 2
        moments = history.at(np.repeat(which, leads.size - 1), middles.ravel(), self.scales)
        factors = self.factors(moments).reshape(gathered.shape)
        return gathered * factors * self.calendar(history.record, leads)
