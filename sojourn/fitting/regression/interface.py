"""`sojourn.fit` with covariates: the columns checked, and what is left out counted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting.candidates import Scorer
from sojourn.fitting.options import Options
from sojourn.fitting.plan import check_usable
from sojourn.fitting.regression.choice import check_options, checked_on, chosen, sample_of, trials
from sojourn.fitting.regression.errors import joined
from sojourn.fitting.regression.estimate import Estimate
from sojourn.fitting.regression.result import Regression
from sojourn.notes import Note, counted, listed, option, warning
from sojourn.optimize.newton import Index
from sojourn.optimize.regression.visits import Visits
from sojourn.samples.columns import Mask, amounts, check_order, checked_columns
from sojourn.samples.covariates import (
    FEWEST_IN_LEVEL,
    Design,
    covariate_table,
    described,
    label,
    totals,
)
from sojourn.samples.sample import Sample, visits

# With fewer clusters than this, their scatter says little about the error.
_FEWEST_CLUSTERS = 5


def _codes(name: str, given: Any, keep: Mask) -> tuple[Index, list[str]]:
    """The place of each kept row's value among the names, or −1 where it is missing."""
    try:
        (_, values), *others = covariate_table(given, keep.size).items()
    except InputError:
        others = [None]
    if others:
        raise InputError(f"{name} must be one column of names, with a row for each time")
    codes, names = pd.factorize(values[keep], sort=True)
    return codes, [label(own) for own in names]


def _clusters(given: Any, keep: Mask) -> Index:
    codes, names = _codes("cluster", given, keep)
    if (codes < 0).any():
        raise InputError(f"cluster[{np.flatnonzero(keep)[codes.argmin()]}] is missing")
    if len(names) < _FEWEST_CLUSTERS:
        raise InputError(
            f"cluster has {counted(len(names), 'value')}, and standard errors from clusters need "
            f"at least {_FEWEST_CLUSTERS}; with so few, make it a covariate"
        )
    return joined(codes)


def _outcomes(given: Any, keep: Mask, options: Options) -> tuple[Index, list[str]]:
    codes, names = _codes("outcome", given, keep)
    if len(names) < 2 or (len(options.sizes) == 1 and options.sizes != (len(names),)):
        raise InputError(
            f"outcome has {counted(len(names), 'value')}; it needs two or more, and as there is a "
            "component for each, leave out components"
        )
    return codes, names


def _complete_rows(table: pd.DataFrame, counts: np.ndarray) -> tuple[Mask, list[Note]]:
    missing = table.isna().to_numpy()
    lost, names = missing.any(axis=1), listed(table.columns[missing.any(axis=0)], 8)
    if not counts[~lost].any():
        raise InputError(f"no visit has a value for every covariate; values are missing in {names}")
    text = (
        f"Left out: {visits(counts[lost].sum())} of {counts.sum():g} with no value for {names}, "
        f"the first in row {lost.argmax()}. To keep them, fill in a value or a level of their own."
    )
    note = warning("missing_covariate", text, total=round(counts[lost].sum()))
    return ~lost & (counts > 0), [note] if counts[lost].any() else []


def _about_levels(table: pd.DataFrame, design: Design, data: Visits) -> Iterator[Note]:
    rare, ended = [], data.counts * data.ended
    for own in design.covariates:
        values = table[own.name]
        if own.levels:
            ends = dict(zip(values.array.categories, totals(values.array, ended), strict=True))
            rare += [f"{own.name}={level}" for level in own.levels if ends[level] < FEWEST_IN_LEVEL]
        elif (sides := values.to_numpy() == [[own.low], [own.high]]).any(axis=0).all():
            few = np.array([own.low, own.high])[sides @ ended < FEWEST_IN_LEVEL]
            rare += [f"{own.name}={label(value)}" for value in few]
    if rare:
        yield warning(
            "rare_level",
            f"Fewer than {FEWEST_IN_LEVEL} visits ended at {listed(rare, 6)}, so those effects and "
            "their intervals are rough. Merge such levels with others.",
            total=len(rare),
        )


def fit_regression(times: Any, sample: Sample, options: Options, **given: Any) -> Regression:
    """The regression for the columns of `fit`, of which `sample` is the checked summary."""
    on = checked_on(given.pop("on"))
    check_options(options, on)
    if given.pop("cause") is not None:
        raise InputError(
            "covariates are not offered together with cause=; fit each cause with the others as "
            "censored, or give the causes as outcome= for a mixture of them"
        )
    check_order(times=times, **given)
    unit = options.time_unit
    columns = checked_columns(times, given["censored"], given["upper"], given["entry"], unit)
    size = columns[0].size
    counts = amounts("weights", 1.0 if given["weights"] is None else given["weights"], size)
    table = covariate_table(given["covariates"], size, unit)
    keep, notes = _complete_rows(table, counts)
    table = table if keep.all() else table[keep]
    design, left_out = Design.of(table, (described(*column) for column in table.items()))
    if not design.terms:
        raise InputError(f"no covariate varies among the visits: {listed(table.columns, 8)}")
    outcome, names = np.full(len(table), -1), list[str]()
    if given["outcome"] is not None:
        outcome, names = _outcomes(given["outcome"], keep, options)
    clusters = None if given["cluster"] is None else _clusters(given["cluster"], keep)
    start, end, since, counts = (column[keep] for column in (*columns, counts))
    data = Visits(start, end, since, counts, start < 0, outcome, design.matrix(table), sample.step)
    scorer = Scorer(sample if keep.all() else sample_of(data), options)
    check_usable(scorer.sample, options)
    if not data.step and (end == 0).any():
        raise InputError(
            f"a covariate cannot stretch the {visits(counts[end == 0].sum())} of no length; if "
            f"they were only short, give the recording step with {option('resolution')}"
        )
    tried = trials(data, scorer, on, len(names))
    estimate = Estimate(chosen(tried, scorer), data, design, clusters, tuple(names))
    notes += [*map(Note.of, sample.notes), *left_out, *_about_levels(table, design, data)]
    return Regression(estimate, options, tuple(tried), tuple(notes))
