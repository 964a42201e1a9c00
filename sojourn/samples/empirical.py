"""The distribution that the data give by themselves, and a law's distance from it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sojourn.laws import Law
from sojourn.laws.family import Array
from sojourn.samples.sample import Sample

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False)
class Empirical:
    """The Kaplan-Meier estimate, or Turnbull's where there are intervals.

    Its mass lies in disjoint cells (low, high], which are single times for exact data; `cdf` is its
    value after each. It is conditional on outlasting `since`, and says nothing beyond `until`.
    Residual visits are left out of it, as their ages are unknown; it may then have no cells.
    """

    times: Array
    low: Array
    high: Array
    cdf: Array
    since: float
    until: float
    #: Greenwood's variance of the log survival added by each cell; NaN for Turnbull's estimate.
    noise: Array
    #: With residual visits: the time seen over the visits ended, and its standard error.
    time_per_end: tuple[float, float] | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Empirical":
        if sample.residual.any():
            return replace(cls.of(sample.ordinary), time_per_end=_time_per_end(sample))
        if not sample.n_ended:
            none = np.empty(0)
            return cls(none, none, none, none, 0.0, float(sample.times.max(initial=0.0)), none)
        since = float(sample.entry.min())
        if not (sample.timed | sample.running).all():
            return _turnbull(sample, since)
        times, ended = sample.tallies()
        risk = np.cumsum(sample.counts[::-1])[::-1][np.searchsorted(sample.times, times)]
        if sample.entry.any():
            order = sample.entry.argsort()
            waiting = np.append(np.cumsum(sample.counts[order][::-1])[::-1], 0.0)
            later = np.searchsorted(sample.entry[order], np.maximum(times, 1e-300))
            risk = np.maximum(risk - waiting[later], ended)
        left = np.maximum(risk - ended, 0.0)
        if since < sample.entry.max() and (emptied := times[left < 1e-9]).size:
            # The curve ends where no visit is left at risk. If most visits come after, start there.
            after = (sample.entry >= emptied[0]) & (sample.times > emptied[0])
            if sample.counts[after & sample.timed].sum() > sample.n_ended / 2:
                return cls.of(sample.subset(after))
        noise = np.divide(ended, risk * left, out=np.zeros_like(left), where=left > 1e-9)
        low, high = np.maximum(times - sample.step / 2, 0), times + sample.step / 2
        return cls(times, low, high, 1 - np.cumprod(left / risk), since, sample.longest, noise)

    @property
    def leftover(self) -> float:
        """The mass beyond the longest time, which censoring hides."""
        return max(1 - float(self.cdf[-1]), 0.0) if self.cdf.size else 1.0

    def mean(self) -> tuple[float, float]:
        """The mean, with any leftover mass put at the longest time, and its standard error."""
        if self.time_per_end:
            return self.time_per_end
        if self.since > 0 or not self.cdf.size:
            return np.nan, np.nan
        area = np.diff(self.times, append=self.until) * (1 - self.cdf)
        beyond = np.cumsum(area[::-1])[::-1]
        return float(self.times[0] + beyond[0]), float(np.sqrt(beyond**2 @ self.noise))

    def _against(self, law: Law) -> tuple[Array, Array]:
        """The law's cdf and ours at 0, both edges of every cell, and the end of what is known."""
        if not self.cdf.size:
            return np.full(2, np.nan), np.zeros(2)
        high = law.cdf(self.high)
        exact = self.low == self.high
        low = high.copy() if exact.all() else law.cdf(self.low)
        for value, mass in zip(*law.atoms(), strict=True):
            if value == 0:
                low[self.low == 0] = 0.0
                continue
            here = exact & (np.abs(self.high - value) <= 1e-9 * value)
            high[here] = law.cdf(value)
            low[here] = high[here] - mass
        end = max(law.cdf(self.until), high[-1]) if self.leftover > 1e-9 else 1.0
        theirs = np.concatenate([[0.0], np.stack([low, high], axis=1).ravel(), [end]])
        if self.since > 0:
            before = law.cdf(self.since)
            theirs = (theirs - before) / max(1 - before, 1e-300)
        return theirs.clip(0, 1), np.repeat(np.append(0.0, self.cdf), 2)

    def ks(self, law: Law) -> float:
        """The Kolmogorov-Smirnov distance, at the edges of cells and on both sides of jumps."""
        theirs, ours = self._against(law)
        return float(np.abs(theirs - ours).max())

    def distances(self, law: Law, size: float) -> Array:
        """KS, and n ∫ (ours − F)² w dF with w = 1 / (F (1 − F)) (Anderson-Darling) and 1 (CvM)."""
        theirs, ours = self._against(law)
        gap, width = ours - theirs, np.maximum(np.diff(theirs), 0.0)
        cvm = width @ (gap[:-1] ** 2 + gap[:-1] * gap[1:] + gap[1:] ** 2) / 3
        u = theirs.clip(1e-300, 1 - 1e-16)
        level, a, b = ours[::2], u[::2], u[1::2]
        flats = special.xlogy(level**2, b / a) - special.xlogy((1 - level) ** 2, (1 - b) / (1 - a))
        ad = (flats - (b - a)).sum()
        if width[1::2].any():
            # Within a cell the data say nothing, so ours is taken to rise in step with the law.
            along = (_NODES[:, None] + 1) / 2
            inside = (u[1:-1:2] + along * width[1::2]).clip(1e-300, 1 - 1e-16)
            apart = gap[1:-1:2] + along * np.diff(gap)[1::2]
            ad += _NODE_WEIGHTS @ (apart**2 / (inside * (1 - inside))) @ width[1::2] / 2
        return np.array([np.abs(gap).max(), size * ad, size * cvm])


