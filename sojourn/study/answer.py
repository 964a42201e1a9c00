"""A study's answer in words, as the command and the report both give it."""

import math
from typing import NamedTuple

import pandas as pd

from sojourn.notes import Note
from sojourn.study.absorbing import absorption_text
from sojourn.study.covariates.display import given_text
from sojourn.study.display import percent, readiness_line, record_leads, size_line
from sojourn.study.study import Study
from sojourn.units import readable


class Figure(NamedTuple):
    """One measure as text: the figure to quote, the other one, and the interval."""

    name: str
    quoted: str
    beside: str
    limits: str

    def __str__(self) -> str:
        return f"{self.name} {self.quoted}{self.beside}{', ' * bool(self.limits)}{self.limits}"


def figures(study: Study, level: float = 0.95) -> list[Figure]:
    """Readiness, MTBF and MTTR, as far as the log shows them."""
    if not study.ready:
        return []
    unit, found = study.log.time_unit, []
    for name, (model, observed, low, high) in zip(
        ("Readiness", "MTBF", "MTTR"), study.measures(level).to_numpy(), strict=True
    ):

        def text(value: float, share: bool = name == "Readiness") -> str:
            return percent(value) if share else readable(value, unit)

        confidence = f"{100 * level:g}%"
        limits = f"{confidence} interval {text(low)} to {text(high)}"
        if math.isnan(low) or (name == "Readiness" and (low, high) == (0, 1)):
            limits = ""
        elif math.isinf(high):
            limits = f"at least {text(low)} with {confidence} confidence"
        if math.isnan(observed):
            found += [Figure(name, "unknown", "", limits)] * bool(limits)
        elif math.isnan(model):
            found.append(Figure(name, text(observed), " as observed", limits))
        elif record_leads(study):
            found.append(
                Figure(name, text(observed), f" as observed (model {text(model)})", limits)
            )
        else:
            beside = f"{given_text(study)} (observed {text(observed)})"
            found.append(Figure(name, text(model), beside, limits))
    return found


def answer_lines(study: Study, level: float = 0.95) -> list[str]:
    """A line for each measure. If there is no readiness, the first says why."""
    found = figures(study, level)
    if study.absorbing:
        of_stops = [str(figure) for figure in found[1:] if not study.why_no_readiness]
        return absorption_text.answer_lines(study.absorption(), level) + of_stops
    lacking = not found or found[0].name != "Readiness"
    return [readiness_line(study)] * lacking + [str(figure) for figure in found]


def extent(study: Study) -> str:
    """The log's sizes, and the days that it covers or, with no dates, the unit of its numbers."""
    coverage = study.log.coverage
    if not pd.api.types.is_datetime64_any_dtype(coverage["since"]):
        bare = study.log.layout.get("bare numbers")
        return size_line(study) + f"; numbers read {bare}" * bool(bare)
    since, until = coverage["since"].min(), coverage["until"].max()
    return f"{size_line(study)}; {since:%Y-%m-%d} to {until:%Y-%m-%d}"


def every_note(study: Study) -> list[Note]:
    """The notes of reading the log and of analysing it, each once."""
    return list(dict.fromkeys(map(Note.of, [*study.log.notes, *study.notes])))
