"""Semi-Markov processes: long-run measures, measures in time, and simulation."""

from smp.chain import stationary_distribution
from smp.errors import AccuracyWarning
from smp.indicators import at_least, potential_ability, services_delivered, technical_use
from smp.process import SemiMarkov

__all__ = [
    "AccuracyWarning",
    "SemiMarkov",
    "at_least",
    "potential_ability",
    "services_delivered",
    "stationary_distribution",
    "technical_use",
]
