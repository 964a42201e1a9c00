"""Plots, and the HTML report. `sojourn.plots` is the module `plots` here."""

from sojourn.report.files import write_fleet_folder, write_study_folder
from sojourn.report.files import write_fleet_report as write_fleet_report
from sojourn.report.files import write_study_report as write_study_report

__all__ = ["write_fleet_folder", "write_study_folder"]
