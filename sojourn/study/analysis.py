"""`sojourn.analyze`: from a log to a study, one state at a time."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting import Fit, Options, Sample, fit_destinations, fit_samples
from sojourn.keywords import NOT_FOR_STATES, takes_fit_options
from sojourn.logs import Log, read_log
from sojourn.notes import Note, counted, listed, option, quoted
from sojourn.study.absorbing.ends import until_absorbed, visited_once
from sojourn.study.conditions.fitter import checked_sizes, with_conditions
from sojourn.study.covariates.interface import check_request, with_covariates
from sojourn.study.findings import findings
from sojourn.study.long_run import known_states
from sojourn.study.parallel import Progress, check_jobs, run_all
from sojourn.study.record.lifetimes import Lifetimes
from sojourn.study.record.means import RecordMean, keep_the_joint_mean, keep_the_mean, record_means
from sojourn.study.record.opening import opening_of
from sojourn.study.record.stops import failure_times_only
from sojourn.study.study import Study
from sojourn.units import readable


@dataclass
class StateFits:
    """What one state's visits gave: fits keyed as in a study, and any chances fitted with them."""

    state: str
    fits: dict[Any, Fit] = field(default_factory=dict)
    chances: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def options_for(log: Log, given: dict[str, Any]) -> Options:
    """The options of `fit` for a log's states."""
    return options_in(log.time_unit, given).for_states()


def options_in(time_unit: str | None, given: dict[str, Any]) -> Options:
    """The options of `fit`, with advice on any that is unknown."""
    allowed = [name for name in inspect.signature(Options.of).parameters if name != "time_unit"]
    if unknown := [name for name in given if name not in allowed]:
        of_reader = unknown[0] in inspect.signature(read_log).parameters
        advice = "give it to read_log" if of_reader else f"those of a fit are {', '.join(allowed)}"
        raise InputError(f"unknown option {listed(unknown[:1])}; {advice}")
    return Options.of(**given, time_unit=time_unit)


def usable_visits(visits: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[Note]]:
    """The visits that a law on this scale can be fitted to, and a note if that is not all."""
    if (least := options.axis_unit) is None:
        return visits, []
    usable = Lifetimes.of(visits).times > least * (1 + 1e-9)
    note = (
        f"{counted(int((~usable).sum()), 'visit')} of {readable(least, options.time_unit)} or "
        "less left out of the fit, as a law of log time needs positive logarithms."
    )
    return visits[usable], [] if usable.all() else [Note(note, "too_short", int((~usable).sum()))]


def fit_state(
    state: str,
    visits: pd.DataFrame,
    options: Options,
    resolution: float | str,
    by: str,
    record: RecordMean | None = None,
) -> StateFits:
    """Fit one state, or say in a note why it cannot be. `record` is by default of running units."""
    record = record or RecordMean.of(Lifetimes.of(visits))
    visits, notes = usable_visits(visits, options)
    result, data = StateFits(state, notes=notes), Lifetimes.of(visits)._asdict()
    if data["censored"].all():
        result.notes.append(Note("No law is fitted, as no visit was seen to end.", "no_law"))
        return result
    (fit,) = fit_samples([Sample.of(**data, resolution=resolution)], options)
    if isinstance(fit, InputError):
        result.notes.append(Note(f"No law is fitted: {fit}.", "no_law"))
        return result
    result.fits[state] = fit = keep_the_mean(fit, record)
    if by == "transition" and visits["next_state"].notna().any():
        went = visits["next_state"].to_numpy(object, na_value=None)
        ways = fit_destinations(
            destinations=went, **data, resolution=resolution, options=options, fallback=fit
        )
        laws = keep_the_joint_mean(ways.fits, ways.probabilities, fit, record)
        result.fits |= {(state, to): own for to, own in laws.items()}
        result.chances = ways.probabilities
        result.notes += map(Note.of, ways.notes)
    return result


def transition_probabilities(
    counts: pd.DataFrame, results: Iterable[StateFits] = ()
) -> pd.DataFrame:
    """n_ij / n_i, or the chances that were fitted together with a law for each transition."""
    probabilities = counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
    for result in results:
        ways = list(result.chances)
        # A transition whose visits were all too short to fit keeps its counted share.
        whole = probabilities.loc[result.state, ways].sum()
        probabilities.loc[result.state, ways] = whole * np.array(list(result.chances.values()))
    return probabilities


