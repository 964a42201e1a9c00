import json

import numpy as np
import pandas as pd
import pytest

QUICK = ["--ready", "up", "--family", "lognormal", "--components", 1]


@pytest.fixture
def log(simulate, tmp_path):
    frame = simulate(12, odd={3: {"repair": 4}})
    frame["depot"] = np.where(frame["unit"] < "u08", "north", "south")
    frame.to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def test_the_lists_fit_80_columns(cli, log):
    result = cli("fleet", log, *QUICK, "--group", "depot", "--top", 3)
    lines = result.out.splitlines()
    assert result.code == 0 and max(map(len, lines)) <= 80
    assert [line.split()[0] for line in lines[:3]] == ["Readiness", "MTBF", "MTTR"]
    assert "The least ready, with 95% intervals (3 of 12)" in lines
    assert lines[lines.index("1 of 12 units needs attention") + 3].split()[:4] == [
        "u03",
        *["longer", "in", "repair"],
    ]
    assert [line.split()[0] for line in lines[lines.index("Groups") + 3 :][:2]] == [
        "north",
        "south",
    ]
    assert "note:" not in result.err and "--details shows" in result.err


def test_details_add_the_tests_the_laws_and_every_note(cli, log):
    result = cli("fleet", log, *QUICK, "--details")
    assert ["repair", "durations", "they", "differ"] in [
        line.split()[:4] for line in result.out.splitlines()
    ]
    assert "log-normal" in result.out and "note: The units cannot be pooled" in result.err


def test_json_is_one_object_and_a_rerun_fits_nothing(cli, fit, log, tmp_path):
    arguments = "fleet", log, *QUICK, "--store", tmp_path / "fleet.db", "--json", "--level", 0.8
    first, second = (json.loads(cli(*arguments).out) for _ in range(2))
    assert len(first["refitted"]) == 12 and second["refitted"] == []
    assert first["units"] == second["units"]
    low, high = first["readiness_interval"]
    assert low < first["readiness"] < high
    units = pd.DataFrame(first["units"]).set_index("unit")
    assert units["low"].to_dict() == pytest.approx(fit(log, level=0.8).units["low"].to_dict())


def test_a_rerun_names_the_units_that_it_fitted(cli, log, simulate, tmp_path):
    arguments = "fleet", log, *QUICK, "--store", tmp_path / "fleet.db"
    assert "12 units fitted now" in cli(*arguments).out
    simulate(13, odd={3: {"repair": 4}}).to_csv(log, index=False)
    assert cli(*arguments).out.splitlines()[-1] == "Fitted now: 'u12'"


def test_separate_fits_are_asked_for(cli, log):
    units = json.loads(cli("fleet", log, *QUICK, "--separate", "--json").out)["units"]
    assert {unit["method"] for unit in units} == {"separate"}


def test_shifts_are_listed(cli, simulate, tmp_path):
    for horizon in (3000, 5000):
        frame = simulate(4, horizon, odd={1: {"repair": 5}}, since=3000)
        frame.to_csv(log := tmp_path / "log.csv", index=False)
        lines = cli("fleet", log, *QUICK, "--store", tmp_path / "fleet.db").out.splitlines()
    assert lines[lines.index("Shifted since earlier runs") + 3].split()[:2] == ["u01", "repair"]


def test_a_failed_unit_gives_exit_code_1_and_the_others_results(cli, log, before_chunk):
    before_chunk(lambda units: 1 / ("u05" not in units))
    result = cli("fleet", log, *QUICK)
    assert result.code == 1 and "11 units fitted now, 1 failed" in result.out
    assert "u05" in result.out.split("Failed")[1] and "ZeroDivisionError" in result.out
    result = cli("fleet", log, *QUICK, "--json")
    failed = json.loads(result.out)["units"][5]
    assert (result.code, failed["readiness"], failed["rank"]) == (1, None, None)


def test_out_holds_the_report_and_the_tables(cli, log, tmp_path):
    out = tmp_path / "out"
    result = cli("fleet", log, *QUICK, "--out", out, "--format", "parquet", "--json")
    assert json.loads(result.out)["report"] == str(out / "report.html")
    page = (out / "report.html").read_text(encoding="utf-8")
    places = [page.index(f'id="{name}"') for name in ("units", "forecast", "timeline", "all-units")]
    assert places == sorted(places) and "u03" in page[places[0] : places[1]]
    assert len(pd.read_parquet(out / "units.parquet")) == 12


def test_bad_input_exits_with_2_and_spares_the_files(cli, log):
    before = log.read_bytes()
    for arguments, message in (
        ([], "--ready is missing"),
        ([*QUICK, "--store", log], "not a fleet store"),
        ([*QUICK, "--out", log / "out"], "is a file"),
        ([*QUICK, "--format", "xlsx"], "use csv or parquet"),
        ([*QUICK, "--format", "parquet"], "name a folder with --out"),
        ([*QUICK, "--group", "region"], "'depot'"),
    ):
        result = cli("fleet", log, *arguments)
        assert (result.code, result.out) == (2, "") and message in result.err
    assert log.read_bytes() == before
