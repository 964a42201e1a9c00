"""A study or a fleet as the text of one HTML page. Everything put into a template is escaped."""

from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sojourn import __version__
from sojourn.fleet import Fleet
from sojourn.notes import counted
from sojourn.report import plots
from sojourn.report.pictures import PAGE, Picture, picture
from sojourn.report.study_page import StudyPage
from sojourn.report.style import share_text
from sojourn.study import Study
from sojourn.study.display import percent
from sojourn.units import readable

_NAMED = 45
_WORST = 20
_URGENT = 15


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("sojourn.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"percent": percent, "share": share_text, "counted": counted}
    templates.filters |= {"readable": readable, "whole": "{:,.0f}".format}
    templates.tests["known"] = pd.notna
    return templates


def _render(name: str, page: StudyPage, **more: Any) -> str:
    shared = {"page": page, "study": page.study, "unit": page.study.log.time_unit}
    return _templates().get_template(name).render(**shared, **more, version=__version__)


def study_html(study: Study, cause: Any = None, period: Any = None) -> str:
    """The report of a study."""
    return _render("study.html", StudyPage(study, cause=cause, period=period))


def _rankings(fleet: Fleet) -> list[Picture]:
    known = int(fleet.units["readiness"].count())
    if not known:
        return []
    caption = "The readiness of each unit, the least ready first."
    if known <= _NAMED:
        return [picture(plots.readiness, fleet, caption, (PAGE, max(0.8 + 0.18 * known, 1.8)))]
    worst = f"The {_WORST} least ready units."
    return [
        picture(plots.readiness, fleet, worst, (PAGE, 0.8 + 0.17 * _WORST), worst=_WORST),
        picture(plots.readiness, fleet, caption, (PAGE, 3.6)),
    ]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")


def fleet_html(fleet: Fleet) -> str:
    """The report of a fleet: its units, around the report of its fleet-level study."""
    units = fleet.units.sort_values("rank", kind="stable")
    urgent = units[units["attention"]]
    return _render(
        "fleet.html",
        StudyPage(fleet.study, fleet.level),
        fleet=fleet,
        units=_records(units),
        urgent=_records(urgent.head(_URGENT)),
        n_urgent=len(urgent),
        n_flagged=int(units["flagged"].sum()),
        groups=_records(fleet.groups),
        shifted=_records(fleet.shifted),
        rankings=_rankings(fleet),
    )
