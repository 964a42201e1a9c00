"""Which column of a file of durations plays which role, by its name and by its content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.durations.censoring import Marks, find_marks
from sojourn.logs.formats.cells import as_text, distinct
from sojourn.logs.formats.headers import candidates, is_among, key, named
from sojourn.logs.formats.tables import Table
from sojourn.logs.values.clocks import holds_numbers, sample
from sojourn.logs.values.quantities import peek_lengths
from sojourn.logs.values.stamps import are_dates
from sojourn.notes import listed, option, quoted

_ROW_NUMBERS = ("id", "no", "nr", "lp", "index", "row", "unit", "item", "unnamed 0", "rownames")
_COUNTS = ("weight", "n")
# For each role that numbers beside the durations may play: what they would be, and words that
# hint at it.
_COMPANIONS = {
    "upper": ("hold the upper ends of intervals", {"upper", "right", "max", "high", "to", "end"}),
    "entry": ("hold the ages at which observation began", {"entry", "enter", "start", "from"}),
    "weights": ("count how often each duration occurred", {"count"}),
}
# Fewer rows fall into a pattern by chance too often.
_LEAST_ROWS = 4
# So many steps within units all rise by chance less than once in a thousand times.
_LEAST_STEPS = 10


@dataclass
class Columns:
    """The columns in use. `found` has the roles column, upper, entry, weights and cause."""

    found: dict[str, str]
    marks: Marks | None = None
    covariates: Sequence[str] = ()

    def used(self) -> list[str]:
        return [
            *self.found.values(),
            *self.covariates,
            *([self.marks.column] if self.marks else []),
        ]

    def free(self, table: Table) -> list[str]:
        return [name for name in table.columns if name not in self.used()]


def _choice(role: str, names: Sequence[str], opening: str) -> InputError:
    return InputError(
        f"{opening}; name it with {option(role)}", fixes=[{role: name} for name in names]
    )


def named_columns(
    table: Table, given: Mapping[str, str | None], covariates: Sequence[str] = ()
) -> Columns:
    """The columns that the user named, those with plain names, and that of the durations."""
    roles = ("upper", "entry", "weights", "column")
    columns = Columns(
        {role: named(role, given[role], table.columns) for role in roles if given[role]}
    )
    columns.covariates = [named("covariates", name, table.columns) for name in covariates]
    if given["cause"]:
        columns.found["cause"] = named("cause", given["cause"], table.columns)
    for role in ("censored", "event"):
        if text := given[role]:
            columns.marks = Marks.given(role, str(text), table.columns)
    for role in roles if len(table.columns) > 1 else ["column"]:
        fitting = [] if given[role] is not None else candidates(role, columns.free(table))
        if role == "column":
            fitting = [
                name for name in fitting if not are_dates(sample(table.frame[name]))
            ] or fitting
        if len(fitting) > 1:
            raise _choice(role, fitting, f"columns {listed(fitting)} all fit, and one is needed")
        if fitting:
            columns.found[role] = fitting[0]
            if role != "column":
                table.ledger.remark("column", f"column {quoted(fitting[0])} used as {option(role)}")
    if "column" not in columns.found:
        name = columns.found["column"] = _only_lengths(table, columns.free(table))
        if not name.isdigit():
            table.ledger.remark("column", f"the durations are those under the name {quoted(name)}")
    name = columns.found["column"]
    if not given["column"] and are_dates(sample(table.frame[name])):
        raise InputError(
            f"column {quoted(name)} holds dates, not durations. Name the durations with "
            f"{option('column')}, or read a state log with read_log (sojourn analyze)"
        )
    return columns


def _could_be_durations(table: Table, name: str) -> bool:
    """Whether a column holds lengths that are not row numbers or flags."""
    values = peek_lengths(table, name)
    known = values[~np.isnan(values)]
    if len(known) <= len(values) / 2:
        return holds_numbers(table.frame[name])
    enough = len(known) >= _LEAST_ROWS
    numbers_rows = enough and known[0] <= 1 and (np.diff(known) == 1).all()
    coded = np.isin(known, (0, 1, 2) if enough else (0, 1)).all()
    return not (numbers_rows or coded or are_dates(sample(table.frame[name])))


def _ask_about_commas(table: Table) -> None:
    """Stop at rows such as 12,5 under no header, which may be one number or two."""
    if all(holds_numbers(table.frame[name]) for name in table.columns):
        raise InputError(
            f"the rows hold digits on both sides of a comma. If each is one number, use "
            f"{option('decimal', ',')}; otherwise name the durations with {option('column', 1)} "
            f"or {option('column', 2)}"
        )


def _only_lengths(table: Table, free: list[str]) -> str:
    """The column of durations where no name is plain: the only one that could be."""
    if len(table.columns) == 1 and free:
        if re.search(r"\s\d+[.,]\d+$", free[0]):
            raise InputError(
                f"the first row, {quoted(free[0])}, is neither a number nor a plain name; correct "
                f"it, or confirm it as the name with {option('column')}"
            )
        return free[0]
    possible = [n for n in free if not is_among(n, _ROW_NUMBERS) and _could_be_durations(table, n)]
    has_flags = len(possible) == 1 and len(table.frame) >= _LEAST_ROWS
    if table.columns == ["1", "2"] and table.format.endswith("','") and not has_flags:
        _ask_about_commas(table)
    if len(possible) == 1:
        return possible[0]
    # Durations vary more than codes and counts do.
    possible.sort(key=lambda name: -table.frame[name].nunique())
    opening = f"cannot tell which of the columns {listed(table.columns)} holds the durations"
    raise _choice(
        "column", possible, opening + f" (most likely {listed(possible[:1])})" * bool(possible)
    )


def _fits_role(role: str, name: str, values: np.ndarray, times: np.ndarray, of: str) -> bool:
    """Whether numbers beside the durations in column `of` could play a role."""
    hinted = bool(_COMPANIONS[role][1] & set(key(name).split()))
    known, enough = ~np.isnan(values), len(times) >= _LEAST_ROWS
    if not known.any():
        return False
    if role == "weights":
        steps = np.diff(np.unique(times))
        tallied = enough and len(steps) == len(times) - 1 and np.allclose(steps, steps[0])
        whole = (values % 1 == 0).all() and not (np.diff(values) == 1).all()
        return key(name) in _COUNTS or bool(whole and (tallied or hinted))
    if role == "upper":
        tiled = enough and (values[:-1] == times[1:]).all()
        numbered = key(name).rstrip("2 ") == key(of).rstrip("1 ")
        return not (values < times).any() and bool(hinted or tiled or numbered)
    return hinted and not (values > times).any() and bool((values > 0).any())


def _ask_about_numbers(
    table: Table, columns: Columns, given: Mapping[str, str | None], times: np.ndarray
) -> None:
    """Stop at a free column that may hold counts, ends of intervals or ages at entry."""
    roles = [role for role in _COMPANIONS if given[role] is None and role not in columns.found]
    for name in columns.free(table):
        if is_among(name, _ROW_NUMBERS) or not holds_numbers(table.frame[name]):
            continue
        values = peek_lengths(table, name)
        for role in roles:
            if _fits_role(role, name, values, times, columns.found["column"]):
                raise InputError(
                    f"column {quoted(name)} may {_COMPANIONS[role][0]}; use it with "
                    f"{option(role, name)}, or ignore it with {option(role, '')}",
                    fixes=[{role: name}, {role: ""}],
                )


def judge_the_rest(table: Table, columns: Columns, given: Mapping[str, str | None]) -> None:
    """Use, or ask about, every other column that would change the sample."""
    times = peek_lengths(table, columns.found["column"])
    if columns.marks:
        columns.marks.check(table)
    elif given["censored"] is None and given["event"] is None:
        columns.marks = find_marks(table, columns.free(table), times)
    _ask_about_numbers(table, columns, given, times)
    table.require(columns.used())
    if free := columns.free(table):
        _note_ages(table, columns, times)
        settled = (
            columns.marks or "upper" in columns.found or "" in (given["censored"], given["event"])
        )
        text = f"columns not used: {listed(free, 8)}"
        text += "" if settled else "; every duration is taken to have ended"
        table.ledger.remark("unused", text, len(free))


def _note_ages(table: Table, columns: Columns, times: np.ndarray) -> None:
    """Warn of "durations" that rise in every unit, as the ages at repeated failures do."""
    if "entry" in columns.found or (np.diff(times) >= 0).all():
        return
    for name in candidates("unit", columns.free(table)):
        unit = distinct(as_text(table.frame[name]))[0]
        order = np.argsort(unit, kind="stable")
        steps = np.diff(times[order])[np.diff(unit[order]) == 0]
        if (steps > 0).sum() >= _LEAST_STEPS and not (steps < 0).any():
            text = (
                f"the numbers in column {quoted(columns.found['column'])} rise within every "
                f"{quoted(name)}, so they may be ages and not durations; if so, fit their "
                "differences, or read the file as a log of failure times"
            )
            table.ledger.remark("rising", text, level="warning")
