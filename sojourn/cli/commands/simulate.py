"""`sojourn simulate`: a random log from a model."""

import datetime
import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli import output
from sojourn.cli.commands import model as shared
from sojourn.errors import InputError
from sojourn.files import replacing
from sojourn.notes import counted


def _target(out: Path | None) -> AbstractContextManager[Any]:
    """A pipe or a device is written directly, as it has no old contents to keep."""
    if out is None or out.is_fifo() or out.is_char_device():
        return nullcontext(out or sys.stdout)
    return replacing(out)


def command(
    file: shared.ModelArgument,
    horizon: Annotated[
        str,
        typer.Option(
            metavar="TIME",
            show_default=False,
            help="How long each unit runs: in the model's unit, or such as 90d.",
        ),
    ] = "",
    units: Annotated[int, typer.Option(metavar="N", help="The number of units.")] = 1,
    start: shared.StartOption = None,
    age: shared.AgeOption = "0",
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The same seed gives the same log.")
    ] = 0,
    origin: Annotated[
        datetime.datetime | None,
        typer.Option(
            metavar="DATE",
            help="Write timestamps from this date on, such as 2024-01-01, and not bare numbers.",
            rich_help_panel="Output",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The CSV file to write; by default standard output.",
            rich_help_panel="Output",
        ),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Simulate a state log from a model, as a CSV file that `sojourn analyze` reads."""
    from sojourn.examples import load
    from sojourn.examples.timestamps import with_timestamps
    from sojourn.modelfile import placed

    model = load(file)
    unit, process = model.time_unit, model.process
    if origin and unit is None:
        raise InputError(f"{file}: --origin needs a time_unit in the model")
    if not horizon:
        raise InputError("say how long to simulate with --horizon, such as --horizon 1000")
    length = shared.duration(horizon, unit, "--horizon")
    spent = shared.duration(age, unit, "--age")
    with placed(file), warnings.catch_warnings(record=True) as caught:
        log = process.simulate(length, units=units, start=start, age=spent, rng=seed)
    if origin and unit:
        log = with_timestamps(log, origin, unit)
    if out or not as_json:
        with _target(out) as target:
            log.to_csv(target, index=False, lineterminator="\n")
    notes = [*process.notes, *(str(warning.message) for warning in caught)]
    if not origin and unit not in (None, "h"):
        notes.append(f"times are in {unit}: read this log with that time unit, not the default h")
    if as_json:
        where = {"out": out} if out else {"log": log.to_dict("records")}
        counts = {"units": units, "visits": len(log), "horizon": length, "time_unit": unit}
        output.print_json({"model": model.name, **counts, "seed": seed, **where})
    elif out:
        output.say(
            f"Wrote {counted(len(log), 'simulated visit')} of {counted(units, 'unit')} to {out}"
        )
    output.print_notes(notes)
