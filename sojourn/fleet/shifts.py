"""Whether a unit's recent visits differ from its own earlier ones."""

from typing import Any

import numpy as np

from sojourn.fleet.histories import History
from sojourn.fleet.lifetable import whole_visits

Baseline = dict[str, list[list[float]]]
Shift = dict[str, Any]

# With fewer visits on either side, a rank test can hardly reach 5%.
_LEAST_VISITS = 5


def _test(state: str, earlier: list[float], recent: list[float]) -> Shift:
    from scipy.stats import mannwhitneyu

    return {
        "state": state,
        "earlier": float(np.median(earlier)),
        "recent": float(np.median(recent)),
        "recent_visits": len(recent),
        "pvalue": float(mannwhitneyu(recent, earlier).pvalue),
    }


def compared(
    history: History, before: Baseline, last: Shift | None
) -> tuple[Shift | None, Baseline]:
    """The clearest shift of any state from the baseline, and the baseline for the next time.

    The whole visits that are not in the baseline are ranked against those in it (Mann-Whitney, with
    Bonferroni over the states). A state's baseline is renewed once they are as many as it holds,
    so that a change which comes a visit a night can still add up to evidence. The `last` shift
    found stands until there is a new visit to its state.
    """
    rows = np.column_stack([history.starts, history.visits.times])
    whole = whole_visits(history.visits)
    tests, standing, after = [], [], {}
    for place in np.unique(history.here[whole]):
        state = history.states[place]
        now, old = rows[(history.here == place) & whole].tolist(), before.get(state, [])
        known = set(map(tuple, old))
        recent, earlier = [t for at, t in now if (at, t) not in known], [t for _, t in old]
        after[state] = now if len(recent) >= len(old) else old
        if min(len(recent), len(earlier)) >= _LEAST_VISITS and np.ptp(recent + earlier):
            tests.append(_test(state, earlier, recent))
        elif last and last["state"] == state and not recent:
            standing.append(last)
    tests = [test | {"pvalue": min(test["pvalue"] * len(tests), 1.0)} for test in tests]
    return min(tests + standing, key=lambda test: test["pvalue"], default=None), after
