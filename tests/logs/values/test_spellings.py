"""One test for each kind of spelling: the clean file's result, or a message naming the cause."""

import csv
import io
import unicodedata

import pandas as pd
import pytest

from sojourn import InputError, read_log


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(shape, encoding):
    shape.check(shape.text().encode(encoding))


@pytest.mark.parametrize("encoding", ["cp1250", "iso8859-2", "cp852"])
def test_code_pages_are_detected_and_noted(shape, encoding):
    log = shape.check(shape.text().encode(encoding))
    assert encoding in log.notes[0]


def test_western_and_unknown_code_pages():
    french = "state,duration\nArrêt,1".encode("cp1252")
    # Alone, these bytes are just as good Polish, so the note has to show both readings.
    assert "cp1252 would give 'Arrêt'" in read_log(io.BytesIO(french)).notes[0]
    assert read_log(io.BytesIO(french + b"\n\xe0 quai,2")).states == ["Arrêt", "à quai"]
    russian = "state,duration\nРемонт,1".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read_log(io.BytesIO(russian))
    assert read_log(io.BytesIO(russian), encoding="cp1251").states == ["Ремонт"]


def test_a_file_in_two_encodings_is_refused():
    content = "state,duration\nGotowość,1\n".encode() + "Gotowość,2\n".encode("cp1250")
    with pytest.raises(InputError, match="line 3"):
        read_log(io.BytesIO(content))


def test_decomposed_accents(shape):
    shape.check(unicodedata.normalize("NFD", shape.text()).encode())


@pytest.mark.parametrize("delimiter", [";", "\t", "|", ","])
def test_delimiters_with_decimal_commas(shape, delimiter):
    cells = shape.cells(number=lambda value: repr(value).replace(".", ","))
    shape.check(shape.text(cells, delimiter).encode())


@pytest.mark.parametrize("newline", ["\r\n", "\r", "\r\r\n"])
def test_line_ends_and_quotes(shape, newline):
    shape.check(shape.text(newline=newline, quoting=csv.QUOTE_ALL).encode())


def test_titles_empty_rows_repeated_header_and_totals(shape, noted):
    header, first, *rest = shape.cells()
    blank = [""] * len(header)
    cells = [["Fleet report, 2024"], ["Printed", "2024-02-01"], blank, header, first, [], header]
    log = shape.check(shape.text([*cells, *rest, ["Total", *blank[1:]], blank], ";").encode())
    assert [noted(log)[kind] for kind in ("title", "empty", "header")] == [
        (2, [1, 2]),
        (1, [6]),
        (1, [7]),
    ]
    assert noted(log)["total"][0] == 1


def test_sep_line_and_trailing_delimiters(shape):
    header, *rows = shape.cells()
    shape.check(b"sep=;\n" + shape.text([header, *([*row, ""] for row in rows)], ";").encode())


def test_stray_spaces_and_letter_case(shape):
    header, *rows = shape.cells()
    rows[-1][1] = rows[-1][1].upper()
    cells = [[f" {cell}\xa0" for cell in row] for row in ([n.title() for n in header], *rows)]
    assert "other letter case" in " ".join(shape.check(shape.text(cells).encode()).notes)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M+02:00",
        "%Y-%m-%d %H:%M:%S -0530",
        "%Y-%m-%d %H:%M:%S,000 CET",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d. %m. %Y %H.%M",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%a, %B %d, %Y %I:%M:%S %p",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
    ],
)
def test_dates(dated, form):
    dated.check(dated.text(dated.cells(date=form)).encode())


def test_a_stated_format(dated):
    dated.check(dated.text(dated.cells(date="%Hh%M %j/%Y")).encode(), dates="%Hh%M %j/%Y")


@pytest.mark.parametrize(
    ("dates", "count"),
    [
        ("excel", lambda t: round((t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), 6)),
        ("unix", lambda t: t.timestamp()),
        ("unix-ms", lambda t: t.timestamp() * 1000),
    ],
)
def test_counted_dates_are_never_taken_for_hours(dated, dates, count):
    times = dated.table.select_dtypes("datetime")
    text = dated.table.assign(**times.map(count)).to_csv(index=False).encode()
    with pytest.raises(InputError, match=f"--dates {dates}"):
        dated.check(text)
    dated.check(text, dates=dates)


def test_large_plain_numbers_can_be_confirmed(read, story):
    assert story(read("state,start,end\nA,45000,45002", number_unit="h")) == ["A 2"]


