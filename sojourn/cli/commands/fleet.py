"""`sojourn fleet`: refit every unit of a log, and say which need attention."""

from pathlib import Path
from typing import Annotated

import typer

from sojourn.cli.commands.analyze import _names
from sojourn.cli.fit_options import FitOptions, fits
from sojourn.cli.log_options import Files, Reader, reads_log
from sojourn.cli.output import JsonFlag, print_json, print_notes, progress_bar, say
from sojourn.errors import InputError


def _check_output(out: Path | None, format: str) -> None:
    """Refuse before the long run what would fail after it."""
    if format not in ("csv", "parquet"):
        raise InputError(f"--format is {format!r}; use csv or parquet")
    if out is None and format != "csv":
        raise InputError("--format is that of the tables in --out; name a folder with --out")
    if out is not None and (files := [p for p in (out, *out.parents) if p.is_file()]):
        raise InputError(f"--out takes a folder, and {files[0]} is a file")


@fits
@reads_log
def command(
    files: Files,
    reader: Reader,
    fitting: FitOptions,
    ready: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The states in which a unit is ready.")
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the fits here, and refit only what has changed."),
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="COL", help="Compare each unit with its group, such as a depot."),
    ] = None,
    separate: Annotated[
        bool, typer.Option("--separate", help="Fit each unit alone, with no shrinking.")
    ] = False,
    level: Annotated[float, typer.Option(metavar="P", help="Level of the intervals.")] = 0.95,
    fdr: Annotated[float, typer.Option(metavar="P", help="False-discovery rate of flags.")] = 0.05,
    refit_fleet: Annotated[
        bool, typer.Option("--refit-fleet", help="Renew the stored fleet-level fit.")
    ] = False,
    drift: Annotated[
        float, typer.Option(metavar="D", help="Renew it when the fleet has drifted this far.")
    ] = 0.05,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="Worker processes; -1 uses every core.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the intervals.")] = 0,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="Units shown in each list.")] = 10,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the HTML report and the tables here.")
    ] = None,
    format: Annotated[
        str, typer.Option(metavar="NAME", help="Of the tables: csv or parquet.")
    ] = "csv",
    as_json: JsonFlag = False,
) -> None:
    """Fit every unit of a fleet, rank them, and flag the odd ones. Exits with 1 if any fails."""
    from sojourn.cli.fleet_output import as_object, print_fleet
    from sojourn.fleet import fit_fleet

    _check_output(out, format)
    log = reader.log(files)
    with progress_bar("Fitting the units") as progress:
        fleet = fit_fleet(
            log,
            ready=[name for text in ready or [] for name in _names(text, log.states)],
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
        print_json(as_object(fleet) | {"report": report})
    else:
        print_fleet(fleet, top)
        if report:
            say(f"\nThe report is {report}")
    print_notes([*fleet.notes, *fleet.study.notes])
    if fleet.failed:
        raise typer.Exit(1)
