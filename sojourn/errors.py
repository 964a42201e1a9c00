"""The error that Sojourn raises. What only needs care is listed in a result's `notes`."""

from collections.abc import Iterable, Mapping
from typing import Any


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the place.

    Attributes
    ----------
    fixes
        Options that get past the error, as keyword arguments. There is one set where the data
        point to one reading, a set for each reading where only the user can tell, and none where
        the data must be corrected.
    cause
        The message, without the last lines in which it may spell out the fixes for Python.

    Examples
    --------
    >>> InputError("rows 2, 3 overlap", fixes=[{"overlap": "latest"}]).fixes
    [{'overlap': 'latest'}]
    """

    def __init__(self, *args: object, fixes: Iterable[Mapping[str, Any]] = ()) -> None:
        super().__init__(*args)
        self.fixes = [dict(fix) for fix in fixes]
        self.cause = str(self)


def one_of(name: str, value: Any, allowed: Iterable[str]) -> Any:
    """The value, if it is among those allowed."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} is {value!r}; use one of {', '.join(allowed)}")
    return value