def test_date_and_time_in_separate_columns(dated):
    table = dated.table.copy()
    for role in table.select_dtypes("datetime"):
        times = table.pop(role).dt
        table[f"{role} time"] = times.strftime("%H:%M")
        table[f"{role} date"] = times.strftime("%d.%m.%Y")
    dated.check(table.to_csv(index=False).encode())


def test_one_date_for_start_and_end_runs_over_midnight(read, story, noted):
    log = read("date,from,to,state\n2024-01-01,08:00,22:00,A\n2024-01-01,22:00,6:00,B")
    assert story(log) == ["A 14>B", "B 8"]
    assert noted(log)["overnight"] == (1, [3])


def test_a_time_of_day_is_not_dropped_unnoticed(read, refusal, story):
    lines = "state,date,clock\nA,2024-01-01,8:00\nB,2024-01-02,24:00"
    assert '--start "date" --start "clock"' in refusal(lines)
    assert story(read(lines, start=["date", "clock"])) == ["A 40>B", "B 0+"]
    assert "row 3" in refusal("state,date,time\nA,2024-01-01,8:00\nB,2024-01-02,")
    assert "without dates" in refusal("state,time\nA,8:00\nB,9:00")


def test_day_and_month_are_never_guessed(read, refusal, story):
    lines = "state,start,end\nA,01.02.2024,01.03.2024"
    assert "--dates day-first" in refusal(lines)
    assert story(read(lines, dates="day-first", time_unit="d")) == ["A 29"]
    assert story(read(lines, dates="month-first", time_unit="d")) == ["A 1"]


def test_one_late_cell_decides_the_order_for_the_whole_file(read, story):
    log = read("state,start,end\nA,1/2/2024,1/3/2024\nB,1/3/2024,1/13/2024", time_unit="d")
    assert story(log) == ["A 1>B", "B 10"]


def test_two_orders_in_one_file(refusal):
    message = refusal("state,start\nA,13/01/2024\nB,01/14/2024")
    assert "'13/01/2024' in row 2" in message
    assert "'01/14/2024' in row 3" in message


def test_a_leading_two_digit_year(read, refusal, story):
    lines = "state,start,end\nA,24-01-05,24-01-07"
    assert "--dates year-first" in refusal(lines)
    assert story(read(lines, dates="year-first")) == ["A 48"]


def test_dates_half_converted_by_a_spreadsheet(refusal):
    days = [f"2024-0{day}-01" for day in (2, 3, 4)] + [f"{day}/01/2024" for day in (13, 14, 15)]
    assert "swapped" in refusal("state,start\n" + "\n".join(f"A,{day}" for day in days))


@pytest.mark.parametrize(
    "cell", ["2023-02-29", "2024-13-01", "2024-01-02 25:00", "2024-01-02 10:61", "soon", "45293"]
)
def test_impossible_dates(refusal, cell):
    message = refusal(f"state,start\nA,2023-01-01\nB,2023-01-02\nA,{cell}")
    assert "row 4" in message
    assert cell in message


@pytest.mark.parametrize(
    "spell",
    [
        lambda h: f"{int(h)}:{round(h % 1 * 60):02}:00",
        lambda h: f"{int(h)}:{round(h % 1 * 60):02}",
        lambda h: str(pd.Timedelta(hours=h)),
        lambda h: str(pd.Timedelta(hours=h).to_pytimedelta()),
        lambda h: pd.Timedelta(hours=h).isoformat(),
        lambda h: f"{int(h // 24)}.{int(h % 24):02}:{round(h % 1 * 60):02}:00",
        lambda h: f"{int(h)}h {round(h % 1 * 60)}min",
        lambda h: f"{h} godz.".replace(".", ",", 1),
    ],
    ids=["clock", "short", "pandas", "python", "iso", "dotnet", "words", "polish"],
)
def test_durations(timed, spell):
    timed.check(timed.text(timed.cells(number=spell)).encode())


@pytest.mark.parametrize("form", ["{:,.2f}", "{:,.0f}.", "{:e}"])
def test_numbers_in_another_unit(timed, form):
    cells = timed.cells(number=lambda hours: form.format(hours * 60))
    timed.check(timed.text(cells).encode(), number_unit="min")
    cells[0][-1] = "Duration (min)"
    assert "as its name says" in " ".join(timed.check(timed.text(cells).encode()).notes)


