"""Effects as rows of text, for the prompt, the commands and the report."""

import math

import pandas as pd

NOT_A_CAUSE = (
    "An association is not a cause: whatever else goes with a covariate is part of its effect."
)


def ratio_text(ratio: float) -> str:
    """Three digits, or as many more as it takes to tell the ratio from one."""
    digits = 2 - math.floor(math.log10(abs(ratio - 1))) if 0 < abs(ratio - 1) < 0.01 else 3
    return f"{ratio:#.{min(digits, 9)}g}".rstrip(".")


def effect_rows(effects: pd.DataFrame) -> pd.DataFrame:
    """A table of effects in words. A ratio that the data do not determine is not shown."""
    rows = [
        (
            term.removesuffix(f": {row['on']}"),
            row["against"] or "one less",
            row["on"],
            "-" if row["note"] else ratio_text(row["ratio"]),
            row["note"] or f"{ratio_text(row['ratio_low'])} to {ratio_text(row['ratio_high'])}",
            "-" if row["note"] else "<0.001" if row["pvalue"] < 0.001 else f"{row['pvalue']:.3f}",
        )
        for term, row in effects.iterrows()
    ]
    return pd.DataFrame(rows, columns=["term", "against", "on", "ratio", "95% interval", "p"])
