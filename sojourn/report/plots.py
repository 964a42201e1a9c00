"""Plots of fits, processes and fleets. Each takes `ax=None`, and returns the `Axes` it drew on."""

from sojourn.report.absorption import absorption
from sojourn.report.causes import by_period, downtime, longest_stops, trend
from sojourn.report.comparison import comparison
from sojourn.report.conditions import conditions, decoded
from sojourn.report.densities import density, families
from sojourn.report.diagnostics import hazard, qq, survival, weibull
from sojourn.report.effects import effects
from sojourn.report.forecasts import availability, probabilities, reliability
from sojourn.report.graph import transition_graph
from sojourn.report.lifetimes import band, incidence, replacement
from sojourn.report.outlook import at_risk, calibration, coverage, number_ready
from sojourn.report.ranking import readiness
from sojourn.report.selection import criteria, peaks
from sojourn.report.states import shares, transition_matrix
from sojourn.report.timeline import timeline

__all__ = [
    "absorption",
    "at_risk",
    "availability",
    "band",
    "by_period",
    "calibration",
    "comparison",
    "conditions",
    "coverage",
    "criteria",
    "decoded",
    "density",
    "downtime",
    "effects",
    "families",
    "hazard",
    "incidence",
    "longest_stops",
    "number_ready",
    "peaks",
    "probabilities",
    "qq",
    "readiness",
    "reliability",
    "replacement",
    "shares",
    "survival",
    "timeline",
    "transition_graph",
    "transition_matrix",
    "trend",
    "weibull",
]
