"""The hidden conditions of a log, and what follows from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smp import SemiMarkov
from sojourn.display import Part, as_html, as_text
from sojourn.errors import InputError
from sojourn.fitting.hidden.choice import Tried
from sojourn.inference.dependence import dependence
from sojourn.laws import Mixture
from sojourn.laws.base import Seed
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import Note, listed, option, warning
from sojourn.optimize.hidden.scan import Posterior
from sojourn.study.chain import Chain
from sojourn.study.conditions import display
from sojourn.study.conditions.model import Model, Observations
from sojourn.study.record.stops import failure_times_only

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With fewer spells seen to begin or to end, their mean length is not known to within a half.
_FEWEST_SPELLS = 5
# Times this close, relatively, are the same.
_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Conditions:
    """Conditions that no column records, found by `sojourn.analyze(log, conditions=)`.

    A unit is in one condition throughout a visit, and mostly keeps it for the next. The condition
    governs how long the visit lasts and which state follows. `len` gives their number. They are
    in order of readiness, the best first, and times are in the log's unit.

    Attributes
    ----------
    log, ready
        Those of the study.
    notes
        Any reason to doubt the conditions.

    Examples
    --------
    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running", conditions=2)
    >>> (study.conditions.summary()["readiness"] > 0.9).to_dict()
    {'sound': True, 'troubled': False}
    >>> bool(study.conditions.present.at["V07", "troubled"] > 0.5)
    True
    """

    log: Log
    ready: Sequence[str]
    notes: tuple[Note, ...]
    _data: Observations
    _model: Model
    _tried: tuple[Tried, ...]

    @classmethod
    def of(
        cls,
        log: Log,
        ready: Sequence[str],
        data: Observations,
        model: Model,
        tried: Sequence[Tried],
        notes: Sequence[Note],
    ) -> "Conditions":
        """A fitted model, its conditions put in order."""
        found = cls(log, ready, (), data, model, tuple(tried))
        if ready:
            table = found.summary()
            shares = table["readiness"].fillna(table["observed_readiness"])
            merit = shares.fillna(table["mtbf"]).to_numpy()
        else:
            merit = found._time.sum(axis=1)
        found = replace(found, _model=model.reordered(np.argsort(-merit, kind="stable")))
        return replace(found, notes=(*notes, *found._cautions()))

    def __len__(self) -> int:
        return self._model.initial.size

    @property
    def names(self) -> list[str]:
        """From "sound" to "troubled"; with no ready state, "condition 1" and so on, by time."""
        size = len(self)
        if not self.ready:
            return [f"condition {k + 1}" for k in range(size)]
        middle = ["middling"] if size == 3 else [f"middling {k}" for k in range(1, size - 1)]
        return ["sound", *middle, "troubled"] if size > 1 else ["usual"]

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.names, name="condition")

    @property
    def candidates(self) -> pd.DataFrame:
        """Each number of conditions that was tried, with its `loglik`, `bic` and `status`."""
        table = pd.DataFrame(self._tried).drop(columns="laws")
        return table.assign(chosen=table["conditions"] == len(self))

    @property
    def transitions(self) -> pd.DataFrame:
        """The chance of the next visit's condition (columns), given this one's (rows)."""
        return pd.DataFrame(self._model.transitions.copy(), self._index, self.names)

    @property
    def laws(self) -> dict[tuple[str, str], Mixture]:
        """The law of each (state, condition). Conditions share one unless they differ."""
        return {
            (state, name): law
            for state, own in self._model.laws.items()
            for name, law in zip(self.names, own, strict=True)
        }

    @property
    def next_states(self) -> pd.DataFrame:
        """The chance of each next state (columns), by condition and state (rows)."""
        states = self._data.states
        rows = pd.MultiIndex.from_product([self.names, states], names=["condition", "state"])
        return pd.DataFrame(self._model.moves.reshape(-1, len(states)).copy(), rows, states)

    @cached_property
    def _posterior(self) -> Posterior:
        return self._model.posterior(self._data)

    @property
    def probabilities(self) -> pd.DataFrame:
        """The chance of each condition at each row of `log.visits`, given the unit's record."""
        return pd.DataFrame(self._posterior.smoothed.T.copy(), self.log.visits.index, self.names)

    @property
    def present(self) -> pd.DataFrame:
        """By unit, the chance of each condition in the last visit of its record."""
        lasts = np.append(self._data.firsts[1:], self._data.state.size) - 1
        units = pd.Index(self.log.visits["unit"].iloc[lasts].tolist(), name="unit")
        return pd.DataFrame(self._posterior.smoothed[:, lasts].T, units, self.names)

    @cached_property
    def _time(self) -> Array:
        """The time observed, as (conditions, states)."""
        return self._data.totals(self._posterior.smoothed, self._data.duration)

    def pairs(self, states: Any = None, condition: str | None = None) -> list[str]:
        """The names in `process` of these states (by default all) in one condition or in all."""
        wanted = self._data.states if states is None else np.atleast_1d(states).tolist()
        known = {"state": self._data.states, "condition": self.names}
        for kind, given in (("state", wanted), ("condition", [condition] * bool(condition))):
            if unknown := [name for name in given if name not in known[kind]]:
                raise InputError(f"unknown {kind} {listed(unknown)}; use {listed(known[kind])}")
        every = (f"{s} ({c})" for c in ([condition] if condition else self.names) for s in wanted)
        return [name for name in every if name in self._chain.states]

    @cached_property
    def _names(self) -> list[str]:
        return [f"{state} ({name})" for name in self.names for state in self._data.states]

    @cached_property
    def _chain(self) -> Chain:
        model, names = self._model, self._names
        matrix = np.einsum("cst,cd->csdt", model.moves, model.transitions).reshape(len(names), -1)
        return Chain.of(pd.DataFrame(matrix, names, names), pd.Series(self._time.ravel(), names))

    @cached_property
    def process(self) -> SemiMarkov:
        """The semi-Markov process of pairs, which have names such as "repair (troubled)"."""
        data, chain = self._data, self._chain
        if not chain.states:
            raise InputError("no state was ever returned to, so the log shows no long run")
        # A state with no law has the time seen for each departure, as in the study.
        means = self._time.sum(axis=0) / np.bincount(
            data.state, data.to >= 0, len(data.states)
        ).clip(1)
        sojourns = dict(zip(self._names, np.tile(means, len(self)).tolist(), strict=True))
        sojourns |= {f"{state} ({name})": law for (state, name), law in self.laws.items()}
        try:
            return SemiMarkov(chain.states, chain.matrix, {s: sojourns[s] for s in chain.states})
        except ValueError as error:
            raise InputError(str(error)) from error

    @cached_property
    def _long_run(self) -> tuple[Array, Array]:
        """The share of time in each pair, and the rate of each move between pairs; NaN if none."""
        shape, chain = self._time.shape, self._chain
        try:
            shares = self.process.limit(start=chain.start)
            flows = self.process.transitions.mul(
                self.process.entry_rates(start=chain.start), axis=0
            )
        except ValueError:
            return np.full(shape, np.nan), np.full(shape * 2, np.nan)
        shares = shares.reindex(self._names, fill_value=0.0)
        flows = flows.reindex(index=self._names, columns=self._names, fill_value=0.0)
        return shares.to_numpy().reshape(shape), flows.to_numpy().reshape(shape * 2)

    @property
    def _up(self) -> np.ndarray:
        return np.isin(self._data.states, self.ready)

    @property
    def readiness(self) -> float:
        """The long-run share of time ready over all conditions, from `process`."""
        if not self.ready:
            raise InputError(f"there is no readiness: name the ready states with {option('ready')}")
        if failure_times_only(self.log):
            raise InputError("there is no readiness: the log gives no lengths of stops")
        return min(
            float(self.process.readiness(self.pairs(self.ready), start=self._chain.start)), 1.0
        )

    def summary(self) -> pd.DataFrame:
        """By condition, in the long run: `readiness`, `mtbf`, `mttr`, `time_share`, `mean_length`.

        `mean_length` is that of an unbroken spell in the condition, in real time.
        `observed_readiness` and `observed_share` count each visit of the log by its chance of
        being in the condition.
        """
        (shares, flows), up, time = self._long_run, self._up, self._time
        stops = flows[:, up][..., ~up].sum(axis=(1, 2, 3))
        changes = (flows.sum(axis=(1, 3)) * (1 - np.eye(len(self)))).sum(axis=1)
        with np.errstate(all="ignore"):
            columns = {
                "readiness": shares @ up / shares.sum(axis=1),
                "mtbf": shares @ up / stops,
                "mttr": shares @ ~up / stops,
                "time_share": shares.sum(axis=1),
                "mean_length": shares.sum(axis=1) / changes,
                "observed_readiness": time @ up / time.sum(axis=1),
                "observed_share": time.sum(axis=1) / time.sum(),
            }
        table = pd.DataFrame(columns, self._index)
        if not self.ready:
            table["mtbf"] = math.nan
        if not self.ready or failure_times_only(self.log):
            table[["readiness", "mttr", "observed_readiness"]] = math.nan
        return table

    def _residuals(self, rng: Seed) -> Array:
        """Where each visit's length falls, from 0 to 1, in the law expected before it."""
        data = self._data
        result, between = data.duration.copy(), np.random.default_rng(rng).random(data.state.size)
        for state, laws in self._model.laws.items():
            visits, half = data.lengths[state].visits, data.lengths[state].step / 2
            t, expected = data.duration[visits], self._posterior.predicted[:, visits]
            # A rounded length, or one on a point mass, takes a random place within its share.
            low, high = (
                (expected * [law.cdf(edge) for law in laws]).sum(axis=0)
                for edge in (t * (1 - _TIE) - half - 1e-300, t * (1 + _TIE) + half)
            )
            result[visits] = low + between[visits] * (high - low)
        return result

    def dependence(self, *, rng: Seed = 0) -> pd.DataFrame:
        """`Study.dependence` with the conditions allowed for; `before` is the study's figure.

        Each length is replaced by its place in the law that the unit's earlier visits led one to
        expect. If the conditions account for the dependence, no row is `dependent`.
        """
        visits, keys = self.log.visits, ["state", "then"]
        before = dependence(visits)[[*keys, "correlation"]].rename(
            columns={"correlation": "before"}
        )
        after = dependence(visits.assign(duration=self._residuals(rng)))
        table = after.merge(before, on=keys)
        return table[[*keys, "pairs", "before", *after.columns[3:]]]

    def _cautions(self) -> Iterator[Note]:
        changes = self._posterior.steps * (1 - np.eye(len(self)))
        spells = np.minimum(changes.sum(axis=0), changes.sum(axis=1))
        if len(self) > 1 and (few := np.array(self.names)[spells < _FEWEST_SPELLS]).size:
            yield warning(
                "few_spells",
                f"Fewer than {_FEWEST_SPELLS} spells of {listed(few)} were seen both to begin and "
                "to end, so their length is not known. The conditions may be lasting differences "
                "between units, or a change over time; see `sojourn fleet` and the trend.",
            )

    def plot(self, unit: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a unit's timeline: its stops, and the chance of each condition."""
        from sojourn.report.conditions import conditions

        return conditions(self, unit, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """What was fitted, in JSON's types. The log is not in it."""
        return self._model.to_dict() | {
            "states": self._data.states,
            "steps": [[state, own.step] for state, own in self._data.lengths.items()],
            "tried": [one._asdict() for one in self._tried],
            "notes": [note.to_dict() for note in self.notes],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any], log: Log, ready: Sequence[str]) -> "Conditions":
        """The conditions that `to_dict` described, with their log."""
        data = Observations.of(log, stored["states"], dict(stored["steps"]))
        notes, tried = map(Note.of, stored["notes"]), (Tried(**one) for one in stored["tried"])
        return cls(log, ready, tuple(notes), data, Model.from_dict(stored), tuple(tried))

    def parts(self, *, details: bool = False) -> list[Part]:
        """The conditions in words and rows of text."""
        return display.parts(self, details=details)

    def as_object(self) -> dict[str, Any]:
        """The tables, as the command's JSON has them."""
        return display.as_object(self)

    def __repr__(self) -> str:
        return as_text(self.parts(), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self.parts(details=True), self.notes)
