"""The fleet-level fit that units are shrunk toward, and whether the log has drifted from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn.fitting import Fit, Options, Sample
from sojourn.fitting.candidates import Candidate
from sojourn.fleet.bursts import design_effects
from sojourn.fleet.lifetable import survival_at_edges, whole_visits
from sojourn.fleet.means import Exposure, MeanPrior
from sojourn.fleet.priors import LawPrior, RowPrior
from sojourn.fleet.scores import grades_of
from sojourn.fleet.settings import Settings, digest
from sojourn.laws import Mixture, law
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import Note, quoted
from sojourn.samples.terms import log_terms
from sojourn.study.analysis import fit_state
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.means import RecordMean

#: How fits are made. Stored ones of an earlier method are renewed.
METHOD = 2
# A fit is outgrown when a state has twice the visits that it was fitted to, and this many more.
_GROWTH = 30


def move_counts(visits: pd.DataFrame, states: list[str], owners: np.ndarray) -> Array:
    """How often each owner's visits led to each state, as (owners, states)."""
    to = pd.Index(states).get_indexer(visits["next_state"])
    shape = (int(owners.max(initial=0)) + 1, len(states))
    cells = (owners * shape[1] + to)[to >= 0]
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def usable(lives: Lifetimes, options: Options) -> np.ndarray:
    """The visits that a fit can use. A law of log time cannot use those under its unit."""
    seen = ~(lives.censored & (lives.times == lives.entry))
    least = options.axis_unit
    return seen if least is None else seen & (lives.times > least * (1 + 1e-9))


def sample_of(lives: Lifetimes, step: float, settings: Settings) -> Sample:
    """The visits as a fit takes them."""
    times, censored, entry, residual = lives
    counts = 1.0 * usable(lives, settings.options)
    return Sample.gathered(times, np.where(censored, np.inf, times), entry, counts, step, residual)


def fit_of(
    given: Mixture, sample: Sample, settings: Settings, converged: bool, remarks: list[Note]
) -> Fit:
    """A law found elsewhere, as a `Fit` to a sample."""
    terms = log_terms(given, sample.times, sample.upper, sample.entry, sample.step, sample.residual)
    names = {part.family for part in given.components} - {"point"} or {"point"}
    candidate = Candidate(
        "mixed" if len(names) > 1 else names.pop(),
        len(given.components),
        given.atoms()[0].size,
        given,
        float(sample.counts @ terms),
        converged,
    )
    return Fit(sample, settings.options, (candidate,), 0, tuple(remarks))


@dataclass(frozen=True, eq=False)
class StateReference:
    """One state of a fleet. It has no `fit` or `prior` if it was never seen to end."""

    fit: Fit | None
    prior: LawPrior | None
    moves: RowPrior
    #: The life table's survival at the prior's edges, and the whole visits, when it was fitted.
    survival: Array
    whole: int
    notes: list[Note]
    means: MeanPrior | None = None
    #: The time seen for each visit that ended, when it was fitted.
    mean: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "fit": self.fit and self.fit.to_dict(),
            "prior": self.prior and self.prior.to_dict(),
            "moves": self.moves.to_dict(),
            "survival": self.survival.tolist(),
            "notes": [note.to_dict() for note in self.notes],
            "means": self.means and self.means.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "StateReference":
        return cls(
            stored["fit"] and Fit.from_dict(stored["fit"]),
            stored["prior"] and LawPrior.from_dict(stored["prior"]),
            RowPrior.from_dict(stored["moves"]),
            np.array(stored["survival"], float),
            stored["whole"],
            list(map(Note.of, stored["notes"])),
            MeanPrior.from_dict(stored["means"]) if stored.get("means") else None,
            stored.get("mean", 0.0),
        )

    def drift(self, visits: pd.DataFrame, states: list[str], threshold: float) -> Iterator[str]:
        """The reasons why this fit no longer stands for the state's visits, if any."""
        lives, name = Lifetimes.of(visits), quoted(visits["state"].iloc[0])
        whole = int(np.count_nonzero(whole_visits(lives)))
        (counts,) = move_counts(visits, states, np.zeros(len(visits), int))
        if (whole and not self.whole) or (counts.any() and not self.moves.row.any()):
            yield f"a visit to {name} has been seen to end for the first time"
        elif threshold < np.inf and whole > 2 * self.whole + _GROWTH:
            yield f"the whole visits to {name} have grown from {self.whole:,} to {whole:,}"
        elif self.prior and whole:
            curve, mean = survival_at_edges(lives, self.prior.edges), _time_for_each_end(lives)
            row = counts / counts.sum() if counts.any() else self.moves.row
            gaps = {
                f"the law of {name} has": np.abs(curve - self.survival).max(),
                f"the moves from {name} have": np.abs(row - self.moves.row).max(),
                f"the mean of {name} has": abs(mean - self.mean) / (max(mean, self.mean) or 1.0),
            }
            # A few visits move a rare state's figures a long way by chance alone.
            limit = threshold + whole**-0.5
            for subject, gap in gaps.items():
                if gap > limit:
                    yield f"{subject} drifted by {gap:.3f}, past {limit:.3f}"


