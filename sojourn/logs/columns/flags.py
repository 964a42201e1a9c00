"""Columns of yes and no that say which rows ended."""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.columns.survey import Survey, mentions
from sojourn.logs.formats.headers import words
from sojourn.logs.formats.tables import Table
from sojourn.logs.ledger import Ledger
from sojourn.logs.values.flags import explains_itself, flag_words, read_censored

_ABOUT_ENDING = words(
    "cens, susp, event, status, observ, ended, complet, finish, ongoing, open, running, fail, "
    "closed"
)
# A flag with no telling name must be this unlikely to fall on last rows by chance.
_CHANCE = 0.1


def _flags(table: Table, survey: Survey, free: Sequence[str]) -> dict[str, np.ndarray]:
    """The columns that have both a yes and a no, as true where they say yes or "ended"."""
    found = {}
    for name in free:
        if not survey[name].is_flag:
            continue
        scratch = Ledger(table.ledger.numbers, table.ledger.files, table.ledger.names, True)
        column = table.frame[name]
        try:
            if len(survey[name].words) == 1 and not survey[name].filled.all():
                yes = read_censored(column, scratch, true_means_ended=False)
            else:
                yes = ~read_censored(column, scratch, true_means_ended=True)
        except InputError:
            continue
        if yes.any() and not yes.all() and not scratch.bad.any():
            found[name] = yes
    return found


def move_flags(table: Table, survey: Survey, free: Sequence[str], visit: np.ndarray) -> list[str]:
    """The flags that are 1 on at most one of the rows of a visit, and differ among those rows."""
    sizes = np.bincount(visit)
    found = []
    for name, yes in _flags(table, survey, free).items() if sizes.max() > 1 else ():
        made = np.bincount(visit, yes)
        if made.max() == 1 and (made[sizes > 1] == 1).any():
            found.append(name)
    return [name for name in found if mentions(name, _ABOUT_ENDING)] or found


def censoring_flag(
    table: Table, survey: Survey, free: Sequence[str], last: np.ndarray, closed: np.ndarray
) -> tuple[str, list[dict[str, Any]]] | None:
    """A flag that would censor rows now taken as ended, and the options that would use it.

    Only a unit's `last` row can still be running, so the other rows show which value means ended.
    """
    for name, yes in _flags(table, survey, free).items():
        usual = pd.unique(yes[~last])
        speaks = explains_itself(flag_words(table.frame[name])[1])
        if len(usual) == 1:
            odd = yes != usual[0]
            chance = comb(int(last.sum()), int(odd.sum())) / comb(len(last), int(odd.sum()))
            if (odd & closed).any() and (chance <= _CHANCE or mentions(name, _ABOUT_ENDING)):
                return name, [{"event" if usual[0] else "censored": name}]
        elif speaks or mentions(name, ("cens", "susp") if len(usual) else _ABOUT_ENDING):
            return name, [{"event": name}, {"censored": name}][: 1 if speaks else 2]
    return None
