"""A study as one versioned JSON file. Reading it runs no code from the file."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sojourn
from sojourn.errors import InputError
from sojourn.files import replacing
from sojourn.fitting import Fit
from sojourn.logs import Log, Note
from sojourn.study.frames import decoded, encoded, frame_from_list, frame_to_list
from sojourn.study.study import Study

_FORMAT = "sojourn study"
_VERSION = 1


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
        "states": study.states,
        "ready": study.ready,
        "notes": study.notes,
        "probabilities": study.probabilities.to_numpy(),
        "fits": fits,
        "log": {
            "time_unit": log.time_unit,
            "layout": dict(log.layout),
            "notes": [{"text": str(note), **getattr(note, "__dict__", {})} for note in log.notes],
            "visits": frame_to_list(log.visits),
        },
    }


def _study(stored: dict[str, Any]) -> Study:
    kept, states = stored["log"], pd.Index(stored["states"])
    notes = [Note(**note) for note in kept["notes"]]
    log = Log(frame_from_list(kept["visits"]), notes, kept["time_unit"], kept["layout"])
    matrix = np.array(stored["probabilities"], dtype=float)
    probabilities = pd.DataFrame(matrix, index=states.rename("from"), columns=states.rename("to"))
    totals = matrix.sum(axis=1)
    if not ((matrix >= 0).all() and (np.isclose(totals, 1) | (totals == 0)).all()):
        raise ValueError("its transition probabilities do not sum to one")
    if not log.visits["duration"].astype(float).between(0, np.inf, inclusive="left").all():
        raise ValueError("a visit has no valid duration")
    if not {*log.states, *(entry["state"] for entry in stored["fits"])} <= set(states):
        raise ValueError("its visits or fits name a state that it does not list")
    entries = {e["state"] if e["to"] is None else (e["state"], e["to"]): e for e in stored["fits"]}
    own = {key: Fit.from_dict(e["fit"]) for key, e in entries.items() if e["fit"] is not None}
    fits = {key: own[key if key in own else e["state"]] for key, e in entries.items()}
    # Fits are lazy, and a fault in one should show now.
    if not all(fit.law.mean() >= 0 for fit in own.values()):
        raise ValueError("a law has no valid mean")
    return Study(log, stored["ready"], fits, probabilities, stored["notes"])


def save(study: Study, path: str | os.PathLike[str]) -> Path:
    """Write beside the target and then rename, so that it holds the old study or the new."""
    text = json.dumps(encoded(_stored(study)), allow_nan=False, separators=(",", ":"))
    with replacing(path) as draft:
        draft.write_text(text + "\n", encoding="ascii")
    return Path(path)


def load(path: str | os.PathLike[str]) -> Study:
    """The study that `Study.save` wrote. A family of your own must be registered first."""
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
    if version != _VERSION:
        raise InputError(f"{name} is damaged: its format version is {version!r}")
    try:
        return _study(stored)
    except InputError as error:
        raise InputError(f"{name} cannot be loaded: {error}") from error
    except KeyError as error:
        raise InputError(f"{name} is damaged: the entry {error} is missing") from error
    except (ValueError, LookupError, TypeError, AttributeError, AssertionError) as error:
        raise InputError(f"{name} is damaged: {error}") from error
