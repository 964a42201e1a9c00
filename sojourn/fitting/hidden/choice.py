"""How many conditions to try, and the table of what was tried."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.errors import InputError
from sojourn.notes import Note, option

# A scan holds conditions² numbers for each visit.
_MOST_CONDITIONS = 12
# Beyond so many, conditions describe the shape of the laws rather than spells that can be named.
_MOST_BY_DEFAULT = 4
#: The status of a model that can be chosen.
OK = "ok"


class Sizes(NamedTuple):
    """The numbers of conditions to try. If `auto`, the first that does not help is the last."""

    numbers: tuple[int, ...]
    auto: bool

    @classmethod
    def of(cls, given: Any) -> "Sizes":
        """From "auto", a number or several."""
        if isinstance(given, str) and given.strip().lower() == "auto":
            return cls(tuple(range(1, _MOST_BY_DEFAULT + 1)), True)
        if isinstance(given, str) and given.strip().isdecimal():
            given = int(given)
        numbers = list(given) if isinstance(given, Iterable) else [given]
        whole = all(isinstance(k, int | np.integer) and not isinstance(k, bool) for k in numbers)
        if not (numbers and whole and 1 <= min(numbers) <= max(numbers) <= _MOST_CONDITIONS):
            raise InputError(
                f'conditions is {given!r}; give "auto", a whole number from 1 to '
                f"{_MOST_CONDITIONS}, or a range of them"
            )
        return cls(tuple(sorted({int(k) for k in numbers})), False)

    def notes(self, chosen: int) -> list[Note]:
        """A note if the search ended at its limit."""
        text = (
            f"The search ends at {chosen} conditions, and more might fit better; name a number "
            f"with {option('conditions')}."
        )
        return [Note(text, "most_conditions")] if self.auto and chosen == self.numbers[-1] else []


class Tried(NamedTuple):
    """One model that was fitted. `status` is "ok", or what is wrong with it."""

    conditions: int
    laws: str
    loglik: float
    n_parameters: int
    bic: float
    status: str

    @classmethod
    def of(
        cls, conditions: int, laws: str, loglik: float, own: int, n: int, status: str
    ) -> "Tried":
        """From the parameters of the conditions' `own`, to which the chain's are added."""
        count = own + conditions**2 - 1
        return cls(conditions, laws, float(loglik), count, count * math.log(n) - 2 * loglik, status)


def best_of(tried: Sequence[Tried]) -> int:
    """The place of the model with the least BIC, among the sound ones if there are any."""
    return min(range(len(tried)), key=lambda place: (tried[place].status != OK, tried[place].bic))
