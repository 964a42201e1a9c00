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

from sojourn.display import as_html, as_text
from sojourn.errors import InputError
from sojourn.fleet import display
from sojourn.fleet.findings import fleet_findings, unit_notes
from sojourn.fleet.losses import time_lost
from sojourn.fleet.members import WHOLE, Members
from sojourn.fleet.records import Record, study_of
from sojourn.fleet.reference import Reference
from sojourn.fleet.screening import adjusted, screen
from sojourn.fleet.settings import Settings
from sojourn.inference.significance import holm
from sojourn.logs import Log
from sojourn.notes import Note, listed, quoted, ranked_warnings
from sojourn.study import Study
from sojourn.study.findings import findings
from sojourn.tables import write_table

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
    notes: list[Note]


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

    Examples
    --------
    >>> log = sojourn.examples.depot_log()  # simulated
    >>> fleet = sojourn.fit_fleet(log, ready="running", family="lognormal", components=1)
    >>> worst = fleet.units["readiness"].idxmin()
    >>> fleet[worst].readiness < fleet.study.readiness
    True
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
        log = self.log.of_units([name])
        study = study_of(log, record.laws, record.probabilities, reference, settings)
        return replace(study, notes=list(unit_notes(name, record, log, settings)))

    def _study(self, group: str) -> Study:
        reference, log = self._outcome.references[group], self._outcome.members.logs[group]
        ready = [state for state in self.ready if state in reference.parts]
        study = Study(log, ready, reference.fits, reference.table())
        remarks = [n.about(quoted(s)) for s, part in reference.parts.items() for n in part.notes]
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
    def _visits(self) -> dict[str, pd.DataFrame]:
        """The visits of each group that units are compared with."""
        members = self._outcome.members
        return {g: members.logs[g].visits[members.plain.columns] for g in members.compared}

    @cached_property
    def _screens(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        return {name: screen(visits, self.ready, self.fdr) for name, visits in self._visits.items()}

    def _readiness(self) -> pd.DataFrame:
        members, records = self._outcome.members, self._outcome.records
        table = pd.DataFrame(
            [records[unit].readiness if unit in records else (math.nan,) * 3 for unit in self],
            index=pd.Index(list(self), name="unit"),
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
        return table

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

        `attention` marks the units that lost far more time than the rest of their fleet or group,
        and the flagged ones that are less ready and differ in a way that costs readiness; their
        `finding` says which. `time_down` is the time that a unit was seen not ready and
        `excess_down` what of that lies beyond the rate of the rest, both in `log.time_unit`.
        `most_lost` is the state in which it was down for longest.
        """
        members, settings, _, _, records, _, failed, _ = self._outcome
        table, visits = self._readiness(), self.log.visits
        index, time = table.index, visits["duration"].groupby(visits["unit"])
        tests = pd.concat([by_unit for by_unit, _ in self._screens.values()]).reindex(index)
        losses = [time_lost(own, self.ready) for own in self._visits.values()]
        loss, watched = pd.concat(losses).reindex(index), time.sum().reindex(index)
        qvalues = adjusted(tests["pvalue"].to_numpy())
        flagged, group = qvalues <= self.fdr, pd.Series(members.groups).reindex(index)
        observed = (1 - loss["lost"] / watched).clip(lower=0.0)
        lost, seen = (own.groupby(group).transform("sum") for own in (loss["lost"], watched))
        # A unit with no readiness, such as one that failed, is judged on what was observed.
        less_ready = np.fmax(table["readiness"], observed) < 1 - lost / seen
        harmed = flagged & less_ready & (tests["harmful"] != "")
        finding = tests["clearest"].where(flagged, "").mask(loss["far"], "far more time down")
        table = table.assign(
            observed_readiness=observed,
            visits=time.size(),
            status=[f"failed: {failed[unit]}" if unit in failed else "ok" for unit in self],
            rank=table["readiness"].rank(method="min").astype("Int64"),
            method="shrunk" if settings.shrink else "separate",
            flagged=flagged,
            attention=harmed | loss["far"],
            pvalue=tests["pvalue"],
            qvalue=qvalues,
            finding=finding.mask(harmed, tests["harmful"]).astype(str),
            most_lost=self._most_lost().reindex(index, fill_value=""),
            note=[records[unit].note if unit in records else "" for unit in self],
            time_down=loss["lost"],
            excess_down=loss["lost"] - loss["expected"],
            group=group,
        )
        return self._tidy(table)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """One row for each component of each unit's law in each state, with its parameters.

        `method` is "shrunk", "separate", or "fleet" where the unit had nothing to fit, and
        `fleet_weight` the fleet's weight in the mean. The rest is as in `Study.components`.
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

    @cached_property
    def notes(self) -> list[Note]:
        """What the run kept and renewed, and what a reader should know. See also `study.notes`."""
        found = fleet_findings(self.log, self.units, self.pooling, self.shifted)
        return [*self._outcome.notes, *found]

    def write(self, directory: str | os.PathLike[str], *, format: str = "csv") -> list[Path]:
        """Write `units`, `fits`, `pooling`, `shifted` and any `groups` as "csv" or "parquet".

        The folder is made if need be. Gives the paths of the files.

        >>> fleet = sojourn.fit_fleet(sojourn.examples.depot_log(), ready="running", components=1)
        >>> fleet.write("tables")[0].name
        'units.csv'
        """
        if format not in ("csv", "parquet"):
            raise InputError(f"format is {format!r}; use 'csv' or 'parquet'")
        Path(directory).mkdir(parents=True, exist_ok=True)
        names = ["units", "fits", "pooling", "shifted", *["groups"] * self._grouped]
        return [write_table(getattr(self, n), Path(directory, f"{n}.{format}")) for n in names]

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the fleet as one self-contained HTML file, with a forecast; gives its path.

        >>> fleet = sojourn.fit_fleet(sojourn.examples.depot_log(), ready="running", components=1)
        >>> fleet.report("fleet.html").name
        'fleet.html'
        """
        from sojourn.report import write_fleet_report

        write_fleet_report(self, path)
        return Path(path)

    def __repr__(self) -> str:
        return as_text(display.summary(self), ranked_warnings(display.all_notes(self)))

    def _repr_html_(self) -> str:
        return as_html(display.summary(self), ranked_warnings(display.all_notes(self)))
