"""A study for every unit of a fleet: shrunk toward the whole, in parallel, and resumable."""

from sojourn.fleet.result import Fleet
from sojourn.fleet.run import fit_fleet

__all__ = ["Fleet", "fit_fleet"]