@takes_fit_options(without=NOT_FOR_STATES)
def analyze(
    log: Any,
    *,
    ready: Any = None,
    absorbing: Any = None,
    by: str | None = None,
    conditions: Any = None,
    covariates: Any = None,
    on: str | Iterable[str] | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    resolution: float | str = "auto",
    rng: Any = None,
    **options: Any,
) -> Study:
    """Fit a law to each state of a log, and join the laws into a semi-Markov process.

    Parameters
    ----------
    log
        A `Log`, or a path or DataFrame that `read_log` understands with no options.
    ready
        The state, or the states, in which a unit is ready. Without it there is no readiness.
    absorbing
        The state, or the states, that end a unit's life, such as "scrapped". Time in them is
        left out, and `Study.absorption` gives the time until then.
    by
        "state" for one law a state, or "transition" for one for each state and next state. The
        default is "state", and with `absorbing` "transition", as the way out then matters.
    conditions
        Also look for hidden conditions that last from visit to visit: "auto" or their number.
        They are in `Study.conditions`.
    covariates
        Names of columns of the log or its roster, or "hour", "weekday", "previous state" and "age".
        They give the study `effects`, `given` and `difference`; its own figures stay the same.
    on
        Where covariates act within a law, as in `fit`. They always act on the next state too.
    n_jobs
        How many states are fitted at once, as in joblib; `joblib.parallel_config` applies.
    progress
        Called as progress(done, total) while the states are fitted.
    **options
        They apply to every state, with times in the log's unit. Laws of log time are of
        ln(seconds) unless `log_unit` is given, and leave out visits no longer than that unit.
        Each law's mean is held to the record's, unless the options name one law or a criterion.
    rng
        Accepted as `fit` accepts it. The study is the same whatever it is.

    Examples
    --------
    >>> study = sojourn.analyze(sojourn.examples.depot_log(), ready="running")
    >>> study.measures().loc["mttr", ["model", "observed"]].round(1).tolist()  # hours
    [9.4, 9.4]
    """
    if by not in (None, "state", "transition"):
        raise InputError(f"by is {by!r}; use 'state' or 'transition'")
    check_jobs(n_jobs)
    log = log if isinstance(log, Log) else read_log(log)
    if log.visits.empty:
        raise InputError("the log has no visits")
    chosen = options_for(log, options)
    ready = known_states(ready, log.states, "ready")
    absorbing = known_states(absorbing, log.states, "absorbing")
    log, by = until_absorbed(log, absorbing, ready), by or ("transition" if absorbing else "state")
    if not (ready or absorbing) and failure_times_only(log):
        ready = log.visits["state"][log.visits["duration"] > 0].unique().tolist()
    Sample.of([1.0], resolution=resolution)  # Refuses a bad resolution before any work starts.
    if conditions is not None and absorbing:
        raise InputError(f"{option('conditions')} is not offered with {option('absorbing')}")
    sizes = checked_sizes(conditions, chosen, by)
    names = check_request(log, chosen, covariates, on, conditions=conditions, absorbing=absorbing)

    study = study_of(log, ready, chosen, resolution, by, n_jobs, progress, absorbing)
    study = with_covariates(study, names, on, n_jobs) if names else study
    return with_conditions(study, sizes) if sizes else study


def study_of(
    log: Log,
    ready: Sequence[str],
    options: Options,
    resolution: float | str | Mapping[str, float],
    by: str,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    absorbing: Sequence[str] = (),
) -> Study:
    """The work of `analyze`, on checked options. `resolution` may give each state its step."""
    needed = log.visits[["state", "next_state", "duration", "ended", "elapsed"]]
    groups = needed.groupby("state", observed=True)
    records = record_means(log, opening_of(log))
    for state in visited_once(log) if absorbing else ():
        records[state] = records[state].with_open_tail(Lifetimes.of(groups.get_group(state)))
    steps = resolution if isinstance(resolution, Mapping) else dict.fromkeys(log.states, resolution)
    tasks = [
        (state, own, options, steps.get(state, "auto"), by, records[state]) for state, own in groups
    ]
    results = run_all(fit_state, tasks, n_jobs, progress)
    fits = {key: fit for result in results for key, fit in result.fits.items()}
    chances = transition_probabilities(log.transitions(), results)
    study = Study(log, ready, fits, chances, absorbing=[s for s in absorbing if s in chances.index])
    remarks = [note.about(quoted(result.state)) for result in results for note in result.notes]
    return replace(study, notes=[*findings(study), *remarks])
