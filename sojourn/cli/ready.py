"""The value of --ready, checked against the log before any fit, with the likeliest if it fails."""

import difflib
from typing import Any

from sojourn.cli.arguments import state_names
from sojourn.cli.hints import print_advice
from sojourn.cli.output import print_notes
from sojourn.errors import InputError
from sojourn.logs import Log, read_log
from sojourn.logs.checks.contradictions import PAPERWORK
from sojourn.logs.columns.labels import are_activities, ready_by_name, sounds_stopped
from sojourn.logs.columns.proposal import FULL_COVER
from sojourn.logs.remedies import AS_WORK
from sojourn.logs.roles import FAILURE_TIMES
from sojourn.notes import Note, listed

Options = dict[str, Any]

_MOST_LISTED = 12
_ALIKE = 0.7


def _nearest(name: str, states: list[str]) -> str | None:
    """The state that a misspelt name means. A longer name, such as "not ready", is another."""
    folded, name = {state.casefold(): state for state in states}, name.casefold()
    close = difflib.get_close_matches(name, folded, 3, cutoff=_ALIKE)
    same = [one for one in close if one == name or not (one.endswith(name) or name.endswith(one))]
    return folded[same[0]] if same else None


def _likeliest(log: Log, between: str | None, wanted: str) -> tuple[Options, str]:
    """The options that give the likeliest ready states, and the reason."""
    column = log.layout.get("state", "")
    named = ready_by_name(log.states, column)
    if between in log.states and named and between == AS_WORK["between"]:
        return {"ready": named}, "going by the name"
    if between in log.states:
        others = [state for state in named if state != between]
        return {"ready": [between, *others]}, "it fills the time between the rows"
    observed, unobserved = log.coverage[["observed", "unobserved"]].sum()
    sparse = observed < FULL_COVER * (observed + unobserved)
    if named:
        return {"ready": named}, "going by the name"
    if any(Note.of(note).kind == PAPERWORK for note in log.notes):
        return {"between": wanted, "ready": [wanted]}, "the rows seem to be outages"
    if sparse and not are_activities(log.visits["next_state"].notna().mean(), column, log.states):
        reason = "the rows leave much of the time uncovered, as a log of outages does"
        return {"between": wanted, "ready": [wanted]}, reason
    others = [state for state in log.states if not sounds_stopped(state)]
    if 0 < len(others) < len(log.states):
        return {"ready": others}, "the others sound like stops"
    return {"ready": [log.summary()["time"].idxmax()]}, "it holds the most time"


def _problem(files: Any, options: Options, log: Log, given: list[str] | None) -> InputError | None:
    """What is wrong with --ready, and the options that mend it."""
    states = log.states
    names = state_names(given, states)
    unknown = [name for name in names if name not in states]
    if not unknown and (names or log.layout.get("shape") == FAILURE_TIMES):
        return None
    meant = [name if name in states else _nearest(name, states) for name in names]
    fix, reason = _likeliest(log, options.get("between"), unknown[0] if unknown else "up")
    if names and all(meant):
        fix, reason = {"ready": meant}, "going by the spelling"
    cause = f"unknown state {listed(unknown)} in --ready" if names else "--ready is missing"
    text = (
        f"{cause}; the states are "
        f"{listed(states, _MOST_LISTED)}. Likeliest to be ready: {listed(fix['ready'])} ({reason})."
    )
    if "between" in fix:
        try:
            read_log(files, **options | {"between": fix["between"]})
        except InputError as later:
            return InputError(
                f"{text}\nAlso: {later.cause}", fixes=[fix | one for one in later.fixes]
            )
    return InputError(text, fixes=[fix])


def _completed(
    files: Any, options: Options, error: InputError, given: list[str] | None
) -> InputError:
    """An error of reading, with what --ready will need once the log is read."""
    text, fixes = error.cause, []
    for fix in error.fixes:
        log = read_log(files, **options | fix)
        wanted = state_names(given, log.states)
        if "between" in fix and len(wanted) == 1 and wanted[0] not in log.states:
            # The user has already given the ready state a name.
            named = {"rename": {"down": wanted[0]}} if "rename" in fix else {"between": wanted[0]}
            fixes.append(fix | named)
        elif problem := _problem(files, options | fix, log, given):
            text += f"\nAlso: {problem}" * (fix is error.fixes[0])
            fixes += [fix | more for more in problem.fixes[:1]]
        else:
            fixes.append(fix)
    return InputError(text, fixes=fixes)


def read_with_ready(
    files: Any, options: Options, given: list[str] | None, *, needed: bool
) -> tuple[Log, list[str]]:
    """The log and its ready states. Unless they are `needed`, their absence is only remarked."""
    try:
        log = read_log(files, **options)
    except InputError as error:
        raise _completed(files, options, error, given) from None
    names = state_names(given, log.states)
    if problem := _problem(files, options, log, given):
        if names or needed:
            raise problem
        print_notes([f"there is no readiness, since {problem}"])
        print_advice(problem.fixes)
    return log, names
