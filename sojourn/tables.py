"""Tables written as CSV that a spreadsheet cannot mistake for formulas, or as Parquet."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn.errors import InputError
from sojourn.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    )
    return "'" + cell if risky else cell


def _spreadsheet_safe(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            cells = [_as_text(cell) for cell in frame.iloc[:, place]]
            safe.isetitem(place, pd.Series(cells, index=frame.index, dtype=object))
    return safe.rename(columns=_as_text)


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write a table as .csv or .parquet, by the path's ending. A named index becomes a column.

    In CSV, text that starts like a formula gets an apostrophe before it; numbers are unchanged.
    A failed write leaves any old file as it was.
    """
    target = Path(path)
    kind = target.suffix.lower()
    if kind not in (".csv", ".parquet"):
        raise InputError(f"cannot write a table to {target}: the name must end in .csv or .parquet")
    flat = frame.reset_index(drop=not any(name is not None for name in frame.index.names))
    with replacing(path) as draft:
        if kind == ".csv":
            # With this line ending, a cell that holds either of its characters is quoted.
            _spreadsheet_safe(flat).to_csv(draft, index=False, lineterminator="\r\n")
        else:
            flat.to_parquet(draft, index=False)
    return target
