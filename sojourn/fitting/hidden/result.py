"""A hidden Markov chain fitted to sequences of durations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from smp.chain import class_distribution
from sojourn.display import Part, as_html, as_text
from sojourn.errors import InputError
from sojourn.fitting.hidden.choice import Tried, best_of
from sojourn.fitting.hidden.sequences import Sequences
from sojourn.laws import Component, Mixture, law
from sojourn.laws.family import Array
from sojourn.notes import Note, counted
from sojourn.optimize.hidden.scan import forward_backward, likeliest_path
from sojourn.samples.terms import log_terms
from sojourn.units import readable, three_digits

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FORMAT, _VERSION = "sojourn hidden fit", 1


@dataclass(frozen=True, eq=False, repr=False)
class HiddenFit:
    """Hidden conditions behind successive durations. Make one with `sojourn.fit_hidden`.

    Conditions are numbered from 0, in order of their median duration.

    Attributes
    ----------
    laws
        The law of a visit in each condition, in the unit of the durations.
    initial
        The chance of each condition at the first visit of a sequence.
    transitions
        `transitions[i, j]` is the chance that a visit in condition i is followed by one in j.
    resolution
        The recording step; 0 for exact times.
    notes
        Any reason to doubt the fit.

    Examples
    --------
    >>> short, long = (sojourn.law("gamma", shape=4, scale=s).rvs(40) for s in (1, 30))
    >>> hidden = sojourn.fit_hidden([[*short, *long], [*long, *short]], 2, family="gamma")
    >>> hidden.transitions.round(2).tolist()
    [[0.99, 0.01], [0.01, 0.99]]
    >>> hidden.decode([2.0, 5.0, 150.0]).tolist()
    [0, 0, 1]
    """

    laws: list[Component]
    initial: Array
    transitions: Array
    resolution: float
    notes: tuple[Note, ...]
    _tried: tuple[Tried, ...]
    _data: Sequences

    @property
    def _chosen(self) -> Tried:
        return self._tried[best_of(self._tried)]

    @property
    def conditions(self) -> int:
        """How many conditions there are."""
        return len(self.laws)

    @property
    def sequences(self) -> Any:
        """The fitted durations: an array, or a list of arrays."""
        return self._data.split(self._data.times.copy())

    @property
    def loglik(self) -> float:
        """The log-likelihood of t. A rounded time counts by its probability divided by the step."""
        return self._chosen.loglik

    @property
    def n_parameters(self) -> int:
        """Those of the laws, the transitions and the initial chances."""
        return self._chosen.n_parameters

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With n the number of visits, censored ones included."""
        return self._chosen.bic

    @property
    def candidates(self) -> "pd.DataFrame":
        """Every model tried. One with no prospect of the least BIC has the status "given up"."""
        import pandas as pd

        table = pd.DataFrame(self._tried).rename(columns={"laws": "family"})
        return table.assign(chosen=table.index == best_of(self._tried))

    def summary(self) -> "pd.DataFrame":
        """By condition: its `law`, with the `median` and `mean` of a visit, and the long run.

        `share` is of the visits and `time_share` of their time. A spell is an unbroken run of
        visits in one condition; it has `spell_visits` on average, which last `spell_time`.
        """
        import pandas as pd

        shares = class_distribution(self.transitions, np.arange(self.conditions))
        means = np.array([one.mean() for one in self.laws])
        with np.errstate(all="ignore"):
            spells = 1 / (1 - self.transitions.diagonal())
            columns = {"law": self.laws, "median": [one.median() for one in self.laws]}
            columns |= {"mean": means, "share": shares}
            columns |= {"time_share": shares * means / (shares @ means), "spell_visits": spells}
        return pd.DataFrame(columns | {"spell_time": spells * means}).rename_axis("condition")

    def _terms(self, sequences: Any, censored: Any, upper: Any) -> tuple[Sequences, Array]:
        data = self._data
        if sequences is not None:
            data = Sequences.of(sequences, censored, upper, self.laws[0].time_unit)
        elif censored is not None or upper is not None:
            raise InputError("censored and upper describe new sequences; give those too")
        seen = data.times, data.upper, np.zeros(data.times.size), self.resolution
        logs = np.array([log_terms(Mixture([1.0], [one]), *seen) for one in self.laws])
        if not (possible := np.isfinite(logs.max(axis=0))).all():
            raise InputError(f"no condition can give a duration of {data.times[~possible][0]:g}")
        return data, logs

    def decode(self, sequences: Any = None, *, censored: Any = None, upper: Any = None) -> Any:
        """The likeliest sequence of conditions (Viterbi's), for the fitted visits or new ones.

        One sequence gives an array of numbers of conditions, and several give a list of arrays.
        """
        data, logs = self._terms(sequences, censored, upper)
        return data.split(likeliest_path(self.initial, self.transitions, logs, data.firsts))

    def probabilities(
        self, sequences: Any = None, *, censored: Any = None, upper: Any = None
    ) -> Any:
        """The chance of each condition at each visit, given its whole sequence.

        One sequence gives an array (visits, conditions), and several give a list of arrays.
        """
        data, logs = self._terms(sequences, censored, upper)
        found = forward_backward(
            self.initial[None], self.transitions[None], logs[None], data.firsts
        )
        return data.split(found.smoothed[0].T)

    def score(self, sequences: Any = None, *, censored: Any = None, upper: Any = None) -> float:
        """The log-likelihood of other sequences under this chain, counted as in `loglik`."""
        data, logs = self._terms(sequences, censored, upper)
        found = forward_backward(
            self.initial[None], self.transitions[None], logs[None], data.firsts
        )
        return float(found.loglik[0])

    def plot(self, sequence: int = 0, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the durations of one sequence, by its position, coloured by condition."""
        from sojourn.report.conditions import decoded

        return decoded(self, sequence=sequence, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """The whole fit in JSON's types. A running visit's upper end is null."""
        data = self._data
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "time_unit": self.laws[0].time_unit,
            "laws": [one.to_dict() for one in self.laws],
            "initial": self.initial.tolist(),
            "transitions": self.transitions.tolist(),
            "resolution": self.resolution,
            "notes": [note.to_dict() for note in self.notes],
            "tried": [one._asdict() for one in self._tried if np.isfinite(one.bic)],
            "times": data.times.tolist(),
            "upper": [None if end == np.inf else end for end in data.upper.tolist()],
            "lengths": data.lengths,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "HiddenFit":
        """The fit that `to_dict` described."""
        if (stored.get("format"), stored.get("version")) != (_FORMAT, _VERSION):
            raise InputError(f"this is not a {_FORMAT!r} of version {_VERSION}")
        try:
            laws = [law(one["family"], **one["params"]) for one in stored["laws"]]
            for one in laws:
                one.time_unit = stored["time_unit"]
            upper = np.array([np.inf if end is None else end for end in stored["upper"]], float)
            data = Sequences(np.array(stored["times"], float), upper, stored["lengths"])
            chances = np.array([stored["initial"], *stored["transitions"]], float)
            notes, tried = map(Note.of, stored["notes"]), (Tried(**one) for one in stored["tried"])
            rest = stored["resolution"], tuple(notes), tuple(tried), data
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"the stored hidden fit is damaged: {error!r}") from error
        sizes = {data.times.size, upper.size, sum(data.lengths or [upper.size])}
        whole = len(sizes) == 1 and chances.shape == (len(laws) + 1, len(laws))
        if not (whole and (chances > 0).all() and np.allclose(chances.sum(axis=1), 1)):
            raise InputError("the stored hidden fit is damaged: its parts do not agree")
        return cls(laws, chances[0], chances[1:], *rest)

    def parts(self) -> list[Part]:
        """The fit in words and rows of text."""
        unit, numbers = self.laws[0].time_unit, [str(k) for k in range(self.conditions)]
        rows = [
            [
                str(row.Index),
                ", ".join(f"{name} {value:.4g}" for name, value in row.law.params.items()),
                readable(row.mean, unit),
                f"{row.share:.1%}",
                three_digits(row.spell_visits),
                readable(row.spell_time, unit),
            ]
            for row in self.summary().itertuples()
        ]
        title = (
            f"{counted(self.conditions, 'hidden condition')} with "
            f"{Mixture([1.0], self.laws[:1]).label} laws, fitted to "
            f"{counted(self._data.times.size, 'visit')} in "
            f"{counted(self._data.firsts.size, 'sequence')}"
        )
        header = ["condition", "law", "mean", "visits", "visits a spell", "spell"]
        scores = f"Log-likelihood {self.loglik:.2f}, BIC {self.bic:.1f}."
        chances = [
            [k, *(f"{p:.3f}" for p in row)]
            for k, row in zip(numbers, self.transitions, strict=True)
        ]
        steps = Part("The condition of the next visit", ["from", *numbers], chances)
        return [Part(title, header, rows, 2, [scores]), steps][: self.conditions]

    def __repr__(self) -> str:
        return as_text(self.parts(), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self.parts(), self.notes)
