"""The timeline of the units."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import sojourn
from sojourn.report.style import GREY, RED


def colours(log, **options):
    """The picture, as a function of a row and a time."""
    ax = sojourn.plots.timeline(log, ax=Figure().add_subplot(), **options)
    (image,) = ax.images
    first, last, *_ = image.get_extent()
    cells = image.get_array()
    return lambda row, time: tuple(
        cells[row, int((time - first) / (last - first) * cells.shape[1])]
    )


def test_stops_gaps_and_the_end_of_a_window_each_have_their_colour():
    rows = [
        ("A", "up", 0, 200),
        ("A", "down", 200, 300),
        ("A", "up", 600, 1000),
        ("B", "up", 0, 500),
    ]
    frame = pd.DataFrame(rows, columns=["unit", "state", "start", "end"])
    at = colours(sojourn.read_log(frame, until="last"), ready="up")
    assert at(0, 250) == pytest.approx(to_rgb(RED))
    assert at(0, 450) == pytest.approx(to_rgb(GREY))
    assert at(1, 800) == pytest.approx((1, 1, 1))
    assert at(0, 100) == pytest.approx(at(1, 250))
    assert at(0, 100) != pytest.approx(at(1, 800), abs=0.05)


def test_a_stop_far_shorter_than_a_column_still_shows():
    frame = pd.DataFrame({"state": ["up", "down", "up"], "duration": [50_050, 0.01, 49_950]})
    at = colours(sojourn.read_log(frame), ready="up")
    assert np.abs(np.subtract(at(0, 50_050), at(0, 20_000))).max() > 0.2


def test_it_needs_the_ready_states():
    with pytest.raises(sojourn.InputError, match="ready states"):
        sojourn.plots.timeline(sojourn.read_log(sojourn.examples.depot_log()))
