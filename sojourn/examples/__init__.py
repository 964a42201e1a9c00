"""Published models by name, a reader for models in TOML, and a simulated log to try things on."""

import os
from pathlib import Path

from sojourn.errors import InputError
from sojourn.examples.pumps import pump_log
from sojourn.modelfile import Model, read_model

__all__ = [
    "NAMES",
    "PATROL_READY",
    "Model",
    "depot_log",
    "load",
    "patrol_log",
    "pump_log",
    "read_model",
]

_FOLDER = Path(__file__).parent

NAMES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))
PATROL_READY = ["deployment", "standby", "daily_maintenance_1", "daily_maintenance_2"]


def load(name: str | os.PathLike[str]) -> Model:
    """The published model with one of the `NAMES`, or else the model in a TOML file.

    >>> model = sojourn.examples.load("patrol_eight_state")
    >>> round(model.process.readiness(model.ready), 2)
    0.86
    """
    if name in NAMES:
        return read_model(_FOLDER / f"{name}.toml")
    if not Path(name).exists():
        raise InputError(
            f"{os.fspath(name)} is neither a file nor an example; the examples are "
            f"{', '.join(NAMES)}"
        )
    return read_model(name)


def patrol_log() -> Path:
    """A CSV log of five vehicles over 180 days, simulated from `patrol_eight_state`.

    It is not real data. Its ready states are `PATROL_READY`, and it is the output of

    sojourn simulate patrol_eight_state --units 5 --horizon 180d --start standby --origin 2024-01-01

    >>> len(sojourn.read_log(sojourn.examples.patrol_log()).units)
    5
    """
    return _FOLDER / "patrol_simulated.csv"


def depot_log() -> Path:
    """The path of a CSV log of 24 vans over a year. It is simulated, not real data.

    A van is "running", in "repair" or in "service"; the columns `fault` and `crew` describe the
    stops. Gearbox repairs make a second peak, crew B takes half as long again as crew A, vans
    have troubled spells, and van V07 stops far more often than the rest.

    >>> sojourn.read_log(sojourn.examples.depot_log()).states
    ['repair', 'running', 'service']
    """
    return _FOLDER / "depot_simulated.csv"
