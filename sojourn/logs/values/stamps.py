"""Dates and times of day written as text, to microseconds on the wall clock.

Arrow reads strict ISO 8601. Any other cell is split at its first colon, into a day with its hour
and the rest. Both halves repeat heavily in a log, so the patterns run on their distinct values.
"""

import re
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import InputError
from sojourn.logs.formats.cells import distinct, field_numbers, fields, mask
from sojourn.logs.formats.headers import key
from sojourn.logs.values.zones import DAY, HOUR, instants
from sojourn.notes import option, quoted

ORDERS = ("day-first", "month-first", "year-first")

# English, Polish, Czech, Roman numerals, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "jan january sty styczen stycznia leden ledna i januar janv janvier ene enero gen gennaio "
    "janeiro januari",
    "feb february lut luty lutego unor unora ii februar fev fevr fevrier febrero febbraio "
    "fevereiro februari",
    "mar march marzec marca brezen brezna iii mrz marz mars marzo marco mrt maart",
    "apr april kwi kwiecien kwietnia duben dubna iv avr avril abr abril aprile",
    "may maj maja kveten kvetna v mai mayo mag maggio maio mei",
    "jun june cze czerwiec czerwca cerven cervna vi juni juin junio giu giugno junho",
    "jul july lip lipiec lipca cervenec cervence vii juli juil juillet julio lug luglio julho",
    "aug august sie sierpien sierpnia srpen srpna viii aout ago agosto augustus",
    "sep sept september wrz wrzesien wrzesnia zari ix septembre septiembre set settembre setembro",
    "oct october paz pazdziernik pazdziernika rijen rijna x okt oktober octobre octubre ott "
    "ottobre out outubro",
    "nov november lis listopad listopada listopadu xi novembre noviembre novembro",
    "dec december gru grudzien grudnia prosinec prosince xii dez dezember decembre dic diciembre "
    "dicembre dezembro",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONE_HOURS |= {"mdt": -6, "pst": -8, "pdt": -7, "mez": 1, "mesz": 2, "msk": 3, "sast": 2}
