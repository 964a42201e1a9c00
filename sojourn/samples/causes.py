"""Samples in which the cause of each end was recorded."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.notes import Note, counted, listed, option, warning
from sojourn.samples.columns import amounts, check_order, checked_columns, one_column
from sojourn.samples.sample import Sample

# More labels than this are remarks or numbers of units, and no list of causes.
_MOST_CAUSES = 12
_NO_END = ("censored", "none", "running", "suspended", "suspension", "alive")


@dataclass(frozen=True, eq=False)
class CausedSample(Sample):
    """A sample, with the same visits again by cause.

    The key None holds those with no cause: the ones still running, and any that ended for a cause
    that was not recorded.
    """

    by_cause: dict[str | None, Sample] = field(default_factory=dict, kw_only=True)

    @classmethod
    def joining(cls, by_cause: dict[str | None, Sample]) -> "CausedSample":
        """The sample that these parts make up."""
        parts = list(by_cause.values())
        by_cause = {name: part for name, part in by_cause.items() if part.size or name is None}
        times, upper, entry, counts = np.concatenate([part.columns for part in parts], axis=1)
        return cls.dividing(Sample.gathered(times, upper, entry, counts, parts[0].step), by_cause)

    @classmethod
    def dividing(cls, whole: Sample, by_cause: dict[str | None, Sample]) -> "CausedSample":
        """The whole sample with its parts."""
        return cls(**{f.name: getattr(whole, f.name) for f in fields(Sample)}, by_cause=by_cause)

    def to_dict(self) -> dict[str, Any]:
        parts = [{"cause": name} | part.to_dict() for name, part in self.by_cause.items()]
        return super().to_dict() | {"by_cause": parts}


def parts_of(sample: Sample) -> dict[str | None, Sample]:
    """Any sample's visits by cause."""
    return sample.by_cause if isinstance(sample, CausedSample) else {None: sample}


def causes_of(sample: Sample) -> tuple[str, ...]:
    """The names of the recorded causes, in order. There may be none."""
    return tuple(name for name in parts_of(sample) if name is not None)


def sample_from_dict(stored: dict[str, Any]) -> Sample:
    """The sample, with or without causes, that `to_dict` described."""
    whole = Sample.from_dict(stored)
    if "by_cause" not in stored:
        return whole
    parts = {part["cause"]: Sample.from_dict(part) for part in stored["by_cause"]}
    return CausedSample.dividing(whole, parts)


def _names(cause: Any, size: int) -> np.ndarray:
    """Each row's cause as text, and "" where it is missing."""
    import pandas as pd

    given = np.asarray(one_column("cause", cause), dtype=object)
    if given.shape != (size,):
        raise InputError(f"cause has {given.size} values, but times has {size}; give one a visit")
    codes, labels = pd.factorize(given)
    # A column of codes with gaps arrives as floats.
    texts = [f"{v:.15g}" if isinstance(v, float) else str(v).strip() for v in labels]
    return np.array([*texts, ""])[codes]


def _about_running(causes: list[str], missing: bool) -> list[Note]:
    """Other packages mark a running visit by its cause alone, which here would count as an end."""
    advice = f"mark the running ones with {option('censored')}"
    if words := [name for name in causes if name.lower() in _NO_END]:
        raise InputError(f"cause is {listed(words[:1])} in some rows, which is no cause; {advice}")
    if not (missing or "0" in causes):
        return []
    text = f"Visits whose cause is {'missing' if missing else '0'} are taken to have ended"
    return [warning("cause_or_running", f"{text}. If they had not, {advice}.")]


def sample_of(
    times: Any, *, cause: Any = None, time_unit: str | None = None, **columns: Any
) -> Sample:
    """As `Sample.of`, with the cause of each end where they are recorded."""
    whole = Sample.of(times, **columns, time_unit=time_unit)
    if cause is None:
        return whole
    check_order(times=times, cause=cause)
    limits = {name: columns.get(name) for name in ("censored", "upper", "entry")}
    start, end, since = checked_columns(times, **limits, time_unit=time_unit)
    weights = columns.get("weights")
    counts = amounts("weights", 1.0 if weights is None else weights, start.size)
    counts = np.where((end == np.inf) & (start == since), 0.0, counts)
    names = np.where(end == np.inf, "", _names(cause, start.size))
    causes = np.unique(names[(names != "") & (counts > 0)]).tolist()
    if not 1 <= len(causes) <= _MOST_CAUSES:
        raise InputError(
            f"cause names {counted(len(causes), 'cause')} among the visits that ended; it must "
            f"name 1 to {_MOST_CAUSES}. Join the rare ones under one name"
        )
    marked = limits["censored"] is not None or whole.running.any()
    notes = [*whole.notes, *([] if marked else _about_running(causes, "" in names[counts > 0]))]
    parts = {
        name or None: Sample.gathered(start, end, since, counts * (names == name), whole.step)
        for name in [*causes, ""]
    }
    ends = ", ".join(f"{listed([name])} {parts[name].size:g}" for name in causes)
    text = f"Ends by cause: {ends}"
    if unknown := parts[None].n_ended:
        text += f"; {unknown:g} with no cause recorded are shared among them"
    running = whole.size - whole.n_ended
    text += f". Still running: {running:g}." if running else ". No visit is marked as censored."
    return CausedSample.dividing(replace(whole, notes=(*notes, Note(text, "causes"))), parts)
