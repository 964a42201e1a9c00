"""A plot as a picture within a page, drawn with no display and none of the user's settings."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from smp import AccuracyWarning
from sojourn.report.margins import Margins

_SETTINGS = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    # Text stays text, so the browser can find a font for any script.
    "svg.fonttype": "none",
    # With a fixed salt and no date, the same study gives the same file.
    "svg.hashsalt": "sojourn",
    # A title with no fixed height has every tick label measured once more, even if it is empty.
    "axes.titley": 1.0,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
#: The width of the page's text, in the inches of a figure.
PAGE = 7.6


class Picture(NamedTuple):
    """An SVG image as a data address, with its caption and its share of the page's width."""

    address: str
    caption: str
    width: float


def picture(
    plot: Callable[..., Any], subject: Any, caption: str, size: tuple[float, float], **options: Any
) -> Picture:
    """Draw `plot(subject, **options)`. A curve of doubtful accuracy says so in its caption."""
    file = io.BytesIO()
    with style.context(["default", _SETTINGS]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=size, dpi=72, layout=Margins())
        canvas = FigureCanvasSVG(figure)
        plot(subject, ax=figure.add_subplot(), **options)
        # `savefig` would draw the whole figure twice.
        canvas.print_svg(file, metadata=_NO_METADATA)
    for warning in caught:
        if issubclass(warning.category, AccuracyWarning):
            caption += f" Caution: {warning.message}"
        else:
            warnings.warn(warning.message, stacklevel=2)
    address = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return Picture(address, caption, min(size[0] / PAGE, 1.0))
