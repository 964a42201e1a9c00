"""Families compared on one data set or many."""

from sojourn.comparison.compare import compare_families

__all__ = ["compare_families"]
