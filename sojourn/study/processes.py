"""joblib's workers, made to leave Ctrl-C to their parent and to end when it does."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

from joblib import Parallel, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend

_SECONDS_BETWEEN_CHECKS = 0.5


def _follow(parent: int) -> None:
    """In a new worker: ignore Ctrl-C, and exit once the parent has gone."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. A process started within it never receives one."""
    in_main = threading.current_thread() is threading.main_thread()
    if os.name != "posix" or not in_main or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    # Starting this helper of multiprocessing would lift the mask.
    resource_tracker.ensure_running()
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


class _Followers(LokyBackend):
    """A terminal sends Ctrl-C to every process, and a worker would answer with a traceback."""

    def configure(self, *args: Any, **options: Any) -> int:
        with _ctrl_c_deferred():
            return super().configure(*args, **options, initializer=_follow, initargs=(os.getpid(),))

    def submit(self, *args: Any, **options: Any) -> Any:
        # Workers start with the first task. joblib 1.4 knows this method as apply_async.
        send = getattr(LokyBackend, "submit", None) or LokyBackend.apply_async
        with _ctrl_c_deferred():
            return send(self, *args, **options)

    apply_async = submit


def _parallel(n_jobs: int | None, **options: Any) -> Parallel:
    """The user's choice of backend, or our form of the default one."""
    backend, configured = get_active_backend()
    n_jobs = configured if n_jobs is None else n_jobs
    plain = type(backend) is LokyBackend and not getattr(backend, "backend_kwargs", None)
    if plain and n_jobs not in (None, 1):
        threads = backend.inner_max_num_threads
        own = _Followers(nesting_level=backend.nesting_level, inner_max_num_threads=threads)
        return Parallel(n_jobs, backend=own, **options)
    return Parallel(n_jobs, **options)


def as_finished(
    calls: Iterable[Any], n_jobs: int | None, *, ordered: bool = True, **options: Any
) -> Generator[Any, None, None]:
    """The results of joblib's `delayed` calls, as they come. Closing it stops the workers."""
    try:
        kind = "generator" if ordered else "generator_unordered"
        parallel = _parallel(n_jobs, return_as=kind, **options)
    except ValueError:  # The multiprocessing backend gives its results only at the end.
        waiting = iter(calls)
        while wave := list(islice(waiting, 2 * effective_n_jobs(n_jobs))):
            yield from Parallel(n_jobs)(wave)
        return
    finished = parallel(calls)
    try:
        for result in finished:  # noqa: UP028 (`yield from` would close it outside the filter)
            yield result
    finally:
        with warnings.catch_warnings():
            # Stopped early, joblib advises on the tasks that it cancelled.
            warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning)
            finished.close()
