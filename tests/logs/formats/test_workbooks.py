"""What a workbook holds beside plain values."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sojourn import InputError, read_log


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    out = io.BytesIO()
    book.save(out)
    return io.BytesIO(out.getvalue())


@pytest.mark.parametrize(
    ("cell", "shown"), [("#REF!", "#REF!"), ("#VALUE!", "#VALUE!"), ("=B3+1", "without its result")]
)
def test_an_error_is_a_bad_row_and_not_an_open_end(story, cell, shown):
    book = book_of(["state", "start", "end"], ["A", 0, 1], ["B", 1, cell])
    with pytest.raises(InputError, match=f"row 3 .*{shown}"):
        read_log(saved(book))
    assert story(read_log(saved(book), skip_bad=True)) == ["A 1"]


@pytest.mark.parametrize("form", ["h:mm", "hh:mm:ss", "[h]:mm"])
@pytest.mark.parametrize("mac", [False, True])
def test_lengths_of_a_day_or_more(form, mac):
    hours = [36.5, 24, 2.25, 2000]
    book = book_of(["state", "duration"], *zip("ABAB", [h / 24 for h in hours], strict=True))
    if mac:
        book.epoch = CALENDAR_MAC_1904
    for cell in book.active["B"][1:]:
        cell.number_format = form
    assert read_log(saved(book)).visits["duration"].tolist() == hours
    if not mac:
        frame = pd.read_excel(saved(book), engine="calamine")
        assert read_log(frame).visits["duration"].tolist() == hours


def test_a_shift_that_ends_at_24(story):
    day = dt.date(2024, 1, 2)
    book = book_of(["date", "from", "to", "state"], [day, 0.25, 0.75, "A"], [day, 0.75, 1, "B"])
    for row in book.active["B2:C3"]:
        for cell in row:
            cell.number_format = "h:mm"
    assert story(read_log(saved(book))) == ["A 12>B", "B 6"]


def test_times_of_day_stored_on_the_first_day(story):
    rows = [[dt.date(2024, 1, 2), dt.datetime(1900, 1, 1, h), s] for h, s in ((8, "A"), (9, "B"))]
    log = read_log(saved(book_of(["date", "time", "state"], *rows)))
    assert log.visits["start"].dt.strftime("%d %H").tolist() == ["02 08", "02 09"]


def test_a_unit_merged_down_its_rows(noted):
    rows = [["P1", "A", 1], [None, "B", 2], [None, "A", 4], ["P2", "A", 3], [None, "B", 5]]
    book = book_of(["unit", "state", "duration"], *rows)
    book.active.merge_cells("A2:A4")
    book.active.merge_cells("A5:A6")
    log = read_log(saved(book))
    assert log.visits["unit"].tolist() == ["P1"] * 3 + ["P2"] * 2
    assert noted(log)["merged_cells"] == (3, [3, 4, 6])
    book.active.merge_cells("C5:C6")
    assert [note.level for note in read_log(saved(book)).notes] == ["warning"]


def test_stored_numbers_keep_their_digits_and_their_value():
    rows = [[12.001, "A", 1.234, 3.125], [12.001, "B", 850, 7], ["X7", "A", 2, 1]]
    visits = read_log(saved(book_of(["unit", "state", "duration", "load"], *rows))).visits
    assert visits["unit"].tolist() == ["12.001", "12.001", "X7"]
    assert visits["duration"].tolist() == [1.234, 850, 2]
    assert visits["load"].tolist() == [3.125, 7, 1]


@pytest.mark.parametrize("place", ["Z1048576", "A1048576", "XFD900"])
def test_a_stray_cell_is_named_before_the_sheet_is_loaded(story, place):
    book = book_of(["state", "duration"], ["A", 1], ["B", 2])
    book.create_sheet("Other")[place] = "x"
    assert story(read_log(saved(book))) == ["A 1>B", "B 2"]
    book.active[place] = "x"
    with pytest.raises(InputError, match=f"stray cell, {place}"):
        read_log(saved(book))


def test_many_title_rows(story):
    book = book_of(*([f"Remark {n}"] for n in range(70)), ["state", "duration"], ["A", 1])
    assert story(read_log(saved(book))) == ["A 1"]
