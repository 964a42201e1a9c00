"""A reading of the sampled rows, which the checks share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.logs.columns import times
from sojourn.logs.columns.labels import Rows
from sojourn.logs.columns.survey import Survey
from sojourn.logs.columns.times import Moment, Times
from sojourn.logs.formats.tables import Table
from sojourn.logs.roles import Roles, free_columns


@dataclass
class SampledReading:
    """The units and times that some roles give to the sampled rows."""

    table: Table
    survey: Survey
    roles: Roles
    options: Mapping[str, Any]

    @cached_property
    def free(self) -> list[str]:
        return free_columns(self.table, self.roles)

    @cached_property
    def unit(self) -> np.ndarray:
        return self.survey.groups(self.roles.unit)

    @cached_property
    def times(self) -> Times:
        roles, survey = self.roles, self.survey
        start, end = (times.moment(survey, n) if n else None for n in (roles.start, roles.end))
        return Times(start, end, survey[roles.duration[0]] if roles.duration else None)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.times, len(self.survey.rows), from_end=self.roles.from_end)

    @cached_property
    def other_moments(self) -> list[Moment]:
        """The unused times that change from row to row within a unit."""
        found = times.dated_moments(self.survey, self.free)
        found = [one for one in found if one.names[-1] in self.free]
        return [one for one in found if times.varies_within(one.values, self.unit)]

    @property
    def is_timed(self) -> bool:
        """Whether the start is more than a bare date."""
        first = self.survey[self.roles.start[0]]
        return len(self.roles.start) > 1 or first.kind != "date" or first.has_time_of_day
