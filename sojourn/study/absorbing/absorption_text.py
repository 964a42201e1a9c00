"""The time to absorption in words and rows of text, for the prompt, the command and the report."""

import math
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from sojourn.display import Part, for_notebook
from sojourn.notes import counted, listed, quoted
from sojourn.study.display import percent
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.study.absorbing.absorption import Absorption

_LEVEL = 0.95


def answer_lines(found: "Absorption", level: float = _LEVEL) -> list[str]:
    """A line each for the mean, the median, and the readiness until absorption."""

    def time(value: float) -> str:
        return readable(value, found.time_unit)

    def limits(row: pd.Series, text: Callable[[float], str] = time) -> str:
        if math.isinf(row["high"]):
            return f"at least {text(row['low'])} with {50 * (1 + level):g}% confidence"
        return f"{100 * level:g}% interval {text(row['low'])} to {text(row['high'])}"

    rows = dict(found.summary(level).iterrows())
    median = rows["median"]
    seen = (
        "not reached in the record"
        if math.isnan(median["observed"])
        else f"observed {time(median['observed'])}"
    )
    lines = [
        found.headline + f", {limits(rows['mean'])}" * math.isfinite(found.mean),
        f"Median {time(median['model'])} ({seen}, {limits(median)})",
    ]
    if (ready := rows.get("readiness")) is not None:
        lines.append(
            f"Readiness until then {percent(ready['model'])} (observed "
            f"{percent(ready['observed'])}), {limits(ready, percent)}"
        )
    return lines


def _until_then(found: "Absorption", level: float, most: int) -> Part:
    table, unit = found.states(level).sort_values("model", ascending=False), found.time_unit
    rows = [
        [
            str(row.Index),
            readable(row.model, unit),
            f"{readable(row.low, unit)} to {readable(row.high, unit)}",
            percent(row.share),
        ]
        for row in table.head(most).itertuples()
    ]
    endings = found.endings(level)
    sentences = [f"{counted(len(table) - most, 'state')} with less time are not shown."] * (
        len(table) > most
    )
    sentences += [
        f"- {row.model:.0%} ({row.low:.0%} to {row.high:.0%}) end in {quoted(row.Index)}; "
        f"{counted(row.units, 'unit')} did so far."
        for row in endings.itertuples()
        if len(endings) > 1
    ]
    header = ["state", "mean time", f"{100 * level:g}% interval", "share"]
    return Part("The time in each state until then", header, rows, sentences=sentences)


def _chances(found: "Absorption", level: float, most: int) -> Part:
    table = found.probabilities(None, level)
    times = table.index.unique("time")[-3:]
    likeliest = table["observed"].groupby("state", sort=False).max().nlargest(most).index
    rows = []
    for state in table.index.unique("state").intersection(likeliest, sort=False):
        own = table.xs(state, level="state").loc[times]
        cells = (
            f"{r.model:.0%} | {r.observed:.0%} ({100 * r.low:.0f}-{100 * r.high:.0f})"
            for r in own.itertuples()
        )
        rows.append([state, *cells])
    header = ["state", *(f"after {readable(time, found.time_unit)}" for time in times)]
    key = (
        f"Each cell is: model | Aalen-Johansen estimate ({100 * level:g}% interval). Time runs "
        f"from the start of a unit's record, in {listed(found.start, 3)}."
    )
    return Part("The chance of each state", header, rows, sentences=[key])


def parts(found: "Absorption", level: float = _LEVEL, most: int = 30) -> list[Part]:
    """The time in each state, and the chance of each, for at `most` so many states."""
    return [_until_then(found, level, most), _chances(found, level, most)]


def _tables(found: "Absorption") -> list[tuple[Part, pd.DataFrame]]:
    return [(part, pd.DataFrame(part.rows, columns=part.header)) for part in parts(found)]


def as_text(found: "Absorption") -> str:
    """The answer and its tables."""
    lines = answer_lines(found)
    for part, table in _tables(found):
        lines += ["", part.title, table.to_string(index=False), *part.sentences]
    return "\n".join(lines)


def as_html(found: "Absorption") -> str:
    """The same, with every name from the user's file escaped."""
    body = f"<p>{'<br>'.join(map(escape, answer_lines(found)))}</p>"
    for part, table in _tables(found):
        words = "".join(f"<p>{escape(sentence)}</p>" for sentence in part.sentences)
        body += f"<p><b>{part.title}</b></p>{table.to_html(index=False)}{words}"
    return for_notebook(body)
