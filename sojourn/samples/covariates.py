"""A table of covariates as a design: numbers standardised, categories against a reference level."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from sojourn.errors import InputError
from sojourn.laws.family import Array
from sojourn.notes import Note, counted, listed, quoted, warning
from sojourn.units import in_unit

#: The level that stands for all those with too few visits.
RARE = "(rare values)"
#: The fewest ended visits that show the effect of a level.
FEWEST_IN_LEVEL = 5
#: More levels than this are names or remarks rather than categories.
MOST_LEVELS = 100
# A term is collinear if those before it leave less than this share of its variance unexplained.
_COLLINEAR = 1e-9


def label(value: Any) -> str:
    """The name of a level. The numbers 2 and 2.0 are one level."""
    numeric = isinstance(value, Real) and not isinstance(value, bool | Integral)
    return f"{value:.15g}" if numeric else str(value)


def number(value: Any) -> float | None:
    """One finite number, which may be written as text; None for anything else."""
    try:
        return float(value) if np.ndim(value) == 0 and math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def _column(name: str, values: pd.Series, time_unit: str | None) -> Any:
    """Floats, or a `Categorical` of text whose categories are in order."""
    if types.is_timedelta64_dtype(values):
        values = pd.Series(in_unit(values, time_unit, f"the covariate {quoted(name)}"))
    kind = types.infer_dtype(values)
    if kind in ("datetime64", "datetime", "date", "period", "time", "complex"):
        raise InputError(
            f"the covariate {quoted(name)} holds {kind} values; give a number or a category made "
            "from them, such as an age or a month"
        )
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        if (infinite := np.isinf(numbers)).any():
            raise InputError(f"the covariate {quoted(name)} is infinite in row {infinite.argmax()}")
        return numbers
    try:
        own = pd.Categorical(values).remove_unused_categories()
    except TypeError as error:
        raise InputError(f"the covariate {quoted(name)} must hold numbers or names") from error
    names = [label(level) for level in own.categories]
    levels = pd.Index([level for level in dict.fromkeys(names) if level.strip()], dtype=object)
    return pd.Categorical.from_codes(np.append(levels.get_indexer(names), -1)[own.codes], levels)


def covariate_table(given: Any, size: int, time_unit: str | None = None) -> pd.DataFrame:
    """Covariates as columns of floats or of categories, from any table, column or dict of them."""
    if hasattr(given, "__arrow_c_stream__") and not hasattr(given, "iloc"):
        import pyarrow as pa

        column = pa.chunked_array(given)
        given = (pa.table(column) if pa.types.is_struct(column.type) else column).to_pandas()
    try:
        frame = given.to_frame() if isinstance(given, pd.Series) else pd.DataFrame(given)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"covariates must be a table with a row for each visit and named columns ({error})"
        ) from error
    names = [f"x{name}" if isinstance(name, int) else str(name) for name in frame.columns]
    if len(frame) != size or not names:
        raise InputError(
            f"covariates has {counted(len(frame), 'row')} and {counted(len(names), 'column')}, but "
            f"it needs a row for each of the {size:,} times and at least one column"
        )
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"covariates has more than one column named {listed(sorted(twice))}")
    pairs = zip(names, frame.items(), strict=True)
    return pd.DataFrame({name: _column(name, values, time_unit) for name, (_, values) in pairs})


def matching(name: Any, names: Iterable[str]) -> str | None:
    """The name itself, or the only one that differs from it in case, spaces or underscores."""
    names, name = list(names), label(name)
    if name in names:
        return name
    plain = [text.strip().replace("_", " ").casefold() for text in (name, *names)]
    return names[plain.index(plain[0], 1) - 1] if plain.count(plain[0]) == 2 else None


class Term(NamedTuple):
    """A row of the design: (a number, or whether a category is at `level`, − centre) / scale."""

    covariate: str
    level: str | None
    centre: float
    scale: float

    @property
    def name(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate}={self.level}"


@dataclass(frozen=True)
class Covariate:
    """What was seen of one column: its levels, the reference first, or else its range."""

    name: str
    levels: tuple[str, ...] = ()
    #: The levels that count as `RARE`, or as unknown if that is not among the levels.
    rare: tuple[str, ...] = ()
    low: float = 0.0
    high: float = 0.0

    def value(self, given: Any) -> float | str:
        """A value as the design knows it."""
        if not self.levels:
            if (found := number(given)) is None:
                raise InputError(f"{self.name} is {quoted(given)}; give one number")
            return found
        level = matching(given, self.levels + self.rare * (RARE in self.levels))
        if level is None:
            raise InputError(
                f"{self.name} is {quoted(given)}, which no fitted visit had; the levels are "
                f"{listed(self.levels)}"
            )
        return RARE if level in self.rare else level


def _raw(values: Any, covariate: Covariate, level: str | None) -> Array:
    """A term before it is standardised; NaN where the value is unknown."""
    if level is None:
        return np.asarray(values, dtype=float)
    rare, pooled = set(covariate.rare), RARE in covariate.levels
    own = [
        (level == RARE if pooled else np.nan) if name in rare else name == level
        for name in values.categories
    ]
    return np.array([*own, np.nan])[values.codes]


def totals(values: pd.Categorical, amounts: Any = None) -> Array:
    """The sum of the amounts, or else the number of rows, at each level."""
    return np.bincount(values.codes + 1, amounts, len(values.categories) + 1)[1:].astype(float)


def described(name: str, values: pd.Series) -> Covariate:
    """A column of `covariate_table`, with every level that occurs in it."""
    if values.dtype.kind == "f":
        low, high = (float(end.reduce(values.to_numpy())) for end in (np.fmin, np.fmax))
        return Covariate(name, low=low, high=high)
    return Covariate(name, tuple(values.array.categories[totals(values.array) > 0]))


def _independent(rows: Array) -> list[int]:
    """The centred rows that are no combination of those before them."""
    gram, kept = rows @ rows.T, []
    for j, whole in enumerate(gram.diagonal().copy()):
        if gram[j, j] > _COLLINEAR * whole:
            kept.append(j)
            gram -= np.outer(gram[j], gram[j]) / gram[j, j]
    return kept


@dataclass(frozen=True)
class Design:
    """How covariates become the rows of a matrix, of which the first is constant."""

    covariates: tuple[Covariate, ...]
    terms: tuple[Term, ...]

    @classmethod
    def of(
        cls, table: pd.DataFrame, covariates: Iterable[Covariate]
    ) -> tuple["Design", list[Note]]:
        """The design, and a warning of the terms left out as constant or collinear."""
        covariates, terms, constant = tuple(covariates), [], []
        for own in covariates:
            if len(own.levels) > MOST_LEVELS:
                raise InputError(
                    f"the covariate {quoted(own.name)} has {len(own.levels):,} levels, such as "
                    f"{listed(own.levels[:3])}, and at most {MOST_LEVELS} can be fitted; group "
                    "them, or give numbers as numbers"
                )
            if len(own.levels) < 2 and not own.low < own.high:
                constant.append(own.name)
                continue
            for level in own.levels[1:] or [None]:
                raw = _raw(table[own.name].array, own, level)
                raw = raw[~np.isnan(raw)]
                terms.append(Term(own.name, level, raw.mean(), 1.0 if level else raw.std()))
        kept = [terms[j] for j in _independent(cls(covariates, tuple(terms)).matrix(table)[1:])]
        notes = [
            warning(kind, f"Left out: {listed(names, 8)}, {why}.", total=len(names))
            for kind, names, why in (
                ("constant_covariate", constant, "which never varies"),
                (
                    "collinear",
                    [term.name for term in terms if term not in kept],
                    "collinear with the covariates before it. Their effects include its own",
                ),
            )
            if names
        ]
        used = {term.covariate for term in kept}
        return cls(tuple(own for own in covariates if own.name in used), tuple(kept)), notes

    @cached_property
    def named(self) -> dict[str, Covariate]:
        return {own.name: own for own in self.covariates}

    def matrix(self, table: pd.DataFrame) -> Array:
        """(1 + terms, rows). An unknown value counts as the average."""
        rows = np.ones((1 + len(self.terms), len(table)))
        columns = {name: table[name].array for name in self.named}
        for row, (name, level, centre, scale) in zip(rows[1:], self.terms, strict=True):
            row[:] = (_raw(columns[name], self.named[name], level) - centre) / scale
        rows[np.isnan(rows)] = 0.0
        return rows

    def for_new(self, table: pd.DataFrame) -> Array:
        """The matrix of other visits, whose every value must be one that the design knows."""
        table = table.copy()
        for own in self.covariates:
            if own.name not in table:
                raise InputError(f"covariates has no column {quoted(own.name)}, which the fit uses")
            values = table[own.name]
            if (unknown := values.isna().to_numpy()).any():
                raise InputError(f"{own.name} is missing in row {unknown.argmax()} of covariates")
            if own.levels or values.dtype.kind != "f":
                known = {value: own.value(value) for value in values.unique()}
                table[own.name] = (
                    values.astype(object).map(known).astype("category" if own.levels else float)
                )
        return self.matrix(table)

    def checked(self, condition: Mapping[str, Any]) -> dict[str, float | str]:
        """A condition by the design's own names and values."""
        found: dict[str, float | str] = {}
        for given, value in condition.items():
            if (name := matching(given, self.named)) is None:
                raise InputError(
                    f"the fit has no covariate {quoted(given)}; it has {listed(self.named)}"
                )
            own = self.named[name]
            found[name] = own.value(value)
            fitted = [term.level for term in self.terms if term.covariate == name]
            if own.levels and found[name] not in (own.levels[0], *fitted):
                raise InputError(
                    f"{name}={found[name]} is collinear with other covariates, so it has no effect "
                    "of its own; fit without them"
                )
        return found

    def under(self, matrix: Array, condition: Mapping[str, float | str]) -> Array:
        """The matrix as it would be if every visit met a checked condition."""
        matrix = matrix.copy()
        for row, (name, level, centre, scale) in zip(matrix[1:], self.terms, strict=True):
            if name in condition:
                value = condition[name] if level is None else condition[name] == level
                row[:] = (float(value) - centre) / scale
        return matrix

    def beyond(self, condition: Mapping[str, float | str]) -> list[Note]:
        """A warning for each number of a checked condition that is outside the range seen."""
        return [
            warning(
                "extrapolated",
                f"{name} = {value:g} is outside the range seen, {own.low:.4g} to {own.high:.4g}, "
                "so the answer assumes that its effect goes on in the same way.",
            )
            for name, value in condition.items()
            if not (own := self.named[name]).levels and not own.low <= float(value) <= own.high
        ]

    @cached_property
    def unscaled(self) -> Array:
        """The matrix that turns coefficients into those of the columns as they were given."""
        matrix = np.diag([1.0, *(1 / term.scale for term in self.terms)])
        matrix[0, 1:] = [-term.centre / term.scale for term in self.terms]
        return matrix

    def to_dict(self) -> dict[str, Any]:
        return {
            "covariates": [asdict(own) for own in self.covariates],
            "terms": [list(term) for term in self.terms],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Design":
        given = (Covariate(**own) for own in stored["covariates"])
        covariates = (replace(c, levels=tuple(c.levels), rare=tuple(c.rare)) for c in given)
        return cls(tuple(covariates), tuple(Term(*term) for term in stored["terms"]))
