"""Tables that carry their own types, from pandas, polars, Arrow or Parquet, to a DataFrame."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sojourn.errors import InputError
from sojourn.logs.formats.cells import cell_text


def is_frame(source: Any) -> bool:
    """Whether a source is a table or a column in memory, from pandas or with Arrow's interface."""
    interfaces = ("__arrow_c_stream__", "__arrow_c_array__")
    return isinstance(source, pd.DataFrame | pd.Series) or any(
        hasattr(source, interface) for interface in interfaces
    )


def as_frame(source: Any) -> pd.DataFrame:
    """What `is_frame` accepts as a pandas DataFrame. Arrow's nested fields become columns."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source.to_frame() if isinstance(source, pd.Series) else source
    if isinstance(source, pa.Table):
        return _from_arrow(source)
    try:
        streams = hasattr(source, "__arrow_c_stream__")
        rows = pa.chunked_array(source if streams else [pa.array(source)])
    except pa.ArrowException as error:
        raise InputError(f"cannot read the {type(source).__name__} by Arrow: {error}") from error
    if pa.types.is_struct(rows.type):
        return _from_arrow(pa.table(rows.flatten(), [field.name for field in rows.type]))
    return _from_arrow(pa.table([rows], [getattr(source, "name", "") or "1"]))


def typed_format(content: bytes) -> str | None:
    """The format, "Parquet" or "Arrow", if the content begins as such a file does."""
    marks = {b"PAR1": "Parquet", b"ARROW1": "Arrow"}
    found = [form for mark, form in marks.items() if content.startswith(mark)]
    return found[0] if found and b"\0" in content else None


def read_typed_file(content: bytes, form: str, name: str) -> pd.DataFrame:
    """A Parquet file, or an Arrow (Feather) file, as a DataFrame."""
    from pyarrow import parquet

    try:
        if form == "Arrow":
            return _from_arrow(pa.ipc.open_file(content).read_all())
        return _from_arrow(parquet.ParquetFile(io.BytesIO(content)).read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a sound {form} file: {error}") from error


def _plain_type(kind: pa.DataType) -> pa.DataType:
    """The type without the views and dictionaries that pandas cannot take from every library."""
    if pa.types.is_dictionary(kind):
        return _plain_type(kind.value_type)
    return {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(str(kind), kind)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = _plain_type(column.type)
    if kind == column.type:
        return column
    if pa.types.is_dictionary(column.type):
        parts = [_plain(pa.chunked_array([c.dictionary])).take(c.indices) for c in column.chunks]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], kind)
    try:
        return column.cast(kind)
    except pa.ArrowNotImplementedError:
        # Arrow casts views only from version 18 on.
        return pa.chunked_array([column.to_pylist()], kind)


def _from_arrow(table: pa.Table) -> pd.DataFrame:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = [_plain(column) for column in table.columns]
    table = pa.table(columns, table.column_names, metadata=table.schema.metadata)
    frame = table.to_pandas()
    for name in frame.columns[frame.dtypes == np.dtype(object)].drop_duplicates(keep=False):
        if pd.api.types.infer_dtype(frame[name]) == "bytes":
            frame[name] = frame[name].map(cell_text, na_action="ignore")
    return frame
