"""A study or a fleet as the text of one HTML page. Everything put into a template is escaped."""

from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sojourn import __version__
from sojourn.notes import counted
from sojourn.report.study_page import StudyPage
from sojourn.report.style import share_text
from sojourn.study import Study
from sojourn.study.display import percent
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.fleet import Fleet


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


def fleet_html(fleet: "Fleet") -> str:
    """The report of a fleet: its units, around the report of its fleet-level study."""
    from sojourn.report.fleet_page import FleetPage

    page = StudyPage(fleet.study, fleet.level)
    return _render("fleet.html", page, fleet=fleet, units=FleetPage(fleet))
