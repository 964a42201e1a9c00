"""The χ² test of whether the next state depends on the state before the present one."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sojourn.errors import InputError
from sojourn.inference.significance import LEVEL, draws, p_text, simulated_pvalue
from sojourn.laws.base import Seed

# Cochran's rule: under this expected count in a cell, the χ² law is not to be trusted.
_SPARSE = 5
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class MarkovTest:
    """The result of `markov_test`.

    `pvalue` is NaN when there is nothing to test. `method` says where it came from, "chi2" or
    "simulated"; `chi2_pvalue` is always the χ² law's. `cells` has a row for each triple (before,
    state, after) that could tell, with its observed and expected count, the largest term first.
    """

    statistic: float
    df: int
    pvalue: float
    chi2_pvalue: float
    method: str
    n_triples: int
    cells: pd.DataFrame = field(repr=False)

    @property
    def testable(self) -> bool:
        """Whether some state was both entered from two states and left for two."""
        return not math.isnan(self.pvalue)

    @property
    def rejected(self) -> bool:
        """Whether the Markov property is rejected at the 5% level."""
        return self.pvalue <= LEVEL

    @property
    def verdict(self) -> str:
        """The result, and what follows from it, in plain words."""
        if not self.testable:
            return (
                "The Markov property is not testable: no state was both entered from two "
                "different states and left for two."
            )
        figures = (
            f"chi-square {self.statistic:.2f} on {self.df} degree{'s' * (self.df != 1)} of "
            f"freedom, {'simulated ' * (self.method == 'simulated')}{p_text(self.pvalue)}"
        )
        if not self.rejected:
            return (
                f"The Markov property is not rejected ({figures}): there is no sign that the "
                "next state depends on the one before the present."
            )
        return (
            f"The Markov property is rejected ({figures}): the next state depends on the one "
            "before the present. Long-run shares of time and readiness stay valid; P(t), R(t) "
            "and first-passage times are only approximate."
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures and the verdict."""
        names = ("statistic", "df", "pvalue", "chi2_pvalue", "method", "n_triples", "verdict")
        return {name: getattr(self, name) for name in names}


def _is_sequence(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes)


def _sequences(given: Any) -> list[list[Any]]:
    """One sequence, several, or those of a log, as a list of lists."""
    if hasattr(given, "visits"):
        given = given.sequences()
    if isinstance(given, pd.DataFrame | set | frozenset) or not _is_sequence(given):
        raise InputError(
            "markov_test takes a list of states in order, several such lists, or a log from "
            f"read_log, not a {type(given).__name__}"
        )
    items = list(given.values() if isinstance(given, Mapping) else given)
    nested = [_is_sequence(item) for item in items]
    if any(nested) and not all(nested):
        position = nested.index(not nested[0])
        raise InputError(f"item {position} is {items[position]!r}: states and lists are mixed")
    return [list(item) for item in items] if any(nested) else [items]


def _triples(sequences: list[list[Any]]) -> tuple[np.ndarray, np.ndarray]:
    """The codes of every three successive states within a sequence, (n, 3), and their names."""
    owner = np.repeat(np.arange(len(sequences)), [len(sequence) for sequence in sequences])
    if not owner.size:
        raise InputError("markov_test got no states")
    flat = pd.Series([state for sequence in sequences for state in sequence], dtype=object)
    try:
        codes, names = pd.factorize(flat.to_numpy())
    except TypeError as error:
        raise InputError(f"a state must be a name or a number ({error})") from error
    if (codes < 0).any():
        first = int(codes.argmin())
        raise InputError(
            f"position {first - np.searchsorted(owner, owner[first])} of sequence {owner[first]} "
            f"is {flat[first]!r}; split the sequence where the state is unknown"
        )
    triples = np.column_stack([codes[:-2], codes[1:-1], codes[2:]])
    return triples[owner[:-2] == owner[2:]], names


