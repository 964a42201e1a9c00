"""A study printed for a person, or gathered into one JSON object."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sojourn.cli.output import heading, paragraph, print_table, say
from sojourn.inference.significance import p_text
from sojourn.notes import counted, quoted
from sojourn.study import Study
from sojourn.study.display import percent, readiness_line, size_line, state_rows
from sojourn.study.findings import dependence_verdict, exponential_verdict
from sojourn.units import readable

_LEVEL = 0.95
_MOST_EXPLANATIONS = 10


@dataclass(frozen=True)
class Results:
    """What the command shows of a study. A part that is None was not asked for or has no value."""

    study: Study
    summary: pd.DataFrame
    components: pd.DataFrame
    dependence: pd.DataFrame
    exponential: pd.DataFrame | None
    explanations: pd.DataFrame | None
    interval: tuple[float, float] | None

    @classmethod
    def of(cls, study: Study, *, gof: bool, explain: bool) -> "Results":
        answered = study.why_no_readiness is None
        components = study.components()
        if answered:
            components = components.merge(study.sensitivity(by="component"), how="left")
        return cls(
            study,
            study.summary(gof=gof),
            components,
            study.dependence(),
            study.exponential_check() if gof else None,
            study.explain() if explain else None,
            study.readiness_interval(_LEVEL) if answered else None,
        )

    @property
    def doubt(self) -> str | None:
        """The warning that belongs beside the readiness, if any."""
        return self.study.disagreement

    @property
    def other_notes(self) -> list[str]:
        """The study's notes, less those that `print_results` says."""
        said = {self.study.markov.verdict, dependence_verdict(self.dependence)}
        said.add(self.doubt or "")
        return [note for note in self.study.notes if note not in said]


def records(table: pd.DataFrame | None) -> list[dict[str, Any]] | None:
    """A table as a list of rows, with None for what is missing."""
    if table is None:
        return None
    table = table.reset_index(drop=table.index.name is None)
    return table.astype(object).where(table.notna(), None).to_dict("records")


def as_object(results: Results) -> dict[str, Any]:
    """Everything that is printed, with the laws' parameters and all the notes."""
    study = results.study
    return {
        "readiness": study.readiness if results.interval else None,
        "readiness_interval": results.interval,
        "observed_readiness": study.observed_readiness if study.ready else None,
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
        "components": records(results.components),
        "markov": study.markov.to_dict(),
        "dependence": records(results.dependence),
        "exponential": records(results.exponential),
        "explanations": records(results.explanations),
        "notes": [*study.log.notes, *study.notes],
    }


def _place(row: Any) -> str:
    to = getattr(row, "to", None)
    return row.state if pd.isna(to) else f"{row.state} > {to}"


def _print_states(results: Results) -> None:
    study = results.study
    rows = state_rows(results.summary, study.log.time_unit)
    heading("States")
    print_table(list(rows.columns), rows.to_numpy().tolist(), left=2)
    legend = (
        f"{'*: ready; ' * bool(study.ready)}mean: fitted; observed: mean of the visits; "
        f"KS: distance of the law from the visits; time: share in the long run."
    )
    if study.by == "transition":
        legend += (
            " The mean is from the transitions' laws, but law and KS are of one for all the visits."
        )
    paragraph(legend)


def _print_components(results: Results) -> None:
    study, unit = results.study, results.study.log.time_unit
    if results.components.empty:
        return
    header = ["state", "no.", "visits", "typical", "mean", "time"]
    rows = []
    for row in results.components.itertuples():
        times = [readable(row.median, unit), readable(row.mean, unit), percent(row.time_share)]
        place = _place(row) if row.component == 1 else ""
        share = f"{row.share:.1%}" if row.share >= 5e-4 else "<0.1%"
        rows.append([place, str(row.component), share, *times])
        if results.interval:
            rows[-1].append("" if row.state in study.ready else percent(row.removed))
    heading("Components: the kinds of visit within each state")
    print_table(header + ["readiness without"] * bool(results.interval), rows)


def _print_explanations(table: pd.DataFrame) -> None:
    heading("What goes with the components")
    if table.empty:
        return paragraph("No state has two components, so there is nothing to explain.")
    found = table[table["significant"]]
    for row in found.head(_MOST_EXPLANATIONS).itertuples():
        paragraph(
            f"{_place(row)}, by {row.column} (explains {row.effect:.0%}, "
            f"{p_text(row.corrected_pvalue)}): {row.finding}.",
            lead="- ",
        )
    paragraph(
        f"{len(found)} of {counted(table['pvalue'].count(), 'test')} found a link, after "
        f"correcting for their number; {table['pvalue'].isna().sum()} more could not be made. "
        "--json lists them all."
    )


def _print_readiness(results: Results) -> None:
    study = results.study
    say()
    paragraph(readiness_line(study), bold=True)
    if not results.interval:
        return
    low, high = map(percent, results.interval)
    paragraph(f"{_LEVEL:.0%} interval {low} to {high}, from resampling {study.resampled}.")
    if results.doubt:
        paragraph(results.doubt)
    costs = results.components[results.components["gain"] > 0]
    if not costs.empty:
        top = next(costs.nlargest(1, "gain").itertuples())
        typical, mean = (readable(time, study.log.time_unit) for time in (top.median, top.mean))
        paragraph(
            f"The costliest kind of visit is {quoted(_place(top))} no. {top.component}, typically "
            f"{typical} and on average {mean}. Halving it would give "
            f"{percent(top.halved)}, and removing it {percent(top.removed)}."
        )


def print_results(results: Results) -> None:
    """The states, their components, the checks and, last of all, the answer."""
    say(size_line(results.study))
    _print_states(results)
    _print_components(results)
    if results.explanations is not None:
        _print_explanations(results.explanations)
    heading("Checks")
    paragraph(results.study.markov.verdict, lead="- ")
    paragraph(dependence_verdict(results.dependence), lead="- ")
    if results.exponential is not None:
        paragraph(exponential_verdict(results.exponential), lead="- ")
    _print_readiness(results)
