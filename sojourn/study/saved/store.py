"""A study as one versioned JSON file. Reading it runs no code from the file."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sojourn
from sojourn.errors import InputError
from sojourn.files import replacing
from sojourn.fitting import Fit
from sojourn.logs import Log, Note
from sojourn.study.conditions import Conditions
from sojourn.study.covariates.interface import restored
from sojourn.study.saved.frames import as_json, decoded, encoded, frame_from_list, frame_to_list
from sojourn.study.saved.migration import from_version_1
from sojourn.study.study import Study

_FORMAT = "sojourn study"
_VERSION = 2


def _digest(study: Study) -> str:
    """A checksum of what the figures rest on. It does not depend on how the JSON is laid out."""
    visits, digest = study.log.visits, hashlib.sha256(repr(list(study.ready)).encode())
    digest.update(repr(list(study.absorbing)).encode() * bool(study.absorbing))
    arrays = [study.probabilities, visits["duration"], visits["ended"]]
    arrays += [pd.factorize(visits[name])[0] for name in ("unit", "state", "next_state")]
    for fit in study.fits.values():
        arrays += [fit.law.weights, *(list(part.params.values()) for part in fit.law.components)]
        arrays += [fit.sample.times, fit.sample.counts]
    for array in arrays:
        digest.update(np.asarray(array, dtype="<f8").tobytes())
    if study.conditions:
        digest.update(json.dumps(study.conditions.to_dict()).encode())
    if study.covariates:
        digest.update(json.dumps(study.covariates.to_dict(), sort_keys=True).encode())
    return digest.hexdigest()


def _stored(study: Study) -> dict[str, Any]:
    log = study.log
    fits = []
    for key, fit in study.fits.items():
        state, to = key if isinstance(key, tuple) else (key, None)
        borrowed = to is not None and fit is study.fits.get(state)
        fits.append({"state": state, "to": to, "fit": None if borrowed else fit.to_dict()})
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": f"sojourn {sojourn.__version__}",
        "digest": _digest(study),
        "states": study.states,
        "ready": list(study.ready),
        "absorbing": list(study.absorbing),
        "notes": [note.to_dict() for note in study.notes],
        "probabilities": study.probabilities.to_numpy(),
        "fits": fits,
        "conditions": study.conditions.to_dict() if study.conditions else None,
        "covariates": study.covariates.to_dict() if study.covariates else None,
        "log": {
            "time_unit": log.time_unit,
            "layout": dict(log.layout),
            "notes": [Note.of(note).to_dict() for note in log.notes],
            "visits": frame_to_list(log.visits),
            "coverage": frame_to_list(log.coverage.reset_index()),
            "unit_columns": encoded(log.unit_columns),
            "silent_units": list(log.silent_units),
        },
    }


def _log(stored: dict[str, Any]) -> Log:
    notes = [Note.of(note) for note in stored["notes"]]
    windows: dict[str, Any] = {
        n: stored[n] for n in ("unit_columns", "silent_units") if n in stored
    }
    if "coverage" in stored:
        windows["coverage"] = frame_from_list(stored["coverage"]).set_index("unit")
    visits = frame_from_list(stored["visits"])
    log = Log(visits, notes, stored["time_unit"], stored["layout"], **windows)
    if not log.visits["duration"].astype(float).between(0, np.inf, inclusive="left").all():
        raise ValueError("a visit has no valid duration")
    return log


def _fits(stored: list[dict[str, Any]]) -> dict[Any, Fit]:
    entries = {e["state"] if e["to"] is None else (e["state"], e["to"]): e for e in stored}
    own = {key: Fit.from_dict(e["fit"]) for key, e in entries.items() if e["fit"] is not None}
    # Fits are lazy, and a fault in one should show now.
    for key, fit in own.items():
        if not fit.law.mean() >= 0:
            raise ValueError(f"the law of {key!r} has no valid mean")
        if len({len(column) for column in fit.sample.columns}) > 1:
            raise ValueError(f"the columns of the sample of {key!r} differ in length")
    return {key: own[key if key in own else e["state"]] for key, e in entries.items()}


def _study(stored: dict[str, Any]) -> Study:
    log, states = _log(stored["log"]), pd.Index(stored["states"])
    matrix = np.array(stored["probabilities"], dtype=float)
    probabilities = pd.DataFrame(matrix, index=states.rename("from"), columns=states.rename("to"))
    totals = matrix.sum(axis=1)
    if not ((matrix >= 0).all() and (np.isclose(totals, 1) | (totals == 0)).all()):
        raise ValueError("its transition probabilities do not sum to one")
    if not {*log.states, *(entry["state"] for entry in stored["fits"])} <= set(states):
        raise ValueError("its visits or fits name a state that it does not list")
    fits, absorbing = _fits(stored["fits"]), stored.get("absorbing", ())
    study = Study(log, stored["ready"], fits, probabilities, stored["notes"], absorbing)
    if hidden := stored.get("conditions"):
        study = replace(study, conditions=Conditions.from_dict(hidden, log, study.ready))
    if stored["version"] == 1:
        return from_version_1(study)
    if stored.get("covariates"):
        study = restored(study, stored["covariates"])
    if _digest(study) != stored["digest"]:
        raise ValueError("its visits, laws or probabilities are not those that were saved")
    return study


def save(study: Study, path: str | os.PathLike[str]) -> Path:
    """Write the study, so that the file holds either the old one or the whole new one."""
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.writelines(as_json(_stored(study)))
        file.write("\n")
    return Path(path)


def load(path: str | os.PathLike[str]) -> Study:
    """The study that `Study.save` wrote. A family of your own must be registered first.

    Files of every earlier version open. Fits in them that were made by a method since corrected
    are made again, and a note says so. A damaged file raises an `InputError`.

    >>> sojourn.analyze(sojourn.examples.depot_log(), ready="running").save("study.json").name
    'study.json'
    >>> sojourn.load("study.json").ready
    ['running']
    """
    name = os.fspath(path)
    try:
        stored = json.loads(Path(path).read_bytes(), object_hook=decoded)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{name} is not a saved study, or it is damaged: {error}") from error
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{name} is not a saved study; write one with study.save or --out")
    version = stored.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer Sojourn than this one, which "
            f"reads up to version {_VERSION}; upgrade Sojourn"
        )
    if version not in (1, _VERSION):
        raise InputError(f"{name} is damaged: its format version is {version!r}")
    try:
        return _study(stored)
    except InputError as error:
        raise InputError(f"{name} cannot be loaded: {error}") from error
    except KeyError as error:
        raise InputError(f"{name} is damaged: the entry {error} is missing") from error
    except (ValueError, LookupError, TypeError, AttributeError, AssertionError) as error:
        raise InputError(f"{name} is damaged: {error}") from error
