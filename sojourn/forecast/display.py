"""A forecast or a backtest as titled tables of text, for the prompt, notebooks and reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sojourn.display import Part
from sojourn.forecast.record import moment_text
from sojourn.notes import counted
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.forecast.result import Forecast
    from sojourn.forecast.scoring import Backtest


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
    left = [f"Not counted: {counted(len(ahead.left), 'unit')} that left the record."] * bool(
        ahead.left
    )
    return Part(title, header + [f"at least {k:,}" for k in at_least], rows, 1, left)


def _number_stopping(ahead: "Forecast") -> Part:
    stopping = (1 - ahead.units["no_stop"]).groupby(ahead.units["horizon"]).sum()
    rows = [[readable(horizon, ahead.time_unit), f"{n:,.1f}"] for horizon, n in stopping.items()]
    title = (
        f"From {moment_text(ahead.origin, ahead.time_unit)}, of {counted(len(ahead.at()), 'unit')}:"
    )
    return Part(title, ["within", "expected to fail"], rows)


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
    if any(note.kind == "no_time_down" for note in ahead.notes):
        return [
            _number_stopping(ahead),
            _units(ahead, "Most at risk:", ahead.at_risk(most), stops=True),
        ]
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
        f"Brier skill from {counted(test.fleet['origin'].nunique(), 'origin')}, fitted up to "
        f"{moment_text(test.split, unit)}"
    )
    legend = (
        "A skill is 1 if perfect, and 0 for the same chance every time. Pooled knows only the "
        "state and its age, and own rate only the unit's counts. Off by is the mean gap "
        "between the chances and what happened."
    )
    header = ["question", "in", "cases", "forecast", "pooled", "own rate", "no change", "off by"]
    held = f"The {100 * test.level:g}% range for the number ready:"
    parts = [
        Part(title, header, scores, 2, [legend]),
        Part(held, ["in", "origins", "held", "width"], ranges),
    ]
    return parts if "ready" in test.scores["question"].tolist() else parts[:1]
