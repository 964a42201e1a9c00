"""The comparison of families in words for a person, or gathered into one JSON object."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sojourn.cli.fit_output import failures
from sojourn.cli.study_output import records
from sojourn.display import Part
from sojourn.notes import counted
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
# Models within this of each other in AIC, or in a criterion on its scale, have like support.
_CLOSE = 2.0
# Beside a longer name of a family, all the figures would not fit in 80 columns.
_LONG_NAME = 14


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
    if math.isinf(value):
        return str(value)
    text = format(value, form)
    if form.endswith("%"):
        return f"x{1 + value:.2g}" if value >= 9 else text.replace("-0%", "0%").replace("+0%", "0%")
    return text if len(text) <= 9 else f"{value:.2e}"


def _model(row: Any) -> str:
    """The number of continuous components, and of any point masses."""
    return "+".join(str(n) for n in (row["components"] - row["points"], row["points"]) if n)


def _models(title: str, rows: pd.DataFrame, *, every: bool) -> Part:
    """One data set by one method: every model, or else each family's best."""
    figures, criterion = dict(_FIGURES), rows["criterion"].iloc[0]
    if criterion in _OTHER_CRITERIA:
        figures = {criterion: _OTHER_CRITERIA[criterion]} | figures
        del figures["loglik"]
    if rows["cv_loglik"].isna().all():
        del figures["cv_loglik"]
    if rows["family"].str.len().max() > _LONG_NAME:
        del figures["ks"]
        figures.pop("loglik", None)
    rows = rows.sort_values("rank", kind="stable")
    unseen = ~rows["family"].isin(rows.loc[rows["best"], "family"])
    cells = [
        [
            row["family"] + "*" * (every and row["best"]),
            _model(row),
            *(_cell(row[name], form) for name, (_, form) in figures.items()),
        ]
        for row in rows[rows["mean"].notna() & (every | rows["best"])].to_dict("records")
    ]
    header = ["family", "k", *(title for title, _ in figures.values())]
    return Part(title, header, cells, sentences=failures(rows[every | unseen | rows["best"]]))


def _contests(table: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The name of each data set, a method, and their rows."""
    keys = [name for name in ("dataset", "state") if name in table]
    for (*names, method), rows in table.groupby([*keys, "method"], sort=False, dropna=False):
        yield ": ".join(name for name in names if pd.notna(name)), method, rows


def _leaders(rows: pd.DataFrame) -> tuple[pd.Series | None, list[str]]:
    """The row that wins, and the other families that the criterion cannot tell from it."""
    best = rows[rows["best"]].sort_values("rank", kind="stable")
    if best.empty:
        return None, []
    first, others = best.iloc[0], best.iloc[1:]
    close = (others["delta"] - first["delta"] < _CLOSE) & (first["criterion"] not in ("ks", "sse"))
    return first, list(others.loc[close, "family"])


def _verdict(name: str, rows: pd.DataFrame) -> str:
    first, close = _leaders(rows)
    if first is None:
        return f"No family fits {name}."
    size = counted(first["components"], "component")
    also = f" About as good: {', '.join(close)}." if close else ""
    return f"Best for {name}: {first['family']}, with {size}.{also}"


def _winners(table: pd.DataFrame) -> Part:
    methods, cells = table["method"].nunique() > 1, []
    for name, method, rows in _contests(table):
        first, _ = _leaders(rows)
        best = ["none", "", ""]
        if first is not None:
            best = [first["family"], _model(first), _cell(first["mean_error"], "+.0%")]
        cells.append([name, *[method] * methods, *best])
    header = ["data set", *["method"] * methods, "family", "k", "error"]
    return Part("The best law of each", header, cells, 2 + methods)


def _standings(table: pd.DataFrame) -> Iterator[Part]:
    families = _families(table)
    logs = table.dropna(subset="observed_readiness") if "readiness" in table else table[:0]
    rows = [
        [row.family, row.method, str(row.wins), _cell(row.mean_rank, ".2f")]
        for row in families.itertuples()
    ]
    yield Part("", ["family", "method", "wins", "mean rank"], rows, 2)
    for name, own in logs.groupby("dataset", sort=False):
        observed = percent(own["observed_readiness"].iloc[0])
        implied = families.merge(own.drop_duplicates(["method", "family"]))
        rows = [[row.family, row.method, percent(row.readiness)] for row in implied.itertuples()]
        title = f"Readiness that each family implies for {name} (observed {observed})"
        yield Part(title, ["family", "method", "readiness"], rows, 2)


def parts(table: pd.DataFrame, *, details: bool) -> Iterator[Part]:
    """Which family wins, then the figures behind that. `details` gives every model."""
    contests, methods = list(_contests(table)), table["method"].nunique() > 1
    single = len({name for name, _, _ in contests}) == 1
    if single:
        places = [(name + f" by {method}" * methods, rows) for name, method, rows in contests]
        yield Part("", sentences=[_verdict(*place) for place in places])
    else:
        ranked = _families(table).dropna().drop_duplicates("method").itertuples()
        leaders = [row.family + f" by {row.method}" * methods for row in ranked] or ["none"]
        yield Part("", sentences=[f"Best across the data sets: {', '.join(leaders)}."])
        yield from _standings(table)
        yield _winners(table)
    legend = "k: components, + point masses; error: of the mean, against the observed mean"
    if single or details:
        for name, method, rows in contests:
            title = f"{name} ({rows['visits'].iloc[0]:,.0f} visits, {method})"
            yield _models(title, rows, every=details)
        legend += "; weight: Akaike's, among all models"
        legend += "; CV: cross-validated loglik" if table["cv_loglik"].notna().any() else ""
    more = "*: the family's best." if details else "--details gives every model."
    order = f"Families are ranked by {table['criterion'].iloc[0].upper()}"
    yield Part("", sentences=["", f"{order}. {legend}. {more}"])
