"""A fit and the questions asked of it, in words for a person or as one JSON object."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from sojourn.display import Part
from sojourn.fitting import Fit
from sojourn.fitting.special_cases import is_generalised_gamma
from sojourn.inference.bootstrap import ComponentTest, GoodnessOfFit
from sojourn.laws import Competing, Replacement
from sojourn.laws.lifetimes import core
from sojourn.units import readable, three_digits

_SIGNIFICANT = 0.05
# A longest visit within this range reads well as it is.
_EVERYDAY = (1, 1e6)
# The rows of `Fit.intervals` that answer first, with their names for a person.
_ANSWERS = {
    "cure": "never end",
    "shift": "none ends before",
    "mean": "mean",
    "mean_if_ends": "mean of those that end",
    "quantile_0.1": "10% have ended by",
    "quantile_0.5": "half have ended by",
    "quantile_0.9": "90% have ended by",
}
_CURVES = {
    "sf": "Share that lasts longer, S(t)",
    "cdf": "Share that has ended, F(t)",
    "hazard": "Hazard",
    "mean_residual": "Mean remaining life",
}


@dataclass
class Answers:
    """A fit, its intervals at `level`, and whatever else the flags asked for."""

    fit: Fit
    level: float
    intervals: pd.DataFrame
    bands: dict[str, pd.DataFrame] = field(default_factory=dict)
    replacement: Replacement | None = None
    gof: GoodnessOfFit | None = None
    component_test: ComponentTest | None = None

    @property
    def interval(self) -> str:
        return f"{100 * self.level:g}% interval"

    def text(self, quantity: str, value: float) -> str:
        """A share, a rate or a time, as the quantity needs."""
        if quantity in ("cure", "sf", "cdf"):
            return f"{100 * value:.{3 + (value > 0.99)}g}%"
        if quantity == "hazard":
            return f"{value:.3g}"
        return self.time(value)

    def time(self, value: float) -> str:
        """In the unit of the file and of the parameters, unless its numbers would be awkward."""
        unit, sample = self.fit.options.time_unit, self.fit.sample
        own = unit and math.isfinite(value) and _EVERYDAY[0] <= sample.longest < _EVERYDAY[1]
        return f"{three_digits(value)} {unit}" if own else readable(value, unit)

    def cells(self, quantity: str, row: pd.Series) -> list[str]:
        """An estimate and its limits."""
        estimate, low, high = (self.text(quantity, row[n]) for n in ("estimate", "low", "high"))
        known = math.isfinite(row["estimate"]) and not math.isnan(row["low"])
        return [estimate, f"{low} to {high}" if known else ""]


def _cell(value: float, form: str = ".4g") -> str:
    return "" if math.isnan(value) else format(value, form)


def _figures(answers: Answers) -> Part:
    fit, table = answers.fit, answers.intervals
    never = table.index[table.index.str.startswith("quantile") & (table["estimate"] == math.inf)]
    shown = [name for name in _ANSWERS if name in table.index and name not in never]
    rows = [[_ANSWERS[name], *answers.cells(name, table.loc[name])] for name in shown]
    sentences = []
    if table["low"].isna().all():
        sentences.append(f"There are no intervals: {table['note'].iloc[0]}.")
    if not (fit.law.cure or math.isnan(fit.observed_mean)):
        least = "at least " * (fit.empirical.leftover > 1e-9)
        sentences.append(f"The observed mean is {least}{answers.time(fit.observed_mean)}.")
    return Part("", ["", "estimate", answers.interval], rows, sentences=sentences)


def _components(answers: Answers) -> Part:
    fit, law = answers.fit, answers.fit.law
    names = law.causes or [str(k + 1) for k in range(len(law.components))]
    rows = [
        [
            name,
            component.family,
            ", ".join(f"{key} {value:.5g}" for key, value in component.params.items()),
            f"{share:.1%}",
            answers.time(part.median()),
            answers.time(part.mean()),
        ]
        for name, component, part, share in zip(
            names, law.components, law.parts, law.shares, strict=True
        )
    ]
    competing = isinstance(core(law), Competing)
    sentences = ["Parameters are of the time after the shift."] if law.shift else []
    if competing:
        sentences.append("A cause ends its share of the visits; its times are as if it were alone.")
    sentences += [note for note in fit.notes if note.kind in ("special_cases", "log_unit")]
    header = ["cause" if competing else "component", "family", "parameters", "share", "typical"]
    return Part("The law", [*header, "mean"], rows, 3, sentences)


def _bands(answers: Answers) -> Iterator[Part]:
    unit = answers.fit.options.time_unit
    for of, table in answers.bands.items():
        rows = [[f"{t:g} {unit or ''}", *answers.cells(of, row)] for t, row in table.iterrows()]
        title = _CURVES[of] + f", per {unit}" * bool(of == "hazard" and unit)
        yield Part(title, ["age", "estimate", answers.interval], rows)


def _tests(answers: Answers) -> Iterator[Part]:
    if gof := answers.gof:
        names = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramér-von Mises"}
        pvalues = {key: getattr(gof, f"{key}_pvalue") for key in names}
        rows = [[names[key], f"{getattr(gof, key):.4f}", f"{p:.3f}"] for key, p in pvalues.items()]
        against = ", ".join(names[key] for key, p in pvalues.items() if p <= _SIGNIFICANT)
        verdict = f"The law is rejected by {against}" if against else "No test rejects the law"
        sentence = f"{verdict}, at the {_SIGNIFICANT:.0%} level ({gof.n_boot} refits)."
        yield Part("Goodness of fit", ["test", "distance", "p"], rows, sentences=[sentence])
    if test := answers.component_test:
        real = test.pvalue <= _SIGNIFICANT
        verdict = "the extra one is real" if real else "no evidence for the extra one"
        sentence = f"Likelihood ratio {test.statistic:.2f}, p = {test.pvalue:.3f}: {verdict}."
        title = f"{test.components} against {test.components + 1} components"
        yield Part(title, sentences=[sentence])


def _every_interval(answers: Answers) -> Part:
    table = answers.intervals
    return Part(
        f"Every estimate, with its {answers.interval}",
        ["quantity", "estimate", "std error", "low", "high"],
        [[name, *map(_cell, row)] for name, *row in table.drop(columns="note").itertuples()],
        sentences=[
            f"{'All' if len(alike) == len(table) else ', '.join(alike.index)}: {note}."
            for note, alike in table[table["note"] != ""].groupby("note")
        ],
    )


def _candidates(fit: Fit) -> Part:
    table = fit.candidates
    forms = {"loglik": ".2f", "aic": ".1f", "bic": ".1f", "ks": ".3f", "sse": ".4g"}
    forms = {name: form for name, form in forms.items() if name in table}
    rows = [
        [
            row["family"]
            + " + point" * (0 < row["points"] < row["components"])
            + " *" * row["chosen"],
            str(row["components"]),
            *(_cell(row[name], form) for name, form in forms.items()),
            readable(row["mean"], fit.options.time_unit),
        ]
        for row in table.to_dict("records")
        if row["law"]
    ]
    header = ["family", "components", *(n if n == "loglik" else n.upper() for n in forms), "mean"]
    return Part("Candidates (* chosen)", header, rows, sentences=failures(table))


def failures(models: pd.DataFrame) -> list[str]:
    """A list of the reasons in the column `status`, each with its families and sizes."""
    lines = []
    for status, alike in models[models["status"] != "ok"].groupby("status", sort=False):
        sizes = alike.groupby("family", sort=False)["components"]
        names = "; ".join(f"{name} {', '.join(map(str, ks))}" for name, ks in sizes)
        lines.append(f"- {names}: {status}")
    return lines


def parts(answers: Answers, *, details: bool) -> Iterator[Part]:
    """The figures, then what the flags asked for, then the law. `details` adds every estimate."""
    yield _figures(answers)
    yield from _bands(answers)
    if answers.replacement:
        yield Part("Planned replacement", sentences=[repr(answers.replacement)])
    yield _components(answers)
    yield from _tests(answers)
    if details:
        yield _every_interval(answers)
        yield _candidates(answers.fit)


def as_object(answers: Answers) -> dict[str, Any]:
    """Everything, by the keys that the manual lists."""
    fit = answers.fit
    figures = ("label", "loglik", "aic", "bic", "ks", "converged", "observed_mean", "notes")
    tests = {"gof": answers.gof, "component_test": answers.component_test}
    result = (
        {"visits": fit.sample.size, "time_unit": fit.options.time_unit}
        | {"law": fit.law.to_dict(), "mean": fit.law.mean(), "resolution": fit.sample.step}
        | {name: getattr(fit, name) for name in figures}
        | {"level": answers.level, "intervals": _records(answers.intervals)}
        | {"candidates": fit.candidates.drop(columns="law").to_dict("records")}
        | {name: asdict(test) for name, test in tests.items() if test}
    )
    if answers.bands:
        result["bands"] = {of: _records(table) for of, table in answers.bands.items()}
    if answers.replacement:
        result["replacement"] = answers.replacement.to_dict()
    if is_generalised_gamma(fit.law):
        result["special_cases"] = _records(fit.special_cases())
    return result


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")
