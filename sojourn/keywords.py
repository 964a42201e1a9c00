"""The options of a fit, declared once for the functions, the estimator and the commands.

This file imports nothing numerical, so that `--help` can read it. `fitting.Options` checks the
values.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypedDict, TypeVar, get_args

if TYPE_CHECKING:
    from sojourn.laws.family import Family

Function = TypeVar("Function", bound=Callable[..., Any])


class Keyword(NamedTuple):
    """An option's default, its text in `help`, and its flag's type, placeholder and text."""

    default: Any
    doc: str
    flag: tuple[type, str | None, str] | None = None


class FitKeywords(TypedDict, total=False):
    """The keywords that say what to fit and how to choose."""

    family: Annotated[
        "str | Family | Iterable[str | Family] | None",
        Keyword(
            None,
            'A name, several to compare, or "mixed" to let components differ (also among several). '
            'By default "weibull", "lognormal" and "gamma". The others are "exponential", '
            '"normal", "loglogistic", "invgauss" and "gengamma".',
            (
                str,
                "NAMES",
                "weibull, lognormal, gamma (the default three), exponential, normal, loglogistic, "
                "invgauss, gengamma (A,B,...) or mixed.",
            ),
        ),
    ]
    components: Annotated[
        "int | str | Iterable[int] | None",
        Keyword(
            None,
            'The number of continuous components, a range, or "peaks". By default 1 to 5, or 1 '
            'to 3 with `cure`, `shift`, `competing` or "gengamma".',
            (str, "N", "A number, a range such as 1-5 (default), or peaks."),
        ),
    ]
    method: Annotated[
        "str | None",
        Keyword(
            None,
            '"em" for maximum likelihood (the default), or "least_squares" against the kernel '
            "estimate.",
            (str, "NAME", "em (default) or least_squares."),
        ),
    ]
    scale: Annotated[
        "str | None",
        Keyword(
            None,
            '"linear" for laws of t (the default), or "log" for laws of ln(t / log_unit).',
            (str, "NAME", "linear (default), or log for laws of ln t."),
        ),
    ]
    criterion: Annotated[
        "str | None",
        Keyword(
            None,
            '"aic", "aicc", "bic", "ks" or "sse". By default BIC chooses the number of components '
            "within each family, and AIC the family, among those within 10 of the best BIC.",
            (str, "NAME", "aic, aicc, bic, ks or sse; by default BIC, then AIC."),
        ),
    ]
    preset: Annotated[
        "str | None",
        Keyword(
            None,
            '"published" for the method of Kozłowski and others, or "classical" for one law of '
            "five families by AIC. Options that are given override it.",
            (str, "NAME", "published (KDE peaks and least squares on ln t) or classical."),
        ),
    ]
    resolution: Annotated[
        "float | str",
        Keyword(
            "auto",
            'The step to which times were rounded: "auto" to detect it, or 0 for exact times.',
            (str, "STEP", "The recording step: auto (default), a number, or 0 for exact."),
        ),
    ]
    points: Annotated[
        "Any",
        Keyword(
            "auto",
            'Point masses: "auto" to find them unless `components` is one number, False, or their '
            "times.",
            (str, "TIMES", "Point masses: auto (default), none, or times A,B,..."),
        ),
    ]
    cutoff: Annotated[
        "float | None",
        Keyword(
            None,
            "Where a law of ln t is cut off. By default only one with an infinite mean is, at the "
            "longest visit.",
            (float, "TIME", "Where laws of ln t are cut off; by default the longest visit."),
        ),
    ]
    log_unit: Annotated[
        "float | None",
        Keyword(
            None,
            "The unit in which logarithms are taken: a second if the unit of time is known, and "
            "else 1.",
            (float, "TIME", "Logarithms are of time in this unit; by default a second."),
        ),
    ]
    time_unit: Annotated[
        "str | None",
        Keyword(
            None,
            'The unit of the times, such as "h", for notes and plots. Timedeltas are converted '
            "to it.",
        ),
    ]
    cure: Annotated[
        "bool",
        Keyword(
            False,
            "Fit a share that never ends, beside the components. It needs censored visits.",
            (bool, None, "Fit a share that never ends."),
        ),
    ]
    shift: Annotated[
        "bool",
        Keyword(
            False,
            "Fit a time before which no visit ends, between zero and the first end.",
            (bool, None, "Fit a time before which nothing ends."),
        ),
    ]
    competing: Annotated[
        "bool",
        Keyword(
            False,
            "Take the components as causes that all act on every visit, of which the first ends "
            "it. In a mixture, each visit belongs to one component.",
            (bool, None, "The components are causes, and the first of them ends a visit."),
        ),
    ]


KEYWORDS: dict[str, Keyword] = {
    name: get_args(hint)[1] for name, hint in FitKeywords.__annotations__.items()
}
#: Models of one lifetime, which the states of a process do not take.
LIFETIME_MODELS = ("cure", "shift", "competing")
#: What a function that fits the states of a log leaves out. The log has its own unit of time.
NOT_FOR_STATES = ("time_unit", *LIFETIME_MODELS)

# The entry of a docstring that the declared options replace, with any lines indented under it.
_PLACE = re.compile(r"^( *)\*\*options\n((?:\1 +.*\n)*)", re.MULTILINE)


def _parameter(name: str) -> inspect.Parameter:
    written = get_args(FitKeywords.__annotations__[name])[0].__forward_arg__
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=KEYWORDS[name].default, annotation=written
    )


def documented(doc: str | None, without: Collection[str] = ()) -> str:
    """A docstring with the options in place of its entry `**options`, less those it describes.

    Text under that entry is kept, as a remark on all of them.
    """
    text = inspect.cleandoc(doc or "") + "\n"
    names = [
        name
        for name in KEYWORDS
        if name not in without and not re.search(rf"^(\w+, )*{name}(, \w+)*$", text, re.MULTILINE)
    ]
    entries = "".join(
        f"{name}\n{textwrap.indent(textwrap.fill(KEYWORDS[name].doc, 88), '    ')}\n"
        for name in names
    )
    return _PLACE.sub(
        lambda found: entries + (f"\n{textwrap.dedent(found[2])}" if found[2] else ""), text
    )


def takes_fit_options(without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Show the options by name in the signature and help of a function that takes `**options`.

    The function is not wrapped: `options` holds only what the caller gave, and the function hands
    it to `Options.of`, which checks it. A parameter that the function names itself stays as it is.
    """

    def declare(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            _parameter(name)
            for name in KEYWORDS
            if name not in without and name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        function.__doc__ = documented(function.__doc__, without)
        return function

    return declare


def with_defaults(given: dict[str, Any], without: Collection[str] = ()) -> dict[str, Any]:
    """Every option by name, as given or else at its default. An unknown name is a `TypeError`."""
    defaults = {name: keyword.default for name, keyword in KEYWORDS.items() if name not in without}
    for name in given:
        if name not in defaults:
            raise TypeError(
                f"unexpected keyword argument {name!r}; the options of a fit are "
                + ", ".join(defaults)
            )
    return defaults | given
