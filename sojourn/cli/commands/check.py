"""`sojourn check`: how a log was understood."""

from typing import TYPE_CHECKING, Any

from sojourn.cli.log_options import Files, Reader, reads_log
from sojourn.cli.output import JsonFlag, print_json, print_table, say
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.logs import Log

_FIRST_VISITS = 5
_WIDEST_MATRIX = 12


@reads_log
def command(files: Files, reader: Reader, as_json: JsonFlag = False) -> None:
    """Show how a log is understood, before any fitting."""
    log = reader.log(files)
    if as_json:
        print_json(_facts(log))
        return
    _print_layout(log)
    for print_part in (_print_states, _print_transitions, _print_first_visits):
        say()
        print_part(log)


def _facts(log: "Log") -> dict[str, Any]:
    counts = log.transitions()
    return {
        "layout": dict(log.layout),
        "time_unit": log.time_unit,
        "units": len(log.units),
        "visits": len(log.visits),
        "transitions": counts.to_numpy().sum(),
        "first_start": log.visits["start"].min(),
        "last_start": log.visits["start"].max(),
        "states": log.summary().to_dict("index"),
        "transition_counts": counts.to_dict("index"),
        "extra_columns": log.extra_columns,
        "notes": list(log.notes),
    }


def _moment(start: Any, unit: str) -> str:
    return f"{start:.10g} {unit}" if isinstance(start, float) else f"{start:%Y-%m-%d %H:%M:%S}"


def _print_layout(log: "Log") -> None:
    facts = _facts(log)
    lines = dict(log.layout)
    if log.extra_columns:
        lines["other columns"] = ", ".join(log.extra_columns)
    first, last = (_moment(facts[name], log.time_unit) for name in ("first_start", "last_start"))
    lines["visits start"] = f"from {first} to {last}"
    lines |= {name: f"{facts[name]:,}" for name in ("units", "visits", "transitions")}
    for name, value in lines.items():
        say(f"{name.replace('_', ' '):<15}{value}")


def _print_states(log: "Log") -> None:
    rows = [
        [
            row.Index,
            f"{row.visits:,}",
            f"{row.censored:,}",
            *(readable(value, log.time_unit) for value in (row.median, row.longest, row.time)),
            f"{row.share:.2%}",
        ]
        for row in log.summary().fillna({"share": 0}).itertuples()
    ]
    print_table(["state", "visits", "censored", "median", "longest", "time", "share"], rows)


def _print_transitions(log: "Log") -> None:
    counts = log.transitions()
    if len(counts) <= _WIDEST_MATRIX:
        rows = [[state, *(f"{count:,}" for count in row)] for state, row in counts.iterrows()]
        print_table(["from \\ to", *counts.columns], rows)
        return
    commonest = counts.stack().nlargest(_WIDEST_MATRIX)
    rows = [[*pair, f"{count:,}"] for pair, count in commonest.items() if count]
    print_table(["most often from", "to", "transitions"], rows, left=2)


def _print_first_visits(log: "Log") -> None:
    rows = [
        [
            visit.unit,
            visit.state,
            _moment(visit.start, log.time_unit),
            ("at least " if visit.censored else "") + readable(visit.duration, log.time_unit),
        ]
        for visit in log.visits.head(_FIRST_VISITS).itertuples()
    ]
    print_table(["first visits", "state", "start", "duration"], rows, left=3)
