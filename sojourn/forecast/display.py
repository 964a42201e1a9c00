"""A forecast or a backtest as titled tables of text, for the prompt, notebooks and reports."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from sojourn.forecast.record import moment_text
from sojourn.notes import counted
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.forecast.result import Forecast
    from sojourn.forecast.scoring import Backtest


class Part(NamedTuple):
    """A sentence and the table under it, whose first `left` columns hold words."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1


def chance(value: float) -> str:
    """A chance in whole per cent, which is never rounded to impossible or certain."""
    if 0 < value < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= value < 1 else f"{value:.0%}"


def _number_ready(ahead: "Forecast", at_least: Sequence[int]) -> Part:
    now = ahead.at()["state"].isin(ahead.ready)
    tails = [ahead.at_least(k) for k in at_least]
    rows = [
        [readable(horizon, ahead.time_unit), f"{expected:,.1f}", f"{low:,} to {high:,}"]
        + [chance(tail[horizon]) for tail in tails]
        for horizon, expected, low, high in ahead.fleet.itertuples(index=False)
    ]
    title = (
        f"At {moment_text(ahead.origin, ahead.time_unit)}, {now.sum():,} of "
        f"{counted(now.size, 'unit')} {'is' if now.sum() == 1 else 'are'} ready."
    )
    header = ["in", "expected ready", f"{100 * ahead.level:g}% range"]
    return Part(title, header + [f"at least {k:,}" for k in at_least], rows)


def _units(ahead: "Forecast", title: str, chosen: pd.DataFrame, *, stops: bool) -> Part:
    """Some units, with their chances of a stop or else of being ready."""
    rows = [
        [unit, state, readable(age, ahead.time_unit), f"{level:.1f}×"]
        for unit, state, age, level in chosen[["unit", "state", "age", "level"]].to_numpy()
    ]
    header = ["unit", "state", "for", "rate of stops"]
    for horizon in ahead.horizons:
        found = ahead.at(horizon).set_index("unit").loc[chosen["unit"]]
        header.append(
            f"{'stops within' if stops else 'ready in'} {readable(horizon, ahead.time_unit)}"
        )
        for row, value in zip(rows, 1 - found["no_stop"] if stops else found["ready"], strict=True):
            row.append(chance(value))
    return Part(title, header, rows, 2)


def forecast_parts(ahead: "Forecast", most: int = 5, at_least: Sequence[int] = ()) -> list[Part]:
    """The number ready; the `most` units likeliest to stop; and those least likely to be back."""
    units = ahead.at()
    down = units[~units["state"].isin(ahead.ready)].sort_values("ready", kind="stable")
    late = (
        f"The {most} least likely to be back, of {len(down):,} down" if len(down) > most else "Down"
    )
    parts = [
        _number_ready(ahead, at_least),
        _units(ahead, "Most at risk of a stop:", ahead.at_risk(most), stops=True),
        _units(ahead, f"{late} now:", down.head(most), stops=False),
    ]
    return [part for part in parts if part.rows]


def _figure(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.3f}"


def backtest_parts(test: "Backtest") -> list[Part]:
    """The skill beside the baselines, and how often the range for the number ready held."""
    unit = test.time_unit
    figures = ["skill", "pooled", "own_rate", "no_change", "calibration_error"]
    scores = [
        [row["question"].replace("_", " "), readable(row["horizon"], unit), f"{row['cases']:,}"]
        + [_figure(row[name]) for name in figures]
        for row in test.scores.to_dict("records")
    ]
    ranges = [
        [readable(horizon, unit), f"{origins:,}", f"{covered:.0%}", f"{width:,.1f}"]
        for horizon, origins, covered, width in test.coverage.itertuples(index=False)
    ]
    title = (
        f"Fitted up to {moment_text(test.split, unit)}, and scored from "
        f"{counted(test.fleet['origin'].nunique(), 'origin')}. Brier skill is 1 for a perfect "
        "forecast, and 0 for the same chance every time."
    )
    header = ["question", "in", "cases", "forecast", "pooled", "own rate", "no change", "off by"]
    held = f"The {100 * test.level:g}% range for the number ready:"
    return [Part(title, header, scores, 2), Part(held, ["in", "origins", "held", "width"], ranges)]


def _frame(part: Part) -> pd.DataFrame:
    return pd.DataFrame(part.rows, columns=part.header)


def as_text(parts: Iterable[Part], notes: Iterable[str]) -> str:
    """For the prompt."""
    blocks = [f"{part.title}\n{_frame(part).to_string(index=False)}" for part in parts]
    return "\n\n".join([*blocks, *(f"Note: {note}" for note in notes)])


def as_html(parts: Iterable[Part], notes: Iterable[str]) -> str:
    """For a notebook."""
    blocks = (f"<p>{escape(part.title)}</p>{_frame(part).to_html(index=False)}" for part in parts)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    # These classes keep a notebook from reading the text between two $ as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}<ul>{items}</ul></div>'
