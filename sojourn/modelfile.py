"""A semi-Markov model typed into a TOML file. The format is described in the manual."""

import math
import os
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from smp import SemiMarkov
from sojourn import laws
from sojourn.errors import InputError
from sojourn.units import seconds_in, unit_name

_VERSION = 1
_KINDS: dict[type, str] = {dict: "a table", list: "a list", str: "text in quotes"}


@dataclass(frozen=True)
class Model:
    """A process, with what its file says about it. `ready` is empty if the file names none.

    >>> model = sojourn.examples.load("patrol_three_state")
    >>> model.time_unit, round(model.process.readiness(model.ready), 4)
    ('min', 0.9446)
    """

    name: str
    process: SemiMarkov
    ready: list[str]
    time_unit: str | None
    source: str | None
    notes: list[str]


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Turn a `ValueError`, such as those of `smp`, into an `InputError` that names the place."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from error


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model in a TOML file. Bad input raises `InputError` with the file and the key.

    >>> from pathlib import Path
    >>> _ = Path("lamp.toml").write_text("states.on = { next = { on = 1 }, sojourn = 8 }")
    >>> sojourn.examples.read_model("lamp.toml").process.states
    ['on']
    """
    with placed(os.fspath(path)):
        try:
            document = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise InputError(f"not a TOML file in UTF-8: {error}") from error
        return _model(document, Path(path).stem)


def _typed(value: Any, kind: type, place: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{place} must be {_KINDS[kind]}, not {value!r}")
    return value


def _number(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{place} must be a finite number, not {value!r}")
    return float(value)


def _table(value: Any, keys: Collection[str], place: str) -> dict[str, Any]:
    """A table with no keys but the given ones, so that a misspelt key is never ignored."""
    for key in _typed(value, dict, place):
        if key not in keys:
            raise InputError(f"unknown name {key!r} in {place}; use one of {', '.join(keys)}")
    return value


def _texts(document: dict[str, Any], key: str) -> list[str]:
    items = _typed(document.get(key, []), list, key)
    return [_typed(item, str, f"each item of {key}") for item in items]


def _model(document: dict[str, Any], stem: str) -> Model:
    version = document.get("version", _VERSION)
    if type(version) is not int or version != _VERSION:
        raise InputError(f"version is {version!r}; this release reads version {_VERSION}")
    keys = ("version", "name", "source", "notes", "time_unit", "ready", "states")
    _table(document, keys, "the file")
    text = {key: _typed(document.get(key, ""), str, key) for key in ("name", "source", "time_unit")}
    unit = unit_name(text["time_unit"]) if text["time_unit"] else None
    states = _typed(document.get("states", {}), dict, "states")
    if not states:
        raise InputError("there are no states; give each a [states.NAME] table")
    ready = _texts(document, "ready")
    _table(dict.fromkeys(ready), states, "ready")

    rows = []
    sojourns: dict[Any, Any] = {}
    for state, entry in states.items():
        place = f"states.{state}"
        _table(entry, ("next", "counts", "sojourn", "sojourn_before"), place)
        row = _row(entry, states, place)
        rows.append([row.get(target, 0) for target in states])
        if "sojourn" in entry:
            sojourns[state] = _sojourn(entry["sojourn"], unit, f"{place}.sojourn")
        place += ".sojourn_before"
        for target, given in _table(entry.get("sojourn_before", {}), row, place).items():
            sojourns[state, target] = _sojourn(given, unit, f"{place}.{target}")
    process = SemiMarkov(states, rows, sojourns)
    notes = _texts(document, "notes") + process.notes
    return Model(text["name"] or stem, process, ready, unit, text["source"] or None, notes)


def _row(entry: dict[str, Any], states: Collection[str], place: str) -> dict[str, float]:
    """The probabilities of the next states, from `next` or from `counts`."""
    if ("next" in entry) == ("counts" in entry):
        raise InputError(f"{place} needs either next (probabilities) or counts")
    key = "next" if "next" in entry else "counts"
    given = _table(entry[key], states, f"{place}.{key}")
    row = {target: _number(value, f"{place}.{key}.{target}") for target, value in given.items()}
    if key == "next":
        return row
    if not any(row.values()) or min(row.values()) < 0:
        raise InputError(f"{place}.counts must be zero or more, and not all zero")
    return {target: count / sum(row.values()) for target, count in row.items()}


def _sojourn(given: Any, unit: str | None, place: str) -> Any:
    """A bare mean, a law, a mixture, or a mixture in log time."""
    if isinstance(given, list):
        weights, components = _components(given, place)
        with placed(place):
            return laws.Mixture(weights, components)
    if not isinstance(given, dict):
        return _number(given, place)
    if "log_time" not in given:
        return _law(given, place)
    _table(given, ("log_time", "cutoff", "log_unit"), place)
    weights, components = _components(given["log_time"], f"{place}.log_time")
    if "cutoff" not in given:
        raise InputError(f"{place} needs a cutoff, the longest possible sojourn")
    cutoff = _number(given["cutoff"], f"{place}.cutoff")
    with placed(place):
        length = 1.0
        if "log_unit" in given:
            if unit is None:
                raise InputError("log_unit needs a time_unit at the top of the file")
            length = seconds_in(given["log_unit"]) / seconds_in(unit)
        return laws.LogTimeMixture(weights, components, cutoff=cutoff, log_unit=length)


def _components(given: Any, place: str) -> tuple[list[float], list[Any]]:
    weights, components = [], []
    for number, part in enumerate(_typed(given, list, place), 1):
        here = f"{place}, component {number}"
        if "weight" not in _typed(part, dict, here):
            raise InputError(f"{here} needs a weight")
        weights.append(_number(part["weight"], f"{here}: weight"))
        components.append(_law({key: part[key] for key in part if key != "weight"}, here))
    total = sum(weights)
    if abs(total - 1) > 0.005 * len(weights) or not weights:  # what rounding to two places can do
        raise InputError(f"{place}: the weights sum to {total:.6g}, not 1")
    return [weight / total for weight in weights], components


def _law(given: dict[str, Any], place: str) -> Any:
    with placed(place):
        if "family" not in given:
            raise InputError('a law needs a family, such as family = "weibull"')
        parameters = {key: _number(value, key) for key, value in given.items() if key != "family"}
        return laws.law(_typed(given["family"], str, "family"), **parameters)
