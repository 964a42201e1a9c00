"""The transition graph: states on a ring, and arrows as thick as they are likely."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from sojourn.laws.family import Array
from sojourn.notes import counted
from sojourn.report.states import chance_text
from sojourn.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    canvas,
    inches,
    legend_below,
    plain,
    remark,
)
from sojourn.report.subject import Subject

# Points of the plane are complex numbers, and the ring has radius 1.
_HALF_WIDTH, _HALF_HEIGHT = 2.0, 1.4
# Arrows that go both ways bow apart by this much.
_BEND = 0.075
_ALONG = np.linspace(0, 1, 81)
_POINTS = 8
# A label must be this many of its heights from every arrow but its own.
_OWN_ARROW = 0.5


def _ring(chances: Array) -> np.ndarray:
    """A place for each state. Swaps shorten the arrows, and so leave few of them crossing."""
    size = len(chances)
    order = [int(chances.sum(axis=0).argmax())]
    while rest := [state for state in range(size) if state not in order]:
        order.append(max(rest, key=lambda s: chances[order[-1], s] + chances[s, order[-1]] / 2))
    places, pull = 1j * np.exp(-2j * np.pi * np.argsort(order) / size), chances + (chances > 0)

    def length(at: np.ndarray) -> float:
        return float((pull * abs(at[:, None] - at)).sum())

    for pair in 3 * list(combinations(order[1:30], 2)):
        swapped = places.copy()
        swapped[list(pair)] = places[list(pair[::-1])]
        places = swapped if length(swapped) < length(places) - 1e-9 else places
    return places


def _route(start: complex, end: complex, radius: float, bend: float) -> np.ndarray:
    """The points of an arrow from the rim of one state to the rim of another, or of itself."""
    if start == end:
        curve = start * (1 - 1.6 * radius * (1 - np.exp(2j * np.pi * _ALONG)))
    else:
        curve = start + (end - start) * _ALONG
        curve += 4j * bend * (end - start) / abs(end - start) * _ALONG * (1 - _ALONG)
    return curve[np.minimum(abs(curve - start), abs(curve - end)) > 1.25 * radius]


def _free_place(
    route: np.ndarray, others: np.ndarray, taken: list[complex], box: complex
) -> complex | None:
    """Where on an arrow its label is clear of all labels, and farthest from the other arrows."""
    places = route[len(route) // 5 : -len(route) // 3]
    gaps = places[:, None] - np.array(taken)
    clear = ((abs(gaps.real) > box.real) | (abs(gaps.imag) > box.imag)).all(axis=1)
    room = abs(places[:, None] - others).min(axis=1, initial=box.real)
    # A label that touches another arrow could be taken for that one's.
    clear &= room > _OWN_ARROW * box.imag
    if not clear.any():
        return None
    central = abs(np.linspace(-1, 1, len(places)))
    return complex(places[np.where(clear, room - 0.01 * central, -np.inf).argmax()])


def _states(ax: Axes, subject: Subject, places: np.ndarray, radius: float) -> list[Any]:
    kinds = {}
    for state, place in zip(subject.probabilities.index, places, strict=True):
        up = state in subject.ready or not subject.ready
        disc = Circle((place.real, place.imag), radius, color=BLUE if up else ORANGE, zorder=3)
        disc.set_label("ready" if up else "not ready")
        kinds[up] = ax.add_patch(disc)
        at = place * (1 + 1.6 * radius)
        across = "center" if abs(place.real) < 0.05 else "left" if place.real > 0 else "right"
        upright = "center" if abs(place.imag) < 0.9 else "bottom" if place.imag > 0 else "top"
        size = min(9, 200 / len(places))
        ax.text(at.real, at.imag, plain(state), ha=across, va=upright, size=size, gid="state")
    return [kinds[up] for up in (True, False) if up in kinds and subject.ready]


def transition_graph(model: Any, *, ready: Any = None, ax: Axes | None = None) -> Axes:
    """The states and their transitions, each with its probability where there is room.

    >>> ax = sojourn.plots.transition_graph(sojourn.examples.load("city_bus_nine_state"))
    """
    subject = Subject.of(model, ready)
    chances, ax = subject.probabilities.to_numpy(float), canvas(ax, (7.5, 5.2))
    places, radius = _ring(chances), min(0.075, 1.2 / len(chances))
    entries = _states(ax, subject, places, radius)
    moves = sorted(map(tuple, np.argwhere(chances > 0)), key=lambda move: -chances[move])
    routes = [_route(places[i], places[j], radius, _BEND * (chances[j, i] > 0)) for i, j in moves]
    width, height = inches(ax)
    letter = _POINTS / 72 / min(width / _HALF_WIDTH / 2, height / _HALF_HEIGHT / 2)
    taken, unlabelled = list(places), 0
    for k, (move, route) in enumerate(zip(moves, routes, strict=True)):
        chance = chances[move]
        # matplotlib aims the head along the last piece, which must be longer than the head.
        corners = np.append(route[abs(route - route[-1]) > 0.9 * radius], route[-1])
        arrow = FancyArrowPatch(
            path=Path(np.column_stack([corners.real, corners.imag])),
            arrowstyle="-|>",
            mutation_scale=11,
            linewidth=0.5 + 2.5 * chance,
            color=GREY,
            alpha=0.45 + 0.55 * chance**0.5,
            gid="move",
        )
        ax.add_patch(arrow)
        place = None
        if k < 60:
            others = np.concatenate([places, *routes[:k], *routes[k + 1 : 60]])
            place = _free_place(route, others, taken, letter * (2.9 + 1.4j))
        if place is None:
            unlabelled += 1
            continue
        taken.append(place)
        backing = {"boxstyle": "round,pad=0.2", "color": "white", "linewidth": 0}
        centred: dict[str, Any] = {"ha": "center", "va": "center", "size": _POINTS, "color": INK}
        ax.text(place.real, place.imag, chance_text(chance), bbox=backing, gid="chance", **centred)
    if unlabelled:
        entries.append(remark(f"no room to label {counted(unlabelled, 'arrow')}"))
    ax.set(xlim=(-_HALF_WIDTH, _HALF_WIDTH), ylim=(-_HALF_HEIGHT, _HALF_HEIGHT), aspect="equal")
    ax.set_axis_off()
    if entries:
        legend_below(ax, entries)
    return ax
