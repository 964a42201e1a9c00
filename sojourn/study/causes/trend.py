"""Whether the units of a log stop more or less often as time goes on, and for longer or less."""

import math
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sojourn.display import for_notebook
from sojourn.inference.drift import Drift, rate_drift, unit_drifts, value_drift
from sojourn.inference.growth import Growth, classical_tests, power_law, unit_statistics
from sojourn.inference.significance import LEVEL, holm, p_text
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import Note, listed, option, warning
from sojourn.study.causes.downtime import need_ready
from sojourn.study.causes.periods import visit_times
from sojourn.study.display import percent
from sojourn.study.record.stops import Totals, failure_times_only, stop_numbers
from sojourn.units import readable

# A trend is clear at this level. It matters if, in the later half of the record, the share of time
# down or the measure that changes is off the whole record's by this part of it.
_CLEAR, _MATTERS = 0.01, 0.05
# With under so many degrees of freedom, a test that nearly finds a trend is worth a word.
_FEW_DEGREES, _NEARLY = 5, 0.1
# Units with so many stops each can spare the time before the first and after the last.
_STOPS_TO_SPARE = 4
# That time is kept if it is over this share of the unit's, and over so many of its mean times up.
_LONG_CALM, _CALM_CYCLES = 0.25, 10
_CHANGES = {
    "stops": {"worse": "more frequent", "better": "rarer"},
    "repairs": {"worse": "longer", "better": "shorter"},
}


class History:
    """A log's stops as arrays. A unit's `age` is its time up since its record opened."""

    def __init__(self, log: Log, ready: Collection[str]) -> None:
        visits = log.visits
        self.unit, self.names = pd.factorize(visits["unit"])
        self.totals, self.stop = Totals.of(visits, ready), stop_numbers(visits, ready)
        self.has_lengths = not failure_times_only(log)
        self.start, self.end = visit_times(log)
        self.cut = visits["censored"].to_numpy(bool)
        self.age = pd.Series(self.totals.up).groupby(self.unit).cumsum().to_numpy()
        self.watched = self.age[np.diff(self.unit, append=-1) != 0]
        #: The visits that end in a stop.
        self.failed = np.flatnonzero((self.totals.failures > 0) & (self.age > 0))

    @property
    def failures(self) -> tuple[np.ndarray, Array, Array]:
        """The unit and the age of each failure, and each unit's last age."""
        return self.unit[self.failed], self.age[self.failed], self.watched

    @property
    def many_stops(self) -> bool:
        """Whether the units that stop do so often enough to compare their times between stops."""
        return len(self.failed) >= _STOPS_TO_SPARE * len(np.unique(self.unit[self.failed]))

    @cached_property
    def tested_ages(self) -> tuple[Array, Array]:
        """By unit, the ages between which its stops are tested.

        A new unit is slow to have its first stop even if nothing changes, so where it can be done
        the test runs from the first stop to the last.
        """
        unit, age, watched = self.failures
        if not self.many_stops:
            return np.zeros(len(watched)), watched
        first, last = watched.copy(), np.zeros(len(watched))
        np.minimum.at(first, unit, age)
        np.maximum.at(last, unit, age)
        gaps = np.bincount(unit, minlength=len(watched)) - 1
        usual = np.divide(last - first, gaps, out=watched.copy(), where=gaps >= _STOPS_TO_SPARE)
        calm = np.maximum(_LONG_CALM * watched, _CALM_CYCLES * usual)
        return np.where(first > calm, 0.0, first), np.where(watched - last > calm, watched, last)

    @cached_property
    def tested_failures(self) -> np.ndarray:
        """The visits that end in a stop strictly between the tested ages."""
        (unit, age, _), (first, last) = self.failures, self.tested_ages
        return self.failed[(age > first[unit]) & (age < last[unit])]

    def stops_drift(self) -> Drift:
        first, last = (ages[self.unit] for ages in self.tested_ages)
        up = np.flatnonzero((self.totals.up > 0) & (self.age > first) & (self.age <= last))
        if not len(failed := self.tested_failures):
            return Drift()
        # A stop counts half where it begins and half where it ends, which favours neither way.
        back = up[np.searchsorted(up, failed, side="right")]
        origin, span = self.start[up].min(), np.ptp([self.start[up], self.end[up]])
        places = (np.column_stack([self.end[failed], self.start[back]]) - origin) / span
        start, end = ((times[up] - origin) / span for times in (self.start, self.end))
        return rate_drift(self.unit[failed], places, (self.unit[up], start, end))

    @cached_property
    def repairs(self) -> tuple[np.ndarray, Array, Array]:
        """Of each stop that was seen whole: the unit, the middle, and the rank of its length."""
        down = np.flatnonzero(self.stop >= 0)
        stop = self.stop[down]
        first = down[np.diff(stop, prepend=-1) > 0]
        length = np.bincount(stop, self.totals.down[down])
        whole = np.bincount(stop, self.cut[down]) == 0
        # Lengths that differ only by the rounding of their ends are ties.
        ranks = pd.Series(length[whole].astype(np.float32)).rank(pct=True).to_numpy()
        return self.unit[first[whole]], (self.start[first] + length / 2)[whole], ranks

    def repairs_drift(self) -> Drift:
        unit, middle, ranks = self.repairs
        if not (len(unit) and np.ptp(middle) and np.ptp(ranks)):
            return Drift()
        return value_drift(unit, (middle - middle.min()) / np.ptp(middle), ranks)

    @cached_property
    def halves(self) -> tuple[Totals, Totals]:
        """By unit, the totals of the first and of the second half of its observed time."""
        length = self.totals.up + self.totals.down
        passed = pd.Series(length).groupby(self.unit).cumsum().to_numpy()
        beyond = passed - np.bincount(self.unit, length)[self.unit] / 2
        part = np.divide(beyond, length, out=1.0 * (beyond > 0), where=length > 0).clip(0, 1)
        shares = np.array([part, part, beyond > 0, beyond > 0])
        early, late = (Totals(*(own * self.totals)).by(self.unit) for own in (1 - shares, shares))
        return early, late


