"""Columns that tell which durations ended: 0 and 1, yes and no, words, or codes."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_text, distinct, state_name
from sojourn.logs.ledger import Ledger
from sojourn.notes import listed, quoted

_YES = "1,true,t,yes,y,tak,prawda,ano,pravda,ja,wahr,oui,vrai,sí,si,sì,sim,verdadero,vero,да,✓"
_NO = "0,false,f,no,n,nie,fałsz,ne,nepravda,nein,nee,nej,falsch,non,faux,não,falso,нет,✗"
_NOT_ENDED = (
    "censored,c,s,suspended,suspension,right,running,survived,alive,right censored,still running,"
    "unfailed,not failed"
)
_ENDED = "f,failed,fail,failure,event,observed,exact,uncensored,ended,dead,died"
TRUE, FALSE, RUNNING, ENDED = (tuple(words.split(",")) for words in (_YES, _NO, _NOT_ENDED, _ENDED))
# Other values are slips of the pen only if they are as rare as this, or in a single row.
_STRAY_SHARE = 0.02


def flag_words(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Codes into a column's distinct cells, and those cells in lower case."""
    codes, cells = distinct(as_text(column))
    spelled = np.array([state_name(cell).lower() for cell in cells.to_pylist()], dtype=object)
    merged, words = pd.factorize(spelled)
    return merged[codes], list(words)


def explains_itself(words: Collection[str]) -> bool:
    """Whether words such as "failed" and "suspended" say what they mean under any header."""
    return set(words) <= {*RUNNING, *ENDED}


def are_flags(words: Collection[str]) -> bool:
    """Whether the words could all be marks of censoring."""
    return set(words) <= {*TRUE, *FALSE, *RUNNING, *ENDED, "", "2"}


def _meaning(words: Collection[str], true_means_ended: bool) -> dict[str, bool]:
    """Whether each known word marks a censored row, in a column of these words."""
    meaning = dict.fromkeys(RUNNING, True) | dict.fromkeys(ENDED, False)
    if not explains_itself(words):
        meaning |= dict.fromkeys(TRUE, not true_means_ended)
        meaning |= dict.fromkeys(FALSE, true_means_ended)
        if set(words) & set(RUNNING):
            meaning["f"] = False
    if "censored" in words and not are_flags(words):
        # A column of failure modes, in which one "mode" is "censored".
        return {word: word in RUNNING for word in words if word}
    if not any(meaning.get(word) is true_means_ended for word in words):
        # Only the true rows are marked, and the others are left empty.
        meaning |= {"": true_means_ended, "x": not true_means_ended}
    return meaning


def has_own_codes(column: pd.Series, *, true_means_ended: bool) -> bool:
    """Whether a column holds codes, such as 1 and 2, whose meaning only the user knows.

    Leaving out the rows with an unknown code would leave out one kind of duration.
    """
    codes, words = flag_words(column)
    meaning = _meaning(words, true_means_ended)
    unknown = np.array([word not in meaning for word in words])[codes].sum()
    has_both = len({meaning[word] for word in words if word in meaning}) == 2
    return unknown > max(1, _STRAY_SHARE * len(codes)) * has_both


def rows_holding(column: pd.Series, values: Sequence[str]) -> np.ndarray:
    """Which rows hold one of the values that the user named, whatever their letter case."""
    codes, words = flag_words(column)
    wanted = [state_name(value).lower() for value in values]
    if absent := [value for value in wanted if value not in words]:
        raise InputError(
            f"column {quoted(column.name)} has no value {listed(absent)}; it has {listed(words, 8)}"
        )
    return np.isin(words, wanted)[codes]


def read_censored(column: pd.Series, ledger: Ledger, *, true_means_ended: bool) -> np.ndarray:
    """Which rows are censored, from a column of 0 and 1, yes and no, or words that say it."""
    codes, words = flag_words(column)
    meaning, name = _meaning(words, true_means_ended), quoted(column.name)
    if has_own_codes(column, true_means_ended=true_means_ended):
        raise InputError(
            f"column {name} holds {listed(words, 8)}, and which of these means that a visit ended "
            "is unclear; write the column with 0 and 1"
        )
    if "censored" in words and not are_flags(words):
        modes = sorted(word for word in meaning if not meaning[word])
        ledger.remark("modes", f"in column {name}, {listed(modes, 8)} taken as ended")
    if "" in meaning:
        unmarked = np.array([not word for word in words])[codes] & ~ledger.bad
        text = f"with nothing in column {name} taken as {'not ' * (not true_means_ended)}censored"
        ledger.note("unmarked", unmarked, text, level="warning" if true_means_ended else "info")
    ledger.reject(
        "bad_flag",
        np.array([word not in meaning for word in words])[codes],
        f"neither yes (1) nor no (0) in column {name}",
        lambda at: quoted(words[codes[at]]),
    )
    return np.array([meaning.get(word, False) for word in words])[codes]
