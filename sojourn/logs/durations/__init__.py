"""Files of durations: one sample, with its censoring, intervals, truncation and counts."""

from sojourn.logs.durations.reading import Durations, looks_like_log, read_durations

__all__ = ["Durations", "looks_like_log", "read_durations"]
