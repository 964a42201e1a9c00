"""Whole commands to paste: the one that was typed, with the options that it lacks."""

import os
import shlex
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

from sojourn.cli.output import printable

#: The arguments of the running command, where they are not those of the process.
typed: ContextVar[Sequence[str] | None] = ContextVar("typed", default=None)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _words(name: str, value: Any) -> Iterator[str]:
    """An option as it is typed. None leaves it out."""
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if value is True:
        yield _flag(name)
    elif value is not None:
        for item in value if isinstance(value, list | tuple) else [value]:
            yield from (_flag(name), str(item))


def _without(arguments: Sequence[str], fix: Mapping[str, Any]) -> Iterator[str]:
    takes_value = {_flag(name): value is not True for name, value in fix.items()}
    words = iter(arguments)
    for word in words:
        if word.partition("=")[0] not in takes_value:
            yield word
        elif takes_value.get(word):
            next(words, None)


def command_with(fix: Mapping[str, Any]) -> str:
    """The command that was typed, quoted for the shell, with these options added or replaced."""
    arguments = list(sys.argv[1:] if (given := typed.get()) is None else given)
    cut = arguments.index("--") if "--" in arguments else len(arguments)
    added = [word for name, value in fix.items() for word in _words(name, value)]
    words = ["sojourn", *_without(arguments[:cut], fix), *added, *arguments[cut:]]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def print_advice(fixes: Sequence[Mapping[str, Any]]) -> None:
    """Print to standard error the command for each set of options, each on one line."""
    from sojourn.logs.remedies import choices

    leads = choices(fixes)
    if fixes and not leads:
        print("Run the one of these that is right; the first is the likeliest:", file=sys.stderr)
    for at, fix in enumerate(fixes):
        if leads:
            print(f"{printable(leads[at])}, run:", file=sys.stderr)
        print(f"  {printable(command_with(fix))}", file=sys.stderr)
