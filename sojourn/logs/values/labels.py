"""Units and states: from columns of text to codes into sorted names."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_text, distinct, state_name, tidy
from sojourn.logs.formats.tables import Table
from sojourn.notes import listed, option, quoted

ONLY_UNIT = "all"
OUTAGE = "down"


def _recode(codes: np.ndarray, spelled: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Codes into `spelled` as codes into `names`; -1 for what is not among them."""
    position = {name: at for at, name in enumerate(names)}
    return np.array([position.get(name, -1) for name in spelled], dtype=np.int32)[codes]


def matching_state(name: object, states: Collection[str]) -> str:
    """The state that a user means by a name such as "2.0", or else the name as given."""
    alike = [state for state in states if state_name(state) == state_name(name)]
    return alike[0] if len(alike) == 1 else str(name)


def read_units(table: Table, columns: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """The unit of each row. The parts of a unit made of several columns are joined by "/"."""
    codes = np.zeros(len(table.frame), dtype=np.int32)
    parts: list[tuple[str, ...]] = [()]
    for column in columns:
        own, cells = distinct(as_text(table.frame[column]))
        words = [tidy(cell) for cell in cells.to_pylist()]
        nameless = np.array([not word for word in words])[own]
        table.ledger.reject("no_unit", nameless, f"no unit in column {quoted(column)}")
        if len(parts) > 1:
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(words) + own)
        else:
            codes, pairs = own, np.arange(len(words))
        parts = [(*parts[pair // len(words)], words[pair % len(words)]) for pair in pairs.tolist()]
    spelled = [("/".join(part) or ONLY_UNIT) if all(part) else "" for part in parts]
    names = sorted(set(spelled) - {""})
    if len(names) < len({part for part in parts if all(part)}):
        raise InputError(f"columns {listed(columns)}, joined by '/', give two units the same name")
    folded = Counter(name.casefold() for name in names)
    if alike := [name for name in names if folded[name.casefold()] > 1]:
        text = f"units whose names differ only in letter case kept apart: {listed(alike, 6)}"
        table.ledger.remark("unit_case", text, len(alike), level="warning")
    return _recode(codes, spelled, names), names


def _folded(state: str) -> str:
    """A state's name without its letter case, the width of its letters and a final period."""
    return re.sub(r"(?<=\w)\.$", "", unicodedata.normalize("NFKC", state).casefold())


def _renaming(rename: Mapping[Any, Any] | None) -> dict[str, str]:
    """Old names, without case, to new ones; from {old: new} or {new: [old, ...]}."""
    if rename is not None and not isinstance(rename, Mapping):
        raise InputError('rename= must be a dict, such as {"old": "new"} or {"new": ["a", "b"]}')
    pairs: dict[str, str] = {}
    for left, right in (rename or {}).items():
        is_group = isinstance(right, list | tuple | set | frozenset)
        for old, new in [(old, left) for old in right] if is_group else [(left, right)]:
            new = state_name(new)
            if not new or pairs.setdefault(_folded(state_name(old)), new) != new:
                raise InputError(f"{option('rename')} must give {quoted(old)} one new name")
    return pairs


class States:
    """The states of a log: one spelling each, renamed as asked, in order of name."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[str],
        rename: Mapping[Any, Any] | None,
        between: str | None,
        most: int,
    ) -> None:
        self._renaming = _renaming(rename)
        read = [self._read(table, column, most) for column in columns]
        read = read or [(np.zeros(len(table.frame), dtype=np.int32), [OUTAGE])]
        counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for codes, words in read:
            for word, count in zip(words, np.bincount(codes, minlength=len(words)), strict=True):
                counts[_folded(word)][word] += count
        # The commonest spelling stands for the others; a tie goes to the first by name.
        usual = {fold: max(sorted(seen), key=seen.__getitem__) for fold, seen in counts.items()}
        self._final = usual | {_folded(new): new for new in self._renaming.values()}
        self._final |= self._renaming
        found = {self._final[fold] for fold in counts} - {""}
        self.names = sorted(found if between is None else found | {self.spelling(between)})
        if between is not None and len(self.names) == 1:
            raise InputError(
                f"every row is {quoted(self.names[0])}, so {option('between')} must name another "
                "state: the one between the rows"
            )
        if len(found) > most:
            raise self._too_many(columns[0], sorted(found), most)
        self.codes = [
            _recode(c, [self.spelling(w) for w in words], self.names) for c, words in read
        ]

        ledger, (codes, words) = table.ledger, read[0]
        odd = [word != usual[_folded(word)] for word in words]
        if any(odd):
            word = words[odd.index(True)]
            text = f"with a state in other letter case or form, such as {quoted(word)}, read as "
            ledger.note("state_case", np.array(odd)[codes], text + quoted(usual[_folded(word)]))
        renamed = np.array([_folded(word) in self._renaming for word in words])
        ledger.note("renamed", renamed[codes], "with the state renamed")
        if unused := sorted(set(self._renaming) - set(counts)):
            text = f"{option('rename')} names states that the log does not have: {listed(unused)}"
            ledger.remark("rename_unused", text, len(unused), level="warning")

    def _read(self, table: Table, column: str, most: int) -> tuple[np.ndarray, list[str]]:
        codes, cells = distinct(as_text(table.frame[column]))
        if len(cells) > 20 * (most + len(self._renaming)):
            raise self._too_many(column, cells, most)
        return codes, [state_name(cell) for cell in cells.to_pylist()]

    @staticmethod
    def _too_many(column: str, names: Sequence[Any], most: int) -> InputError:
        return InputError(
            f"column {quoted(column)} has {len(names):,} distinct states, such as "
            f"{listed(names[:3])}, and the limit is {most}. That usually means the wrong column: "
            f"choose another with {option('state')}, group them with {option('rename')}, or "
            f"raise {option('max_states')}"
        )

    def spelling(self, name: object) -> str:
        """The name under which a state appears in the visits."""
        return self._final.get(_folded(state_name(name)), state_name(name))

    def code(self, name: object, role: str) -> int:
        """The code of a state that the user named in an option."""
        for spelled in (state_name(name), self.spelling(name)):
            for code, known in enumerate(self.names):
                if _folded(known) == _folded(spelled):
                    return code
        raise InputError(
            f"{option(role)} names {quoted(name)}, but the states are {listed(self.names)}"
        )
