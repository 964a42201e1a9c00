"""A time whose year, month and day each have a column."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.logs.columns.survey import Survey
from sojourn.logs.formats.cells import as_series, as_text, is_missing
from sojourn.logs.formats.headers import key
from sojourn.logs.formats.tables import Table

# Each field with the mark before it and its largest value. The first three make a date.
_FIELDS = {
    "year": ("", 2199),
    "month": ("-", 12),
    "day": ("-", 31),
    "hour": (" ", 24),
    "minute": (":", 59),
    "second": (":", 59),
}
_DATE_FIELDS = 3


def _groups(survey: Survey) -> list[list[str]]:
    """The columns of each such time. Their names are the same but for the field."""
    by_key = {key(name): name for name in survey.names}
    groups = []
    for year in (name for name in by_key if "year" in name.split()):
        group = []
        for field, (_, largest) in _FIELDS.items():
            name = by_key.get(year.replace("year", field))
            if not name or survey[name].kind != "number" or (survey[name].values > largest).any():
                break
            group.append(name)
        groups += [group] * (len(group) >= _DATE_FIELDS)
    return groups


def _joined(table: Table, group: list[str]) -> pa.Array:
    cells = [as_text(table.frame[name]) for name in group]
    pieces = []
    for (mark, _), text in zip(_FIELDS.values(), cells, strict=False):
        whole = pc.utf8_lpad(pc.replace_substring_regex(text, r"[.,]0+$", ""), 2, "0")
        pieces += [pa.scalar(mark, text.type), whole]
    no_minutes = len(group) == _DATE_FIELDS + 1
    ending = (pa.scalar(text, cells[0].type) for text in (":00" * no_minutes, ""))
    return pc.if_else(is_missing(cells[0]), "", pc.binary_join_element_wise(*pieces, *ending))


def with_whole_dates(table: Table, survey: Survey) -> Table:
    """The table with a column such as "year+month+day" for each such time, if it has no dates."""
    groups = _groups(survey)
    if not groups or survey.of_kind("date"):
        return table
    dates = {"+".join(group): as_series(_joined(table, group)) for group in groups}
    return replace(table, frame=table.frame.assign(**dates), shared=[*table.shared, *dates])
