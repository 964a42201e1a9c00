"""From a sample of durations to a fitted mixture, with its checks and uncertainty."""

from sojourn.fitting.destinations import fit_destinations as fit_destinations
from sojourn.fitting.interface import fit, fit_many
from sojourn.fitting.lifetimes import fit_samples as fit_samples
from sojourn.fitting.options import Options as Options
from sojourn.fitting.result import Fit
from sojourn.samples.density import Density, kde
from sojourn.samples.sample import Sample as Sample

# The other names above serve the layers built on this one, and may change.
__all__ = ["Density", "Fit", "fit", "fit_many", "kde"]
