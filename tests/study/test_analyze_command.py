"""`sojourn analyze`."""

import json
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn.cli.output import print_warnings
from sojourn.notes import warning

SMALL = Path(__file__).with_name("version_1.csv")
SIMPLE = ("--family", "gamma", "--components", "1")


@pytest.fixture
def write(tmp_path, cycles):
    def written(**means):
        frame = pd.DataFrame(cycles(30, **means), columns=["state", "duration"])
        frame.to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv", frame.groupby("state")["duration"].sum()

    return written


def test_the_escalators_are_answered_first_in_45_lines_of_80_columns(cli, data):
    options = ["--state", "symptom_category", "--ready", "ON", "--components", "1-2"]
    run = cli("analyze", data / "escalators.csv", *options)
    assert run.code == 0
    lines = run.out.splitlines()
    assert re.fullmatch(r"Readiness 93\.\d\d% \(observed 93.88%\), 95% interval .*", lines[0])
    assert [line[:4] for line in lines[1:3]] == ["MTBF", "MTTR"]
    assert lines[3].startswith("44 units, 8,710 visits, 8,666 transitions, 5 states; 2013-06-01")
    order = ["Where the time goes", "What costs most", "symptom_description", "Is it changing?"]
    assert sorted(order, key=run.out.index) == order
    assert max(map(len, lines)) <= 80
    assert len(lines) + sum(len(textwrap.wrap(line, 80)) for line in run.err.splitlines()) <= 45
    assert "warning: 'REHAB' has only 3 whole visits" in run.err
    assert not re.search("AIC|degrees of freedom|component", run.out + run.err)

    run = cli("analyze", data / "escalators.csv", *options, "--details")
    assert "chi-square 1523.57 on 23 degrees of freedom" in " ".join(run.out.split())
    assert "note: 74 rows continuing" in run.err
    assert "note:" not in run.out


def test_five_warnings_are_shown_by_their_stake_and_the_rest_are_counted(capsys):
    notes = [warning("made up", f"stake {stake}", stake=stake) for stake in (3, 1, 7, 2, 6, 5, 4)]
    print_warnings([*notes, *notes, "a plain note"])
    *shown, rest = capsys.readouterr().err.splitlines()
    assert shown == [f"warning: stake {stake}" for stake in (7, 6, 5, 4, 3)]
    assert rest == "--details shows 2 more warnings and 1 note."


def test_the_observed_figure_leads_where_the_model_is_far_off(cli, tmp_path):
    rng = np.random.default_rng(0)
    down = np.where(np.arange(100) % 10, 1, 300) * rng.lognormal(0, 0.1, 100)
    hours = np.column_stack([rng.exponential(100, 100), down]).ravel()
    pd.DataFrame({"state": ["up", "down"] * 100, "duration": hours}).to_csv(tmp_path / "log.csv")
    ask = ["analyze", tmp_path / "log.csv", "--ready", "up", "--family", "lognormal"]
    run = cli(*ask, "--components", "1")
    assert run.out.startswith(f"Readiness {1 - down.sum() / hours.sum():.2%} as observed (model")
    assert "The law of 'down' has a mean of" in run.err
    found = json.loads(cli(*ask, "--components", "1", "--json").out)
    assert (found["leading"], found["warnings"][0]["kind"]) == ("observed", "disagreement")
    assert found["measures"]["mttr"]["observed"] == pytest.approx(down.mean())


def test_failure_times_give_an_mtbf_and_no_readiness(cli, tmp_path):
    (tmp_path / "log.csv").write_text("unit,failed_at\nA,5\nA,30\nA,70\nA,81\nA,125\n")
    ask = [
        "analyze",
        tmp_path / "log.csv",
        "--start",
        "failed_at",
        "--state",
        "",
        "--between",
        "up",
    ]
    run = cli(*ask, "--out", tmp_path / "out")
    assert run.out.startswith("No readiness: the log has the times of failures")
    assert "100.00%" not in run.out + run.err
    found = json.loads(cli(*ask, "--json").out)
    assert found["measures"]["mtbf"]["observed"] == pytest.approx((125 - 5) / 4)
    assert (found["readiness"], found["observed_readiness"]) == (None, None)
    assert set(found["measures"]["mttr"].values()) == {None}


def test_a_cause_and_a_period_are_chosen_by_flags(cli, tmp_path):
    depot = sojourn.examples.depot_log()
    asked = ["--ready", "running", "--cause", "crew", "--period", "quarter", *SIMPLE]
    found = json.loads(cli("analyze", depot, *asked, "--json").out)
    rows = pd.read_csv(depot, parse_dates=["start", "end"]).dropna(subset=["crew", "end"])
    hours = ((rows["end"] - rows["start"]) / pd.Timedelta("1h")).groupby(rows["crew"]).sum()
    assert found["downtime_by"] == "crew"
    time = {row["cause"]: row["time"] for row in found["downtime"]}
    assert time == pytest.approx(hours.to_dict(), rel=0.02)
    assert len(found["periods"]) == 4
    assert "2025-10-01" in cli("analyze", depot, *asked).out


