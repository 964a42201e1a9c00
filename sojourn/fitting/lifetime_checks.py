"""What a reader should be told of a cure share, a shift, competing causes or a third shape."""

from collections.abc import Iterator
from itertools import combinations

from sojourn.laws import Competing, Cured, Mixture
from sojourn.laws.lifetimes import core
from sojourn.notes import Note, option, warning
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.samples.sample import Sample
from sojourn.units import readable

# With more than this share of the ends still to come after the record, its curve has no plateau.
_STILL_TO_COME = 0.1
# Beyond this third shape a climb is on its way to a law with a hard edge, and to no maximum.
_NEAR_LIMIT = 15.0
# Weibull causes whose shapes are within this factor act as one.
_SAME_SHAPE = 1.02
# Where the cdf starts like tᵃ with a at most this, the shift's estimate is not normal (Smith 1985).
_IRREGULAR_POWER = 2.0


def _about_cure(sample: Sample, law: Cured, unit: str | None) -> Iterator[Note]:
    if not law.cure:
        why = "The law fits best without one" if sample.running.any() else "Every visit ended"
        yield warning(
            "no_cure",
            f"The data show no share that never ends. {why}, so the share is 0; fit without "
            f"{option('cure')}.",
        )
        return
    yield Note(
        f"A share of {100 * law.cure:.4g}% never ends, so the mean is infinite. The visits that do "
        f"end have a mean of {readable(law.base.mean(), unit)}.",
        "cure",
    )
    if (later := law.base.sf(sample.longest)) > _STILL_TO_COME:
        yield warning(
            "short_record",
            f"The record stops at {readable(sample.longest, unit)}, when {later:.0%} of the ends "
            "are still to come by this law. The share that never ends then rests on the family: "
            "fit several, and compare their shares.",
        )


def _about_shift(law: Mixture, unit: str | None) -> Iterator[Note]:
    if not law.shift:
        yield warning(
            "no_shift",
            f"The data show no time before which nothing ends: the best shift is 0. Fit without "
            f"{option('shift')}.",
        )
        return
    yield Note(
        f"No visit ends before {readable(law.shift, unit)}; the components' parameters describe "
        "the time after that.",
        "shift",
    )
    powers = [
        power(part.declaration.to_log(*values)[1], *values[2:])
        for part in law.components
        if (power := getattr(part.declaration, "power_at_zero", None))
        for values in [list(part.params.values())]
    ]
    if all(part.family == "exponential" for part in law.components):
        text = "An exponential law's shift is the first end, so there are no standard errors."
        yield Note(text, "bound")
    elif min(powers, default=float("inf")) <= 1:
        yield warning(
            "bound",
            "The likelihood has no interior maximum: ends are likeliest at the very start, so the "
            f"shift is simply where the first one lies. Try {option('family', 'lognormal')}, or "
            f"fit without {option('shift')}.",
        )
    elif min(powers, default=float("inf")) <= _IRREGULAR_POWER:
        yield Note(
            "The density rises steeply from the shift, so its limits are only rough.", "steep_start"
        )


def _about_causes(sample: Sample, law: Competing) -> Iterator[Note]:
    if law.causes:
        return
    if len(law.components) == 1:
        yield Note("The law has one cause alone, so nothing competes.", "one_cause")
        return
    shapes = [
        part.params.get("shape", 1.0)
        for part in law.components
        if part.family in ("weibull", "exponential")
    ]
    if any(max(pair) < _SAME_SHAPE * min(pair) for pair in combinations(shapes, 2)):
        yield warning(
            "bound",
            "Two causes have the same shape, so they act as one, and any division between them "
            f"fits as well. There are no standard errors; use fewer {option('components')}.",
        )
    elif (fewest := law.weights.min() * sample.size) < LEAST_VISITS:
        yield warning(
            "few_visits",
            f"One cause accounts for only about {fewest:.1f} visits, so its law is very uncertain. "
            f"Fewer {option('components')} are safer.",
        )


def notes_on(sample: Sample, law: Mixture, unit: str | None) -> Iterator[Note]:
    """The notes on whatever this law has that an ordinary mixture has not."""
    if isinstance(law, Cured):
        yield from _about_cure(sample, law, unit)
    if Form.of(law).shift:
        yield from _about_shift(law, unit)
    if isinstance(causes := core(law), Competing):
        yield from _about_causes(sample, causes)
    if any(p.declaration.n_shapes and abs(p.params["Q"]) > _NEAR_LIMIT for p in law.components):
        yield warning(
            "bound",
            "A bound was active: the likelihood keeps rising with |Q|, towards a law with a hard "
            "edge, so there are no standard errors. Try a mixture, a shift or competing causes.",
        )
