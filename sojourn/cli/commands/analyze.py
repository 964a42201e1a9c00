"""`sojourn analyze`: from a log to fitted laws and readiness."""

from pathlib import Path
from typing import Annotated

import typer

from sojourn.cli import covariates as regression
from sojourn.cli.arguments import check_folder, state_names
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

_MODEL, _OUTPUT = "Model", "Output"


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
    absorbing: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The states that end a unit's life, such as scrapped."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="WORD",
            help="A law for each state, or for each transition (the default with --absorbing).",
            rich_help_panel=_MODEL,
        ),
    ] = None,
    conditions: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Look for hidden conditions that last from visit to visit: auto, or how many.",
            rich_help_panel=_MODEL,
        ),
    ] = None,
    jobs: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="States fitted at once; -1 uses every core.",
            rich_help_panel=_MODEL,
        ),
    ] = 1,
    covariates: regression.LogColumns = None,
    on: regression.On = None,
    given: regression.Given = None,
    cause: Annotated[
        list[str] | None,
        typer.Option(
            "--cause",
            "--downtime",
            metavar="COLUMN",
            help="Rank the time down by this column. By default, the one that tells the most.",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(
            metavar="WORD",
            help="Give the figures by day, week, month, quarter, year, or a length such as 30d.",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    gof: Annotated[
        bool,
        typer.Option(
            "--gof",
            help="Test each law, and exponential laws, by bootstrap.",
            rich_help_panel=_OUTPUT,
        ),
    ] = False,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain",
            help="Rank the columns that go with the components.",
            rich_help_panel=_OUTPUT,
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write the HTML report, its tables and the study here.",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Give a log's readiness, MTBF and MTTR, what costs most, and whether it is changing."""
    from sojourn.cli.study_output import Results, as_object, print_results
    from sojourn.study import analyze
    from sojourn.study.answer import every_note
    from sojourn.study.outline import Outline

    check_folder(out)
    fitting = fitting | regression.options(covariates, on, given)
    only_ends = absorbing and not ready
    log, names = (
        (reader.log(files, quiet=True), []) if only_ends else reader.log_and_ready(files, ready)
    )
    with progress_bar("Fitting the states") as progress:
        study = analyze(
            log,
            ready=names,
            absorbing=state_names(absorbing, log.states),
            by=by,
            conditions=conditions,
            n_jobs=jobs,
            progress=progress,
            **fitting,
        )
        study = regression.under(study, given)
    with progress_bar("Checking the model"):
        outline = Outline(study, details, cause or None, period)
        results = Results.of(outline, gof=gof, explain=explain)
    report = None
    if out is not None:
        from sojourn.report import write_study_folder

        with progress_bar("Writing the report"):
            report = write_study_folder(study, out, cause=outline.cause, period=period)
    if as_json:
        print_notes(every_note(study))
        print_json(as_object(results) | {"report": report})
        return
    print_results(results)
    print_warnings((n for n in every_note(study) if n not in results.verdicts), details=details)
    if report:
        say(f"\nThe report is {report}")
