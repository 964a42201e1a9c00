"""Batches run through joblib, so that an error or a dead worker costs only the item at fault."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

from joblib import delayed
from threadpoolctl import ThreadpoolController

from sojourn.study.processes import as_finished

# A worker can die for reasons of its own, so an item is blamed only if it kills so many alone.
_TRIES_ALONE = 2


class WorkerLost(BrokenExecutor):
    """A task's worker died."""


class NoWorkers(ConnectionError):
    """Nothing is left to run tasks on."""


@dataclass(frozen=True)
class Failure:
    """Stands for the result of an item that could not be done."""

    reason: str


class Task(NamedTuple):
    """`function(items, *shared)` gives one result for each item. `keys` name the items."""

    function: Callable[..., list[Any]]
    keys: list[Any]
    items: list[Any]
    shared: tuple[Any, ...]

    def singly(self) -> list["Task"]:
        pairs = zip(self.keys, self.items, strict=True)
        return [self._replace(keys=[key], items=[item]) for key, item in pairs]

    def failed(self, reason: str) -> dict[Any, Any]:
        return dict.fromkeys(self.keys, Failure(reason))


def _attempt(task: Task) -> dict[Any, Any]:
    try:
        return dict(zip(task.keys, task.function(task.items, *task.shared), strict=True))
    except Exception as error:  # A user's own family can raise anything.
        if len(task.items) == 1:
            return task.failed(f"{type(error).__name__}: {error}")
    return {key: result for one in task.singly() for key, result in _attempt(one).items()}


def _in_worker(place: int, task: Task) -> tuple[int, dict[Any, Any]]:
    with ThreadpoolController().limit(limits=1):
        return place, _attempt(task)


def _results(
    tasks: dict[int, Task], n_jobs: int | None, sent: set[int]
) -> Generator[tuple[int, dict[Any, Any]], None, None]:
    """Each task's place and results as it finishes. `sent` collects the places handed out."""

    def calls() -> Iterator[Any]:
        for place, task in tasks.items():
            sent.add(place)
            yield delayed(_in_worker)(place, task)

    return as_finished(calls(), n_jobs, ordered=False, batch_size=1, max_nbytes=None)


def _alone(task: Task, n_jobs: int | None) -> Iterator[dict[Any, Any]]:
    """Run a task with no other beside it, and if its worker dies, each of its items by itself."""
    for _ in range(_TRIES_ALONE if len(task.items) == 1 else 1):
        try:
            ((_, results),) = _results({0: task}, n_jobs, set())
        except BrokenExecutor:
            continue
        yield results
        return
    if len(task.items) == 1:
        yield task.failed("its worker died each time that it was tried")
    else:
        for one in task.singly():
            yield from _alone(one, n_jobs)


def run_tasks(tasks: list[Task], n_jobs: int | None) -> Generator[dict[Any, Any], None, None]:
    """Results by key, a batch at a time, in any order. Every key gets a result or a `Failure`."""
    pending = dict(enumerate(tasks))
    done: set[Any] = set()
    try:
        while pending:
            sent: set[int] = set()
            try:
                with closing(_results(dict(pending), n_jobs, sent)) as finished:
                    for place, results in finished:
                        del pending[place]
                        yield results
            except BrokenExecutor:
                # One death ends joblib's whole call, and any task that was out may be the cause.
                for place in sorted(sent & pending.keys()) or [min(pending)]:
                    for results in _alone(pending[place], n_jobs):
                        done.update(results)
                        yield results
                    del pending[place]
    except NoWorkers as error:
        for task in pending.values():
            yield {key: why for key, why in task.failed(str(error)).items() if key not in done}
