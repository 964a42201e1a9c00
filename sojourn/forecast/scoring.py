"""`sojourn.backtest`: fit before a moment, forecast from many later ones, and see what happened."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from sojourn.display import as_html, as_text
from sojourn.errors import InputError
from sojourn.forecast import counts, display
from sojourn.forecast.baseline import evenly
from sojourn.forecast.cautions import has_time_down
from sojourn.forecast.interface import checked
from sojourn.forecast.model import Model
from sojourn.forecast.outcomes import outcomes
from sojourn.forecast.record import Index, Record
from sojourn.forecast.result import unit_table
from sojourn.laws.family import Array
from sojourn.notes import Note, counted, option, warning
from sojourn.units import readable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUESTIONS = ("no_stop", "ready")
_BASELINES = ("pooled", "own_rate", "no_change")
_GROUPS = 10
# By default the model is fitted to this share of the visits, the earliest.
_FITTED_SHARE = 0.6
# A range is said to fail if it held so seldom that chance would explain less than this.
_UNLIKELY = 0.05
# A skill that rests on fewer of the rarer outcome than this is mostly chance.
_FEW_OUTCOMES = 30
# A shortfall in skill, and a mean gap between chance and outcome, that would change a decision.
_BEATEN, _OFF = 0.02, 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """How forecasts made within a log turned out. Make one with `sojourn.backtest`.

    Attributes
    ----------
    scores
        A row for each `horizon` and `question`: "ready", or "no_stop" for units that were ready at
        the origin. It has the number of `cases`, the share that `happened`, the `brier` score, and
        `skill`, which is 1 − brier / (happened × (1 − happened)). Then come the skills of three
        baselines: `pooled` knows the state and the age only, `own_rate` the unit's rate of stops
        and share of time ready, and `no_change` says that every unit stays as it is.
        `calibration_error` is the mean gap between forecast and outcome in `calibration`.
    calibration
        For each horizon and question, the forecasts in ten groups of equal size: the mean
        `forecast`, the share that `happened`, and the number of `cases`.
    coverage
        By horizon: the number of `origins`, the share of them at which the range for the number
        ready held (`covered`), and the range's mean `width`.
    fleet
        By origin and horizon: the `expected` number ready, `low`, `high`, and that `observed`.
    units
        Every forecast: the columns of `Forecast.units` after `origin`, then `was_ready` and
        `had_no_stop`, which are 1, 0, or NaN where the unit was not watched.
    split
        The end of the part of the log to which the model was fitted.

    Examples
    --------
    >>> log = sojourn.examples.depot_log()
    >>> test = sojourn.backtest(log, ready="running", horizons=72, origins=5)
    >>> test.coverage["origins"].tolist()
    [5]
    """

    scores: pd.DataFrame
    calibration: pd.DataFrame
    coverage: pd.DataFrame
    fleet: pd.DataFrame
    units: pd.DataFrame
    split: Any
    level: float
    time_unit: str
    notes: tuple[Note, ...]

    def plot(self, question: str = "no_stop", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the calibration: what was forecast against what happened."""
        from sojourn.report.outlook import calibration

        return calibration(self, question=question, ax=ax)

    def __repr__(self) -> str:
        return as_text(display.backtest_parts(self), self.notes)

    def _repr_html_(self) -> str:
        return as_html(display.backtest_parts(self), self.notes)


def _own_rates(model: Model, record: Record, units: Index) -> Array:
    """A forecast by hand: each unit's share of time ready, and a constant rate of stops.

    The fleet counts as one more mean time between stops, so that a new unit has a rate.
    """
    visits, up = record.visits, model.is_ready(record)
    running = up[visits.state]
    parts = visits.duration, visits.duration * running, running & (visits.to >= 0) & ~up[visits.to]
    time, ready, stops = (np.bincount(visits.unit, part, record.units.size) for part in parts)
    time, ready, stops = ((v + v.sum() / stops.sum())[units] for v in (time, ready, stops))
    no_stop = np.exp(-np.outer(model.horizons, stops / np.maximum(ready, 1e-300)))
    return np.array([np.broadcast_to(ready / time, no_stop.shape), no_stop])


