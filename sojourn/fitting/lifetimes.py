"""Fits with cure, a shift, competing causes or a third shape: which to try, and the choice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.fitting import fitter, refit
from sojourn.fitting.candidates import Candidate, Scorer
from sojourn.fitting.options import Options
from sojourn.fitting.plan import check_usable
from sojourn.fitting.result import Fit
from sojourn.laws import Mixture, law
from sojourn.laws.families import EXPONENTIAL
from sojourn.laws.family import Array, Family
from sojourn.notes import Note, counted, listed, option, warning
from sojourn.optimize.lifetimes.form import Form
from sojourn.optimize.lifetimes.rows import Observations
from sojourn.optimize.lifetimes.search import NO_MAXIMUM, Search, Solution
from sojourn.optimize.lifetimes.starts import component_start, starts
from sojourn.optimize.soundness import LEAST_VISITS
from sojourn.samples.causes import causes_of, parts_of
from sojourn.samples.sample import Sample

# A climb cannot leave a share of zero, where the likelihood is flat in its logit.
_LEAST_START = -4.0

Found = tuple[Form, Solution | str]


def _distinct_ends(sample: Sample) -> int:
    return np.unique((sample.times + 1j * sample.upper.clip(max=1e300))[~sample.running]).size


def _rare_causes(sample: Sample) -> list[str]:
    """Causes that end visits at only one time, which shows no shape."""
    return [name for name in causes_of(sample) if _distinct_ends(parts_of(sample)[name]) < 2]


def _check(sample: Sample, options: Options) -> None:
    check_usable(sample, options)
    if sample.residual.any():
        raise InputError("these models cannot use visits whose start was not seen")
    if not sample.step and sample.upper[0] == 0:
        raise InputError(
            f"{options.lifetime_model} takes no point masses, so it cannot fit visits of no "
            f"length; if they were only short, give the recording step with {option('resolution')}"
        )


def with_causes(options: Options, causes: Sequence[str]) -> Options:
    """Recorded causes compete, and are the components."""
    if not causes:
        return options
    if len(options.sizes) == 1 and options.sizes != (len(causes),):
        raise InputError(
            f"components is {options.sizes[0]}, but the recorded causes are {listed(causes)}; "
            "leave it out, as there is a component for each"
        )
    return replace(options, competing=True, sizes=options.sizes and (len(causes),))


def _as_generalised_gamma(plain: Mixture) -> Mixture:
    parts = []
    for part in plain.components:
        mu, sigma = part.declaration.to_log(*part.params.values())
        q = {"weibull": 1.0, "lognormal": 0.0, "gamma": sigma}[part.family]
        parts.append(law("gengamma", mu=mu, sigma=sigma, Q=q))
    return Mixture(plain.weights, parts)


def _merit(one: Found) -> float:
    """Minus half of AIC."""
    return -np.inf if isinstance(one[1], str) else one[1].loglik - one[0].size


def _why_no_larger(last: Found | None, before: Found | None, *, in_full: bool) -> str:
    """Why the next size is not worth its time, given the two below it; empty if it is."""
    if last and len(last[0].families) > 1 and isinstance(last[1], str):
        return "not tried, as fewer components already gave no sound fit"
    if last and before and not in_full and _merit(last) < _merit(before):
        return "not tried, as the last component added did not help"
    return ""


class _Trials:
    """The models of one sample."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options, self.causes = sample, options, causes_of(sample)
        self.data = Observations.of(sample, shift=options.shift)
        self.sizes = options.sizes
        self.rare = _rare_causes(sample)

    def form(self, family: Family, k: int) -> Form:
        families = [EXPONENTIAL if name in self.rare else family for name in self.causes]
        own = self.options
        return Form(
            tuple(families or [family] * k), own.cure, own.shift, own.competing, self.causes
        )

    def _search(self, form: Form) -> Search:
        return Search(form, self.data, strict=len(self.sizes) > 1)

    def _nested(self, form: Form) -> Iterator[Array]:
        """Starts at the ordinary mixtures that are special cases, so that none is better."""
        family, k = form.families[0], len(form.families)
        if k == 1 or form.competing:
            return
        plain = Options.of(family=None if family.n_shapes else family, components=k, points=False)
        (found,) = fitter.fit_samples([self.sample], plain, in_full=True)
        for candidate in found.tried if isinstance(found, Fit) else ():
            if candidate.law and len(candidate.law.components) == k:
                inner = _as_generalised_gamma(candidate.law) if family.n_shapes else candidate.law
                yield start_at(form, inner, self.data)

    def best(self, form: Form) -> Solution | str:
        k, visits, values = len(form.families), self.sample.n_ended, _distinct_ends(self.sample)
        least = LEAST_VISITS * k if len(self.sizes) > 1 and k > 1 else 0
        if values < form.places[-1][-1] + 1 + form.shift or visits < least:
            return f"too few visits: {visits:g} ended, on {counted(values, 'value')}"
        begun = np.column_stack([starts(form, self.data.coarse), *self._nested(form)])
        return self._search(form).run(begun)

    def _changes(self, form: Form, x: Array) -> Iterator[Found]:
        """The model climbed again with one component changed to another family."""
        for k, present in enumerate(form.families):
            moments = present.to_moments(*form.component(k, x)[:2])
            for family in self.options.families:
                if family != present and not (self.causes and self.causes[k] in self.rare):
                    families = (*form.families[:k], family, *form.families[k + 1 :])
                    other, own = replace(form, families=families), form.places[k]
                    start = [*x[: own[0]], *component_start(family, *moments), *x[own[-1] + 1 :]]
                    yield other, self._search(other).run(np.array(start)[:, None])

    def mixed(self, found: list[Found]) -> Found:
        """From the best of these, change one component's family at a time while AIC falls."""
        best = max(found, key=_merit)
        while not isinstance(best[1], str):
            better = max(self._changes(best[0], best[1].x), key=_merit, default=best)
            if _merit(better) <= _merit(best) + 1e-3:
                break
            best = better
        return best

    def candidates(self, families: Sequence[Family], *, in_full: bool) -> list[Candidate]:
        found: dict[tuple[str, int], Found] = {}
        for family in families:
            for k in self.sizes:
                form, smaller = (
                    self.form(family, k),
                    [found.get((family.name, k - i)) for i in (1, 2)],
                )
                reason = _why_no_larger(*smaller, in_full=in_full)
                found[family.name, k] = form, reason or self.best(form)
        for k in (k for k in self.sizes if k > 1 and self.options.mixed):
            found["mixed", k] = self.mixed([found[family.name, k] for family in families])
        return [_candidate(name, *one, self.data) for (name, _), one in found.items()]


