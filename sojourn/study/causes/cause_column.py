"""Which of a log's own columns records the cause of a stop.

A cause is a label that many stops share, and that tells how long they last beyond what the state
tells. Ticket numbers, remarks, facts about the unit and other spellings of the length are not.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import special

from sojourn.study.causes.columns import restates_duration

_NAMES_A_CAUSE = re.compile(
    "cause|reason|fault|failure|symptom|defect|alarm|error|problem"
    "|przyczyn|usterk|awari|p[rř][ií][cč]in|poruch|ursache|grund|st[oö]rung",
    re.IGNORECASE,
)
_DATE_OR_CLOCK = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d+:\d\d")
# So many visits settle the choice, and more would only take longer.
_MOST_VISITS = 20_000
# In a column of labels, most visits have a value that at least so many visits share.
_SHARED_BY = 3
# Values with more words than this, on average, are remarks.
_MOST_WORDS = 8
# A whole number with more values than this, which rises or falls with the length by this rank
# correlation, is an amount such as a cost, and not a code.
_FEW_CODES, _AMOUNT = 5, 0.5
# With so many visits each, on average, the units show their own levels.
_VISITS_OF_A_UNIT = 4
# A column counts if it explains this share of the variance, by more than chance at this level.
_LEAST_GAIN, _CHANCE = 0.01, 0.001
# A column whose name says that it is a cause loses only to one that explains this many times more.
_HEAD_START = 2.0


def _describes_the_unit(codes: np.ndarray, unit: np.ndarray) -> bool:
    """Whether the value never changes within a unit, though it had many chances to."""
    same_unit = np.diff(unit) == 0
    changes = same_unit & (np.diff(codes) != 0)
    return same_unit.sum() >= len(unit) / _VISITS_OF_A_UNIT and not changes.any()


def _bands_the_length(codes: np.ndarray, length: np.ndarray) -> bool:
    """Whether the values are ranges of the length, such as "under 1 h" and "longer".

    Such ranges do not overlap, but they touch. Causes that do not overlap leave a gap.
    """
    points = [0.02, 0.1, 0.25, 0.75, 0.9, 0.98]
    known = (codes >= 0) & (length > 0)
    if not known.any():
        return False
    table = pd.Series(np.log(length[known])).groupby(codes[known]).quantile(points)
    rows = table.to_numpy().reshape(-1, len(points))
    least, low, first, third, high, most = rows[np.argsort(rows[:, 2] + rows[:, 3])].T
    spread = third - first
    touching = low[1:] - high[:-1] < (spread[1:] + spread[:-1]) / 2
    return bool((most[:-1] <= least[1:]).all() and touching.any())


def _is_amount(values: pd.Series, length: pd.Series, named: bool) -> bool:
    numbers = values.dropna().astype(float)
    if (numbers % 1 != 0).any() or restates_duration(values, length):
        return True
    if named or numbers.nunique() <= _FEW_CODES or length[numbers.index].nunique() < 2:
        return False
    return bool(abs(numbers.rank().corr(length[numbers.index].rank())) > _AMOUNT)


def _labels(values: pd.Series, visits: pd.DataFrame, named: bool) -> np.ndarray | None:
    """The column as codes, −1 where it is empty; None if it cannot be a cause."""
    if values.dtype.kind in "Mm":
        return None
    codes, names = pd.factorize(values.map(str, "ignore") if values.dtype == object else values)
    sizes = np.bincount(codes[codes >= 0], minlength=1)
    if len(names) < 2 or sizes[sizes >= (2 if named else _SHARED_BY)].sum() < sizes.sum() / 2:
        return None
    if not named and _describes_the_unit(codes, pd.factorize(visits["unit"])[0]):
        return None
    if types.is_numeric_dtype(values):
        if _is_amount(values, visits["duration"], named):
            return None
    else:
        texts = [str(name) for name in names]
        if np.average([len(text.split()) for text in texts], weights=sizes) > _MOST_WORDS:
            return None
        if all(_DATE_OR_CLOCK.match(text) for text in texts):
            return None
    whole = ~visits["censored"].to_numpy(bool)
    return None if _bands_the_length(codes[whole], visits["duration"].to_numpy()[whole]) else codes


def _gain(size: np.ndarray, state: np.ndarray, codes: np.ndarray) -> float:
    """The share of the variance within states that the codes explain; 0 if chance could do it."""

    def unexplained(group: np.ndarray) -> tuple[float, int]:
        counts = np.bincount(group)
        left = size - (np.bincount(group, size) / counts)[group]
        return float(left @ left), len(size) - len(counts)

    before, free_before = unexplained(state)
    after, free = unexplained(pd.factorize(state * (codes.max() + 2) + codes + 1)[0])
    if not (0 < free < free_before and before > 1e-12):
        return 0.0
    pvalue = special.betainc(free / 2, (free_before - free) / 2, min(after / before, 1.0))
    gain = 1 - (after / free) / (before / free_before)
    return gain if gain >= _LEAST_GAIN and pvalue <= _CHANCE else 0.0


def cause_column(down: pd.DataFrame, columns: Iterable[str]) -> str:
    """The column that best accounts for the lengths of these visits down, or "state".

    If none does, a column whose name says that it is a cause is still taken.
    """
    down = down.iloc[:: len(down) // _MOST_VISITS + 1]
    length, state = down["duration"].to_numpy(float), pd.factorize(down["state"])[0]
    # A logarithm keeps one long stop from deciding, and the median added keeps the blips from it.
    size = np.log(length + (np.median(length) or length.mean() or 1.0)) if len(down) else length
    unit = pd.factorize(down["unit"])[0]
    if len(down) >= _VISITS_OF_A_UNIT * (unit.max(initial=0) + 1):
        # Some units are slow to mend, and so is whatever mostly stands for the unit, like its site.
        size = size - (np.bincount(unit, size) / np.bincount(unit))[unit]
    scores = {"state": (0.0, False, np.inf)}
    for name in columns:
        named = bool(_NAMES_A_CAUSE.search(str(name)))
        if (codes := _labels(down[name], down, named)) is not None:
            gain = _gain(size, state, codes) * (_HEAD_START if named else 1.0)
            scores[name] = gain, named, length[codes >= 0].sum()
    return max(scores, key=scores.__getitem__)
