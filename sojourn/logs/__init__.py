"""Files and DataFrames to one table of visits, or to one sample of durations."""

from sojourn.logs.durations import Durations, read_durations
from sojourn.logs.durations import looks_like_log as looks_like_log
from sojourn.logs.log import Log
from sojourn.logs.reader import read_log
from sojourn.notes import Note

__all__ = ["Durations", "Log", "Note", "read_durations", "read_log"]
