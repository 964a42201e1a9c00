"""Reports on disk: the page alone, or a folder with the tables and the saved study beside it.

A page is made in full before anything is written, so a failure in it leaves the old files.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sojourn.errors import InputError, one_of
from sojourn.files import replacing
from sojourn.logs import Log
from sojourn.report.pages import fleet_html, study_html
from sojourn.report.study_page import component_table
from sojourn.study import Study
from sojourn.tables import write_table

if TYPE_CHECKING:
    from sojourn.fleet import Fleet

Place = str | os.PathLike[str]

_PAGE, _SAVED = "report.html", "study.json"
_STUDY_TABLES = ("states", "components", "transitions")
_FLEET_TABLES = ("units", "fits", "pooling", "shifted", "groups")


def _spare_the_log(log: Log, targets: Iterable[Path]) -> None:
    """Refuse to write over a file that the log was read from, such as one named states.csv."""
    source = log.layout.get("source", "")
    sources = [name for name in (source, *source.split(", ")) if os.path.isfile(name)]
    for target in targets:
        if target.exists() and any(target.samefile(name) for name in sources):
            raise InputError(f"{target} is the log itself; write the report somewhere else")


def _write(path: Place, page: str) -> Path:
    # A file name or a cell can hold half of a surrogate pair, which UTF-8 cannot.
    with replacing(path) as draft:
        draft.write_bytes(page.encode("utf-8", "replace"))
    return Path(path)


def write_study_report(study: Study, path: Place) -> Path:
    """Write a study as one self-contained HTML file."""
    _spare_the_log(study.log, [Path(path)])
    return _write(path, study_html(study))


def write_fleet_report(fleet: "Fleet", path: Place) -> Path:
    """Write a fleet as one self-contained HTML file."""
    _spare_the_log(fleet.log, [Path(path)])
    return _write(path, fleet_html(fleet))


def _folder(directory: Place, log: Log, tables: Iterable[str], format: str) -> Path:
    folder = Path(directory)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder for the report")
    names = [_PAGE, _SAVED, *(f"{name}.{format}" for name in tables)]
    _spare_the_log(log, [folder / name for name in names])
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _write_study_files(study: Study, folder: Path, format: str) -> None:
    counts = study.transitions
    moves = [
        (origin, to, counts.at[origin, to], chance)
        for origin, row in study.probabilities.iterrows()
        for to, chance in row[row > 0].items()
    ]
    tables = (
        study.summary().assign(time_unit=study.log.time_unit),
        component_table(study).assign(time_unit=study.log.time_unit),
        pd.DataFrame(moves, columns=["from", "to", "count", "probability"]),
    )
    for name, table in zip(_STUDY_TABLES, tables, strict=True):
        write_table(table, folder / f"{name}.{format}")
    study.save(folder / _SAVED)


def write_study_folder(
    study: Study, directory: Place, *, cause: Any = None, period: Any = None
) -> Path:
    """Write report.html, the tables as CSV and study.json into a folder; give the report's path.

    The report ranks the time down by the column `cause`, and gives the figures by `period`, as
    `Study.downtime` and `Study.by_period` do.

    >>> from sojourn.report import write_study_folder
    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> write_study_folder(study, "depot", cause="crew").name
    'report.html'
    """
    folder = _folder(directory, study.log, _STUDY_TABLES, "csv")
    page = study_html(study, cause, period)
    _write_study_files(study, folder, "csv")
    return _write(folder / _PAGE, page)


def write_fleet_folder(fleet: "Fleet", directory: Place, format: str = "csv") -> Path:
    """The same for a fleet, with the tables of its units too, as "csv" or "parquet"."""
    one_of("format", format, ("csv", "parquet"))
    folder = _folder(directory, fleet.log, _STUDY_TABLES + _FLEET_TABLES, format)
    page = fleet_html(fleet)
    fleet.write(folder, format=format)
    _write_study_files(fleet.study, folder, format)
    return _write(folder / _PAGE, page)
