"""Absorbing states in a log: a unit's record ends when it enters one."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from smp.chain import reachable
from sojourn.errors import InputError
from sojourn.logs import Log
from sojourn.logs.roles import FAILURE_TIMES
from sojourn.notes import Note, counted, listed, option, quoted, warning
from sojourn.study.causes.periods import visit_times
from sojourn.study.display import moment
from sojourn.units import readable, seconds_in

# A gap of under this share of the visit before it is not worth a word.
_SHORT_GAP = 0.01


def _check(
    log: Log, absorbing: Collection[str], ready: Collection[str], inside: np.ndarray
) -> None:
    if both := [state for state in absorbing if state in ready]:
        raise InputError(f"{listed(both)} cannot be both ready and absorbing")
    visits, following = log.visits, log.visits["next_state"]
    absorbed = inside | following.isin(absorbing).to_numpy()
    goes_on = np.append(np.diff(pd.factorize(visits["unit"])[0]) == 0, False) & ~np.roll(inside, -1)
    left = (inside & (following.notna() & ~following.isin(absorbing))) | (absorbed & goes_on)
    if left.any():
        row = visits[left].iloc[0]
        state = row["state"] if row["state"] in absorbing else row["next_state"]
        raise InputError(
            f"{quoted(state)} is named in {option('absorbing')}, but "
            f"{counted(visits['unit'][left].nunique(), 'unit')} went on after an absorbing state, "
            f"the first being {quoted(row['unit'])} after {moment(row['start'], log.time_unit)}; "
            "give a unit that is replaced a new name, or leave the state out"
        )
    if inside.all():
        raise InputError(f"every visit is to a state named in {option('absorbing')}")


def _coverage(log: Log, kept: pd.DataFrame, ended: pd.DataFrame) -> pd.DataFrame:
    """The windows of the units that are `kept`, closed at the visits that `ended` a life."""
    coverage = log.coverage[log.coverage.index.isin(kept["unit"])].copy()
    ended = ended.set_index("unit")
    one = (
        pd.Timedelta(seconds=seconds_in(log.time_unit)) if kept["start"].dtype.kind == "M" else 1.0
    )
    until = (ended["start"] + ended["duration"] * one).reindex(coverage.index)
    until = until.dt.round("us").astype(coverage["until"].dtype) if one != 1.0 else until
    coverage["until"] = until.fillna(coverage["until"])
    coverage["observed"] = kept.groupby("unit")["duration"].sum()
    rest = (coverage["until"] - coverage["since"]) / one - coverage["observed"]
    coverage["unobserved"] = rest.clip(0, coverage["unobserved"])
    return coverage


def _without_filling(log: Log, absorbing: Collection[str]) -> Log:
    """In a log of outages, the time after a unit's last row is filled in; absorption lasts on."""
    if not log.layout.get("shape", "").startswith(("outages", FAILURE_TIMES)):
        return log
    visits = log.visits.copy()
    last = np.diff(pd.factorize(visits["unit"])[0], append=-1) != 0
    filled = np.roll(last & ~visits["ended"].to_numpy(bool), -1) & ~last
    rows = np.flatnonzero(filled & visits["state"].isin(absorbing).to_numpy())
    visits.loc[rows + 1, "state"] = visits["state"].to_numpy()[rows]
    visits.loc[rows, "next_state"] = None
    return replace(log, visits=visits, coverage=log.coverage)


def until_absorbed(log: Log, absorbing: Collection[str], ready: Collection[str]) -> Log:
    """The log with each unit's record ended where it is absorbed, and notes on what that drops."""
    if not absorbing:
        return log
    log = _without_filling(log, absorbing)
    visits = log.visits
    inside = visits["state"].isin(absorbing).to_numpy()
    _check(log, absorbing, ready, inside)
    before = ~inside & np.append(
        inside[1:] & (np.diff(pd.factorize(visits["unit"])[0]) == 0), False
    )
    start, end = visit_times(log)
    apart = np.roll(start, -1) - end > _SHORT_GAP * visits["duration"].to_numpy()
    unseen = np.flatnonzero(before & (apart | ~visits["next_state"].isin(absorbing).to_numpy()))
    notes = []
    if len(unseen):
        # To take these units as lost would hide the very ends that are asked about.
        gaps, visits = float((start[unseen + 1] - end[unseen]).sum()), visits.copy()
        visits.loc[unseen, "next_state"] = visits["state"].to_numpy()[unseen + 1]
        visits.loc[unseen, "ended"] = True
        visits.loc[unseen, "censored"] = visits.loc[unseen, "elapsed"] != 0
        text = (
            f"{counted(len(unseen), 'unit')}, such as {quoted(visits.at[unseen[0], 'unit'])}, "
            f"turned up absorbed after a gap, of {readable(gaps, log.time_unit)} in all. Each is "
            "taken as absorbed when last seen; fill the gaps if it lasted longer."
        )
        notes.append(warning("absorbed_unseen", text, total=len(unseen), stake=gaps))
    kept = visits[~inside]
    ended = kept[kept["next_state"].isin(absorbing)]
    if ended.empty:
        raise InputError(f"no unit was seen to enter {listed(absorbing)} from another state")
    if inside.any():
        time = readable(visits["duration"][inside].sum(), log.time_unit)
        text = (
            f"{counted(inside.sum(), 'visit')} to {listed(absorbing)}, of {time} in all, left out"
        )
        if never := visits["unit"].nunique() - kept["unit"].nunique():
            text += f", and with them {counted(never, 'unit')} seen in no other state"
        notes.append(Note(f"{text}: a record ends with absorption", "absorbed", inside.sum()))
    gone = {*ended["unit"], *visits["unit"][inside]}
    return replace(
        log,
        visits=kept,
        notes=[*log.notes, *notes],
        coverage=_coverage(log, kept, ended),
        silent_units=[name for name in log.silent_units if name not in gone],
    )


def undeclared_ends(counts: pd.DataFrame) -> Iterator[Note]:
    """Advice for a log that has no long run, if some of its states are entered and never left."""
    if ends := counts.index[(counts.sum(axis=0) > 0) & (counts.sum(axis=1) == 0)].tolist():
        yield warning(
            "undeclared_ends",
            f"No unit leaves {listed(ends, 6)}. If a unit's life ends there, give "
            f"{option('absorbing', ends[0] if len(ends) == 1 else None)} for the time until then.",
        )


def visited_once(log: Log) -> list[str]:
    """The states that units leave, and that nothing leads back to."""
    counts = log.transitions()
    moves = counts.to_numpy() > 0
    return counts.index[moves.any(axis=1) & ~(moves & reachable(moves).T).any(axis=1)].tolist()
