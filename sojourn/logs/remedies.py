"""One error for all that a read needs, found by following each error's fixes to the end."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sojourn.errors import InputError
from sojourn.notes import quoted

Result = TypeVar("Result")

# Every attempt reads the whole table again.
_MOST_ATTEMPTS = 24
_REPAIRS = ("overlap", "skip_bad")
#: The options that read rows with no state as periods of work, with stops between them.
AS_WORK = {"between": "stopped", "rename": {"down": "working"}}
UNIT_WORDS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}


def _condition(fix: Mapping[str, Any], first: Mapping[str, Any]) -> str:
    """What must be true of the file for a fix to be right, and not the first; "" if unknown."""
    changed = {name: value for name, value in fix.items() if first.get(name) != value}
    if "rename" in changed:
        return "every row is a period of work, and the gaps are the stops"
    parts = ["all rows are of one unit"] * (changed.get("unit") == "")
    for role in ("unit", "state", "start", "end", "duration"):
        if names := changed.get(role):
            names = names if isinstance(names, list) else [names]
            parts.append(f"the {role} is in {' + '.join(map(quoted, names))}")
    if "between" in fix and "between" not in first:
        parts.append("every row is an outage")
    if "number_unit" in changed:
        parts.append(f"the durations are in {UNIT_WORDS[fix['number_unit']]}")
    if "decimal" in changed and "between" in first:
        parts.append(f"the decimal mark is {quoted(fix['decimal'])}")
    return " and ".join(parts)


def choices(fixes: Sequence[Mapping[str, Any]]) -> list[str]:
    """The words that lead to each fix, such as "If instead the unit is in 'Tag'".

    There are none unless every fix after the first is a rival reading that can be put in words.
    """
    conditions = [_condition(fix, fixes[0]) for fix in fixes[1:]]
    if not (fixes and all(conditions)):
        return []
    doubt = f"The file allows {len(fixes)} readings, and the one above is only the likeliest.\n"
    return [
        doubt * bool(conditions) + "If that is right",
        *(f"If instead {condition}" for condition in conditions),
    ]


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
        found: list[dict[str, Any]] = []
        for at, fix in enumerate(error.fixes):
            now = self.options | so_far
            fix = {name: value for name, value in fix.items() if now.get(name) != value}
            # Only the likeliest reading branches again, so that each rival differs in one doubt.
            if not fix or self.attempts == _MOST_ATTEMPTS or (found and not first):
                continue
            self.attempts += 1
            try:
                self.read(now | fix)
                found.append(so_far | fix)
            except InputError as later:
                found += self.complete(later, so_far | fix, first and not at)
        # A later reading that works only once rows are overruled or left out is not a rival.
        needed = found[0].keys() if found else ()
        found = [one for at, one in enumerate(found) if one not in found[:at]]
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
    cause = "\nAlso: ".join(search.causes)
    leads = [f"{lead}, add" for lead in choices(fixes)]
    leads = leads or ["Add" if fix is fixes[0] else "Or add" for fix in fixes]
    calls = (f"\n{lead}: {_as_arguments(fix)}" for lead, fix in zip(leads, fixes, strict=True))
    whole = InputError(cause + "".join(calls), fixes=fixes)
    whole.cause = cause
    raise whole
