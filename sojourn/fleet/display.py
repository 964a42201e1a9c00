"""A fleet in words and rows of text, for the prompt, the notebook and the command line."""

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from sojourn.notes import counted
from sojourn.study.display import percent

if TYPE_CHECKING:
    from sojourn.fleet.result import Fleet

_SHOWN = 10


def headline(fleet: "Fleet") -> str:
    """Such as "44 units, 8,710 visits: 44 fitted now, 0 failed, 3 needing attention"."""
    return (
        f"{counted(len(fleet), 'unit')}, {counted(len(fleet.log.visits), 'visit')}: "
        f"{len(fleet.refitted):,} fitted now, {len(fleet.failed):,} failed, "
        f"{fleet.units['attention'].sum():,} needing attention"
    )


def unit_rows(units: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Fleet.units` as text, the least ready first."""
    units = units.sort_values("rank", kind="stable").reset_index()
    columns = {name: units[name] for name in ("unit", "group") if name in units}
    columns["finding"] = units["finding"]
    columns["rank"] = units["rank"].astype("string").fillna("-")
    columns |= {name: units[name].map(percent) for name in ("readiness", "low", "high")}
    columns["observed"] = units["observed_readiness"].map(percent)
    return pd.DataFrame(columns | {"visits": units["visits"].map("{:,}".format)})


def as_text(fleet: "Fleet") -> str:
    """The sizes and the least ready units."""
    table = unit_rows(fleet.units).head(_SHOWN).to_string(index=False)
    notes = f"\n{counted(len(fleet.notes), 'note')} in .notes" if fleet.notes else ""
    return f"Fleet of {headline(fleet)}\nThe least ready:\n{table}{notes}"


def as_html(fleet: "Fleet") -> str:
    """The same with the notes, and every name from the user's file escaped."""
    table = unit_rows(fleet.units).head(_SHOWN).to_html(index=False, escape=True)
    notes = "".join(f"<li>{escape(note)}</li>" for note in fleet.notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>Fleet of {headline(fleet)}</b><br>The least ready:</p>"
        f"{table}<ul>{notes}</ul></div>"
    )
