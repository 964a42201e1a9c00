"""`sojourn hidden`: hidden conditions behind a file of successive durations."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli.log_options import Files, Reader, reads_durations
from sojourn.cli.output import (
    DetailsFlag,
    JsonFlag,
    print_json,
    print_parts,
    print_warnings,
    progress_bar,
)
from sojourn.display import Part
from sojourn.errors import InputError

if TYPE_CHECKING:
    from sojourn.fitting.hidden import HiddenFit


def _candidates(hidden: "HiddenFit") -> Part:
    rows = [
        [
            row.family,
            "chosen" if row.chosen else row.status,
            str(row.conditions),
            f"{row.loglik:.2f}",
            f"{row.bic:.1f}",
        ]
        for row in hidden.candidates.itertuples()
    ]
    return Part("The models tried", ["family", "status", "conditions", "loglik", "BIC"], rows, 2)


@reads_durations
def command(
    files: Files,
    reader: Reader,
    conditions: Annotated[
        str, typer.Option(metavar="N", help="How many conditions, or auto to choose by BIC.")
    ] = "auto",
    sequences: Annotated[
        str | None,
        typer.Option(
            "--sequences", "--unit", metavar="COL", help="Column that names each row's sequence."
        ),
    ] = None,
    family: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The laws to try; by default weibull,lognormal,gamma."),
    ] = None,
    resolution: Annotated[
        str, typer.Option(metavar="STEP", help="The recording step, auto, or 0 for exact times.")
    ] = "auto",
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Find hidden conditions in durations that follow each other. For a log, see analyze."""
    import numpy as np
    import pandas as pd

    from sojourn.fitting.hidden import fit_hidden
    from sojourn.units import length_in

    if reader.options.get("cause"):
        raise InputError("--cause is not offered with hidden conditions")
    # The reader takes the names of the sequences as it would the names of causes.
    labelled = replace(reader, options=reader.options | {"cause": sequences})
    data = labelled.durations(files, quiet=True)
    for name in ("entry", "weights"):
        if getattr(data, name) is not None:
            raise InputError(
                f'each row must be one whole visit; leave out the column with --{name} ""'
            )
    names = pd.Series(np.zeros(data.times.size) if data.cause is None else data.cause)
    groups = names.groupby(names, sort=False).indices
    given: dict[str, Any] = {
        key: {name: column[rows] for name, rows in groups.items()}
        for key, column in (
            ("sequences", data.times),
            ("censored", data.censored),
            ("upper", data.upper),
        )
        if column is not None
    }
    if family:
        given["family"] = [name for text in family for name in text.split(",")]
    if resolution != "auto":
        given["resolution"] = length_in(resolution, data.time_unit or "h", "--resolution")
    with progress_bar("Fitting"):
        hidden = fit_hidden(conditions=conditions, time_unit=data.time_unit, **given)
    if as_json:
        path = np.empty(data.times.size, dtype=int)
        path[np.concatenate(list(groups.values()))] = np.concatenate(hidden.decode())
        figures = {name: getattr(hidden, name) for name in ("conditions", "loglik", "bic")}
        print_json(figures | {"decoded": path} | hidden.to_dict())
    else:
        print_parts([*hidden.parts(), *([_candidates(hidden)] if details else [])])
    print_warnings([*data.notes, *hidden.notes], details=details)
