"""Room around a figure's one axes for its labels and legend.

Measuring text is most of the work of a report. Matplotlib's own engines measure every tick label
several times, and this one measures only the longest.
"""

import io

from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.transforms import Bbox

# In points: the margin of the picture, a tick with the gap after it, and a label with its gap.
_EDGE, _TICK, _LABEL = 7.0, 8.0, 14.0
# Letters differ in width, so the widest label is looked for among so many of the longest.
_MEASURED = 3
# However long the names, the axes keep this share of the picture.
_LEAST_SHARE = 0.25


def _tick_room(axis: Axis, renderer: RendererSVG) -> tuple[float, float]:
    """The greatest width and height of a tick label."""
    labels = sorted(axis.get_majorticklabels(), key=lambda label: -len(label.get_text()))
    boxes = [label.get_window_extent(renderer) for label in labels[:_MEASURED]]
    return max((b.width for b in boxes), default=0), max((b.height for b in boxes), default=0)


class Margins(LayoutEngine):
    """Lays out a figure of one axes at 72 dots an inch, so that a dot is a point."""

    _adjust_compatible, _colorbar_gridspec = False, False

    def execute(self, fig: Figure) -> None:
        (ax,), (width, height) = fig.axes, fig.bbox.size
        renderer = RendererSVG(width, height, io.StringIO())
        left = below = overhang = 0.0
        if ax.axison:
            overhang, below = _tick_room(ax.xaxis, renderer)
            left, below = _tick_room(ax.yaxis, renderer)[0] + _TICK, below + _TICK
        ax.apply_aspect()
        others = filter(None, [ax.get_legend(), *ax.texts])
        whole = Bbox.union([ax.bbox, *(one.get_window_extent(renderer) for one in others)])
        x0 = _EDGE + max(left + _LABEL * bool(ax.get_ylabel()), ax.bbox.x0 - whole.x0)
        under = ax.get_xlabel() or ax.xaxis.get_major_formatter().get_offset()
        y0 = _EDGE + max(below + _LABEL * bool(under), ax.bbox.y0 - whole.y0)
        x1 = width - _EDGE - max(min(overhang / 2, _LABEL), whole.x1 - ax.bbox.x1)
        y1 = height - _EDGE - (whole.y1 - ax.bbox.y1)
        across, up = max(x1 - x0, _LEAST_SHARE * width), max(y1 - y0, _LEAST_SHARE * height)
        ax.set_position((x0 / width, y0 / height, across / width, up / height))
        ax.yaxis.set_label_coords(-(left + 3) / across, 0.5)
        ax.xaxis.set_label_coords(0.5, -(below + 3) / up)
