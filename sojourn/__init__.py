"""Sojourn: from a fleet's state log to fitted sojourn-time laws and a readiness figure.

Names are imported on first use, so that the command line starts without SciPy or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sojourn import _moved  # noqa: F401
from sojourn.errors import InputError
from sojourn.notes import Note

if TYPE_CHECKING:
    from sojourn import examples
    from sojourn.comparison.compare import compare_families
    from sojourn.fitting import Fit, fit, fit_many, kde
    from sojourn.fitting.estimator import MixtureEstimator
    from sojourn.fitting.hidden import HiddenFit, fit_hidden
    from sojourn.fitting.regression.result import Regression
    from sojourn.fleet import Fleet, fit_fleet
    from sojourn.forecast import Backtest, Forecast, backtest, forecast
    from sojourn.laws import Family, LogTimeMixture, Mixture, law, register_family, replacement_age
    from sojourn.logs import Log, read_log
    from sojourn.report import plots
    from sojourn.study import Study, analyze, load, markov_test

__version__ = "0.1.0"

__all__ = [
    "Backtest",
    "Family",
    "Fit",
    "Fleet",
    "Forecast",
    "HiddenFit",
    "InputError",
    "Log",
    "LogTimeMixture",
    "Mixture",
    "MixtureEstimator",
    "Note",
    "Regression",
    "Study",
    "analyze",
    "backtest",
    "compare_families",
    "examples",
    "fit",
    "fit_fleet",
    "fit_hidden",
    "fit_many",
    "forecast",
    "kde",
    "law",
    "load",
    "markov_test",
    "plots",
    "read_log",
    "register_family",
    "replacement_age",
]

_NAMES = {
    "laws": ("Family", "LogTimeMixture", "Mixture", "law", "register_family", "replacement_age"),
    "fitting": ("Fit", "fit", "fit_many", "kde"),
    "fitting.hidden": ("HiddenFit", "fit_hidden"),
    "fitting.estimator": ("MixtureEstimator",),
    "fitting.regression.result": ("Regression",),
    "logs": ("Log", "read_log"),
    "study": ("Study", "analyze", "load", "markov_test"),
    "comparison": ("compare_families",),
    "forecast": ("Backtest", "Forecast", "backtest"),
    "fleet": ("Fleet", "fit_fleet"),
}
# The package `forecast` can be called, as its function of that name.
_MODULES = {"forecast": "forecast", "examples": "examples", "plots": "report.plots"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"sojourn.{_MODULES[name]}")
    for home, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f"sojourn.{home}"), name)
    raise AttributeError(f"module 'sojourn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
