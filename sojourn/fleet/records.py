"""What is kept of one unit's fit, and the study that it makes with the unit's visits."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.fleet.reference import Reference, fit_of, sample_of
from sojourn.fleet.settings import Settings
from sojourn.laws import Mixture
from sojourn.laws.stored import mixture_from_dict
from sojourn.logs import Log
from sojourn.study import Study
from sojourn.study.lifetimes import Lifetimes


@dataclass(frozen=True)
class UnitLaw:
    """A unit's law in one state. `method` is "shrunk", "separate" or "fleet"."""

    law: Mixture
    method: str
    visits: int
    #: The share of the fit that is the fleet's: κ / (κ + n).
    fleet_weight: float
    converged: bool = True
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Record:
    """One unit's results."""

    laws: dict[str, UnitLaw]
    probabilities: list[list[float]]
    #: Readiness and the ends of its interval; NaN, with the reason in `note`, if there is none.
    readiness: tuple[float, float, float]
    note: str
    #: For each component: its state, number, family, share, median, mean and share of time.
    components: list[list[Any]]
    #: By state: the start and length of the visits that later ones are compared with.
    baseline: dict[str, list[list[float]]]
    #: The clearest difference from the baseline, if there were visits enough for a test.
    shift: dict[str, Any] | None
    #: How long the visit that was still running had lasted.
    running: float
    #: Of the times in `baseline`, which outlives a change of options.
    time_unit: str = "h"

    def to_dict(self) -> dict[str, Any]:
        laws = {state: vars(own) | {"law": own.law.to_dict()} for state, own in self.laws.items()}
        return vars(self) | {"laws": laws}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Record":
        laws = {
            state: UnitLaw(**own | {"law": mixture_from_dict(own["law"])})
            for state, own in stored["laws"].items()
        }
        return replace(cls(**stored), laws=laws, readiness=tuple(stored["readiness"]))


def lives_by_state(visits: pd.DataFrame, states: list[str]) -> dict[str, Lifetimes]:
    """The visits to each state; a state that was not visited has none."""
    times, censored, entry = Lifetimes.of(visits)
    names = visits["state"].to_numpy(object)
    chosen = {state: np.flatnonzero(names == state) for state in states}
    return {s: Lifetimes(times[rows], censored[rows], entry[rows]) for s, rows in chosen.items()}


def study_of(
    log: Log,
    laws: dict[str, UnitLaw],
    probabilities: Any,
    reference: Reference,
    settings: Settings,
) -> Study:
    """The unit's study. With no whole visit to a state, its `Fit` holds the fleet's, if at hand."""
    fits, lives = {}, lives_by_state(log.visits, reference.states)
    for state, own in laws.items():
        part = reference.parts[state]
        sample = sample_of(lives[state], part.prior.step if part.prior else 0.0, settings)
        if part.fit and own.method == "fleet":
            fits[state] = part.fit
            continue
        if part.fit and not sample.timed.any():
            sample = part.fit.sample
        fits[state] = fit_of(own.law, sample, settings, own.converged, own.remarks)
    ready = [state for state in settings.ready if state in reference.parts]
    return Study(log, ready, fits, reference.table(probabilities))
