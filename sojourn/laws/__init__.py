"""Laws of durations: families, mixtures, laws of log time; shifted, cure and competing laws."""

from sojourn.laws.base import Component, Law, law
from sojourn.laws.family import Family
from sojourn.laws.lifetimes import Competing, Cured, Shifted
from sojourn.laws.log_time import LogTimeMixture
from sojourn.laws.mixture import Mixture
from sojourn.laws.registry import register_family
from sojourn.laws.replacement import Replacement, replacement_age

__all__ = [
    "Competing",
    "Component",
    "Cured",
    "Family",
    "Law",
    "LogTimeMixture",
    "Mixture",
    "Replacement",
    "Shifted",
    "law",
    "register_family",
    "replacement_age",
]
