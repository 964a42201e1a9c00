"""The options of a fit, checked once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sojourn.errors import InputError, one_of
from sojourn.keywords import LIFETIME_MODELS, takes_fit_options, with_defaults
from sojourn.laws.families import POINT
from sojourn.laws.family import Family
from sojourn.laws.registry import find_family
from sojourn.notes import option
from sojourn.units import in_unit, seconds_in, unit_name

FamilyChoice = str | Family | Iterable[str | Family] | None
SizeChoice = int | str | Iterable[int] | None

MOST_COMPONENTS = 20
# The most that are tried unasked. Beside a cure share, a shift or a third shape, or as causes, data
# seldom tell more than three apart.
_USUAL_MOST, _USUAL_MOST_FOR_LIFETIMES = 5, 3
_FAMILIES = ("weibull", "lognormal", "gamma")
_TIMES = ("points", "cutoff", "log_unit")
_PRESETS: dict[str, dict[str, Any]] = {
    # Kozłowski, Borucka, Oleszczuk and Jałowicz (2023).
    "published": {
        "method": "least_squares",
        "components": "peaks",
        "scale": "log",
        "criterion": "sse",
    },
    # Borucka, Niewczas and Hasilova.
    "classical": {
        "family": ("normal", "lognormal", "exponential", "gamma", "weibull"),
        "components": 1,
        "criterion": "aic",
    },
}


def _positive(name: str, value: Any) -> float:
    if not (isinstance(value, int | float | np.number) and value > 0):
        raise InputError(f"{name} is {value!r}; it must be a positive number")
    return float(value)


def _in_unit(value: Any, unit: str | None, name: str) -> Any:
    """Timedeltas as plain numbers, and anything else as it is."""
    converted = in_unit(value, unit, name)
    return value if converted is value else np.asarray(converted).tolist()


def _word(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    """One of the allowed words; the first of them by default."""
    return allowed[0] if value is None else one_of(name, value, allowed)


def _switch(name: str, value: Any) -> bool:
    if not (value is None or isinstance(value, bool | np.bool_)):
        raise InputError(f"{name} is {value!r}; give True or False")
    return bool(value)


def _families(choice: FamilyChoice) -> tuple[tuple[Family, ...], bool]:
    if choice is None:
        choice = _FAMILIES
    given = (
        list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    )
    if not given:
        raise InputError("family is empty; name at least one")
    names = [name for name in given if name != "mixed"]
    families = tuple(dict.fromkeys(find_family(name) for name in names or _FAMILIES))
    if POINT in families and len(given) > 1:
        raise InputError('family "point" stands alone; for point masses beside others, use points=')
    return families, len(names) < len(given)


def _sizes(choice: SizeChoice, most: int) -> tuple[int, ...]:
    if choice is None:
        return tuple(range(1, most + 1))
    if isinstance(choice, str) and choice == "peaks":
        return ()
    sizes: list[Any] = list(choice) if isinstance(choice, Iterable) else [choice]
    whole = all(isinstance(k, int | np.integer) and not isinstance(k, bool) for k in sizes)
    if not (sizes and whole and all(1 <= int(k) <= MOST_COMPONENTS for k in sizes)):
        raise InputError(
            f"components is {choice!r}; give a whole number from 1 to {MOST_COMPONENTS}, "
            'a range of them, or "peaks"'
        )
    return tuple(sorted({int(k) for k in sizes}))


def _points(choice: Any) -> tuple[float, ...] | None:
    if isinstance(choice, str) and choice == "auto":
        return None
    if choice is None or choice is False:
        return ()
    values = list(choice) if isinstance(choice, Iterable) else [choice]
    if choice is True or not all(
        isinstance(v, int | float | np.number) and 0 <= v < math.inf for v in values
    ):
        raise InputError(f'points is {choice!r}; give "auto", False, or the times of point masses')
    return tuple(sorted({float(value) for value in values}))


@dataclass(frozen=True)
class Options:
    """What to fit and how to choose. Make one with `Options.of`; `sojourn.fit` explains each."""

    families: tuple[Family, ...]
    mixed: bool
    #: The numbers of continuous components to try; empty for as many as the KDE has peaks.
    sizes: tuple[int, ...]
    method: str
    scale: str
    criterion: str | None
    #: The times of point masses; None to find them.
    points: tuple[float, ...] | None
    cutoff: float | None
    log_unit: float
    time_unit: str | None
    cure: bool = False
    shift: bool = False
    competing: bool = False

    def __post_init__(self) -> None:
        if not self.extended:
            return
        unfit = [family.name for family in self.families if family.name in ("normal", "point")]
        for refused, what in (
            (self.by_least_squares, option("method", "least_squares")),
            (self.scale == "log", option("scale", "log")),
            (not self.sizes, option("components", "peaks")),
            (self.points, f"point masses, {option('points')}"),
            (unfit and (self.switches or self.mixed), f"the {''.join(unfit[:1])} family"),
        ):
            if refused:
                raise InputError(f"{self.lifetime_model} is not offered together with {what}")

    @property
    def switches(self) -> list[str]:
        """Which of cure, shift and competing are on."""
        return [name for name in LIFETIME_MODELS if getattr(self, name)]

    @property
    def extended(self) -> bool:
        """Whether some model goes beyond a mixture of families with two parameters."""
        return bool(self.switches) or any(family.n_shapes for family in self.families)

    @property
    def lifetime_model(self) -> str:
        """The option that makes the fit `extended`, as errors name it."""
        return option(self.switches[0], True) if self.switches else option("family", "gengamma")

    @classmethod
    @takes_fit_options(without=("resolution",))
    def of(cls, **options: Any) -> "Options":
        """Check options, given as to `sojourn.fit`. A preset fills in those that are None."""
        given = with_defaults(options, without=("resolution",))
        if given["preset"] is not None:
            preset = _PRESETS[one_of("preset", given["preset"], _PRESETS)]
            given |= {name: value for name, value in preset.items() if given[name] is None}
        criterion, unit = given["criterion"], given["time_unit"]
        given |= {name: _in_unit(given[name], unit, name) for name in _TIMES}
        cutoff = given["cutoff"]
        if criterion is not None:
            one_of("criterion", criterion, ("aic", "aicc", "bic", "ks", "sse"))
        scale = _word("scale", given["scale"], ("linear", "log"))
        if cutoff is not None and scale != "log":
            raise InputError('cutoff is for laws of log time; it needs scale="log"')
        if given["log_unit"] is None:
            given["log_unit"] = 1.0 if unit is None else 1 / seconds_in(unit)
        models: dict[str, Any] = {name: _switch(name, given[name]) for name in LIFETIME_MODELS}
        families, mixed = _families(given["family"])
        extended = any(models.values()) or any(family.n_shapes for family in families)
        most = _USUAL_MOST_FOR_LIFETIMES if extended else _USUAL_MOST
        return cls(
            families,
            mixed,
            sizes=_sizes(given["components"], most),
            method=_word("method", given["method"], ("em", "least_squares")),
            scale=scale,
            criterion=criterion,
            points=_points(given["points"]),
            cutoff=None if cutoff is None else _positive("cutoff", cutoff),
            log_unit=_positive("log_unit", given["log_unit"]),
            time_unit=None if unit is None else unit_name(unit),
            **models,
        )

    def for_states(self) -> "Options":
        """These options, if the states of a process can be fitted with them."""
        if self.extended:
            raise InputError(
                f"{self.lifetime_model} is not offered for the states of a process; fit one "
                "state's durations with sojourn.fit (sojourn fit), or use compare_families"
            )
        return self

    @property
    def axis_unit(self) -> float | None:
        """The unit in which logs are taken, or None when the laws are of t itself."""
        return self.log_unit if self.scale == "log" else None

    @property
    def by_least_squares(self) -> bool:
        return self.method == "least_squares"

    def to_dict(self) -> dict[str, Any]:
        """The options in JSON's types.

        One that has a default is left out while it keeps it, so that adding an option changes no
        stored digest.
        """
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        return {f.name: own[f.name] for f in fields(self) if own[f.name] != f.default} | {
            "families": [family.name for family in self.families],
            "sizes": list(self.sizes),
            "points": None if self.points is None else list(self.points),
            "cutoff": "none" if self.cutoff == math.inf else self.cutoff,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Options":
        """The options that `to_dict` described."""
        read: dict[str, Any] = {
            "families": tuple(find_family(name) for name in stored["families"]),
            "sizes": tuple(stored["sizes"]),
            "points": None if stored["points"] is None else tuple(stored["points"]),
            "cutoff": math.inf if stored["cutoff"] == "none" else stored["cutoff"],
        }
        return cls(**stored | read)
