"""`sojourn.compare_families`: every family and number of components, on one data set or many."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sojourn.comparison.datasets import Collection, DataSet, collect
from sojourn.comparison.trials import Trial, entrants, lifetime_models, run_trial
from sojourn.comparison.validation import check_cv, folds_of
from sojourn.errors import InputError, one_of
from sojourn.fitting import Fit, Options
from sojourn.fitting.candidates import Candidate
from sojourn.fitting.options import FamilyChoice, SizeChoice
from sojourn.keywords import LIFETIME_MODELS, takes_fit_options
from sojourn.laws.base import Seed
from sojourn.logs import Log
from sojourn.notes import Note, listed, option, quoted, warning
from sojourn.samples.causes import causes_of
from sojourn.samples.empirical import Empirical
from sojourn.study.analysis import transition_probabilities
from sojourn.study.parallel import Progress, check_jobs, run_all
from sojourn.study.study import Study, known_states

_CRITERIA = ("aic", "aicc", "bic", "ks", "sse", "cv")
# Scores that differ by less than the optimiser's error are tied.
_TIE = 1e-4
# With this share of visits beyond the longest one seen, the observed mean is visibly too low.
_NOTABLY_UNSEEN = 0.01
_COLUMNS = [
    *("dataset", "state", "visits", "method", "family", "components", "points", "parameters"),
    *("loglik", "aic", "aicc", "bic", "akaike_weight", "ks", "sse", "cv_loglik"),
    *("cure", "shift"),
    *("mean", "observed_mean", "mean_error", "seconds", "criterion", "delta", "best", "rank"),
    *("wins", "mean_rank", "readiness", "observed_readiness", "status", "note"),
]


@dataclass(frozen=True, eq=False)
class _Contest:
    """The families on one data set by one method, and the fit by which each is represented."""

    data: DataSet
    method: str
    table: pd.DataFrame
    fits: dict[str, Fit]


def _losses(table: pd.DataFrame, criterion: str) -> pd.Series:
    """Lower is better. Cross-validation is on the scale of AIC."""
    return -2 * table["cv_loglik"] if criterion == "cv" else table[criterion]


def _least(losses: pd.Series, tie: float) -> Any:
    """The label of the first loss that ties with the least; None if there is no finite one."""
    finite = losses[np.isfinite(losses)]
    return None if finite.empty else (finite <= finite.min() + tie).idxmax()


def _ranks(losses: pd.Series, tie: float) -> pd.Series:
    """Ranks from 1, shared in a tie. What has no figure comes last."""
    ordered = losses.fillna(np.finfo(float).max).sort_values()
    return (ordered.diff() > tie).cumsum().rank().reindex(losses.index)


def _contest(
    data: DataSet, method: str, trials: dict[str, Trial], criterion: str | None
) -> _Contest:
    table = pd.DataFrame([row for trial in trials.values() for row in trial.rows])
    candidates: list[Candidate] = [c for trial in trials.values() for c in trial.candidates]
    table = table.drop_duplicates(["family", "components", "points"])
    within, between = criterion or "bic", criterion or "aic"
    tie = 1e-12 if between in ("ks", "sse") else _TIE
    losses, weights = _losses(table, between), np.exp((table["aic"].min() - table["aic"]) / 2)
    converged = pd.Series([candidates[row].converged for row in table.index], table.index)

    def best_of(rows: pd.Series) -> Any:
        first = _least(_losses(table[rows & converged], within), tie)
        return _least(_losses(table[rows], within), tie) if first is None else first

    best = {family: best_of(table["family"] == family) for family in trials}
    # Where point masses alone describe the sample, the families have nothing to compete for.
    overall = best_of(table["family"].notna())
    discrete = overall is not None and table.at[overall, "family"] == "point"
    best = dict.fromkeys(trials, overall) if discrete else best
    scores = pd.Series({name: losses.get(row, math.nan) for name, row in best.items()}, dtype=float)
    contested = scores.notna().any() and not discrete
    options = replace(data.options, method=method)
    fits = {name: trial.fit for name, trial in trials.items() if trial.fit} | {
        name: Fit(data.sample, options, (candidates[row],))
        for name, row in best.items()
        if row is not None
    }
    observed = Empirical.of(data.sample).mean()[0] if fits else math.nan
    table = table.assign(
        dataset=data.name,
        state=data.state,
        visits=data.sample.size,
        method=method,
        akaike_weight=weights / weights.sum(),
        observed_mean=observed,
        mean_error=table["mean"] / (observed or math.nan) - 1,
        criterion=between,
        delta=losses - losses.min(),
        best=table.index.isin(list(best.values())),
        rank=table["family"].map(_ranks(scores, tie)) if contested else math.nan,
    )
    return _Contest(data, method, table, fits)


def _standings(table: pd.DataFrame) -> pd.DataFrame:
    """By method and family: the data sets won, alone or in a tie, and the mean rank."""
    contest = ["dataset", "state", "method"]
    ranks = table.drop_duplicates([*contest, "family"])
    won = ranks["rank"] == ranks.groupby(contest, dropna=False)["rank"].transform("min")
    by_family = ranks.assign(won=won).groupby(["method", "family"], as_index=False)
    return by_family.agg(wins=("won", "sum"), mean_rank=("rank", "mean"))


def _readiness(
    name: str, log: Log, ready: list[str], contests: Sequence[_Contest], notes: list[Note]
) -> list[dict[str, Any]]:
    """By method and family: readiness with that family's best law in every state of a log."""
    rows, probabilities = [], transition_probabilities(log.transitions())
    own = [contest for contest in contests if contest.data.name == name]
    entries = {(c.method, family): None for c in own for family in c.table["family"]}
    for method, family in (entry for entry in entries if entry[1] != "point"):
        states = [contest for contest in own if contest.method == method]
        fits = {c.data.state: c.fits[family] for c in states if family in c.fits}
        study = Study(log, ready, fits, probabilities)
        ranked = (c.table[c.table["best"]]["family"].isin([family, "point"]).any() for c in states)
        if lacking := [c.data.state for c, has in zip(states, ranked, strict=True) if not has]:
            text = (
                f"{listed(lacking)} has no best {family} law by {method}; that family's readiness "
                "takes the default choice there, or a bare mean."
            )
            notes.append(warning("no_law", text).about(quoted(name)))
        if reason := study.why_no_readiness:
            text = f"There is no readiness for {family}: {reason}."
            notes.append(warning("no_readiness", text).about(quoted(name)))
        rows.append(
            {"dataset": name, "method": method, "family": family}
            | {"readiness": math.nan if reason else study.readiness}
            | {"observed_readiness": study.observed_readiness}
        )
    return rows


