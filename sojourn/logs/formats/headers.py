"""Column names: the plain ones that are found unasked, and the row that holds them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from sojourn.errors import InputError
from sojourn.notes import listed, option, quoted


def words(text: str) -> frozenset[str]:
    """The words or phrases of a list with commas."""
    return frozenset(word.strip() for word in text.split(","))


# For each role, tiers of names: the first tier with a match decides. English, Polish and Czech.
PLAIN = {
    "unit": (
        words(
            "unit, vehicle, asset, machine, equipment, device, node, bus, truck, car, aircraft, "
            "turbine, patient, subject, pojazd, pojazdu, maszyna, obiekt, urzadzenie, vozidlo, "
            "vozidla, stroj, zarizeni"
        ),
        words("id, serial, registration, plate, vin, fleet, jednostka, jednotka, spz"),
    ),
    "state": (words("state, stan, stav"), words("status, current state, operating state")),
    "from_state": (words("from state, state from, state h, old state, previous state"),),
    "next_state": (words("next state, to state, state to, state j, new state"),),
    "start": (
        words(
            "start, started, begin, began, start time, start date, start datetime, time start, "
            "date start, start timestamp, begin time, begin date, from, date from, time from, "
            "from date, from time, valid from, since, poczatek, od, data od, czas od, "
            "data rozpoczecia, czas rozpoczecia, godzina rozpoczecia, rozpoczecie, zacatek, "
            "datum od, cas od, zahajeni, godzina od, tstart"
        ),
        words(
            "time, timestamp, time stamp, datetime, date time, date, event time, t, czas, data, "
            "godzina, cas, datum"
        ),
    ),
    "end": (
        words(
            "end, ended, stop, stopped, finish, finished, end time, end date, end datetime, "
            "time end, date end, end timestamp, stop time, stop date, finish time, finish date, "
            "to, date to, time to, to date, to time, valid to, until, koniec, do, data do, "
            "czas do, data zakonczenia, czas zakonczenia, godzina zakonczenia, zakonczenie, "
            "konec, datum do, cas do, ukonceni, godzina do, tstop"
        ),
    ),
    "duration": (
        words("duration, durations, sojourn, sojourn time, czas trwania, trvani, doba trvani"),
        words("downtime, down time, time in state, doba"),
        words("seconds, minutes, hours, days, weeks, years"),
    ),
    "censored": (words("censored, is censored, right censored, suspended"),),
    "column": (
        words("time, times, duration, durations, sojourn, sojourn time, czas trwania, trvani"),
        words(
            "t, lifetime, life, ttf, ttr, tbf, time to failure, failure time, repair time, "
            "downtime, lower, czas, cas, doba"
        ),
        words("seconds, minutes, hours, days, weeks, years"),
    ),
    "event": (words("failed, observed, event observed"),),
    "upper": (words("upper, upper time, time upper"),),
    "entry": (words("entry, entry time, truncation"),),
    "weights": (words("weights, count, counts, frequency, freq, quantity, qty"),),
}
_ALL_PLAIN = frozenset(name for tiers in PLAIN.values() for tier in tiers for name in tier)
_FILLERS = words("id, no, nr, number, numer, cislo, name, code, at, utc, local")
_HEADER_UNITS = {
    "ms": words("ms, milliseconds"),
    "s": words("s, sec, secs, seconds"),
    "min": words("min, mins, minutes, minuty, minuten, minutos"),
    "h": words("h, hr, hrs, hours, godz, godziny, hod, hodiny, stunden, horas"),
    "d": words("d, days, dni, dny"),
    "w": words("weeks"),
    "y": words("years, yrs"),
}
_CLOCK_FORM = re.compile(
    r"(?<![a-z])(?:in )?(?=([dhgms]))(?:hhmm(?:ss)?|mmss|(?:d+ )?"
    r"(?:d+|h+|hrs?|hours?|horas|heures|hod|std|g+|godz|m+|mins?|minutes?)\.?\]?"
    r"(?::(?:h+|m+|mins?|minutes?|s+|se[ck]s?|seconds?))+(?:\.[f0s]*)?)(?![a-z])",
    re.IGNORECASE,
)
# Numbers, dates and durations, and what programs write in place of a number.
_VALUE = re.compile(
    r"[-+<>~]?[.,]?\d.*|[a-z]{3,9}\.? \d\d?,? \d{4}.*|PT?\d+[DHMS].*|-?inf(inity)?|na|nan|n/a|null"
    r"|#[a-z/0]+[!?]|#n/a",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without case, accents and punctuation: "Start_Time " and "startTime" are alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold().replace("ł", "l")
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare))


def clock_unit(name: str) -> str | None:
    """The unit of the first field, where a name shows a clock's form: "h" for "Time (hh:mm)"."""
    found = _CLOCK_FORM.search(name)
    return found and {"d": "d", "m": "min"}.get(found[1].lower(), "h")


