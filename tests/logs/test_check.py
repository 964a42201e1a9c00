"""`sojourn check`, and the reading options that the commands share."""

import inspect
import io
import json
import subprocess
import sys

import pytest

from sojourn import InputError
from sojourn.cli.log_options import Reader, reads_durations, reads_log
from sojourn.logs import Durations, Log, read_durations, read_log


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("site,bus,what,start,end\nN,1,[b]x,0,2\nN,1,y,1,3\nN,1,z,3,6\n")
    return path


OPTIONS = ["--unit", "site", "--unit", "bus", "--state", "what", "--overlap", "y,z"]


def test_check_shows_the_reading_and_prints_notes_apart(cli, path):
    result = cli("check", path, *OPTIONS)
    assert result.code == 0
    for part in ("start and end", "site + bus", "[b]x", "50.00%", "N/1"):
        assert part in result.out
    assert result.err.startswith("warning: 1 row overlapping")


def test_check_json(cli, path):
    result = cli("check", path, *OPTIONS, "--rename", "y=z", "--until", "5", "--json")
    facts = json.loads(result.out)
    assert (facts["units"], facts["visits"], facts["transitions"]) == (1, 2, 1)
    assert facts["states"]["z"] == {
        "visits": 1,
        "censored": 1,
        "median": 4,
        "longest": 4,
        "time": 4,
        "share": 0.8,
    }


def test_check_lists_the_commonest_transitions_of_many_states(cli, path):
    path.write_text("state,duration\n" + "".join(f"s{n % 20},1\n" for n in range(50)))
    assert "most often from" in cli("check", path).out


@pytest.mark.parametrize(("arguments", "cause"), [([], "--state"), (["--rename", "x"], "OLD=NEW")])
def test_bad_input_exits_with_its_cause(cli, path, arguments, cause):
    result = cli("check", path, *arguments)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err.splitlines()[0]


@pytest.mark.parametrize(
    ("add", "reader"), [(reads_log, read_log), (reads_durations, read_durations)]
)
def test_every_option_of_a_reader_is_on_the_command_line(add, reader):
    flags = inspect.signature(add(lambda reader: None)).parameters
    # The command that fits covariates declares that flag itself.
    assert set(flags) == set(inspect.signature(reader).parameters) - {"source", "covariates"}


@pytest.mark.parametrize(
    ("text", "kind"), [("time\n1\n", Durations), ("state,duration\nA,1\n", Log)]
)
def test_either_kind_is_read_from_standard_input(monkeypatch, text, kind):
    monkeypatch.setattr("sys.stdin", io.StringIO(text))
    assert isinstance(Reader({}).either(["-"]), kind)


def test_options_of_the_other_kind_are_refused(path):
    with pytest.raises(InputError, match="--upper cannot be used with a log"):
        Reader({"state": "what", "upper": "end"}).either([path])


def test_the_options_load_no_numerical_package():
    code = "import sys, sojourn.cli.commands.check; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
