"""Every shape in every format gives the known visits."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pytest

from sojourn import InputError, read_log
from sojourn.logs.formats import decoding


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def typed_rows(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def test_csv_path(shape, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(shape.text(), encoding="utf-8")
    assert shape.check(path).layout["source"] == str(path)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_tsv(shape, module):
    shape.check(module.compress(shape.text(delimiter="\t").encode()))


def test_dataframe_is_read_and_left_unchanged(shape):
    frame = shape.table.copy()
    shape.check(frame)
    pd.testing.assert_frame_equal(frame, shape.table)


@pytest.mark.parametrize(
    "retype",
    [
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype("category"),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.set_index(list(frame.columns[:3:2])),
    ],
    ids=["object", "text", "category", "nullable", "arrow", "indexed"],
)
def test_dataframe_types(shape, retype):
    shape.check(retype(shape.table))


def test_timedelta_column(timed):
    timed.check(timed.table.assign(duration=pd.to_timedelta(timed.table["duration"], unit="h")))


def test_parquet(shape):
    shape.check(shape.table.to_parquet(index=False))


def test_json_lines_and_array(shape):
    header, *rows = shape.cells(number=float)
    records = [dict(zip(header, row, strict=True)) for row in rows]
    shape.check("\n".join(map(json.dumps, records)).encode())
    shape.check(json.dumps(records, indent=1).encode())


def test_excel_with_a_title_and_real_dates(shape):
    shape.check(workbook(Log=[["Fleet report"], [], *typed_rows(shape.table)], Empty=[]))


def test_excel_durations(timed):
    rows = typed_rows(timed.table)
    rows[1:] = [[*row[:-1], dt.timedelta(hours=row[-1])] for row in rows[1:]]
    timed.check(workbook(Log=rows))


def test_excel_dates_and_times_in_their_own_columns(story):
    rows = [["Date", "Time", "State"]]
    rows += [[dt.date(2024, 1, 2), dt.time(8), "A"], [dt.date(2024, 1, 3), dt.time(9, 30), "B"]]
    assert story(read_log(io.BytesIO(workbook(Log=rows)))) == ["A 25.5>B", "B 0+"]


def test_a_typed_number_beside_decimal_commas_keeps_its_value(story):
    book = workbook(Log=[["state", "duration"], ["A", 1.234], ["B", "2,5"]])
    for decimal in (None, ","):
        assert story(read_log(io.BytesIO(book), decimal=decimal)) == ["A 1.234>B", "B 2.5"]


def test_sheet_is_chosen_and_never_guessed(shape):
    book = workbook(Old=[["a", "b"]] * 3, New=typed_rows(shape.table))
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        shape.check(book)
    shape.check(book, sheet="new")
    shape.check(book, sheet=2)


def test_standard_input(shape, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(shape.text().encode("utf-16"))))
    shape.check("-")


def test_several_files_of_different_formats(shape):
    header, first, *_ = shape.cells()
    text = shape.text([[name.upper() for name in header], first], delimiter=";")
    log = shape.check([io.StringIO(text), shape.table.iloc[1:]], unit="unit")
    assert log.extra_columns == []


def test_a_file_for_each_unit(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("state,start,end\nup,0,1\ndown,1,3\n")
    log = read_log([tmp_path / "a", tmp_path / "b"], unit="file")
    assert log.units == [str(tmp_path / "a"), str(tmp_path / "b")]
    with pytest.raises(InputError, match="listed twice"):
        read_log([tmp_path / "a", tmp_path / "a"])


def test_a_newer_export_closes_the_open_row_of_an_older(stream, story):
    old, new = "state,start,end\nA,0,1\nB,1,", "state,start,end\nB,1,4\nA,4,6"
    assert story(read_log([stream(old), stream(new)])) == ["A 1>B", "B 3>A", "A 2"]


def test_errors_name_the_file_among_several(tmp_path):
    (tmp_path / "a").write_text("state,start,end\nA,0,1\n")
    (tmp_path / "b").write_text("state,start,end\nB,1,2\nA,5,3\n")
    (tmp_path / "c").write_text("state,start,stop\nB,1,2\n")
    with pytest.raises(InputError, match=r"row 3 of .*b has an end before its start"):
        read_log([tmp_path / "a", tmp_path / "b"])
    with pytest.raises(InputError, match="'end' is not in every file"):
        read_log([tmp_path / "a", tmp_path / "c"], end="end")


def archive():
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as packed:
        packed.writestr("log.csv", "state,duration\nA,1\n")
        packed.writestr("other.csv", "state,duration\nB,1\n")
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows"),
        (b"unit,state,start\n", "no rows"),
        (gzip.compress(b"state,duration\n" + b"A,1\n" * 99)[:-9], "cut short"),
        (b"PAR1\0\0\0\0", "Parquet"),
        (archive(), "unpack it"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "NUL bytes"),
        (b'{"state": "A", "duration": 1}\n{"state": "B", "dur', "line 2"),
        (b'{"state": "A", "duration": 1}\n[1]', "record 2"),
        (b"a," * 2000 + b"a\n" + b"1," * 2000 + b"1\n", "2,001 columns"),
    ],
    ids=["empty", "header", "gzip", "parquet", "zip", "image", "json", "record", "wide"],
)
def test_unreadable_sources_name_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read_log(io.BytesIO(content))


def test_missing_file_and_wrong_type(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        read_log(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot read a dict"):
        read_log({"state": ["A"]})


def test_size_limit_applies_after_unpacking(monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for one file"):
        read_log(io.BytesIO(gzip.compress(b"state,duration\n" + b"A,1\n" * 1000)))
