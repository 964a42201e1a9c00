"""The warnings that a reader of a study should see, as sentences."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from sojourn.inference.significance import p_text
from sojourn.notes import counted, listed, quoted
from sojourn.study.chain import Chain
from sojourn.study.display import percent
from sojourn.study.lifetimes import time_by_state
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.study.study import Study

_FEW_VISITS = 10
# Said of nearly every fit to a log, and no cause for doubt.
ROUTINE = "Times are taken as rounded"
# The model's readiness may miss the observed by this share of the lesser of up and down time.
_TOLERATED = 0.1
# A mean this many times the part of it that censoring lets us see is partly a guess.
_MOST_UNSEEN = 1.25


def findings(study: "Study") -> list[str]:
    """What is left out of the model, what is poorly known, and which assumptions fail."""
    summary = study.summary()
    notes = [*_graph(study, summary), *_readiness(study), *_scarce(study, summary), *_fits(study)]
    if study.markov.rejected:
        notes.append(study.markov.verdict)
    if (pairs := study.dependence())["dependent"].any():
        notes.append(dependence_verdict(pairs))
    return notes


def _graph(study: "Study", summary: pd.DataFrame) -> Iterator[str]:
    chain = Chain.of(study.probabilities, time_by_state(study.log.visits))
    if not chain.states:
        return
    counts, shares = study.transitions, summary["observed_share"]
    for state in chain.left_out:
        cause = "led to no state that recurs" if counts.loc[state].any() else "was never seen left"
        yield (
            f"{quoted(state)} {cause}, so the log cannot tell whether units come back from it. "
            f"It is left out of the model, with {counted(summary.at[state, 'visits'], 'visit')} "
            f"and {percent(shares[state])} of the observed time: readiness holds for units "
            "outside it."
        )
    for origin, to in chain.cut:
        if to in chain.states:
            yield (
                f"No way back was seen after {quoted(origin)} led to {quoted(to)}; the model "
                f"leaves out that move, seen {counted(counts.at[origin, to], 'time')}."
            )
    if len(chain.groups) > 1:
        pairs = zip(chain.groups, chain.weights, strict=True)
        groups = "; ".join(f"{listed(group, 6)}: {percent(weight)}" for group, weight in pairs)
        yield (
            "The states form groups that do not lead to each other. Long-run figures weigh each "
            f"group by its observed time ({groups}); it is better to analyse them apart."
        )
    recurring = {state for group in chain.groups for state in group}
    for state in chain.states:
        if state not in recurring:
            yield (
                f"{quoted(state)} is only passed through at the start, so it has no share in the "
                f"long run; it holds {percent(shares[state])} of the observed time."
            )
        elif state not in study.fits:
            mean = readable(summary.at[state, "mean"], study.log.time_unit)
            yield (
                f"{quoted(state)} has no law. The model takes its mean as {mean}, the time seen "
                "in it for each departure, and cannot give P(t), A(t) or R(t)."
            )


def _readiness(study: "Study") -> Iterator[str]:
    if reason := study.why_no_readiness:
        yield f"There is no readiness: {reason}."
    elif doubt := readiness_doubt(study):
        yield doubt


def readiness_doubt(study: "Study") -> str | None:
    """The warning that belongs beside a study's readiness, if any. It must have a readiness."""
    return " ".join(_doubts(study)) or None


def _doubts(study: "Study") -> Iterator[str]:
    means = study.summary()["mean"]
    if guessed := [
        state
        for state, mean in means.items()
        if (fit := study.fits.get(state)) and fit.empirical.leftover > 1e-9
        if mean > _MOST_UNSEEN * fit.observed_mean
    ]:
        yield (
            f"Censoring hides the long visits to {listed(guessed)}, so readiness rests on the "
            "tail of a fitted law, which the interval does not allow for. Compare families to "
            "see how much that matters."
        )
    model, observed = study.readiness, study.observed_readiness
    if abs(model - observed) > max(_TOLERATED * min(observed, 1 - observed), 1e-4):
        yield (
            f"The model's readiness, {percent(model)}, is far from the observed "
            f"{percent(observed)}. Either a fitted mean is off (compare each with the observed "
            "one), or the units were not watched for long enough to show their long run, or they "
            "differ too much to share one model (fit them apart, as a fleet)."
        )


def _scarce(study: "Study", summary: pd.DataFrame) -> Iterator[str]:
    whole = summary["visits"] - summary["censored"]
    for state in summary.index[whole.between(1, _FEW_VISITS - 1)]:
        yield (
            f"{quoted(state)} has only {counted(whole[state], 'whole visit')}, so its law and "
            f"mean are rough; it holds {percent(summary.at[state, 'observed_share'])} of the "
            "observed time."
        )


def _fits(study: "Study") -> Iterator[str]:
    """Each fit's notes, said once for all the states that share them."""
    places: dict[str, list[str]] = {}
    for key, fit in study.fits.items():
        if isinstance(key, tuple) and fit is study.fits.get(key[0]):
            continue
        for note in (note for note in fit.notes if not note.startswith(ROUTINE)):
            place = " to ".join(map(quoted, key)) if isinstance(key, tuple) else quoted(key)
            places.setdefault(note, []).append(place)
    for note, names in places.items():
        yield f"{', '.join(names)}: {note}"


def dependence_verdict(table: pd.DataFrame) -> str:
    """The table of `Study.dependence` in plain words."""
    if table.empty:
        return "There are too few visits to test whether successive sojourns are independent."
    found = table[table["dependent"]]
    if found.empty:
        return "There is no sign that the length of a visit depends on the visits before it."
    top = found.iloc[0]
    pair = (
        f"one visit to {quoted(top['state'])} and the next"
        if top["state"] == top["then"]
        else f"{quoted(top['state'])} and the {quoted(top['then'])} that follows"
    )
    return (
        f"Successive sojourns are dependent, most clearly {pair} (rank correlation "
        f"{top['correlation']:.2f}, {p_text(top['corrected_pvalue'])}). Long-run readiness stays "
        "valid; forecasts ignore what a unit's recent visits say."
    )


def exponential_verdict(table: pd.DataFrame) -> str:
    """The table of `Study.exponential_check` in plain words."""
    if table["pvalue"].isna().all():
        return "There are too few visits to test whether exponential laws would do."
    if not table["rejected"].any():
        return "Exponential laws are not rejected in any state: a plain Markov model would do."
    return (
        f"Exponential laws are rejected for {listed(table.index[table['rejected']], 8)}: a plain "
        "Markov model would give about the same readiness but the wrong forecasts."
    )
