"""What the reader of a forecast should know: who is left out, and where the model knows little."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sojourn.forecast import counts
from sojourn.forecast.model import Chances, Model
from sojourn.forecast.record import Record
from sojourn.notes import Note, counted, listed, option, quoted, warning
from sojourn.units import readable

_NAMED = 5
# With fewer stops than this, the fleet's rate of stops is not known to within a third.
_FEW_STOPS = 30
# A range this many times as wide as that of independent units is worth a word.
_WIDER = 1.2
# A common stop takes at least so many units and this share of all, and is no more likely by chance.
_FEWEST_TOGETHER, _SHARE_TOGETHER, _BY_CHANCE = 5, 0.1, 1e-6


def has_time_down(model: Model, record: Record) -> bool:
    """Whether any stop has a length. In a log of failure times none has."""
    return bool(record.visits.duration[~model.is_ready(record)[record.visits.state]].any())


def cautions(
    model: Model, record: Record, found: Chances, left: list[str], *, retired: bool
) -> Iterator[Note]:
    """The notes of a forecast from the end of a record; `left` names the units not in it.

    They are `retired` if their windows say so, and not merely a gap in their records.
    """
    clock = record.clock
    if left:
        yield Note(
            f"{counted(len(left), 'unit')} of {len(left) + found.level.size:,} "
            f"({listed(left, _NAMED)}) had left the record by its end, {clock.show(record.end)}, "
            "and cannot be forecast. If they are still in use, read the log with "
            f"{option('until')} at a moment when all were watched.",
            "not_forecast",
            len(left),
            level="info" if retired and len(left) < found.level.size else "warning",
            stake=len(left) * model.horizons[-1],
        )
    yield from _states(model, record, found)
    if not has_time_down(model, record):
        yield Note(
            "No stop in this log has a length, so units count as always ready, and only the "
            "chances of no stop say anything.",
            "no_time_down",
        )
    if model.stops < _FEW_STOPS:
        text = f"The model rests on only {counted(model.stops, 'stop')}, so its chances are rough."
        yield warning("few_stops", text, total=model.stops)
    if model.horizons[-1] > model.span:
        far, span = (readable(t, clock.time_unit) for t in (model.horizons[-1], model.span))
        yield warning("long_horizon", f"The horizon of {far} is longer than the log, {span}.")
    yield from _shared_luck(model, found)
    yield from _common_stop(model, record)


def _states(model: Model, record: Record, found: Chances) -> Iterator[Note]:
    for state, stand_in in enumerate(model.stand_ins(record)):
        name, inside = quoted(record.states[state]), int((found.visits.state == state).sum())
        now = f"{counted(inside, 'unit')} {'is' if inside == 1 else 'are'} in it"
        stake = inside * model.horizons[-1]
        if stand_in != state:
            text = (
                f"The model was fitted before any visit to {name}, and treats it as "
                f"{quoted(record.states[stand_in])}; {now}. Make a new forecast to fit it."
            )
            yield warning("new_state", text, total=inside, stake=stake)
        elif state not in model.hazards:
            text = f"No unit was seen to leave {name}, so the forecast takes it as final; {now}."
            yield warning("never_left", text, total=inside, stake=stake)


def _shared_luck(model: Model, found: Chances) -> Iterator[Note]:
    widths = [
        np.sqrt(counts.variance(ready, rho) / max(counts.variance(ready, 0.0), 1e-300))
        for ready, rho in zip(found.ready, model.correlations, strict=True)
    ]
    if max(widths) >= _WIDER:
        yield Note(
            "In this log units tend to be down together, so the range for the number ready is "
            f"up to {max(widths):.1f} times as wide as it would be for independent units.",
            "widened",
        )


def _common_stop(model: Model, record: Record) -> Iterator[Note]:
    """The most units that stopped within one usual stop, if chance cannot explain it."""
    visits, up = record.visits, model.is_ready(record)
    stops = visits.take((visits.to >= 0) & up[visits.state] & ~up[visits.to])
    lengths = visits.duration[~up[visits.state]]
    if not (stops.unit.size and lengths.size):
        return
    width = max(float(np.median(lengths)), 1e-6 * (record.end - record.start))
    slots = ((stops.end - record.start) // width).astype(int)
    busiest = np.bincount(slots).argmax()
    most, moment = np.unique(stops.unit[slots == busiest]).size, stops.end[slots == busiest].min()
    watched = int(((visits.start < moment) & (visits.end >= moment)).sum())
    chance = special.pdtrc(most - 1, watched * model.stop_rate * width) * (slots.max() + 1)
    if most >= max(_FEWEST_TOGETHER, _SHARE_TOGETHER * watched) and chance < _BY_CHANCE:
        yield warning(
            "common_stop",
            f"Units can stop together: {most:,} of {watched:,} did so within "
            f"{readable(width, record.clock.time_unit)} of {record.clock.show(moment)}. After "
            "such an event the number ready can fall far below its range. A backtest shows how "
            "often the range holds.",
            total=most,
            stake=most * width,
        )
