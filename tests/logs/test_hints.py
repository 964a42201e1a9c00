"""Every printed command is followed, and must give the share of time down that was simulated."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, analyze, read_log
from sojourn.cli.log_options import Reader


@pytest.fixture(scope="module")
def stops():
    """Twelve stops of each of five units, in whole minutes. All units begin and end together."""
    rng = np.random.default_rng(1)
    begins = np.sort(rng.permutation(3000)[:60].reshape(5, 12) + 1) * 4.0
    begins[:, 0], begins[:, -1] = 0, 12100
    minutes = rng.integers(20, 200, begins.shape)
    minutes[:, -1] = 60
    start = pd.Timestamp("2024-03-13") + pd.to_timedelta(begins.ravel(), "h")
    start += pd.to_timedelta(
        np.where(begins % 12100, rng.integers(0, 30, begins.shape), 0).ravel(), "min"
    )
    return pd.DataFrame(
        {
            "unit": np.repeat([f"K-{n}" for n in range(5)], 12),
            "start": start,
            "end": start + pd.to_timedelta(minutes.ravel(), "min"),
            "minutes": minutes.ravel(),
            "why": rng.choice(["jam", "leak", "belt"], 60),
        }
    )


def work_orders(stops):
    orders = {"WO": 7000 + stops.index, "Tag": stops["unit"], "Status": "Closed"}
    orders |= {"Taken out": stops["start"], "Due": stops["start"] + pd.Timedelta("3D")}
    return pd.DataFrame(orders | {"Handed back": stops["end"], "Cost": stops["minutes"] * 7 + 3})


def foreign(stops):
    spelled = stops.assign(start=stops["start"].dt.strftime("%d/%m/%Y %H:%M")).drop(columns="end")
    return spelled.set_axis(["Equipo", "Inicio", "Minutos", "Motivo"], axis=1)


def trips(stops):
    counted = {
        name: (stops[name] - pd.Timestamp(0)).dt.total_seconds() for name in ("start", "end")
    }
    trip = {"from station": stops["why"], "bike": stops["unit"]}
    return pd.DataFrame(trip | {"left": counted["start"], "docked": counted["end"]})


def with_reasons(stops):
    return stops.replace({"jam": "Idle"}).rename(columns={"why": "Category"})


def events(stops):
    names = {"unit": "node", "start": "fault_start", "end": "fault_end"}
    return stops.rename(columns=names).melt("node", ["fault_start", "fault_end"], "kind", "ts")


def changes(stops):
    return events(stops).replace({"fault_start": "stopped", "fault_end": "running"})


def with_counters(stops):
    return changes(stops).assign(cycle_time=np.arange(120) % 50 + 10)


def commands(result):
    return [
        shlex.split(line)[1:] for line in result.err.splitlines() if line.startswith("  sojourn")
    ]


@pytest.mark.parametrize(
    "export", [work_orders, foreign, trips, with_reasons, events, changes, with_counters]
)
def test_the_second_command_is_right(cli, tmp_path, stops, export):
    path = tmp_path / "my log.csv"
    export(stops).to_csv(path, index=False)
    first = cli("analyze", path, "--ready", "running")
    assert first.code == 2
    command = commands(first)[0]
    at = command.index("--ready")
    assert command[at + 1] == "running"
    second = cli("check", *command[1:at], *command[at + 2 :], "--json")
    facts = json.loads(second.out)
    assert facts["units"] == 5
    down = stops["minutes"].sum() / 60 / (5 * 12101)
    assert 1 - facts["states"]["running"]["share"] == pytest.approx(down)


def test_the_sum_of_two_lengths_is_offered(stops):
    parts = {"wait_minutes": stops.index % 15 + 1, "down_minutes": stops["minutes"]}
    parts |= {"work_minutes": parts["down_minutes"] - parts["wait_minutes"]}
    table = stops[["unit", "start"]].assign(**parts).rename(columns={"down_minutes": "all_minutes"})
    with pytest.raises(InputError, match="the duration in 'all_minutes'"):
        read_log(table)


def test_gaps_between_shifts_do_not_make_work_an_outage(stops):
    work = stops.assign(start=stops["end"], end=stops["end"] + pd.Timedelta("5min"), Estado="B")
    with pytest.raises(InputError, match="the state in 'Estado'"):
        read_log(pd.concat([stops.assign(Estado="A"), work]).drop(columns=["why", "minutes"]))


def test_one_error_says_all_that_is_missing(stops):
    table = pd.concat([work_orders(stops), work_orders(stops).head(1).assign(Tag=None)])
    with pytest.raises(InputError) as error:
        read_log(table)
    for part in ("the unit in 'Tag'", "the end in 'Handed back'", "no unit in", "skip_bad=True"):
        assert part in str(error.value)
    assert len(read_log(table, **error.value.fixes[0]).units) == 5


@pytest.mark.parametrize("other", ["RunningTime", "Hora"])
def test_other_times_are_not_offered_as_time_down(stops, other):
    table = stops.assign(RunningTime=stops["minutes"], Hora=stops["start"].dt.strftime("%H:%M"))
    table = table[["unit", "start", other]]
    with pytest.raises(InputError, match="every row a failure of no length"):
        read_log(table)


def test_a_harmless_alarm_does_not_end_a_stop(followed, story):
    log, _ = followed("state,start,end / fault,0,100 / ok,1,99 / ok,100,200")
    assert story(log) == ["fault 100>ok", "ok 100"]


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("state,duration\nRunning,9\nnot running,2\nRunning,7\nrepair,1\n")
    return path


@pytest.mark.parametrize("command", ["analyze", "fleet", "forecast"])
@pytest.mark.parametrize("typed", ["running", "Runing", "up"])
def test_a_misspelt_ready_stops_before_the_fit(cli, path, command, typed):
    result = cli(command, path, f"--ready={typed}")
    assert (result.code, result.out) == (2, "")
    assert "the states are 'Running', 'not running', 'repair'" in result.err
    assert commands(result) == [[command, str(path), "--ready", "Running"]]


def test_a_missing_ready_is_said(cli, path, capsys):
    assert commands(cli("forecast", path)) == [["forecast", str(path), "--ready", "Running"]]
    assert Reader({}).log_and_ready([path], None)[1] == []
    assert "--ready is missing" in capsys.readouterr().err


def test_an_alarm_that_is_on_is_not_ready(path):
    path.write_text("alarm,duration\non,9\noff,2\n")
    with pytest.raises(InputError) as error:
        Reader({"state": "alarm"}).log_and_ready([path], None, needed=True)
    assert error.value.fixes == [{"ready": ["off"]}]


def test_a_numbered_state_is_ready_as_it_is_written(path):
    path.write_text(
        "state,duration\n" + "".join(f"2.0,{n % 7 + 5}\n1.0,{n % 3 + 1}\n" for n in range(9))
    )
    log, names = Reader({}).log_and_ready([path], ["2.0"])
    assert names == ["2"]
    assert list(analyze(log, ready="2.0", family="exponential", components=1).ready) == ["2"]
