"""Reruns, interrupted runs, and stores that must be refused."""

import errno
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from sojourn import InputError, read_log

HERE = Path(__file__).parent
RUN = """
import os, resource, signal, sqlite3, sys
import sojourn
log, store = sys.argv[1:]
progress = lambda done, total: None
{setup}
sojourn.fit_fleet(log, ready="up", family="lognormal", components=1, store=store, progress=progress)
"""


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


@pytest.fixture
def elsewhere(frame, store):
    """Run on `frame` and `store` in another process, after some lines of code."""
    frame.to_parquet(log := store.with_name("log.parquet"))

    def run(setup=""):
        command = [sys.executable, "-c", RUN.format(setup=setup), log, store]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    return run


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
    assert down and fit(later(100), store=used).refitted == down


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


def test_a_run_resumes_after_kill_9_in_the_middle_of_a_write(elsewhere, store, assert_resumes):
    # With a cache of one page, the unfinished transaction has already spilled into the file.
    setup = """
connect, written = sqlite3.connect, []
def trace(statement):
    written.extend([1] * statement.startswith("INSERT OR REPLACE INTO units"))
    if len(written) == 32:
        os.kill(os.getpid(), signal.SIGKILL)
def traced(*arguments, **options):
    db = connect(*arguments, **options)
    db.execute("PRAGMA cache_size = 1")
    db.set_trace_callback(trace)
    return db
sqlite3.connect = traced
"""
    assert elsewhere(setup).returncode == -signal.SIGKILL
    assert Path(f"{store}-journal").stat().st_size > 0
    assert_resumes()


def test_a_run_resumes_after_the_system_refuses_a_write(elsewhere, assert_resumes):
    setup = """
def progress(done, total):
    if done:
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(store) + 5000,) * 2)
"""
    assert "is the disk full?" in elsewhere(setup).stderr.splitlines()[-1]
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


def test_a_second_writer_is_refused_even_before_the_first_has_written(
    fit, frame, used, filled, elsewhere
):
    errors = []

    def second(done, total):
        errors.append(elsewhere().stderr)
        with pytest.raises(InputError, match="in use by another run"):
            fit(frame, store=used)

    assert fit(frame, store=used, progress=second).refitted == []
    assert "InputError" in errors[0] and "in use by another run" in errors[0]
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


def test_a_store_of_format_version_1_opens(fit, store):
    """version_1.db was written by a run on version_1.csv. It must never be written again."""
    shutil.copy(HERE / "version_1.db", store)
    kept = fit(HERE / "version_1.csv", store=store)
    assert kept.refitted == [] and store.read_bytes() == (HERE / "version_1.db").read_bytes()
    # Read straight from the file, so that nothing here depends on what the fitter finds today.
    with closing(sqlite3.connect(store)) as db:
        rows = db.execute("SELECT name, data FROM units").fetchall()
    stored = {unit: json.loads(zlib.decompress(data))["readiness"] for unit, data in rows}
    assert list(kept) == sorted(stored) == ["u00", "u01", "u02"]
    for unit, figures in stored.items():
        assert kept.units.loc[unit, ["readiness", "low", "high"]].tolist() == figures
        assert kept[unit].readiness == pytest.approx(figures[0])
