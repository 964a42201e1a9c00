"""One error for all that a read needs, found by following each error's fixes to the end."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sojourn.errors import InputError

Result = TypeVar("Result")

# Every attempt reads the whole table again.
_MOST_ATTEMPTS = 16
_REPAIRS = ("overlap", "skip_bad")


def _as_arguments(options: Mapping[str, Any]) -> str:
    """Options as they are typed in Python."""

    def spelled(value: Any) -> str:
        is_text = isinstance(value, str | list | dict)
        return json.dumps(value, ensure_ascii=False) if is_text else str(value)

    return ", ".join(f"{name}={spelled(value)}" for name, value in options.items())


@dataclass
class _Search:
    """Tries fixes depth first. `causes` are the errors on the way of the likeliest reading."""

    read: Callable[[dict[str, Any]], object]
    options: dict[str, Any]
    causes: list[str] = field(default_factory=list)
    attempts: int = 0

    def complete(
        self, error: InputError, so_far: dict[str, Any], first: bool
    ) -> list[dict[str, Any]]:
        """Every set of options that begins with `so_far`, gets past the error, and reads."""
        if first:
            self.causes.append(str(error))
        found = []
        for at, fix in enumerate(error.fixes):
            now = self.options | so_far
            fix = {name: value for name, value in fix.items() if now.get(name) != value}
            if not fix or self.attempts == _MOST_ATTEMPTS:
                continue
            self.attempts += 1
            try:
                self.read(now | fix)
                found.append(so_far | fix)
            except InputError as later:
                found += self.complete(later, so_far | fix, first and not at)
        # A later reading that works only once rows are overruled or left out is not a rival.
        needed = found[0].keys() if found else ()
        return [one for one in found if all(name in needed for name in one.keys() & _REPAIRS)]


def read_or_explain(read: Callable[[dict[str, Any]], Result], options: dict[str, Any]) -> Result:
    """Read with these options, or raise one error whose `fixes` are each known to read."""
    try:
        return read(options)
    except InputError as error:
        if not error.fixes:
            raise
        search = _Search(read, options)
        fixes = search.complete(error, {}, first=True)
    cause, calls = "\nThen: ".join(search.causes), "\nOr add: ".join(map(_as_arguments, fixes))
    whole = InputError(cause + f"\nIf that is right, add: {calls}" * bool(calls), fixes=fixes)
    whole.cause = cause
    raise whole
