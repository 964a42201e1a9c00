"""Warnings where the rows speak against a reading, whether it was typed, pasted or found."""

import numpy as np
import pandas as pd

from sojourn.logs.checks.sampled import SampledReading
from sojourn.logs.columns import labels
from sojourn.logs.columns.proposal import FULL_COVER
from sojourn.logs.columns.rivals import fitting_length
from sojourn.logs.formats.cells import state_name
from sojourn.logs.roles import FAILURE_TIMES
from sojourn.notes import Note, listed, option, quoted, warning

#: The kind of the warning that the state column is that of the record, and not of the unit.
PAPERWORK = "record_status"
# Fewer rows than this may overlap, or fill the time, by chance.
_FEWEST_ROWS = 20


class Contradictions(SampledReading):
    """Holds a finished reading against the evidence by which readings are proposed."""

    def warnings(self, visits: pd.DataFrame) -> list[Note]:
        """Any of the time in `visits` may change if the reading is wrong, so all is at stake."""
        if not self.roles.start or self.roles.phases or len(self.unit) < _FEWEST_ROWS:
            return []
        found = {
            "other_unit": self.other_unit(),
            PAPERWORK: self.record_status(),
            "full_cover": self.full_cover(visits),
            "unused_length": self.unused_length(),
        }
        stake = visits["duration"].sum()
        return [warning(kind, text, stake=stake) for kind, text in found.items() if text]

    def other_unit(self) -> str | None:
        """Rows of a unit overlap, and those of the likeliest unit do not."""
        if self.rows.end is None:
            return None
        overlaps = self.rows.clashes(self.unit)[0]
        if overlaps <= max(2, labels.MANY_OVERLAPS * len(self.unit)):
            return None
        names = [*self.roles.unit, *self.free]
        names = [name for name in self.table.columns if name in names]
        likely = labels.guess_unit(self.survey, names, self.rows, self.roles.state)
        theirs = self.survey.groups(likely)
        if self.rows.clashes(theirs)[0] > (1 - labels.EVIDENT) * overlaps:
            return None
        if self.rows.evidence(theirs, 0 * theirs, ()) < labels.EVIDENT:
            return None
        return (
            f"{overlaps / len(self.unit):.0%} of rows overlap another of their unit, and few do "
            f"with the unit in {listed(likely)}. If that is what stops and starts, name it with "
            + option("unit")
        )

    def record_status(self) -> str | None:
        if not self.roles.state or self.roles.next_state or self.options["between"] is not None:
            return None
        state = self.survey[self.roles.state[0]]
        if not self.rows.is_paperwork(self.unit, state):
            return None
        return (
            f"column {quoted(state.name)} seldom changes from row to row, so it may be the status "
            f"of the record and not the state of the unit. If every row is an outage, give "
            + option("between", "up")
        )

    def full_cover(self, visits: pd.DataFrame) -> str | None:
        """Rows that are read as outages leave almost no time between them."""
        between = self.options["between"]
        if between is None or self.roles.state or self.options["rename"]:
            return None
        time = visits["duration"]
        covered = time[visits["state"] != state_name(between)].sum() / (time.sum() or np.inf)
        if covered < FULL_COVER:
            return None
        return (
            f"every row is read as an outage, yet rows cover {covered:.0%} of the time. "
            f"If some are periods of work, name the column of states with {option('state')} "
            f"and leave out {option('between')}"
        )

    def unused_length(self) -> str | None:
        """Rows are read as failures of no length, beside numbers that behave as lengths."""
        if self.roles.special != FAILURE_TIMES or not (self.times.start and self.times.start.dated):
            return None
        if not (column := fitting_length(self.survey, self.free, self.rows, self.unit)):
            return None
        return (
            f"rows are read as failures of no length, yet the numbers in {quoted(column.name)} "
            f"fit before each next row as lengths do. If they are, give "
            + option("duration", column.name)
        )
