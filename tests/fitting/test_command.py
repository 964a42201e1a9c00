import json

import numpy as np
import pytest

import sojourn


@pytest.fixture
def file(tmp_path, two_groups):
    path = tmp_path / "repairs.csv"
    path.write_text(
        "time,censored\n" + "".join(f"{min(t, 40)},{int(t > 40)}\n" for t in two_groups)
    )
    return path


def test_json_holds_the_librarys_fit(cli, file, two_groups):
    options = ["--family", "weibull,gamma", "--components", "1-2", "--gof", "--n-boot", 19]
    result = json.loads(cli("fit", file, *options, "--json").out)
    times, censored = np.minimum(two_groups, 40), two_groups > 40
    fit = sojourn.fit(times, censored=censored, family="weibull", components=2)
    assert (result["label"], result["loglik"]) == ("2 Weibull", pytest.approx(fit.loglik))
    assert (len(result["candidates"]), result["gof"]["n_boot"]) == (4, 19)


def test_the_output_is_for_a_person(cli, file):
    options = ["--time-unit", "min", "--components", "2", "--test-components", 1, "--n-boot", 39]
    out = cli("fit", file, *options).out
    assert "2 Weibull, fitted to 600 visits" in out and " min" in out
    assert "the extra one is real" in out


def test_the_published_method_takes_logs_of_seconds(cli, file):
    result = cli("fit", file, "--preset", "published", "--time-unit", "h", "--n-boot", 9, "--json")
    assert json.loads(result.out)["law"]["log_unit"] == pytest.approx(1 / 3600)
    assert "cannot use censored visits" in result.err


@pytest.mark.parametrize(
    "option",
    [("--family", "weibul"), ("--components", "3-1"), ("--resolution", "x"), ("--points", "7")],
)
def test_a_bad_option_exits_with_one_line(cli, file, option):
    result = cli("fit", file, *option)
    assert (result.code, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert option[1] in result.err


def test_the_answer_comes_first_and_the_rest_is_one_flag_away(cli, file):
    options = ["fit", file, "--family", "weibull", "--components", "1"]
    brief, full = cli(*options), cli(*options, "--details")
    assert brief.out.splitlines()[3].startswith("mean") and "AIC" not in brief.out
    assert full.out.startswith(brief.out) and "AIC" in full.out
    assert brief.err.startswith("warning: ")


def test_questions_about_recorded_causes(cli, data, outside):
    entry = outside["competing_weibull_known_cause_voltage_bars"]
    options = ["--cause", "mode", "--family", "weibull", "--resolution", 0, "--time-unit", "h"]
    options += ["--band", "100,10d", "--of", "cdf", "--mean-residual", 0]
    options += ["--planned", 1, "--failure", 10]
    found = json.loads(cli("fit", data / entry["data"], *options, "--json").out)
    hazard = sum((240 / p["scale"]) ** p["shape"] for p in entry["params"].values())
    late = found["bands"]["cdf"][1]
    assert (late["time"], late["estimate"]) == (240, pytest.approx(-np.expm1(-hazard), rel=1e-3))
    assert found["bands"]["mean_residual"][0]["estimate"] == pytest.approx(found["mean"])
    assert found["replacement"]["run_to_failure_rate"] == pytest.approx(10 / found["mean"])
    out = cli("fit", data / entry["data"], *options).out
    assert f"Replace at the age of {found['replacement']['age']:.0f} h" in out


def test_a_cure_share_with_its_plots(cli, data, tmp_path):
    options = ["--cure", "--family", "weibull", "--components", 1, "--out", tmp_path / "plots"]
    out = cli("fit", data / "published/circuits_lfp.csv", *options).out
    assert out.splitlines()[3].split()[:3] == ["never", "end", "99.33%"]
    assert "infinite" in out and "mean of those that end" in out
    assert sorted(path.name for path in (tmp_path / "plots").iterdir()) == ["density.png", "sf.png"]


@pytest.mark.parametrize(
    "option", [("--planned", 1), ("--of", "cdf"), ("--band", "2h"), ("--band", 1, "--of", "pdf")]
)
def test_half_a_question_is_refused(cli, file, option):
    result = cli("fit", file, *option)
    assert (result.code, result.out) == (2, "")
    assert option[-2] in result.err
