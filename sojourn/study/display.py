"""A study in words and rows of text, for the prompt, the notebook and the command line."""

import math
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from sojourn.display import for_notebook
from sojourn.notes import counted, ranked_warnings
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.study.study import Study

# A share of time is written to at most so many decimals of a per cent.
_MOST_DECIMALS = 5
_LONGEST_NAME = 30


def percent(share: float) -> str:
    """A share to two decimals, or near 100% to as many as show two digits of the rest."""
    if math.isnan(share):
        return "-"
    if 0 < share < 5e-5:
        return "<0.01%"
    decimals = -1 - math.floor(math.log10(1 - share)) if 1e-12 < 1 - share < 1e-3 else 2
    if decimals > _MOST_DECIMALS:
        return f">{1 - 10 ** -(_MOST_DECIMALS + 1):.{_MOST_DECIMALS - 1}%}"
    return f"{share:.{decimals}%}"


def short(name: object) -> str:
    """A name on one line, cut in the middle if it would crowd a table."""
    text, half = " ".join(str(name).split()), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 2]}...{text[1 - half :]}"


def place(row: Any) -> str:
    """The state of a row of a table, with its next state if the laws are by transition."""
    to = getattr(row, "to", None)
    return row.state if pd.isna(to) else f"{row.state} > {to}"


def size_line(study: "Study") -> str:
    """Such as "44 units, 8,710 visits, 8,666 transitions, 5 states"."""
    visits = study.log.visits
    sizes = {
        "unit": visits["unit"].nunique(),
        "visit": len(visits),
        "transition": visits["next_state"].count(),
        "state": len(study.states),
    }
    return ", ".join(counted(size, noun) for noun, size in sizes.items())


def moment(start: Any, unit: str) -> str:
    """The start of a visit, to the minute if it is a date."""
    return f"{start:%Y-%m-%d %H:%M}" if isinstance(start, pd.Timestamp) else f"{start:.6g} {unit}"


def record_leads(study: "Study") -> bool:
    """Whether the observed figures are the ones to quote: the model has none, or is far off."""
    note = study.disagreement
    return bool(study.why_no_readiness or (note and note.level == "warning"))


def readiness_line(study: "Study") -> str:
    """The figure that leads beside the other one, or why there is none."""
    if study.absorbing and study.why_no_readiness:
        return study.absorption().headline
    if not study.ready or math.isnan(study.observed_readiness):
        return f"No readiness: {study.why_no_readiness}"
    observed = percent(study.observed_readiness)
    if reason := study.why_no_readiness:
        return f"Readiness {observed} as observed (no model: {reason})"
    if record_leads(study):
        return f"Readiness {observed} as observed (the model gives {percent(study.readiness)})"
    return f"Readiness {percent(study.readiness)} (observed {observed})"


def state_rows(summary: pd.DataFrame, unit: str) -> pd.DataFrame:
    """A study's summary as text. Ready states are starred."""

    def time(value: float) -> str:
        return "-" if math.isnan(value) else readable(value, unit)

    def number(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:.3f}"

    columns = {
        "state": [state + "*" * ready for state, ready in summary["ready"].items()],
        "law": summary["law"],
        "visits": summary["visits"].map("{:,}".format),
        "mean": summary["mean"].map(time),
        "observed": summary["observed_mean"].map(time),
        "KS": summary["ks"].map(number),
    }
    if "ks_pvalue" in summary:
        columns["KS p"] = summary["ks_pvalue"].map(number)
    return pd.DataFrame(columns | {"time": summary["time_share"].map(percent)})


def as_text(study: "Study") -> str:
    """The readiness, the sizes and the table of states."""
    table = state_rows(study.summary(), study.log.time_unit).to_string(index=False)
    notes = f"; {counted(len(study.notes), 'note')} in .notes" if study.notes else ""
    return f"{readiness_line(study)}\nStudy of {size_line(study)}{notes}\n{table}"


def as_html(study: "Study") -> str:
    """The same with the warnings, and every name from the user's file escaped."""
    table = state_rows(study.summary(), study.log.time_unit).to_html(index=False, escape=True)
    lead = f"<p><b>{escape(readiness_line(study))}</b><br>Study of {size_line(study)}</p>"
    return for_notebook(lead + table, ranked_warnings([*study.log.notes, *study.notes]))
