"""The comparison of families printed for a person, or gathered into one JSON object."""

import math
from typing import Any

import pandas as pd

from sojourn.cli.output import print_table, say
from sojourn.cli.study_output import paragraph, records
from sojourn.study.display import percent

_FIGURES = {
    "loglik": ("loglik", ".1f"),
    "aic": ("AIC", ".1f"),
    "bic": ("BIC", ".1f"),
    "akaike_weight": ("weight", ".2f"),
    "ks": ("KS", ".3f"),
    "cv_loglik": ("CV", ".1f"),
    "mean_error": ("error", "+.0%"),
}
_OTHER_CRITERIA = {"aicc": ("AICc", ".1f"), "sse": ("SSE", ".3g")}


def _families(table: pd.DataFrame) -> pd.DataFrame:
    families = table[table["family"] != "point"].drop_duplicates(["method", "family"])
    return families.sort_values(["method", "mean_rank"])[["method", "family", "wins", "mean_rank"]]


def as_object(table: pd.DataFrame) -> dict[str, Any]:
    """Every row, each family's standing, and the notes."""
    parts = {"rows": records(table), "families": records(_families(table))}
    return parts | {"notes": table.attrs["notes"]}


def _cell(value: float, form: str) -> str:
    if math.isnan(value):
        return "-"
    text = format(value, form)
    if form.endswith("%"):
        return f"x{1 + value:.2g}" if value >= 9 else text.replace("-0%", "0%").replace("+0%", "0%")
    return text if len(text) <= 9 else f"{value:.2e}"


def _print_models(rows: pd.DataFrame, *, every: bool) -> None:
    """One data set by one method: every model, or else each family's best."""
    figures, criterion = dict(_FIGURES), rows["criterion"].iloc[0]
    if criterion in _OTHER_CRITERIA:
        figures = {criterion: _OTHER_CRITERIA[criterion]} | figures
        del figures["loglik"]
    if rows["cv_loglik"].isna().all():
        del figures["cv_loglik"]
    rows = rows.sort_values("rank", kind="stable")
    fitted = rows["mean"].notna()
    print_table(
        ["family", "k", *(title for title, _ in figures.values())],
        (
            [
                row["family"] + "*" * (every and row["best"]),
                "+".join(str(n) for n in (row["components"] - row["points"], row["points"]) if n),
                *(_cell(row[name], form) for name, (_, form) in figures.items()),
            ]
            for row in rows[fitted & (every | rows["best"])].to_dict("records")
        ),
    )
    unseen = ~rows["family"].isin(rows.loc[rows["best"], "family"])
    for status, alike in rows[(rows["status"] != "ok") & (every | unseen | rows["best"])].groupby(
        "status", sort=False
    ):
        sizes = alike.groupby("family", sort=False)["components"]
        names = "; ".join(f"{name} {', '.join(map(str, ks))}" for name, ks in sizes)
        paragraph(f"{names}: {status}", lead="- ")


def _print_standings(table: pd.DataFrame) -> None:
    families = _families(table)
    logs = table.dropna(subset="observed_readiness") if "readiness" in table else table[:0]
    rows = [
        [row.family, row.method, str(row.wins), _cell(row.mean_rank, ".2f")]
        for row in families.itertuples()
    ]
    say("Across the data sets", bold=True)
    print_table(["family", "method", "wins", "mean rank"], rows, left=2)
    for name, own in logs.groupby("dataset", sort=False):
        say()
        observed = percent(own["observed_readiness"].iloc[0])
        paragraph(f"Readiness that each family implies for {name} (observed {observed})", bold=True)
        implied = families.merge(own.drop_duplicates(["method", "family"]))
        rows = [[row.family, row.method, percent(row.readiness)] for row in implied.itertuples()]
        print_table(["family", "method", "readiness"], rows, left=2)


def print_comparison(table: pd.DataFrame) -> None:
    """A table for each data set, then the standings."""
    keys = [name for name in ("dataset", "state") if name in table]
    single = len(table.drop_duplicates(keys)) == 1
    for (*names, method), rows in table.groupby([*keys, "method"], sort=False, dropna=False):
        title = ": ".join(name for name in names if pd.notna(name))
        size = f"{rows['visits'].iloc[0]:,.0f} visits"
        paragraph(f"{title} ({size}, {method}, {rows['seconds'].unique().sum():.2f} s)", bold=True)
        _print_models(rows, every=single)
        say()
    paragraph(
        f"Families are in order of {table['criterion'].iloc[0].upper()}"
        + ("; *: the family's best" if single else ", each with its best number of components")
        + ". k: components, + point masses; weight: Akaike's, among all models; CV: "
        "cross-validated loglik; error: of the mean, against the observed mean. "
        "--json and --out give every row and column."
    )
    if not single:
        say()
        _print_standings(table)
