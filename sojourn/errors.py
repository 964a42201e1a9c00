"""The error that Sojourn raises. What only needs care is listed in a result's `notes`."""

from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the place."""


def one_of(name: str, value: Any, allowed: Iterable[str]) -> Any:
    """The value, if it is among those allowed."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} is {value!r}; use one of {', '.join(allowed)}")
    return value
