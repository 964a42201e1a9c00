"""The covariates of a log's visits, and the design that each state can support."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting.regression.errors import joined
from sojourn.logs import Log
from sojourn.notes import Note, counted, listed, quoted
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask
from sojourn.samples.covariates import (
    FEWEST_IN_LEVEL,
    RARE,
    Covariate,
    Design,
    covariate_table,
    described,
    matching,
    number,
    totals,
)
from sojourn.study.causes.columns import WEEKDAYS, candidates, restates_duration
from sojourn.study.record.interval import resamples_units
from sojourn.units import seconds_in

AGE, MISSING = "age", "(missing)"
BUILT_IN = ("hour", "weekday", "previous state", AGE)
# A state's commonest levels keep their names, up to this many. The rest are pooled.
_MOST_LEVELS = 30
# The reference is the first level that has this share of the commonest one's visits, as a rare
# reference would widen every interval.
_FIT_FOR_REFERENCE = 0.25
# With few units, the log is cut into this many runs of visits, which count as independent.
_RUNS = 30


def is_built_in(log: Log, name: str) -> bool:
    """A column of the log takes the place of a built-in covariate of its name."""
    return name in BUILT_IN and name not in log.extra_columns


def checked_names(log: Log, given: Any) -> tuple[str, ...]:
    """The covariates by their own names."""
    if hasattr(given, "columns"):
        raise InputError("covariates takes names here; join the table to the log, or to its roster")
    known, names = list(dict.fromkeys([*log.extra_columns, *BUILT_IN])), []
    asked = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in asked:
        # Beside a column "AGE" that is asked for too, "age" can only mean the built-in one.
        free = [own for own in log.extra_columns if own == name or own not in asked]
        found = matching(name, free) or matching(name, BUILT_IN)
        if found is None:
            advice = "; for a law for each unit, use fit_fleet" * (name == "unit")
            raise InputError(f"unknown covariate {quoted(name)}; use {listed(known)}{advice}")
        if (
            found in BUILT_IN[:2]
            and is_built_in(log, found)
            and log.visits["start"].dtype.kind != "M"
        ):
            raise InputError(f"the covariate {found!r} needs a log with dates and times of day")
        names.append(found)
    return tuple(dict.fromkeys(names))


def _ages(log: Log) -> pd.Series:
    """The time from the start of the unit's record to the start of each visit."""
    visits = log.visits
    since = log.coverage["since"].reindex(visits["unit"]).set_axis(visits.index)
    age = visits["start"] - since
    return age.dt.total_seconds() / seconds_in(log.time_unit) if age.dtype.kind == "m" else age


def _column(log: Log, name: str, derived: pd.DataFrame) -> Any:
    if not is_built_in(log, name):
        return log.visits[name]
    if name == AGE:
        return _ages(log)
    # The clock at the opening of a record says nothing of when a visit then running began.
    values = derived[name].where(log.visits["elapsed"] == 0)
    return pd.Categorical(values, WEEKDAYS if name == "weekday" else None)


def table_of(log: Log, names: Iterable[str]) -> pd.DataFrame:
    """The covariates of every visit, as they were when it began."""
    derived = candidates(log)
    columns = pd.DataFrame({name: _column(log, name, derived) for name in names})
    return covariate_table(columns, len(columns), log.time_unit)


def as_recorded(log: Log, name: str, value: Any, levels: Iterable[str]) -> Any:
    """A value in the log's terms: an hour as its band, and a day by its number or in short."""
    at = number(value)
    if name == "hour" and is_built_in(log, name) and at is not None:
        return next((band for band in levels if int(band[:2]) <= at < int(band[-5:-3])), value)
    if name == "weekday" and is_built_in(log, name):
        days = enumerate(WEEKDAYS)
        return next((day for i, day in days if at == i or day[:3] == str(value).title()), value)
    return value


