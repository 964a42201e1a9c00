"""`sojourn fit`: fit a file of durations."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli import covariates as regression
from sojourn.cli.arguments import check_folder
from sojourn.cli.fit_options import FitOptions, fits_lifetimes
from sojourn.cli.log_options import Files, Reader, reads_durations
from sojourn.cli.option_groups import flag
from sojourn.cli.output import (
    DetailsFlag,
    JsonFlag,
    paragraph,
    print_json,
    print_parts,
    print_warnings,
    progress_bar,
    say,
)
from sojourn.errors import InputError, one_of
from sojourn.units import length_in

if TYPE_CHECKING:
    from sojourn.cli.fit_output import Answers

_QUESTIONS, _TESTS, _OUTPUT = "Questions about the law", "Tests", "Output"


def _ages(text: str, name: str, unit: str | None) -> list[float]:
    """Times such as 100,250; with units too, if the file's own is known."""
    if unit:
        return [length_in(piece, unit, name) for piece in text.split(",")]
    try:
        ages = [float(piece) for piece in text.split(",")]
    except ValueError:
        ages = [math.nan]
    if not all(0 <= age < math.inf for age in ages):
        raise InputError(
            f"{name} takes ages such as 100,250, not {text!r}; ages with units need --time-unit"
        )
    return ages


def _curves(
    band: str | None, of: str | None, mean_residual: str | None, unit: str | None
) -> dict[str, list[float]]:
    """The ages at which each curve is wanted."""
    if of and band is None:
        raise InputError("--of chooses the curves of --band; give that too, as in --band 100,250")
    curves = {}
    if band is not None:
        names = (name.strip() for name in (of or "sf").split(","))
        allowed = ("sf", "cdf", "hazard")
        curves = {one_of("--of", name, allowed): _ages(band, "--band", unit) for name in names}
    if mean_residual is not None:
        curves["mean_residual"] = _ages(mean_residual, "--mean-residual", unit)
    return curves


def _write_plots(answers: "Answers", folder: Path) -> dict[str, Path]:
    from sojourn.report import plots
    from sojourn.report.saving import save_plot

    fit = answers.fit
    drawings = {"density": partial(plots.density, fit)}
    for of in dict.fromkeys(["sf", *answers.bands]):
        if of != "mean_residual" or math.isfinite(fit.law.mean()):
            drawings[of] = partial(plots.band, fit, of, answers.level)
    if fit.options.competing:
        drawings["incidence"] = partial(plots.incidence, fit)
    if answers.replacement:
        drawings["replacement"] = partial(plots.replacement, answers.replacement)
    return {name: save_plot(draw, folder / f"{name}.png") for name, draw in drawings.items()}


@fits_lifetimes
@reads_durations
def command(
    files: Files,
    reader: Reader,
    fitting: FitOptions,
    band: Annotated[
        str | None, flag("AGES", "Give a curve with its limits at the ages A,B,...", _QUESTIONS)
    ] = None,
    of: Annotated[
        str | None, flag("CURVES", "For --band: sf (default), cdf, hazard, or A,B.", _QUESTIONS)
    ] = None,
    mean_residual: Annotated[
        str | None, flag("AGES", "Give the mean remaining life at these ages.", _QUESTIONS)
    ] = None,
    planned: Annotated[
        float | None,
        flag("COST", "Of a planned replacement: find the best age for one.", _QUESTIONS),
    ] = None,
    failure: Annotated[
        float | None, flag("COST", "Of a replacement after a failure.", _QUESTIONS)
    ] = None,
    covariates: regression.Columns = None,
    on: regression.On = None,
    given: regression.Given = None,
    cluster: regression.Cluster = None,
    level: Annotated[float, flag("SHARE", "Of every interval.", _QUESTIONS)] = 0.95,
    gof: Annotated[
        bool, typer.Option("--gof", help="Test the fit by bootstrap.", rich_help_panel=_TESTS)
    ] = False,
    test_components: Annotated[
        int | None, flag("K", "Test K components against K + 1 by bootstrap.", _TESTS)
    ] = None,
    n_boot: Annotated[int, flag("N", "Refits in a bootstrap.", _TESTS)] = 199,
    seed: Annotated[int, flag("N", "Seed of the bootstraps.", _TESTS, min=0)] = 0,
    out: Annotated[Path | None, flag("DIR", "Write the plots here.", _OUTPUT)] = None,
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Fit laws to a file of durations, choose among them, and answer questions about the law."""
    from sojourn.cli import fit_output
    from sojourn.fitting import fit
    from sojourn.laws import replacement_age

    if (planned is None) != (failure is None):
        raise InputError("the best age for replacement needs both costs, --planned and --failure")
    check_folder(out)
    others = {"band": band, "of": of, "mean_residual": mean_residual, "planned": planned}
    asked = regression.FitCommand(covariates, on, given, cluster)
    if asked.is_asked(**others, test_components=test_components):
        test = {"n_boot": n_boot, "rng": seed} if gof else None
        asked.run(files, reader, fitting, level, test, out, details=details, as_json=as_json)
        return
    data = reader.durations(files, quiet=True)
    curves = _curves(band, of, mean_residual, data.time_unit)
    steps, draws = 2 + gof + (test_components is not None), dict[str, Any](n_boot=n_boot, rng=seed)
    with progress_bar("Fitting") as progress:
        names = ("censored", "upper", "entry", "weights", "cause", "time_unit")
        result = fit(data.times, **{name: getattr(data, name) for name in names}, **fitting)
        progress(1, steps)
        answers = fit_output.Answers(result, level, result.intervals(level, **draws))
        answers.bands = {of: result.band(ages, of, level, **draws) for of, ages in curves.items()}
        if planned is not None and failure is not None:
            answers.replacement = replacement_age(result, planned=planned, failure=failure)
        progress(2, steps)
        if gof:
            answers.gof = result.gof(**draws)
            progress(3, steps)
        if test_components is not None:
            answers.component_test = result.component_test(components=test_components, **draws)
    written = {} if out is None else _write_plots(answers, out)
    if as_json:
        print_json(fit_output.as_object(answers) | ({"files": written} if written else {}))
    else:
        paragraph(result.headline()[0], bold=True)
        print_parts(fit_output.parts(answers, details=details))
        if written:
            say(f"\nThe plots are in {out}: {', '.join(path.name for path in written.values())}")
    print_warnings([*data.notes, *result.notes], details=details or as_json)
