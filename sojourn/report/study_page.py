"""What the report says of a study: its figures, sentences and pictures, ready for the templates."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import pandas as pd

from sojourn.errors import InputError
from sojourn.fitting import Fit
from sojourn.notes import counted, quoted
from sojourn.report import plots
from sojourn.report.pictures import PAGE, Picture, picture
from sojourn.study import Study
from sojourn.study.display import size_line
from sojourn.study.findings import dependence_verdict
from sojourn.units import readable, seconds_in

_COSTS = 5
# Beyond so many states, or laws in a state, more pictures only make the report slow and long.
_MOST_DRAWN = 30
_MOST_WAYS = 6
_HALF = (PAGE / 2, 2.6)


def component_table(study: Study) -> pd.DataFrame:
    """`Study.components` with each law's parameters and, if there is a readiness, the what-ifs."""
    table = study.components()
    if study.why_no_readiness is None:
        keys = [name for name in ("state", "to", "component") if name in table]
        levers = study.sensitivity(by="component")[[*keys, "halved", "removed", "gain"]]
        table = table.merge(levers, how="left", on=keys)
    laws = []
    for row in table.itertuples():
        fit = study.fits.get((row.state, getattr(row, "to", None))) or study.fits[row.state]
        of_log = ""
        if fit.options.scale == "log":
            of_log = f"ln(t / {readable(fit.options.log_unit, study.log.time_unit)}) ~ "
        laws.append(f"{of_log}{fit.law.components[row.component - 1]!r}")
    return table.assign(law=laws)


@dataclass(frozen=True, eq=False)
class StudyPage:
    """The parts of a study's report. Intervals are at `level`."""

    study: Study
    level: float = 0.95

    @property
    def source(self) -> str:
        """The names of the files that were read, without their folders."""
        given = self.study.log.layout.get("source", "")
        return ", ".join(PurePath(path.replace("\\", "/")).name for path in given.split(", "))

    @property
    def only_unit(self) -> str:
        """The name of the log's unit, if it has just one and the file names it."""
        log = self.study.log
        return str(log.units[0]) if len(log.units) == 1 and "unit" in log.layout else ""

    @property
    def extent(self) -> str:
        """The sizes of the log and, if it has dates, the days that it covers."""
        log = self.study.log
        start = log.visits["start"]
        if not pd.api.types.is_datetime64_any_dtype(start):
            return size_line(self.study)
        end = start + pd.to_timedelta(log.visits["duration"] * seconds_in(log.time_unit), "s")
        return f"{size_line(self.study)}; {start.min():%Y-%m-%d} to {end.max():%Y-%m-%d}"

    @cached_property
    def interval(self) -> tuple[float, float]:
        return self.study.readiness_interval(self.level)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """By state, the one with most time first."""
        return self.study.summary().sort_values("observed_share", ascending=False, kind="stable")

    @cached_property
    def components(self) -> pd.DataFrame:
        return component_table(self.study)

    @property
    def costs(self) -> list[dict[str, Any]]:
        """The components whose removal would raise readiness most."""
        if "gain" not in self.components:
            return []
        costly = self.components[self.components["gain"] > 1e-12]
        return costly.nlargest(_COSTS, "gain").to_dict("records")

    @property
    def warnings(self) -> list[str]:
        """The study's notes, less the bookkeeping that each state's section gives."""
        routine = tuple(note for fit in self.study.fits.values() for note in fit.sample.notes)
        return [note for note in self.study.notes if not note.endswith(routine)]

    @property
    def checks(self) -> list[str]:
        return [self.study.markov.verdict, dependence_verdict(self.study.dependence())]

    def shares(self) -> Picture:
        caption = "Bars are the model's long-run shares of time; ticks are the shares in the log."
        return picture(plots.shares, self.study, caption, (PAGE, 0.7 + 0.22 * len(self.summary)))

    def _pictures(self, state: str, fit: Fit) -> list[Picture]:
        name = quoted(state)
        drawn = [
            picture(plots.density, fit, f"How long visits to {name} last.", (PAGE, 2.7)),
            picture(plots.survival, fit, "The law should stay near the band.", _HALF),
            picture(plots.qq, fit, "A good fit follows the diagonal.", _HALF),
        ]
        for to in self.study.probabilities.loc[state].nlargest(_MOST_WAYS).index:
            if (own := self.study.fits.get((state, to), fit)) is not fit:
                caption = f"The visits to {name} that lead to {quoted(to)}."
                drawn.append(picture(plots.density, own, caption, (PAGE, 2.3)))
        return drawn

    def sections(self) -> list[dict[str, Any]]:
        """One for each state, in the order of `summary`."""
        study, counts, sections = self.study, self.study.transitions, []
        for place, (state, row) in enumerate(self.summary.iterrows()):
            fit, ways = study.fits.get(state), study.probabilities.loc[state]
            ways = ways[ways > 0].sort_values(ascending=False, kind="stable")
            own = self.components[self.components["state"] == state]
            sections.append(
                row.to_dict()
                | {"state": state, "fit": fit, "components": own.to_dict("records")}
                | {"ways": [(to, p, counts.at[state, to]) for to, p in ways.items()]}
                | {"pictures": self._pictures(state, fit) if fit and place < _MOST_DRAWN else []}
            )
        return sections

    def transitions(self) -> list[Picture]:
        size = len(self.summary)
        side = min(0.4 * size, PAGE - 2.2)
        caption = "The chance of each next state. A blank cell was never seen."
        drawn = [picture(plots.transition_matrix, self.study, caption, (2.2 + side, 1.4 + side))]
        if size <= _MOST_DRAWN:
            caption = "Thicker arrows are likelier."
            drawn.insert(0, picture(plots.transition_graph, self.study, caption, (6.2, 4.2)))
        return drawn

    def forecasts(self) -> tuple[list[Picture], str]:
        """The curves in time, or the reason why there are none."""
        if len(self.summary) > _MOST_DRAWN:
            return [], f"they are slow for {counted(len(self.summary), 'state')}"
        wanted: list[Any] = [(plots.probabilities, "P(t), the chance of each state.", (PAGE, 3.0))]
        if self.study.why_no_readiness is None:
            wanted += [
                (plots.availability, "A(t), the chance of being ready.", _HALF),
                (plots.reliability, "R(t), the chance of staying ready throughout.", _HALF),
            ]
        try:
            return [picture(plot, self.study, *rest) for plot, *rest in wanted], ""
        except InputError as error:
            return [], str(error)
