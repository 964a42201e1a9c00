"""`sojourn.fit_hidden`: a hidden Markov chain over successive durations."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from smp.chain import class_distribution
from sojourn.errors import InputError
from sojourn.fitting.hidden.choice import OK, Sizes, Tried, best_of
from sojourn.fitting.hidden.result import HiddenFit
from sojourn.fitting.hidden.sequences import Sequences
from sojourn.fitting.options import FamilyChoice, Options
from sojourn.laws import Component
from sojourn.laws.family import Array, Family
from sojourn.laws.mixture import log_sum
from sojourn.notes import Note, counted, option, warning
from sojourn.optimize.hidden.climb import Chains, Ends, parts
from sojourn.optimize.hidden.durations import FEWEST_VISITS, Durations
from sojourn.optimize.hidden.search import best_chain, part_tried
from sojourn.samples.sample import Sample

_COLLAPSED, _UNFINISHED = "rests on a few visits", "given up"


def _families(family: FamilyChoice, time_unit: str | None) -> tuple[Family, ...]:
    options = Options.of(family=family, time_unit=time_unit)
    if options.mixed or not options.families[0].free[0]:
        raise InputError(
            f'{option("family")} cannot be "mixed" or "point" here; all conditions have one '
            "family of continuous laws"
        )
    return options.families


def _on_log_axis(data: Sequences, step: float) -> tuple[Array, Array, float]:
    """The ends of each visit's interval, and what turns their log-likelihood into that of t."""
    timed = data.upper == data.times
    if not step and (zeros := int((data.upper == 0).sum())):
        raise InputError(
            f"{counted(zeros, 'duration')} of exactly 0 cannot come from a continuous law; give "
            f"the recording step with {option('resolution')}, or leave them out"
        )
    half = step / 2 * timed
    low, high = np.log(np.maximum(data.times - half, 0.0)), np.log(data.upper + half)
    # A step too fine for floating point leaves the time exact.
    exact = low == high
    return low, high, -low[exact].sum() - (timed & ~exact).sum() * math.log(step or 1.0)


def _notes(tried: Tried, chains: Chains, found: Ends, offset: float) -> Iterator[Note]:
    if tried.status == _COLLAPSED:
        yield warning(
            "chance_cluster",
            f"With {tried.conditions} conditions, one rests on a few visits or on a single value. "
            f"Use fewer with {option('conditions')}.",
        )
    elif not found.converged[0]:
        text = "The search did not converge, so a better fit may exist. Try fewer conditions."
        yield warning("not_converged", text)
    if (size := tried.conditions) > 1:
        _, transitions, parameters = parts(found.x)
        shares = class_distribution(transitions[0], np.arange(size))
        logs = chains.emissions.evaluate(parameters)[0][0] + np.log(shares)[:, None]
        gain = tried.loglik - offset - log_sum(logs).sum()
        if 2 * gain < size * (size - 1) * math.log(chains.emissions.size):
            yield warning(
                "no_memory",
                "The order of the visits says little: a mixture of these laws, drawn afresh for "
                "each visit, fits as well. Use sojourn.fit (the command `sojourn fit`) instead.",
            )


def _law(family: Family, parameters: Array, time_unit: str | None) -> Component:
    location, log_spread, *shapes = parameters.tolist()
    law = Component(
        family, tuple(map(float, family.from_log(location, math.exp(log_spread), *shapes)))
    )
    law.time_unit = time_unit
    return law


def fit_hidden(
    sequences: Any,
    conditions: Any = "auto",
    *,
    family: FamilyChoice = None,
    censored: Any = None,
    upper: Any = None,
    resolution: Any = "auto",
    time_unit: str | None = None,
    rng: Any = None,
) -> HiddenFit:
    """Fit a hidden Markov chain to successive durations: each hidden condition has its own law.

    Parameters
    ----------
    sequences
        Durations in the order in which they came: one array, or a list, a dict or a pandas
        groupby of them, such as one for each unit. All sequences share one model.
    conditions
        How many there are, or several numbers to choose among by BIC. "auto" tries 1 to 4, and
        stops at the first that does not help.
    family
        The family of the laws, or several to choose among by BIC. By default Weibull, log-normal
        and gamma.
    censored, upper
        As in `sojourn.fit`, and in the same form as `sequences`.
    resolution
        The recording step, "auto" to find it, or 0 for exact times.
    time_unit
        The unit of the durations, to which timedeltas are converted. Results are in the same one.
    rng
        Accepted as `fit` accepts it. The search draws no random numbers.

    Examples
    --------
    >>> short, long = (sojourn.law("weibull", shape=2, scale=s).rvs(50) for s in (3, 40))
    >>> hidden = sojourn.fit_hidden([*short, *long])
    >>> hidden.conditions, hidden.decode()[[0, -1]].tolist()
    (2, [0, 1])
    """
    sizes, families = Sizes.of(conditions), _families(family, time_unit)
    data = Sequences.of(sequences, censored, upper, time_unit)
    n, ended = data.times.size, int((data.upper < np.inf).sum())
    if ended < max(least := FEWEST_VISITS * sizes.numbers[0] * (sizes.numbers[0] > 1), 2):
        raise InputError(
            f"only {counted(ended, 'visit')} ended, and {counted(sizes.numbers[0], 'condition')} "
            f"cannot be fitted to fewer than {max(least, 2)}"
        )
    if np.ptp(data.times) == 0 and np.ptp(data.upper[data.upper < np.inf]) == 0:
        raise InputError(f"every duration is {data.times[0]:g}, so there is no law to fit")
    step = Sample.of(data.times, upper=data.upper, resolution=resolution, time_unit=time_unit).step
    tried: list[Tried] = []
    models: list[tuple[Family, Chains, Ends]] = []
    with np.errstate(all="ignore"):
        low, high, offset = _on_log_axis(data, step)
        by_family = {one: Durations(one, low, high, step) for one in families}
        for size in sizes.numbers:
            part = part_tried(n, size)
            guesses = list(by_family[families[0]].guesses(part, size))
            for one, durations in by_family.items():
                chains, own = Chains(durations, data.firsts), size * len(one.parameters)
                least_bic = min((t.bic for t in tried if t.status == OK), default=np.inf)
                bar = (Tried.of(size, "", offset, own, n, OK).bic - least_bic) / 2
                found = best_chain(chains, size, part, guesses, bar=bar)
                lost = not found.converged[0] and found.loglik[0] < bar
                status = _COLLAPSED if not found.sound[0] else _UNFINISHED if lost else OK
                tried.append(Tried.of(size, one.name, found.loglik[0] + offset, own, n, status))
                models.append((one, chains, found))
            if sizes.auto and tried[best_of(tried)].conditions < size:
                break
        best, (chosen, chains, found) = tried[best_of(tried)], models[best_of(tried)]
        if not math.isfinite(best.loglik):
            raise InputError("no chain could be fitted; try another family")
        notes = (*_notes(best, chains, found, offset), *sizes.notes(best.conditions))
    initial, transitions, parameters = parts(found.x[0])
    laws = [_law(chosen, own, time_unit) for own in parameters]
    order = np.argsort([law.median() for law in laws], kind="stable")
    return HiddenFit(
        [laws[k] for k in order],
        initial[order],
        transitions[np.ix_(order, order)],
        step,
        notes,
        tuple(tried),
        data,
    )
