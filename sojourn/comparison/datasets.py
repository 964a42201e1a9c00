"""The data to compare on, as named samples: one for a file, one for each state of a log."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting import Options, Sample
from sojourn.fitting.interface import checked_sample
from sojourn.fitting.lifetimes import with_causes
from sojourn.keywords import LIFETIME_MODELS
from sojourn.logs import Durations, Log, looks_like_log, read_durations, read_log
from sojourn.notes import Note, counted, listed, quoted, warning
from sojourn.samples.causes import causes_of
from sojourn.study.analysis import options_in, usable_visits
from sojourn.study.record.lifetimes import Lifetimes

COLUMNS = ("times", "censored", "upper", "entry", "weights", "cause")
_FAMILIES = ("weibull", "lognormal", "gamma", "exponential")
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".xlsm", ".ods", ".parquet", ".jsonl"}
_PACKED = {".gz", ".bz2", ".xz"}


@dataclass(frozen=True, eq=False)
class DataSet:
    """One sample to fit. `columns` are its rows in the order given, and `units` their units."""

    name: str
    state: str | None
    columns: dict[str, Any]
    sample: Sample
    options: Options
    units: np.ndarray | None = None

    @property
    def place(self) -> str:
        """How notes and errors name it."""
        return quoted(self.name if self.state is None else f"{self.name}: {self.state}")


@dataclass
class Collection:
    """The data sets, the logs that some of them came from, and what was left out on the way."""

    sets: list[DataSet] = field(default_factory=list)
    logs: dict[str, Log] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def _holds_table(path: Path) -> bool:
    name = Path(path.stem if path.suffix.lower() in _PACKED else path.name)
    return path.is_file() and name.suffix.lower() in _TABLES


def files_in(folder: Path) -> tuple[list[Path], list[Note]]:
    """The tables directly in a folder, and a note on anything else that is not hidden."""
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    files = [path for path in entries if _holds_table(path)]
    if not files:
        raise InputError(f"{folder} holds no file ending in {', '.join(sorted(_TABLES))}")
    others = [path.name for path in entries if path not in files]
    note = f"{counted(len(others), 'item')} in {folder} left out, as not a table: {listed(others)}"
    return files, [Note(note, "not_a_table", len(others))] if others else []


def _is_sample(data: Any) -> bool:
    return isinstance(data, Mapping) and "times" in data and set(data) <= {*COLUMNS, "resolution"}


def _named(data: Any) -> tuple[dict[str, Any], list[Note]]:
    if isinstance(data, str | os.PathLike):
        if not Path(data).is_dir():
            return {Path(data).name: data}, []
        files, notes = files_in(Path(data))
        return {path.name: path for path in files}, notes
    if not isinstance(data, Mapping) or _is_sample(data):
        return {"data": data}, []
    named = {str(name): item for name, item in data.items()}
    if not named or len(named) < len(data):
        raise InputError("a dict of data sets needs at least one, and names that differ as text")
    return named, []


def _read(item: Any) -> Any:
    if not isinstance(item, str | os.PathLike | pd.DataFrame):
        return item
    return read_log(item) if looks_like_log(item) else read_durations(item)


def _options(unit: str | None, given: dict[str, Any], *, causes: bool = False) -> Options:
    """The normal family is among the defaults only for ordinary mixtures."""
    plain = not (causes or any(given[name] for name in LIFETIME_MODELS))
    families = (*_FAMILIES, "normal") if plain else _FAMILIES
    return options_in(unit, given | ({"family": families} if given["family"] is None else {}))


def _states(
    name: str, log: Log, resolution: float | str, given: dict[str, Any], notes: list[Note]
) -> Iterator[DataSet]:
    options = _options(log.time_unit, given)
    for state, every in log.visits.groupby("state", observed=True):
        visits, remarks = usable_visits(every, options)
        lives, units = Lifetimes.of(visits), visits["unit"].to_numpy(object)
        if options.extended and (unseen := int(lives.residual.sum())):
            text = (
                f"Every family leaves out {counted(unseen, 'visit')} whose start was not seen, as "
                f"{options.lifetime_model} cannot use them. In a short record the means suffer."
            )
            remarks.append(warning("residual_unused", text, total=unseen))
            lives, units = lives.subset(~lives.residual), units[~lives.residual]
        columns = lives._asdict()
        if columns["censored"].all():
            remarks.append(warning("no_law", "It is left out, as it has no whole visit to fit."))
        else:
            sample = Sample.of(**columns, resolution=resolution)
            yield DataSet(name, state, columns, sample, options, units)
        notes += [Note.of(remark).about(quoted(f"{name}: {state}")) for remark in remarks]


def _sample(name: str, item: Any, resolution: float | str, given: dict[str, Any]) -> DataSet:
    unit = None
    if isinstance(item, Durations):
        unit, item = item.time_unit, {column: getattr(item, column) for column in COLUMNS}
    columns = dict(item) if _is_sample(item) else {"times": item}
    step = columns.pop("resolution", resolution)
    options = _options(unit, given, causes=columns.get("cause") is not None)
    sample = checked_sample(options=options, **columns, resolution=step)
    return DataSet(name, None, columns, sample, with_causes(options, causes_of(sample)))


def collect(data: Any, resolution: float | str, options: dict[str, Any]) -> Collection:
    """Read and check everything before any fitting. An error names the data set at fault."""
    columns = {name: options[name] for name in COLUMNS[1:] if name in options}
    given = {name: value for name, value in options.items() if name not in columns}
    _options(None, given)
    Sample.of([1.0], resolution=resolution)
    if columns:
        if isinstance(data, str | os.PathLike | Mapping | pd.DataFrame | Log | Durations):
            raise InputError(
                f"{next(iter(columns))}= goes with an array of times; give each data set its own, "
                "as a column of its file or in a dict beside its times"
            )
        data = {"times": data, **columns}
    named, notes = _named(data)
    found = Collection(notes=notes)
    for name, item in named.items():
        try:
            item = _read(item)
            if isinstance(item, Log | Durations):
                notes += [Note.of(note).about(quoted(name)) for note in item.notes]
            if isinstance(item, Log):
                found.logs[name] = item
                found.sets += _states(name, item, resolution, given, notes)
            else:
                found.sets.append(_sample(name, item, resolution, given))
        except InputError as error:
            if len(named) == 1:
                raise
            raise InputError(f"{quoted(name)}: {error}") from error
    if not found.sets:
        raise InputError("there is nothing to compare: no state has a whole visit")
    return found