@dataclass(frozen=True)
class _Table:
    """The counts of (before, after) around one state, with no empty row or column."""

    state: int
    before: np.ndarray
    after: np.ndarray
    observed: np.ndarray

    @property
    def expected(self) -> np.ndarray:
        return np.outer(self.observed.sum(axis=1), self.observed.sum(axis=0)) / self.observed.sum()

    def pearson(self, counts: np.ndarray) -> Any:
        return ((counts - self.expected) ** 2 / self.expected).sum(axis=(-2, -1))

    def simulate(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """The statistic of random tables with the same margins."""
        chunk = max(_CELLS_AT_ONCE // self.observed.size, 1)
        sizes = np.diff([*range(0, size, chunk), size])
        return np.concatenate([self.pearson(_shuffled(self.observed, n, rng)) for n in sizes])


def _shuffled(counts: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Random tables with these margins: each cell is a hypergeometric draw from what is left.

    SciPy's `random_table` does the same, but takes a second to import.
    """
    tables = np.zeros((*counts.shape, size), dtype=np.int64)
    left = np.repeat(counts.sum(axis=0)[:, None], size, axis=1)
    for row, total in zip(tables[:-1], counts.sum(axis=1), strict=False):
        wanted, beyond = np.full(size, total), left.sum(axis=0)
        for cell, column in zip(row[:-1], left, strict=False):
            beyond -= column
            cell[:] = rng.hypergeometric(column, beyond, wanted)
            wanted -= cell
        row[-1] = wanted
        left -= row
    tables[-1] = left
    return np.moveaxis(tables, -1, 0)


def _tables(triples: np.ndarray) -> list[_Table]:
    """The table of each state that has two predecessors and two successors."""
    tables = []
    for state in np.unique(triples[:, 1]):
        around = triples[triples[:, 1] == state]
        before, row = np.unique(around[:, 0], return_inverse=True)
        after, column = np.unique(around[:, 2], return_inverse=True)
        if len(before) > 1 and len(after) > 1:
            observed = np.zeros((len(before), len(after)), dtype=np.int64)
            np.add.at(observed, (row, column), 1)
            tables.append(_Table(state, before, after, observed))
    return tables


def _cells(tables: list[_Table], names: np.ndarray) -> pd.DataFrame:
    rows = [
        (names[table.before[i]], names[table.state], names[table.after[j]], table.observed[i, j], e)
        for table in tables
        for (i, j), e in np.ndenumerate(table.expected)
    ]
    cells = pd.DataFrame(rows, columns=["before", "state", "after", "observed", "expected"])
    cells["term"] = (cells["observed"] - cells["expected"]) ** 2 / cells["expected"]
    return cells.sort_values("term", ascending=False, kind="stable", ignore_index=True)


def markov_test(
    sequences: Any,
    *,
    df: str = "observed",
    method: str = "auto",
    n_sim: int = 9999,
    rng: Seed = 0,
) -> MarkovTest:
    """Test whether the next state is independent of the previous one, given the present one.

    With n_ijl the number of times that states i, j and l follow each other within a sequence,
    the statistic is Pearson's Σ (n_ijl − e_ijl)² / e_ijl, where e_ijl = n_ij· n_·jl / n_·j·.

    Parameters
    ----------
    sequences
        A list of states in order, several such lists (also as a dict's values), or a `Log`.
        A state may follow itself.
    df
        "observed": Σ_j (predecessors of j − 1)(successors of j − 1). "published": k²(k − 1) for
        k states, as in Kozłowski and others, "Evaluation of the maintenance system readiness
        using the semi-Markov model taking into account hidden factors". That counts transitions
        that cannot happen, so it hardly ever rejects.
    method
        "chi2" takes the p-value from the χ² law, and "simulated" from `n_sim` random tables with
        the same margins. "auto" simulates if an expected count is under 5, unless df="published".

    Examples
    --------
    From "b" the chain nearly always goes back where it came from, so the state before matters:

    >>> test = sojourn.markov_test(list("ab" * 20) + list("cb" * 20))
    >>> test.df, test.rejected
    (1, True)
    """
    if df not in ("observed", "published"):
        raise InputError(f"df is {df!r}; use 'observed' or 'published'")
    if method not in ("auto", "chi2", "simulated"):
        raise InputError(f"method is {method!r}; use 'auto', 'chi2' or 'simulated'")
    if df == "published" and method == "simulated":
        raise InputError("a simulated p-value uses no degrees of freedom; leave out df='published'")
    n_sim = draws(n_sim, "n_sim")
    triples, names = _triples(_sequences(sequences))
    tables = _tables(triples)
    cells = _cells(tables, names)
    statistic = float(cells["term"].sum())
    if df == "published":
        freedom = len(names) ** 2 * (len(names) - 1)
    else:
        freedom = sum((len(table.before) - 1) * (len(table.after) - 1) for table in tables)
    if method == "auto":
        method = "simulated" if df == "observed" and cells["expected"].min() < _SPARSE else "chi2"
    pvalue = chi2_pvalue = float(special.chdtrc(freedom, statistic)) if tables else math.nan
    if tables and method == "simulated":
        generator = np.random.default_rng(rng)
        null = np.sum([table.simulate(n_sim, generator) for table in tables], axis=0)
        pvalue = simulated_pvalue(statistic, null)
    return MarkovTest(statistic, freedom, pvalue, chi2_pvalue, method, len(triples), cells)
