"""The value of --ready, checked against the log before any fit, with the likeliest if it fails."""

import difflib
from typing import TYPE_CHECKING, Any

from sojourn.cli.arguments import state_names
from sojourn.notes import listed

if TYPE_CHECKING:
    from sojourn.logs import Log

_MOST_LISTED = 12


def _nearest(name: str, states: list[str]) -> str | None:
    """The state that a misspelt name means. A longer name, such as "not ready", is another."""
    folded = {state.casefold(): state for state in states}
    close = difflib.get_close_matches(name.casefold(), folded, 3, cutoff=0.7)
    return next(
        (
            folded[one]
            for one in close
            if not one.endswith(name.casefold()) or one == name.casefold()
        ),
        None,
    )


def has_readiness(log: "Log") -> bool:
    from sojourn.logs.roles import FAILURE_TIMES

    return log.layout.get("shape") != FAILURE_TIMES


def _likeliest(log: "Log", between: str | None, wanted: str) -> tuple[dict[str, Any], str]:
    """The options that give the likeliest ready states, and the reason."""
    from sojourn.logs.columns.labels import sounds_ready
    from sojourn.logs.columns.proposal import FULL_COVER

    if between in log.states:
        return {"ready": [between]}, "it fills the time between the rows"
    if named := [state for state in log.states if sounds_ready(state)]:
        return {"ready": named}, "going by the name"
    observed, unobserved = log.coverage[["observed", "unobserved"]].sum()
    if observed < FULL_COVER * (observed + unobserved):
        reason = "the rows leave much of the time uncovered, as a log of outages does"
        return {"between": wanted, "ready": [wanted]}, reason
    return {"ready": [log.summary()["time"].idxmax()]}, "it holds the most time"


def check_ready(
    log: "Log", given: list[str] | None, between: str | None
) -> tuple[str, dict[str, Any]] | None:
    """What is wrong with --ready, and the options that mend it; None if nothing is."""
    states = log.states
    names = state_names(given, states)
    unknown = [name for name in names if name not in states]
    if (names and not unknown) or not (names or has_readiness(log)):
        return None
    problem = (
        f"unknown state {listed(unknown)} in --ready"
        if unknown
        else "without --ready there is no readiness"
    )
    meant = [name if name in states else _nearest(name, states) for name in names]
    fix, reason = _likeliest(log, between, unknown[0] if unknown else "up")
    if names and all(meant):
        fix, reason = {"ready": meant}, "going by the spelling"
    return (
        f"{problem}; the states are {listed(states, _MOST_LISTED)}. "
        f"Likeliest to be ready: {listed(fix['ready'])} ({reason}).",
        fix,
    )
