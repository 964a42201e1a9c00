"""The options of `sojourn.fit`, declared once for every command that fits.

    @fits
    @reads_log
    def command(files: Files, reader: Reader, fitting: FitOptions) -> None:
        analyze(reader.log(files), **fitting)

`fitting` holds only the options that the user gave, as `sojourn.fit` takes them.
"""

import re
from typing import Any

from sojourn.cli.option_groups import Command, Group, with_options
from sojourn.errors import InputError

FitOptions = dict[str, Any]

_FITTING: Group = {
    "family": (str, "NAMES", "weibull, lognormal, gamma, exponential, normal (A,B,...) or mixed."),
    "components": (str, "N", "A number, a range such as 1-5 (default), or peaks."),
    "method": (str, "NAME", "em (default) or least_squares."),
    "scale": (str, "NAME", "linear (default), or log for laws of ln t."),
    "criterion": (str, "NAME", "aic, aicc, bic, ks or sse; by default BIC, then AIC."),
    "preset": (str, "NAME", "published (KDE peaks and least squares on ln t) or classical."),
    "resolution": (str, "STEP", "The recording step: auto (default), a number, or 0 for exact."),
    "points": (str, "TIMES", "Point masses: auto (default), none, or times A,B,..."),
    "cutoff": (float, "TIME", "Where laws of ln t are cut off; by default the longest visit."),
    "log_unit": (float, "TIME", "Logarithms are of time in this unit; by default a second."),
}


def _components(text: str) -> Any:
    if ends := re.fullmatch(r"(\d{1,3})(?:-|\.\.|:)(\d{1,3})", text):
        return range(int(ends[1]), int(ends[2]) + 1) or text
    return [int(k) for k in text.split(",")] if re.fullmatch(r"\d+(,\d+)*", text) else text


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--{name} takes auto or numbers, not {text!r}") from None


def _parsed(given: dict[str, Any]) -> FitOptions:
    options = dict(given)
    if "family" in given:
        options["family"] = [name.strip() for name in given["family"].split(",")]
    if "components" in given:
        options["components"] = _components(given["components"].replace(" ", ""))
    if "method" in given:
        options["method"] = given["method"].replace("-", "_")
    if given.get("resolution", "auto") != "auto":
        options["resolution"] = _number("resolution", given["resolution"])
    if given.get("points", "auto") != "auto":
        times = [] if given["points"] == "none" else given["points"].split(",")
        options["points"] = [_number("points", time) for time in times]
    return options


def fits(command: Command) -> Command:
    """Give a command the options of `sojourn.fit`, in its parameter `fitting`."""
    return with_options(command, "fitting", {"Fitting": _FITTING}, _parsed)
