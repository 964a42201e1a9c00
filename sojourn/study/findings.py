"""What a reader of a study should be told, with the time at stake in each warning."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sojourn.inference.significance import p_text
from sojourn.notes import Note, counted, listed, option, quoted, warning
from sojourn.study.absorbing.ends import undeclared_ends
from sojourn.study.causes.trend import trend_notes
from sojourn.study.display import moment, percent
from sojourn.study.record.means import left_to_the_user
from sojourn.study.record.opening import Opening, unsteady_start
from sojourn.study.record.stops import Totals, stop_numbers
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.study.study import Study

_FEW_VISITS = 10
# A mean this many times the part of it that censoring lets us see is partly a guess.
_MOST_UNSEEN = 1.25
# What could move the time down by less than this share of it is told, but is no warning.
_NEGLIGIBLE = 0.02
# One stop rules the answer if it holds this share of the time down, among so many stops.
_RULING_SHARE, _MANY_STOPS = 0.2, 20


def findings(study: "Study") -> list[Note]:
    """What is left out of the model, what is poorly known, and which assumptions fail."""
    summary = study.summary()
    notes = [*_readiness(study, summary), *_opening(study), *_ruling_stop(study)]
    notes += study.absorption().notes() if study.absorbing else _graph(study, summary)
    notes += [*_scarce(study, summary), *_fits(study)]
    if study.ready:
        notes += trend_notes(study.trend(), new=study._opening is Opening.NEW)
    if study.markov.rejected:
        notes.append(Note(study.markov.verdict, "not_markov"))
    if (pairs := study.dependence())["dependent"].any():
        notes.append(Note(dependence_verdict(pairs), "dependence"))
    return notes


def _about_time(study: "Study", kind: str, text: str, state: str, time: float) -> Note:
    """A note on so much time in a state, which is a warning if that could move the answer."""
    spent = study._model.time
    up = float(spent[list(study.ready)].sum() / (spent.sum() or 1.0))
    # More time up lowers the share down only in proportion to that share, and the other way round.
    stake = time * (1 - up if state in study.ready else up or 1.0)
    matters = stake > _NEGLIGIBLE * (min(up, 1 - up) or 1.0) * spent.sum()
    return Note(text, kind, level="warning" if matters else "info", stake=stake)


def _graph(study: "Study", summary: pd.DataFrame) -> Iterator[Note]:
    chain, time = study._model.chain, study._model.time
    if not chain.states:
        yield from undeclared_ends(study.transitions)
        return
    counts, shares = study.transitions, summary["observed_share"]
    for state in chain.left_out:
        cause = "led to no state that recurs" if counts.loc[state].any() else "was never seen left"
        text = (
            f"{quoted(state)} {cause}, so the log cannot tell whether units come back from it. "
            f"It is left out of the model, with {counted(summary.at[state, 'visits'], 'visit')} "
            f"and {percent(shares[state])} of the observed time: readiness holds for units "
            "outside it."
        )
        yield _about_time(study, "left_out", text, state, time[state])
    for origin, to in chain.cut:
        if to in chain.states:
            yield Note(
                f"No way back was seen after {quoted(origin)} led to {quoted(to)}; the model "
                f"leaves out that move, seen {counted(counts.at[origin, to], 'time')}.",
                "one_way",
            )
    if len(chain.groups) > 1:
        pairs = zip(chain.groups, chain.weights, strict=True)
        groups = "; ".join(f"{listed(group, 6)}: {percent(weight)}" for group, weight in pairs)
        yield warning(
            "separate_groups",
            "The states form groups that do not lead to each other. Long-run figures weigh each "
            f"group by its observed time ({groups}); it is better to analyse them apart.",
        )
    recurring = {state for group in chain.groups for state in group}
    for state in chain.states:
        if state not in recurring:
            text = (
                f"{quoted(state)} is only passed through at the start, so it has no share in the "
                f"long run; it holds {percent(shares[state])} of the observed time."
            )
            yield _about_time(study, "transient", text, state, time[state])
        elif state not in study.fits:
            mean = readable(summary.at[state, "mean"], study.log.time_unit)
            yield Note(
                f"{quoted(state)} has no law. The model takes its mean as {mean}, the time seen "
                "in it for each departure, and cannot give P(t), A(t) or R(t).",
                "bare_mean",
            )


def _readiness(study: "Study", summary: pd.DataFrame) -> Iterator[Note]:
    if reason := study.why_no_readiness:
        if not study.absorbing:
            yield Note(f"There is no readiness from a model: {reason}.", "no_readiness")
        return
    if study.disagreement:
        yield study.disagreement
    for state, row in summary[summary["mean"] > _MOST_UNSEEN * summary["observed_mean"]].iterrows():
        if state in study.fits and study.fits[state].empirical.leftover > 0:
            text = (
                f"Censoring hides the long visits to {quoted(state)}, so readiness rests on the "
                "tail of a fitted law, which the interval does not allow for. Compare families "
                "to see how much that matters."
            )
            unseen = study._model.time[state] * (row["mean"] / row["observed_mean"] - 1)
            yield _about_time(study, "unseen_tail", text, state, min(unseen, 1e300))


def _opening(study: "Study") -> Iterator[Note]:
    """Where the record's start was read in a way that the user did not state."""
    if study._opening is Opening.FIRST_VISITS_DIFFER:
        yield warning(
            "first_visits",
            "The units' first visits are unlike their later ones, so the means are taken as for "
            "units that were already running when the record opened. If they were, give "
            f"{option('first_visit', 'unseen')}, so that the laws' shapes are right too; if they "
            f"were new, give {option('first_visit', 'seen')}.",
        )
    elif study._opening is Opening.UNITS_DIFFER:
        yield Note(
            "The units differ too much for one unit's visits to speak for another's, so the means "
            "are the time seen in each state for each visit that ended.",
            "unlike_units",
        )
    elif study.ready and (found := unsteady_start(study.log, study.ready)):
        early, ratio, missing = found
        totals = Totals.of(study.log.visits, study.ready)
        yield warning(
            "unsteady_start",
            f"In the first {readable(early, study.log.time_unit)} of their records the units stop "
            f"{ratio:.2g} times as often as overall, though they are taken as already running. If "
            f"they were new, give {option('first_visit', 'seen')}; if the log was not yet being "
            f"kept, start later with {option('since')}.",
            stake=abs(missing) * totals.down.sum() / totals.failures.sum(),
        )


