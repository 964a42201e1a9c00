"""`sojourn fleet`: refit every unit of a log, and say which need attention."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.arguments import check_folder
from sojourn.cli.fit_options import FitOptions, fits
from sojourn.cli.log_options import Files, Reader, reads_log
from sojourn.cli.output import (
    DetailsFlag,
    JsonFlag,
    print_json,
    print_notes,
    print_warnings,
    progress_bar,
    say,
)
from sojourn.errors import InputError

_UNITS, _RUNS, _OUTPUT = "Comparing the units", "Reruns and workers", "Output"


def _option(panel: str, metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **more)


def _switch(panel: str, flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=panel)


def _check_output(out: Path | None, format: str) -> None:
    """Refuse before the long run what would fail after it."""
    if format not in ("csv", "parquet"):
        raise InputError(f"--format is {format!r}; use csv or parquet")
    if out is None and format != "csv":
        raise InputError("--format is that of the tables in --out; name a folder with --out")
    check_folder(out)


@fits
@reads_log
def command(
    files: Files,
    reader: Reader,
    fitting: FitOptions,
    ready: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The states in which a unit is ready.")
    ] = None,
    group: Annotated[
        str | None, _option(_UNITS, "COL", "Compare each unit with its group, such as a depot.")
    ] = None,
    separate: Annotated[
        bool, _switch(_UNITS, "--separate", "Fit each unit alone, with no help from the fleet.")
    ] = False,
    level: Annotated[float, _option(_UNITS, "P", "Level of the intervals.")] = 0.95,
    fdr: Annotated[float, _option(_UNITS, "P", "False-discovery rate of the flags.")] = 0.05,
    seed: Annotated[int, _option(_UNITS, "N", "Seed of the intervals.", min=0)] = 0,
    store: Annotated[
        Path | None, _option(_RUNS, "FILE", "Keep the fits here, and refit only what has changed.")
    ] = None,
    refit_fleet: Annotated[
        bool, _switch(_RUNS, "--refit-fleet", "Renew the stored fleet-level fit.")
    ] = False,
    drift: Annotated[
        float, _option(_RUNS, "D", "Renew it when the fleet has drifted this far.")
    ] = 0.05,
    jobs: Annotated[int, _option(_RUNS, "N", "Worker processes; -1 uses every core.")] = 1,
    scheduler: Annotated[
        str | None, _option(_RUNS, "ADDRESS", "Run on this Dask scheduler's workers.")
    ] = None,
    top: Annotated[int, _option(_OUTPUT, "N", "Units shown in each list.", min=1)] = 10,
    out: Annotated[
        Path | None, _option(_OUTPUT, "DIR", "Write the HTML report and the tables here.")
    ] = None,
    format: Annotated[str, _option(_OUTPUT, "NAME", "Of the tables: csv or parquet.")] = "csv",
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Give each unit's readiness, and say which need attention. Exits with 1 if a fit fails."""
    from sojourn.cli.fleet_output import as_object, print_fleet
    from sojourn.fleet import fit_fleet
    from sojourn.fleet.display import all_notes

    _check_output(out, format)
    log, names = reader.log_and_ready(files, ready, needed=True)
    with progress_bar("Fitting the units") as progress:
        fleet = fit_fleet(
            log,
            ready=names,
            group=group,
            shrink=not separate,
            level=level,
            fdr=fdr,
            store=store,
            refit_fleet=refit_fleet,
            drift=drift,
            n_jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            rng=seed,
            **fitting,
        )
    report = None
    if out is not None:
        from sojourn.report import write_fleet_folder

        with progress_bar("Writing the report"):
            report = write_fleet_folder(fleet, out, format=format)
    if as_json:
        print_notes(all_notes(fleet))
        print_json(as_object(fleet) | {"report": report})
    else:
        print_fleet(fleet, top, details=details)
        print_warnings(all_notes(fleet), details=details)
        if report:
            say(f"\nThe report is {report}")
    if fleet.failed:
        raise typer.Exit(1)