def _direction(statistic: Any, pvalue: Any) -> Any:
    found = np.where(pvalue <= LEVEL, np.where(statistic > 0, "worse", "better"), "steady")
    return np.where(np.isnan(pvalue), "untested", found)


@dataclass(frozen=True, eq=False, repr=False)
class Trend:
    """Whether a fleet is getting better or worse. Make one with `Study.trend`.

    The tests compare each unit with itself, within its own window, and allow for bursts. Times
    are in `time_unit`. See `fleet`, `units`, `growth`, `classical` and `verdict`.

    >>> trend = sojourn.analyze(sojourn.examples.depot_log(), ready="running").trend()
    >>> trend.fleet["direction"].to_dict()
    {'stops': 'steady', 'repairs': 'steady'}
    """

    _history: History
    time_unit: str

    @cached_property
    def _drifts(self) -> dict[str, Drift]:
        return {"stops": self._history.stops_drift(), "repairs": self._history.repairs_drift()}

    @cached_property
    def halves(self) -> pd.DataFrame:
        """Readiness, MTBF and MTTR in the `early` and the `late` half of each unit's record."""
        early, late = self._history.halves
        table = pd.DataFrame({"early": early.measures(), "late": late.measures()})
        return table if self._history.has_lengths else table.loc[["mtbf"]].reindex(table.index)

    @cached_property
    def fleet(self) -> pd.DataFrame:
        """The tests for the fleet: a row for the rate of "stops", and one for "repairs".

        `statistic` is Student's t with `df` degrees of freedom, positive if things get worse.
        `direction` is "worse" or "better" if `pvalue` is at most 0.05, and else "steady" or, with
        too few stops, "untested". `early` and `late` are the MTBF or MTTR of `halves`.
        """
        rows = {name: (test.statistic, test.df, test.pvalue) for name, test in self._drifts.items()}
        table = pd.DataFrame(rows, index=["statistic", "df", "pvalue"]).T.rename_axis("test")
        table["direction"] = _direction(table["statistic"], table["pvalue"])
        return table.join(self.halves.loc[["mtbf", "mttr"]].set_axis(table.index))

    @cached_property
    def units(self) -> pd.DataFrame:
        """The tests for each unit, the clearest trend first.

        A row has the unit's `stops`, its `laplace` statistic and its power law's `beta`. For stops
        and for repairs it has a `_pvalue`, and a `_direction` that allows for the number of units
        by Holm's correction.
        """
        history, count = self._history, len(self._history.names)
        first, last = history.tested_ages
        unit, age = (own[history.tested_failures] for own in (history.unit, history.age))
        tests: dict[str, Any] = {
            "stops": unit_drifts(unit, (age - first[unit]) / (last - first)[unit], count)
        }
        unit, _, ranks = history.repairs
        order = np.arange(len(unit)) - np.searchsorted(unit, unit) + 0.5
        tests["repairs"] = unit_drifts(unit, order / np.bincount(unit)[unit], count, ranks)
        if count == 1:
            tests = {
                name: np.array([[t.statistic], [t.pvalue]]) for name, t in self._drifts.items()
            }
        columns: dict[str, Any] = {"stops": np.bincount(history.failures[0], minlength=count)}
        columns |= unit_statistics(*history.failures)
        for name, (statistic, pvalue) in tests.items():
            columns[f"{name}_pvalue"] = pvalue
            columns[f"{name}_direction"] = _direction(statistic, holm(pvalue))
        table = pd.DataFrame(columns, index=pd.Index(history.names, name="unit"))
        return table.iloc[
            np.argsort(np.fmin(tests["stops"][1], tests["repairs"][1]), kind="stable")
        ]

    @cached_property
    def growth(self) -> Growth:
        """The power law (Crow-AMSAA) of the stops, in each unit's time up within its window."""
        test = self._drifts["stops"]
        reach = special.stdtrit(test.df, 1 - LEVEL / 2) * test.dispersion**0.5
        reach = np.fmax(reach, special.ndtri(1 - LEVEL / 2))
        return power_law(*self._history.failures, float(reach))

    @cached_property
    def classical(self) -> pd.DataFrame:
        """The Laplace, Lewis-Robinson and MIL-HDBK-189 tests, which bursts deceive."""
        return classical_tests(*self._history.failures)

    def cumulative(self) -> pd.Series:
        """Nelson's mean cumulative function: the stops of a unit so far, by its time up."""
        _, age, watched = self._history.failures
        ages, stops = np.unique(age, return_counts=True)
        mean = np.cumsum(stops / (len(watched) - np.searchsorted(np.sort(watched), ages)))
        index = pd.Index([0.0, *ages, watched.max()], name="time_up")
        return pd.Series([0.0, *mean, mean.max(initial=0.0)], index, name="stops")

    def _sentence(self, name: str) -> str:
        row, measure = self.fleet.loc[name], "MTBF" if name == "stops" else "MTTR"
        early, late = (readable(row[half], self.time_unit) for half in ("early", "late"))
        change = f"getting {_CHANGES[name][row['direction']]} ({p_text(row['pvalue'])})"
        figures = f"{measure} was {early} in the first half of the record and {late} in the second."
        # A few long stops can move a mean against the many.
        rises = (row["direction"] == "worse") == (name == "repairs")
        if (row["early"] > row["late"]) if rises else (row["early"] < row["late"]):
            return f"Stops are mostly {change}, though {figures}"
        return f"Stops are {change}: {figures}"

    @cached_property
    def _may_change(self) -> str:
        """A sentence for a record too short to tell a trend from bursts; else empty."""
        test = self._drifts["stops"]
        if not (LEVEL < test.pvalue <= _NEARLY and test.df < _FEW_DEGREES):
            return ""
        statistic, pvalue = self.classical.loc["laplace"]
        if not (pvalue <= LEVEL and statistic * test.statistic > 0):
            return ""
        return (
            f"Stops may be getting {_CHANGES['stops']['worse' if statistic > 0 else 'better']}: "
            f"Laplace's test says so ({p_text(pvalue)}), but they are too few to rule out bursts."
        )

    @property
    def verdict(self) -> str:
        """The tests for the fleet in plain words."""
        direction = self.fleet["direction"]
        said = [self._sentence(name) for name in _CHANGES if direction[name] in _CHANGES[name]]
        asked = {"stops": "how often units stop", "repairs": "how long stops last"}
        if not self._history.has_lengths:
            del asked["repairs"]
        if self._may_change:
            del asked["stops"]
            said.append(self._may_change)
        leads = {"steady": "No trend shows in", "untested": "There are too few stops to test"}
        for kind, lead in leads.items():
            if topics := [words for name, words in asked.items() if direction[name] == kind]:
                said.append(f"{lead} {' or '.join(topics)}.")
        return " ".join(said)

    def changing_units(self) -> str:
        """The units that have a trend of their own, in plain words; empty if there is none."""
        said = []
        for name, changes in _CHANGES.items():
            for direction, change in changes.items():
                units = self.units.index[self.units[f"{name}_direction"] == direction]
                if len(units) and len(self.units) > 1:
                    said.append(f"Stops are getting {change} for {listed(units, 3)}.")
        return " ".join(said)

    def to_dict(self) -> dict[str, Any]:
        """The verdict and every table, as plain dicts."""
        tables = {name: getattr(self, name) for name in ("fleet", "halves", "classical", "units")}
        rows = {name: table.to_dict("index") for name, table in tables.items()}
        return {"verdict": self.verdict, "growth": asdict(self.growth), **rows}

    def _lines(self) -> list[str]:
        growth = self.growth
        law = (
            f"Power law: beta {growth.beta:.3g} (95% limits {growth.low:.3g} to {growth.high:.3g})."
        )
        lines = self.verdict, self.changing_units(), law * (not math.isnan(growth.beta))
        return [line for line in lines if line]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self.fleet.to_string(float_format="{:.3g}".format)])

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{escape(line)}</p>" for line in self._lines())
        table = self.fleet.to_html(float_format="{:.3g}".format)
        return for_notebook(words + table)