def test_names_cannot_steer_the_terminal_or_break_its_encoding(write, tmp_path):
    path, _ = write(**{"żółć": 50, "a\x1b[2Jb": 5})
    command = [sys.executable, "-m", "sojourn", "analyze", path, "--ready", "żółć", *SIMPLE]
    run = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert run.returncode == 0
    assert b"\x1b" not in run.stdout + run.stderr
    assert "\\u017có\\u0142\\u0107".encode("cp1252") in run.stdout


def test_an_out_that_cannot_be_written_is_found_before_the_log_is_read(cli, tmp_path):
    run = cli("analyze", tmp_path / "none.csv", "--out", tmp_path / ("x" * 300))
    assert run.code == 2
    assert "cannot be written" in run.err


def test_a_log_of_outages_whose_units_differ_has_the_time_down_of_its_record(cli, data):
    columns = ["--unit", "System", "--unit", "nodenumz", "--start", "Prob Started"]
    reading = ["--end", "Prob Fixed", "--between", "up", "--overlap", "latest", "--skip-bad"]
    run = cli(
        "analyze", data / "lanl_failures.csv.gz", *columns, *reading, "--ready", "up", "--json"
    )
    found = json.loads(run.out)
    low, high = found["readiness_interval"]
    assert low < found["observed_readiness"] < high < 1
    assert 1 - found["readiness"] == pytest.approx(1 - found["observed_readiness"], rel=0.03)
    assert "126 rows with no unit" in run.err


def test_json_is_one_object_with_the_answer(cli, write):
    path, time = write(up=50, wait=2, down=5)
    run = cli("analyze", path, "--ready", "up, wait", "--json", "--gof", "--explain", *SIMPLE)
    found = json.loads(run.out, parse_constant=pytest.fail)
    share = 1 - time["down"] / time.sum()
    assert found["observed_readiness"] == pytest.approx(share)
    # A gamma fit keeps the sample mean.
    assert found["readiness"] == pytest.approx(share, rel=1e-4)
    assert found["readiness_interval"][0] < share < found["readiness_interval"][1]
    assert found["ready"] == ["up", "wait"]
    assert 0 < found["states"]["down"]["ks_pvalue"] <= 1
    assert found["markov"]["pvalue"] is None
    assert [row["rejected"] for row in found["exponential"]] == [True] * 3


def test_a_state_with_a_comma_can_be_ready(cli, write):
    path, _ = write(**{"up, idle": 50, "up": 9, "down": 5, "idle": 1})
    run = cli("analyze", path, "--ready", "up, idle,down", "--ready", "up", "--json", *SIMPLE)
    assert json.loads(run.out)["ready"] == ["up, idle", "down", "up"]


def test_every_part_prints_by_transition(cli):
    run = cli("analyze", SMALL, "--ready", "up", "--by", "transition", "--gof", "--explain")
    assert run.code == 0
    for part in ("KS p", "up > repair", "What goes with", "Exponential laws", "95% interval"):
        assert part in run.out
    assert max(map(len, run.out.splitlines())) <= 80


def test_the_published_preset(cli, write):
    run = cli(
        "analyze", write(up=50, down=5)[0], "--ready", "up", "--preset", "published", "--details"
    )
    assert run.out.count("of ln t") == 2


def test_without_ready_the_states_are_offered(cli):
    run = cli("analyze", SMALL, *SIMPLE)
    assert run.code == 0
    assert "No readiness: no ready state was named with ready= (--ready)" in run.out


def test_out_writes_the_report_and_says_where(cli, tmp_path):
    run = cli("analyze", SMALL, "--ready", "up", "--out", tmp_path / "out", *SIMPLE)
    assert f"The report is {tmp_path / 'out' / 'report.html'}" in run.out
    assert (tmp_path / "out" / "report.html").is_file()
    assert f"Readiness {sojourn.load(tmp_path / 'out' / 'study.json').readiness:.2%}" in run.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([SMALL, "--ready", "Up"], "unknown state 'Up' in --ready"),
        ([SMALL, "--by", "unit"], "by is 'unit'"),
        ([SMALL, "--jobs", "0"], "n_jobs is 0"),
        ([SMALL, "--components", "many"], "components is 'many'"),
        ([SMALL, "--out", SMALL], "is a file"),
        (["none.csv"], "none.csv"),
    ],
)
def test_bad_input_exits_with_one_error(cli, arguments, cause):
    run = cli("analyze", *arguments)
    (error,) = [line for line in run.err.splitlines() if line.startswith("error:")]
    assert (run.code, run.out) == (2, "")
    assert cause in error
