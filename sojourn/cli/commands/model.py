"""`sojourn model`: the measures of a model given as a table of probabilities and sojourns."""

import math
import re
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli import output
from sojourn.errors import InputError
from sojourn.units import readable, seconds_in

if TYPE_CHECKING:
    from smp import SemiMarkov

ModelArgument = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A TOML model, or the name of an example such as patrol_eight_state."
    ),
]
StartOption = Annotated[
    str | None, typer.Option(help="The state at time zero; the first state by default.")
]
AgeOption = Annotated[str, typer.Option(help="The time already spent in that state, such as 5h.")]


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
        str | None, typer.Option(help="The ready states, A,B; by default those of the file.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(help="Times to forecast for, such as 1h,12h,7d. Needs laws.")
    ] = None,
    start: StartOption = None,
    age: AgeOption = "0",
    as_json: output.JsonFlag = False,
) -> None:
    """Evaluate a model typed into a TOML file, for when there is a table and no log."""
    from sojourn.examples import load
    from sojourn.modelfile import placed

    model = load(file)
    unit, process = model.time_unit, model.process
    up = model.ready if ready is None else [name.strip() for name in ready.split(",")]
    times = [duration(text, unit, "--at") for text in at.split(",")] if at else []
    spent = duration(age, unit, "--age")
    if spent and not times:
        raise InputError("--age changes only a forecast; give its times with --at")
    notes = list(model.notes)
    result: dict[str, Any] = {"name": model.name, "source": model.source, "time_unit": unit}
    with placed(file), warnings.catch_warnings(record=True) as caught:
        result |= _long_run(process, up, start, notes)
        if times:
            result["forecast"] = _forecast(process, up, times, start, spent)
    notes += dict.fromkeys(str(warning.message) for warning in caught)
    if not up:
        notes.append("name the ready states with --ready to get a readiness figure")
    if as_json:
        output.print_json({**result, "notes": notes})
    else:
        _print_long_run(result)
        if times:
            _print_forecast(result["forecast"], unit)
    output.print_notes(notes)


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
            notes.append(str(error))
    down = [state for state in process.states if state not in up]
    if up and down:
        table["mean_time_to_failure"] = process.mean_first_passage(down)
    return {**result, "ready": up, "states": process.states, **table.to_dict()}


def _forecast(
    process: "SemiMarkov", up: list[str], times: list[float], start: str | None, age: float
) -> dict[str, Any]:
    start = process.states[0] if start is None else start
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


def _print_long_run(result: dict[str, Any]) -> None:
    unit = result["time_unit"]
    output.say(result["name"], bold=True)
    if result["source"]:
        output.say(result["source"])
    output.say()
    output.print_table(
        ["state", "ready", "mean stay", "share of visits", "share of time", "entered every"],
        [
            [
                state,
                "yes" if state in result["ready"] else "",
                readable(result["mean_sojourn"][state], unit),
                _percent(result["stationary"][state]),
                _percent(result["limit"][state]),
                readable(result["recurrence_time"][state], unit),
            ]
            for state in result["states"]
        ],
        left=2,
    )
    if result["ready"]:
        output.say()
        output.say(f"Readiness: {_percent(result['readiness'])}", bold=True)
    for key, label in (("mean_up_time", "Mean up time"), ("mean_down_time", "Mean down time")):
        if result[key] is not None:
            output.say(f"{label}: {readable(result[key], unit)}")


def _print_forecast(forecast: dict[str, Any], unit: str | None) -> None:
    since = f"{readable(forecast['age'], unit)} into" if forecast["age"] else "on entering"
    output.say()
    output.say(f"Chances in time, starting {since} {forecast['start']}", bold=True)
    rows = list(forecast["probabilities"].items())
    if "availability" in forecast:
        rows.append(("ready then", forecast["availability"]))
        rows.append(("ready throughout", forecast["reliability"]))
    output.print_table(
        ["after", *(readable(time, unit) for time in forecast["time"])],
        [[name, *(f"{chance:.2%}" for chance in chances)] for name, chances in rows],
    )
