"""`sojourn fit`: fit a file of durations."""

import dataclasses
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli.fit_options import FitOptions, fits
from sojourn.cli.log_options import Files, Reader, reads_durations
from sojourn.cli.output import JsonFlag, print_json, print_notes, print_table, progress_bar, say
from sojourn.units import readable

if TYPE_CHECKING:
    import pandas as pd

    from sojourn.fitting import Fit


def _cell(value: float, form: str = ".4g") -> str:
    return "" if math.isnan(value) else format(value, form)


def _print_law(fit: "Fit") -> None:
    unit, law = fit.options.time_unit, fit.law
    title, figures = fit.headline()
    say(title, bold=True)
    say(figures + "\n")
    print_table(
        ["component", "family", "parameters", "share", "typical", "mean"],
        (
            [
                str(k + 1),
                component.family,
                ", ".join(f"{name} {value:.5g}" for name, value in component.params.items()),
                f"{law.shares[k]:.1%}",
                readable(part.median(), unit),
                readable(part.mean(), unit),
            ]
            for k, (component, part) in enumerate(zip(law.components, law.parts, strict=True))
        ),
        left=3,
    )


def _print_candidates(table: "pd.DataFrame", unit: str | None) -> None:
    forms = {"loglik": ".2f", "aic": ".1f", "bic": ".1f", "ks": ".3f", "sse": ".4g"}
    forms = {name: form for name, form in forms.items() if name in table}
    rows = table.to_dict("records")
    say("\nCandidates (* chosen)", bold=True)
    print_table(
        ["family", "components", *(n if n == "loglik" else n.upper() for n in forms), "mean"],
        (
            [
                row["family"]
                + " + point" * (0 < row["points"] < row["components"])
                + " *" * row["chosen"],
                str(row["components"]),
                *(_cell(row[name], form) for name, form in forms.items()),
                readable(row["mean"], unit),
            ]
            for row in rows
            if row["law"]
        ),
    )
    for status, alike in table[table["status"] != "ok"].groupby("status", sort=False):
        sizes = alike.groupby("family", sort=False)["components"]
        say("; ".join(f"{name} {', '.join(map(str, ks))}" for name, ks in sizes) + f": {status}")


def _print_intervals(table: "pd.DataFrame") -> None:
    say("\nEstimates with 95% intervals", bold=True)
    print_table(
        ["quantity", "estimate", "std error", "low", "high"],
        ([name, *map(_cell, row)] for name, *row in table.drop(columns="note").itertuples()),
    )
    for note, alike in table[table["note"] != ""].groupby("note"):
        say(f"{'All' if len(alike) == len(table) else ', '.join(alike.index)}: {note}.")


def _print_tests(tests: dict[str, Any]) -> None:
    if gof := tests.get("gof"):
        say(f"\nGoodness of fit ({gof.n_boot} refits; a small p-value rejects the law)", bold=True)
        say(f"Kolmogorov-Smirnov {gof.ks:.4f}, p = {gof.ks_pvalue:.3f}")
        say(f"Anderson-Darling {gof.ad:.4f}, p = {gof.ad_pvalue:.3f}")
        say(f"Cramér-von Mises {gof.cvm:.4f}, p = {gof.cvm_pvalue:.3f}")
    if test := tests.get("component_test"):
        verdict = (
            "the extra one is real" if test.pvalue <= 0.05 else "no evidence for the extra one"
        )
        say(f"\n{test.components} against {test.components + 1} components", bold=True)
        say(f"Likelihood ratio {test.statistic:.2f}, p = {test.pvalue:.3f}: {verdict}.")


def _as_json(fit: "Fit", intervals: "pd.DataFrame", tests: dict[str, Any]) -> dict[str, Any]:
    figures = ("label", "loglik", "aic", "bic", "ks", "converged", "observed_mean", "notes")
    return (
        {"visits": fit.sample.size, "time_unit": fit.options.time_unit}
        | {"law": fit.law.to_dict(), "mean": fit.law.mean(), "resolution": fit.sample.step}
        | {name: getattr(fit, name) for name in figures}
        | {"intervals": intervals.reset_index().to_dict("records")}
        | {"candidates": fit.candidates.drop(columns="law").to_dict("records")}
        | {name: dataclasses.asdict(test) for name, test in tests.items()}
    )


@fits
@reads_durations
def command(
    files: Files,
    reader: Reader,
    fitting: FitOptions,
    gof: Annotated[bool, typer.Option("--gof", help="Test the fit by bootstrap.")] = False,
    test_components: Annotated[
        int | None, typer.Option(metavar="K", help="Test K components against K + 1 by bootstrap.")
    ] = None,
    n_boot: Annotated[int, typer.Option(metavar="N", help="Refits in a bootstrap.")] = 199,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the bootstraps.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit mixtures to a file of durations and choose among them."""
    from sojourn.fitting import fit

    data = reader.durations(files)
    steps = 2 + gof + (test_components is not None)
    tests: dict[str, Any] = {}
    with progress_bar("Fitting") as progress:
        columns = {name: getattr(data, name) for name in ("censored", "upper", "entry", "weights")}
        result = fit(data.times, **columns, **fitting, time_unit=data.time_unit)
        progress(1, steps)
        intervals = result.intervals(n_boot=n_boot, rng=seed)
        progress(2, steps)
        if gof:
            tests["gof"] = result.gof(n_boot=n_boot, rng=seed)
            progress(3, steps)
        if test_components is not None:
            tests["component_test"] = result.component_test(
                components=test_components, n_boot=n_boot, rng=seed
            )
    if as_json:
        print_json(_as_json(result, intervals, tests))
    else:
        _print_law(result)
        _print_intervals(intervals)
        _print_candidates(result.candidates, data.time_unit)
        _print_tests(tests)
    print_notes(result.notes)