def header_unit(name: str) -> str | None:
    """The unit of time that a name gives, as in "Duration (min)" or "hours_down"."""
    if first_field := clock_unit(name):
        return first_field
    parts = key(name).split()
    if not parts or (len(parts) == 1 and len(parts[0]) == 1):
        return None
    # A short word at the start, as in "min temperature", is not a unit.
    for word in (parts[-1], parts[0] * (len(parts[0]) > len("min"))):
        if found := [unit for unit, names in _HEADER_UNITS.items() if word in names]:
            return found[0]
    return None


def _squeezed(name: str) -> str:
    return key(name).replace(" ", "")


@lru_cache(maxsize=64)
def _without_spaces(names: frozenset[str]) -> frozenset[str]:
    return frozenset(name.replace(" ", "") for name in names)


def is_among(name: str, plain: Collection[str]) -> bool:
    """Whether a name is one of the plain ones, but for a unit or a word such as "number"."""
    name = _CLOCK_FORM.sub("", name)
    parts = key(name).split()
    forms = {"".join(parts), "".join(word for word in parts if word not in _FILLERS)}
    if parts and header_unit(f"in {parts[-1]}"):
        forms.add("".join(parts[:-1]).removesuffix("in") if "in" in parts else "".join(parts[:-1]))
    if len(parts) == 1:
        forms.add(parts[0].removesuffix("id"))
    return not forms.isdisjoint(_without_spaces(frozenset(plain)))


def candidates(role: str, columns: Iterable[str]) -> list[str]:
    """The columns with the plainest names for a role."""
    columns = list(columns)
    for tier in PLAIN[role]:
        if found := [name for name in columns if is_among(name, tier)]:
            return found
    return []


def only(role: str, found: Sequence[str]) -> str | None:
    """The one candidate for a role, if there is any."""
    if len(found) > 1:
        raise InputError(f"columns {listed(found)} all fit; choose one with {option(role)}")
    return found[0] if found else None


def named(role: str, name: object, columns: Sequence[str]) -> str:
    """The column that the user named, whatever its letter case and spacing."""
    if str(name) in columns:
        return str(name)
    found = [column for column in columns if _squeezed(column) == _squeezed(str(name))]
    if len(found) != 1:
        problem = "several columns match" if found else "there is no column"
        raise InputError(
            f"{problem} {quoted(name)} for {option(role)}; the columns are {listed(columns)}"
        )
    return found[0]


def header_row(rows: Sequence[Sequence[str]], asked: Collection[str]) -> int | None:
    """Which of a table's first rows holds the column names; None if it starts with data.

    It is the row with the most known names, and then with the most cells.
    """
    known = _ALL_PLAIN | {key(name) for name in asked if not name.isdigit()}
    best, best_score = None, (0, 0)
    widest_data, lone_name = 0, None
    for position, row in enumerate(rows):
        cells = [cell.strip() for cell in row if cell.strip()]
        values = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
        hits = sum(is_among(cell, known) for cell in cells[:60]) if values < len(cells) else 0
        if values and hits <= max(1, best_score[0]):
            if lone_name and not widest_data and best_score == (0, 1):
                best = lone_name[1]
            widest_data = max(widest_data, len(cells))
        elif len(cells) > widest_data or hits >= min(2, len(cells)) > 0:
            score = (hits if len(cells) > 1 else 0, len(cells))
            if score > best_score:
                best, best_score = position, score
            # A single column is named by a known name, or else by the last line above its values.
            lone_name = max(lone_name or (0, 0), (hits, position))
    # A lone cell above wide rows of data is a title.
    return None if best_score[1] == 1 and widest_data > 2 else best


def distinct_names(cells: Iterable[object]) -> list[str]:
    """Names without stray spaces. An empty one becomes its position, and a repeat is numbered."""
    names: list[str] = []
    for position, cell in enumerate(cells, 1):
        name = " ".join(unicodedata.normalize("NFC", str(cell)).split()) or str(position)
        while name in names:
            name = f"{name} ({position})"
        names.append(name)
    return names
