"""`sojourn.fit_fleet`: fit the fleet, then the units that need it, and keep the results."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from numbers import Real
from typing import Any

import numpy as np
from joblib.parallel import get_active_backend

from sojourn.errors import InputError
from sojourn.fitting import Sample
from sojourn.fleet.chunks import Job, fit_chunk
from sojourn.fleet.members import WHOLE, Members
from sojourn.fleet.records import Record
from sojourn.fleet.reference import METHOD, Reference, StateReference, StateVisits, fit_reference
from sojourn.fleet.result import Fleet, Outcome
from sojourn.fleet.settings import Settings, digest
from sojourn.fleet.store import Store
from sojourn.fleet.workers import Failure, Task, run_tasks
from sojourn.keywords import NOT_FOR_STATES, takes_fit_options
from sojourn.laws.base import Seed
from sojourn.logs import Log, read_log
from sojourn.notes import Note, counted, listed, option, quoted
from sojourn.study.analysis import Progress, options_for
from sojourn.study.parallel import check_jobs
from sojourn.study.record.means import record_means
from sojourn.study.record.opening import opening_of, opening_outages
from sojourn.study.record.stops import failure_times_only
from sojourn.study.study import known_states

# A larger chunk spreads the cost of each step of the fitter over more units. A smaller one is less
# to lose in a crash, and to wait for at the end. So a group is cut into about _CHUNKS of them.
_CHUNKS, _FEWEST_UNITS, _MOST_UNITS, _MOST_VISITS = 8, 16, 128, 50_000


def _share(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"{name} is {value!r}; it must lie between 0 and 1")
    return float(value)


def _backend(scheduler: Any) -> AbstractContextManager[None]:
    if scheduler is None:
        active = get_active_backend()[0]
        if type(active).__name__ != "DaskDistributedBackend":
            return nullcontext()
        scheduler = active.client
    elif scheduler == "":
        raise InputError("scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    try:
        from sojourn.fleet.cluster import on_cluster
    except ImportError as error:
        raise InputError(
            f'{option("scheduler")} needs Dask: pip install ".[dask]" in a clone ({error})'
        ) from error
    return on_cluster(scheduler)


@contextmanager
def _reporter(progress: bool | Progress) -> Iterator[Progress]:
    if callable(progress) or not progress:
        yield progress if callable(progress) else lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    shown = console.is_terminal or console.is_jupyter
    with Bar(console=console, transient=True, disable=not shown) as bar:
        task = bar.add_task("Fitting units", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _fit_states(items: list[StateVisits], settings: Settings) -> list[StateReference]:
    return [fit_reference(item, settings) for item in items]


def _title(group: str) -> str:
    return "The fleet-level fit" if group == WHOLE else f"The fit of the group {quoted(group)}"


def _stale_groups(
    members: Members, store: Store, settings: Settings, drift: float, forced: bool
) -> dict[str, str]:
    """The groups whose fit is missing or no longer holds, and for the latter the reason."""
    stale = {}
    for group, log in members.logs.items():
        key, kept = store.fleets.get(group, ("", None))
        if kept is None:
            stale[group] = ""
        elif kept.method != METHOD:
            stale[group] = "the stored fits were made by the method of another version of Sojourn"
        elif forced or key != settings.of_laws:
            stale[group] = "a new one was asked for" if forced else "the options have changed"
        elif reason := next(kept.drift(log, drift), ""):
            stale[group] = reason
    return stale


def _fit_groups(
    groups: list[str], members: Members, store: Store, settings: Settings, n_jobs: int | None
) -> None:
    """Fit each state of these groups, and commit a group as soon as it is whole."""
    tasks, states = [], {group: members.logs[group].states for group in groups}
    for group in groups:
        log = members.logs[group]
        visits, records = log.visits[members.plain.columns], record_means(log, opening_of(log))
        opens, between = opening_outages(log)
        for state in states[group]:
            unseen = visits["unit"][opens & (state == between)].tolist()
            own = visits[visits["state"] == state].drop(columns="start")
            item = StateVisits(state, own, states[group], records.get(state), unseen)
            tasks.append(Task(_fit_states, [(group, state)], [item], (settings,)))
    tasks.sort(key=lambda task: -len(task.items[0].visits))
    parts: dict[str, dict[str, StateReference]] = {group: {} for group in groups}
    with closing(run_tasks(tasks, n_jobs)) as finished:
        for results in finished:
            for (group, state), part in results.items():
                if isinstance(part, Failure):
                    raise InputError(f"{_title(group)} failed in {quoted(state)}: {part.reason}")
                parts[group][state] = part
                if len(parts[group]) == len(states[group]):
                    reference = Reference({name: parts[group][name] for name in states[group]})
                    store.commit("fleets", {group: (settings.of_laws, reference)})


def _chunks(units: list[str], members: Members) -> Iterator[list[str]]:
    """Runs of units in order of name. They do not depend on the number of workers."""
    chunk: list[str] = []
    visits, size = 0, min(max(-(-len(units) // _CHUNKS), _FEWEST_UNITS), _MOST_UNITS)
    for unit in units:
        chunk.append(unit)
        visits += members.rows[unit].stop - members.rows[unit].start
        if len(chunk) == size or visits >= _MOST_VISITS:
            yield chunk
            chunk, visits = [], 0
    if chunk:
        yield chunk


def _fit_units(
    members: Members, store: Store, settings: Settings, n_jobs: int | None, report: Progress
) -> tuple[list[str], dict[str, str]]:
    """Fit and commit the units with no current record. Gives those fitted, and the failures."""
    keys, common = {}, settings.of_units
    stale: dict[str, list[str]] = {group: [] for group in members.compared}
    for unit, group in members.groups.items():
        own = members.digests[unit], members.before.get(unit)
        keys[unit] = digest(common, store.fleets[group][1].key, *own)
        key, record = store.units.get(unit, ("", None))
        if record is None or key != keys[unit] or members.outgrown(unit, record, settings.ready):
            stale[group].append(unit)

    def job(unit: str) -> Job:
        _, old = store.units.get(unit, ("", None))
        states = store.fleets[members.groups[unit]][1].states
        history = members.history.subset(members.rows[unit], states, members.before.get(unit))
        if old and old.time_unit == members.log.time_unit:
            return Job(unit, history, old.baseline, old.shift)
        return Job(unit, history, {}, None)

    tasks = [
        Task(fit_chunk, chunk, list(map(job, chunk)), (store.fleets[group][1].light, settings))
        for group, units in stale.items()
        for chunk in _chunks(units, members)
    ]
    fitted: list[str] = []
    failed: dict[str, str] = {}
    total = sum(map(len, stale.values()))
    report(0, total)
    with closing(run_tasks(tasks, n_jobs)) as finished:
        for results in finished:
            failed |= {unit: r.reason for unit, r in results.items() if isinstance(r, Failure)}
            good = {unit: (keys[unit], r) for unit, r in results.items() if unit not in failed}
            store.commit("units", good)
            fitted += good
            report(len(fitted) + len(failed), total)
    return sorted(fitted), failed


def _run_notes(
    members: Members, store: Store, renewed: dict[str, str], records: dict[str, Record]
) -> Iterator[Note]:
    """What was kept from the store, and what was renewed."""
    for group, reason in renewed.items():
        if reason:
            yield Note(f"{_title(group)} was renewed: {reason}.", "renewed")
    if WHOLE not in renewed:
        text = f"The stored fleet-level fit was kept; {option('refit_fleet', True)} renews it."
        yield Note(text, "kept")
    if grown := [unit for unit, record in records.items() if members.growth(unit, record)]:
        text = (
            f"{counted(len(grown), 'unit')} not refitted, where the only change is a small one in "
            "the length of the visit still running."
        )
        yield Note(text, "not_refitted", len(grown))
    if gone := sorted(store.units.keys() - members.rows.keys()):
        text = (
            f"{counted(len(gone), 'unit')} in the store but not in the log, left out of the "
            f"results ({listed(gone, 3)})."
        )
        yield Note(text, "not_in_log", len(gone))


@takes_fit_options(without=NOT_FOR_STATES)
def fit_fleet(
    log: Any,
    *,
    ready: Any,
    group: str | None = None,
    shrink: bool = True,
    level: float = 0.95,
    fdr: float = 0.05,
    store: str | os.PathLike[str] | None = None,
    refit_fleet: bool = False,
    drift: float = 0.05,
    n_jobs: int | None = None,
    scheduler: Any = None,
    progress: bool | Callable[[int, int], None] = True,
    resolution: float | str = "auto",
    rng: Seed = 0,
    **options: Any,
) -> Fleet:
    """Make a study of every unit in a log, rank the units, and flag those that differ.

    Parameters
    ----------
    log
        A `Log`, or a path or DataFrame that `read_log` understands with no options.
    ready
        The state, or the states, in which a unit is ready.
    group
        A column of the log, such as a depot. Each group gets a study, and its units are shrunk
        toward it and tested against it.
    shrink
        Shrink each unit's laws and transition rows toward the fleet's. False fits them separately.
    level
        Of each unit's interval for readiness.
    fdr
        The false-discovery rate of the flags, and of the list of units that have shifted.
    store
        An SQLite file, made if need be. With it, only the units that have changed are fitted.
    refit_fleet, drift
        The stored fleet-level fit is kept unless `refit_fleet` is set, or a state's survival
        curve, transition row or mean has moved by more than `drift` + 1/√n, for n whole visits.
    n_jobs
        The number of workers, as in joblib; `joblib.parallel_config` applies.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, to run the work on.
    progress
        Whether to draw a bar in a terminal or notebook, or a function progress(done, total).
    **options
        They apply to every state, with times in the log's unit, as in `sojourn.analyze`.
    rng
        The seed of the intervals. A unit's draws depend only on it and on the unit's name.

    Examples
    --------
    >>> log = sojourn.examples.depot_log()  # simulated
    >>> fleet = sojourn.fit_fleet(log, ready="running", family="lognormal", components=1)
    >>> fleet.units.columns[:4].tolist()
    ['readiness', 'low', 'high', 'observed_readiness']
    """
    check_jobs(n_jobs)
    if not (isinstance(drift, Real) and drift >= 0):
        raise InputError(f"drift is {drift!r}; give a distance between curves, such as 0.05")
    if not isinstance(shrink, bool | np.bool_):
        raise InputError(f"shrink is {shrink!r}; give True or False")
    if options.pop("by", "state") != "state":
        raise InputError(
            f"a fleet has one law a state; to split it by a column, use {option('group')}"
        )
    level, fdr = _share("level", level), _share("fdr", fdr)
    Sample.of([1.0], resolution=resolution)  # Refuses a bad resolution before any work starts.
    log = log if isinstance(log, Log) else read_log(log)
    if log.visits.empty:
        raise InputError("the log has no visits")
    if failure_times_only(log):
        raise InputError(
            "the log has only the times of failures, so the units have no readiness to rank. Give "
            f"the stops' {option('end')} or {option('duration')}; without them, `sojourn analyze` "
            "gives the MTBF and its trend"
        )
    if not (up := known_states(ready, log.states, "ready")):
        raise InputError(f"name the ready states with {option('ready')}: {listed(log.states)}")
    step = resolution if isinstance(resolution, str) else float(resolution)
    seed = int(np.random.default_rng(rng).integers(2**63))
    settings = Settings(options_for(log, options), step, tuple(up), bool(shrink), level, seed)
    members = Members.of(log, group)

    with _backend(scheduler), closing(Store(store)) as kept, _reporter(progress) as report:
        renewed = _stale_groups(members, kept, settings, float(drift), refit_fleet)
        _fit_groups(list(renewed), members, kept, settings, n_jobs)
        fitted, failed = _fit_units(members, kept, settings, n_jobs, report)

    records = {unit: kept.units[unit][1] for unit in members.rows if unit not in failed}
    notes = [*members.notes, *_run_notes(members, kept, renewed, records)]
    references = {name: kept.fleets[name][1] for name in members.logs}
    return Fleet(Outcome(members, settings, fdr, references, records, fitted, failed, notes))
