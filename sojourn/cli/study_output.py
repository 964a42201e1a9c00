"""A study printed for a person, or gathered into one JSON object."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sojourn.cli.output import paragraph, print_answer, print_parts
from sojourn.display import Part
from sojourn.inference.significance import p_text
from sojourn.notes import counted, ranked_warnings
from sojourn.study import Study
from sojourn.study.answer import answer_lines, every_note, extent
from sojourn.study.covariates import display as covariates
from sojourn.study.display import percent, place, record_leads, state_rows
from sojourn.study.findings import dependence_verdict, exponential_verdict
from sojourn.study.outline import Outline, Topic
from sojourn.units import readable

_LEVEL = 0.95
_MOST_EXPLANATIONS = 10


@dataclass(frozen=True)
class Results:
    """What the command shows of a study. A part that is None was not asked for or has no value."""

    outline: Outline
    topics: list[Topic]
    summary: pd.DataFrame
    dependence: pd.DataFrame
    exponential: pd.DataFrame | None
    explanations: pd.DataFrame | None

    @classmethod
    def of(cls, outline: Outline, *, gof: bool, explain: bool) -> "Results":
        study = outline.study
        return cls(
            outline,
            outline.topics(),
            study.summary(gof=gof),
            study.dependence(),
            study.exponential_check() if gof else None,
            study.explain() if explain else None,
        )

    @property
    def study(self) -> Study:
        return self.outline.study

    @property
    def verdicts(self) -> list[str]:
        """The checks of the model in words."""
        verdicts = [self.study.markov.verdict, dependence_verdict(self.dependence)]
        return verdicts + (
            [] if self.exponential is None else [exponential_verdict(self.exponential)]
        )


def records(table: pd.DataFrame | None) -> list[dict[str, Any]] | None:
    """A table as a list of rows, with None for what is missing."""
    if table is None:
        return None
    table = table.reset_index(drop=table.index.name is None)
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _causes(outline: Outline) -> dict[str, Any]:
    study, downtime = outline.study, outline.downtime
    return {
        "downtime_by": None if downtime is None else downtime.index.name,
        "downtime": None if downtime is None else records(downtime.rename_axis("cause")),
        "longest_stops": records(study.longest_stops()),
        "kinds": None if study.why_no_readiness else records(study.sensitivity(by="kind")),
        "periods": records(outline.periods),
        "trend": study.trend().to_dict(),
    }


def as_object(results: Results) -> dict[str, Any]:
    """Everything that is printed, with the laws' parameters and all the notes."""
    study = results.study
    answered, components = study.why_no_readiness is None, study.components()
    if answered:
        components = components.merge(study.sensitivity(by="component"), how="left")
    return {
        "readiness": study.readiness if answered else None,
        "readiness_interval": study.readiness_interval(_LEVEL) if answered else None,
        "observed_readiness": study.observed_readiness if study.ready else None,
        "measures": study.measures(_LEVEL).to_dict("index") if study.ready else None,
        "leading": "observed" if record_leads(study) else "model",
        "ready": study.ready,
        "time_unit": study.log.time_unit,
        "by": study.by,
        "units": len(study.log.units),
        "visits": len(study.log.visits),
        "transitions": study.transitions.to_numpy().sum(),
        "states": results.summary.to_dict("index"),
        "transition_counts": study.transitions.to_dict("index"),
        "transition_probabilities": study.probabilities.to_dict("index"),
        "laws": [
            {"state": state, "to": to, **fit.law.to_dict()}
            for key, fit in study.fits.items()
            for state, to in [key if isinstance(key, tuple) else (key, None)]
        ],
        "components": records(components),
        "markov": study.markov.to_dict(),
        "dependence": records(results.dependence),
        "conditions": study.conditions.as_object() if study.conditions else None,
        "exponential": records(results.exponential),
        "explanations": records(results.explanations),
        "covariates": covariates.as_object(study),
        **(_causes(results.outline) if study.ready else {}),
        **({"absorption": study.absorption().to_dict(_LEVEL)} if study.absorbing else {}),
        "notes": [*study.log.notes, *study.notes],
        "warnings": [note.to_dict() for note in ranked_warnings(every_note(study))],
    }


def _laws(results: Results) -> Part:
    study = results.study
    rows = state_rows(results.summary, study.log.time_unit)
    legend = (
        f"{'*: ready; ' * bool(study.ready)}mean: fitted; observed: mean of the visits; "
        f"KS: distance of the law from the visits; time: share in the long run."
    )
    if study.by == "transition":
        legend += (
            " The mean is from the transitions' laws, but law and KS are of one for all the visits."
        )
    return Part("The laws", list(rows.columns), rows.to_numpy().tolist(), 2, [legend])


def _components(results: Results) -> Part:
    unit = results.study.log.time_unit
    header = ["state", "no.", "visits", "typical", "mean", "time"]
    rows = []
    for row in results.study.components().itertuples():
        times = [readable(row.median, unit), readable(row.mean, unit), percent(row.time_share)]
        name = place(row) if row.component == 1 else ""
        share = f"{row.share:.1%}" if row.share >= 5e-4 else "<0.1%"
        rows.append([name, str(row.component), share, *times])
    return Part("The components of the laws" * bool(rows), header, rows)


def _explanations(table: pd.DataFrame) -> Part:
    title = "What goes with the components"
    if table.empty:
        return Part(title, sentences=["No state has two components, so none can be explained."])
    found = table[table["significant"]]
    links = [
        f"- {place(row)}, by {row.column} (explains {row.effect:.0%}, "
        f"{p_text(row.corrected_pvalue)}): {row.finding}."
        for row in found.head(_MOST_EXPLANATIONS).itertuples()
    ]
    count = (
        f"{len(found)} of {counted(table['pvalue'].count(), 'test')} found a link, after "
        f"correcting for their number; {table['pvalue'].isna().sum()} more could not be made. "
        "--json lists them all."
    )
    return Part(title, sentences=[*links, count])


def print_results(results: Results) -> None:
    """The answer and what lies behind it; then the laws and checks, if they were asked for."""
    study, details = results.study, results.outline.details
    print_answer(answer_lines(study, _LEVEL))
    paragraph(extent(study))
    parts = [part for topic in results.topics for part in topic.parts]
    tested = results.exponential is not None
    if details or tested:
        parts.append(_laws(results))
    if details or results.explanations is not None:
        parts.append(_components(results))
    if results.explanations is not None:
        parts.append(_explanations(results.explanations))
    if details or tested:
        parts.append(Part("Checks of the model", sentences=[f"- {v}" for v in results.verdicts]))
    print_parts(parts)
