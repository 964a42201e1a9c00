"""Other readings of a table's rows and times, which its content does not rule out."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from sojourn.logs.columns import times as time_columns
from sojourn.logs.columns.labels import FAULT, Rows, sounds_stopped
from sojourn.logs.columns.survey import Column, Survey, mentions
from sojourn.logs.columns.times import Times
from sojourn.logs.formats.headers import words

# A "stop" is left out, since it also names the end of any row.
_ABOUT_STOPS = FAULT | words(
    "shutdown, breakdown, stoppage, stops, incident, reason, cause, defect, restor, fixed, wo, "
    "awaria, porucha, falla, falha, parada, panne, storung"
)
# So many values of a column are enough to show what the rows are about.
_TELLING_WORDS = 30


def rival_times(
    survey: Survey, free: Sequence[str], times: Times, named: Collection[str]
) -> list[dict[str, Any]]:
    """Options for another start, end or duration, where no third column bears these out."""
    start, end, duration = times.start, times.end, times.duration
    if start and end and not times.settled:
        found = (
            [one.names for one in times.others if time_columns.could_replace(one, role, start, end)]
            for role in ("start", "end")
        )
        return [
            {role: names[0]}
            for role, names in zip(("start", "end"), found, strict=True)
            if names and role not in named
        ]
    if not (start and duration) or "duration" in named:
        return []
    lengths = survey.of_kind("number", "length", among=free)
    lengths = [one for one in lengths if time_columns.sounds_like_length(one)]
    if time_columns.is_sum(duration, lengths):
        return []
    others = [one for one in lengths if not time_columns.is_multiple(duration.values, one.values)]
    return [{"duration": one.name} for one in others if one is not duration][:1]


def fitting_length(
    survey: Survey, free: Sequence[str], rows: Rows, unit: np.ndarray
) -> Column | None:
    """A column of numbers that, as lengths, end before each unit's next row, and not by chance."""
    numbers = survey.of_kind("number", among=free)
    numbers = [one for one in numbers if not (one.is_flag or (one.values < 0).any())]
    return next((one for one in numbers if rows.unit_that_fits(unit, one)), None)


def could_be_work(
    survey: Survey, fix: Mapping[str, Any], options: Mapping[str, Any], source: str
) -> bool:
    """Whether rows that are offered as outages have no word, anywhere, to say that they are."""
    if options["between"] is not None or options["rename"] or "between" not in fix:
        return False
    if fix.get("state") or not (fix.get("end") or fix.get("duration")):
        return False
    if any(mentions(name, _ABOUT_STOPS) for name in (PurePath(source).stem, *survey.names)):
        return False
    values = (one.words[:_TELLING_WORDS] for one in survey.of_kind("label"))
    return not any(4 * sum(map(sounds_stopped, some)) >= len(some) for some in values)
