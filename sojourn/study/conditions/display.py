"""Hidden conditions in words and rows of text, and as one JSON object."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from sojourn.display import Part
from sojourn.notes import counted, listed, quoted
from sojourn.study.display import percent
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.study.conditions.result import Conditions

_NAMED = 5


def verdict(found: "Conditions") -> str:
    """Whether successive visits are independent once the conditions are allowed for."""
    table = found.dependence()
    if table.empty:
        return "There are too few visits to test whether successive ones are independent."
    left = table[table["dependent"]]
    pairs, worst = (table, "before") if left.empty else (left, "correlation")
    row = pairs.loc[pairs[worst].abs().idxmax()]
    then = "the next" if row["state"] == row["then"] else f"the {quoted(row['then'])} after it"
    pair = f"between a visit to {quoted(row['state'])} and {then}"
    if len(found) == 1:
        remains = f"Still, there is a correlation of {row['correlation']:.2f} {pair}."
        return "Successive visits show no dependence." if left.empty else remains
    change = f"{pair} goes from {row['before']:.2f} to {row['correlation']:.2f}"
    if left.empty:
        return (
            f"The conditions account for the dependence between visits: the correlation {change}."
        )
    return (
        f"Some dependence between visits remains, in {len(left)} of {counted(len(table), 'test')}: "
        f"the correlation {change}."
    )


def _now(found: "Conditions") -> str:
    worst = found.names[-1]
    chances = found.present[worst].sort_values(ascending=False, kind="stable")
    likely = chances.index[chances > 0.5]
    return (
        f"Probably {'in ' * (not found.ready)}{worst} when last seen: {len(likely):,} of "
        f"{counted(len(chances), 'unit')}{f' ({listed(likely, _NAMED)})' * bool(len(likely))}."
    )


def _laws(found: "Conditions") -> Part:
    laws, unit, rows = found.laws, found.log.time_unit, []
    for state in dict.fromkeys(state for state, _ in laws):
        rows.append([state, *(readable(laws[state, name].mean(), unit) for name in found.names)])
    return Part("The mean visit in each condition", ["state", *found.names], rows)


def _tried(found: "Conditions") -> Part:
    rows = [
        [
            str(row.conditions),
            "chosen" if row.chosen else row.status,
            f"{row.loglik:.1f}",
            f"{row.bic:.1f}",
        ]
        for row in found.candidates.itertuples()
    ]
    return Part("The numbers of conditions tried", ["number", "status", "loglik", "BIC"], rows, 2)


def parts(found: "Conditions", *, details: bool) -> list[Part]:
    """Each condition's long run, who is in the worst, and the check; then laws and the choice."""
    if len(found) == 1:
        alone = "No lasting hidden conditions were found." * (len(found.candidates) > 1)
        first = Part("One condition", sentences=[f"{alone} {verdict(found)}".strip()])
        return [first, *[_tried(found)] * details]
    table, length = found.summary(), partial(readable, unit=found.log.time_unit)
    forms: dict[str, tuple[str, Callable[[float], str]]] = {
        "time": ("time_share", percent),
        "lasts": ("mean_length", length),
        "readiness": ("readiness", percent),
        "MTBF": ("mtbf", length),
        "MTTR": ("mttr", length),
    }
    cells = {
        head: table[c].map(form) for head, (c, form) in forms.items() if table[c].notna().any()
    }
    rows = [list(row) for row in zip(found.names, *cells.values(), strict=True)]
    title, sentences = counted(len(found), "hidden condition"), [_now(found), verdict(found)]
    first = Part(title, ["condition", *cells], rows, 1, sentences)
    return [first, *([_laws(found), _tried(found)] if details else [])]


def as_object(found: "Conditions") -> dict[str, Any]:
    """The tables of the conditions, for the command's JSON."""
    return {
        "number": len(found),
        "summary": found.summary().to_dict("index"),
        "transitions": found.transitions.to_dict("index"),
        "laws": [
            {"state": s, "condition": c, **law.to_dict()} for (s, c), law in found.laws.items()
        ],
        "present": found.present.to_dict("index"),
        "dependence": found.dependence().to_dict("records"),
        "candidates": found.candidates.to_dict("records"),
    }