def _candidate(
    name: str, form: Form, found: Solution | str, data: Observations, *, in_order: bool = True
) -> Candidate:
    size = len(form.families)
    if isinstance(found, str):
        return Candidate(name, size, status=found)
    fitted = form.law(found.x, data.first, in_order=in_order)
    status = "ok" if found.converged else "did not converge"
    return Candidate(name, size, 0, fitted, found.loglik, found.converged, status)


def start_at(form: Form, given: Mixture, data: Observations) -> Array:
    """The parameters of a law, moved just enough for a climb on this sample to begin there."""
    x = form.parameters(given, data.first)
    if form.cure:
        x[form.cure_place] = max(x[form.cure_place], _LEAST_START)
    if form.shift and not np.isfinite(x[-1]):
        x[-1] = starts(form, data.coarse)[-1].min()
    return x


def _remarks(trials: _Trials, candidates: Sequence[Candidate]) -> Iterator[Note]:
    if trials.rare:
        yield warning(
            "few_visits",
            f"{listed(trials.rare)} ended visits at only one time, too few to show a shape, so "
            "the law there is an exponential, and very uncertain.",
        )
    if unbounded := [c.family for c in candidates if c.status == NO_MAXIMUM and c.components == 1]:
        yield warning(
            "no_maximum",
            f"With a shift, the likelihood has no maximum for {', '.join(unbounded)}: it only "
            "rises as the shift nears the first end. The choice is among the other models.",
        )