_ZONE_HOURS |= {"hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"nzst": 12, "nzdt": 13}

_WORD = r"[a-z\x{c0}-\x{17f}]+"
_SEPARATOR = r"(?:st|nd|rd|th)?(?:[-/.,] ?| )"
_DAY_AND_HOUR = (
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    rf"(?P<a>\d{{1,4}}|{_WORD}){_SEPARATOR}(?P<b>\d{{1,2}}|{_WORD}){_SEPARATOR}(?P<c>\d{{1,4}})"
    r"(?: ?r)?\.?(?:(?:t|_|-|,? (?:at |- )?)(?P<hour>\d{1,2})(?: ?(?P<half>[ap])m)?)?"
)
_REST = (
    r"(?P<minute>[0-5]?\d)(?::(?P<second>[0-5]?\d(?:\.\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>[a-z]{1,4}|(?:utc|gmt)?[-+]\d{1,2}(?::?[0-5]\d)?)?"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
# Other spellings and what they become, in the order in which they are applied.
_RESPELLED = {
    # The literals of ODBC, Access and spreadsheets
    r"^(?:\{(?:ts|d) '|#|=\")(\d[^'#\"]+)(?:'\}|#|\")$": r"\1",
    # A day of the week in any language, and the small words of some
    r"^[\pL-]+\.?, (\d\d?[^\d]+[\d\pL]+[^\d]+\d\d)": r"\1",
    r" (?:de|à|um|alle|o|godz\.) ": " ",
    r"(:\d\d) (?:Uhr|h|hrs)$": r"\1",
    r"([AaPp])\.\s[Mm]\.": r"\1m",
    # Chinese, Japanese and Korean
    r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?(\S)": r"\1-\2-\3 \4",
    r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]$": r"\1-\2-\3",
    r"(\d)[時时](\d\d?)分(\d\d?)秒": r"\1:\2:\3",
    r"(\d)[時时](\d\d?)分": r"\1:\2",
    r"(?:上午|午前|오전) ?([\d:]+)$": r"\1 am",
    r"(?:下午|午後|오후) ?([\d:]+)$": r"\1 pm",
    # Cameras, the names of files, and a time with no colon
    r"^(\d{4}):(\d\d):(\d\d) ": r"\1-\2-\3 ",
    r"^(\d{4}-\d\d-\d\d)[ T_](\d\d)-(\d\d)-(\d\d)$": r"\1 \2:\3:\4",
    r"^(\d+[-/.]\d+[-/.]\d+) ([012]\d)([0-5]\d)$": r"\1 \2:\3",
    # 20240131, with or without a time
    r"^(\d{4})(\d\d)(\d\d)($|[T ]\d\d?:)": r"\1-\2-\3\4",
    r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(Z?)$": r"\1-\2-\3 \4:\5\6",
    r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d)": r"\1-\2-\3 \4:\5:\6",
    # SAS and Stata: 30MAR2024:22:00:00; web servers: 30/Mar/2024:22:00:00
    r"^(\d\d?)([A-Za-z]{3})(\d{4}|\d\d)($|[ :])": r"\1-\2-\3\4",
    r"^(\d\d?[-/][A-Za-z]{3}[-/]\d+):": r"\1 ",
    # Oracle: 30-MAR-24 10.00.00.000000 PM; Db2: 2024-03-30-22.00.00; by hand: 22.00 and 22h00
    r"^([^:]{5,}\d[ T-]+\d\d?)\.(\d\d)\.(\d\d)($|[^\d])": r"\1:\2:\3\4",
    r"^([^:]{6,} \d\d?)[.h](\d\d)($| ?[A-Za-z+])": r"\1:\2\3",
    # SQL Server: 10:00:00:000PM
    r"(:\d\d:\d\d):(\d{3})": r"\1.\2",
    # C and Java: Sat Mar 30 22:00:00 CET 2024; and the time before the date
    rf"^(\pL[^:]* \d\d?) ({_CLOCK}(?: \S+)?) (\d{{4}})$": r"\1 \3 \2",
    rf"^({_CLOCK}(?: ?[AaPp][Mm])?),? (\S+[-/.]\S+[-/.]\d+|\d+ \pL+ \d+)$": r"\2 \1",
    # A zone's name after its offset, from JavaScript, Java and Go
    r"([-+]\d\d:?\d\d)(?: ?[(\[].*[)\]]| [A-Z]{3,4})$": r"\1",
}
# Most cells need none of that: numbers, names, and dates in figures with an ordinary time.
_PLAIN = r"^(\D*|\d{0,7}(\.\d*)?|\d+[-/.]\d+[-/.]\d+([ T]\d\d?:\d\d(:[\d.]+)?(Z|\+[\d:]+)?)?)$"
_REGION = r" \pL+/[\pL/_-]+$"
# The spellings of a long column are told from so many of its cells.
_TELLING_CELLS = 2000


@dataclass
class Stamps:
    """Microseconds since 1970 on the wall clock, and ahead of UTC. NaN where there is none."""

    wall: np.ndarray
    offset: np.ndarray
    order: str | None = None
    short_years: bool = False


def _plain(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.utf8_lower(cells), r"[\s\x{a0}\x{202f}]+", " ")


def _each(cells: pa.Array, convert: Callable[[str], float]) -> np.ndarray:
    codes, values = distinct(cells)
    return np.array([convert(value) for value in values.to_pylist()], dtype=float)[codes]


def _part(word: str) -> float:
    """A number in a date, or minus the number of a month that is named."""
    return int(word) if word.isdigit() else -_MONTHS.get(key(word), np.nan)


