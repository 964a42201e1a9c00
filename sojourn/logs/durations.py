"""Files of durations: one sample, with its censoring, intervals, truncation and counts."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats.cells import (
    are_flags,
    as_text,
    explains_itself,
    flag_words,
    mask,
    read_censored,
)
from sojourn.logs.formats.headers import candidates, header_unit, is_among, key, named, only
from sojourn.logs.formats.tables import Spelling, Table, read_table
from sojourn.logs.values.clocks import holds_numbers, sample
from sojourn.logs.values.quantities import read_lengths, text_numbers
from sojourn.logs.values.stamps import are_dates
from sojourn.notes import listed, option, quoted
from sojourn.units import SECONDS, unit_name

# Under these names, 1 means "failed" in some programs and "censored" in others.
_TWO_FACED = {"event", "status", "state", "cens", "censor", "censoring", "delta", "failure"}
_TWO_FACED |= {"fail", "dead", "death", "died", "indicator", "flag", "type", "stan", "stav"}
_ROW_NUMBERS = ("id", "no", "nr", "lp", "index", "row", "unit", "item", "unnamed 0", "rownames")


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
    notes: tuple[str, ...] = ()
    time_unit: str | None = None


def read_durations(
    source: Any,
    *,
    column: str | None = None,
    censored: str | None = None,
    event: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    weights: str | None = None,
    time_unit: str | None = None,
    number_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_bad: bool = False,
) -> Durations:
    """Read a sample of durations from any source that `read_log` takes.

    Parameters
    ----------
    column, upper, entry, weights
        The columns of durations, upper ends of intervals, left truncation and counts. Plain names
        are found unasked, and "" says that there is no such column.
    censored, event
        A column that is true where the duration was still running, or one that is true where it
        ended. A column such as "status" is never taken for either unasked, unless it holds words.
    time_unit
        The unit of the result, and of bare numbers unless `number_unit` or the column's name
        gives theirs.
    sheet, encoding, delimiter, decimal, skip_bad
        As for `read_log`.
    """
    if censored and event:
        raise InputError(f"give {option('censored')} or {option('event')}, not both")
    given = {"column": column, "censored": censored, "event": event}
    given |= {"upper": upper, "entry": entry, "weights": weights}
    asked = [str(name) for name in given.values() if name]
    table = read_table(source, Spelling(sheet, encoding, delimiter, decimal, skip_bad, asked))
    ledger, found = table.ledger, _find_columns(table, given)
    result_unit, bare_unit = (unit and unit_name(unit) for unit in (time_unit, number_unit))
    own_unit = bare_unit or header_unit(found["column"]) or result_unit

    if not column and are_dates(sample(table.frame[found["column"]])):
        raise InputError(
            f"column {quoted(found['column'])} holds dates, not durations. Name the durations with "
            f"{option('column')}, or read a state log with read_log (sojourn analyze)"
        )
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
            values[role] = _converted(
                read_lengths(table, found[role], unit or "h")[0], unit, result_unit
            )
    for role in ("censored", "event"):
        if role in found:
            flags = table.frame[found[role]]
            values["censored"] = read_censored(flags, ledger, true_means_ended=role == "event")
    if "weights" in found:
        values["weights"] = text_numbers(as_text(table.frame[found["weights"]]), table)
    _check(values, table, found)
    kept = {name: array[~ledger.bad] for name, array in values.items()}
    return Durations(**kept, notes=tuple(ledger.notes), time_unit=result_unit)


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


def _find_columns(table: Table, given: dict[str, str | None]) -> dict[str, str]:
    found = {role: named(role, name, table.columns) for role, name in given.items() if name}
    flags_settled = given["censored"] is not None or given["event"] is not None

    def free() -> list[str]:
        return [name for name in table.columns if name not in found.values()]

    for role in ("censored", "event", "upper", "entry", "weights", "column"):
        if given[role] is not None or (role in ("censored", "event") and flags_settled):
            continue
        if role != "column" and len(table.columns) == 1:
            continue
        if name := only(role, candidates(role, free())):
            found[role] = name
            flags_settled |= role in ("censored", "event")
            if role not in ("column", "censored"):
                table.ledger.remark("column", f"column {quoted(name)} used as {option(role)}")
    if "column" not in found:
        name = found["column"] = _only_numbers(table, free())
        if not name.isdigit():
            table.ledger.remark("column", f"the durations are those under the name {quoted(name)}")
    for name in free():
        if given["weights"] is None and "weights" not in found and key(name) in ("weight", "n"):
            raise InputError(
                f"column {quoted(name)} may count how often each duration occurred; use it with "
                f"{option('weights', name)}, or ignore it with {option('weights', '')}"
            )
        if not flags_settled and _marks_censoring(table, name):
            found["censored"], flags_settled = name, True
    if free():
        text = f"columns not used: {listed(free(), 8)}"
        text += (
            "" if flags_settled or "upper" in found else "; every duration is taken to have ended"
        )
        table.ledger.remark("unused", text, len(free()))
    table.require(found.values())
    return found


def _only_numbers(table: Table, free: list[str]) -> str:
    """The column of durations where no name is plain: the only one that could be."""
    numeric = [n for n in free if holds_numbers(table.frame[n]) and not is_among(n, _ROW_NUMBERS)]
    possible = free if len(table.columns) == 1 else numeric
    if len(table.columns) == 1 and re.search(r"\s\d+[.,]\d+$", possible[0]):
        raise InputError(
            f"the first row, {quoted(possible[0])}, is neither a number nor a plain name; correct "
            f"it, or confirm it as the name with {option('column')}"
        )
    if len(possible) == 1:
        return possible[0]
    advice = ""
    if table.columns == ["1", "2"]:
        advice = f", or if these are numbers with a decimal comma, use {option('decimal', ',')}"
    raise InputError(
        f"cannot tell which column holds the durations; name it with {option('column')}{advice}. "
        f"The columns are {listed(table.columns)}"
    )


def _marks_censoring(table: Table, name: str) -> bool:
    """Whether a column says in words which durations are censored. Stops at one that may."""
    words = flag_words(table.frame[name])[1]
    suggestive = _TWO_FACED & set(key(name).split()) or "cen" in key(name)
    if explains_itself(words) and (
        suggestive or max(map(len, words)) > 1 or {*words} == {"f", "s"}
    ):
        table.ledger.remark("column", f"column {quoted(name)} used as {option('censored')}")
        return True
    if "censored" in words or (are_flags(words) and (suggestive or name.isdigit())):
        raise InputError(
            f"column {quoted(name)} may mark censoring, but which way is unclear. If 1 means "
            f"that the duration ended, use {option('event', name)}; if it means still running, "
            f"{option('censored', name)}; to ignore the column, {option('censored', '')}"
        )
    return False


def looks_like_log(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> bool:
    """Whether a source is a state log and not a file of durations, judged by its first rows."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    position = first.tell() if hasattr(first, "seek") else None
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
