"""What to try for one sample, given what it can support."""

from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting.models import Model
from sojourn.fitting.options import MOST_COMPONENTS, Options
from sojourn.fitting.points import Points, covering, rows_at
from sojourn.laws.families import EXPONENTIAL
from sojourn.laws.family import Family
from sojourn.notes import Note, warning
from sojourn.optimize.least_squares import target, target_rows
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.optimize.table import Rows
from sojourn.samples.density import estimate
from sojourn.samples.sample import Sample, visits

# A law of log time needs times above its unit. A shorter residual is raised to this many units.
_LEAST_LOG_TIME = 2.0


def for_method(sample: Sample, options: Options) -> Sample:
    """The sample as the method can take it.

    Residual visits need a likelihood and a mean. Least squares has no likelihood, and a law of
    log time may have no mean. They take each such visit to start when the record opened, which
    is exact for a constant hazard.
    """
    if not (sample.residual.any() and (options.by_least_squares or options.axis_unit)):
        return sample
    count = sample.counts[sample.residual].sum()
    method = "Least squares" if options.by_least_squares else "A law of ln t"
    note = warning(
        "residual_as_new",
        f"{method} cannot allow for an unseen start, so {visits(count)} of {sample.size:g}, "
        "already running when the record opened, counted from that moment. This can distort the "
        "law's shape; the default method does not.",
        total=round(count),
    )
    least = (options.axis_unit or 0.0) * _LEAST_LOG_TIME
    times, upper = (np.maximum(t, least * sample.residual) for t in (sample.times, sample.upper))
    new = Sample.gathered(times, upper, sample.entry, sample.counts, sample.step)
    return replace(new, notes=(*sample.notes, note))


def check_usable(sample: Sample, options: Options) -> None:
    """Refuse a sample that no law, or not this method, can be fitted to."""
    if not sample.n_ended:
        raise InputError(
            "no mean can be estimated: every visit is censored, so none shows how long one lasts"
        )
    if not (sample.timed.any() or (sample.times > sample.entry).any()):
        raise InputError("no mean can be estimated: every visit has only an upper limit")
    if (options.by_least_squares or options.criterion == "sse") and not sample.timed.any():
        raise InputError(
            "least squares and SSE need visits that ended at a recorded time, and there are none"
        )
    unit = options.axis_unit
    if unit is not None and (short := sample.upper <= unit * (1 + 1e-12)).any():
        raise InputError(
            f'scale="log" fits positive laws to ln t, so every time must exceed {unit:g}, but '
            f"{sample.counts[short].sum():g} do not (the least is {sample.upper.min():g}); give "
            "the times in a smaller unit, such as seconds, or set log_unit (--log-unit) below them"
        )


@dataclass
class Plan:
    """The search for the continuous part of a sample, beside one set of point masses."""

    sample: Sample
    points: Points
    #: The sample without the visits on the point masses, and its rows; None if no visit is left.
    rest: Sample
    rows: Rows | None = None
    sizes: dict[Family, list[int]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    #: By family name and number of continuous components: the best model, or why there is none.
    found: dict[tuple[str, int], Model | str] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: Sample, points: Points, options: Options) -> "Plan":
        rest = sample.subset(~rows_at(sample, points)) if points else sample
        plan = cls(sample, points, rest)
        if options.by_least_squares:
            rest = rest.subset(rest.timed)
        # The end of a residual visit needs no continuous part if a point mass can explain it.
        if rest.ordinary.n_ended or (rest.n_ended and not covering(sample, np.array(points))):
            plan.rows = (target_rows if options.by_least_squares else Rows.of)(
                rest, options.axis_unit
            )
            plan._choose_sizes(rest, options)
        return plan

    @property
    def is_complete(self) -> bool:
        """Whether every family and size has been searched."""
        return all((f.name, k) in self.found for f, sizes in self.sizes.items() for k in sizes)

    def _choose_sizes(self, rest: Sample, options: Options) -> None:
        asked = options.sizes or (_peaks(rest, options),)
        ended, values = rest.n_ended, int(np.count_nonzero(~rest.running))
        if rest.entry.any():
            values = len(
                set(zip(*np.compress(~rest.running, [rest.times, rest.upper], 1), strict=True))
            )
        # A size or family that was asked for by itself is tried on less evidence.
        most = (
            values // 2 if len(asked) == 1 else min(values // 2, int(ended / LEAST_VISITS + 1e-9))
        )
        if len(options.families) == 1 and values > 1:
            most = max(most, 1)
        for family in options.families:
            limit = max(most, 0 if family.free[1] else 1)
            self.sizes[family] = [k for k in asked if k <= limit]
            for k in asked[len(self.sizes[family]) :]:
                self.found[family.name, k] = f"too few visits: {ended:g} ended, on {values} values"
        if any(self.sizes.values()):
            return
        few = f"Only {ended:g} ended visit{'' if round(ended, 6) == 1 else 's'}"
        few += f", on {values} distinct value{'' if values == 1 else 's'}" if values < ended else ""
        few += ", besides the point masses" if self.points else ""
        if most:
            self.sizes = {family: [most] for family in options.families}
            outcome = f"too few for {asked[0]} components, so the fit has {most}."
        else:
            self.sizes = {EXPONENTIAL: [1]}
            outcome = (
                "too few to show a shape, so the law is the simplest, an exponential, "
                "and its mean is very uncertain."
            )
        self.notes.append(warning("few_visits", f"{few}: {outcome}", total=round(ended)))


def _peaks(sample: Sample, options: Options) -> int:
    """The number of peaks of the curve that least squares fits, or else of the KDE of ln t."""
    times, counts = sample.tallies()
    if options.by_least_squares:
        density = target(sample, options.axis_unit)
    elif (times > 0).any():
        density = estimate(np.log(times[times > 0]), counts[times > 0])
    else:
        raise InputError('components="peaks" needs visits that ended at a recorded, positive time')
    return min(density.peaks.size, MOST_COMPONENTS)
