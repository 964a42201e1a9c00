"""Independent fits run through joblib, with their progress reported."""

import sys
from collections.abc import Callable, Generator
from contextlib import closing
from numbers import Integral
from typing import Any, TypeVar

from sojourn.errors import InputError

Progress = Callable[[int, int], None]
Result = TypeVar("Result")


def check_jobs(n_jobs: Any) -> None:
    """Refuse what is not a number of workers."""
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise InputError(f"n_jobs is {n_jobs!r}; give a number of workers, or -1 for every core")


def _results(
    work: Callable[..., Result], tasks: list[tuple], n_jobs: int | None
) -> Generator[Result, None, None]:
    # joblib takes a tenth of a second to import, and cannot have been configured before that.
    if n_jobs in (None, 1) and "joblib" not in sys.modules:
        return (work(*task) for task in tasks)
    from joblib import delayed

    from sojourn.study.processes import as_finished

    return as_finished((delayed(work)(*task) for task in tasks), n_jobs)


def run_all(
    work: Callable[..., Result], tasks: list[tuple], n_jobs: int | None, progress: Progress | None
) -> list[Result]:
    """`work(*task)` for each task, in order."""
    report = progress or (lambda done, total: None)
    report(0, len(tasks))
    results = []
    with closing(_results(work, tasks, n_jobs)) as finished:
        for result in finished:
            results.append(result)
            report(len(results), len(tasks))
    return results
