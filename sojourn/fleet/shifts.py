"""Whether a unit's recent visits differ from its own earlier ones."""

from typing import Any

import numpy as np
import pandas as pd

from sojourn.study.lifetimes import Lifetimes

Baseline = dict[str, list[list[float]]]

_LEAST_VISITS = 5


def starts_of(visits: pd.DataFrame) -> np.ndarray:
    """The visits' starts as numbers; dates count in seconds."""
    start = visits["start"]
    if start.dtype.kind == "M":
        start = (start - pd.Timestamp(0, tz=start.dt.tz)).dt.total_seconds()
    return start.to_numpy(float)


def compared(visits: pd.DataFrame, before: Baseline) -> tuple[dict[str, Any] | None, Baseline]:
    """The clearest shift of any state from the baseline, and the baseline for the next time.

    The whole visits that are not in the baseline are ranked against those in it (Mann-Whitney, with
    Bonferroni over the states). A state's baseline is renewed once they are as many as it holds,
    so that a change which comes a visit a night can still add up to evidence.
    """
    times, censored, _ = Lifetimes.of(visits)
    rows, names = np.column_stack([starts_of(visits), times]), visits["state"].to_numpy(object)
    tests, after = [], {}
    for state in sorted(set(names[~censored])):
        now, old = rows[(names == state) & ~censored].tolist(), before.get(state, [])
        known = set(map(tuple, old))
        recent, earlier = [t for at, t in now if (at, t) not in known], [t for _, t in old]
        after[state] = now if len(recent) >= len(old) else old
        if min(len(recent), len(earlier)) >= _LEAST_VISITS and np.ptp(recent + earlier):
            from scipy.stats import mannwhitneyu

            tests.append(
                {
                    "state": state,
                    "earlier": float(np.median(earlier)),
                    "recent": float(np.median(recent)),
                    "recent_visits": len(recent),
                    "pvalue": float(mannwhitneyu(recent, earlier).pvalue),
                }
            )
    if not tests:
        return None, after
    clearest: dict[str, Any] = min(tests, key=lambda test: test["pvalue"])
    return clearest | {"pvalue": min(clearest["pvalue"] * len(tests), 1.0)}, after
