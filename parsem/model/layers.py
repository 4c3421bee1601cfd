"""Where −εu″ + bu′ + cu = f can have layers, and how wide they are.

At a distance d from an end, a turning point or a jump, the solution may hold exp(−∫μ), where μ is
the larger root of εμ² ± bμ − c = 0: |b|/ε at an outflow end, and √(c/ε) where b = 0.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.model.boundary import Neumann, Robin, side_name
from parsem.model.convection import Convection, over_epsilon

_SURVEY = (np.arange(1000) + 0.487) / 1000  # off the round numbers, where formulas are singular
_STEPS = np.linspace(1, 0, 160)


@dataclass(frozen=True, eq=False)
class Layer:
    """It starts at `place` and decays in `direction`, 1 or −1, by exp(−depths) at `distances`.

    Attributes:
        has_tail: b or c vanishes at its start, so that the solution goes on as a power of d.
        is_inflow: the flow enters here through a Neumann or Robin end. That condition acts through
            εu′ alone, and elements much wider than ε/|b| lose it, so it is treated as a layer.
    """

    place: float
    direction: int
    distances: Floats
    depths: Floats
    has_tail: bool
    is_inflow: bool

    @property
    def width(self) -> float:
        """The distance over which it falls by the factor e."""
        return self.reach(1.0)

    def reach(self, depth: float) -> float:
        """The distance over which it falls by exp(−depth), or to the next layer's start."""
        return float(np.interp(depth, self.depths, self.distances))


def find_layers(problem: Convection, breaks: Sequence[float], is_forced: bool) -> list[Layer]:
    """The layers at the ends, where flows meet, and on both sides of `breaks` in the data.

    `is_forced` says that f is not 0.
    """
    low, high = problem.grid.box[0]
    inner = sorted({*breaks, *_meeting_points(problem)})
    # A jump that turns the flow is found twice, perhaps a few bits apart.
    places = [low]
    for x in inner:
        if min(x - places[-1], high - x) > 1e-13 * (high - low):
            places.append(x)
    layers = [
        _layer(problem, start, end, is_forced)
        for pair in itertools.pairwise([*places, high])
        for start, end in (pair, pair[::-1])
    ]
    return [layer for layer in layers if layer]


def barrier(problem: Convection, anchored: Sequence[bool]) -> float:
    """With c = 0, a change in f can change u by about exp(barrier) times as much.

    It is the most that ∫b/ε climbs on the easier way from a point to an anchored end.
    """
    low, high = problem.grid.box[0]
    x = low + (high - low) * _SURVEY
    heights = np.cumsum(over_epsilon(problem, x)[0]) * (high - low) / len(x)
    passes = [np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1]]
    return float((np.min(list(itertools.compress(passes, anchored)), axis=0) - heights).max())


def _meeting_points(problem: Convection) -> list[float]:
    """Where b/ε turns from positive to negative. Where flows part, the solution is smooth."""
    if isinstance(problem.b, float):
        return []
    low, high = problem.grid.box[0]
    x = low + (high - low) * _SURVEY
    flow = over_epsilon(problem, x)[0]
    x, flow = x[flow != 0], flow[flow != 0]
    turns = np.flatnonzero((flow[:-1] > 0) & (flow[1:] < 0))
    left, right = x[turns], x[turns + 1]
    for _ in range(52 if len(turns) else 0):
        middle = (left + right) / 2
        is_before = over_epsilon(problem, middle)[0] > 0
        left, right = np.where(is_before, middle, left), np.where(is_before, right, middle)
    return list(right.tolist())


def _layer(problem: Convection, start: float, end: float, is_forced: bool) -> Layer | None:
    length, direction = abs(end - start), 1 if end > start else -1
    nearest = min(max(4 * float(np.spacing(abs(start))) / length, 1e-30), 1e-3)
    distances = np.append(0, length * nearest**_STEPS)
    middles = (distances[:-1] + distances[1:]) / 2
    flow, reaction = over_epsilon(problem, start + direction * middles)
    flow = direction * flow
    side = int(direction < 0)
    wall = problem.boundary[side_name(0, side)]
    is_free = start == problem.grid.box[0][side] and isinstance(wall, Neumann | Robin)
    if is_inflow := bool(is_free and flow[0] > 0):
        flow = -abs(flow)
    with np.errstate(all="ignore"):
        root = np.sqrt(np.maximum(flow * flow + 4 * reaction, 0))
        rates = np.where(flow > 0, 2 * reaction / (root + flow), (root - flow) / 2).clip(0)
    depths = np.append(0, np.cumsum(rates * np.diff(distances)))
    # A coefficient like 1/x, as in a radial equation, makes a singularity and no layer.
    is_singular = depths[1] > 0.01 and rates[0] > 2 * rates[10]
    if is_singular or not depths[-1] >= 1:
        return None
    edge = min(int(np.searchsorted(depths, 1.0)), len(flow) - 1)
    turns = abs(flow[0]) < abs(flow[edge]) / 2 and flow[-1] ** 2 > abs(reaction[-1])
    has_tail = (turns and (is_forced or reaction[edge] != 0)) or (
        is_forced and rates[0] < rates[edge] / 2
    )
    return Layer(start, direction, distances, depths, bool(has_tail), is_inflow)