def _time_for_each_end(lives: Lifetimes) -> float:
    return float(np.nan_to_num(RecordMean.of(lives).mean))


class StateVisits(NamedTuple):
    """The visits of a group of units to one of its `states`, and the mean that they show."""

    state: str
    visits: pd.DataFrame
    states: list[str]
    record: RecordMean | None
    #: The units that left the state, unseen, for an outage that opens their record.
    unseen: list[str]


def _mean_prior(given: StateVisits, lives: Lifetimes, law: Mixture) -> MeanPrior | None:
    owners, names = pd.factorize(np.append(given.visits["unit"].to_numpy(object), given.unseen))
    owners, unseen = np.split(owners, [len(lives.times)])
    units = Exposure.of(lives, owners, len(names)).with_unseen(
        np.bincount(unseen, None, len(names))
    )
    log_rank = grades_of(lives, np.ones(len(owners), bool))[1:]
    effect = float(np.median(design_effects(log_rank, owners, len(names))))
    # The record leaves the mean open only where the units are new, and a tail may be hidden.
    least, most = (given.record.mean, given.record.most) if given.record else (0.0, 0.0)
    return MeanPrior.of(units, effect=effect, mean=min(max(law.mean(), least), most))


def fit_reference(given: StateVisits, settings: Settings) -> StateReference:
    """Fit one state to the visits of all units, and estimate how far the units stray from it."""
    state, visits, states, record, _ = given
    lives, owners = Lifetimes.of(visits), pd.factorize(visits["unit"])[0]
    counts = move_counts(visits, states, owners)
    found = fit_state(state, visits, settings.options, settings.resolution, "state", record)
    fit, notes, mean = found.fits.get(state), found.notes, _time_for_each_end(lives)
    if fit is None and mean:
        # Units that never came here still need a mean for the state.
        guess = Mixture([1.0], [law("exponential", scale=mean)])
        linear = replace(settings, options=replace(settings.options, scale="linear"))
        fit = fit_of(guess, sample_of(lives, 0.0, linear), linear, True, [])
        text = "An exponential law stands in, with the time seen for each departure."
        notes = [*notes, Note(text, "stand_in")]
    prior = LawPrior.of(fit.law, fit.sample.step, lives, owners) if fit else None
    survival = survival_at_edges(lives, prior.edges) if prior else np.empty(0)
    whole = int(np.count_nonzero(whole_visits(lives)))
    means = _mean_prior(given, lives, fit.law) if fit else None
    return StateReference(fit, prior, RowPrior.of(counts), survival, whole, notes, means, mean)


@dataclass(frozen=True, eq=False)
class Reference:
    """The fleet-level fit of a group of units: its states, in order of name."""

    parts: dict[str, StateReference]
    method: int = METHOD

    @cached_property
    def states(self) -> list[str]:
        return list(self.parts)

    @cached_property
    def rows(self) -> Array:
        """The transition probabilities, from × to."""
        return np.array([part.moves.row for part in self.parts.values()])

    @property
    def fits(self) -> dict[str, Fit]:
        return {state: part.fit for state, part in self.parts.items() if part.fit}

    @cached_property
    def light(self) -> "Reference":
        """The same without the fits, which hold every unit's durations. Workers get this."""
        return replace(self, parts={s: replace(part, fit=None) for s, part in self.parts.items()})

    @cached_property
    def key(self) -> str:
        """A digest of all that a unit's result takes from this fit."""
        return digest(self.light.to_dict())

    def table(self, rows: Any = None) -> pd.DataFrame:
        """Transition probabilities, from × to: the given rows, or else the fleet's."""
        names, values = pd.Index(self.states), np.array(self.rows if rows is None else rows)
        return pd.DataFrame(values, index=names.rename("from"), columns=names.rename("to"))

    def drift(self, log: Log, threshold: float) -> Iterator[str]:
        """The reasons why this fit no longer stands for the log, if any."""
        if log.states != self.states:
            yield "the log's states have changed"
            return
        for state, visits in log.visits.groupby("state", observed=True):
            yield from self.parts[state].drift(visits, self.states, threshold)

    def to_dict(self) -> dict[str, Any]:
        states = [[state, part.to_dict()] for state, part in self.parts.items()]
        return {"states": states, "method": self.method}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Reference":
        parts = {state: StateReference.from_dict(part) for state, part in stored["states"]}
        return cls(parts, stored.get("method", 1))
