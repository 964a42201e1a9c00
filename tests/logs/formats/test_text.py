"""Titles, stray quotes and packing in text files; JSON; and tables from Arrow."""

import bz2
import datetime as dt
import decimal
import io
import json
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather

from sojourn import InputError, read_log
from sojourn.logs import read_durations

LOG = "unit;state;duration\nP1;A;1,5\nP1;B;2\n"


def zipped(content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("exports/log.csv", content)
    return out.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        lambda content: bz2.compress(content, 1),
        lambda content: bz2.compress(content, 5),
        lambda content: pa.compress(content, "zstd", asbytes=True),
        zipped,
    ],
    ids=["bzip2 -1", "bzip2 -5", "zstd", "zip"],
)
def test_packing(story, pack):
    assert story(read_log(io.BytesIO(pack(LOG.encode())))) == ["A 1.5>B", "B 2"]


@pytest.mark.parametrize("title", ["Report line {}", "Depot north, page {}", "Setting {0};{0}"])
@pytest.mark.parametrize("size", [70, 1000])
def test_many_title_rows(read, story, noted, title, size):
    log = read("\n".join([*map(title.format, range(size)), LOG]))
    assert story(log) == ["A 1.5>B", "B 2"]
    assert noted(log)["title"][0] == size


def test_the_limit_of_title_rows_is_named(refusal):
    assert "first 1,000 rows" in refusal("A title\n" * 1200 + LOG)


@pytest.mark.parametrize("marks", [1, 2, 3])
@pytest.mark.parametrize("last", [False, True])
def test_ditto_marks_swallow_no_row(read, noted, marks, last):
    remarks = ["leak"] + ['"'] * marks + ['"seal, worn"'] * (3 - marks)
    rows = [[state, str(n), remarks[n]] for n, state in enumerate("ABAB")]
    rows = [["state", "duration", "remark"], *rows]
    log = read("\n".join(",".join(row if last else [row[0], row[2], row[1]]) for row in rows))
    assert log.visits["duration"].tolist() == [0, 1, 2, 3]
    assert log.visits["remark"].tolist() == ["leak"] * (marks + 1) + ["seal, worn"] * (3 - marks)
    assert noted(log)["ditto"][0] == marks


def test_a_ditto_mark_is_not_a_name(read):
    log = read('unit,crew,state,duration\nP1,X,A,1\n",",B,2\nP2,Y,A,3\n〃,-||-,B,4')
    assert log.visits["unit"].tolist() == ["P1", "P1", "P2", "P2"]
    assert log.visits["crew"].tolist() == ["X", "X", "Y", "Y"]


def test_quotes_that_pair_up_across_rows(read, refusal):
    assert "line 2" in refusal('state,duration,note\nA,1,"urgent\nB,2,\nA,3,pipe 5"\nB,4,')
    log = read('state,duration,note\nA,1,"\nleak\n"\nB,2,"seal\nhose, pump, valve"\nA,3,"a,"')
    assert log.visits["note"].tolist() == ["leak", "seal\nhose, pump, valve", "a,"]


RECORDS = [
    {"asset": {"id": 12.001}, "event": {"state": "A", "took": {"hours": 1.234}}, "tags": ["x"]},
    {"asset": {"id": 12.001}, "event": {"state": "B", "took": {"hours": 850}}, "tags": []},
]
NESTED = {"unit": "asset.id", "state": "event.state", "duration": "event.took.hours"}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"count": 2, "data": {"items": RECORDS}}, indent=2),
    ],
    ids=["array", "indented", "lines", "wrapped"],
)
def test_nested_json(story, text):
    log = read_log(io.StringIO(text), **NESTED)
    assert (log.units, story(log)) == (["12.001"], ["A 1.234>B", "B 850"])


def test_one_of_several_json_arrays_is_chosen(story):
    text = json.dumps({"crews": [{"name": "X"}], "stops": RECORDS})
    with pytest.raises(InputError, match="'crews', 'stops'"):
        read_log(io.StringIO(text), **NESTED)
    assert story(read_log(io.StringIO(text), sheet="stops", **NESTED)) == ["A 1.234>B", "B 850"]


def test_a_json_array_of_numbers():
    assert read_durations(io.StringIO("[1.234, 850]")).times.tolist() == [1.234, 850]


class Foreign:
    """A table from a library that is known only by Arrow's interface."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def as_feather(table):
    out = io.BytesIO()
    feather.write_feather(table, out)
    return out.getvalue()


@pytest.mark.parametrize("wrap", [pa.table, Foreign, lambda t: t.to_batches()[0], as_feather])
def test_arrow_tables(shape, wrap):
    shape.check(wrap(pa.Table.from_pandas(shape.table, preserve_index=False)))


def test_polars(shape):
    pl = pytest.importorskip("polars")
    frame = pl.from_pandas(shape.table)
    shape.check(frame)
    shape.check(frame.with_columns(pl.col(pl.String).cast(pl.Categorical)))


def test_nested_arrow_fields(story):
    assert story(read_log(pa.Table.from_pylist(RECORDS), **NESTED)) == ["A 1.234>B", "B 850"]


def test_an_arrow_column_of_timedeltas():
    found = read_durations(pa.array([dt.timedelta(minutes=90), dt.timedelta(days=1)]))
    assert (found.times.tolist(), found.time_unit) == ([1.5, 24], "h")


def test_binary_text_and_decimals_in_parquet(story):
    lengths = [decimal.Decimal("1.234"), decimal.Decimal("2.000")]
    frame = pd.DataFrame({"state": [b"up", "Údržba".encode()], "duration": lengths, "crew": b"X"})
    frame["unit"] = pd.Series([12.001, 12.001], dtype="float32")
    log = read_log(io.BytesIO(frame.to_parquet()), decimal=",")
    assert story(log) == ["up 1.234>Údržba", "Údržba 2"]
    assert (log.units, log.visits["crew"][0]) == (["12.001"], "X")
