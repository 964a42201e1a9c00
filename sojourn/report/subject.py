"""What the plots of a process need from a study, a model file or a bare `smp.SemiMarkov`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smp import SemiMarkov
from sojourn.errors import InputError
from sojourn.notes import listed
from sojourn.study import Study


@contextmanager
def as_input_errors() -> Iterator[None]:
    """`smp` knows nothing of sojourn, and refuses bad input with a plain `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from error


@dataclass(frozen=True, eq=False)
class Subject:
    """A `source` with its transition probabilities, its ready states and its unit of time."""

    source: Any
    probabilities: pd.DataFrame
    ready: list[Any]
    unit: str | None

    @classmethod
    def of(cls, source: Any, ready: Any = None, time_unit: str | None = None) -> "Subject":
        if isinstance(source, Study):
            table, own, unit = source.probabilities, source.ready, source.log.time_unit
        elif isinstance(source, SemiMarkov):
            table, own, unit = source.transitions, [], None
        elif isinstance(getattr(source, "process", None), SemiMarkov):
            table, own, unit = source.process.transitions, source.ready, source.time_unit
        else:
            raise InputError(
                "this plot takes a Study, a model from sojourn.examples or an smp.SemiMarkov, "
                f"not a {type(source).__name__}"
            )
        if unit and time_unit:
            raise InputError(f"the times are already known to be in {unit}; leave out time_unit")
        if ready is not None:
            several = isinstance(ready, Iterable) and not isinstance(ready, str)
            own = list(ready) if several else [ready]
            own = [str(state) for state in own] if isinstance(source, Study) else own
        if unknown := [state for state in own if state not in table.index]:
            raise InputError(
                f"unknown state {listed(unknown)} in ready; the states are {listed(table.index)}"
            )
        return cls(source, table, list(dict.fromkeys(own)), unit or time_unit)

    @property
    def process(self) -> SemiMarkov:
        return self.source if isinstance(self.source, SemiMarkov) else self.source.process
