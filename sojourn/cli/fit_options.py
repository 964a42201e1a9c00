"""The options of `sojourn.fit`, as flags of every command that fits.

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
from sojourn.keywords import KEYWORDS, LIFETIME_MODELS

FitOptions = dict[str, Any]

LIFETIMES = "Lifetime models"
_FLAGS: Group = {name: keyword.flag for name, keyword in KEYWORDS.items() if keyword.flag}
_FITTING = {name: flag for name, flag in _FLAGS.items() if name not in LIFETIME_MODELS}
_LIFETIMES = {name: _FLAGS[name] for name in LIFETIME_MODELS}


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
    options = {name: value for name, value in given.items() if value is not False}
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


def fits_lifetimes(command: Command) -> Command:
    """As `fits`, with the models that a single lifetime can have and a state cannot."""
    panels = {"Fitting": _FITTING, LIFETIMES: _LIFETIMES}
    return with_options(command, "fitting", panels, _parsed)
