"""The options for reading files, declared once for every command that reads one.

    @reads_log
    def command(files: Files, reader: Reader, as_json: JsonFlag = False) -> None:
        log = reader.log(files)

The decorator replaces the parameter `reader` by the options, and calls the command with a
`Reader` that holds what the user gave. The reader prints the notes of what it reads.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli.option_groups import Command, Group, flags, with_options
from sojourn.cli.output import print_notes, print_warnings
from sojourn.errors import InputError

if TYPE_CHECKING:
    from sojourn.logs import Durations, Log

__all__ = ["Files", "Reader", "reads_durations", "reads_either", "reads_log"]

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help="CSV, Excel, Parquet or JSON; several are read as one; - is standard input.",
        show_default=False,
    ),
]

_COLUMNS: Group = {
    "unit": (list[str], "COL", 'Column of the unit; repeat for several; "" for none.'),
    "state": (str, "COL", 'Column of the state; "" for none.'),
    "next_state": (str, "COL", "Column of the state entered next."),
    "start": (list[str], "COL", "Column of the start; repeat for a date and a time."),
    "end": (list[str], "COL", "Column of the end; repeat for a date and a time."),
    "duration": (str, "COL", "Column of the time spent, or one length for all rows, such as 1d."),
    "rename": (list[str], "OLD=NEW", "Rename a state; repeat to rename or group more."),
    "max_states": (int, "N", "Refuse more distinct states than this (default 100)."),
}
_SHAPES: Group = {
    "between": (str, "STATE", "The state between rows that are outages or failure times."),
    "opens": (list[str], "VALUE", "For paired events: the value of --state that opens an outage."),
    "closes": (list[str], "VALUE", "The value that closes an outage."),
    "pair_by": (str, "COL", "Column, such as an alarm's code, that pairs a close with its open."),
    "phases": (list[str], "STATE=COL", "For wide rows: where each phase begins; repeat in order."),
}
_WINDOWS: Group = {
    "since": (str, "TIME", "Start of observation."),
    "until": (str, "TIME", "End of observation, or last for each unit's own last row."),
    "roster": (str, "FILE", "A table of units, each with its own since and until if known."),
    "first_visit": (str, "WORD", "seen, or unseen if it began before the record."),
    "silence": (str, "LENGTH", "In polled rows a longer pause is unobserved: auto, 2h or none."),
    "overlap": (str, "RULE", "error (default), latest, or states by priority: A,B,C."),
    "tolerance": (str, "LENGTH", "Close gaps and overlaps up to this length, such as 1min."),
}
_DATES: Group = {
    "dates": (str, "ORDER", "day-first, month-first, year-first, excel, unix, or a % format."),
    "timezone": (str, "ZONE", "Zone of times without an offset, such as Europe/Warsaw."),
    "repeated_hour": (str, "WORD", "first or second, for times that clocks showed twice."),
}
_LOG_PANELS = {
    "The log's columns": _COLUMNS,
    "Outages, events and phases": _SHAPES,
    "Windows, gaps and overlaps": _WINDOWS,
    "Dates": _DATES,
}
_LOG = _COLUMNS | _SHAPES | _WINDOWS | _DATES
_DURATIONS: Group = {
    "column": (str, "COL", "Column of the durations."),
    "upper": (str, "COL", "Column of the upper ends of intervals."),
    "entry": (str, "COL", "Column of the ages at which observation began."),
    "weights": (str, "COL", "Column of counts."),
    "cause": (str, "COL", "Column of what ended each duration; the causes then compete."),
}
_FILE: Group = {
    "censored": (str, "COL", "Column that is 1 where the time still ran, or COL=VALUE."),
    "event": (str, "COL", "Column that is 1 where the time ended, or on the move made."),
    "time_unit": (str, "UNIT", "Of results and bare numbers: s, min, h (for logs), d, w or y."),
    "number_unit": (str, "UNIT", "Of bare numbers in the file, if not the time unit."),
    "sheet": (str, "NAME", "Sheet of a workbook, by name or by number from 1."),
    "encoding": (str, "NAME", "Encoding of a text file, such as cp1250."),
    "delimiter": (str, "CHAR", "What separates the cells, such as ; or tab."),
    "decimal": (str, "CHAR", "The decimal mark, where 1,234 could be read both ways."),
    "totals": (str, "WORD", "drop or keep rows that may be totals of other rows."),
    "skip_bad": (bool, None, "Leave out and count bad rows instead of stopping."),
}
_DURATION_PANELS = {"Reading durations": _DURATIONS}


def _pairs(name: str, pairs: list[str]) -> dict[str, str]:
    """The values of --rename or --phases as a dict."""
    found: dict[str, str] = {}
    for pair in pairs:
        left, _, right = pair.rpartition("=") if name == "rename" else pair.partition("=")
        if not left or (name == "phases" and not right) or found.setdefault(left, right) != right:
            raise InputError(f"--{name} takes {_LOG[name][1]}, once for each name, not {pair!r}")
    return found


@dataclass(frozen=True)
class Reader:
    """Reads files with the options that the user gave, and prints the notes unless `quiet`."""

    options: dict[str, Any]

    def _without(self, foreign: Group, kind: str) -> dict[str, Any]:
        if misplaced := [name for name in self.options if name in foreign]:
            raise InputError(f"{flags(misplaced)} cannot be used with {kind}")
        return dict(self.options)

    def _log_options(self) -> dict[str, Any]:
        options = self._without(_DURATIONS, "a log")
        if "phases" in options:
            pieces = (re.split(r",(?=[^,]*=)", text) for text in options["phases"])
            options["phases"] = [piece for some in pieces for piece in some]
        return options | {
            name: _pairs(name, options[name]) for name in ("rename", "phases") if name in options
        }

    def log(self, files: Any, *, quiet: bool = False) -> "Log":
        from sojourn.logs import read_log

        log = read_log(files, **self._log_options())
        print_warnings(() if quiet else log.notes, details=True)
        return log

    def log_and_ready(
        self, files: Any, ready: list[str] | None, *, needed: bool = False
    ) -> tuple["Log", list[str]]:
        """The log and the states of --ready. The caller prints the log's notes.

        An error also says what --ready needs. Without --ready the command goes on after saying
        so, unless it is `needed`.
        """
        from sojourn.cli.ready import read_with_ready

        return read_with_ready(files, self._log_options(), ready, needed=needed)

    def durations(self, files: Any, *, quiet: bool = False) -> "Durations":
        from sojourn.logs import read_durations

        durations = read_durations(files, **self._without(_LOG, "a file of durations"))
        print_notes(() if quiet else durations.notes)
        return durations

    def is_log(self, files: Any) -> bool:
        """Whether the options, or else the first rows, show a log and not a file of durations."""
        from sojourn.logs import looks_like_log

        if self.options.keys() & {*_LOG, *_DURATIONS, "event"}:
            return bool(self.options.keys() & _LOG.keys())
        spelling = {name: self.options.get(name) for name in ("sheet", "encoding", "delimiter")}
        return looks_like_log(files, **spelling)

    def either(self, files: Any, *, quiet: bool = False) -> "Log | Durations":
        return (self.log if self.is_log(files) else self.durations)(files, quiet=quiet)


def _with_options(command: Command, panels: dict[str, Group]) -> Command:
    return with_options(command, "reader", panels | {"Reading the file": _FILE}, Reader)


def reads_log(command: Command) -> Command:
    """Give a command the options of `read_log`."""
    return _with_options(command, _LOG_PANELS)


def reads_durations(command: Command) -> Command:
    """Give a command the options of `read_durations`."""
    return _with_options(command, _DURATION_PANELS)


def reads_either(command: Command) -> Command:
    """Give a command the options of both readers."""
    return _with_options(command, _LOG_PANELS | _DURATION_PANELS)
