"""What `sojourn fleet` prints: the answer and the lists of units, or one JSON object."""

from typing import Any

from sojourn.cli.output import print_answer, print_parts
from sojourn.display import Part
from sojourn.fleet import Fleet, display
from sojourn.notes import ranked_warnings
from sojourn.study.display import record_leads, state_rows


def _laws(fleet: Fleet) -> Part:
    rows = state_rows(fleet.study.summary(), fleet.log.time_unit)
    return Part("The fleet's laws", list(rows.columns), rows.to_numpy().tolist(), 2)


def print_fleet(fleet: Fleet, top: int, *, details: bool = False) -> None:
    """The fleet's readiness, and the first `top` rows of each list of units."""
    print_answer(display.answer(fleet))
    more = [*display.flags(fleet, top), _laws(fleet)] if details else []
    print_parts([*display.lists(fleet, top), *more, display.run(fleet, top)])


def as_object(fleet: Fleet) -> dict[str, Any]:
    """The fleet's figures, and each of its tables but `fits` as a list of rows."""
    study, notes = fleet.study, display.all_notes(fleet)
    answered = study.why_no_readiness is None
    tables = {name: getattr(fleet, name).reset_index() for name in ("units", "groups", "shifted")}
    tables["pooling"] = fleet.pooling
    return {
        "ready": fleet.ready,
        "time_unit": fleet.log.time_unit,
        "readiness": study.readiness if answered else None,
        "readiness_interval": study.readiness_interval(fleet.level) if answered else None,
        "observed_readiness": study.observed_readiness,
        "measures": study.measures(fleet.level).to_dict("index"),
        "leading": "observed" if record_leads(study) else "model",
        "level": fleet.level,
        "fdr": fleet.fdr,
        "refitted": fleet.refitted,
        "failed": fleet.failed,
        **{name: table.to_dict("records") for name, table in tables.items()},
        "notes": notes,
        "warnings": [note.to_dict() for note in ranked_warnings(notes)],
    }
