"""Prints the public names, their arguments and the commands' flags, for test_interface.py."""

import inspect
import json
from importlib import import_module

import typer

from sojourn.cli import _app

OWN = ("examples", "fitting", "fleet", "laws", "logs", "report", "report.plots", "study")
PACKAGES = ("smp", "sojourn", *(f"sojourn.{name}" for name in OWN))


def arguments(thing):
    """Those that can be given by position, in order, then "*", then the others."""
    if not callable(thing):
        return []
    try:
        every = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    ordered = [one.name for one in every if one.kind <= one.POSITIONAL_OR_KEYWORD]
    return [*ordered, "*", *(one.name for one in every if one.kind == one.KEYWORD_ONLY)]


def interface():
    found = {}
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            # A Fit is made by `fit`, never by its user.
            found[f"{package}.{name}"] = [] if name == "Fit" else arguments(thing)
            if inspect.isclass(thing):
                own = [c for c in thing.__mro__ if c.__module__.startswith(("sojourn", "smp"))]
                members = {m for c in own for m in [*vars(c), *vars(c).get("__annotations__", ())]}
                for member in sorted(m for m in members if not m.startswith("_")):
                    found[f"{package}.{name}.{member}"] = arguments(getattr(thing, member, None))
    for name, command in typer.main.get_command(_app()).commands.items():
        flags = [flag for one in command.params for flag in (*one.opts, *one.secondary_opts)]
        found[f"sojourn {name}"] = ["*", *(flag for flag in flags if flag.startswith("-"))]
    return found


if __name__ == "__main__":
    found = interface()
    lines = (f"{json.dumps(name)}: {json.dumps(' '.join(own))}" for name, own in found.items())
    print("{\n" + ",\n".join(lines) + "\n}")
