"""What the report says of a study: its figures, sentences and pictures, ready for the templates."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

import pandas as pd

from sojourn.display import Part
from sojourn.errors import InputError
from sojourn.fitting import Fit
from sojourn.notes import Note, counted, listed, quoted, ranked_warnings
from sojourn.report.absorption import absorption
from sojourn.report.causes import by_period
from sojourn.report.conditions import conditions
from sojourn.report.densities import density
from sojourn.report.diagnostics import qq, survival
from sojourn.report.effects import effects
from sojourn.report.effects import height as effects_height
from sojourn.report.forecasts import availability, probabilities, reliability
from sojourn.report.graph import transition_graph
from sojourn.report.pictures import PAGE, Picture, picture
from sojourn.report.states import shares, transition_matrix
from sojourn.report.timeline import MOST_NAMED, timeline
from sojourn.study import Study
from sojourn.study.answer import Figure, answer_lines, every_note, extent, figures
from sojourn.study.display import percent
from sojourn.study.findings import dependence_verdict
from sojourn.study.outline import Outline
from sojourn.study.record.stops import failure_times_only
from sojourn.units import readable

# Beyond so many states, or laws in a state, more pictures only make the report slow and long.
_MOST_DRAWN = 30
_MOST_WAYS = 6
_HALF = (PAGE / 2, 2.6)
# Fewer visits than this say nothing in the plots that check a law.
_FEWEST_TO_CHECK = 10


class Section(NamedTuple):
    """A part of the answer, under a heading that the list of contents links to."""

    id: str
    heading: str
    parts: list[Part]
    pictures: list[Picture]


class Notes(NamedTuple):
    """The warnings, ranked, and what else there is to say of the model."""

    warnings: list[Note]
    model: list[str]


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
    """The parts of a study's report. Intervals are at `level`; the rest is as in `Outline`."""

    study: Study
    level: float = 0.95
    cause: Any = None
    period: Any = None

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
        return extent(self.study)

    @cached_property
    def _figures(self) -> list[Figure]:
        return figures(self.study, self.level)

    @property
    def _readiness(self) -> Figure | None:
        return next((figure for figure in self._figures if figure.name == "Readiness"), None)

    def headline(self, of_fleet: bool = False) -> str:
        """The figure to quote."""
        if self.study.absorbing:
            return self.study.absorption().headline
        if not self._readiness:
            return "No readiness figure"
        return f"{'Fleet readiness' if of_fleet else 'Readiness'} {self._readiness.quoted}"

    @property
    def answer(self) -> list[str]:
        """The lines under the headline."""
        if self.study.absorbing:
            first, *rest = answer_lines(self.study, self.level)
            return [first.removeprefix(self.headline()).lstrip(", "), *rest]
        others = [str(figure) for figure in self._figures if figure is not self._readiness]
        if not self._readiness:
            return [f"The reason: {self.study.why_no_readiness}.", *others]
        *_, beside, limits = self._readiness
        return [f"{limits}{',' * beside.startswith(' as')}{beside}".lstrip(", "), *others]

    @property
    def meaning(self) -> str:
        """What the figures of the answer are."""
        study = self.study
        if not study.ready:
            return ""
        units = "this unit only" if len(study.log.units) == 1 else "these units only"
        return (
            f"Readiness is the share of time that {self.only_unit or 'a unit'} spends in "
            f"{listed(study.ready)}. MTBF is the time ready for each stop, and MTTR the mean "
            "length of a stop. The intervals are for the long run, and hold for "
            f"{'a fleet of such units' if study.resampled == 'units' else units}."
        )

    @property
    def coverage(self) -> str:
        """Where every hour of the units' windows went."""
        log = self.study.log
        seen, unseen, contested = log.coverage[["observed", "unobserved", "contested"]].sum()
        watched = seen + unseen or 1.0
        return (
            f"The units were watched for {readable(seen + unseen, log.time_unit)} in all. Of that, "
            f"{percent(unseen / watched)} is in no state, and {percent(contested / watched)} was "
            "claimed by rows of two states."
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """By state, the one with most time first."""
        return self.study.summary().sort_values("observed_share", ascending=False, kind="stable")

    @cached_property
    def components(self) -> pd.DataFrame:
        return component_table(self.study)

    def notes(self, more: Iterable[str] = ()) -> Notes:
        """Those of the log and the study, and `more`. A state's section gives those of its fit."""
        study, more = self.study, [Note.of(note) for note in more]
        of_fits = {note.kind for fit in study.fits.values() for note in fit.notes}
        others = [n for n in (*study.notes, *more) if n.level == "info" and n.kind not in of_fits]
        checks = [study.markov.verdict, dependence_verdict(study.dependence())]
        warnings = ranked_warnings([*every_note(study), *more])
        return Notes(warnings, list(dict.fromkeys([*checks, *others])))

    @cached_property
    def leading(self) -> list[Section]:
        """What follows the answer, in the order in which the command prints it."""
        return [
            Section(name, parts[0].title, parts, self._topic_pictures(name))
            for name, parts in self.outline.topics()
        ]

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.study, True, self.cause, self.period)

    def _topic_pictures(self, topic: str) -> list[Picture]:
        study = self.study
        if topic == "change" and len(self.outline.periods) > 1:
            caption = "As observed in each period, with 95% limits."
            measure = "mtbf" if failure_times_only(study.log) else "readiness"
            wanted = {"period": self.period, "of": measure}
            return [picture(by_period, study, caption, (PAGE, 2.3), **wanted)]
        if topic == "conditions" and len(study.conditions or ()) > 1:
            caption = "The unit whose condition changed most."
            return [picture(conditions, study, caption, (PAGE, 2.3))]
        if topic == "time" and study.absorbing:
            caption = "Where the model is right, its curves stay near the record's."
            return [picture(absorption, study, caption, (PAGE, 3.2))]
        if topic == "covariates":
            caption = "Each ratio with its 95% interval. Grey ones may be chance."
            return [picture(effects, study, caption, (PAGE, effects_height(study)))]
        if topic == "time" and len(self.summary) > 2:
            caption = "Bars are the model's long-run shares; ticks are the shares in the log."
            return [picture(shares, study, caption, (PAGE, 0.7 + 0.2 * len(self.summary)))]
        return []

    @cached_property
    def timeline(self) -> Picture | None:
        if not self.study.ready:
            return None
        caption = (
            "A row is a unit. A crowd of marks is a burst of stops, a row whose marks end early "
            "is a unit that fell silent, and grey is a gap in the record."
        )
        units = len(self.study.log.coverage)
        height = 0.9 + 0.11 * units if units <= MOST_NAMED else 3.6
        return picture(timeline, self.study, caption, (PAGE, max(height, 1.5)))

    def _pictures(self, state: str, fit: Fit) -> list[Picture]:
        name = quoted(state)
        drawn = [picture(density, fit, f"How long visits to {name} last.", (PAGE, 2.7))]
        if fit.sample.size >= _FEWEST_TO_CHECK:
            drawn += [
                picture(survival, fit, "The law should stay near the band.", _HALF),
                picture(qq, fit, "A good fit follows the diagonal.", _HALF),
            ]
        for to in self.study.probabilities.loc[state].nlargest(_MOST_WAYS).index:
            if (own := self.study.fits.get((state, to), fit)) is not fit:
                caption = f"The visits to {name} that lead to {quoted(to)}."
                drawn.append(picture(density, own, caption, (PAGE, 2.3)))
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
        drawn = [picture(transition_matrix, self.study, caption, (2.2 + side, 1.4 + side))]
        if size <= _MOST_DRAWN:
            caption = "Thicker arrows are likelier."
            drawn.insert(0, picture(transition_graph, self.study, caption, (6.2, 4.2)))
        return drawn

    def curves(self) -> tuple[list[Picture], str]:
        """The curves in time, or the reason why there are none."""
        if len(self.summary) > _MOST_DRAWN:
            return [], f"they are slow for {counted(len(self.summary), 'state')}"
        wanted: list[Any] = [(probabilities, "P(t), the chance of each state.", (PAGE, 3.0))]
        if self.study.why_no_readiness is None:
            wanted += [
                (availability, "A(t), the chance of being ready.", _HALF),
                (reliability, "R(t), the chance of staying ready throughout.", _HALF),
            ]
        try:
            return [picture(plot, self.study, *rest) for plot, *rest in wanted], ""
        except InputError as error:
            return [], str(error)
