"""A fitted law as a table and a headline, for people."""

from typing import TYPE_CHECKING

from sojourn.fitting.options import Options
from sojourn.laws import Cured, Mixture
from sojourn.samples.sample import Sample
from sojourn.units import readable

if TYPE_CHECKING:
    import pandas as pd


def components(law: Mixture, options: Options) -> "pd.DataFrame":
    """The table of `Fit.summary`."""
    import pandas as pd

    table = pd.DataFrame([{"family": c.family} | c.params for c in law.components])
    table.insert(1, "weight", law.weights)
    # Two families have a parameter named "mean", which need not be the mean time.
    if options.scale == "log":
        table = table.rename(columns={"mean": "mean_log"})
    elif law.shift:
        table = table.rename(columns={"mean": "mean_after_shift"})
    if law.causes:
        table.insert(0, "cause", law.causes)
    for name in ("shift", "cure"):
        if getattr(options, name):
            table[name] = getattr(law, name)
    table["mean"] = [part.mean() for part in law.parts]
    table["median"] = [part.median() for part in law.parts]
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="component"))


def title(law: Mixture, sample: Sample) -> str:
    """Such as "2 Weibull, fitted to 600 visits (40 censored)"."""
    running = sample.size - sample.n_ended
    censored = f" ({running:,.0f} censored)" if running > 1e-9 else ""
    return f"{law.label}, fitted to {sample.size:,.0f} visit{'s' * (sample.size != 1)}{censored}"


def mean(law: Mixture, observed: float, unit: str | None) -> str:
    """The mean beside the observed one or, with cure, that of the visits that end."""
    beside = f"observed {readable(observed, unit)}"
    if isinstance(law, Cured) and law.cure:
        beside = f"{100 * law.cure:.4g}% never end; the others {readable(law.base.mean(), unit)}"
    return f"mean {readable(law.mean(), unit)} ({beside})"