def _time_per_end(sample: Sample) -> tuple[float, float]:
    """The mean that a steady process shows, with the standard error of a ratio of sums."""
    if not sample.n_ended:
        return np.nan, np.nan
    seen = np.where(sample.running, sample.times, (sample.times + sample.upper) / 2) - sample.entry
    mean = float(sample.counts @ seen) / sample.n_ended
    scatter = sample.counts @ (seen - mean * ~sample.running) ** 2
    return mean, float(np.sqrt(scatter)) / sample.n_ended


def _turnbull(sample: Sample, since: float) -> Empirical:
    """The nonparametric maximum-likelihood estimate, by Turnbull's self-consistency iteration."""
    low, high = sample.bounds()
    opens = np.where(low == high, np.nextafter(low, -1), low + 1e-9 * sample.step * (low > 0))
    late = sample.entry > 0
    ends = np.concatenate([high, sample.entry[late], opens])
    closing = np.arange(ends.size) < ends.size - opens.size
    order = np.lexsort((~closing, ends))
    inner = np.flatnonzero(~closing[order[:-1]] & closing[order[1:]])
    left, right = ends[order[inner]], ends[order[inner + 1]]
    first, last = np.searchsorted(left, opens), np.searchsorted(right, high, side="right")
    entered, cells = np.searchsorted(right, sample.entry[late], side="right"), left.size
    mass = np.full(cells, 1 / cells)
    for _ in range(2000):
        total = np.append(0.0, np.cumsum(mass))
        share = sample.counts / np.maximum(total[last] - total[first], 1e-300)
        unseen = sample.counts[late] / np.maximum(1 - total[entered], 1e-15)
        change = np.bincount(first, share, cells + 1) - np.bincount(last, share, cells + 1)
        change -= np.bincount(entered, unseen, cells + 1)
        mass = mass * np.maximum(np.cumsum(change)[:-1] + unseen.sum(), 0.0)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass) - total[1:]).max() < 1e-7:
            break
    seen = np.isfinite(right)
    left = np.where(np.nextafter(right, -1) == left, right, left)[seen]
    right, cdf = right[seen], np.cumsum(mass)[seen]
    noise = np.full(cdf.size, np.nan)
    return Empirical((left + right) / 2, left, right, cdf, since, sample.longest, noise)
