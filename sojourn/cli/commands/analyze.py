"""`sojourn analyze`: from a log to fitted laws and readiness."""

from pathlib import Path
from typing import Annotated

import typer

from sojourn.cli.arguments import check_folder, state_names
from sojourn.cli.fit_options import FitOptions, fits
from sojourn.cli.log_options import Files, Reader, reads_log
from sojourn.cli.output import JsonFlag, print_json, print_notes, progress_bar, say


def _names(text: str | None, states: list[str]) -> list[str]:
    return state_names([text or ""], states)


@fits
@reads_log
def command(
    files: Files,
    reader: Reader,
    fitting: FitOptions,
    ready: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The states in which a unit is ready."),
    ] = None,
    by: Annotated[
        str, typer.Option(metavar="WORD", help="A law for each state, or for each transition.")
    ] = "state",
    jobs: Annotated[
        int, typer.Option(metavar="N", help="States fitted at once; -1 uses every core.")
    ] = 1,
    gof: Annotated[
        bool, typer.Option("--gof", help="Test each law, and exponential laws, by bootstrap.")
    ] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Rank the columns that go with the components.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the HTML report, its tables and the study here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a law to each state of a log, and give readiness with its interval."""
    from sojourn.cli.study_output import Results, as_object, print_results
    from sojourn.study import analyze

    check_folder(out)
    log = reader.log(files)
    names = state_names(ready, log.states)
    with progress_bar("Fitting the states") as progress:
        study = analyze(log, ready=names, by=by, n_jobs=jobs, progress=progress, **fitting)
    with progress_bar("Checking the model"):
        results = Results.of(study, gof=gof, explain=explain)
    report = None
    if out is not None:
        from sojourn.report import write_study_folder

        with progress_bar("Writing the report"):
            report = write_study_folder(study, out)
    if as_json:
        print_notes(study.notes)
        print_json(as_object(results) | {"report": report})
        return
    print_notes(results.other_notes)
    print_results(results)
    if report:
        say(f"\nThe report is {report}")