def clusters_of(log: Log) -> Index:
    """The independent groups of visits: units, or with few of them, runs of successive visits."""
    size = len(log.visits)
    if resamples_units(log.visits):
        return joined(pd.factorize(log.visits["unit"])[0])
    return np.arange(size) * min(_RUNS, size) // size


def _shown(rows: Mask, clusters: Index) -> bool:
    """Whether these ended visits are enough for an effect, and for its error."""
    return bool(rows.sum() >= FEWEST_IN_LEVEL and np.ptp(clusters[rows]) > 0)


def _levels(name: str, values: pd.Categorical, ended: Mask, clusters: Index) -> Covariate:
    names, codes, counts = values.categories.tolist(), values.codes, totals(values, ended)
    common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
    own = [j for j in common if _shown(ended & (codes == j), clusters)]
    rare = np.setdiff1d(codes[codes >= 0], own)
    fit = [j for j in own if counts[j] >= _FIT_FOR_REFERENCE * counts[own].max()]
    pooled = [RARE] * bool(own and _shown(ended & np.isin(codes, rare), clusters))
    levels = dict.fromkeys([*(names[j] for j in (*fit[:1], *own)), *pooled])
    return Covariate(name, tuple(levels), tuple(names[j] for j in rare))


def _about(own: Covariate, values: pd.Series) -> Iterator[Note]:
    counts = (
        dict(zip(values.array.categories, totals(values.array), strict=True)) if own.levels else {}
    )
    if rare := int(sum(counts[level] for level in own.rare if level != MISSING)):
        outcome = f"are pooled as {RARE}" if RARE in own.levels else "count as the average"
        text = (
            f"{counted(rare, 'visit')} with {own.name} {listed(own.rare, 3)} {outcome}: each such "
            "value has too few visits or units for an effect of its own."
        )
        yield Note(text, "rare_level", rare)
    if unknown := int(pd.isna(values.array).sum() + counts.get(MISSING, 0)):
        outcome = MISSING if MISSING in own.levels else "the average"
        outcome = RARE if MISSING in own.rare and RARE in own.levels else outcome
        text = f"{own.name} is not known for {counted(unknown, 'visit')}, taken as {outcome}."
        yield Note(text, "missing_covariate", unknown)


def design_of(
    log: Log, table: pd.DataFrame, rows: Index, clusters: Index
) -> tuple[Design, np.ndarray, list[Note]]:
    """For the visits to one state: the design, its matrix, and what was pooled or left out.

    A covariate that is not recorded in the state, or does not vary in it, has no term.
    """
    table, clusters = table.iloc[rows].copy(), clusters[rows]
    ended, duration = log.visits["ended"].to_numpy(bool)[rows], log.visits["duration"].iloc[rows]
    used, notes = [], list[Note]()
    for name, recorded in table.items():
        values, built_in, known = recorded, is_built_in(log, name), pd.notna(recorded.array)
        if (known & ended).sum() < FEWEST_IN_LEVEL:
            continue
        if values.dtype.kind != "f":
            if not (built_in or known.all() or MISSING in values.array.categories):
                table[name] = values = values.cat.add_categories(MISSING).fillna(MISSING)
            own = _levels(name, values.array, ended, clusters)
            usable = len(own.levels) > 1
        elif not built_in and restates_duration(values[ended], duration[ended]):
            raise InputError(
                f"the covariate {quoted(name)} restates the length of the visits to "
                f"{quoted(log.visits['state'].iloc[rows[0]])}, so it explains nothing; leave it out"
            )
        else:
            own, numbers = described(name, values), values.to_numpy()
            usable = _shown(ended & known & (numbers != np.nanmedian(numbers)), clusters)
        if usable:
            used.append(own)
            notes += _about(own, values)
        elif recorded.nunique() > 1:
            text = f"{name} is left out, as too few visits or units differ in it."
            notes.append(Note(text, "rare_level"))
    design, left_out = Design.of(table, used)
    return design, design.matrix(table), notes + left_out
