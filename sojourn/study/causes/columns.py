"""The columns of a log as categories that might explain a hidden component."""

import numpy as np
import pandas as pd
from pandas.api import types

from sojourn.logs import Log
from sojourn.samples.covariates import RARE

_FEWEST_IN_LEVEL = 5
_MOST_CODES = 12
_BANDS = 5
_HOURS_IN_BAND = 3
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def candidates(log: Log) -> pd.DataFrame:
    """By visit: the unit, the states on either side, the hour and weekday, the other columns."""
    visits = log.visits
    before = visits.shift()
    joined = (before["unit"] == visits["unit"]) & (before["next_state"] == visits["state"])
    own = {
        "unit": visits["unit"],
        "previous state": before["state"].where(joined),
        "next state": visits["next_state"],
    }
    if types.is_datetime64_any_dtype(visits["start"]):
        clock = visits["start"].dt
        bands = range(0, 24, _HOURS_IN_BAND)
        hours = {i: f"{hour:02}:00-{hour + _HOURS_IN_BAND:02}:00" for i, hour in enumerate(bands)}
        own["hour"] = (clock.hour // _HOURS_IN_BAND).map(hours)
        own["weekday"] = clock.day_of_week.map(dict(enumerate(WEEKDAYS)))
    own = {f"{name} (derived)" if name in log.extra_columns else name: own[name] for name in own}
    return pd.concat([pd.DataFrame(own), visits[log.extra_columns]], axis=1)


def _numbers(values: pd.Series) -> pd.Series | None:
    """Quantities as floats, NaN where unknown; None for any other kind of column."""
    if types.is_timedelta64_dtype(values):
        return values.dt.total_seconds()
    if types.is_numeric_dtype(values) and not types.is_bool_dtype(values):
        return values.astype(float).replace([np.inf, -np.inf], np.nan)
    return None


def restates_duration(values: pd.Series, duration: pd.Series) -> bool:
    """Whether a number rises or falls with the duration, or is often the duration in another unit.

    The second catches a part of the duration, such as the working hours within it.
    """
    numbers = _numbers(values)
    if numbers is None:
        return False
    pairs = pd.DataFrame({"value": numbers, "duration": duration}).dropna().drop_duplicates()
    if len(pairs) < 20 or pairs.nunique().min() < 5:
        return False
    if abs(pairs.corr(method="spearman").iloc[0, 1]) >= 0.95:
        return True
    positive = pairs[(pairs > 0).all(axis=1)]
    ratios = np.sort(np.log(positive["value"] / positive["duration"]))
    alike = np.searchsorted(ratios, ratios + 1e-3) - np.arange(len(ratios))
    return bool(alike.max(initial=0) >= max(10, len(pairs) / 4))


def as_levels(values: pd.Series) -> pd.Series | str:
    """A column as text levels, or the reason why it cannot be used.

    Measurements are cut into five bands, and levels of under five visits are pooled.
    """
    if types.is_datetime64_any_dtype(values):
        return "it holds dates"
    known, numbers = values.notna(), _numbers(values)
    if numbers is None:
        labels = values.astype(object).map(str)
        if labels[known].nunique() > max(known.sum() / 2, _MOST_CODES):
            return "nearly every visit has its own value"
    else:
        known, distinct = numbers.notna(), numbers.nunique()
        whole = (numbers[known] % 1 == 0).all()
        if distinct <= _MOST_CODES or (whole and distinct <= len(numbers) / 20):
            labels = numbers.map("{:.15g}".format)
        else:
            band = np.ceil(numbers.rank(pct=True) * _BANDS)
            low, high = (numbers.groupby(band).transform(end) for end in ("min", "max"))
            labels = low.map("{:.6g} to ".format) + high.map("{:.6g}".format)
    labels = labels.where(known, "(missing)")
    labels = labels.where(labels.map(labels.value_counts()) >= _FEWEST_IN_LEVEL, RARE)
    if (labels.value_counts() >= _FEWEST_IN_LEVEL).sum() < 2:
        return f"it has no two values with {_FEWEST_IN_LEVEL} visits each"
    return labels
