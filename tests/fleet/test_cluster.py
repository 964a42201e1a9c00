"""The same call on a real Dask scheduler, with two worker processes on loopback."""

import os
import signal
import socket
import threading
from concurrent.futures import Future

import joblib
import pytest

from sojourn import InputError

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path_factory.mktemp("dask")),
        silence_logs=50,
        # By default a task may kill four workers, and each takes seconds to come back.
        scheduler_kwargs={"allowed_failures": 0, "dashboard": False},
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        cluster.scale(2)
        connected.wait_for_workers(2, timeout=120)
        yield connected


def without_hanging(call, *arguments, **options):
    """A hang fails this test instead of stalling the suite."""
    outcome = Future()

    def run():
        try:
            outcome.set_result(call(*arguments, **options))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(timeout=300)


def test_the_command_runs_on_the_workers_and_the_client_keeps_the_store(
    cli, client, fit, frame, fleet, assert_same, before_chunk, tmp_path
):
    frame.to_parquet(log := tmp_path / "log.parquet")
    before_chunk(lambda units: (tmp_path / f"{os.getpid()}.pid").touch())
    options = ["--family", "lognormal", "--components", 1, "--store", tmp_path / "fleet.db"]
    address = client.scheduler.address
    assert cli("fleet", log, "--ready", "up", *options, "--scheduler", address).code == 0
    ran = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert ran and ran <= set(client.run(os.getpid).values())
    stored = fit(frame, store=tmp_path / "fleet.db")
    assert stored.refitted == []
    assert_same(stored, fleet)


def test_a_worker_lost_in_mid_run_costs_nothing(
    client, fit, frame, fleet, assert_same, before_chunk, tmp_path
):
    caller, mark = os.getpid(), tmp_path / "died"

    def die_once(units):
        if "u20" in units and os.getpid() != caller and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    before_chunk(die_once)
    assert_same(without_hanging(fit, frame, scheduler=client), fleet)
    assert mark.exists() and client.status == "running"


def test_a_unit_that_kills_its_workers_fails_alone_under_joblibs_own_backend(
    client, fit, frame, fleet, assert_same, before_chunk, monkeypatch
):
    # On a busy machine the workers can take longer than usual to come back.
    monkeypatch.setattr("sojourn.fleet.cluster.PATIENCE", 120.0)
    caller = os.getpid()

    def die(units):
        if "u33" in units and os.getpid() != caller:
            os.kill(os.getpid(), signal.SIGKILL)

    def run():
        with joblib.parallel_config(backend="dask"):
            return fit(frame)

    before_chunk(die)
    broken = without_hanging(run)
    assert broken.failed == ["u33"]
    assert_same(broken, fleet, apart=["u33"])


def test_with_every_worker_gone_the_rest_fail_and_the_next_run_resumes(
    cluster, client, fit, frame, fleet, assert_same, monkeypatch, tmp_path
):
    def progress(done, total):
        if not done:
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            monkeypatch.setattr("sojourn.fleet.cluster.PATIENCE", 1.0)

    store = tmp_path / "fleet.db"
    stranded = without_hanging(fit, frame, scheduler=client, store=store, progress=progress)
    assert stranded.failed == list(fleet)
    assert stranded.units["status"].str.contains("no worker").all()
    resumed = fit(frame, store=store)
    assert "fit was kept" in resumed.notes[0]
    assert_same(resumed, fleet)


def test_a_scheduler_that_does_not_answer_is_named(fit, frame, monkeypatch):
    monkeypatch.setattr("sojourn.fleet.cluster.PATIENCE", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at '{address}'"):
            fit(frame, scheduler=address)