def _ready_states(ready: Any, found: Collection) -> dict[str, list[str]]:
    ready = list(ready) if isinstance(ready, Iterable) and not isinstance(ready, str) else ready
    if ready is None or ready == []:
        return {}
    if not found.logs:
        raise InputError(f"{option('ready')} names states, so it needs a log, not durations")
    several = len(found.logs) > 1
    return {
        name: known_states(ready, log.states, f"ready, for {quoted(name)}" if several else "ready")
        for name, log in found.logs.items()
    }


def _data_notes(contest: _Contest) -> Iterator[Note]:
    """What the method could not use of a data set, and whether it is in the ranking."""
    sample = contest.data.sample
    yield from map(Note.of, sample.notes)
    if contest.method == "least_squares" and (unused := sample.counts[~sample.timed].sum()):
        yield warning(
            "censored_unused",
            f"Least squares leaves out its {unused:g} censored visit{'s' * bool(unused != 1)}.",
            total=unused,
        )
    cured = contest.data.options.cure
    if sample.n_ended and not cured and (unseen := Empirical.of(sample).leftover) > _NOTABLY_UNSEEN:
        yield Note(
            f"The observed mean is only a lower bound, as {unseen:.0%} of visits are estimated to "
            "outlast the longest one seen; a positive error of the mean need not be the law's.",
            "mean",
        )
    if contest.table["rank"].isna().all():
        why = "no family has a figure to rank by"
        why = "point masses alone describe it best" if contest.table["best"].any() else why
        yield Note(f"It does not count in the ranks by {contest.method}, as {why}.", "unranked")


