"""A fleet's results: tidy tables, and a study for the whole, each group and each unit."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fleet.members import WHOLE, Members
from sojourn.fleet.records import Record, study_of
from sojourn.fleet.reference import Reference
from sojourn.fleet.screening import adjusted, screen
from sojourn.fleet.settings import Settings
from sojourn.fleet.tables import write_table
from sojourn.inference.significance import holm, p_text
from sojourn.logs import Log
from sojourn.notes import counted, listed, quoted
from sojourn.study import Study
from sojourn.study.display import percent
from sojourn.study.findings import findings
from sojourn.study.lifetimes import Lifetimes

_COMPONENT = ["state", "component", "family", "share", "median", "mean", "time_share"]
_SHIFT = ["state", "earlier", "recent", "recent_visits", "pvalue"]


class Outcome(NamedTuple):
    """What a run produced."""

    members: Members
    settings: Settings
    fdr: float
    references: dict[str, Reference]
    records: dict[str, Record]
    fitted: list[str]
    failed: dict[str, str]
    notes: list[str]


class Fleet:
    """Every unit of a log analysed. Make one with `sojourn.fit_fleet`.

    `fleet[unit]` is a unit's `Study`, and iterating gives the units' names.

    Attributes
    ----------
    log, ready, level, fdr
        The visits, the ready states, the level of the intervals and the rate of false flags.
    refitted
        The units that were fitted in this run, in order of name.
    failed
        The units that could not be fitted; `units["status"]` says why.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.log: Log = outcome.members.log
        self.ready: list[str] = list(outcome.settings.ready)
        self.level: float = outcome.settings.level
        self.fdr: float = outcome.fdr
        self.refitted: list[str] = outcome.fitted
        self.failed: list[str] = sorted(outcome.failed)

    def __len__(self) -> int:
        return len(self._outcome.members.rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self._outcome.members.rows)

    def __contains__(self, unit: object) -> bool:
        return str(unit) in self._outcome.members.rows

    def __getitem__(self, unit: Any) -> Study:
        members, settings, _, references, records, _, failed, _ = self._outcome
        if (name := str(unit)) not in members.rows:
            raise KeyError(f"there is no unit {quoted(name)}; the units are {listed(self, 5)}")
        if name in failed:
            raise InputError(f"the unit {quoted(name)} has no study; it failed: {failed[name]}")
        record, reference = records[name], references[members.groups[name]]
        log = replace(self.log, visits=self.log.visits.iloc[members.rows[name]], notes=())
        notes = [f"{quoted(name)}: {record.note}."] if record.note else []
        for method, text in (("shrunk", "shrunk toward the fleet's"), ("fleet", "the fleet's")):
            if states := [state for state, own in record.laws.items() if own.method == method]:
                notes.append(f"In {listed(states)} the law is {text}.")
        whole = set(log.visits.loc[~Lifetimes.of(log.visits).censored, "state"])
        if lacking := [state for state in record.laws if state not in whole]:
            notes.append(
                f"It has no whole visit to {listed(lacking)}; the observed mean and the checks of "
                "the law there are from the fleet's visits."
            )
        if settings.shrink and not math.isnan(record.readiness[0]):
            low, high = map(percent, record.readiness[1:])
            notes.append(
                f"With what the fleet tells of it, the {100 * self.level:g}% interval of its "
                f"readiness is {low} to {high}. The study's own interval uses its visits alone."
            )
        study = study_of(log, record.laws, record.probabilities, reference, settings)
        return replace(study, notes=notes)

    def _study(self, group: str) -> Study:
        reference, log = self._outcome.references[group], self._outcome.members.logs[group]
        ready = [state for state in self.ready if state in reference.parts]
        study = Study(log, ready, reference.fits, reference.table())
        remarks = [f"{quoted(s)}: {n}" for s, part in reference.parts.items() for n in part.notes]
        return replace(study, notes=[*findings(study), *remarks])

    @cached_property
    def study(self) -> Study:
        """The fleet-level study, with the stored fit if that was kept."""
        return self._study(WHOLE)

    @cached_property
    def studies(self) -> dict[str, Study]:
        """The study of each group; empty if there are no groups."""
        return {name: self._study(name) for name in self._outcome.references if name != WHOLE}

    @property
    def _grouped(self) -> bool:
        return len(self._outcome.references) > 1

    def _tidy(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if self._grouped else table.drop(columns="group")

    @cached_property
    def _screens(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        members = self._outcome.members
        logs = {name: members.logs[name] for name in members.compared}
        columns = members.plain.columns
        return {
            name: screen(log.visits[columns], log.states, self.ready, self.fdr)
            for name, log in logs.items()
        }

    def _most_lost(self) -> pd.Series:
        down = self.log.visits[~self.log.visits["state"].isin(self.ready)]
        lost = down.groupby(["unit", "state"], observed=True)["duration"].sum().reset_index()
        return lost.sort_values("duration", kind="stable").groupby("unit")["state"].last()

    @cached_property
    def units(self) -> pd.DataFrame:
        """One row a unit, in order of name.

        `readiness` lies in (`low`, `high`), beside the `observed_readiness`; `rank` 1 is the least
        ready. `status` is "ok" or "failed: " and the cause. `flagged` marks a `qvalue` within the
        false-discovery rate, and `finding` is then the clearest difference from the fleet.
        `attention` marks the flagged units that are less ready than their fleet or group and
        differ in a way that costs readiness; their `finding` is that difference. `most_lost` is
        the state in which the unit was down for longest.
        """
        members, settings, _, _, records, _, failed, _ = self._outcome
        index, visits = pd.Index(list(self), name="unit"), self.log.visits
        table = pd.DataFrame(
            [records[unit].readiness if unit in records else (math.nan,) * 3 for unit in self],
            index=index,
            columns=["readiness", "low", "high"],
        )
        for name in members.compared:
            unit, *others = members.logs[name].units
            if others or unit not in records:
                continue
            # A unit by itself has no others to vouch for its interval.
            study = self.study if name == WHOLE else self.studies[name]
            if not study.why_no_readiness:
                ends = [*study.readiness_interval(self.level), *table.loc[unit]]
                table.loc[unit, ["low", "high"]] = np.min(ends), np.max(ends)
        up = visits["duration"] * visits["state"].isin(self.ready)
        time = visits["duration"].groupby(visits["unit"])
        tests = pd.concat([by_unit for by_unit, _ in self._screens.values()]).reindex(index)
        qvalues = adjusted(tests["pvalue"].to_numpy())
        flagged, group = qvalues <= self.fdr, pd.Series(members.groups).reindex(index)
        own_up = up.groupby(visits["unit"]).sum()
        usual = own_up.groupby(group).transform("sum") / time.sum().groupby(group).transform("sum")
        # A unit with no readiness, such as one that failed, is judged on what was observed.
        below = np.fmax(table["readiness"], own_up / time.sum()) < usual.reindex(index)
        attention = flagged & below & (tests["harmful"] != "")
        finding = tests["harmful"].where(attention, tests["clearest"]).where(flagged, "")
        table = table.assign(
            observed_readiness=own_up / time.sum(),
            visits=time.size(),
            status=[f"failed: {failed[unit]}" if unit in failed else "ok" for unit in self],
            rank=table["readiness"].rank(method="min").astype("Int64"),
            method="shrunk" if settings.shrink else "separate",
            flagged=flagged,
            attention=attention,
            pvalue=tests["pvalue"],
            qvalue=qvalues,
            finding=finding.astype(str),
            most_lost=self._most_lost().reindex(index, fill_value=""),
            note=[records[unit].note if unit in records else "" for unit in self],
            group=group,
        )
        return self._tidy(table)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """One row for each component of each unit's law in each state, with its parameters.

        `method` is "shrunk", "separate", or "fleet" where the unit had nothing to fit, and
        `fleet_weight` the fleet's share in the fit. The other columns are as in `Study.components`.
        """
        rows, groups = [], self._outcome.members.groups
        for unit, record in self._outcome.records.items():
            for row in record.components:
                own = record.laws[row[0]]
                params = own.law.components[row[1] - 1].params
                # The normal family has a parameter named "mean".
                params = {f"{k}_parameter" if k in _COMPONENT else k: v for k, v in params.items()}
                how = own.visits, own.method, own.fleet_weight, own.converged
                rows.append(((unit, groups[unit], *row, *how), params))
        columns = ["unit", "group", *_COMPONENT, "visits", "method", "fleet_weight", "converged"]
        table = pd.DataFrame([row for row, _ in rows], columns=columns)
        return self._tidy(table.join(pd.DataFrame([params for _, params in rows])))

    @cached_property
    def groups(self) -> pd.DataFrame:
        """One row a group, with its own readiness and interval; empty if there are no groups."""
        rows = {}
        for name, study in self.studies.items():
            own = self.units[self.units["group"] == name]
            known = not study.why_no_readiness
            ends = study.readiness_interval(self.level) if known else (math.nan, math.nan)
            observed = study.observed_readiness if study.ready else 0.0
            sizes = len(own), own["visits"].sum(), own["flagged"].sum(), own["attention"].sum()
            rows[name] = (study.readiness if known else math.nan, *ends, observed, *sizes)
        columns = ["readiness", "low", "high", "observed_readiness"]
        columns += ["units", "visits", "flagged", "attention"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="group"), columns)

    @cached_property
    def pooling(self) -> pd.DataFrame:
        """Tests that all units share a state's "durations" or its "transitions".

        `corrected_pvalue` is Holm's over the table, and `poolable` is True where it exceeds `fdr`.
        """
        tables = [table.assign(group=name) for name, (_, table) in self._screens.items()]
        table = pd.concat(tables, ignore_index=True)
        corrected = holm(table["pvalue"])
        return self._tidy(table.assign(corrected_pvalue=corrected, poolable=corrected > self.fdr))

    @cached_property
    def shifted(self) -> pd.DataFrame:
        """The units whose recent visits to a state differ from their earlier ones in the store.

        `earlier` and `recent` are the median durations in the state that shows it most clearly.
        """
        tests = {unit: r.shift for unit, r in self._outcome.records.items() if r.shift}
        table = pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="unit"), _SHIFT)
        table["qvalue"] = adjusted(table["pvalue"].to_numpy(float))
        return table[table["qvalue"] <= self.fdr]

    def _findings(self) -> Iterator[str]:
        units, pooling = self.units, self.pooling
        if self.failed:
            yield f"{counted(len(self.failed), 'unit')} failed ({listed(self.failed, 3)})."
        if not pooling["poolable"].all():
            states = listed(pooling.loc[~pooling["poolable"], "state"].unique(), 8)
            yield (
                f"The units cannot be pooled: they differ in {states} "
                f"({p_text(pooling['corrected_pvalue'].min())})."
            )
        elif len(pooling):
            yield "The test of pooling finds no difference among the units."
        if len(self.shifted):
            yield (
                f"The laws of {counted(len(self.shifted), 'unit')} have shifted since earlier runs "
                f"({listed(self.shifted.index, 5)})."
            )
        if noted := units.index[units["note"] != ""].tolist():
            yield (
                f"Readiness is missing, or leaves out a state, for {counted(len(noted), 'unit')}; "
                f"the column 'note' says why ({listed(noted, 3)})."
            )
        observed = units["observed_readiness"]
        lost = (1 - units["readiness"]) / np.maximum(1 - observed, 1e-12)
        beyond = observed[(lost < 0.5) & (observed < units["low"] - 0.05)]
        if far := beyond.sort_values(kind="stable").index.tolist():
            yield (
                f"{counted(len(far), 'unit')} lost far more time than the model expects in the "
                "long run, as after one very long outage; see 'observed_readiness' "
                f"({listed(far, 3)})."
            )

    @cached_property
    def notes(self) -> list[str]:
        """What the run kept and renewed, and what a reader should know. See also `study.notes`."""
        return [*self._outcome.notes, *self._findings()]

    def write(self, directory: str | os.PathLike[str], *, format: str = "csv") -> list[Path]:
        """Write `units`, `fits`, `pooling`, `shifted` and any `groups` as "csv" or "parquet"."""
        if format not in ("csv", "parquet"):
            raise InputError(f"format is {format!r}; use 'csv' or 'parquet'")
        Path(directory).mkdir(parents=True, exist_ok=True)
        names = ["units", "fits", "pooling", "shifted", *["groups"] * self._grouped]
        return [write_table(getattr(self, n), Path(directory, f"{n}.{format}")) for n in names]

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the fleet as one self-contained HTML file."""
        from sojourn.report import write_fleet_report

        write_fleet_report(self, path)
        return Path(path)

    def __repr__(self) -> str:
        from sojourn.fleet.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from sojourn.fleet.display import as_html

        return as_html(self)
