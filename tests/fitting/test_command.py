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
