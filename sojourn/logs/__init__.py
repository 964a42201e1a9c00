"""Files and DataFrames to one table of visits, or to one sample of durations."""

from sojourn.logs.durations import Durations, looks_like_log, read_durations
from sojourn.logs.log import Log
from sojourn.logs.notes import Note
from sojourn.logs.reader import read_log

__all__ = ["Durations", "Log", "Note", "looks_like_log", "read_durations", "read_log"]
