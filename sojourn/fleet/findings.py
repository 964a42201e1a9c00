"""What the reader of a fleet's results, or of one unit's study, should be told."""

import math
from collections.abc import Iterator

import pandas as pd

from sojourn.fleet.lifetable import whole_visits
from sojourn.fleet.records import Record
from sojourn.fleet.settings import Settings
from sojourn.inference.significance import p_text
from sojourn.logs import Log
from sojourn.notes import Note, counted, listed, option, quoted, warning
from sojourn.study.display import percent
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.units import readable

# A unit's record is far from its model if the model has under this share of its time down, and
# the observed readiness lies this far below the interval.
_EXPECTED_SHARE, _BELOW_INTERVAL = 0.5, 0.05
# Summed over the units, the models' time down may differ from the record's by this share.
_AGREEMENT = 0.1


def _without_figures(log: Log, units: pd.DataFrame) -> Iterator[Note]:
    if len(failed := units[units["status"] != "ok"]):
        yield warning(
            "failed",
            f"{counted(len(failed), 'unit')} could not be fitted ({listed(failed.index, 3)}); the "
            "column 'status' says why. The next run tries again.",
            total=len(failed),
            stake=failed["time_down"].sum(),
        )
    if noted := units.index[units["note"] != ""].tolist():
        text = (
            f"Readiness is missing, or leaves out a state, for {counted(len(noted), 'unit')} "
            f"({listed(noted, 3)}); the column 'note' says why. Read 'observed_readiness' there."
        )
        yield warning("unit_readiness", text, total=len(noted))
    if unseen := sorted(set(map(str, log.coverage.index)) - set(units.index)):
        text = (
            f"No state is known for {counted(len(unseen), 'unit')} ({listed(unseen, 3)}), left out "
            f"of the results. If the log lists only stops, give {option('between')}."
        )
        yield warning("no_visits", text, total=len(unseen))


def _against_record(log: Log, units: pd.DataFrame) -> Iterator[Note]:
    units = units[units["readiness"].notna() & (units["note"] == "")]
    watched = log.visits["duration"].groupby(log.visits["unit"]).sum()[units.index]
    expected, lost = (1 - units["readiness"]) * watched, units["time_down"]
    below = units["observed_readiness"] < units["low"] - _BELOW_INTERVAL
    missing = (lost - expected)[below & (expected < _EXPECTED_SHARE * lost)]
    if far := missing.sort_values(ascending=False, kind="stable").index.tolist():
        yield warning(
            "beyond_model",
            f"{counted(len(far), 'unit')} lost far more time than the model expects in the long "
            f"run, as after one very long stop ({listed(far, 3)}): "
            f"{readable(missing.sum(), log.time_unit)} more. Read 'observed_readiness' beside "
            "their readiness.",
            total=len(far),
            stake=missing.sum(),
        )
    if abs(expected.sum() - lost.sum()) > _AGREEMENT * lost.sum() > 0:
        yield Note(
            f"Summed over the units, the models give {expected.sum() / lost.sum():.0%} of the time "
            "down that was observed.",
            "units_against_record",
        )


def _differences(pooling: pd.DataFrame, shifted: pd.DataFrame) -> Iterator[Note]:
    if not pooling["poolable"].all():
        states = listed(pooling.loc[~pooling["poolable"], "state"].unique(), 8)
        pvalue = p_text(pooling["corrected_pvalue"].min())
        yield Note(f"The units cannot be pooled: they differ in {states} ({pvalue}).", "pooling")
    elif len(pooling):
        yield Note("The test of pooling finds no difference among the units.", "pooling")
    if len(shifted):
        text = (
            f"The laws of {counted(len(shifted), 'unit')} have shifted since earlier runs "
            f"({listed(shifted.index, 5)})."
        )
        yield Note(text, "shifted", len(shifted))


def fleet_findings(
    log: Log, units: pd.DataFrame, pooling: pd.DataFrame, shifted: pd.DataFrame
) -> list[Note]:
    """The notes on a fleet's tables."""
    found = (
        _without_figures(log, units),
        _against_record(log, units),
        _differences(pooling, shifted),
    )
    return [note for notes in found for note in notes]


def unit_notes(unit: str, record: Record, log: Log, settings: Settings) -> Iterator[Note]:
    """What the study of one unit, whose `log` this is, takes from the fleet."""
    if record.note:
        yield warning("unit_readiness", f"{quoted(unit)}: {record.note}.")
    for method, text in (("shrunk", "shrunk toward the fleet's"), ("fleet", "the fleet's")):
        if states := [state for state, own in record.laws.items() if own.method == method]:
            yield Note(f"In {listed(states)} the law is {text}.", f"{method}_law")
    whole = set(log.visits.loc[whole_visits(Lifetimes.of(log.visits)), "state"])
    if lacking := [state for state in record.laws if state not in whole]:
        yield Note(
            f"It has no whole visit to {listed(lacking)}; the checks of the law there are from the "
            "fleet's visits.",
            "no_whole_visit",
        )
    if settings.shrink and not math.isnan(record.readiness[0]):
        low, high = map(percent, record.readiness[1:])
        yield Note(
            f"With what the fleet tells of it, the {100 * settings.level:g}% interval of its "
            f"readiness is {low} to {high}. The study's own interval uses its visits alone.",
            "shrunk_interval",
        )
