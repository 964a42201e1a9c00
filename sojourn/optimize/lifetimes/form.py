"""The form of a lifetime model, and how a vector of parameters stands for its law.

The vector holds, in order: each component's location, log spread and inverse hyperbolic sine of
any third shape; in a mixture, the log of each later weight over the first; the logit of the share
that never ends; and the log of the gap between the shift and the first end.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.laws import Competing, Component, Cured, Mixture, Shifted
from sojourn.laws.family import Array, Family
from sojourn.laws.lifetimes import core

#: Which of a component's location, log spread and shape are where in the vector.
Places = list[int]


@dataclass(frozen=True)
class Form:
    """The families of the components, how they combine, and what is added to them."""

    families: tuple[Family, ...]
    cure: bool = False
    shift: bool = False
    competing: bool = False
    #: The names of the components, if the sample says which one ended each visit.
    causes: tuple[str, ...] = ()

    @classmethod
    def of(cls, law: Mixture) -> "Form":
        """The form of a law."""
        inner = law.base if isinstance(law, Cured) else law
        return cls(
            tuple(part.declaration for part in law.components),
            cure=isinstance(law, Cured),
            shift=isinstance(inner, Shifted),
            competing=isinstance(core(law), Competing),
            causes=law.causes,
        )

    @cached_property
    def places(self) -> list[Places]:
        ends = np.cumsum([0, *(len(family.parameters) for family in self.families)])
        return [list(range(ends[k], ends[k + 1])) for k in range(len(self.families))]

    @cached_property
    def weights(self) -> slice:
        first = self.places[-1][-1] + 1
        return slice(first, first + (0 if self.competing else len(self.families) - 1))

    @property
    def cure_place(self) -> int:
        return self.weights.stop

    @property
    def size(self) -> int:
        return self.weights.stop + self.cure + self.shift

    @property
    def is_one_shifted_law(self) -> bool:
        """Whether a shift is all that is added to one law of at most two parameters."""
        return self.shift and not self.cure and len(self.places) == 1 and len(self.places[0]) <= 2

    def component(self, k: int, x: Array) -> tuple[Array, ...]:
        """A component's location, spread and any third shape, from x as (parameters, ...)."""
        location, *rest = (x[place] for place in self.places[k])
        return location, np.exp(rest[0]) if rest else np.ones(()), *map(np.sinh, rest[1:])

    def log_weights(self, x: Array) -> Array:
        logs = np.concatenate([np.zeros_like(x[:1]), x[self.weights]])
        return logs - np.logaddexp.reduce(logs, axis=0)

    def units(self, x: Array) -> Array:
        """The unit of a step in each parameter: a location moves in units of its spread."""
        units = np.ones_like(x)
        for own in self.places:
            if len(own) > 1:
                units[own[0]] = np.exp(x[own[1]])
        return units

    def law(self, x: Array, first: float, *, in_order: bool = False) -> Mixture:
        """The law at x. `first` is the first end; `in_order` sorts unnamed components."""
        parts = [
            Component(family, tuple(map(float, family.from_log(*self.component(k, x)))))
            for k, family in enumerate(self.families)
        ]
        order = list(range(len(parts)))
        if in_order and not self.causes and len(parts) > 1:
            # Causes go from the one that acts early, with the widest law, to wear-out.
            keys = [-self.component(k, x)[1] if self.competing else parts[k].mean() for k in order]
            order.sort(key=keys.__getitem__)
        parts = [parts[k] for k in order]
        law: Mixture = (
            Competing(parts, self.causes)
            if self.competing
            else Mixture(np.exp(self.log_weights(x))[order], parts)
        )
        if self.shift:
            law = Shifted(law, max(-first * math.expm1(x[-1] - math.log(first)), 0.0) + 0.0)
        return Cured(law, float(special.expit(x[self.cure_place]))) if self.cure else law

    def parameters(self, law: Mixture, first: float) -> Array:
        """The inverse of `law`. It also takes a law that lacks this form's shift or cure."""
        values: list[float] = []
        for part, own in zip(law.components, self.places, strict=True):
            params = list(part.params.values())
            location, spread = part.declaration.to_log(*params)
            values += [location, np.log(spread), *np.arcsinh(params[2:])][: len(own)]
        if not self.competing:
            values += list(np.log(law.weights[1:] / law.weights[0]))
        values += [special.logit(law.cure)] * self.cure
        return np.array(values + [np.log(first - law.shift)] * self.shift)