def _ruling_stop(study: "Study") -> Iterator[Note]:
    visits = study.log.visits
    stop = stop_numbers(visits, study.ready)
    if not study.ready or stop.max() + 1 < _MANY_STOPS:
        return
    lengths = np.bincount(stop[stop >= 0], visits["duration"][stop >= 0])
    longest, down, whole = lengths.max(), lengths.sum(), visits["duration"].sum()
    if longest > _RULING_SHARE * down > 0 and longest < whole:
        first = visits[stop == lengths.argmax()].iloc[0]
        unit = study.log.time_unit
        whose = f" of unit {quoted(first['unit'])}" * (len(study.log.coverage) > 1)
        yield warning(
            "ruling_stop",
            f"One stop,{whose} from {moment(first['start'], unit)}, lasts "
            f"{readable(longest, unit)} and holds {longest / down:.0%} of all the time down. "
            f"Without it readiness would be {percent((whole - down) / (whole - longest))}. Make "
            "sure that it is a real stop, and not a row that was never closed.",
            stake=longest,
        )


def _scarce(study: "Study", summary: pd.DataFrame) -> Iterator[Note]:
    whole = summary["visits"] - summary["censored"]
    for state in summary.index[whole.between(1, _FEW_VISITS - 1)]:
        text = (
            f"{quoted(state)} has only {counted(whole[state], 'whole visit')}, so its law and "
            f"mean are rough; it holds {percent(summary.at[state, 'observed_share'])} of the "
            "observed time."
        )
        error = study._model.time[state] / math.sqrt(whole[state])
        yield _about_time(study, "few_visits", text, state, error)


def _fits(study: "Study") -> Iterator[Note]:
    """Each fit's notes, said once for all the states that share them.

    A law's shape does not move the readiness, so they are no warnings here. A mean that is held to
    the record's needs no comparison with another.
    """
    places: dict[Note, list[str]] = {}
    for key, fit in study.fits.items():
        if isinstance(key, tuple) and fit is study.fits.get(key[0]):
            continue
        routine = {"rounded"} if left_to_the_user(fit.options) else {"rounded", "mean"}
        for note in (note for note in fit.notes if note.kind not in routine):
            place = " to ".join(map(quoted, key)) if isinstance(key, tuple) else quoted(key)
            places.setdefault(note, []).append(place)
    for note, names in places.items():
        yield Note(f"{', '.join(names)}: {note}", note.kind)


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
        f"valid; {option('conditions', 'auto')} looks for spells that explain it."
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