@takes_fit_options(without=("time_unit",))
def compare_families(
    data: Any,
    *,
    family: FamilyChoice = None,
    components: SizeChoice = None,
    method: str | Iterable[str] | None = None,
    criterion: str | None = None,
    cv: Any = 5,
    ready: Any = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    resolution: float | str = "auto",
    rng: Seed = 0,
    **options: Any,
) -> pd.DataFrame:
    """Fit every family with every number of components, and score them in one table.

    Parameters
    ----------
    data
        An array of times; a dict of `times` with `censored`, `upper`, `entry`, `weights` or
        `cause`; a `Log`; a file or DataFrame of either kind; a folder of such files; or a dict of
        any of these by name. Each state of a log is a data set.
    family, components
        As in `sojourn.fit`. By default the families are Weibull, log-normal, gamma, exponential
        and normal, with 1 to 5 components. "mixed" adds laws whose components differ in family.
    cure, shift, competing
        True gives every family that model, as in `sojourn.fit`. [False, True] enters each family
        both ways, under names such as "weibull" and "weibull + cure". By default the normal family
        is then left out, and there are 1 to 3 components.
    method
        "em" (the default), "least_squares", or a list of both. Families are ranked within each.
    criterion
        What picks each family's best row and ranks the families: "aic", "aicc", "bic", "ks",
        "sse" or "cv". By default BIC picks the row and AIC ranks.
    cv
        The number of shuffled folds, 0 for none, or a scikit-learn splitter. One that takes
        groups gets the units of a log.
    ready
        The ready states of a log; adds the readiness that each family implies.
    n_jobs, progress
        As in `sojourn.analyze`. A task is one family on one data set.
    rng
        Seeds the folds.
    **options

    Returns
    -------
    A row for each `dataset`, `state` (for logs), `method`, `family` and number of `components`,
    of which `points` are point masses. `best` marks the row that stands for its family, and
    `delta` is a row's `criterion` above the least. `rank`, `wins`, `mean_rank`, `readiness` and
    `seconds` belong to the family, and are repeated on its rows. A model that could not be fitted
    has no figures, and its `status` says why. `attrs["notes"]` lists what was left out.

    Examples
    --------
    >>> import sojourn
    >>> times = sojourn.law("lognormal", mu=2, sigma=1).rvs(200)
    >>> table = sojourn.compare_families(times, components=1, cv=0)
    >>> table.loc[table["aic"].idxmin(), "family"]
    'lognormal'
    """
    check_jobs(n_jobs)
    check_cv(cv)
    preset = Options.of(preset=options.get("preset"))
    several = isinstance(method, Iterable) and not isinstance(method, str)
    asked: Any = method if several else [preset.method if method is None else method]
    methods = list(dict.fromkeys(one_of("method", m, ("em", "least_squares")) for m in asked))
    if not methods:
        raise InputError("method is empty; name at least one")
    criterion = preset.criterion if criterion is None else one_of("criterion", criterion, _CRITERIA)
    if criterion == "cv" and not cv:
        raise InputError("criterion 'cv' needs cross-validation; give cv a number of folds")
    models = lifetime_models(options)
    options |= {name: any(model[name] for model in models) for name in LIFETIME_MODELS}
    options |= {"family": family, "components": components}
    options["criterion"] = None if criterion == "cv" else criterion
    # Every data set reads the options, and a generator would serve only the first.
    options = {k: list(v) if isinstance(v, Iterator) else v for k, v in options.items()}
    found = collect(data, resolution, options)
    either = len({model["competing"] for model in models}) > 1
    if either and any(causes_of(one.sample) for one in found.sets):
        raise InputError(
            f"recorded causes always compete; to compare with mixtures, leave out {option('cause')}"
        )
    ready_in = _ready_states(ready, found)

    seed = int(np.random.default_rng(rng).integers(2**32))
    tasks: dict[tuple[DataSet, str, str], tuple] = {}
    for one in found.sets:
        folds = folds_of(one, cv, seed) if cv else []
        if isinstance(folds, str):
            found.notes.append(Note(f"Not cross-validated: {folds}.", "no_folds").about(one.place))
        for way in methods:
            for name, own in entrants(replace(one.options, method=way), models).items():
                tasks[one, way, name] = name, one.sample, own, folds
    trials: dict[tuple[DataSet, str], dict[str, Trial]] = {}
    results = run_all(run_trial, list(tasks.values()), n_jobs, progress)
    for (one, way, name), trial in zip(tasks, results, strict=True):
        trials.setdefault((one, way), {})[name] = trial
    contests = [_contest(*key, own, criterion) for key, own in trials.items()]
    table = pd.concat([contest.table for contest in contests], ignore_index=True)
    if table["mean"].isna().all():
        raise InputError(f"no family could be fitted: {table['status'].iloc[0]}")

    notes = found.notes + [note.about(c.data.place) for c in contests for note in _data_notes(c)]
    table = table.merge(_standings(table), how="left")
    if ready_in:
        rows = [
            row
            for name, states in ready_in.items()
            for row in _readiness(name, found.logs[name], states, contests, notes)
        ]
        table = table.merge(pd.DataFrame(rows), how="left")
    absent = set() if found.logs else {"state"}
    table = table[[name for name in _COLUMNS if name in table and name not in absent]]
    table = table.astype({"parameters": "Int64"})
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table
