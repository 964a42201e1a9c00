"""`read_durations`: from a source to the arrays that a fit takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.durations.columns import judge_the_rest, named_columns
from sojourn.logs.durations.questions import asking_once
from sojourn.logs.formats.cells import (
    as_number_text,
    as_series,
    as_text,
    distinct,
    mask,
    state_name,
)
from sojourn.logs.formats.headers import candidates, header_unit, key
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.values.clocks import sample
from sojourn.logs.values.flags import are_flags, flag_words
from sojourn.logs.values.quantities import read_lengths, read_numbers, typed
from sojourn.logs.values.stamps import are_dates
from sojourn.logs.values.totals import without_totals
from sojourn.notes import Note, option, quoted
from sojourn.units import SECONDS, unit_name

# A duration written as a bound: 120+ or >120 for a survivor, and <5 for one that ended sooner.
_ABOVE, _BELOW = r"^[>≥]=? ?(\d.*)$|^(\d.*?) ?\+$", r"^[<≤]=? ?(\d.*)$"


@dataclass(frozen=True, eq=False)
class Durations:
    """A sample as `sojourn.fit` takes it. What the file does not have is None.

    `upper` equals `times` where a time is exact and is infinite where it is right-censored.
    `time_unit` is None if the numbers are bare and no unit was given.
    """

    times: np.ndarray
    censored: np.ndarray | None = None
    upper: np.ndarray | None = None
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None
    notes: tuple[Note, ...] = ()
    time_unit: str | None = None
    cause: np.ndarray | None = None
    covariates: pd.DataFrame | None = None


def read_durations(
    source: Any,
    *,
    column: str | None = None,
    censored: str | None = None,
    event: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    cause: str | None = None,
    covariates: Sequence[str] = (),
    time_unit: str | None = None,
    number_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_bad: bool = False,
    totals: str | None = None,
) -> Durations:
    """Read a sample of durations from any source that `read_log` takes.

    Parameters
    ----------
    column, upper, entry, weights
        The columns of durations, upper ends of intervals, left truncation and counts. Plain names
        are found unasked, and "" says that there is no such column.
    cause
        The column that names what ended each duration. It is used only if it is named here.
    covariates
        Columns to bring along, as a table for `fit`. They take no other role.
    censored, event
        A column that is true where the duration was still running, or one that is true where it
        ended. For other codes, add the values that mean it, as in event="status=2". A column that
        looks like such a flag is used if its name or its words say which way it points, and
        otherwise asked about.
    time_unit
        The unit of the result, and of bare numbers unless `number_unit` or the column's name
        gives theirs.
    sheet, encoding, delimiter, decimal, skip_bad
        As for `read_log`.
    totals
        "drop" or "keep", for rows that only their numbers show to be totals of other rows.

    Examples
    --------
    >>> import io
    >>> lives = read_durations(io.StringIO("hours,status\\n120,2\\n500,1"), event="status=2")
    >>> lives.times.tolist(), lives.censored.tolist(), lives.time_unit
    ([120.0, 500.0], [False, True], 'h')
    """
    if censored and event:
        raise InputError(f"give {option('censored')} or {option('event')}, not both")
    given = {"column": column, "censored": censored, "event": event}
    given |= {"upper": upper, "entry": entry, "weights": weights, "cause": cause}
    asked = [str(name).partition("=")[0] for name in given.values() if name]
    asked += (covariates := [covariates] if isinstance(covariates, str) else list(covariates))
    table = read_table(source, Spelling(sheet, encoding, delimiter, decimal, skip_bad, asked))
    given |= {"time_unit": time_unit, "number_unit": number_unit, "totals": totals}
    return asking_once(
        partial(_read, table, covariates), given | {"decimal": decimal, "skip_bad": skip_bad}
    )


def _read(table: Table, covariates: Sequence[str], given: dict[str, Any]) -> Durations:
    """The sample in a table, which is left as it is, under these options."""
    ledger = replace(table.ledger, notes=[*table.ledger.notes], skip_bad=given["skip_bad"])
    ledger.bad |= table.ledger.bad
    table = replace(table, ledger=ledger, decimal=given["decimal"])
    columns = named_columns(table, given, covariates)
    found = columns.found
    summed = [found[role] for role in ("column", "weights") if role in found]
    table = without_totals(table, summed, given["totals"])
    table, above, below = _without_bounds(table, found["column"])
    judge_the_rest(table, columns, given)

    ledger = table.ledger
    units = (given[name] and unit_name(given[name]) for name in ("time_unit", "number_unit"))
    values, unit = _read_times(table, found, *units)
    if columns.marks:
        values["censored"] = columns.marks.censored(table)
    if "weights" in found:
        values["weights"] = read_numbers(table, found["weights"])
    if "cause" in found:
        codes, cells = distinct(as_text(table.frame[found["cause"]]))
        values["cause"] = np.array([state_name(cell) for cell in cells.to_pylist()])[codes]
    _apply_bounds(values, above, below)
    _check(values, table, found)
    kept = {name: array[~ledger.bad] for name, array in values.items()}
    if covariates:
        own = [typed(table, name).rename(name) for name in columns.covariates]
        kept["covariates"] = pd.concat(own, axis=1)[~ledger.bad].reset_index(drop=True)
    return Durations(**kept, notes=tuple(ledger.notes), time_unit=unit)


def _without_bounds(table: Table, name: str) -> tuple[Table, np.ndarray, np.ndarray]:
    """The table with 120+ and <5 as plain lengths, and which were lower and which upper bounds."""
    if table.frame[name].dtype.kind in "iufm":
        neither = np.zeros(len(table.frame), dtype=bool)
        return table, neither, neither
    text = as_number_text(table.frame[name])
    above, below = (mask(pc.match_substring_regex(text, form)) for form in (_ABOVE, _BELOW))
    if above.any() or below.any():
        text = pc.replace_substring_regex(text, f"{_ABOVE}|{_BELOW}", r"\1\2\3")
        table = replace(table, frame=table.frame.assign(**{name: as_series(text)}))
        table.ledger.note("bound", above, "such as 120+ or >120 taken as censored", noun="duration")
        table.ledger.note("bound", below, "such as <5 taken to end by then", noun="duration")
    return table, above, below


def _apply_bounds(values: dict[str, np.ndarray], above: np.ndarray, below: np.ndarray) -> None:
    times = values["times"]
    if above.any():
        values["censored"] = values.get("censored", False) | above
    if below.any():
        values["upper"] = np.where(below, times, values.get("upper", times))
        times[below] = 0


def _read_times(
    table: Table, found: dict[str, str], result_unit: str | None, bare_unit: str | None
) -> tuple[dict[str, np.ndarray], str | None]:
    """The durations, upper ends and entries in one unit, and that unit if it is known."""
    ledger = table.ledger
    own_unit = bare_unit or header_unit(found["column"]) or result_unit
    times, worded = read_lengths(table, found["column"], own_unit or "h", bare_unit)
    if len(table.columns) == 1:
        spaced = pc.match_substring_regex(as_text(table.frame.iloc[:, 0]), r"^\d+( \d{3})+$")
        advice = f"if they are several columns, use {option('delimiter', ' ')}"
        ledger.note("spaced", mask(spaced), "with a space read as one number", advice=advice)
    if own_unit is None and worded.any():
        if (~worded & (times > 0)).any():
            raise InputError(
                f"{ledger.place(int(np.argmax(~worded & (times > 0))))} has a bare number among "
                f"durations with units; give its unit with {option('number_unit')}"
            )
        own_unit = "h"
    result_unit = result_unit or own_unit
    values = {"times": _converted(times, own_unit, result_unit)}
    for role in ("upper", "entry"):
        if role in found:
            unit = bare_unit or (header_unit(found[role]) if own_unit else None) or own_unit
            lengths = read_lengths(table, found[role], unit or "h", bare_unit)[0]
            values[role] = _converted(lengths, unit, result_unit)
    return values, result_unit


def _converted(values: np.ndarray, unit: str | None, to: str | None) -> np.ndarray:
    return values * SECONDS[unit] / SECONDS[to] if unit and to and unit != to else values


def _check(values: dict[str, np.ndarray], table: Table, found: dict[str, str]) -> None:
    """Give empty cells their meaning, and reject the rows that no sample can hold."""
    ledger, times = table.ledger, values["times"]
    if "upper" in values:
        upper, running = values["upper"], values.get("censored")
        below = np.isnan(times) & np.isfinite(upper)
        ledger.note("no_lower", below & ~ledger.bad, "with only an upper end taken to start at 0")
        times[below] = 0
        blank = np.isnan(upper)
        if running is None:
            ledger.note("no_upper", blank & ~ledger.bad, "with no upper end taken as censored")
        upper[blank] = np.inf if running is None else np.where(running, np.inf, times)[blank]
        ledger.reject("backwards", upper < times, "an upper end below its time")
        if running is not None:
            cause = "a mark of censoring and also an upper end"
            ledger.reject("bad_flag", running & np.isfinite(upper) & (upper > times), cause)
            upper[running] = np.inf
    cause = f"no finite duration in column {quoted(found['column'])}"
    ledger.reject("no_duration", ~np.isfinite(times), cause)
    if "entry" in values:
        values["entry"][np.isnan(values["entry"])] = 0
        ledger.reject("backwards", values["entry"] > times, "an entry later than its time")
    if "weights" in values:
        sound = np.isfinite(values["weights"]) & (values["weights"] >= 0)
        ledger.reject("bad_weight", ~sound, f"no usable count in column {quoted(found['weights'])}")


def looks_like_log(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> bool:
    """Whether a source is a state log and not a file of durations, judged by its first rows."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    position = first.tell() if hasattr(type(first), "seek") else None
    table = read_table(first, Spelling(sheet, encoding, delimiter, skip_bad=True), head_only=True)
    if position is not None:
        first.seek(position)
    columns = table.columns
    if {"from", "to"} <= set(map(key, columns)) or candidates("next_state", columns):
        return True
    for name in candidates("state", columns):
        words = flag_words(table.frame[name])[1]
        if not are_flags(words) or (candidates("unit", columns) and key(name) != "status"):
            return True
    dated = [name for name in columns if are_dates(sample(table.frame[name]))]
    lengths = [name for name in candidates("column", columns) if name not in dated]
    return bool(dated or candidates("end", columns)) and not lengths