@pytest.mark.parametrize(
    ("cell", "with_comma", "with_point"), [("1,234", 1.234, 1234), ("1.234", 1234, 1.234)]
)
def test_thousands_or_decimals(read, refusal, cell, with_comma, with_point):
    lines = f"state;duration\nA;{cell}\nB;7"
    assert "--decimal" in refusal(lines)
    for mark, value in ((",", with_comma), (".", with_point)):
        assert read(lines, decimal=mark).visits["duration"][0] == value
        assert read(f"{lines}{mark}5").visits["duration"][0] == value


SPRING = "state,start,end\nA,2024-03-31 01:00{},2024-03-31 04:00{}"


def test_daylight_saving_by_offsets_keeps_the_local_hour(read):
    visits = read(SPRING.format("+01:00", "+02:00") + "\nB,2024-03-31 04:00+02:00,").visits
    assert visits["duration"].tolist() == [2, 0]
    assert visits["start"].dt.hour.tolist() == [1, 4]


def test_daylight_saving_by_zone(read, refusal, story):
    assert story(read(SPRING.format("", ""))) == ["A 3"]
    log = read(SPRING.format("", ""), timezone="Europe/Warsaw")
    assert story(log) == ["A 2"]
    assert log.visits["start"][0] == pd.Timestamp("2024-03-31 01:00", tz="Europe/Warsaw")
    assert "--timezone" in refusal(SPRING.format("+01:00", ""))
    assert story(read(SPRING.format("+01:00", ""), timezone="Europe/Prague")) == ["A 2"]


def test_hours_that_clocks_skip_or_repeat(read, refusal, story):
    zone = {"timezone": "Europe/Warsaw"}
    assert "skipped" in refusal("state,start\nA,2024-03-31 02:30", **zone)
    autumn = "state,start,end\nA,2024-10-27 00:00,2024-10-27 02:30"
    assert "--repeated-hour" in refusal(autumn, **zone)
    assert story(read(autumn, repeated_hour="first", **zone)) == ["A 2.5"]
    assert story(read(autumn, repeated_hour="second", **zone)) == ["A 3.5"]


def test_a_dataframe_keeps_its_zone(story):
    index = pd.date_range("2024-10-27", periods=2, freq="D", tz="Europe/Warsaw")
    log = read_log(pd.DataFrame({"state": ["A", "B"]}, index), until="2024-10-28 06:00")
    assert story(log) == ["A 25>B", "B 6+"]
    assert log.visits["start"].tolist() == index.tolist()


def test_whole_minutes_stay_on_their_grid(read):
    log = read("state,start,end\nA,2024-05-05 10:01,2024-05-05 10:08", time_unit="min")
    assert log.visits["duration"][0] == 7
    assert read("state,start,end\nA,10.1,10.3").visits["duration"][0] == 0.2


def test_names_stay_text(read):
    log = read("unit,state,duration\n007,1,1\n007,11,1\n007,1.0,1\n7,None,1\nNA,NA,1\n1e3,1,1")
    assert log.units == ["007", "1e3", "7", "NA"]
    assert log.states == ["1", "11", "NA", "None"]


def test_quotes(read, refusal):
    log = read('state,duration,note\nA,1,"two\nlines"\nB,2,5" pipe\nC, 3, "a, b"')
    assert log.visits["note"].tolist() == ["two\nlines", '5" pipe', "a, b"]
    assert "line 2" in refusal('state,duration,note\nA,1,"never closed\nB,2,x\nA,3,y')
    assert "line 2" in refusal('state,duration,note\nA,1,"open\nB,2,"x"\nA,3,y')


def test_ragged_rows(read, refusal, noted):
    assert "row 3 has more cells" in refusal("state,duration\nA,1\nB,2,5\nA,3")
    assert noted(read("state,start,end\nA,0,1\nB,1"))["short"] == (1, [3])


def test_excel_day_numbers_with_a_time_of_day(read, story):
    log = read("date,time,state\n45292,08:00,A\n45293,09:30,B", dates="excel")
    assert story(log) == ["A 25.5>B", "B 0+"]
    assert log.visits["start"][0] == pd.Timestamp("2024-01-01 08:00")


def test_elapsed_times_as_starts(story):
    frame = pd.DataFrame({"state": ["A", "B"], "start": pd.to_timedelta([0, 30], unit="h")})
    assert story(read_log(frame)) == ["A 30>B", "B 0+"]


def test_an_unknown_delimiter(read, refusal, story):
    assert "--delimiter" in refusal("state~duration\nA~1")
    assert story(read("state~duration\nA~1", delimiter="~")) == ["A 1"]
