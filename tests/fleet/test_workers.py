"""The same results from any workers, and one unit's failure kept to itself."""

import os
import pickle
import signal
import subprocess
import sys
from dataclasses import replace

import joblib
import pytest
from threadpoolctl import threadpool_info

import sojourn
from sojourn.fleet import run


def test_two_processes_give_the_results_of_one(
    fit, frame, fleet, assert_same, before_chunk, tmp_path
):
    def sign_in(units):
        threads = max(pool["num_threads"] for pool in threadpool_info())
        (tmp_path / units[0]).write_text(f"{os.getpid()} {threads}")

    before_chunk(sign_in)
    assert_same(fit(frame, n_jobs=2), fleet)
    processes, threads = zip(*(p.read_text().split() for p in tmp_path.iterdir()), strict=True)
    assert str(os.getpid()) not in processes and threads == ("1", "1", "1")


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_the_users_backend_is_used(fit, frame, fleet, assert_same, backend):
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert_same(fit(frame), fleet)


def test_the_order_of_rows_does_not_matter(fit, frame, fleet, assert_same):
    assert_same(fit(frame.sample(frac=1, random_state=0)), fleet)
    shuffled = fleet.log.visits.sample(frac=1, random_state=0)
    assert_same(fit(replace(fleet.log, visits=shuffled)), fleet)


@pytest.mark.parametrize("shrink", [True, False])
def test_a_unit_does_not_depend_on_its_neighbours_in_a_chunk(
    data, assert_same, monkeypatch, shrink
):
    log = sojourn.read_log(data / "escalators.csv", state="symptom_category")
    log = replace(log, visits=log.visits[log.visits["unit"].isin(log.units[:3])])
    options = {"ready": "ON", "shrink": shrink, "components": range(1, 3)}
    together = sojourn.fit_fleet(log, **options)
    monkeypatch.setattr(run, "_MOST_UNITS", 1)
    assert_same(sojourn.fit_fleet(log, **options), together)


def test_a_worker_is_sent_only_its_chunk(fit, simulate, monkeypatch):
    sent = []

    def fit_chunk(*arguments):
        sent.append(pickle.dumps(arguments))
        raise ValueError("not fitted")

    monkeypatch.setattr(run, "fit_chunk", fit_chunk)
    sizes = []
    for units in (17, 128):
        sent.clear()
        fit(simulate(units).assign(driver="Jan Kowalski"))
        assert b"u00" in sent[0] and b"u16" not in sent[0] and b"Kowalski" not in sent[0]
        sizes.append(len(sent[0]))
    assert sizes[1] < 1.1 * sizes[0]


def test_progress_counts_up_to_every_unit(fit, frame):
    calls = []
    fit(frame, progress=lambda *call: calls.append(call))
    assert calls == [(0, 36), (16, 36), (32, 36), (36, 36)]


def test_an_error_costs_one_unit_which_the_next_run_retries(
    fit, frame, fleet, assert_same, before_chunk, tmp_path
):
    before_chunk(lambda units: 1 / ("u20" not in units))
    broken = fit(frame, store=tmp_path / "fleet.db")
    assert broken.failed == ["u20"] and "u20" not in broken.refitted
    assert broken.units.loc["u20", "status"] == "failed: ZeroDivisionError: division by zero"
    assert broken.units.loc["u20", ["readiness", "low", "high", "rank"]].isna().all()
    assert_same(broken, fleet, apart=["u20"])
    with pytest.raises(sojourn.InputError, match="'u20' has no study"):
        broken["u20"]
    before_chunk(lambda units: None)
    assert fit(frame, store=tmp_path / "fleet.db").refitted == ["u20"]


def test_a_unit_that_kills_its_worker_costs_only_itself(
    fit, frame, fleet, assert_same, before_chunk
):
    caller = os.getpid()

    def die(units):
        if "u33" in units and os.getpid() != caller:
            os.kill(os.getpid(), signal.SIGKILL)

    before_chunk(die)
    broken = fit(frame, n_jobs=2)
    assert broken.failed == ["u33"]
    assert "its worker died" in broken.units.loc["u33", "status"]
    assert_same(broken, fleet, apart=["u33"])


# The command, with workers that print their process number and then wait.
STALLED = """
import os, sys, time
from sojourn.cli import main
from sojourn.fleet import run
def stall(items, settings):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)
run._fit_states = stall
main(sys.argv[1:])
"""


@pytest.mark.parametrize(("how", "code"), [("Ctrl-C", 130), ("kill", -signal.SIGKILL)])
def test_workers_end_with_the_command(how, code):
    log = os.path.join(os.path.dirname(__file__), "version_1.csv")
    command = [sys.executable, "-c", STALLED, "fleet", log, "--ready", "up", "--jobs", "2"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A job that a shell runs in the background inherits a Ctrl-C that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            workers = {int(parent.stdout.readline()) for _ in range(2)}
            if how == "kill":
                parent.kill()
            else:
                os.killpg(parent.pid, signal.SIGINT)
            # The workers hold the pipes too, so these close only once all have ended.
            _, errors = parent.communicate(timeout=120)
        except BaseException:
            os.killpg(parent.pid, signal.SIGKILL)
            raise
    assert len(workers - {parent.pid}) == 2
    assert parent.returncode == code and "Traceback" not in errors
