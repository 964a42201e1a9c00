"""Covariates added to a study, and the study that holds under a condition."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from typing import Any

import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting import Fit, Options
from sojourn.fitting.regression.choice import check_options, checked_on
from sojourn.fitting.regression.wording import condition_text
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.notes import Note, listed, option, quoted, warning
from sojourn.samples.covariates import RARE
from sojourn.study.covariates.columns import checked_names
from sojourn.study.covariates.laws import fit_under, ways_under
from sojourn.study.covariates.model import Covariates
from sojourn.study.covariates.state import StateRegressions
from sojourn.study.parallel import run_all
from sojourn.study.record.opening import Opening
from sojourn.study.study import Study


def check_request(
    log: Log, options: Options, covariates: Any, on: Any, **others: Any
) -> Sequence[str]:
    """The covariates' names, checked before any fit. `others` are options that exclude them."""
    names = () if covariates is None else checked_names(log, covariates)
    if names and (used := [name for name, value in others.items() if value]):
        raise InputError(f"{option('covariates')} is not offered with {option(used[0])}")
    if names:
        check_options(replace(options, points=None), ())
        checked_on(on)
    elif on is not None:
        raise InputError(f"{option('on')} has no meaning without {option('covariates')}")
    return names


def _solution(own: StateRegressions, pooled: Fit, on: Sequence[str]) -> Any:
    return own.with_law(pooled, on).solution


def with_covariates(study: Study, names: Sequence[str], on: Any, n_jobs: int | None) -> Study:
    """The same study, with the regressions of each state."""
    steps = {state: study.fits[state].sample.step for state in study.states if state in study.fits}
    new, by_transition = study._opening is Opening.NEW, study.by == "transition"
    means, chances = study._model.means, study.probabilities
    model = Covariates(study.log, study.ready, names, means, chances, steps, new, by_transition)
    if not model.states:
        raise InputError(
            f"no effect of {listed(names)} can be estimated: in no state do enough visits, of more "
            "than one unit, differ in it"
        )
    tasks = [(own, study.fits[state], checked_on(on)) for state, own in model.states.items()]
    found = zip(model.states, run_all(_solution, tasks, n_jobs, None), strict=True)
    model = model.with_laws({state: own for state, own in found if own})
    notes = [*study.notes, *model.notes()]
    of_units = [name for name in names if name in study.log.unit_columns and model.acts_in(name)]
    if of_units and study.resampled != "units":
        text = (
            f"There are too few units to tell an effect of {listed(of_units)} from chance "
            "differences between units, so its intervals speak for these units only."
        )
        notes.append(warning("few_units", text))
    return replace(study, covariates=model, notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalStudy(Study):
    """A study whose laws and transitions are those under a condition. Its log is as recorded."""

    @cached_property
    def disagreement(self) -> Note | None:
        """None: the record is of other conditions, so the model need not agree with it."""
        return None

    def measures(self, level: float = 0.95, *, n_boot: int = 3999, rng: Seed = 0) -> pd.DataFrame:
        """As for any study, but the limits come from the jackknife, and so need no resamples."""
        table = super().measures(level, n_boot=19)
        limits = self._covariates.limits(self._covariates.condition, level)
        return table.assign(low=limits["low"], high=limits["high"])

    def __repr__(self) -> str:
        return f"Given {condition_text(self._covariates.condition)}:\n{super().__repr__()}"

    def _repr_html_(self) -> str:
        given = escape(condition_text(self._covariates.condition))
        return f"<p>Given {given}:</p>{super()._repr_html_()}"


def _conditional(study: Study, **changes: Any) -> ConditionalStudy:
    return ConditionalStudy(
        **{own.name: getattr(study, own.name) for own in fields(study)} | changes
    )


def _notes(model: Covariates, condition: Mapping[str, Any]) -> Iterator[Note]:
    acting = model.by_state(condition)
    yield warning(
        "condition",
        f"The model is for {condition_text(condition)} in every visit to {listed(acting)}. Figures "
        "called observed, the time lost and the trend are of the log as it was recorded.",
        stake=float(model.log.visits["duration"].sum()),
    )
    for state, part in acting.items():
        yield from (note.about(quoted(state)) for note in model.states[state].design.beyond(part))
        if pooled := {name: condition[name] for name in part if part[name] == RARE}:
            text = f"{condition_text(pooled)} is rare, so it takes the effect of all rare values."
            yield warning("pooled_condition", text).about(quoted(state))


def given(study: Study, values: Mapping[str, Any]) -> Study:
    """See `Study.given`."""
    model = study._covariates
    if not (condition := model.checked(values)):
        return study
    means, moves = (own[..., 0] for own in model.shifted(condition))
    probabilities, fits = pd.DataFrame(moves, *model.probabilities.axes), dict(study.fits)
    for state, part in model.by_state(condition).items():
        own, mean = model.states[state], float(means[study.states.index(state)])
        fits[state] = fit_under(own, part, fits[state], mean)
        chances = probabilities.loc[state][lambda row: row > 0].to_dict()
        if any((state, to) in fits for to in chances):
            ways = {to: study.fits.get((state, to), study.fits[state]) for to in chances}
            fits |= {
                (state, to): fit for to, fit in ways_under(own, part, ways, chances, mean).items()
            }
    of_condition = ("condition", "pooled_condition", "extrapolated")
    notes = [*_notes(model, condition), *(n for n in study.notes if n.kind not in of_condition)]
    model = model.under(condition)
    return _conditional(
        study, fits=fits, probabilities=probabilities, notes=notes, covariates=model
    )


def restored(study: Study, stored: dict[str, Any]) -> Study:
    """A loaded study with the covariates that were saved beside it."""
    model = Covariates.from_dict(stored, study.log, study.ready, study.probabilities)
    return (
        _conditional(study, covariates=model)
        if model.condition
        else replace(study, covariates=model)
    )
