"""What `sojourn forecast` prints and writes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn.cli.output import print_json, print_parts
from sojourn.display import Part
from sojourn.files import replacing
from sojourn.forecast import Backtest, Forecast
from sojourn.forecast.display import backtest_parts, forecast_parts

# The least factor on a hazard that is worth printing, and the most that fit on a line.
_NOTABLE, _CAUSES_SHOWN = 1.15, 3


def _effects(ahead: Forecast) -> Part:
    rows = []
    for move, factors in ahead.effects.iterrows():
        strong = factors[factors >= _NOTABLE].nlargest(_CAUSES_SHOWN)
        rows.append([*move, ", ".join(f"{name} {factor:.1f}×" for name, factor in strong.items())])
    said = "A factor is that between a moment when the cause is low and one when it is high."
    header = ["from", "to", "the strongest causes"]
    return Part("What makes each move likelier", header, [row for row in rows if row[2]], 3, [said])


def _write(out: Path, result: Any, tables: dict[str, pd.DataFrame], plots: Sequence[str]) -> None:
    from sojourn.report import outlook
    from sojourn.report.saving import save_plot

    kind = type(result).__name__.lower()
    out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with replacing(out / f"{kind}_{name}.csv") as draft:
            table.to_csv(draft, index=False)
    for name in plots:
        save_plot(partial(getattr(outlook, name), result), out / f"{kind}_{name}.png", (7.5, 4.4))


def _as_object(result: Forecast | Backtest, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    records = {name: table.to_dict("records") for name, table in tables.items()}
    notes = [note.to_dict() for note in result.notes]
    return {"time_unit": result.time_unit, "level": result.level, **records, "notes": notes}


def show_forecast(
    ahead: Forecast,
    top: int,
    at_least: list[int],
    out: Path | None,
    *,
    as_json: bool,
    details: bool,
) -> None:
    """Print a forecast, and write it to the folder `out` if there is one."""
    tails = {f"at_least_{k}": ahead.at_least(k).to_numpy() for k in at_least}
    tables = {"fleet": ahead.fleet.assign(**tails), "units": ahead.units}
    at_risk = ahead.at_risk(top)["unit"].tolist()
    if out is not None:
        _write(out, ahead, tables, ["number_ready", "at_risk"] if at_risk else ["number_ready"])
    if as_json:
        own = {"origin": ahead.origin, "ready": ahead.ready, "at_risk": at_risk, "left": ahead.left}
        print_json(own | _as_object(ahead, tables))
    else:
        print_parts(
            [*forecast_parts(ahead, top, at_least), *([_effects(ahead)] if details else [])]
        )


def show_backtest(test: Backtest, out: Path | None, *, as_json: bool) -> None:
    """Print a backtest, and write it to the folder `out` if there is one."""
    tables = {name: getattr(test, name) for name in ("scores", "coverage", "calibration", "fleet")}
    if out is not None:
        _write(out, test, tables, ["calibration", "coverage"])
    if as_json:
        print_json({"split": test.split} | _as_object(test, tables))
    else:
        print_parts(backtest_parts(test))
