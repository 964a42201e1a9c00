"""`sojourn analyze`."""

import json
from pathlib import Path

import pandas as pd
import pytest

import sojourn

SMALL = Path(__file__).with_name("version_1.csv")
SIMPLE = ("--family", "gamma", "--components", "1")


@pytest.fixture
def write(tmp_path, cycles):
    def written(**means):
        frame = pd.DataFrame(cycles(30, **means), columns=["state", "duration"])
        frame.to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv", frame.groupby("state")["duration"].sum()

    return written


def test_the_escalators_read_well_at_80_columns(cli, data):
    options = ["--state", "symptom_category", "--ready", "ON", "--components", "1-2"]
    run = cli("analyze", data / "escalators.csv", *options)
    assert run.code == 0
    assert run.out.startswith("44 units, 8,710 visits, 8,666 transitions, 5 states\n")
    assert "chi-square 1523.57 on 23 degrees of freedom" in run.out
    assert "(observed 93.88%)" in run.out
    assert max(map(len, run.out.splitlines())) <= 80
    assert "note: 'REHAB' has only 3 whole visits" in run.err
    assert "note:" not in run.out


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
    run = cli("analyze", write(up=50, down=5)[0], "--ready", "up", "--preset", "published")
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
        ([SMALL, "--ready", "Up"], "unknown state 'Up' in ready"),
        ([SMALL, "--by", "unit"], "by is 'unit'"),
        ([SMALL, "--jobs", "0"], "n_jobs is 0"),
        ([SMALL, "--components", "many"], "components is 'many'"),
        ([SMALL, "--out", SMALL], "is a file"),
        (["none.csv"], "none.csv"),
    ],
)
def test_bad_input_exits_with_one_line(cli, arguments, cause):
    run = cli("analyze", *arguments)
    (error,) = [line for line in run.err.splitlines() if not line.startswith("note:")]
    assert (run.code, run.out) == (2, "")
    assert cause in error