def trend(log: Log, ready: Collection[str]) -> Trend:
    """The result of `Study.trend`."""
    need_ready(log, ready)
    return Trend(History(log, ready), log.time_unit)


def trend_notes(found: Trend, *, new: bool = False) -> Iterator[Note]:
    """A note on a clear trend. It is a warning if the long-run figure does not hold for today.

    Units that are `new` and have few stops have not settled, which the model allows for.
    """
    clear = [name for name in _CHANGES if found._drifts[name].pvalue <= _CLEAR]
    if not clear:
        return
    history, (early, late) = found._history, found.halves.loc["readiness"]
    text = " ".join(map(found._sentence, clear))
    pairs = [(1 - early, 1 - late), *found.fleet.loc[clear, ["early", "late"]].to_numpy()]
    if new and clear == ["stops"] and not history.many_stops:
        yield Note(f"{text} The units are new, so this may be only their start.", "trend")
    elif all(abs(a - b) <= _MATTERS * (a + b) for a, b in pairs[not history.has_lengths :]):
        yield Note(f"{text} That is too little to matter.", "trend")
    else:
        if history.has_lengths and abs(late - early) > _MATTERS * (2 - early - late):
            text = (
                f"The record has a trend: readiness was {percent(early)} in its first half and "
                f"{percent(late)} in its second."
            )
        time = float(history.totals.up.sum() + history.totals.down.sum())
        yield warning(
            "trend",
            f"{text} The long-run figures average the past; for today's, give {option('since')}.",
            stake=abs(late - early) / 2 * time if history.has_lengths else 0.0,
        )
