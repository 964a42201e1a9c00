"""Whether the length of one visit says something about the length of a later one."""

import numpy as np
import pandas as pd
from scipy import special

from sojourn.inference.significance import LEVEL, holm

_FEWEST_PAIRS = 20
_COLUMNS = ["state", "then", "pairs", "correlation", "pvalue"]


def _scores(visits: pd.DataFrame) -> pd.DataFrame:
    """Whole visits, ranked within their state and centred within their unit and state.

    The centring keeps a unit that is slow throughout from passing for memory.
    """
    whole = visits.loc[~visits["censored"].astype(bool), ["unit", "state", "next_state"]]
    duration = visits["duration"].loc[whole.index]
    rank = duration.groupby(whole["state"], observed=True).rank(pct=True)
    group = whole.groupby(["unit", "state"], observed=True).ngroup()
    score = rank - rank.groupby(group).transform("mean")
    scored = whole.assign(
        group=group,
        score=score,
        variance=(score**2).groupby(group).transform("mean"),
        others=score.groupby(group).transform("size") - 1,
        row=whole.index,
    )
    return scored[scored["variance"] > 1e-18]


def _sums(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """By pair of states: the sum of products of scores, less its mean, with its scale and variance.

    The mean and variance are those under shuffling each unit's visits to each state.
    """
    a, b = first.reset_index(drop=True), second.reset_index(drop=True)
    pairs = a.groupby([a["group"], b["group"]])["row"].transform("size")
    same = a["group"] == b["group"]
    scale = np.sqrt(a["variance"] * b["variance"])
    inflation = np.where(same, 1 - 1 / pairs, 1 + (pairs - 1) / (a["others"] * b["others"]))
    terms = pd.DataFrame(
        {
            "state": a["state"],
            "then": b["state"],
            # Two visits of one unit, which has no others, are opposites in any order.
            "pairs": (inflation > 0).astype(int),
            "excess": a["score"] * b["score"] + same * a["variance"] / a["others"],
            "scale": scale * (inflation > 0),
            "variance": scale**2 * inflation,
        }
    )
    return terms.groupby(["state", "then"], observed=True).sum().reset_index()


def dependence(visits: pd.DataFrame) -> pd.DataFrame:
    """The table of `Study.dependence`."""
    scored = _scores(visits)
    first, second = scored.iloc[:-1], scored.iloc[1:]
    follows = (np.diff(scored["row"]) == 1) & (np.diff(pd.factorize(scored["unit"])[0]) == 0)
    follows &= (first["next_state"].to_numpy(object, na_value=None) == second["state"]).to_numpy()
    follows &= np.diff(scored["group"]) != 0
    by_group = scored.sort_values("group", kind="stable")
    again = np.diff(by_group["group"]) == 0
    sums = _sums(
        pd.concat([first[follows], by_group.iloc[:-1][again]]),
        pd.concat([second[follows], by_group.iloc[1:][again]]),
    )
    sums = sums[sums["pairs"] >= _FEWEST_PAIRS]
    table = sums.assign(
        correlation=(sums["excess"] / sums["scale"]).clip(-1, 1),
        pvalue=2 * special.ndtr(-np.abs(sums["excess"]) / np.sqrt(sums["variance"])),
    )[_COLUMNS]
    corrected = holm(table["pvalue"])
    table = table.assign(corrected_pvalue=corrected, dependent=corrected <= LEVEL)
    return table.sort_values("pvalue", kind="stable", ignore_index=True)
