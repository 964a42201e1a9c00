"""`sojourn compare`: every family and number of components, on one data set or many."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.arguments import check_folder, state_names
from sojourn.cli.fit_options import LIFETIMES, FitOptions, fits_lifetimes
from sojourn.cli.log_options import Reader, reads_either
from sojourn.cli.option_groups import flag
from sojourn.cli.output import (
    DetailsFlag,
    JsonFlag,
    print_json,
    print_parts,
    print_warnings,
    progress_bar,
    say,
)
from sojourn.errors import InputError
from sojourn.keywords import LIFETIME_MODELS
from sojourn.notes import Note, warning

_TABLE, _PLOT = "comparison.csv", "comparison.png"
_COMPARING = "Comparing"


def _data_sets(
    places: list[str], reader: Reader, out: Path | None, notes: list[Note]
) -> dict[str, Any]:
    from sojourn.comparison.datasets import files_in

    files: list[Path] = []
    for place in dict.fromkeys(map(Path, places)):
        inside, left_out = files_in(place) if place.is_dir() else ([place], [])
        files += inside
        notes += left_out
    if out is not None and (out / _TABLE).resolve() in {file.resolve() for file in files}:
        raise InputError(f"{out / _TABLE} is among the data; choose another folder for --out")
    distinct = len({file.name for file in files}) == len(files)
    read = {}
    for file in files:
        try:
            # The comparison gives the notes, each with the name of its file.
            read[file.name if distinct else str(file)] = reader.either(str(file), quiet=True)
        except InputError as error:
            if len(files) == 1:
                raise
            raise InputError(f"{file}: {error}") from error
    return read


def _write(table: Any, folder: Path, notes: list[Note]) -> dict[str, Path]:
    from sojourn.report.comparison import comparison
    from sojourn.report.saving import save_plot
    from sojourn.tables import write_table

    folder.mkdir(parents=True, exist_ok=True)
    written = {"table": write_table(table, folder / _TABLE)}
    size = 8, max(4, 1.3 + 0.4 * len(table.drop_duplicates(["method", "family"])))
    try:
        return written | {"plot": save_plot(partial(comparison, table), folder / _PLOT, size)}
    except InputError as error:
        notes.append(warning("no_plot", f"There is no plot: {error}."))
        return written


@fits_lifetimes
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
    also_plain: Annotated[
        bool,
        typer.Option(
            "--also-plain",
            help="Enter each family both with and without the models below.",
            rich_help_panel=LIFETIMES,
        ),
    ] = False,
    cv: Annotated[int, flag("N", "Folds of cross-validation; 0 for none.", _COMPARING)] = 5,
    seed: Annotated[int, flag("N", "Seed of the folds.", _COMPARING, min=0)] = 0,
    jobs: Annotated[int, flag("N", "Families fitted at once; -1 uses every core.", _COMPARING)] = 1,
    out: Annotated[
        Path | None, flag("DIR", "Write the whole table as CSV, and its plot, here.", "Output")
    ] = None,
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare families and numbers of components, on samples, logs or a folder of them.

    Here --method may also be em,least_squares, and --criterion may be cv.
    """
    from sojourn.cli.comparison_output import as_object, parts
    from sojourn.comparison.compare import compare_families

    check_folder(out)
    if also_plain:
        if not (models := [name for name in LIFETIME_MODELS if name in fitting]):
            raise InputError("--also-plain goes with --cure, --shift or --competing")
        fitting |= {name: [False, True] for name in models}
    notes: list[Note] = []
    data = _data_sets(files, reader, out, notes)
    states = [state for item in data.values() for state in getattr(item, "states", ())]
    if "method" in fitting:
        fitting["method"] = [name.strip() for name in fitting["method"].split(",")]
    fitting |= {"ready": state_names(ready, states), "cv": cv, "rng": seed, "n_jobs": jobs}
    with progress_bar("Fitting the families") as progress:
        table = compare_families(data, progress=progress, **fitting)
    written = {} if out is None else _write(table, out, notes)
    if as_json:
        print_json(as_object(table) | {"files": written})
    else:
        print_parts(parts(table, details=details))
        for kind, path in written.items():
            say(f"The {kind} is {path}")
    print_warnings([*notes, *table.attrs["notes"]], details=details or as_json)
