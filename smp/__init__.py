"""Semi-Markov processes: long-run measures, measures in time, and simulation."""

from smp.chain import stationary_distribution
from smp.errors import AccuracyWarning
from smp.process import SemiMarkov

__all__ = ["AccuracyWarning", "SemiMarkov", "stationary_distribution"]
