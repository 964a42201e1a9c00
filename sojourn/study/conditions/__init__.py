"""Hidden conditions in a log: each lasts from visit to visit, and governs laws and next states."""

from sojourn.study.conditions.result import Conditions

__all__ = ["Conditions"]
