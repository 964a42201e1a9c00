"""Hidden conditions behind successive durations."""

from sojourn.fitting.hidden.fitter import fit_hidden
from sojourn.fitting.hidden.result import HiddenFit

__all__ = ["HiddenFit", "fit_hidden"]
