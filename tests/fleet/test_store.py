"""Reruns, interrupted runs, and stores that must be refused."""

import errno
import json
import multiprocessing
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import warnings
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, read_log
from sojourn.fleet.store import Store

HERE = Path(__file__).parent


@pytest.fixture
def store(tmp_path):
    return tmp_path / "fleet.db"


@pytest.fixture(scope="module")
def filled(fit, frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("filled") / "fleet.db"
    fit(frame, store=path)
    return path.read_bytes()


@pytest.fixture
def used(store, filled):
    """A store that holds a whole run on `frame`."""
    store.write_bytes(filled)
    return store


def elsewhere(work):
    """The exit code of a process that does this work. A fork spares it the imports."""
    process = multiprocessing.get_context("fork").Process(target=work)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        process.start()
    process.join(120)
    process.kill()
    return process.exitcode


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


def test_an_unchanged_rerun_fits_and_writes_nothing(
    fit, frame, fleet, used, filled, assert_same, monkeypatch
):
    for name in ("fit_chunk", "fit_reference"):
        monkeypatch.setattr(f"sojourn.fleet.run.{name}", None)
    again = fit(frame.sample(frac=1, random_state=0), store=used)
    assert again.refitted == [] and used.read_bytes() == filled
    assert_same(again, fleet)
    assert again["u03"].readiness == fleet["u03"].readiness


def test_only_changed_and_new_units_are_refitted(fit, simulate, fleet, used):
    frame = simulate(37, odd={3: {"repair": 3}, 7: {"repair": 2}})
    again = fit(frame[frame["unit"] != "u00"], store=used)
    assert again.refitted == ["u07", "u36"] and "u00" not in again
    assert again.units.loc["u07", "readiness"] < fleet.units.loc["u07", "readiness"]
    assert again.study.readiness == fleet.study.readiness
    notes = " ".join(again.notes)
    assert "fit was kept" in notes and "1 unit in the store but not in the log" in notes


def test_a_running_visit_causes_a_refit_once_it_matters(fit, frame, used):
    def later(hours):
        return frame.assign(end=frame["end"] + hours * frame["censored"])

    soon = fit(later(1), store=used)
    assert soon.refitted == [] and any("36 units not refitted" in note for note in soon.notes)
    down = frame.loc[frame["censored"] & (frame["state"] != "up"), "unit"].tolist()
    assert down and fit(later(50), store=used).refitted == down


@pytest.mark.parametrize(
    ("options", "renewed"),
    [
        ({"ready": ["up", "service"]}, False),
        ({"level": 0.8}, False),
        ({"shrink": False}, False),
        ({"rng": 1}, False),
        ({"family": "gamma"}, True),
    ],
)
def test_changed_options_refit_every_unit(fit, simulate, store, assert_same, options, renewed):
    frame = simulate(3)
    fit(frame, store=store)
    again = fit(frame, store=store, **options)
    assert len(again.refitted) == 3
    assert any("options have changed" in note for note in again.notes) == renewed
    assert_same(again, fit(frame, **options))


def test_another_unit_of_time_is_no_shift(fit, simulate, store):
    frame = simulate(3)
    for unit in ("h", "d", "min"):
        fleet = fit(read_log(frame, time_unit=unit, number_unit="h"), store=store)
        assert len(fleet.refitted) == 3 and fleet.shifted.empty


def test_the_fleets_fit_is_renewed_on_request(fit, simulate, store, assert_same):
    fit(simulate(4), store=store)
    frame = simulate(4, 3300)
    assert_same(fit(frame, store=store, refit_fleet=True), fit(frame))


def test_the_fleets_fit_is_renewed_past_the_threshold_of_drift(fit, simulate, store, assert_same):
    first = fit(simulate(8), store=store)
    # Doubling a log-normal time of σ = 0.5 moves its curve by 2Φ(ln 2) − 1 = 0.51.
    slower = simulate(8, odd={n: {"repair": 2} for n in range(8)})
    assert fit(slower, store=store, drift=0.6).study.readiness == first.study.readiness
    renewed = fit(slower, store=store)
    assert "the law of 'repair' has drifted" in renewed.notes[0]
    assert_same(renewed, fit(slower))


def test_a_new_state_renews_the_fleets_fit(fit, simulate, store):
    frame = simulate(3)
    fit(frame, store=store)
    frame.loc[1, "state"] = "towed"
    assert "states have changed" in fit(frame, store=store).notes[0]


@pytest.fixture
def assert_resumes(fit, frame, fleet, store, assert_same):
    """That the first chunk of 16 units was kept, and that the next run ends as an unbroken one."""

    def check():
        resumed = fit(frame, store=store)
        assert resumed.refitted == list(fleet)[16:]
        assert_same(resumed, fleet)

    return check


def test_a_run_resumes_after_ctrl_c(fit, frame, store, assert_resumes):
    def progress(done, total):
        if done:
            signal.default_int_handler(signal.SIGINT, None)

    with pytest.raises(KeyboardInterrupt):
        fit(frame, store=store, progress=progress)
    assert_resumes()


def test_a_run_resumes_after_kill_9_in_the_middle_of_a_write(fit, frame, store, assert_resumes):
    connect, written = sqlite3.connect, []

    def trace(statement):
        written.extend([1] * statement.startswith("INSERT OR REPLACE INTO units"))
        if len(written) == 32:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        # With a cache of one page, the unfinished transaction has already spilled into the file.
        db.execute("PRAGMA cache_size = 1")
        db.set_trace_callback(trace)
        return db

    def work():
        sqlite3.connect = traced
        fit(frame, store=store, progress=False)

    assert elsewhere(work) == -signal.SIGKILL
    assert Path(f"{store}-journal").stat().st_size > 0
    assert_resumes()


def test_a_run_resumes_after_the_system_refuses_a_write(fit, frame, store, assert_resumes):
    def limit(done, total):
        if done:
            resource.setrlimit(resource.RLIMIT_FSIZE, (store.stat().st_size + 5000,) * 2)

    def work():
        with pytest.raises(OSError, match="is the disk full"):
            fit(frame, store=store, progress=limit)

    assert elsewhere(work) == 0
    assert_resumes()


def test_a_run_resumes_after_a_full_disk(fit, frame, store, assert_resumes, monkeypatch):
    connect, opened = sqlite3.connect, []

    def watched(*arguments, **options):
        opened.append(connect(*arguments, **options))
        return opened[-1]

    def fill(done, total):
        if done:
            opened[0].execute("PRAGMA max_page_count = 1")

    monkeypatch.setattr(sqlite3, "connect", watched)
    with pytest.raises(OSError, match="next run resumes") as caught:
        fit(frame, store=store, progress=fill)
    assert caught.value.errno == errno.ENOSPC
    assert_resumes()


def test_a_second_writer_is_refused_even_before_the_first_has_written(fit, frame, used, filled):
    errors = []

    def second(done, total):
        with pytest.raises(InputError, match="in use by another run"):
            fit(frame, store=used)
        code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('VACUUM')"
        errors.append(subprocess.run([sys.executable, "-c", code, used], capture_output=True))

    assert fit(frame, store=used, progress=second).refitted == []
    assert b"database is locked" in errors[0].stderr
    assert used.read_bytes() == filled


def overwritten(path, at):
    data = bytearray(path.read_bytes())
    data[at : at + 3000] = b"\xa5" * 3000
    path.write_bytes(data)


DAMAGE = {
    "text": (lambda path: path.write_text("unit,state\n" * 50), "not a fleet store"),
    "one byte": (lambda path: path.write_text("x"), "not a fleet store"),
    "two bytes": (lambda path: path.write_text("x\n"), "not a fleet store"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "damaged"),
    "a page overwritten": (lambda path: overwritten(path, 4096), "damaged"),
    "a record overwritten": (lambda path: overwritten(path, 40_000), "damaged"),
    "a record replaced": (
        lambda path: execute(path, "UPDATE units SET data = x'00' WHERE name = 'u05'"),
        "the entry 'u05'",
    ),
    "a table dropped": (lambda path: execute(path, "DROP TABLE units"), "damaged"),
    "foreign": (lambda path: execute(path, "PRAGMA application_id = 7"), "another program's"),
    "newer": (lambda path: execute(path, "PRAGMA user_version = 3"), "version 3, from a newer"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_store_that_cannot_be_read_is_left_as_it_was(fit, frame, used, kind):
    damage, message = DAMAGE[kind]
    damage(used)
    before = used.read_bytes()
    with pytest.raises(InputError, match=message):
        fit(frame, store=used)
    assert used.read_bytes() == before and list(used.parent.iterdir()) == [used]


def test_a_store_must_be_a_file_in_a_folder_that_exists(fit, frame, tmp_path):
    with pytest.raises(InputError, match="not a regular file"):
        fit(frame, store=tmp_path)
    with pytest.raises(InputError, match="its folder does not exist"):
        fit(frame, store=tmp_path / "missing" / "fleet.db")


def stored(path):
    with closing(Store(path)) as kept:
        return {name: record.to_dict() for name, (_, record) in kept.units.items()}


def test_a_flipped_bit_is_refused_or_changes_nothing(store):
    whole = (HERE / "version_2.db").read_bytes()
    store.write_bytes(whole)
    expected, refused = stored(store), 0
    places = [*range(0, 100, 7), *range(3800, len(whole), 797), whole.index(b"u01") + 5]
    for place in places:
        store.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert stored(store) == expected
        except InputError:
            refused += 1
    assert refused > len(places) / 3


# Each version_N.db was written by `fit` on version_1.csv, and must never be written again.


def test_a_store_of_version_1_opens_whole_and_its_fits_are_renewed(fit, store, assert_same):
    shutil.copy(HERE / "version_1.db", store)
    with closing(sqlite3.connect(store)) as db:
        rows = db.execute("SELECT name, data FROM units").fetchall()
    old = {unit: json.loads(zlib.decompress(data)) for unit, data in rows}
    for unit, record in stored(store).items():
        assert list(record["readiness"]) == old[unit]["readiness"]
    renewed = fit(HERE / "version_1.csv", store=store)
    assert renewed.refitted == sorted(old) == ["u00", "u01", "u02"]
    assert renewed.notes[0].kind == "renewed" and "another version" in renewed.notes[0]
    assert_same(renewed, fit(HERE / "version_1.csv"))
    assert all(own["baseline"] == old[unit]["baseline"] for unit, own in stored(store).items())
    assert fit(HERE / "version_1.csv", store=store).refitted == []


def test_shifts_are_judged_against_the_history_in_a_store_of_version_1(fit, store):
    shutil.copy(HERE / "version_1.db", store)
    frame = pd.read_csv(HERE / "version_1.csv")
    edges = frame["end"].max() + np.cumsum([0, *np.tile([80, 90], 8) + np.arange(16)])
    later = {"unit": "u01", "state": ["up", "repair"] * 8, "start": edges[:-1], "end": edges[1:]}
    fleet = fit(pd.concat([frame, pd.DataFrame(later).assign(censored=False)]), store=store)
    assert fleet.shifted["state"].to_dict() == {"u01": "repair"}


def test_a_shift_outlives_the_renewal_of_the_fits(fit, simulate, store):
    change = {"odd": {1: {"repair": 5}}, "since": 2000}
    fit(simulate(3, 2000, **change), store=store)
    found = fit(frame := simulate(3, 6000, **change), store=store).shifted
    assert found.index.tolist() == ["u01"]
    assert fit(frame, store=store, family="gamma").shifted.equals(found)


def test_a_store_of_version_2_is_used_as_it_is(fit, store):
    shutil.copy(HERE / "version_2.db", store)
    kept = fit(HERE / "version_1.csv", store=store)
    assert kept.refitted == [] and store.read_bytes() == (HERE / "version_2.db").read_bytes()
    for unit, record in stored(store).items():
        assert kept[unit].readiness == pytest.approx(record["readiness"][0])
