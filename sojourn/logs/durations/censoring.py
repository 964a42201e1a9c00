"""Which column of a file of durations marks the survivors, and which way it points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.errors import InputError
from sojourn.logs.formats.cells import as_text, is_missing
from sojourn.logs.formats.headers import key, named
from sojourn.logs.formats.tables import Table
from sojourn.logs.values import flags
from sojourn.logs.values.clocks import sample
from sojourn.logs.values.stamps import are_dates
from sojourn.notes import listed, option, quoted

# Under these names, 1 means "failed" in some programs and "censored" in others.
_TWO_FACED = {"event", "status", "state", "cens", "censor", "censoring", "delta", "failure"}
_TWO_FACED |= {"fail", "dead", "death", "died", "indicator", "flag", "type", "stan", "stav"}
_TWO_FACED |= {"outcome", "result"}
# A name that is one of these, but for words that add nothing, says which way its flags point.
_ROLE_OF_NAME = dict.fromkeys(("failed", "observed", "ended", "uncensored"), "event")
_ROLE_OF_NAME |= dict.fromkeys(
    ("censored", "suspended", "suspension", "survived", "running"), "censored"
)
_IDLE_WORDS = {"is", "has", "was", "still", "right", "flag", "event"}
# A column with more values than this is not a mark of censoring.
_MOST_CODES = 6
_LEAST_SURVIVORS = 3
_LEAST_ROWS = 4


@dataclass(frozen=True)
class Marks:
    """A column that is true, or holds one of `values`, where `role` says.

    The role is "event" for the durations that ended, and "censored" for the others.
    """

    role: str
    column: str
    values: Sequence[str] | None = None

    @classmethod
    def given(cls, role: str, text: str, columns: Sequence[str]) -> "Marks":
        """The marks that the user named, as "status" or as "status=1,2"."""
        name, equals, values = text.rpartition("=")
        if text in columns or not equals:
            return cls(role, named(role, text, columns))
        return cls(role, named(role, name, columns), values.split(","))

    def censored(self, table: Table) -> np.ndarray:
        """Which rows had not ended."""
        column, ended = table.frame[self.column], self.role == "event"
        if self.values is None:
            return flags.read_censored(column, table.ledger, true_means_ended=ended)
        holding = flags.rows_holding(column, self.values)
        if "" not in self.values:
            empty = is_missing(as_text(column)) & ~holding
            text = f"with nothing in column {quoted(self.column)} taken as "
            text += "censored" if ended else "ended"
            table.ledger.note("unmarked", empty, text, level="warning")
        return ~holding if ended else holding

    def check(self, table: Table) -> None:
        """Ask about a column whose values do not say which durations ended."""
        column, ended = table.frame[self.column], self.role == "event"
        if self.values is None and flags.has_own_codes(column, true_means_ended=ended):
            raise _question(self.column, flags.flag_words(column)[1], may_ignore=False)


def _is_suggestive(name: str) -> bool:
    words = key(name).split()
    return bool({*_TWO_FACED, *_ROLE_OF_NAME} & set(words)) or any(
        word.startswith(("cens", "cenz")) for word in words
    )


def _readings(name: str, words: list[str]) -> dict[str, dict[str, str]]:
    """Each thing that a column's values may mean, with the option that says it."""
    if set(words) <= {*flags.TRUE, *flags.FALSE}:
        true = next((word for word in words if word in flags.TRUE), "1")
        return {
            f"{true} means that the duration ended": {"event": name},
            f"{true} means still running": {"censored": name},
        }
    if running := [word for word in words if word in flags.RUNNING]:
        values = ",".join(running)
        given = name if running == ["censored"] else f"{name}={values}"
        return {f"only {listed(running)} means still running": {"censored": given}}
    if len(words) == 2:
        # Where the codes are 1 and 2, R's survival package means failed by 2.
        likeliest_first = sorted(words, key=lambda word: (word in flags.ENDED, word), reverse=True)
        return {
            f"{quoted(word) if word else 'an empty cell'} means failed": {"event": f"{name}={word}"}
            for word in likeliest_first
        }
    return {
        f"only {quoted(word)} means still running": {"censored": f"{name}={word}"}
        for word in sorted(words)
        if word not in flags.ENDED
    }


def _ask(opening: str, readings: dict[str, dict[str, str]], may_ignore: bool) -> InputError:
    if may_ignore:
        readings = readings | {"every duration ended": {"censored": ""}}
    choices = [
        f"{meaning}, use {option(*fix.copy().popitem())}" for meaning, fix in readings.items()
    ]
    return InputError(f"{opening}. If {'; if '.join(choices)}", fixes=readings.values())


