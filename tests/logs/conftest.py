"""One small log whose visits are known, and ways to write it."""

import csv
import io

import pandas as pd
import pytest

from sojourn import InputError, read_log

# Both units end together, so every shape can tell the same story.
ROWS = [
    ("007", "Gotowość", "2024-01-05 08:00", "2024-01-14 10:30", 218.5),
    ("007", "Údržba", "2024-01-14 10:30", "2024-01-15 12:45", 26.25),
    ("007", "Gotowość", "2024-01-15 12:45", "2024-01-20 18:00", 125.25),
    ("NA", "Údržba", "2024-01-06 09:15", "2024-01-07 21:00", 35.75),
    ("NA", "Gotowość", "2024-01-07 21:00", "2024-01-19 06:00", 273.0),
    ("NA", "Údržba", "2024-01-19 06:00", "2024-01-20 18:00", 36.0),
]


class Shape:
    """The known log in one shape: its table, the options it needs and the visits it must give."""

    NAMES = ("start_end", "start_only", "start_duration", "duration", "from_to", "outages")

    def __init__(self, name):
        self.name = name
        known = pd.DataFrame(ROWS, columns=["unit", "state", "start", "end", "duration"])
        known[["start", "end"]] = known[["start", "end"]].apply(pd.to_datetime)
        known["to"] = known.groupby("unit")["state"].shift(-1).fillna(known["state"])
        self.known, self.options = known, {}
        if name == "from_to":
            self.table = known.rename(columns={"state": "from"})[["unit", "from", "to", "duration"]]
        elif name == "outages":
            self.table = known.loc[known["state"] == "Údržba", ["unit", "state", "start", "end"]]
            self.options = {"between": "Gotowość"}
            self.known = known.iloc[1:]
        else:
            times = [role for role in name.split("_") if role != "only"]
            self.table = known[["unit", "state", *times]]
            self.options = {"until": "2024-01-20 18:00"} if name == "start_only" else {}

    def cells(self, date="%Y-%m-%d %H:%M:%S", number=repr):
        """The header and the rows as text."""

        def spell(value):
            if isinstance(value, pd.Timestamp):
                return value.strftime(date)
            return number(value) if isinstance(value, float) else value

        rows = self.table.astype(object).to_numpy().tolist()
        return [list(self.table.columns), *([spell(value) for value in row] for row in rows)]

    def text(self, cells=None, delimiter=",", newline="\n", **dialect):
        out = io.StringIO()
        writer = csv.writer(out, delimiter=delimiter, lineterminator=newline, **dialect)
        writer.writerows(cells or self.cells())
        return out.getvalue()

    def check(self, source, **options):
        """Read the source, compare it with the known visits, and return the log."""
        log = read_log(
            io.BytesIO(source) if isinstance(source, bytes) else source, **self.options | options
        )
        for column in ("unit", "state", "duration"):
            assert log.visits[column].tolist() == self.known[column].tolist()
        if "start" in self.table:
            assert log.visits["start"].dt.tz_localize(None).tolist() == self.known["start"].tolist()
        assert log.transitions().to_numpy().sum() == len(self.known) - 2
        return log


@pytest.fixture(params=Shape.NAMES, scope="session")
def shape(request):
    return Shape(request.param)


@pytest.fixture(params=["start_end", "start_only", "start_duration", "outages"], scope="session")
def dated(request):
    """The shapes that have dates."""
    return Shape(request.param)


@pytest.fixture(params=["start_duration", "duration", "from_to"], scope="session")
def timed(request):
    """The shapes that have durations."""
    return Shape(request.param)


def _stream(lines):
    return io.StringIO("\n".join(line.strip() for line in lines.strip().splitlines()))


@pytest.fixture(scope="session")
def stream():
    """Indented lines as an open file."""
    return _stream


@pytest.fixture(scope="session")
def read():
    """`read_log` on indented lines."""
    return lambda lines, **options: read_log(_stream(lines), **options)


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which `read_log` refuses indented lines."""

    def refuse(lines, **options):
        with pytest.raises(InputError) as error:
            read(lines, **options)
        return str(error.value)

    return refuse


@pytest.fixture(scope="session")
def story():
    """A log's visits as "A 2>B": state, duration, + if censored, and the next state."""

    def tell(log):
        return [
            f"{v.state} {v.duration:g}{'+' * v.censored}"
            + (f">{v.next_state}" if isinstance(v.next_state, str) else "")
            for v in log.visits.itertuples()
        ]

    return tell


@pytest.fixture(scope="session")
def noted():
    """The notes of a read, by kind, as (total, example rows)."""
    return lambda result: {note.kind: (note.total, list(note.rows)) for note in result.notes}


@pytest.fixture(scope="session")
def rows():
    """Rows separated by " / " as lines."""
    return lambda text: text.replace(" / ", "\n")


@pytest.fixture(scope="session")
def followed(read, rows):
    """The log that the likeliest fix of a refusal reads, and that fix."""

    def follow(text, **options):
        with pytest.raises(InputError) as error:
            read(rows(text), **options)
        fix = error.value.fixes[0]
        return read(rows(text), **options | fix), fix

    return follow