def _offset(zone: str) -> float:
    """Microseconds ahead of UTC: NaN if no zone is written, infinite for an unknown one."""
    if found := re.fullmatch(r"[a-z]*([-+])(\d\d?):?(\d\d)?", zone):
        hours = int(found[2]) + int(found[3] or 0) / 60
        return round((hours if found[1] == "+" else -hours) * HOUR) if hours <= 14 else np.inf
    return _ZONE_HOURS.get(zone, np.inf) * HOUR if zone else np.nan


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970, or NaN for a date that the calendar does not have."""
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    sound = (month >= 1) & (month <= 12) & (day >= 1) & (year >= 1000)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype("int64").view("M8[M]")
    first, following = ((months + step).astype("M8[D]").view("int64") for step in (0, 1))
    return np.where(sound & (day <= following - first), first + day - 1, np.nan)


def _readings(parts: dict[str, pa.Array]) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """The day under each order; which cells depend on the order; which have a two-digit year."""
    a, b, c = (_each(parts[name], _part) for name in "abc")
    a_digits, c_digits = (pc.binary_length(parts[name]).to_numpy() for name in "ac")
    year_leads = (a_digits == 4) & (a > 0)
    year = np.where((c_digits == 2) | (c > 999), c, np.nan)
    short = ~year_leads & (c_digits == 2)
    day_first, month_first = _days(year, np.abs(b), a), _days(year, np.abs(a), b)
    year_first = np.where(a < 0, np.nan, _days(a, np.abs(b), c))
    fixed = np.select([year_leads, a < 0], [year_first, month_first], day_first)
    free = ~year_leads & (a >= 0) & (b >= 0)
    readings = {
        "day-first": np.where(free, day_first, fixed),
        "month-first": np.where(free, month_first, fixed),
        "year-first": np.where(short & (a >= 0), year_first, np.where(free, np.nan, fixed)),
    }
    return readings, free, short


def _span(days: np.ndarray) -> float:
    return float(np.nanmax(days) - np.nanmin(days))


def _choose_order(
    readings: dict[str, np.ndarray], free: np.ndarray, show: Callable[[np.ndarray], str]
) -> str:
    """The one order that fits the whole file. `show` says where a distinct cell is."""
    day, month, year = (readings[order] for order in ORDERS)
    only_day, only_month = ~np.isnan(day) & np.isnan(month), ~np.isnan(month) & np.isnan(day)
    choices = f"{option('dates', 'day-first')} or {option('dates', 'month-first')}"
    if only_day.any() and only_month.any():
        raise InputError(
            f"the dates are in two orders: {show(only_day)} is day-first and {show(only_month)} is "
            f"month-first. Correct the file, or say which is right with {choices}"
        )
    differs = free & ~np.isnan(day) & (day != month)
    if not only_day.any() and not only_month.any() and differs.any():
        raise InputError(
            f"every date reads both day-first and month-first, such as {show(differs)}; "
            f"say which with {choices}",
            fixes=[{"dates": one} for one in sorted(ORDERS[:2], key=lambda o: _span(readings[o]))],
        )
    order = "month-first" if only_month.any() else "day-first"
    chosen = readings[order]
    read = ~np.isnan(chosen)
    # 24-01-15 also reads with its year first. The wrong reading scatters a log over decades.
    if read.any() and not np.isnan(year[read]).any() and np.ptp(year[read]) < np.ptp(chosen[read]):
        raise InputError(
            f"the two-digit year may come first or last in {show(read & (year != chosen))}; "
            f"say which with {option('dates', 'year-first')} or {option('dates', order)}",
            fixes=[{"dates": "year-first"}, {"dates": order}],
        )
    iso = read & ~free
    if min(iso.sum(), (read & free).sum()) >= 3 and (only_day | only_month)[read & free].all():
        days = chosen[iso].astype("int64").view("M8[D]")
        if (days - days.astype("M8[M]") < np.timedelta64(12, "D")).all():
            raise InputError(
                f"a spreadsheet seems to have converted only the dates up to the 12th, such as "
                f"{show(iso)}, and may have swapped their day and month. Export the file again, "
                f"or accept them as they are with {option('dates', order)}"
            )
    return order


def _some(text: pa.Array) -> pa.Array:
    """Cells from all through a column."""
    return text.take(np.arange(0, len(text), 1 + len(text) // _TELLING_CELLS))


def _respelled(text: pa.Array) -> pa.Array:
    """The cells with their date first, and colons in their time."""
    without_colon = text.filter(pc.and_not(pc.not_equal(text, ""), pc.match_substring(text, ":")))
    some = pa.concat_arrays([_some(text), _some(without_colon)])
    if pc.all(pc.match_substring_regex(some, _PLAIN)).as_py():
        return text
    for pattern, spelling in _RESPELLED.items():
        if pc.any(pc.match_substring_regex(some, pattern)).as_py():
            text, some = (pc.replace_substring_regex(c, pattern, spelling) for c in (text, some))
    return text


def _in_regions(text: pa.Array, order: str | None, place: Callable[[int], str]) -> Stamps:
    """Stamps that end in a zone such as EUROPE/WARSAW. One that it shows twice is unreadable."""
    stamps = read_stamps(pc.replace_substring_regex(text, _REGION, ""), order, place)
    codes, regions = distinct(fields(text, f".*?(?P<region>{_REGION})")[1]["region"])
    known = {name.lower(): name for name in zoneinfo.available_timezones()}
    for code, region in enumerate(regions.to_pylist()):
        rows, name = codes == code, known.get(region.strip().lower())
        if name:
            first, last = instants(stamps.wall[rows], zoneinfo.ZoneInfo(name))
            stamps.offset[rows] = np.where(first == last, stamps.wall[rows] - first, np.nan)
        if region:
            stamps.wall[rows & np.isnan(stamps.offset)] = np.nan
    return stamps


def strict_iso(text: pa.Array) -> Stamps | None:
    """The stamps if Arrow can read them all: ISO 8601, all with an offset or all without."""
    blank = pc.equal(text, "")
    filled = pc.if_else(blank, None, text) if pc.any(blank).as_py() else text
    for zone in (None, "UTC"):
        try:
            # A failing cast is slow, so a few cells go first.
            for cells in (filled[:100], filled):
                times = pc.cast(cells, pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        ticks = times.view(pa.int64()).to_numpy(zero_copy_only=False).astype(float)
        if zone is None:
            return Stamps(ticks, np.full(len(text), np.nan))
        codes, tails = distinct(pc.utf8_slice_codeunits(text, -6))
        offset = _each(fields(_plain(tails), r".*?(?P<zone>z|[-+][\d:]+)")[1]["zone"], _offset)
        return None if np.isinf(offset).any() else Stamps(ticks + offset[codes], offset[codes])
    return None


def read_stamps(text: pa.Array, order: str | None, place: Callable[[int], str]) -> Stamps:
    """Read every cell under one order of day and month. `place` names a cell's row."""
    if stamps := strict_iso(text):
        return stamps
    if pc.any(pc.match_substring_regex(_some(text), _REGION)).as_py():
        return _in_regions(text, order, place)
    halves = pc.split_pattern(_respelled(text), ":", max_splits=1)
    offsets, pieces = halves.offsets.to_numpy(), halves.flatten()
    timed = np.diff(offsets) == 2
    head_codes, heads = distinct(pieces.take(offsets[:-1]))
    rest_codes, rests = distinct(pieces.take(offsets[:-1][timed] + 1))
    del halves, pieces

    def show(among: np.ndarray) -> str:
        at = int(np.argmax(among[head_codes]))
        return f"{quoted(text[at])} in {place(at)}"

    matched, head = fields(_plain(heads), _DAY_AND_HOUR)
    readings, free, short = _readings(head)
    if order is None and (free | short).any():
        order = _choose_order(readings, free, show)
    days = np.where(matched, readings[order or "day-first"], np.nan)
    hour = field_numbers(head["hour"], empty=np.nan)[head_codes]
    hour[~timed & np.isnan(hour)] = 0
    half = _each(head["half"], ["", "a", "p"].index).astype(np.int8)[head_codes]

    matched, rest = fields(pc.replace_substring(_plain(rests), ",", "."), _REST)
    zone = _each(rest["zone"], _offset)
    within = np.round(60e6 * field_numbers(rest["minute"]) + 1e6 * field_numbers(rest["second"]))
    clock, offset = np.zeros(len(text)), np.full(len(text), np.nan)
    clock[timed] = np.where(matched & ~np.isinf(zone), within, np.nan)[rest_codes]
    offset[timed] = zone[rest_codes]
    half[timed] = _each(rest["half"], ["", "a", "p"].index).astype(np.int8)[rest_codes]
    if half.any():
        twelve = np.where(hour <= 12, hour % 12 + 12 * (half == 2), np.nan)
        hour = np.where(half > 0, twelve, hour)
    clock += hour * HOUR
    clock[clock > DAY] = np.nan
    wall = days[head_codes] * DAY + clock
    offset[np.isnan(wall)] = np.nan
    return Stamps(wall, offset, order if free.any() else None, bool(short.any()))


def are_clock_times(text: pa.Array) -> bool:
    """Whether most filled cells are times of day without a date."""
    filled = text.filter(pc.not_equal(text, ""))
    pattern = r"(?i)^\d\d?:\d\d(:\d\d([.,]\d+)?)?\s?([ap]\.?m\.?)?\s?([a-z]{1,4}|[-+][\d:]+)?$"
    return mask(pc.match_substring_regex(filled, pattern)).sum() > len(filled) / 2


def are_dates(text: pa.Array) -> bool:
    """Whether most filled cells begin like a date."""
    filled = text.filter(pc.not_equal(text, ""))
    heads = pc.list_element(pc.split_pattern(_respelled(filled), ":", max_splits=1), 0)
    matched, parts = fields(_plain(heads), _DAY_AND_HOUR)
    days = np.fmax.reduce(list(_readings(parts)[0].values()))
    return (matched & ~np.isnan(days)).sum() > len(filled) / 2
