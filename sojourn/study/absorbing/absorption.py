"""The time until a unit enters an absorbing state, and what it does until then."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smp import SemiMarkov
from smp.chain import expected_visits, reachable
from sojourn.errors import InputError
from sojourn.inference.occupation import Occupation, Stays, aalen_johansen
from sojourn.laws import Mixture, law
from sojourn.laws.family import Array
from sojourn.notes import Note, counted, listed, option, quoted, warning
from sojourn.study.absorbing.spread import Exits, standard_errors
from sojourn.study.causes.periods import visit_times
from sojourn.study.display import percent
from sojourn.study.model import Model
from sojourn.units import SECONDS, length_in, readable

# Far finer than the sampling error of any log, and far quicker than the solver's default.
_TOLERANCE = 2e-4
# The median is read from a curve of so many points. It cannot exceed twice the mean.
_POINTS = 400
# Times of a unit that agree to this many digits differ only by the rounding of their starts.
_DIGITS = 11
# The model is at odds with the record if a chance is off by so many standard errors, and so much.
_OFF_IN_ERRORS, _OFF = 3.5, 0.05
# A standard error under this is only rounding.
_NO_ERROR = 1e-9
# Times are round in the longest unit of which the record holds so many.
_FEWEST_UNITS = 5
# The mean is a guess in part if this share of it lies beyond the longest record.
_MOST_UNSEEN = 0.25


def _reach(level: float) -> float:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level is {level!r}; give a probability such as 0.95")
    return float(special.ndtri((1 + level) / 2))


def _limits(
    value: Array, error: Array, level: float, most: Array | float = math.inf
) -> dict[str, Array]:
    """Limits that are symmetric in the logarithm or, for a value below `most`, in its logit."""
    with np.errstate(all="ignore"):
        room = 1 - value / most
        odds = (
            value / room * np.exp(np.multiply.outer([-1, 1], _reach(level) * error / value / room))
        )
        limits = np.where(
            (error > _NO_ERROR * value) & (room > 0), 1 / (1 / odds + 1 / most), value
        )
    return {"se": error, "low": limits[0], "high": limits[1]}


@dataclass(frozen=True, eq=False, repr=False)
class Absorption:
    """The lives of a log's units, until they enter a state of `absorbing`. See `Study.absorption`.

    Time runs from the start of each unit's own record, in the log's unit. `summary` and `states`
    come from the model. `probabilities` and `time_in_states` set it beside the Aalen-Johansen
    estimate, which needs no law but ends with the longest record.

    >>> study = sojourn.analyze(sojourn.examples.pump_log(), absorbing="scrapped")
    >>> study.absorption().summary().index.tolist()
    ['mean', 'median']
    """

    _model: Model
    absorbing: Sequence[str]
    ready: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.absorbing:
            raise InputError(
                f"no state is absorbing; name one in analyze with {option('absorbing')}"
            )

    @property
    def time_unit(self) -> str:
        return self._model.log.time_unit

    @cached_property
    def _exits(self) -> dict[str, Exits]:
        """The ways out of each state that can lead to absorption, the commonest start first."""
        model, moves = self._model, self._model.probabilities
        leads = reachable(moves.to_numpy())[:, moves.index.isin(self.absorbing)].any(axis=1)
        first = self._first_states.reindex(moves.index[leads], fill_value=0)
        exits = {}
        for state in first.sort_values(ascending=False, kind="stable").index:
            if state not in self.absorbing:
                ways = moves.loc[state][leads & (moves.loc[state] > 0)]
                laws = [self._law(model, state, to) for to in ways.index]
                exits[state] = Exits(ways.index.tolist(), ways.to_numpy() / ways.sum(), laws)
        return exits

    @staticmethod
    def _law(model: Model, state: str, to: str) -> Mixture:
        """The fitted law or, where there is none, an exponential law of the record's mean."""
        if fit := model.fits.get((state, to)) or model.fits.get(state):
            return fit.law
        mean = model.time[state] / model.counts.loc[state].sum()
        return Mixture([1.0], [law("exponential", scale=mean) if mean else law("point", value=0.0)])

    @cached_property
    def _first_states(self) -> pd.Series:
        return self._model.log.visits.drop_duplicates("unit")["state"].value_counts()

    @property
    def _states(self) -> list[str]:
        return [*self._exits, *self.absorbing]

    @cached_property
    def start(self) -> dict[str, float]:
        """The share of the units whose record opens in each state."""
        first = self._first_states[self._first_states.index.isin(self._exits)]
        return (first / first.sum()).to_dict()

    def _matrix(self, model: Mapping[str, Exits]) -> Array:
        states = self._states
        matrix = np.diag(np.isin(states, self.absorbing).astype(float))
        for row, exits in zip(matrix, model.values(), strict=False):
            row[[states.index(to) for to in exits.to]] = exits.chances
        return matrix

    @cached_property
    def process(self) -> SemiMarkov:
        """The fitted process. Its first state is that in which most records open."""
        laws = {
            (state, to): own
            for state, exits in self._exits.items()
            for to, own in zip(exits.to, exits.laws, strict=True)
        }
        return SemiMarkov(self._states, self._matrix(self._exits), laws)

    def _figures(self, model: Mapping[str, Exits]) -> Array:
        """Each state's time until absorption, or its chance; the whole time; the share ready."""
        size = len(model)
        rows, start = self._matrix(model)[:size], np.array([self.start.get(s, 0.0) for s in model])
        visits = expected_visits(rows[:, :size], rows[:, size:].sum(axis=1), start)
        with np.errstate(invalid="ignore"):
            times = np.where(visits > 0, visits * [exits.mean for exits in model.values()], 0.0)
            ready = times[np.isin(list(model), self.ready)].sum() / times.sum()
        return np.concatenate([times, visits @ rows[:, size:], [times.sum(), ready]])

    @cached_property
    def _errors(self) -> Array:
        steps = {state: fit.sample.step for state, fit in self._model.fits.items()}
        with np.errstate(invalid="ignore"):
            return standard_errors(self._figures, self._exits, self._model.log.visits, steps)

    def _estimates(self, rows: slice, level: float, most: float = math.inf) -> dict[str, Array]:
        value = self._figures(self._exits)[rows]
        return {"model": value} | _limits(value, self._errors[rows], level, most)

    @property
    def mean(self) -> float:
        """The model's mean time to absorption."""
        return float(self._figures(self._exits)[-2])

    @property
    def headline(self) -> str:
        """Such as "Mean time until 'scrapped': 6.9 y"."""
        names = " or ".join(map(quoted, self.absorbing))
        return f"Mean time until {names}: {readable(self.mean, self.time_unit)}"

    @cached_property
    def median(self) -> float:
        """The time by which the model has half of the units absorbed."""
        end = 2 * self.mean if self.mean < math.inf else 100 * self.horizon
        t = end * np.linspace(0, 1, _POINTS + 1) ** 3
        gone = self.process.first_passage_cdf(
            t, self.absorbing, start=self.start, tolerance=_TOLERANCE
        )
        return float(np.interp(0.5, np.maximum.accumulate(gone), t, right=math.nan))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The "mean" and "median" time to absorption, and the "readiness" until then.

        `low` and `high` are limits at this `level`. For the median they are the record's own,
        around the `observed` one, and are infinite where too few units were absorbed.
        """
        mean, ready = (
            self._estimates(slice(-2, -1), level),
            self._estimates(slice(-1, None), level, 1),
        )
        rows = {"mean": {name: own[0] for name, own in mean.items()}}
        times = self._record.times
        gone, error = (own[:, -1] for own in self._record.at(times))
        band = _limits(gone, error, level, 1.0)
        observed, low, high = (
            times[own >= 0.5 - 1e-12].min(initial=math.inf)
            for own in (gone, band["high"], band["low"])
        )
        rows["median"] = {"model": self.median, "low": min(low, self.horizon), "high": high}
        rows["median"]["observed"] = observed if observed < math.inf else math.nan
        if self.ready:
            time = self._model.time
            rows["readiness"] = {name: own[0] for name, own in ready.items()}
            rows["readiness"]["observed"] = time[list(self.ready)].sum() / (time.sum() or math.nan)
        table = pd.DataFrame.from_dict(rows, orient="index")
        return table[["model", "observed", "low", "high"]].rename_axis("measure")

    def states(self, level: float = 0.95) -> pd.DataFrame:
        """The mean time in each state until absorption, with limits and its `share` of all."""
        size = len(self._exits)
        table = pd.DataFrame(
            self._estimates(slice(size), level), pd.Index(self._exits, name="state")
        )
        return table.assign(share=table["model"] / self.mean)

    def endings(self, level: float = 0.95) -> pd.DataFrame:
        """The chance of ending in each absorbing state, with limits, and the `units` seen to."""
        rows, index = slice(len(self._exits), -2), pd.Index(self.absorbing, name="state")
        table = pd.DataFrame(self._estimates(rows, level, 1.0), index)
        return table.assign(units=self._model.counts.sum(axis=0))

    @cached_property
    def _stays(self) -> Stays:
        visits, states = self._model.log.visits, self._model.probabilities.index
        unit, (start, end) = pd.factorize(visits["unit"])[0], visit_times(self._model.log)
        first = np.diff(unit, prepend=-1) != 0
        decimals = _DIGITS - math.ceil(math.log10(end.max() or 1.0))
        start, end = (np.round(times - start[first][unit], decimals) for times in (start, end))
        here, to = (states.get_indexer(visits[name]) for name in ("state", "next_state"))
        # A move across a short gap is made when the next visit starts.
        end = np.where((to == np.roll(here, -1)) & ~np.roll(first, -1), np.roll(start, -1), end)
        return Stays(unit, here, to, start, end)

    @cached_property
    def _record(self) -> Occupation:
        """The estimate for each state of the log, and last for all the absorbing states."""
        states = self._model.probabilities.index
        outputs = np.column_stack([np.eye(len(states)), states.isin(self.absorbing)])
        return aalen_johansen(self._stays, outputs)

    def _followed(self, t: Array) -> Array:
        """How many units' states are known at each time."""
        stays, states = self._stays, self._model.probabilities.index
        last = np.diff(stays.unit, append=-1) != 0
        lost = stays.end[last & ~np.isin(stays.to, states.get_indexer(self.absorbing))]
        return (last.sum() - np.searchsorted(np.sort(lost), t)).clip(1)

    @property
    def horizon(self) -> float:
        """The length of the longest record, beyond which only the model speaks."""
        return float(self._record.last)

    def _beside(self, t: Any, level: float, integral: bool) -> pd.DataFrame:
        if t is None:
            t = _round_times(self.horizon, self.time_unit)
        several = np.iterable(t) and not isinstance(t, str)
        times = np.array([length_in(one, self.time_unit, "t") for one in (t if several else [t])])
        curve = self.process.time_in_states if integral else self.process.probabilities
        states = self._model.probabilities.index
        states = pd.Index([*self._states, *states.difference(self._states)], name="state")
        model = curve(times, start=self.start, tolerance=_TOLERANCE)
        order = self._model.probabilities.index.get_indexer(states)
        value, error = (own[:, order].ravel() for own in self._record.at(times, integral=integral))
        most = times.repeat(len(states)) if integral else 1.0
        columns = {"model": model.reindex(columns=states, fill_value=0.0).to_numpy().ravel()}
        index = pd.MultiIndex.from_product([pd.Index(times, name="time"), states])
        limits = _limits(value, error, level, most)
        if not integral:
            # A state that no unit is in, or every unit, has no standard error but is not certain.
            doubt = (1 - ((1 - level) / 2) ** (1 / self._followed(times))) * (times > 0)
            doubt = doubt.repeat(len(states)) * (error < _NO_ERROR)
            limits["low"], limits["high"] = (
                limits["low"] - doubt * value,
                limits["high"] + doubt * (1 - value),
            )
        return pd.DataFrame(columns | {"observed": value} | limits, index)

    def probabilities(self, t: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The chance of each state at the times `t`, by time and state.

        `observed` is the Aalen-Johansen estimate, and `se`, `low` and `high` belong to it. They
        are NaN beyond `horizon`. By default there are a few round times up to that.
        """
        return self._beside(t, level, integral=False)

    def time_in_states(self, t: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The mean time in each state up to the times `t`, laid out as `probabilities`."""
        return self._beside(t, level, integral=True)

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """Every table, as plain dicts and lists."""
        named = {name: getattr(self, name)(level) for name in ("summary", "states", "endings")}
        timed = {
            name: getattr(self, name)(None, level) for name in ("probabilities", "time_in_states")
        }
        return (
            {"absorbing": list(self.absorbing), "start": self.start, "horizon": self.horizon}
            | {name: table.to_dict("index") for name, table in named.items()}
            | {name: table.reset_index().to_dict("records") for name, table in timed.items()}
        )

    def notes(self) -> Iterator[Note]:
        """What the model leaves out, where it leaves the record, and how much of it is a guess."""
        model, unit = self._model, self.time_unit
        if stuck := [state for state in model.time.index if state not in self._states]:
            time = model.time[stuck].sum()
            yield warning(
                "never_absorbed",
                f"No way to absorption was seen from {listed(stuck, 6)}, with "
                f"{percent(time / model.time.sum())} of the observed time, so the model leaves "
                f"that out. If units end there for good, add it to {option('absorbing')}.",
                stake=time,
            )
        first = model.log.visits.drop_duplicates("unit")
        if running := int((first["elapsed"] != 0).sum()):
            yield Note(
                f"The records of {counted(running, 'unit')} open within a visit. Time to "
                "absorption runs from there in the record, but from a fresh visit in the model.",
                "opened_running",
                running,
            )
        within = (
            self.time_in_states(self.horizon).droplevel("time")["model"][list(self._exits)].sum()
        )
        if within < (1 - _MOST_UNSEEN) * self.mean:
            yield warning(
                "beyond_record",
                f"{1 - within / self.mean:.0%} of the mean time to absorption lies beyond the "
                f"longest record, of {readable(self.horizon, unit)}, where only the model speaks. "
                f"Up to that time the mean is {readable(within, unit)}; quote that, or the median.",
            )
        table = self.probabilities(
            np.unique(np.quantile(self._record.times, np.linspace(0.1, 0.9, 9)))
        )
        miss = (table["model"] - table["observed"]).abs()
        # Where the record has seen no unit in a state, it gives no standard error.
        error = table["se"].clip(lower=1 / len(first))
        if (miss := miss[miss > (_OFF_IN_ERRORS * error).clip(lower=_OFF)]).size:
            (time, state), row = miss.idxmax(), table.loc[miss.idxmax()]
            yield warning(
                "off_the_record",
                f"After {readable(time, unit)} the model has {row['model']:.0%} of the units in "
                f"{quoted(state)}, but the record has {row['observed']:.0%}. Quote the record's "
                "figures: the model does not let a unit's age bear on its visits.",
                stake=miss.max() * model.time.sum(),
            )

    def __repr__(self) -> str:
        from sojourn.study.absorbing.absorption_text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from sojourn.study.absorbing.absorption_text import as_html

        return as_html(self)


def _round_times(horizon: float, unit: str) -> Array:
    """Three or four times up to the horizon, which are round in the unit that reads best."""
    sizes = [SECONDS[name] / SECONDS[unit] for name in ("y", "d", "h", "min", "s")]
    size = next((size for size in sizes if horizon >= _FEWEST_UNITS * size), sizes[-1])
    decade = 10.0 ** math.floor(math.log10(horizon / size or 1.0))
    times = size * decade * np.array([0.1, 0.2, 0.5, 1, 2, 5])
    return times[times <= (horizon or math.inf)][-4:]
