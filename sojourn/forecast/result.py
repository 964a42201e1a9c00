"""A forecast: each unit's chances, and the number ready."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn.display import as_html, as_text
from sojourn.errors import InputError
from sojourn.forecast import counts, display, reasons
from sojourn.forecast.cautions import cautions
from sojourn.forecast.model import Chances, Model
from sojourn.forecast.record import Record
from sojourn.laws.family import Array
from sojourn.logs import Log, read_log
from sojourn.notes import Note, listed, quoted
from sojourn.units import length_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The reader's warnings about who is still running, on which a forecast depends most.
_FROM_THE_LOG = ("silent_units",)


def _whole(number: Any, name: str) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < 0:
        raise InputError(f"{name} is {number!r}; give a number of units")
    return int(number)


def unit_table(record: Record, found: Chances, horizons: Array) -> pd.DataFrame:
    """A row for each unit and horizon."""
    visits = found.visits
    rows = np.repeat(np.arange(visits.unit.size), horizons.size)
    return pd.DataFrame(
        {
            "unit": record.units[visits.unit[rows]],
            "horizon": np.tile(horizons, visits.unit.size),
            "state": pd.Index(record.states)[visits.state[rows]],
            "age": visits.age[rows],
            "ready": found.ready.T.ravel(),
            "no_stop": found.no_stop.T.ravel(),
            "level": found.level[rows],
        }
    )


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What to expect after the end of a log. Make one with `sojourn.forecast`.

    Attributes
    ----------
    units
        A row for each unit and horizon. `state` and `age` are the unit's at the origin; where the
        visit's start was not seen, `age` is the time seen. `ready` is the chance of being ready at
        the horizon, and `no_stop` that of being ready all the way, which is 0 for a unit that is
        down. `level` is the unit's rate of stops over the fleet's, shrunk towards 1.
    fleet
        A row for each horizon: the `expected` number ready, and a range from `low` to `high` that
        is meant to hold with at least the chance `level`.
    left
        The units that were not watched at the origin, and so have no forecast.
    notes
        What to keep in mind about the forecast.

    Horizons and ages are in `time_unit`, which is the log's.

    Examples
    --------
    >>> ahead = sojourn.forecast(sojourn.examples.depot_log(), ready="running", horizons=24)
    >>> len(ahead.units), float(ahead.at_least(12)[24].round(2))
    (24, 1.0)
    """

    units: pd.DataFrame
    fleet: pd.DataFrame
    level: float
    left: list[str]
    notes: tuple[Note, ...]
    _model: Model
    _record: Record
    _counts: list[Array]

    @classmethod
    def of(cls, model: Model, log: Log, level: float) -> "Forecast":
        """A fitted model's forecast from the end of a log."""
        record = Record.of(log, model.states)
        if str(record.clock) != str(model.clock):
            raise InputError(
                f"this log has {record.clock}, but the model was fitted to one with {model.clock}; "
                "read both in the same way"
            )
        record = model.at_end(record)
        found = model.chances(record)
        laws = [
            counts.count_law(*pair) for pair in zip(found.ready, model.correlations, strict=True)
        ]
        low, high = np.transpose([counts.limits(law, level) for law in laws])
        fleet = {"horizon": model.horizons, "expected": found.ready.sum(axis=1)}
        left = log.coverage.index.difference(record.units[found.visits.unit]).tolist()
        retired = not (
            record.clock.numbers(log.coverage.loc[left, "until"]) >= record.end - record.slack
        ).any()
        notes = [note for note in map(Note.of, log.notes) if note.kind in _FROM_THE_LOG]
        return cls(
            unit_table(record, found, model.horizons),
            pd.DataFrame(fleet | {"low": low, "high": high}),
            level,
            left,
            (*notes, *cautions(model, record, found, left, retired=retired)),
            model,
            record,
            laws,
        )

    @property
    def origin(self) -> Any:
        """The end of the log: a date, or a number if the log has no dates."""
        return self._record.clock.moments([self._record.end])[0]

    @property
    def horizons(self) -> list[float]:
        """How far ahead the forecast looks, the nearest first."""
        return self._model.horizons.tolist()

    @property
    def ready(self) -> list[str]:
        """The ready states."""
        return list(self._model.ready)

    @property
    def time_unit(self) -> str:
        """The log's unit of time."""
        return self._model.clock.time_unit

    def update(self, log: Any) -> "Forecast":
        """The same fitted model's forecast from the end of a longer log.

        Each unit's state, age and history are read afresh, so the log should hold the old rows as
        well as the new. Units may have joined or left.
        """
        return self.of(self._model, log if isinstance(log, Log) else read_log(log), self.level)

    def at(self, horizon: Any = None) -> pd.DataFrame:
        """The rows of `units` for one of the horizons, by default the farthest."""
        wanted = (
            self.horizons[-1] if horizon is None else length_in(horizon, self.time_unit, "horizon")
        )
        if not np.isclose(self.horizons, wanted, atol=0).any():
            known = ", ".join(f"{h:g}" for h in self.horizons)
            raise InputError(
                f"horizon is {horizon!r}, but the horizons are {known} {self.time_unit}"
            )
        rows = self.units[np.isclose(self.units["horizon"], wanted, atol=0)]
        return rows.reset_index(drop=True)

    def at_risk(self, n: int = 10, horizon: Any = None) -> pd.DataFrame:
        """The `n` units, among those ready now, that are likeliest to stop within a horizon."""
        rows = self.at(horizon)
        running = rows[rows["state"].isin(self.ready)]
        return running.sort_values("no_stop", kind="stable", ignore_index=True).head(_whole(n, "n"))

    def distribution(self) -> pd.DataFrame:
        """The chance of each number ready (rows) at each horizon (columns)."""
        table = pd.DataFrame(np.transpose(self._counts), columns=self.horizons)
        return table.rename_axis(index="ready", columns="horizon")

    def at_least(self, k: int) -> pd.Series:
        """The chance that at least `k` units are ready, by horizon."""
        return self.distribution().iloc[_whole(k, "k") :].sum().clip(0, 1).rename(f"at least {k}")

    @cached_property
    def effects(self) -> pd.DataFrame:
        """What the model has learnt: a row for each move, and a column for each kind of cause.

        An entry is the factor by which the cause multiplies the move's hazard, from a moment at
        its 10th percentile to one at its 90th. At 1 it plays no part.
        """
        return reasons.effects(self._model)

    def explain(self, unit: Any) -> pd.DataFrame:
        """Why a unit has its forecast: a row for each move that it can make from its state.

        `pooled` is the hazard, per unit of time, that any unit has at this age. Each column after
        it multiplies that, and `hazard` is the product: the unit's own at the origin.
        """
        if str(unit) not in (names := self.at()["unit"].tolist()):
            raise InputError(f"{quoted(unit)} has no forecast; the units are {listed(names, 10)}")
        return reasons.at_origin(self._model, self._record, names.index(str(unit)))

    def plot(self, horizon: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the units most at risk within a horizon, by default the farthest."""
        from sojourn.report.outlook import at_risk

        return at_risk(self, horizon=horizon, ax=ax)

    def __repr__(self) -> str:
        return as_text(display.forecast_parts(self), self.notes)

    def _repr_html_(self) -> str:
        return as_html(display.forecast_parts(self), self.notes)
