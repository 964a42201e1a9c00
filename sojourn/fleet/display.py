"""A fleet in words and rows of text, for the prompt, the notebook, the command and the report."""

from typing import TYPE_CHECKING

import pandas as pd

from sojourn.display import Part
from sojourn.inference.significance import p_text
from sojourn.notes import Note, counted, listed
from sojourn.study.answer import answer_lines, every_note, extent
from sojourn.study.display import percent
from sojourn.units import readable

if TYPE_CHECKING:
    from sojourn.fleet.result import Fleet

_SHOWN = 10


def _part(title: str, columns: dict[str, pd.Series], top: int | None = None, left: int = 1) -> Part:
    """The first `top` rows. With no rows there is no title either."""
    table = pd.DataFrame(columns)
    if top and len(table) > top:
        title += f" ({top} of {len(table):,})"
    rows = table.iloc[:top].to_numpy(object).tolist()
    return Part(title * bool(rows), list(columns), rows, left)


def _names(table: pd.DataFrame) -> dict[str, pd.Series]:
    names = {table.index.name: table.index.to_series()}
    return names | ({"group": table["group"]} if "group" in table else {})


def _estimates(table: pd.DataFrame) -> dict[str, pd.Series]:
    shares = {name: table[name].map(percent) for name in ("readiness", "low", "high")}
    return shares | {"observed": table["observed_readiness"].map(percent)}


def _whole(numbers: pd.Series) -> pd.Series:
    return numbers.map("{:,}".format)


def _times(times: pd.Series, fleet: "Fleet") -> pd.Series:
    return times.map(lambda time: readable(time, fleet.log.time_unit))


def _rest(fleet: "Fleet") -> str:
    return "the rest of its group" if "group" in fleet.units else "the rest"


def _findings(units: pd.DataFrame, fleet: "Fleet") -> pd.Series:
    """Where there is one ready state, or one other, there are plainer words for its length."""
    down = [state for state in fleet.log.states if state not in fleet.ready]
    words: dict[str, str] = {}
    for states, shorter, longer in (
        (fleet.ready, "stops more often", "stops less often"),
        (down, "shorter stops", "longer stops"),
    ):
        if len(states) == 1:
            words |= {f"shorter in {states[0]}": shorter, f"longer in {states[0]}": longer}
    return units["finding"].replace(words)


def _attention_line(fleet: "Fleet") -> str:
    """Such as "2 of 44 units need attention"."""
    number = int(fleet.units["attention"].sum())
    if not number:
        return "No unit needs attention"
    return f"{number:,} of {counted(len(fleet), 'unit')} need{'s' * (number == 1)} attention"


def attention(fleet: "Fleet", top: int | None = None) -> Part:
    """The units that need attention and why, those that lost the most time first."""
    units = fleet.units[fleet.units["attention"]]
    if units.empty:
        reason = f"None lost far more time than {_rest(fleet)}, or is shown by a test to be worse."
        return Part(_attention_line(fleet), sentences=[reason])
    units = units.sort_values("excess_down", ascending=False, kind="stable")
    columns = {
        "unit": units.index.to_series(),
        "why": _findings(units, fleet),
        "most lost in": units["most_lost"],
        "down": _times(units["time_down"], fleet),
        "excess": _times(units["excess_down"].clip(lower=0.0), fleet),
    }
    if len(set(fleet.log.states) - set(fleet.ready)) < 2:
        del columns["most lost in"]
    legend = f"The excess is a unit's time down beyond the rate of {_rest(fleet)}."
    if top and len(units) > top:
        legend += f" These {top} have the most."
    part = _part("", columns, top, len(columns) - 2)
    return part._replace(title=_attention_line(fleet), sentences=[legend])


def least_ready(fleet: "Fleet", top: int | None = None) -> Part:
    """The units in order of readiness."""
    units = fleet.units.sort_values("rank", kind="stable")
    columns = {"unit": units.index.to_series(), **_estimates(units)}
    title = f"The least ready, with {100 * fleet.level:g}% intervals"
    return _part(title, columns | {"visits": _whole(units["visits"])}, top)


