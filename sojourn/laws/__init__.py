"""Laws of durations: families, mixtures, point masses and laws of log time."""

from sojourn.laws.base import Component, Law, law
from sojourn.laws.family import Family
from sojourn.laws.log_time import LogTimeMixture
from sojourn.laws.mixture import Mixture
from sojourn.laws.registry import register_family

__all__ = ["Component", "Family", "Law", "LogTimeMixture", "Mixture", "law", "register_family"]
