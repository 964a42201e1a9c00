"""Sojourn: from a fleet's state log to fitted sojourn-time laws and a readiness figure.

Names are imported on first use, so that the command line starts without SciPy or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sojourn.errors import InputError, SojournWarning

__version__ = "0.1.0"

_HOMES = {
    "Family": "laws",
    "LogTimeMixture": "laws",
    "Mixture": "laws",
    "law": "laws",
    "register_family": "laws",
    "Fit": "fitting",
    "fit": "fitting",
    "fit_many": "fitting",
    "kde": "fitting",
    "MixtureEstimator": "fitting.estimator",
    "Log": "logs",
    "read_log": "logs",
    "Study": "study",
    "analyze": "study",
    "compare_families": "study",
    "load": "study",
    "markov_test": "study",
    "Fleet": "fleet",
    "fit_fleet": "fleet",
}
_MODULES = ("examples", "plots")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"sojourn.{name}")
    if name in _HOMES:
        return getattr(import_module(f"sojourn.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