def _from_origin(model: Model, whole: Record, origin: float) -> pd.DataFrame:
    """The forecasts and baselines, made from the record cut at the origin; and the outcomes."""
    record, up = model.at_end(whole.until(origin)), model.is_ready(whole)
    found, pooled = model.chances(record), model.chances(record, pooled=True)
    units = found.visits.unit
    truth = np.stack([outcomes(whole, up, units, origin, h) for h in model.horizons], axis=1)
    own, now = _own_rates(model, record, units), np.ones_like(found.ready) * up[found.visits.state]
    more = {"was_ready": truth[0], "had_no_stop": truth[1]}
    more |= {"pooled ready": pooled.ready, "pooled no_stop": pooled.no_stop}
    more |= {"own_rate ready": own[0], "own_rate no_stop": own[1]}
    more |= {"no_change ready": now, "no_change no_stop": now}
    table = unit_table(record, found, model.horizons)
    return table.assign(**{name: values.T.ravel() for name, values in more.items()})


def _cases(table: pd.DataFrame) -> Iterator[tuple[float, str, pd.DataFrame, Array]]:
    """For each horizon and question, the rows that can be scored and their outcomes."""
    for question, outcome in zip(QUESTIONS, ("had_no_stop", "was_ready"), strict=True):
        asked = (table["no_change ready"] > 0) | (question == "ready")
        for horizon, rows in table[asked & table[outcome].notna()].groupby("horizon"):
            yield horizon, question, rows, rows[outcome].to_numpy()


