"""`sojourn model`: the measures of a model given as a table of probabilities and sojourns."""

import math
import re
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli import output
from sojourn.cli.arguments import state_names
from sojourn.display import Part
from sojourn.errors import InputError
from sojourn.notes import quoted, warning
from sojourn.units import readable, seconds_in

if TYPE_CHECKING:
    from smp import SemiMarkov

IN_TIME = "From a known start"
ModelArgument = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A TOML model, or the name of an example such as patrol_eight_state."
    ),
]
StartOption = Annotated[
    str | None,
    typer.Option(
        metavar="STATE",
        help="The state at time zero; by default the first.",
        rich_help_panel=IN_TIME,
    ),
]
AgeOption = Annotated[
    str,
    typer.Option(
        metavar="TIME",
        help="The time already spent in that state, such as 5h.",
        rich_help_panel=IN_TIME,
    ),
]


def duration(text: str, unit: str | None, option: str) -> float:
    """A time such as "36" or "90d", in the model's unit."""
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)\s*", text)
    if not match:
        raise InputError(f"{option}: {text!r} is not a time; write a number such as 36 or 90d")
    number, suffix = float(match[1]), match[2]
    if not suffix:
        return number
    if unit is None:
        raise InputError(
            f"{option}: the model has no time_unit, so write {text!r} as a bare number"
        )
    try:
        return number * seconds_in(suffix) / seconds_in(unit)
    except InputError as error:
        raise InputError(f"{option}: {error}") from error


def command(
    file: ModelArgument,
    ready: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The ready states; by default those of the file."),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIMES",
            help="Give the chance of each state at these times, such as 1h,12h,7d. Needs laws.",
            rich_help_panel=IN_TIME,
        ),
    ] = None,
    reach: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Give the mean time until one of these states; by default the absorbing ones.",
            rich_help_panel=IN_TIME,
        ),
    ] = None,
    start: StartOption = None,
    age: AgeOption = "0",
    details: output.DetailsFlag = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Give the readiness of a model typed into a TOML file, for when there is no log."""
    from sojourn.examples import load
    from sojourn.modelfile import placed

    model = load(file)
    unit, process = model.time_unit, model.process
    up = model.ready if ready is None else state_names([ready], process.states)
    ends = [state for state in process.states if process.transitions.at[state, state] == 1]
    targets = ends if reach is None else state_names([reach], process.states)
    times = [duration(text, unit, "--at") for text in at.split(",")] if at else []
    spent = duration(age, unit, "--age")
    if spent and not (times or targets):
        raise InputError("--age changes only a forecast; ask for one with --at or --reach")
    notes = list(model.notes)
    result: dict[str, Any] = {"name": model.name, "source": model.source, "time_unit": unit}
    origin = process.states[0] if start is None else start
    with placed(file), warnings.catch_warnings(record=True) as caught:
        result |= _long_run(process, up, origin if ends else start, notes)
        if targets or reach is not None:
            result["first_passage"] = _first_passage(process, targets, origin, spent)
        if times:
            result["forecast"] = _forecast(process, up, times, origin, spent)
    notes += dict.fromkeys(warning("accuracy", str(one.message)) for one in caught)
    if not up:
        notes.append("name the ready states with --ready to get a readiness figure")
    if as_json:
        output.print_json({**result, "notes": notes})
        output.print_notes(notes)
        return
    _print_answer(result)
    output.print_parts([*([_chances(result["forecast"], unit)] if times else []), _states(result)])
    output.print_warnings(notes, details=details)


def _long_run(
    process: "SemiMarkov", up: list[str], start: str | None, notes: list[str]
) -> dict[str, Any]:
    table = process.summary(start=start)
    result: dict[str, Any] = {"readiness": process.readiness(up, start=start) if up else None}
    for key in ("mean_up_time", "mean_down_time"):
        result[key] = None
        try:
            result[key] = getattr(process, key)(up, start=start) if up else None
        except ValueError as error:  # the unit is never up, or never down: the rest still holds
            notes.append(warning("no_cycle", str(error)))
    down = [state for state in process.states if state not in up]
    if up and down:
        table["mean_time_to_failure"] = process.mean_first_passage(down)
    return {**result, "ready": up, "states": process.states, **table.to_dict()}


def _first_passage(
    process: "SemiMarkov", targets: list[str], start: str, age: float
) -> dict[str, Any]:
    mean = float(process.mean_first_passage(targets, age=age)[start])
    if math.isnan(mean):
        raise InputError(f"a visit to {start!r} cannot have lasted as long as --age says")
    return {"targets": targets, "start": start, "age": age, "mean": mean}


def _forecast(
    process: "SemiMarkov", up: list[str], times: list[float], start: str, age: float
) -> dict[str, Any]:
    table = process.probabilities(times, start=start, age=age)
    result = {"start": start, "age": age, "time": times, "probabilities": table.to_dict("list")}
    if up:
        result["availability"] = process.availability(times, up, start=start, age=age)
        result["reliability"] = process.reliability(times, up, start=start, age=age)
    return result


def _percent(share: float) -> str:
    """Two decimals, or more where those would show a rare state as never or a common as always."""
    rest = min(share, 1 - share)
    places = min(max(2, -math.floor(math.log10(rest)) - 1), 10) if rest > 1e-13 else 2
    return f"{share:.{places}%}"


def _origin(asked: dict[str, Any], unit: str | None) -> str:
    since = f"{readable(asked['age'], unit)} into" if asked["age"] else "on entering"
    return f"starting {since} {asked['start']}"


def _print_answer(result: dict[str, Any]) -> None:
    unit, lines = result["time_unit"], []
    if passage := result.get("first_passage"):
        targets, mean = (
            " or ".join(map(quoted, passage["targets"])),
            readable(passage["mean"], unit),
        )
        lines.append(f"Mean time until {targets}: {mean}, {_origin(passage, unit)}")
    if result["ready"]:
        lines.append(f"Readiness: {_percent(result['readiness'])}")
    for key, label in (("mean_up_time", "Mean up time"), ("mean_down_time", "Mean down time")):
        if result[key] is not None:
            lines.append(f"{label}: {readable(result[key], unit)}")
    for number, line in enumerate(lines or ["No readiness: name the ready states with --ready"]):
        output.paragraph(line, bold=not number)
    output.paragraph(". ".join(filter(None, [result["name"], result["source"]])))


def _states(result: dict[str, Any]) -> Part:
    rows = [
        [
            state + " (ready)" * (state in result["ready"]),
            _percent(result["limit"][state]),
            readable(result["mean_sojourn"][state], result["time_unit"]),
            _percent(result["stationary"][state]),
            readable(result["recurrence_time"][state], result["time_unit"]),
        ]
        for state in sorted(result["states"], key=lambda state: -result["limit"][state])
    ]
    header = ["state", "share of time", "mean", "of visits", "entered every"]
    return Part("Where the time goes in the long run", header, rows)


def _chances(forecast: dict[str, Any], unit: str | None) -> Part:
    named = {"ready then": "availability", "ready throughout": "reliability"}
    rows = [(name, forecast[key]) for name, key in named.items() if key in forecast]
    return Part(
        f"Chances in time, {_origin(forecast, unit)}",
        ["after", *(readable(time, unit) for time in forecast["time"])],
        [
            [name, *(f"{chance:.2%}" for chance in chances)]
            for name, chances in [*rows, *forecast["probabilities"].items()]
        ],
    )
