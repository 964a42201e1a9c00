"""Options that several commands share, added to a command's signature from a table."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

Command = Callable[..., None]
#: By name, each option's type, the word that stands for its value, and its help.
Group = dict[str, tuple[Any, str | None, str]]


def flags(names: Collection[str]) -> str:
    """Names of parameters as they are typed."""
    return ", ".join("--" + name.replace("_", "-") for name in names)


def flag(metavar: str, text: str, panel: str, **limits: Any) -> Any:
    """The declaration of an option that takes a value, in a panel of `--help`."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **limits)


def _parameter(name: str, kind: Any, metavar: str | None, text: str, panel: str) -> Any:
    declared = typer.Option(
        flags([name]), metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, declared],
    )


def with_options(
    command: Command,
    replaced: str,
    panels: dict[str, Group],
    build: Callable[[dict[str, Any]], Any],
) -> Command:
    """Replace a parameter by panels of options; it receives `build` of those that were given."""
    added = [
        _parameter(name, *declared, panel)
        for panel, group in panels.items()
        for name, declared in group.items()
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        values = {parameter.name: arguments.pop(parameter.name) for parameter in added}
        given = {name: value for name, value in values.items() if value not in (None, [])}
        command(**arguments, **{replaced: build(given)})

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != replaced] + added
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
