"""What all plots share: colours, new axes, legends, and names that stay text.

Nothing here changes matplotlib's settings; every choice is made on the artists.
"""

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sojourn.errors import InputError

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
PINK, SKY, RED = "#CC79A7", "#56B4E9", "#D55E00"
INK, GREY, PALE = "#222222", "#737373", "#D9D9D9"

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
_DASHES = ("-", "--", ":", "-.")
_LONGEST_NAME = 32


def colour(position: int) -> str:
    """The colour of the series at this position."""
    return _COLOURS[position % len(_COLOURS)]


def stroke(position: int) -> dict[str, Any]:
    """A colour and, once the colours run out, a dash, as options of `Axes.plot`."""
    return {"color": colour(position), "linestyle": _DASHES[position // len(_COLOURS) % 4]}


def canvas(ax: Axes | None, size: tuple[float, float] = (7.5, 3.8)) -> Axes:
    """The given axes, or those of a new pyplot figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; give one matplotlib Axes, or None")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(name: object) -> str:
    """A name from the user's file as a label: one short line, and never a formula."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > _LONGEST_NAME:
        half = _LONGEST_NAME // 2
        text = f"{text[: half - 1]}…{text[-half:]}"
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def share_text(share: float) -> str:
    """A share in a few characters, never rounded to none or all."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 1e-9 < 1 - share < 0.001:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 1e-9 < 1 - share < 0.01 else f"{share:.0%}"


def percent_tick(share: float, _position: float = 0) -> str:
    """The label of a tick on an axis of shares."""
    return f"{round(100 * share, 9) + 0:g}%"


def remark(text: str) -> Artist:
    """A line of a legend that has words and no symbol."""
    return Line2D([], [], linestyle="none", label=text)


def stem(ax: Axes, time: float, share: float, **style: Any) -> Artist:
    """Draw a point mass, which has no density, up to its share of the height of the axes."""
    low, high = ax.get_xlim()
    x = [min(max(time, low), high)] * 2
    style |= {"marker": "o", "markevery": [1], "transform": ax.get_xaxis_transform()}
    return ax.plot(x, [0, share], lw=2, clip_on=False, zorder=3, gid="point", **style)[0]


def legend(ax: Axes, entries: Sequence[Any], *, inside: str | None = None) -> None:
    """List these artists by their labels, at the place `inside` or else beside the axes.

    A figure with no layout engine would cut off a legend beside the axes, so there it goes within.
    """
    place: dict[str, Any] = {"loc": inside or "best", "framealpha": 0.8, "edgecolor": "none"}
    if inside is None and ax.figure.figure.get_layout_engine() is not None:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    _list(ax, entries, place)


def legend_below(ax: Axes, entries: Sequence[Any]) -> None:
    """List these artists in a row under axes that have no ticks there."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    _list(ax, entries, place | {"ncols": 2 if inches(ax)[0] < 5 else 3, "columnspacing": 1.0})


def _list(ax: Axes, entries: Sequence[Any], place: dict[str, Any]) -> None:
    # matplotlib leaves out a label that starts with an underscore, so the texts are set afterwards.
    box = ax.legend(entries, ["-"] * len(entries), fontsize="small", borderaxespad=0.2, **place)
    for text, entry in zip(box.get_texts(), entries, strict=True):
        text.set_text(entry.get_label())


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes, before any layout engine has moved them."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