def every_unit(fleet: "Fleet") -> Part:
    """The same for all, with what there is to say of each."""
    units = fleet.units.sort_values("rank", kind="stable")
    finding = _findings(units, fleet)
    finding = finding.mask(units["attention"], "attention: " + finding)
    said = zip(finding, units["note"], units["status"].replace("ok", ""), strict=True)
    remarks = pd.Series(["; ".join(filter(None, texts)) for texts in said], units.index)
    words = _names(units) | {"remarks": remarks}
    figures = {"rank": units["rank"].astype("string").fillna("-"), **_estimates(units)}
    title = f"The least ready first, with {100 * fleet.level:g}% intervals"
    return _part(title, words | figures | {"visits": _whole(units["visits"])}, left=len(words))


def groups(fleet: "Fleet") -> Part:
    """Each group's readiness, and the numbers of its units."""
    table = fleet.groups
    sizes = {name: _whole(table[name]) for name in ("units", "flagged", "attention")}
    return _part("Groups", _names(table) | _estimates(table) | sizes)


def shifted(fleet: "Fleet", top: int | None = None) -> Part:
    """The units whose recent visits differ from their earlier ones, the clearest first."""
    table = fleet.shifted.sort_values("pvalue", kind="stable")
    columns = _names(table) | {"state": table["state"]}
    columns |= {f"{name} median": _times(table[name], fleet) for name in ("earlier", "recent")}
    return _part("Shifted since earlier runs", columns, top, left=2)


def failed(fleet: "Fleet", top: int | None = None) -> Part:
    """The units that could not be fitted, with the cause."""
    status = fleet.units.loc[fleet.failed, "status"]
    return _part("Failed", {"unit": status.index.to_series(), "status": status}, top, left=2)


def flags(fleet: "Fleet", top: int | None = None) -> list[Part]:
    """The units that differ but need no attention, and the tests of pooling."""
    units, tests = fleet.units, fleet.pooling
    others = units[units["flagged"] & ~units["attention"]].sort_values("pvalue", kind="stable")
    columns = {"unit": others.index.to_series(), "how": _findings(others, fleet)}
    columns["observed"] = others["observed_readiness"].map(percent)
    tested = {name: tests[name] for name in ("group", "state", "aspect") if name in tests}
    tested["verdict"] = tests["poolable"].map({True: "no difference found", False: "they differ"})
    tested["corrected"] = tests["corrected_pvalue"].map(p_text)
    return [
        _part("Flagged, but needing no attention", columns, top, left=2),
        _part("Whether the units are alike", tested, left=len(tested) - 1),
    ]


def run(fleet: "Fleet", top: int = _SHOWN) -> Part:
    """What this run did."""
    lines = [
        f"{counted(len(fleet.refitted), 'unit')} fitted now, {len(fleet.failed):,} failed; "
        f"{fleet.units['flagged'].sum():,} flagged as better or worse than the rest, at a "
        f"false-discovery rate of {100 * fleet.fdr:g}%."
    ]
    if 0 < len(fleet.refitted) < len(fleet) - len(fleet.failed):
        lines.append(f"Fitted now: {listed(fleet.refitted, top)}")
    lines += [note for note in fleet.notes if note.kind == "renewed"]
    return Part("This run", sentences=lines)


def answer(fleet: "Fleet") -> list[str]:
    """The fleet's readiness, MTBF and MTTR, and the size of its log."""
    return [*answer_lines(fleet.study, fleet.level), extent(fleet.study)]


def lists(fleet: "Fleet", top: int = _SHOWN) -> list[Part]:
    """The first `top` rows of each list of units."""
    found = attention(fleet, top), groups(fleet), least_ready(fleet, top)
    return [*found, shifted(fleet, top), failed(fleet, top)]


def all_notes(fleet: "Fleet") -> list[Note]:
    """The notes of the run, of reading the log and of the fleet-level study, each once."""
    return list(dict.fromkeys([*fleet.notes, *every_note(fleet.study)]))


def summary(fleet: "Fleet") -> list[Part]:
    """What the prompt and the notebook show."""
    return [Part("", sentences=answer(fleet)), *lists(fleet), run(fleet)]
