"""Laws read back from the form that `Law.to_dict` writes."""

from typing import Any

from sojourn.laws.base import law
from sojourn.laws.lifetimes import Competing, Cured, Shifted
from sojourn.laws.log_time import LogTimeMixture
from sojourn.laws.mixture import Mixture


def mixture_from_dict(stored: dict[str, Any]) -> Mixture:
    """The mixture that `to_dict` described."""
    if "cure" in stored:
        return Cured(mixture_from_dict(stored["base"]), stored["cure"])
    if "shift" in stored:
        return Shifted(mixture_from_dict(stored["base"]), stored["shift"])
    parts = stored["competing" if "competing" in stored else "components"]
    components = [law(part["family"], **part["params"]) for part in parts]
    if "competing" in stored:
        return Competing(components, stored["causes"])
    if "log_unit" not in stored:
        return Mixture(stored["weights"], components)
    return LogTimeMixture(
        stored["weights"], components, cutoff=stored["cutoff"], log_unit=stored["log_unit"]
    )
