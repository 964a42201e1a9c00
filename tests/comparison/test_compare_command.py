"""`sojourn compare`, and the plot."""

import json

import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import sojourn
from sojourn.report.comparison import comparison


@pytest.fixture
def folder(tmp_path, two_kinds, depot):
    (place := tmp_path / "data").mkdir()
    pd.DataFrame({"time": two_kinds}).to_csv(place / "=repairs.csv", index=False)
    depot.to_csv(place / "depot.csv", index=False)
    return place


def test_one_sample_lists_every_model(cli, folder):
    run = cli("compare", folder / "=repairs.csv", "--components", "1-2", "--details")
    assert run.out.startswith("Best for =repairs.csv: lognormal, with 2 components.")
    lines = run.out.partition("─\n")[2].splitlines()
    rows = [line.split()[:2] for line in lines[:10]]
    assert rows[:2] == [["lognormal", "1"], ["lognormal*", "2"]]
    assert len({tuple(row) for row in rows}) == 10
    assert max(map(len, run.out.splitlines())) <= 80


def test_a_folder_of_both_kinds_with_its_files(cli, folder, tmp_path, depot):
    options = ["--components", "1", "--ready", "up", "--method", "em,least-squares"]
    run = cli("compare", folder, *options, "--out", tmp_path / "out")
    observed = depot["duration"][::2].sum() / depot["duration"].sum()
    assert f"implies for depot.csv (observed {observed:.2%})" in run.out
    assert run.out.startswith("Best across the data sets: ") and "BIC" not in run.out
    assert "mean rank" in run.out
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert table["dataset"].value_counts().to_dict() == {"depot.csv": 20, "'=repairs.csv": 10}
    assert (tmp_path / "out" / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_one_strict_object(cli, folder, two_kinds):
    options = ["--family", "exponential", "--components", "1", "--cv", "0", "--json"]
    found = json.loads(cli("compare", folder / "=repairs.csv", *options).out)
    (row,) = found["rows"]
    assert row["loglik"] == pytest.approx(stats.expon.logpdf(two_kinds, 0, two_kinds.mean()).sum())
    assert row["cv_loglik"] is None
    assert found["families"] == [
        {"method": "em", "family": "exponential", "wins": 1, "mean_rank": 1}
    ]


def test_a_model_is_entered_beside_the_plain_law(cli, data, outside):
    options = ["--family", "weibull", "--components", "1-2", "--resolution", 0, "--cv", 0]
    path, entry = data / "lifetimes/aarset.csv", outside["competing_weibull_aarset"]
    found = json.loads(cli("compare", path, "--competing", "--also-plain", *options, "--json").out)
    logliks = {(row["family"], row["components"]): row["loglik"] for row in found["rows"]}
    assert list(logliks) == [("weibull", 1), ("weibull", 2), ("weibull + competing", 2)]
    assert logliks["weibull", 1] == pytest.approx(entry["loglik_one_weibull"])
    assert logliks["weibull + competing", 2] == pytest.approx(entry["loglik"])
    assert found["families"][0]["family"] == "weibull + competing"
    assert "goes with --cure" in cli("compare", path, "--also-plain").err


def test_a_bad_file_among_several_is_named(cli, folder):
    (folder / "worse.csv").write_text("time\n1\n-2\n")
    run = cli("compare", folder)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert "worse.csv" in run.err


def test_an_empty_folder_is_named(cli, tmp_path):
    run = cli("compare", tmp_path)
    assert run.code == 2
    assert "holds no file ending in" in run.err


def test_the_table_never_replaces_a_data_set(cli, folder):
    (folder / "comparison.csv").write_text("time\n1\n2\n")
    assert "is among the data" in cli("compare", folder, "--out", folder).err
    assert (folder / "comparison.csv").read_text() == "time\n1\n2\n"


def test_one_data_set_is_drawn_against_its_components(of_sample):
    ax = Figure().add_subplot()
    assert comparison(of_sample, ax=ax) is ax
    (line,) = [line for line in ax.lines if line.get_label() == "gamma"]
    aic = of_sample.query("family == 'gamma'")["aic"]
    assert line.get_xdata().tolist() == [1, 2, 3]
    assert line.get_ydata() == pytest.approx(aic - of_sample["aic"].min())


def test_several_are_drawn_by_rank(of_log):
    ax = comparison(of_log, ax=Figure().add_subplot())
    ranks = of_log.groupby("state")["aic"].rank().groupby(of_log["family"]).mean()
    drawn = [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "mean rank"]
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert dict(zip(names, drawn, strict=True)) == ranks.to_dict()
    assert drawn == sorted(drawn)


def test_another_table_is_refused(of_log):
    with pytest.raises(sojourn.InputError, match="table of compare_families"):
        comparison(of_log[["family", "aic"]])
