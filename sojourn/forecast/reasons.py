"""The fitted model as tables that can be read: what moves the hazards, in all and for one unit."""

import numpy as np
import pandas as pd

from sojourn.forecast.history import CAUSES
from sojourn.forecast.model import Model
from sojourn.forecast.record import Record


def effects(model: Model) -> pd.DataFrame:
    """The table of `Forecast.effects`."""
    rows = {}
    for state, hazard in model.hazards.items():
        for move, to in enumerate(hazard.baseline.moves):
            low, high = np.quantile(hazard.week[move], [0.1, 0.9])
            spread = hazard.effects[move].spread if move in hazard.effects else {}
            rows[model.states[state], model.states[to]] = {"calendar": high / low} | spread
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["state", "to"])
    return table.reindex(columns=["calendar", *CAUSES[1:]]).fillna(1.0)


def at_origin(model: Model, record: Record, place: int) -> pd.DataFrame:
    """The table of `Forecast.explain`, for a unit by its place among those present."""
    row = record.present[place]
    state = model.stand_ins(record)[record.visits.state[row]]
    columns = ["pooled", "calendar", *CAUSES]
    if state not in model.hazards:
        return pd.DataFrame(columns=[*columns, "hazard"], dtype=float).rename_axis("to")
    hazard, history = model.hazards[state], model.histories(record)[state]
    which = np.searchsorted(history.rows, [row])
    moments = history.at(which, history.visits.age[which], hazard.scales)
    pooled = hazard.baseline.each("hazard", moments.age, history.visits.unseen[which])[0]
    hour = int(record.clock.hour_of_week([record.end])[0]) if record.clock.dated else 0
    logs = np.zeros((pooled.size, len(CAUSES)))
    for move, found in hazard.effects.items():
        logs[move] = found.logs(moments.terms(move))[:, 0]
        logs[move, 0] += found.constant
    names = pd.Index([model.states[to] for to in hazard.baseline.moves], name="to")
    table = pd.DataFrame(np.c_[pooled, hazard.week[:, hour], np.exp(logs)], names, columns)
    return table.assign(hazard=table.prod(axis=1))
