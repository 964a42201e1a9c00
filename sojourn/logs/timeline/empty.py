"""A log of outages with no rows: its units were up all through their windows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sojourn.errors import InputError
from sojourn.logs.formats.cells import cell_text
from sojourn.logs.formats.tables import Table
from sojourn.logs.log import Log
from sojourn.logs.roles import Roles
from sojourn.logs.timeline.assembly import Rules, assemble
from sojourn.logs.timeline.spells import Spells
from sojourn.logs.values.clocks import Clock, Timing
from sojourn.logs.values.labels import ONLY_UNIT, States
from sojourn.logs.values.stamps import are_dates
from sojourn.notes import option


def log_without_rows(table: Table, timing: Timing, rules: Rules) -> Log:
    """The log of a table that has no rows. Its times are dates if `since` is one."""
    name = table.ledger.names[0]
    if rules.since is None or rules.until is None:
        raise InputError(
            f"{name} has no rows of data; if nothing failed, give the time watched with "
            f"{option('since')} and {option('until')}"
        )
    clock = Clock(timing.time_unit, timing.time_unit)
    if are_dates(pa.array([cell_text(rules.since)])):
        zone = timing.zone() or getattr(rules.since, "tzinfo", None)
        clock = Clock(timing.time_unit, zone=zone)
    table = replace(table, frame=pd.DataFrame())
    codes, ticks = np.zeros(0, dtype=int), np.zeros(0)
    spells = Spells(codes, codes, codes, ticks, ticks, ticks, ticks > 0, ticks, codes)
    states = States(table, [], None, rules.between, 2)
    rules = rules if rules.roster is not None else replace(rules, roster=[ONLY_UNIT])
    layout = {"source": name, "format": table.format, "shape": "outages only, and none of them"}
    roles = Roles(start=["start"], end=["end"])
    return assemble(spells, table, roles, timing, clock, [], states, rules, layout)
