"""Saving and loading.

`version_1.json` and `version_2.json` stand for the files that users hold, so they must load for
ever, and are never written anew. Each came from the study.json of

    sojourn analyze tests/study/version_1.csv --ready up --by transition \\
        --timezone Europe/Warsaw --out DIR

and `version_1_unseen.json` from the same with `--first-visit unseen --family gamma --components 1`
in place of `--by transition`.
"""

import dataclasses
import datetime as dt
import json
import os
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn

KEPT = Path(__file__).with_name("version_1.json")


def assert_same(loaded, study):
    pd.testing.assert_frame_equal(loaded.log.visits, study.log.visits, check_exact=True)
    for table in ("summary", "components"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(study, table)())
    pd.testing.assert_frame_equal(loaded.probabilities, study.probabilities, check_exact=True)
    assert (loaded.ready, loaded.notes, loaded.by) == (study.ready, study.notes, study.by)
    for name in ("notes", "layout", "time_unit"):
        assert getattr(loaded.log, name) == getattr(study.log, name)
    assert [vars(note) for note in loaded.log.notes] == [vars(note) for note in study.log.notes]
    assert list(loaded.fits) == list(study.fits)
    for key, fit in study.fits.items():
        assert (loaded.fits[key].law, loaded.fits[key].loglik) == (fit.law, fit.loglik)
        pd.testing.assert_frame_equal(loaded.fits[key].candidates, fit.candidates)
    assert loaded.readiness == study.readiness
    assert loaded.readiness_interval() == study.readiness_interval()


@pytest.mark.parametrize("name", ["workshop", "asthma", "escalators"])
def test_a_study_comes_back_whole(name, request, tmp_path):
    study = request.getfixturevalue(name)
    path = study.save(tmp_path / "study.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert_same(sojourn.load(path), study)
    assert os.listdir(tmp_path) == ["study.json"]


def test_every_kind_of_column_comes_back(log_of, tmp_path):
    study = sojourn.analyze(log_of([("up", 5), ("down", 1), ("up", 4)]), ready="up")
    # The hour that Warsaw's clocks showed twice.
    twice = pd.to_datetime(["2024-10-27 00:30Z", "2024-10-27 01:30Z", None])
    columns = {
        "zoned": twice.tz_convert("Europe/Warsaw"),
        "offset": twice.tz_convert(dt.timezone(dt.timedelta(hours=5.5))),
        "naive": pd.to_datetime(["2024-01-01 00:00:00.000000001", None, None]),
        "lengths": pd.to_timedelta([1, None, 3], "h"),
        "floats": [np.inf, np.nan, 0.1],
        "small": np.float32([0.1, 2, 3]),
        "large": [2**62 + 1, 0, -1],
        "nullable": pd.array([2**62 + 1, None, 3], "Int64"),
        "flags": pd.array([True, None, False], "boolean"),
        "text": pd.array(["żółć", None, "NaN"], "string"),
        "grades": pd.Categorical(["low", None, "high"], ["low", "mid", "high"], ordered=True),
        "mixed": [1, "1", Decimal("1.10")],
        "calendar": [dt.date(2024, 1, 2), dt.time(3, 4), pd.Timestamp("2024-01-02 03:04")],
        "nested": [{"$": "float"}, [1, None], b"\x00"],
        7: [None, pd.NA, pd.NaT],
    }
    visits = pd.concat([study.log.visits, pd.DataFrame(columns)], axis=1)
    study = dataclasses.replace(study, log=dataclasses.replace(study.log, visits=visits))
    assert_same(sojourn.load(study.save(tmp_path / "study.json")), study)


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_version_still_loads(version):
    study = sojourn.load(KEPT.with_name(f"version_{version}.json"))
    log = sojourn.read_log(KEPT.with_suffix(".csv"), timezone="Europe/Warsaw")
    for column in log.visits:
        assert study.log.visits[column].dropna().tolist() == log.visits[column].dropna().tolist()
    assert str(study.log.visits["start"].dt.tz) == "Europe/Warsaw"
    share = log.summary().at["up", "share"]
    assert study.observed_readiness == pytest.approx(share)
    assert study.readiness == pytest.approx(share, abs=0.01)
    assert study.fits["up", "repair"].law.mean() > 0
    assert not study.fits["repair"].candidates.empty


def test_fits_by_the_method_since_corrected_are_made_again():
    study = sojourn.load(KEPT.with_name("version_1_unseen.json"))
    log = sojourn.read_log(KEPT.with_suffix(".csv"), timezone="Europe/Warsaw", first_visit="unseen")
    today = sojourn.analyze(log, ready="up", family="gamma", components=1)
    assert study.readiness == pytest.approx(today.readiness, rel=1e-6)
    assert study.notes[0].kind == "refitted"
    assert f"{study.readiness:.2%}" not in study.notes[0]


def test_a_changed_number_is_found_by_the_checksum(tmp_path):
    stored = json.loads(KEPT.with_name("version_2.json").read_text())
    stored["log"]["visits"][4]["values"][3] *= 2
    (tmp_path / "bad.json").write_text(json.dumps(stored))
    with pytest.raises(sojourn.InputError, match="not those that were saved"):
        sojourn.load(tmp_path / "bad.json")


def changed(edit):
    stored = json.loads(KEPT.read_text())
    edit(stored)
    return json.dumps(stored).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: KEPT.read_bytes()[:2000], "damaged"),
        (lambda: b"", "damaged"),
        (lambda: b"\x80\x04\x95 a pickle", "not a saved study"),
        (lambda: b"[1, 2]", "not a saved study"),
        (lambda: b'{"readiness": 0.9}', "not a saved study"),
        (lambda: changed(lambda s: s.update(version=3)), "version 3, from a newer Sojourn"),
        (lambda: changed(lambda s: s.update(version="one")), "version is 'one'"),
        (lambda: changed(lambda s: s.pop("fits")), "'fits' is missing"),
        (lambda: changed(lambda s: s.update(fits=3)), "damaged"),
        (lambda: changed(lambda s: s["probabilities"][0].__setitem__(0, 0.5)), "sum to one"),
        (lambda: changed(lambda s: s["log"]["visits"][0]["values"].pop()), "differ in length"),
        (lambda: changed(lambda s: s["log"]["visits"][4]["values"].__setitem__(0, -1)), "duration"),
        (lambda: changed(lambda s: s["fits"][0].update(state="other")), "does not list"),
        (lambda: changed(lambda s: s["fits"].pop(0)), "damaged"),
        (lambda: changed(lambda s: s["fits"].pop()), "the fit of .* is missing"),
        (lambda: changed(lambda s: s["fits"][0]["fit"]["sample"]["times"].pop()), "in length"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    path = tmp_path / "bad.json"
    path.write_bytes(content())
    with pytest.raises(sojourn.InputError, match=rf"bad\.json.*{message}"):
        sojourn.load(path)


def test_missing_places_are_named(workshop, tmp_path):
    with pytest.raises(sojourn.InputError, match=r"none\.json"):
        sojourn.load(tmp_path / "none.json")
    with pytest.raises(FileNotFoundError, match=r"study\.json"):
        workshop.save(tmp_path / "none" / "study.json")
    with pytest.raises(sojourn.InputError, match="not a regular file"):
        workshop.save(tmp_path)


def test_a_full_disk_leaves_the_old_file(workshop, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "study.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        workshop.save(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["study.json"])