def _scored(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Backtest.scores` and `Backtest.calibration`."""
    scores, bins = [], []
    for horizon, question, rows, happened in _cases(table):
        key, said = {"horizon": horizon, "question": question}, rows[question].to_numpy()
        groups = np.array_split(said.argsort(kind="stable"), min(_GROUPS, said.size))
        means = np.array([(said[group].mean(), happened[group].mean()) for group in groups])
        bins += [
            key | {"forecast": mean[0], "happened": mean[1], "cases": group.size}
            for mean, group in zip(means, groups, strict=True)
        ]
        columns = {"skill": question} | {name: f"{name} {question}" for name in _BASELINES}
        briers = {name: ((rows[c] - happened) ** 2).mean() for name, c in columns.items()}
        scores.append(
            key
            | {"cases": said.size, "happened": happened.mean(), "brier": briers["skill"]}
            | {name: 1 - brier / (happened.var() or np.nan) for name, brier in briers.items()}
            | {"calibration_error": np.abs(np.diff(means)).mean()}
        )
    return pd.DataFrame(scores), pd.DataFrame(bins)


def _numbers_ready(model: Model, table: pd.DataFrame, level: float) -> pd.DataFrame:
    """`Backtest.fleet`, over the units that were still watched at the horizon."""
    correlations, rows = dict(zip(model.horizons, model.correlations, strict=True)), []
    for (origin, horizon), some in table[table["was_ready"].notna()].groupby(["origin", "horizon"]):
        chances = some["ready"].to_numpy()
        limits = counts.limits(counts.count_law(chances, correlations[horizon]), level)
        rows.append((origin, horizon, chances.sum(), *limits, int(some["was_ready"].sum())))
    return pd.DataFrame(rows, columns=["origin", "horizon", "expected", "low", "high", "observed"])


def _coverage(fleet: pd.DataFrame) -> pd.DataFrame:
    held = fleet["observed"].between(fleet["low"], fleet["high"])
    groups = fleet.assign(held=held, width=fleet["high"] - fleet["low"]).groupby("horizon")
    columns = {"origins": ("held", "size"), "covered": ("held", "mean"), "width": ("width", "mean")}
    return groups.agg(**columns).reset_index()


def _notes(
    table: pd.DataFrame, scores: pd.DataFrame, coverage: pd.DataFrame, level: float, unit: str
) -> Iterator[Note]:
    for horizon, origins, covered, _ in coverage.itertuples(index=False):
        if special.bdtr(round(covered * origins), origins, level) < _UNLIKELY:
            yield warning(
                "range_too_narrow",
                f"The {100 * level:g}% range for the number ready in {readable(horizon, unit)} "
                f"held at only {covered:.0%} of the origins. Units stop together, or the fleet has "
                "changed since the split; allow a wider margin.",
            )
    yield from _verdicts(scores, unit)
    if lost := int(table["had_no_stop"].isna().sum()):
        text = f"{counted(lost, 'forecast')} of {len(table):,} could not be scored in full"
        yield Note(f"{text}, as the unit was not watched up to the horizon.", "unscored", lost)


def _verdicts(scores: pd.DataFrame, unit: str) -> Iterator[Note]:
    def which(rows: pd.Series) -> str:
        return ", ".join(
            f"{question.replace('_', ' ')} in {readable(horizon, unit)}"
            for horizon, question in scores.loc[rows, ["horizon", "question"]].to_numpy()
        )

    rarer = (scores["cases"] * np.minimum(scores["happened"], 1 - scores["happened"])).round()
    if (few := rarer < _FEW_OUTCOMES).any():
        yield warning(
            "few_outcomes",
            f"The rarer outcome came fewer than {_FEW_OUTCOMES} times for {which(few)}, so those "
            f"skills are mostly chance. Score more of the log, with {option('split')} or "
            f"{option('origins')}.",
        )
    best = scores[list(_BASELINES)].max(axis=1).clip(lower=0)
    if (beaten := ~few & (scores["skill"] < best - _BEATEN)).any():
        text = f"For {which(beaten)}, a baseline, or the same chance for all, did better."
        yield warning("beaten", text)
    by_chance = np.sqrt(scores["brier"] * _GROUPS / scores["cases"])
    if (off := ~few & (scores["calibration_error"] > np.maximum(_OFF, 2 * by_chance))).any():
        yield warning(
            "miscalibrated",
            f"For {which(off)}, the chances were off by up to "
            f"{scores.loc[off, 'calibration_error'].max():.2f}. The fleet may have changed since "
            "the split; refit often, and trust the order of the units more than their chances.",
        )


def _split(record: Record, given: Any) -> float:
    clock = record.clock
    if given is None:
        return float(np.quantile(record.visits.start, _FITTED_SHARE))
    if not record.start < (split := clock.number(given, "split")) < record.end:
        raise InputError(
            f"split is {given!r}, but the log runs from {clock.show(record.start)} to "
            f"{clock.show(record.end)}"
        )
    return split


def _origins(record: Record, split: float, farthest: float, given: Any) -> Array:
    """The origins as given, or so many from the split to the last that can be scored."""
    clock, last = record.clock, record.end - farthest
    if last < split:
        raise InputError(
            f"the log ends less than {readable(farthest, clock.time_unit)} after the split at "
            f"{clock.show(split)}; give an earlier {option('split')} or shorter "
            f"{option('horizons')}"
        )
    if isinstance(given, Integral) and int(given) > 0:
        # One at an uneven place in each equal stretch, so that they fall on all hours and weekdays.
        places = (np.arange(int(given)) + evenly(int(given))) / int(given)
        return np.unique(split + places * (last - split))
    if isinstance(given, str) or not isinstance(given, Iterable) or not (moments := list(given)):
        raise InputError(f"origins is {given!r}; give how many, or a list of moments")
    origins = np.unique([clock.number(moment, "an origin") for moment in moments])
    if origins[0] < split - record.slack or origins[-1] > last + record.slack:
        raise InputError(f"origins must lie from {clock.show(split)} to {clock.show(last)}")
    return origins


def backtest(
    log: Any,
    *,
    ready: Any = None,
    split: Any = None,
    horizons: Any = None,
    origins: Any = 60,
    level: float = 0.9,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Score the forecast on a log's own past, beside simple baselines.

    The model is fitted once, to the log before `split`. Each forecast is then made from the log
    cut at its origin, as `Forecast.update` would have made it at the time.

    Parameters
    ----------
    log, ready, horizons, level
        As in `sojourn.forecast`.
    split
        A date, or a number if the log has no dates. By default 60% of the visits come before it.
    origins
        How many moments to forecast from, spread from the split to the end less the farthest
        horizon; or a list of such moments.
    progress
        Called as progress(done, total) after each origin.

    Examples
    --------
    >>> log = sojourn.examples.depot_log()
    >>> test = sojourn.backtest(log, ready="running", split="2025-08-01", horizons=72, origins=20)
    >>> test.scores["question"].tolist()
    ['no_stop', 'ready']
    """
    log, names, lengths = checked(log, ready, horizons, level)
    whole = Record.of(log)
    moment = _split(whole, split)
    moments = _origins(whole, moment, lengths[-1], origins)
    model, tables = Model.fit(whole.until(moment), names, lengths), []
    for origin in moments:
        tables.append(_from_origin(model, whole, origin))
        if progress:
            progress(len(tables), moments.size)
    table = pd.concat(tables, ignore_index=True)
    table.insert(0, "origin", whole.clock.moments(moments).repeat([len(part) for part in tables]))
    if table["was_ready"].isna().all():
        raise InputError(
            "no unit was watched from an origin to a horizon, so nothing can be scored"
        )
    (scores, calibration), fleet = _scored(table), _numbers_ready(model, table, level)
    coverage = _coverage(fleet)
    if not has_time_down(model, whole):
        scores, calibration = (t[t["question"] == "no_stop"] for t in (scores, calibration))
    return Backtest(
        scores,
        calibration,
        coverage,
        fleet,
        table.loc[:, :"had_no_stop"],
        whole.clock.moments([moment])[0],
        float(level),
        log.time_unit,
        tuple(_notes(table, scores, coverage, level, log.time_unit)),
    )
