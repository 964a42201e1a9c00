"""The `sojourn` command: arguments and printing only.

Each module of `commands` holds one command, as a function named `command`. They import the
numerical packages inside that function, so that `--help` starts at once.
"""

import atexit
import gc
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

import sojourn
from sojourn.cli import commands, hints
from sojourn.cli.output import printable, spell_out_what_cannot_be_encoded

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sojourn {sojourn.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From a fleet's state log to fitted sojourn-time laws and a readiness figure."""


def _app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. Bad input exits with 2, its cause and any command that mends it."""
    spell_out_what_cannot_be_encoded()
    if arguments is None:
        # The process is ours. Importing and drawing make many objects that stay, and looking for
        # garbage among them, during the run and again at its end, takes a tenth of the time.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    hints.typed.set(arguments)
    try:
        _app()(args=arguments, prog_name="sojourn")
    except (sojourn.InputError, OSError) as error:
        print("error:", printable(getattr(error, "cause", error)), file=sys.stderr)
        hints.print_advice(getattr(error, "fixes", ()))
        sys.exit(2)
    except KeyboardInterrupt:  # Typer answers it in the same way once a command has begun.
        sys.exit(130)
