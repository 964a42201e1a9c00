"""The files of a report, and reports of logs that lack something."""

import html
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import report

QUICK = {"family": "exponential", "components": 1}


def words(path):
    page = path.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def cycle(states, means, rounds=30):
    durations = np.random.default_rng(0).exponential(np.tile(means, rounds))
    return pd.DataFrame({"unit": "A", "state": states * rounds, "duration": durations})


def test_a_study_folder_holds_the_tables_and_the_study(folders, awkward, names):
    folder = folders["study"]
    files = ["components.csv", "report.html", "states.csv", "study.json", "transitions.csv"]
    assert sorted(path.name for path in folder.iterdir()) == files
    assert sojourn.load(folder / "study.json").readiness == awkward.readiness
    states = pd.read_csv(folder / "states.csv", index_col="state")
    # A name that starts like a formula is guarded for spreadsheets.
    assert states["visits"].to_dict() == {names[0]: 360, names[1]: 240, "'" + names[2]: 120}
    moves = pd.read_csv(folder / "transitions.csv", index_col=["from", "to"])
    assert moves.loc[(names[0], names[1])].tolist() == pytest.approx([240, 2 / 3])
    components = pd.read_csv(folder / "components.csv")
    assert components["time_share"].sum() == pytest.approx(1)
    down = components[components["state"] != names[0]]
    assert down["removed"].tolist() == pytest.approx(
        list(awkward.readiness / (1 - down["time_share"]))
    )


def test_a_fleet_folder_adds_the_units(folders):
    assert len(pd.read_csv(folders["fleet"] / "units.csv")) == 12
    assert sojourn.load(folders["fleet"] / "study.json").log.units[0] == "<i>$00$"
    assert {"fits.csv", "groups.csv", "states.csv"} <= {p.name for p in folders["fleet"].iterdir()}


def test_the_page_opens_with_the_answer(folders, awkward, names):
    text = words(folders["study"] / "report.html")
    visits = awkward.log.visits
    observed = visits["duration"][visits["state"] == names[0]].sum() / visits["duration"].sum()
    low, high = awkward.readiness_interval(0.95)
    opening = [
        f"Readiness {awkward.readiness:.2%} 95% interval {low:.2%} to {high:.2%}",
        f"(observed {observed:.2%})",
        "MTBF",
        "Details Where the time goes",
        f"readiness without {names[2]} 120 ",
        "trend",
        "Timeline A row is a unit",
        "The states and their laws",
        awkward.markov.verdict,
        "How the log was read",
    ]
    places = [text.index(part) for part in opening]
    assert places == sorted(places)


def test_a_log_with_no_ready_state_and_a_state_never_left(tmp_path):
    frame = cycle(["up", "down"], [9, 1]).assign(censored=False)
    frame.loc[len(frame)] = ["A", "sold", 5.0, True]
    text = words(sojourn.analyze(frame, **QUICK).report(tmp_path / "r.html"))
    assert "No readiness figure The reason: no ready state was named" in text
    assert "No law could be fitted" in text
    assert not re.search(r"\b(nan|None)\b", text)


def test_a_log_with_no_long_run(tmp_path):
    frame = pd.DataFrame(
        {"unit": list("AABB"), "state": ["new", "old"] * 2, "duration": [1, 2, 3, 4]}
    )
    text = words(sojourn.analyze(frame, ready="new").report(tmp_path / "r.html"))
    assert "Readiness 40.00%" in text
    assert "There are no curves in time: no state was ever returned to" in text


def test_laws_by_transition_are_listed_by_next_state(tmp_path):
    frame = cycle(["up", "wait", "up", "fix"], [50, 1, 5, 8])
    study = sojourn.analyze(frame, ready="up", by="transition", **QUICK)
    text = words(report.write_study_folder(study, tmp_path))
    assert "The visits to 'up' that lead to 'fix'." in text
    table = pd.read_csv(tmp_path / "components.csv", index_col=["state", "to"])
    scale = float(re.search(r"scale=(.*)\)", table.at[("up", "fix"), "law"])[1])
    assert scale == pytest.approx(frame["duration"][2::4].mean(), rel=1e-3)


def test_the_log_is_never_written_over(tmp_path, fleet):
    path = tmp_path / "states.csv"
    cycle(["up", "down"], [9, 1]).to_csv(path, index=False)
    before, study = path.read_bytes(), sojourn.analyze(path, ready="up", **QUICK)
    for call, cause in [
        (lambda: report.write_study_folder(study, tmp_path), "is the log itself"),
        (lambda: study.report(path), "is the log itself"),
        (lambda: report.write_study_folder(study, path), "is a file"),
        (lambda: report.write_fleet_folder(fleet, tmp_path, "xls"), "format is 'xls'"),
    ]:
        with pytest.raises(sojourn.InputError, match=cause):
            call()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_a_warning_from_reading_the_log_stands_among_the_warnings(tmp_path):
    rows = pd.DataFrame({"unit": "A", "time": [80, 90, 190, 195], "state": ["down", "up"] * 2})
    study = sojourn.analyze(sojourn.read_log(rows, since=0), ready="up", **QUICK)
    page = study.report(tmp_path / "r.html").read_text()
    (note,) = [note for note in study.log.notes if note.level == "warning"]
    assert note in html.unescape(re.search('id="warnings".*?</section>', page, re.S)[0])


def test_a_full_disk_leaves_the_old_report(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.html"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*r\.html"):
        sojourn.analyze(cycle(["up"], [9], 2), **QUICK).report(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["r.html"])


def test_a_report_neither_uses_nor_changes_matplotlibs_state(folders, tmp_path):
    script = """
import sys
import sojourn
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.rcParams.update({"backend": "tkagg", "text.usetex": True, "axes.facecolor": "k"})
before = dict(matplotlib.rcParams)
sojourn.load(sys.argv[1]).report(sys.argv[2])
assert dict(matplotlib.rcParams) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    paths = [folders["study"] / "study.json", tmp_path / "again.html"]
    run = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert paths[1].read_bytes() == (folders["study"] / "report.html").read_bytes()
