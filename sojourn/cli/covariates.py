"""The flags for covariates, and `sojourn fit` when it is given them."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from sojourn.cli.log_options import Reader
from sojourn.cli.option_groups import flag
from sojourn.cli.output import paragraph, print_json, print_parts, print_warnings, progress_bar, say
from sojourn.display import Part
from sojourn.errors import InputError
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.fitting.regression.result import ConditionalLaw, Regression
    from sojourn.study import Study


_PANEL = "Covariates"
Columns = Annotated[list[str] | None, flag("A,B", "Columns that may explain the times.", _PANEL)]
LogColumns = Annotated[
    list[str] | None,
    flag("A,B", "Columns of the log or roster; hour, weekday, previous_state, age.", _PANEL),
]
On = Annotated[
    str | None, flag("A,B", "Where they act: scale (default) or scales, and weights.", _PANEL)
]
Given = Annotated[
    list[str] | None, flag("NAME=VALUE", "Answer for this condition. May be repeated.", _PANEL)
]
Cluster = Annotated[
    str | None, flag("COL", "Column of units, within which visits may depend.", _PANEL)
]


def _split(given: list[str] | None) -> list[str]:
    return [name.strip() for text in given or [] for name in text.split(",") if name.strip()]


def options(
    covariates: list[str] | None, on: str | None, given: list[str] | None
) -> dict[str, Any]:
    """The flags as arguments of `fit` and `analyze`, checked before any work."""
    if condition(given) and not covariates:
        raise InputError("--given needs --covariates")
    return {"covariates": _split(covariates) or None, "on": None if on is None else _split([on])}


def condition(given: list[str] | None) -> dict[str, Any]:
    """The values of --given."""
    pairs = [text.partition("=") for text in given or []]
    if not all(name and value for name, _, value in pairs):
        raise InputError("--given takes NAME=VALUE, such as crew=B")
    return {name.strip(): value.strip() for name, _, value in pairs}


def under(study: "Study", given: list[str] | None) -> "Study":
    """The study under the condition of --given, if there is one."""
    return study.given(condition(given)) if given else study


def _table(title: str, table: Any, left: int, *sentences: str) -> Part:
    cells = table.map(lambda cell: f"{cell:.6g}" if isinstance(cell, float) else str(cell))
    return Part(title, list(table), cells.to_numpy().tolist(), left, sentences)


def _parts(
    fit: "Regression", law: "ConditionalLaw | None", level: float, details: bool
) -> list[Part]:
    from sojourn.fitting.regression.wording import NOT_A_CAUSE, condition_text, effect_rows

    parts = [_table("Effects", effect_rows(fit.intervals(level), level), 3, NOT_A_CAUSE)]
    if law is not None:
        rows = [
            [name.replace("_", " "), *(readable(time, law.time_unit) for time in times)]
            for name, *times in law.intervals(level)[["estimate", "low", "high"]].itertuples()
        ]
        parts.append(
            Part(f"Given {condition_text(law.condition)}", ["", "time", "low", "high"], rows)
        )
    if details:
        parts.append(_table("Coefficients", fit.coefficients.reset_index(), 3))
        tried = fit.candidates[["family", "status", "components", "loglik", "aic", "bic"]]
        parts.append(_table("Candidates", tried, 2))
    return parts


def _as_object(fit: "Regression", law: "ConditionalLaw | None", level: float) -> dict[str, Any]:
    figures = ("label", "covariates", "loglik", "aic", "bic", "converged", "notes")
    tables = {"effects": fit.intervals(level), "coefficients": fit.coefficients}
    found = {name: getattr(fit, name) for name in figures}
    found |= {"visits": fit.sample.size, "time_unit": fit.options.time_unit}
    found |= {name: table.reset_index().to_dict("records") for name, table in tables.items()}
    found |= {"pvalues": fit.pvalues.to_dict(), "candidates": fit.candidates.to_dict("records")}
    if law is not None:
        limits = law.intervals(level).reset_index().to_dict("records")
        found["given"] = {"condition": law.condition, "law": law.to_dict(), "intervals": limits}
    return found


@dataclasses.dataclass(frozen=True)
class FitCommand:
    """What `sojourn fit` was asked about covariates."""

    covariates: list[str] | None
    on: str | None
    given: list[str] | None
    cluster: str | None

    def is_asked(self, **others: Any) -> bool:
        """Whether to fit a regression. `others` are the flags that cannot go with one."""
        if not self.covariates and (self.on or self.given or self.cluster):
            raise InputError("--on, --given and --cluster need --covariates")
        if self.covariates and (used := [name for name, own in others.items() if own is not None]):
            raise InputError(f"--{used[0].replace('_', '-')} is not offered with --covariates")
        return bool(self.covariates)

    def _fit(self, files: Any, reader: Reader, fitting: dict[str, Any]) -> tuple[Any, list[Any]]:
        from sojourn.fitting import fit

        own = options(self.covariates, self.on, self.given)
        names = [*own["covariates"], *filter(None, [self.cluster])]
        data = Reader(reader.options | {"covariates": names}).durations(files, quiet=True)
        assert data.covariates is not None
        own["covariates"] = data.covariates.iloc[:, : len(own["covariates"])]
        own["cluster"] = data.covariates.iloc[:, -1] if self.cluster else None
        columns = ("censored", "upper", "entry", "weights", "cause", "time_unit")
        result = fit(
            data.times, **{name: getattr(data, name) for name in columns}, **own, **fitting
        )
        return result, [*data.notes, *result.notes]

    def run(
        self,
        files: Any,
        reader: Reader,
        fitting: dict[str, Any],
        level: float,
        gof: dict[str, Any] | None,
        out: Path | None,
        *,
        details: bool,
        as_json: bool,
    ) -> None:
        """Fit and print. `gof` holds the options of that test, if it is wanted."""
        with progress_bar("Fitting"):
            fit, notes = self._fit(files, reader, fitting)
            law = fit.given(condition(self.given)) if self.given else None
            test = fit.gof(**gof) if gof else None
        plot = out and _write_plot(fit, out / "effects.png")
        if as_json:
            more = {"gof": test and dataclasses.asdict(test), "files": plot and {"effects": plot}}
            print_json(
                _as_object(fit, law, level) | {name: own for name, own in more.items() if own}
            )
        else:
            for place, line in enumerate(fit.headline()):
                paragraph(line, bold=not place)
            parts = _parts(fit, law, level, details)
            if test:
                said = f"Kolmogorov-Smirnov {test.ks:.4f}, p = {test.pvalue:.3f}"
                parts.append(
                    Part("Goodness of fit (a small p-value rejects the model)", sentences=[said])
                )
            print_parts(parts)
            if plot:
                say(f"\nThe plot is {plot}")
        print_warnings([*notes, *(law.notes if law else [])], details=details or as_json)


def _write_plot(fit: "Regression", path: Path) -> Path:
    from sojourn.report.effects import height
    from sojourn.report.saving import save_plot

    return save_plot(fit.plot, path, (7.5, height(fit)))
