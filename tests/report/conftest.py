import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import sojourn


@pytest.fixture
def axes():
    """Makes axes on a figure that pyplot does not know."""

    def make(size=(7.5, 4.2)):
        figure = Figure(figsize=size, layout="constrained")
        FigureCanvasAgg(figure)
        return figure.add_subplot()

    return make


@pytest.fixture
def ax(axes):
    return axes()


@pytest.fixture
def drawn():
    """The artists of some axes that have a given `gid`."""
    return lambda ax, gid: [artist for artist in ax.get_children() if artist.get_gid() == gid]


@pytest.fixture
def legend():
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture
def clashes(monkeypatch):
    """Draws a figure; gives the pairs of level texts that overlap, and those that are cut off."""

    def find(ax):
        figure, boxes, draw = ax.figure, {}, Text.draw
        figure.canvas.draw()

        def record(text, renderer):
            if text.get_visible() and text.get_text():
                boxes[text] = text.get_window_extent(renderer).padded(-1)
            draw(text, renderer)

        with monkeypatch.context() as patch:
            patch.setattr(Text, "draw", record)
            figure.draw(figure.canvas.get_renderer())
        assert len(boxes) > 1
        level = [text for text in boxes if text.get_rotation() % 90 == 0]
        pairs = itertools.combinations(level, 2)
        found = [(a.get_text(), b.get_text()) for a, b in pairs if boxes[a].overlaps(boxes[b])]
        outside = [t for t, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
        return found + [text.get_text() for text in outside]

    return find


@pytest.fixture(scope="session")
def escalators(data):
    log = sojourn.read_log(data / "escalators.csv", state="symptom_category")
    return sojourn.analyze(log, ready="ON")


@pytest.fixture(scope="session")
def names():
    """A ready state and two others, as awkward as a user's file can make them."""
    return ["_up $1 & $2", "<img src=x onerror=alert(1)>", "=修理 </style> $\\frac$"]


@pytest.fixture(scope="session")
def awkward_log(names):
    """Twelve units that go up, down, up, ...; the first fails eight times as often as the rest."""
    rng, rows = np.random.default_rng(1), []
    for unit, visit in itertools.product(range(12), range(30)):
        label = {"unit": f"<i>${unit:02}$", "depot": f"<u>{unit % 2}"}
        up = rng.gamma(4, 20 if unit else 2.5)
        down = (names[1], rng.gamma(4, 1)) if visit % 3 else (names[2], rng.gamma(4, 6))
        rows += [label | {"state": s, "duration": d} for s, d in ((names[0], up), down)]
    return sojourn.read_log(pd.DataFrame(rows), unit="unit", state="state", duration="duration")


@pytest.fixture(scope="session")
def awkward(awkward_log, names):
    return sojourn.analyze(awkward_log, ready=names[0], family="gamma", components=[1, 2])


@pytest.fixture(scope="session")
def fleet(awkward_log, names):
    options = {"family": "gamma", "components": 1, "progress": False}
    return sojourn.fit_fleet(awkward_log, ready=names[0], group="depot", **options)


@pytest.fixture(scope="session")
def folders(awkward, fleet, tmp_path_factory):
    """The folders of the awkward study and of its fleet."""
    from sojourn import report

    root = tmp_path_factory.mktemp("reports")
    return {
        "study": report.write_study_folder(awkward, root / "new" / "study").parent,
        "fleet": report.write_fleet_folder(fleet, root / "fleet").parent,
    }