def _question(name: str, words: list[str], *, may_ignore: bool) -> InputError:
    opening = f"column {quoted(name)} holds {listed(sorted(words), _MOST_CODES)}"
    if len(words) > _MOST_CODES:
        return InputError(
            f"{opening}, which are not marks of censoring. If they are counts, give failures and "
            "survivors rows of their own, with a column of counts and a column of 0 and 1"
        )
    opening += " and may mark censoring, but which value means failed is unclear"
    return _ask(opening, _readings(name, words), may_ignore)


def _role_by_name(name: str, words: list[str]) -> str | None:
    """The role of a column whose words, or whose name, leave no doubt."""
    if flags.explains_itself(words):
        # Single letters may be anything, unless F stands against a letter for survivors.
        letters = max(map(len, words)) == 1
        if not letters or _is_suggestive(name) or set(words) == {"f", "s"}:
            return "censored"
    return _ROLE_OF_NAME.get(" ".join(w for w in key(name).split() if w not in _IDLE_WORDS))


def _piles_up_last(codes: np.ndarray, times: np.ndarray) -> bool:
    """Whether one value has the longest time and no other, as the survivors of a test have."""
    last = times == np.nanmax(times, initial=0)
    return last.sum() >= _LEAST_SURVIVORS and np.array_equal(codes == codes[last.argmax()], last)


def _may_mark(name: str, codes: np.ndarray, words: list[str], times: np.ndarray) -> bool:
    """Whether a column's values could tell survivors from failures."""
    if "censored" in words:
        return True
    if len(words) == 1:
        return _is_suggestive(name) and flags.are_flags(words) and words != [""]
    if len(words) > _MOST_CODES or (len(words) == len(codes) > 2):
        return False
    telling = {word for word in words if len(word) > 1} & {*flags.RUNNING, *flags.ENDED}
    if _is_suggestive(name) or telling - {"right"}:
        return True
    coded = set(words) in ({"1", "2"}, {"-1", "1"}) and len(codes) > 2
    plain = flags.are_flags(set(words) - {"x", "+", "*"}) and "2" not in words
    # F is "failed" beside any letter but the M of "male".
    lettered = len(words) == 2 and "f" in words and "m" not in words and max(map(len, words)) == 1
    return coded or plain or lettered or _piles_up_last(codes, times)


def find_marks(table: Table, free: Sequence[str], times: np.ndarray) -> Marks | None:
    """The free column that marks censoring plainly. Asks about one that may mark it."""
    coded = {name: flags.flag_words(table.frame[name]) for name in free}
    plain = [Marks(r, name) for name in free if (r := _role_by_name(name, coded[name][1]))]
    if plain:
        _refuse_counts(plain, coded)
        if key(plain[0].column) != "censored":
            text = f"column {quoted(plain[0].column)} used as {option(plain[0].role)}"
            table.ledger.remark("column", text)
        plain[0].check(table)
        return plain[0]
    for name in sorted(free, key=lambda name: not _is_suggestive(name)):
        if _may_mark(name, *coded[name], times):
            raise _question(name, coded[name][1], may_ignore=True)
    for name in free:
        cells = sample(table.frame[name])
        if "" in coded[name][1] and len(cells) and are_dates(cells):
            opening = f"column {quoted(name)} has a date in some rows only"
            reading = {"the others are still running": {"censored": f"{name}="}}
            raise _ask(opening, reading, may_ignore=True)
    _note_two_words(table, coded)
    return None


def _note_two_words(table: Table, coded: dict[str, tuple[np.ndarray, list[str]]]) -> None:
    """Warn of a column of two words, which may be "failed" and "running" in any language."""
    for name, (codes, words) in coded.items():
        # Such as "A" and "B", or "crew 1" and "crew 2", name groups.
        if len(words) != 2 or len(codes) < _LEAST_ROWS or words[0][:-1] == words[1][:-1]:
            continue
        if not any(char.isdigit() for char in "".join(words)):
            text = (
                f"column {quoted(name)} holds only {listed(words)} and is not used. If one means "
                f"still running, name it, as in {option('censored', f'{name}=VALUE')}; if not, "
                f"say so with {option('censored', '')}"
            )
            table.ledger.remark("two_words", text, level="warning")
            return


def _refuse_counts(plain: list[Marks], coded: dict[str, tuple[np.ndarray, list[str]]]) -> None:
    """Stop at two columns, such as "failed" and "suspended", that do not say the same thing."""
    one, *others = plain
    for other in others:
        (a, a_words), (b, b_words) = coded[one.column], coded[other.column]
        pairs = len(np.unique(a * len(b_words) + b))
        if pairs > max(len(a_words), len(b_words)) or min(len(a_words), len(b_words)) > 2:
            raise InputError(
                f"columns {listed([one.column, other.column])} both tell of censoring, and do not "
                "agree. If they are counts, give failures and survivors rows of their own, with a "
                f"column of counts and a column of 0 and 1; otherwise name the right one with "
                f"{option('event')} or {option('censored')}"
            )
