"""What follows a study's answer, in the order in which the command and the report give it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from sojourn.display import Part
from sojourn.notes import Note, counted, quoted
from sojourn.study.absorbing import absorption_text
from sojourn.study.covariates import display as covariates
from sojourn.study.display import moment, percent, place, short
from sojourn.study.record.stops import failure_times_only
from sojourn.study.study import Study
from sojourn.units import readable

# The rows of a table in brief, and in detail.
_STATES, _CAUSES, _KINDS, _ALL_CAUSES = 5, 3, 6, 12
# The share of the stops that count as the longest, if there are so many stops.
_LONGEST, _FEWEST_STOPS = 0.05, 20
# A kind with less than this share of its state's visits, or of the time down, is not worth a line.
_SLIGHT = 0.01


class Topic(NamedTuple):
    """Parts under one heading, which is the title of the first. `id` is a name for links."""

    id: str
    parts: list[Part]


@dataclass(frozen=True, eq=False)
class Outline:
    """A study's topics. `cause` is the `by` of `Study.downtime`, and `period` that of `by_period`.

    Without `details`, they take some 20 lines of 80 columns.
    """

    study: Study
    details: bool = False
    cause: Any = None
    period: Any = None

    @cached_property
    def downtime(self) -> pd.DataFrame | None:
        """None where the log has no time down."""
        if self.cause is None and not self.study.ready:
            return None
        table = self.study.downtime(self.cause)
        return table if table["time"].sum() > 0 else None

    @cached_property
    def periods(self) -> pd.DataFrame:
        return self.study.by_period(self.period)

    def topics(self) -> list[Topic]:
        """Those that the study has something to say on."""
        found = {"time": self._time(), "costs": self._costs(), "change": self._change()}
        if hidden := self.study.conditions:
            found["conditions"] = hidden.parts(details=self.details)
        if self.study.absorbing:
            most = len(self.study.states) if self.details else _STATES - 1
            found["time"] = absorption_text.parts(self.study.absorption(), most=most)
        found["covariates"] = covariates.parts(self.study, self.details)
        return [Topic(name, parts) for name, parts in found.items() if parts]

    def _name(self, name: object) -> str:
        return str(name) if self.details else short(name)

    def _length(self, time: float) -> str:
        return readable(time, self.study.log.time_unit)

    def _time(self) -> list[Part]:
        if failure_times_only(self.study.log):
            return []
        summary = self.study.summary().sort_values("observed_share", ascending=False, kind="stable")
        shown = summary if self.details or len(summary) <= _STATES else summary.head(_STATES - 1)
        rows = [
            [
                self._name(row.Index) + " (ready)" * row.ready,
                percent(row.observed_share),
                f"{row.visits:,}",
                self._length(row.observed_mean),
            ]
            for row in shown.itertuples()
        ]
        if len(rest := summary.iloc[len(shown) :]):
            share, visits = percent(rest["observed_share"].sum()), f"{rest['visits'].sum():,}"
            rows.append([counted(len(rest), "other state"), share, visits, ""])
        return [Part("Where the time goes", ["state", "share of time", "visits", "mean"], rows)]

    def _costs(self) -> list[Part]:
        if (table := self.downtime) is None:
            return []
        shown = table.head(_ALL_CAUSES if self.details else _CAUSES)
        rows = [
            [
                self._name(row.Index),
                f"{row.stops:,}",
                self._length(row.mean),
                f"{row.share:.0%}" if row.share >= 0.005 else "<1%",
                percent(row.readiness_without),
            ]
            for row in shown.itertuples()
        ]
        header = [self._name(table.index.name), "stops", "mean", "time down", "readiness without"]
        kinds, said = self._kinds(), self._longest_stops()
        if not self.details:
            # One row for all the time down would only repeat the answer.
            rows, said = rows * (len(table) > 1), said + self._kind_sentence(kinds)
        elif len(rest := table.iloc[len(shown) :]):
            others = f"{len(rest):,} more, with {rest['share'].sum():.0%} of the time down"
            said.insert(0, f"Not shown: {others}.")
        merged = any(Note.of(note).kind == "merged" for note in self.study.log.notes)
        if self.details and merged and table.index.name not in ("state", "unit"):
            said.append("A row that continues a visit counts under the value of its first row.")
        parts = [Part("What costs most", header, rows, 1, said)] if rows or said else []
        return parts + [self._kind_table(kinds)] * (self.details and not kinds.empty)

    def _longest_stops(self) -> list[str]:
        longest = next(self.study.longest_stops(_LONGEST).itertuples())
        if longest.stops < _LONGEST * _FEWEST_STOPS + 1:
            return []
        return [
            f"The longest {_LONGEST:.0%} of stops ({self._length(longest.shortest)} or more) hold "
            f"{longest.share:.0%} of the time down."
        ]

    def _kinds(self) -> pd.DataFrame:
        """The kinds of visit in the states not ready that have several, the costliest first."""
        if self.study.why_no_readiness:
            return pd.DataFrame()
        kinds = self.study.sensitivity(by="kind")
        laws = [kinds["state"], kinds.get("to", kinds["state"]).fillna("")]
        several = (kinds["share"] >= _SLIGHT).groupby(laws).transform("sum") > 1
        return kinds[several & (kinds["gain"] > _SLIGHT * (1 - self.study.readiness))]

    def _kind_sentence(self, kinds: pd.DataFrame) -> list[str]:
        """The costliest kind, if it is a minority of its state's visits."""
        return [
            f"{row.share:.0%} of visits to {quoted(short(row.state))} form a peak of their own, "
            f"from {self._length(row.low)} to {self._length(row.high)}; without them readiness "
            f"would be {percent(row.removed)}."
            for row in kinds.head(1).itertuples()
            if _SLIGHT <= row.share < 0.5 and not hasattr(row, "to")
        ]

    def _kind_table(self, kinds: pd.DataFrame) -> Part:
        rows = [
            [
                place(row),
                f"{self._length(row.low)} to {self._length(row.high)}",
                percent(row.share),
                percent(row.halved),
                percent(row.removed),
            ]
            for row in kinds.head(_KINDS).itertuples()
        ]
        header = ["state", "most last", "of its visits", "if halved", "if removed"]
        said = "The last two columns are the model's readiness, with all else unchanged."
        return Part("Kinds of visit that their length tells apart", header, rows, 2, [said])

    def _change(self) -> list[Part]:
        if not self.study.ready and self.period is None:
            return []
        trend = self.study.trend()
        said = [trend.verdict, *filter(None, [trend.changing_units() if self.details else ""])]
        parts = [Part("Is it changing?", sentences=said)]
        return parts + ([self._period_table()] if self.period is not None else [])

    def _period_table(self) -> Part:
        unit = self.study.log.time_unit
        rows = [
            [
                moment(row.Index, unit).removesuffix(" 00:00"),
                f"{row.stops:,}",
                percent(row.readiness),
                f"{percent(row.readiness_low)} to {percent(row.readiness_high)}",
                *("-" if pd.isna(mean) else self._length(mean) for mean in (row.mtbf, row.mttr)),
            ]
            for row in self.periods.itertuples()
        ]
        header = ["from", "stops", "readiness", "95% interval", "MTBF", "MTTR"]
        return Part("By period, as observed", header, rows)
