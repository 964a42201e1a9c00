"""`sojourn compare`: every family and number of components, on one data set or many."""

import contextlib
import io
from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.arguments import check_folder, state_names
from sojourn.cli.fit_options import FitOptions, fits
from sojourn.cli.log_options import Reader, reads_either
from sojourn.cli.output import JsonFlag, print_json, print_notes, progress_bar, say
from sojourn.errors import InputError

_TABLE, _PLOT = "comparison.csv", "comparison.png"


def _data_sets(places: list[str], reader: Reader, out: Path | None) -> dict[str, Any]:
    from sojourn.comparison.datasets import files_in

    files: list[Path] = []
    for place in dict.fromkeys(map(Path, places)):
        inside, notes = files_in(place) if place.is_dir() else ([place], [])
        files += inside
        print_notes(notes)
    if out is not None and (out / _TABLE).resolve() in {file.resolve() for file in files}:
        raise InputError(f"{out / _TABLE} is among the data; choose another folder for --out")
    distinct = len({file.name for file in files}) == len(files)
    read = {}
    for file in files:
        try:
            # The comparison gives these notes again, each with the name of its file.
            with contextlib.redirect_stderr(io.StringIO()):
                read[file.name if distinct else str(file)] = reader.either(str(file))
        except InputError as error:
            if len(files) == 1:
                raise
            raise InputError(f"{file}: {error}") from error
    return read


def _write(table: Any, folder: Path) -> dict[str, Path]:
    from matplotlib.figure import Figure

    from sojourn.fleet.tables import write_table
    from sojourn.report.comparison import comparison

    folder.mkdir(parents=True, exist_ok=True)
    written = {"table": write_table(table, folder / _TABLE)}
    entrants = len(table.drop_duplicates(["method", "family"]))
    figure = Figure(figsize=(8, max(4, 1.3 + 0.4 * entrants)), layout="constrained")
    try:
        comparison(table, ax=figure.add_subplot())
    except InputError as error:
        print_notes([f"There is no plot: {error}."])
        return written
    figure.savefig(folder / _PLOT, dpi=150)
    return written | {"plot": folder / _PLOT}


@fits
@reads_either
def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="Files of durations, logs, or folders of them; each file is a data set.",
            show_default=False,
        ),
    ],
    reader: Reader,
    fitting: FitOptions,
    ready: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="A log's ready states; adds each family's readiness."),
    ] = None,
    cv: Annotated[
        int, typer.Option(metavar="N", help="Folds of cross-validation; 0 for none.")
    ] = 5,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the folds.")] = 0,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="Families fitted at once; -1 uses every core.")
    ] = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the whole table as CSV, and its plot, here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare families and numbers of components, on samples, logs or a folder of them.

    Here --method may also be em,least_squares, and --criterion may be cv.
    """
    from sojourn.cli.comparison_output import as_object, print_comparison
    from sojourn.comparison.compare import compare_families

    check_folder(out)
    data = _data_sets(files, reader, out)
    states = [state for item in data.values() for state in getattr(item, "states", ())]
    if "method" in fitting:
        fitting["method"] = [name.strip() for name in fitting["method"].split(",")]
    fitting |= {"ready": state_names(ready, states), "cv": cv, "rng": seed, "n_jobs": jobs}
    with progress_bar("Fitting the families") as progress:
        table = compare_families(data, progress=progress, **fitting)
    print_notes(table.attrs["notes"])
    written = {} if out is None else _write(table, out)
    if as_json:
        print_json(as_object(table) | {"files": written})
        return
    print_comparison(table)
    for kind, path in written.items():
        say(f"The {kind} is {path}")
