"""What `sojourn fleet` prints: tables that fit 80 columns, or one JSON object."""

from typing import Any

import pandas as pd

from sojourn.cli.output import print_table, say
from sojourn.fleet import Fleet
from sojourn.fleet.display import headline, unit_rows
from sojourn.notes import counted, listed
from sojourn.study.display import percent, readiness_line
from sojourn.units import readable


def _print_first(title: str, rows: pd.DataFrame, top: int, left: int = 1) -> None:
    if rows.empty:
        return
    part = f" ({top} of {len(rows):,})" if len(rows) > top else ""
    say(f"\n{title}{part}", bold=True)
    print_table(list(rows.columns), rows.head(top).to_numpy().tolist(), left=left)


def _group_rows(groups: pd.DataFrame) -> pd.DataFrame:
    shares = groups[["readiness", "low", "high", "observed_readiness"]].map(percent)
    sizes = groups[["units", "flagged", "attention"]].map("{:,}".format)
    return shares.rename(columns={"observed_readiness": "observed"}).join(sizes).reset_index()


def _shift_rows(fleet: Fleet) -> pd.DataFrame:
    shifted = fleet.shifted.sort_values("pvalue", kind="stable")
    medians = shifted[["earlier", "recent"]].map(lambda time: readable(time, fleet.log.time_unit))
    return shifted[["state"]].join(medians.add_suffix(" median")).reset_index()


def _interval(fleet: Fleet) -> tuple[float, float] | None:
    return None if fleet.study.why_no_readiness else fleet.study.readiness_interval(fleet.level)


def print_fleet(fleet: Fleet, top: int) -> None:
    """The fleet's readiness, and the first `top` rows of each list of units."""
    units, rows = fleet.units, unit_rows(fleet.units).set_index("unit", drop=False)
    say(headline(fleet), bold=True)
    if 0 < len(fleet.refitted) < len(fleet) - len(fleet.failed):
        say(f"Fitted now: {listed(fleet.refitted, top)}")
    say(readiness_line(fleet.study))
    if interval := _interval(fleet):
        low, high = map(percent, interval)
        basis = fleet.study.resampled
        say(f"{100 * fleet.level:g}% interval {low} to {high}, from resampling {basis}.")
    _print_first("Groups", _group_rows(fleet.groups), len(fleet.groups))
    _print_first(
        f"The least ready, with {100 * fleet.level:g}% intervals",
        rows[["unit", "readiness", "low", "high", "observed", "visits"]],
        top,
    )
    needy = rows[units["attention"].reindex(rows.index)]
    needy = needy[["unit", "finding"]].assign(**{"most lost in": units["most_lost"][needy.index]})
    _print_first("Needing attention", needy, top, left=3)
    say(
        f"\n{counted(int(units['flagged'].sum()), 'unit')} flagged as unlike the rest, at a "
        f"false-discovery rate of {100 * fleet.fdr:g}%."
    )
    if units["flagged"].any():
        say(f"Of those, {len(needy):,} less ready, and unlike them in a way that costs readiness.")
    _print_first("Shifted since earlier runs", _shift_rows(fleet), top, left=2)
    _print_first("Failed", units.loc[fleet.failed, ["status"]].reset_index(), top, left=2)


def as_object(fleet: Fleet) -> dict[str, Any]:
    """The fleet's figures, and each of its tables but `fits` as a list of rows."""
    study = fleet.study
    tables = {name: getattr(fleet, name).reset_index() for name in ("units", "groups", "shifted")}
    tables["pooling"] = fleet.pooling
    return {
        "ready": fleet.ready,
        "time_unit": fleet.log.time_unit,
        "readiness": None if study.why_no_readiness else study.readiness,
        "readiness_interval": _interval(fleet),
        "observed_readiness": study.observed_readiness,
        "level": fleet.level,
        "fdr": fleet.fdr,
        "refitted": fleet.refitted,
        "failed": fleet.failed,
        **{name: table.to_dict("records") for name, table in tables.items()},
        "notes": [*fleet.notes, *study.notes],
    }