def _fit(sample: Sample, options: Options, in_full: bool) -> Fit:
    options = with_causes(options, causes_of(sample))
    _check(sample, options)
    trials, candidates = _Trials(sample, options), list[Candidate]()
    families = options.families
    if not (options.switches or options.mixed):
        families = tuple(family for family in families if family.n_shapes)
        if ordinary := tuple(family for family in options.families if not family.n_shapes):
            own = replace(options, families=ordinary, points=())
            (found,) = fitter.fit_samples([sample], own, in_full=True)
            # Of a fit that had to be held at a bound, nothing is worth comparing.
            candidates += found.tried if isinstance(found, Fit) and not found.bounded else ()
    candidates += trials.candidates(families, in_full=in_full)
    if not any(candidate.law for candidate in candidates):
        raise InputError(_why_none(candidates, trials.data.first))
    chosen = Scorer(sample, options).choose(candidates)
    return Fit(sample, options, tuple(candidates), chosen, tuple(_remarks(trials, candidates)))


def _fit_or_error(sample: Sample, options: Options, in_full: bool) -> Fit | InputError:
    try:
        # Far from a maximum, terms overflow and underflow; the climb rejects what is not finite.
        with np.errstate(all="ignore"):
            return _fit(sample, options, in_full)
    except InputError as error:
        return error


def _why_none(candidates: Sequence[Candidate], first: float) -> str:
    if candidates[0].status == NO_MAXIMUM:
        return (
            f"the likelihood has no interior maximum: it only rises as the shift nears the first "
            f"end, {first:g}, as it does where ends are likeliest at the very start. Fit without "
            f"{option('shift')}, try {option('family', 'lognormal')}, or subtract a known shift"
        )
    least = min(c.components for c in candidates)
    reasons = dict.fromkeys(c.status for c in candidates if c.components == least)
    return f"no candidate could be fitted ({'; '.join(reasons)}); try a simpler model"


def fit_samples(
    samples: Sequence[Sample], options: Options, *, in_full: bool = False
) -> list[Fit | InputError]:
    """Fit many samples, with any options. One that cannot be fitted gives its error instead."""
    special = [options.extended or bool(causes_of(sample)) for sample in samples]
    plain = [sample for sample, own in zip(samples, special, strict=True) if not own]
    fits = iter(fitter.fit_samples(plain, options, in_full=in_full) if plain else ())
    return [
        _fit_or_error(sample, options, in_full) if own else next(fits)
        for sample, own in zip(samples, special, strict=True)
    ]


def needs_general_form(given: Mixture) -> bool:
    """Whether a law is more than a mixture of families with two parameters."""
    form = Form.of(given)
    return form.cure or form.shift or form.competing or any(f.n_shapes for f in form.families)


def refit_law(samples: Sequence[Sample], given: Mixture, options: Options) -> list[Mixture | None]:
    """The law climbed again on each sample, its components in their places; None if that fails."""
    if not needs_general_form(given):
        return [again.law for again in refit.refit(samples, [given] * len(samples), options)]
    form, laws = Form.of(given), list[Mixture | None]()
    with np.errstate(all="ignore"):
        for sample in samples:
            if causes_of(sample) != form.causes:
                laws.append(None)
                continue
            data = Observations.of(sample, shift=form.shift)
            found = Search(form, data).refined(start_at(form, given, data))
            if isinstance(found, str) and len(form.families) == 1:
                found = Search(form, data).run(starts(form, data.coarse))
            laws.append(_candidate("", form, found, data, in_order=False).law)
    return laws
