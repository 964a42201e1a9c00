"""The options for reading files, declared once for every command that reads one.

    @reads_log
    def command(files: Files, reader: Reader, as_json: JsonFlag = False) -> None:
        log = reader.log(files)

The decorator replaces the parameter `reader` by the options, and calls the command with a
`Reader` that holds what the user gave. The reader prints the notes of what it reads.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli.option_groups import Command, Group, flags, with_options
from sojourn.cli.output import print_notes
from sojourn.errors import InputError

if TYPE_CHECKING:
    from sojourn.logs import Durations, Log

__all__ = ["Files", "Reader", "reads_durations", "reads_either", "reads_log"]

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help="CSV, Excel, Parquet or JSON Lines; several are read as one; - is standard input.",
        show_default=False,
    ),
]

_LOG: Group = {
    "unit": (list[str], "COL", 'Column of the unit; repeat for several; "" for none.'),
    "state": (str, "COL", "Column of the state."),
    "next_state": (str, "COL", "Column of the state entered next."),
    "start": (list[str], "COL", "Column of the start; repeat for a date and a time."),
    "end": (list[str], "COL", "Column of the end; repeat for a date and a time."),
    "duration": (str, "COL", "Column of the time spent in the state."),
    "since": (str, "TIME", "Start of observation."),
    "until": (str, "TIME", "End of observation, or last for each unit's own last row."),
    "roster": (str, "FILE", "A table of units, each with its own since and until if known."),
    "silence": (str, "LENGTH", "In polled rows a longer pause is unobserved: auto, 2h or none."),
    "between": (str, "STATE", "The state that fills the gaps in a log of outages."),
    "overlap": (str, "RULE", "error (default), latest, or states by priority: A,B,C."),
    "tolerance": (str, "LENGTH", "Close gaps and overlaps up to this length, such as 1min."),
    "first_visit": (str, "WORD", "seen, or unseen if it began before the record."),
    "rename": (list[str], "OLD=NEW", "Rename a state; repeat to rename or group more."),
    "dates": (str, "ORDER", "day-first, month-first, year-first, excel, unix, or a % format."),
    "timezone": (str, "ZONE", "Zone of times without an offset, such as Europe/Warsaw."),
    "repeated_hour": (str, "WORD", "first or second, for times that clocks showed twice."),
    "max_states": (int, "N", "Refuse more distinct states than this (default 100)."),
}
_DURATIONS: Group = {
    "column": (str, "COL", "Column of the durations."),
    "event": (str, "COL", "Column that is 1 where the duration ended."),
    "upper": (str, "COL", "Column of the upper ends of intervals."),
    "entry": (str, "COL", "Column of the ages at which observation began."),
    "weights": (str, "COL", "Column of counts."),
}
_FILE: Group = {
    "censored": (str, "COL", "Column that is 1 where the time was still running."),
    "time_unit": (str, "UNIT", "Of results and bare numbers: s, min, h (for logs), d, w or y."),
    "number_unit": (str, "UNIT", "Of bare numbers in the file, if not the time unit."),
    "sheet": (str, "NAME", "Sheet of a workbook, by name or by number from 1."),
    "encoding": (str, "NAME", "Encoding of a text file, such as cp1250."),
    "delimiter": (str, "CHAR", "What separates the cells, such as ; or tab."),
    "decimal": (str, "CHAR", "The decimal mark, where 1,234 could be read both ways."),
    "skip_bad": (bool, None, "Leave out and count bad rows instead of stopping."),
}
_PANELS = {"Reading a log": _LOG, "Reading durations": _DURATIONS, "Reading the file": _FILE}


def _renaming(pairs: list[str]) -> dict[str, str]:
    renaming: dict[str, str] = {}
    for pair in pairs:
        old, _, new = pair.rpartition("=")
        if not old or renaming.setdefault(old, new) != new:
            raise InputError(f"--rename takes OLD=NEW, once for each old name, not {pair!r}")
    return renaming


@dataclass(frozen=True)
class Reader:
    """Reads files with the options that the user gave, and prints the notes to standard error."""

    options: dict[str, Any]

    def _without(self, foreign: Group, kind: str) -> dict[str, Any]:
        if misplaced := [name for name in self.options if name in foreign]:
            raise InputError(f"{flags(misplaced)} cannot be used with {kind}")
        return dict(self.options)

    def log(self, files: Any) -> "Log":
        from sojourn.logs import read_log

        options = self._without(_DURATIONS, "a log")
        if "rename" in options:
            options["rename"] = _renaming(options["rename"])
        if options.get("silence", "").lower() == "none":
            options["silence"] = None
        log = read_log(files, **options)
        print_notes(log.notes)
        return log

    def durations(self, files: Any) -> "Durations":
        from sojourn.logs import read_durations

        durations = read_durations(files, **self._without(_LOG, "a file of durations"))
        print_notes(durations.notes)
        return durations

    def is_log(self, files: Any) -> bool:
        """Whether the options, or else the first rows, show a log and not a file of durations."""
        from sojourn.logs import looks_like_log

        if self.options.keys() & {*_LOG, *_DURATIONS}:
            return bool(self.options.keys() & _LOG.keys())
        spelling = {name: self.options.get(name) for name in ("sheet", "encoding", "delimiter")}
        return looks_like_log(files, **spelling)

    def either(self, files: Any) -> "Log | Durations":
        return self.log(files) if self.is_log(files) else self.durations(files)


def _with_options(command: Command, *groups: Group) -> Command:
    panels = {panel: group for panel, group in _PANELS.items() if group in groups}
    return with_options(command, "reader", panels, Reader)


def reads_log(command: Command) -> Command:
    """Give a command the options of `read_log`."""
    return _with_options(command, _LOG, _FILE)


def reads_durations(command: Command) -> Command:
    """Give a command the options of `read_durations`."""
    return _with_options(command, _DURATIONS, _FILE)


def reads_either(command: Command) -> Command:
    """Give a command the options of both readers."""
    return _with_options(command, _LOG, _DURATIONS, _FILE)
