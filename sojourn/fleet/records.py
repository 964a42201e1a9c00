"""What is kept of one unit's fit, and the study that it makes with the unit's visits."""

from dataclasses import dataclass, field, replace
from typing import Any

from sojourn.fleet.histories import History
from sojourn.fleet.lifetable import whole_visits
from sojourn.fleet.reference import Reference, fit_of, sample_of
from sojourn.fleet.settings import Settings
from sojourn.laws import Mixture
from sojourn.laws.stored import mixture_from_dict
from sojourn.logs import Log
from sojourn.notes import Note
from sojourn.study import Study


@dataclass(frozen=True)
class UnitLaw:
    """A unit's law in one state. `method` is "shrunk", "separate" or "fleet"."""

    law: Mixture
    method: str
    visits: int
    #: The fleet's weight in the law's mean.
    fleet_weight: float
    converged: bool = True
    remarks: list[Note] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        remarks = [remark.to_dict() for remark in self.remarks]
        return vars(self) | {"law": self.law.to_dict(), "remarks": remarks}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "UnitLaw":
        remarks = list(map(Note.of, stored["remarks"]))
        return replace(cls(**stored), law=mixture_from_dict(stored["law"]), remarks=remarks)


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
        laws = {state: own.to_dict() for state, own in self.laws.items()}
        return vars(self) | {"laws": laws}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Record":
        laws = {state: UnitLaw.from_dict(own) for state, own in stored["laws"].items()}
        return replace(cls(**stored), laws=laws, readiness=tuple(stored["readiness"]))


def study_of(
    log: Log,
    laws: dict[str, UnitLaw],
    probabilities: Any,
    reference: Reference,
    settings: Settings,
) -> Study:
    """The unit's study. With no whole visit to a state, its `Fit` holds the fleet's, if at hand."""
    fits, lives = {}, History.of(log.visits, reference.states).lives
    for state, own in laws.items():
        part = reference.parts[state]
        sample = sample_of(lives[state], part.prior.step if part.prior else 0.0, settings)
        if part.fit and own.method == "fleet":
            fits[state] = part.fit
            continue
        if part.fit and not whole_visits(lives[state]).any():
            sample = part.fit.sample
        fits[state] = fit_of(own.law, sample, settings, own.converged, own.remarks)
    ready = [state for state in settings.ready if state in reference.parts]
    return Study(log, ready, fits, reference.table(probabilities))
