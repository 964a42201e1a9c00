"""Effects as rows of text, for the prompt, the commands and the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sojourn.samples.covariates import label

NOT_A_CAUSE = (
    "An association is not a cause: whatever else goes with a covariate is part of its effect."
)


def condition_text(condition: Mapping[str, Any]) -> str:
    """Such as "crew=B, load=3.5"."""
    return ", ".join(f"{name}={label(value)}" for name, value in condition.items())


def ratio_texts(row: Any) -> tuple[str, str]:
    """A ratio and its limits in three digits, or in as many as tell the limits apart."""
    width = row["high"] - row["low"]
    digits = min(max(3, 2 - math.floor(math.log10(width))), 9) if 0 < width < math.inf else 3
    ratio, low, high = (
        f"{row[name]:#.{digits}g}".rstrip(".") for name in ("ratio", "ratio_low", "ratio_high")
    )
    return ratio, f"{low} to {high}"


def effect_rows(effects: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """A table of effects in words. A ratio that the data do not determine is not shown."""
    rows = [
        (
            term.removesuffix(f": {row['on']}"),
            row["against"] or "one less",
            row["on"],
            *(("-", row["note"]) if row["note"] else ratio_texts(row)),
            "-" if row["note"] else "<0.001" if row["pvalue"] < 0.001 else f"{row['pvalue']:.3f}",
        )
        for term, row in effects.iterrows()
    ]
    header = ["term", "against", "on", "ratio", f"{100 * level:g}% interval", "p"]
    return pd.DataFrame(rows, columns=header)
