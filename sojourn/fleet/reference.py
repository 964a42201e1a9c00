"""The fleet-level fit that units are shrunk toward, and whether the log has drifted from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sojourn.fitting import Fit, Sample
from sojourn.fitting.candidates import Candidate
from sojourn.fleet.lifetable import survival_at_edges
from sojourn.fleet.priors import LawPrior, RowPrior
from sojourn.fleet.settings import Settings, digest
from sojourn.laws import Mixture, law
from sojourn.laws.family import Array
from sojourn.logs import Log
from sojourn.notes import quoted
from sojourn.samples.terms import log_terms
from sojourn.study.analysis import fit_state
from sojourn.study.lifetimes import Lifetimes

# A fit is outgrown when a state has twice the visits that it was fitted to, and this many more.
_GROWTH = 30


def move_counts(visits: pd.DataFrame, states: list[str], owners: np.ndarray) -> Array:
    """How often each owner's visits led to each state, as (owners, states)."""
    to = pd.Index(states).get_indexer(visits["next_state"])
    shape = (int(owners.max(initial=0)) + 1, len(states))
    cells = (owners * shape[1] + to)[to >= 0]
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def sample_of(lives: Lifetimes, step: float, settings: Settings) -> Sample:
    """The visits as a fit takes them. A law of log time cannot use those under its unit."""
    times, censored, entry = lives
    usable = ~(censored & (times == entry))
    if (least := settings.options.axis_unit) is not None:
        usable &= times > least * (1 + 1e-9)
    return Sample.gathered(times, np.where(censored, np.inf, times), entry, 1.0 * usable, step)


def fit_of(
    given: Mixture, sample: Sample, settings: Settings, converged: bool, remarks: list[str]
) -> Fit:
    """A law found elsewhere, as a `Fit` to a sample."""
    terms = log_terms(given, sample.times, sample.upper, sample.entry, sample.step)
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
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "fit": self.fit and self.fit.to_dict(),
            "prior": self.prior and self.prior.to_dict(),
            "moves": self.moves.to_dict(),
            "survival": self.survival.tolist(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "StateReference":
        return cls(
            stored["fit"] and Fit.from_dict(stored["fit"]),
            stored["prior"] and LawPrior.from_dict(stored["prior"]),
            RowPrior.from_dict(stored["moves"]),
            np.array(stored["survival"], float),
            stored["whole"],
            stored["notes"],
        )


def fit_reference(
    state: str, visits: pd.DataFrame, states: list[str], settings: Settings
) -> StateReference:
    """Fit one state to the visits of all units, and estimate how far the units stray from it."""
    lives, owners = Lifetimes.of(visits), pd.factorize(visits["unit"])[0]
    counts = move_counts(visits, states, owners)
    found = fit_state(state, visits, settings.options, settings.resolution, "state")
    fit, notes = found.fits.get(state), found.notes
    if fit is None and counts.any() and visits["duration"].any():
        # Units that never came here still need a mean for the state.
        guess = Mixture([1.0], [law("exponential", scale=visits["duration"].sum() / counts.sum())])
        linear = replace(settings, options=replace(settings.options, scale="linear"))
        fit = fit_of(guess, sample_of(lives, 0.0, linear), linear, True, [])
        notes = [*notes, "An exponential law stands in, with the time seen for each departure."]
    prior = LawPrior.of(fit.law, fit.sample.step, lives, owners) if fit else None
    survival = survival_at_edges(lives, prior.edges) if prior else np.empty(0)
    whole = int(np.count_nonzero(~lives.censored))
    return StateReference(fit, prior, RowPrior.of(counts), survival, whole, notes)


@dataclass(frozen=True, eq=False)
class Reference:
    """The fleet-level fit of a group of units: its states, in order of name."""

    parts: dict[str, StateReference]

    @property
    def states(self) -> list[str]:
        return list(self.parts)

    @property
    def fits(self) -> dict[str, Fit]:
        return {state: part.fit for state, part in self.parts.items() if part.fit}

    @cached_property
    def light(self) -> "Reference":
        """The same without the fits, which hold every unit's durations. Workers get this."""
        return Reference({state: replace(part, fit=None) for state, part in self.parts.items()})

    @cached_property
    def key(self) -> str:
        """A digest of all that a unit's result takes from this fit."""
        return digest(self.light.to_dict())

    def table(self, rows: Any = None) -> pd.DataFrame:
        """Transition probabilities, from × to: the given rows, or else the fleet's."""
        rows = [part.moves.row for part in self.parts.values()] if rows is None else rows
        names = pd.Index(self.states)
        return pd.DataFrame(np.array(rows), index=names.rename("from"), columns=names.rename("to"))

    def drift(self, log: Log, threshold: float) -> Iterator[str]:
        """The reasons why this fit no longer stands for the log, if any."""
        if log.states != self.states:
            yield "the log's states have changed"
            return
        for state, visits in log.visits.groupby("state", observed=True):
            part, lives, name = self.parts[state], Lifetimes.of(visits), quoted(state)
            whole = int(np.count_nonzero(~lives.censored))
            (counts,) = move_counts(visits, self.states, np.zeros(len(visits), int))
            if (whole and not part.whole) or (counts.any() and not part.moves.row.any()):
                yield f"a visit to {name} has been seen to end for the first time"
            elif threshold < np.inf and whole > 2 * part.whole + _GROWTH:
                yield f"the whole visits to {name} have grown from {part.whole:,} to {whole:,}"
            elif part.prior and whole:
                # A few visits move a rare state's curve a long way by chance alone.
                limit = threshold + whole**-0.5
                gap = np.abs(survival_at_edges(lives, part.prior.edges) - part.survival).max()
                if gap > limit:
                    yield f"the law of {name} has drifted by {gap:.3f}, past {limit:.3f}"
                gap = np.abs(counts / counts.sum() - part.moves.row).max() if counts.any() else 0
                if gap > limit:
                    yield f"the moves from {name} have drifted by {gap:.3f}, past {limit:.3f}"

    def to_dict(self) -> dict[str, Any]:
        return {"states": [[state, part.to_dict()] for state, part in self.parts.items()]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Reference":
        return cls({state: StateReference.from_dict(part) for state, part in stored["states"]})
