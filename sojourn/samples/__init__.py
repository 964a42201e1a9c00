"""Durations checked once, and what they show by themselves: the step, curves and peaks."""
