"""Columns of yes and no that say which rows ended."""

from collections.abc import Sequence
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
# Other columns of two values are commoner, and so must be unlikelier.
_CHANCE_OF_WORDS = 0.01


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


def _marks_last_rows(
    name: str, codes: np.ndarray, last: np.ndarray, closed: np.ndarray, *, is_flag: bool
) -> int | None:
    """The one of two values that only last rows have, if that is no accident and matters."""
    usual = pd.unique(codes[~last])
    if len(usual) != 1 or not ((odd := codes != usual[0]) & closed).any():
        return None
    chance = np.prod((last.sum() - np.arange(odd.sum())) / (len(last) - np.arange(odd.sum())))
    telling = chance <= (_CHANCE if is_flag else _CHANCE_OF_WORDS) or mentions(name, _ABOUT_ENDING)
    return int(codes[odd][0]) if telling else None


def censoring_flag(
    table: Table, survey: Survey, free: Sequence[str], last: np.ndarray, closed: np.ndarray
) -> tuple[str, list[dict[str, Any]]] | None:
    """A column that would censor rows now taken as ended, and the options that would use it.

    Only a unit's `last` row can still be running, so the other rows show which value means ended.
    """
    flags = _flags(table, survey, free)
    for name in free:
        codes, values = flag_words(table.frame[name])
        if name in flags and len(pd.unique(flags[name][~last])) != 1:
            speaks = explains_itself(values)
            if speaks or mentions(name, _ABOUT_ENDING if last.all() else ("cens", "susp")):
                return name, [{"event": name}, {"censored": name}][: 1 if speaks else 2]
        elif name in flags:
            yes = _marks_last_rows(name, flags[name], last, closed, is_flag=True)
            if yes is not None:
                return name, [{"censored" if yes else "event": name}]
        elif len(values) == 2 and all(values):
            odd = _marks_last_rows(" ".join([name, *values]), codes, last, closed, is_flag=False)
            if odd is not None:
                return name, [{"censored": f"{name}={values[odd]}"}]
    return None
