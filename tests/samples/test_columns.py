"""Columns from every library, and timedeltas."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sojourn import InputError
from sojourn.samples.columns import numbers
from sojourn.units import length_in

SPANS = [dt.timedelta(minutes=90), dt.timedelta(days=1), None]


def from_polars(kind):
    return lambda values: getattr(pytest.importorskip("polars"), kind)(values)


@pytest.mark.parametrize(
    "make",
    [
        pd.Series,
        pd.DataFrame,
        pa.array,
        lambda values: pa.table({"time": values}),
        lambda values: pd.Series(values).convert_dtypes(dtype_backend="pyarrow"),
        from_polars("Series"),
        from_polars("DataFrame"),
    ],
)
def test_columns_of_numbers_and_of_timedeltas(make):
    np.testing.assert_equal(numbers("upper", make([1.5, 24.0, None])), [1.5, 24, np.nan])
    np.testing.assert_equal(numbers("upper", make(SPANS), time_unit="h"), [1.5, 24, np.nan])
    with pytest.raises(InputError, match="time_unit"):
        numbers("upper", make(SPANS))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (pd.DataFrame({"time": [1], "failed": [1]}), "'time', 'failed'"),
        (pa.table({"time": [1], "failed": [1]}), "'time', 'failed'"),
        (pd.to_datetime(["2024-01-01"]), "dates"),
        ([SPANS[0], 2.0], "mixes"),
        (np.array([1], "m8[M]"), "no fixed length"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(InputError, match=cause):
        numbers("times", given, time_unit="h")


@pytest.mark.parametrize(
    "given",
    [
        *(90, "90", "1,5 h", "1h30", "1:30", "1:30 h", "90:00 min", "01:30:00", "PT1H30M"),
        *(SPANS[0], pd.Timedelta(SPANS[0]), np.timedelta64(5400, "s"), pa.scalar(SPANS[0])),
    ],
)
def test_one_length(given):
    assert length_in(given, "min") == 90


@pytest.mark.parametrize("given", ["", "soon", -1, np.nan, "inf", True, None, [1, 2], -SPANS[0]])
def test_what_is_no_length(given):
    with pytest.raises(InputError, match="tolerance must be a length"):
        length_in(given, "min", "tolerance")
