"""One error for everything that a file leaves open, so that the second try succeeds."""

from collections.abc import Callable
from itertools import islice, product
from typing import Any, TypeVar

from sojourn.errors import InputError

Result = TypeVar("Result")
# More ways to answer than this are too many to list.
_MOST_FIXES = 8


def asking_once(read: Callable[[dict[str, Any]], Result], options: dict[str, Any]) -> Result:
    """What `read` gives. If it stops, the likeliest answer is tried, to find the next question."""
    errors: list[InputError] = []
    while True:
        try:
            result = read(options)
        except InputError as error:
            errors.append(error)
            if error.fixes and options | error.fixes[0] != options:
                options = options | error.fixes[0]
                continue
        if not errors:
            return result
        break
    if len(errors) == 1:
        raise errors[0]
    answers = islice(product(*(error.fixes for error in errors)), _MOST_FIXES)
    raise InputError(
        f"{len(errors)} things need settling."
        + "".join(f"\n{number}. {error}" for number, error in enumerate(errors, 1)),
        fixes=[{name: fix[name] for fix in answer for name in fix} for answer in answers],
    )
