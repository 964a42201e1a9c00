"""Random histories of a process, as a state log.

All random numbers are drawn as arrays, a batch of (next state, sojourn) pairs for each state.
Only the walk that strings them together is a loop, so one long history costs the same as many
short ones.
"""

import math
from array import array
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
import pandas as pd

from smp.kernel import Route

_FIRST_BATCH, _LARGEST_BATCH = 256, 16384


def _batches(route: Route, node: int, rng: np.random.Generator) -> Iterator[Iterator[tuple]]:
    """Endless batches of (next node, sojourn) for visits to one node."""
    edges = [edge[1:] for edge in route.edges if edge[0] == node]
    if not edges:
        yield repeat((node, math.inf))
    targets, probabilities, holdings = zip(*edges, strict=True)
    size = _FIRST_BATCH
    while True:
        ways = rng.choice(len(edges), size=size, p=probabilities)
        times = np.empty(size)
        for holding in dict.fromkeys(holdings):
            chosen = np.array([other is holding for other in holdings])[ways]
            if chosen.any():
                times[chosen] = holding.draw(int(chosen.sum()), rng)
        yield zip(np.array(targets)[ways].tolist(), times.tolist(), strict=True)
        size = min(2 * size, _LARGEST_BATCH)


def simulate(
    route: Route,
    states: pd.Index,
    units: pd.Index,
    horizon: float,
    rng: np.random.Generator,
    max_visits: int,
) -> pd.DataFrame:
    """One row a visit, with each unit's last visit cut at the horizon and marked as censored."""
    draws = [
        chain.from_iterable(_batches(route, node, rng)).__next__ for node in range(len(route.state))
    ]
    nodes, ends = array("i"), array("d")
    counts: list[int] = []
    for node in rng.choice(len(route.start), size=len(units), p=route.start).tolist():
        clock, before = 0.0, len(nodes)
        for _ in range(max_visits - before):
            nodes.append(node)
            node, sojourn = draws[node]()
            clock += sojourn
            ends.append(clock)
            if clock > horizon:
                break
        else:
            raise ValueError(
                f"the log would have more than {max_visits:,} visits: unit {len(counts) + 1} of "
                f"{len(units)} had reached time {clock:g} of {horizon:g}; check the unit of time, "
                "or raise max_visits"
            )
        counts.append(len(nodes) - before)
    end = np.array(ends)
    censored = end > horizon
    return pd.DataFrame(
        {
            "unit": units.repeat(counts),
            "state": states.take(route.state[np.array(nodes)]),
            "start": np.roll(np.where(censored, 0, end), 1),
            "end": np.minimum(end, horizon),
            "censored": censored,
        }
    )
