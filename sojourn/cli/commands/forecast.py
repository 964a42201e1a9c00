"""`sojourn forecast`: how many units will be ready, and which will stop."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.arguments import check_folder
from sojourn.cli.log_options import Files, Reader, reads_log
from sojourn.cli.output import DetailsFlag, JsonFlag, print_warnings, progress_bar
from sojourn.errors import InputError

_BACKTEST, _TOP = "Backtest", 5


@reads_log
def command(
    files: Files,
    reader: Reader,
    ready: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The states in which a unit is ready."),
    ] = None,
    horizons: Annotated[
        list[str] | None,
        typer.Option(
            "--horizons",
            "--horizon",
            metavar="T,T",
            help="How far ahead to look, such as 24,168 or 3d. By default a day and a week.",
        ),
    ] = None,
    at_least: Annotated[
        list[int] | None,
        typer.Option(metavar="K", min=0, help="Give the chance that at least K units are ready."),
    ] = None,
    level: Annotated[
        float, typer.Option(metavar="P", help="The chance that the range is meant to hold.")
    ] = 0.9,
    top: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="How many units to list (5).")
    ] = None,
    on_the_past: Annotated[
        bool,
        typer.Option(
            "--backtest", help="Score forecasts on the log's own past.", rich_help_panel=_BACKTEST
        ),
    ] = False,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="Fit before this moment and score after it. Implies --backtest.",
            rich_help_panel=_BACKTEST,
        ),
    ] = None,
    origins: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="How many moments to forecast from (60). Implies --backtest.",
            rich_help_panel=_BACKTEST,
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the tables and plots here.", rich_help_panel="Output"
        ),
    ] = None,
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Say how many units will be ready after the end of a log, and which will stop."""
    from sojourn.cli import forecast_output
    from sojourn.forecast import backtest, forecast

    check_folder(out)
    on_the_past = on_the_past or split is not None or origins is not None
    if on_the_past and (at_least or top is not None):
        raise InputError("--at-least and --top describe a forecast, and not a backtest")
    log, names = reader.log_and_ready(files, ready, needed=True)
    asked: dict[str, Any] = {"ready": names, "level": level}
    if horizons:
        asked["horizons"] = [part for text in horizons for part in text.split(",")]
    if on_the_past:
        asked |= {"origins": origins} if origins else {}
        with progress_bar("Forecasting from the past") as progress:
            test = backtest(log, split=split, progress=progress, **asked)
        forecast_output.show_backtest(test, out, as_json=as_json)
        notes = test.notes
    else:
        with progress_bar("Fitting the model"):
            ahead = forecast(log, **asked)
        forecast_output.show_forecast(
            ahead,
            _TOP if top is None else top,
            at_least or [],
            out,
            as_json=as_json,
            details=details,
        )
        notes = ahead.notes
    print_warnings([*log.notes, *notes], details=details)
