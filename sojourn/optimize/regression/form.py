"""The form of a mixture regression, and where each coefficient lies in its vector of parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.laws import Component
from sojourn.laws.family import Array, Family
from sojourn.laws.mixture import log_sum
from sojourn.optimize.newton import Index
from sojourn.samples.columns import Mask

#: A component's predictors, in order. Only the first two can depend on covariates.
WEIGHT, LOCATION, SPREAD, SHAPE = range(4)


@dataclass(frozen=True)
class Form:
    """Components of one family, on a design of `width` rows of which the first is constant.

    Each component has the coefficients of its log weight and of its location, then its log spread
    and any third shape. With no family there are only weights: a multinomial logit.
    """

    family: Family | None
    components: int
    width: int
    #: "scale" if the components share their slopes, "scales" if each has its own, else "".
    scales: str = ""
    weights: bool = False

    @cached_property
    def parts(self) -> list[slice]:
        """The place of each predictor's coefficients among those of a component."""
        sizes = [0 if self.components == 1 else self.width if self.weights else 1]
        if self.family:
            sizes += [self.width if self.scales else 1, 1, *[1] * self.family.n_shapes]
        ends = np.cumsum([0, *sizes]).tolist()
        return [slice(*ends[j : j + 2]) for j in range(len(sizes))]

    @cached_property
    def places(self) -> Index:
        """(components, coefficients): the parameter behind each, or −1 where it is fixed at 0."""
        places = np.arange(self.components * self.parts[-1].stop).reshape(self.components, -1)
        places[0, self.parts[WEIGHT]] = -1
        if self.scales == "scale":
            slopes = places[:, self.parts[LOCATION]][:, 1:]
            slopes[:] = slopes[0]
        if self.family and not self.family.free[1]:
            places[:, self.parts[SPREAD]] = -1
        return np.searchsorted(np.unique(np.append(places, -1)), places) - 1

    @cached_property
    def size(self) -> int:
        return int(self.places.max()) + 1

    @cached_property
    def expansion(self) -> Array:
        """The matrix that turns parameters into all the coefficients of all the components."""
        return 1.0 * (self.places.reshape(-1, 1) == np.arange(self.size))

    @cached_property
    def slopes(self) -> Mask:
        """Which parameters multiply a covariate."""
        marks = np.zeros(self.places.shape)
        for part in self.parts:
            marks[:, part][:, 1:] = 1.0
        return marks.ravel() @ self.expansion > 0

    def coefficients(self, x: Array) -> Array:
        """(components, coefficients, ...) from parameters as (parameters, ...)."""
        return (self.expansion @ x).reshape(*self.places.shape, *x.shape[1:])

    def parameters(self, coefficients: Array) -> Array:
        """The inverse of `coefficients`. Log weights are taken against the first component's."""
        own = coefficients.copy()
        own[:, self.parts[WEIGHT]] -= own[0, self.parts[WEIGHT]]
        return own.ravel() @ self.expansion / self.expansion.sum(axis=0)

    def predictors(self, x: Array, design: Array) -> list[Array]:
        """Each predictor as (components, batch, rows or 1), from x as (parameters, batch)."""
        by_member = self.coefficients(x).swapaxes(1, 2)
        own = [by_member[..., part] for part in self.parts]
        return [c if c.shape[2] == 1 else c @ design[: c.shape[2]] for c in own]

    def log_weights(self, x: Array, design: Array) -> Array:
        """(components, rows), for one vector of parameters."""
        logs = self.predictors(x[:, None], design)[WEIGHT][:, 0]
        return np.broadcast_to(logs - log_sum(logs), (self.components, design.shape[1]))

    def locations(self, x: Array, design: Array) -> Array:
        """(components, rows), for one vector of parameters."""
        own = self.predictors(x[:, None], design)[LOCATION][:, 0]
        return np.broadcast_to(own, (self.components, design.shape[1]))

    def component(self, x: Array, k: int, location: float = 0.0) -> Component:
        """The law of one component at a location."""
        assert self.family is not None
        log_spread, *shapes = self.coefficients(x)[k, self.parts[SPREAD].start :]
        params = self.family.from_log(location, np.exp(log_spread), *shapes)
        return Component(self.family, tuple(map(float, params)))

    def means(self, x: Array, design: Array) -> Array:
        """The mean time at each row."""
        own = np.array([self.component(x, k).mean() for k in range(self.components)])
        return own @ np.exp(self.log_weights(x, design) + self.locations(x, design))
