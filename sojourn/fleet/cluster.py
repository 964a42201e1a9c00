"""joblib's Dask backend, made to raise where it would wait for ever."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from sojourn.errors import InputError
from sojourn.fleet.workers import NoWorkers, WorkerLost

# Seconds to wait for a scheduler to answer, and for a cluster with no worker to gain one.
PATIENCE = 20.0


class WatchedBackend(DaskDistributedBackend):
    """Tells joblib when a task has killed its workers, and when no worker is left.

    joblib's own backend does not call back for a task that the scheduler has given up on.
    """

    def __init__(self, client: Client) -> None:
        super().__init__(client=client, wait_for_workers_timeout=0)
        self._open: dict[Any, Callable[[Any], None]] = {}
        self._threads = 0
        self._stop = threading.Event()

    def _count_threads(self) -> int:
        if self.client.status != "running":
            return 0
        try:
            return sum(self.client.nthreads(callback_timeout=PATIENCE).values())
        except Exception:  # A closing client raises errors of several kinds.
            return 0

    def _wait_for_workers(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + PATIENCE
        while not (threads := self._count_threads()) and not stop.wait(0.2):
            if time.monotonic() > deadline:
                raise NoWorkers(f"the cluster has had no worker for {PATIENCE:g} s")
        self._threads = threads

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        # With a count of one, joblib would run the tasks in this process.
        return max(self._threads, 2)

    def configure(self, *args: Any, **options: Any) -> int:
        self._wait_for_workers(threading.Event())
        return super().configure(*args, **options)

    def _watch(self, stop: threading.Event) -> None:
        try:
            while not stop.wait(1.0):
                self._wait_for_workers(stop)
        except NoWorkers as error:
            for callback in list(self._open.values()):
                callback(error)

    def start_call(self) -> None:
        super().start_call()
        self._open, self._stop = {}, threading.Event()
        threading.Thread(target=self._watch, args=(self._stop,), daemon=True).start()

    def stop_call(self) -> None:
        self._stop.set()
        super().stop_call()

    def submit(self, func: Any, callback: Any = None) -> Any:
        # joblib 1.4 knows this method as apply_async.
        send = getattr(DaskDistributedBackend, "submit", None) or DaskDistributedBackend.apply_async
        future = send(self, func, callback)
        self._open[future] = callback

        def finished(_: Any) -> None:
            self._open.pop(future, None)
            if error := future.exception():
                callback(error)

        future.add_done_callback(finished)
        return future

    apply_async = submit

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, NoWorkers):
            raise out
        if isinstance(out, BaseException):
            from concurrent.futures import CancelledError

            from distributed import KilledWorker

            raise WorkerLost(str(out)) if isinstance(out, KilledWorker | CancelledError) else out
        return super().retrieve_result_callback(out)


@contextmanager
def on_cluster(scheduler: str | Client) -> Iterator[None]:
    """Send joblib's tasks to the scheduler at an address, or through a client that stays open."""
    if isinstance(scheduler, Client):
        with parallel_config(backend=WatchedBackend(scheduler)):
            yield
        return
    try:
        client = Client(scheduler, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from error
    try:
        with on_cluster(client):
            yield
    finally:
        client.close()
