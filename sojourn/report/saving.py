"""A plot as an image file, drawn without pyplot."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sojourn.files import replacing


def save_plot(draw: Callable[..., Any], path: Path, size: tuple[float, float] = (7.5, 4)) -> Path:
    """Call `draw(ax=)` on a figure of this size in inches, and write it to the path."""
    figure = Figure(figsize=size, layout="constrained")
    draw(ax=figure.add_subplot())
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)
    return path
