"""A study's covariates in words, for the command and the report."""

from typing import Any

import pandas as pd

from sojourn.display import Part
from sojourn.fitting.regression.wording import NOT_A_CAUSE, condition_text, effect_rows, ratio_texts
from sojourn.inference.significance import LEVEL
from sojourn.study.covariates.model import Covariates
from sojourn.study.display import percent
from sojourn.study.study import Study

_LEGEND = (
    "time: the ratio of the lengths of like visits; mean: the ratio of mean lengths, on which "
    "readiness rests; odds: of one next state, or component, to another."
)


def _value(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"


def given_text(study: Study) -> str:
    """Such as " given crew=B", to follow a figure; nothing if the study has no condition."""
    condition = study.covariates and study.covariates.condition
    return f" given {condition_text(condition)}" if condition else ""


def _priced(study: Study, model: Covariates) -> list[str]:
    """The covariates to give readiness for. No one state could come before every visit."""
    names = [name for name in model.names if model.acts_in(name) and name != "previous state"]
    return [] if study.why_no_readiness else names


def _finding(study: Study, model: Covariates, name: str, tests: pd.DataFrame) -> str:
    """The clearest effect of a covariate, and the readiness at its two extremes."""
    found = tests[(tests["covariate"] == name) & (tests["corrected_pvalue"] < LEVEL)]
    effects = study.effects
    effects = effects[(effects["covariate"] == name) & effects["state"].isin(found["state"])]
    if not effects["pvalue"].count():
        return f"- {name}: no clear effect in {', '.join(model.acts_in(name)) or 'any state'}."
    # Readiness rests on means, so a clear effect on one is the effect to tell.
    of_means = (effects["on"] == "mean") & effects["state"].isin(
        found["state"][found["on"] == "mean"]
    )
    effects = effects[of_means] if effects["pvalue"][of_means].count() else effects
    row = effects.loc[(effects["estimate"] / effects["se"]).abs().idxmax()]
    ratio, limits = ratio_texts(row)
    text = (
        f"- {name}: in {row['state']}, {row['term']} goes with {ratio} times the {row['on']} "
        f"({limits}), against {row['against'] or 'one less'}."
    )
    if name not in _priced(study, model) or len(table := model.readiness_by(name)) < 2:
        return text
    # The values that are most surely worst and best; the extremes themselves may be noise.
    worst = table["change_high"].idxmin()
    best = table["change_low"].drop(worst).idxmax()
    difference = model.difference({name: worst}, {name: best})
    return f"{text} Readiness if always {_value(worst)} and if always {_value(best)}: {difference}."


def _readiness(model: Covariates, names: list[str]) -> Part:
    rows = [
        [
            f"{name}={_value(row.Index)}",
            percent(row.readiness),
            f"{100 * row.change:+.2f}",
            f"{100 * row.change_low:+.2f} to {100 * row.change_high:+.2f}",
        ]
        for name in names
        for row in model.readiness_by(name).itertuples()
    ]
    return Part(
        "Readiness under each condition", ["if always", "readiness", "points", "95% interval"], rows
    )


def parts(study: Study, details: bool = False) -> list[Part]:
    """A sentence or two for each covariate and, with `details`, every effect."""
    if (model := study.covariates) is None:
        return []
    tests = model.tests()
    sentences = [
        _finding(study, model, name, tests) for name in model.names if name not in model.condition
    ]
    if model.condition and not study.why_no_readiness:
        difference = model.under({}).difference(model.condition)
        sentences.insert(0, f"Readiness{given_text(study)} and as things are: {difference}.")
    found = [Part("What goes with the covariates", sentences=[*sentences, NOT_A_CAUSE])]
    if not details:
        return found
    for state, own in study.effects.groupby("state", sort=False):
        rows = effect_rows(own.set_index("term"))
        found.append(Part(f"Effects in {state}", list(rows), rows.to_numpy().tolist(), 3))
    found[-1] = found[-1]._replace(sentences=[_LEGEND])
    return [*found, _readiness(model, names)] if (names := _priced(study, model)) else found


def as_object(study: Study) -> dict[str, Any] | None:
    """The same for JSON; None if the study has no covariates."""
    if (model := study.covariates) is None:
        return None
    return {
        "names": list(model.names),
        "condition": dict(model.condition),
        "effects": study.effects.to_dict("records"),
        "tests": model.tests().to_dict("records"),
        "readiness": {
            name: model.readiness_by(name).rename_axis("value").reset_index().to_dict("records")
            for name in _priced(study, model)
        },
    }
