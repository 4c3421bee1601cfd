"""The small boxes on which the landscape is surveyed, and the climb from them to a peak."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsem.api.problem import Problem
from parsem.arrays import Floats, Ints
from parsem.model.coefficients import Coefficient
from parsem.model.operator import is_periodic
from parsem.output.sampling import coefficient_on, interval_of, midpoints, points_along

# Pixels along an axis of a cube, by dimension. An element never has fewer than two.
_FEWEST = {1: 8000, 2: 400, 3: 64}
_MOST = {1: 4_000_000, 2: 2000, 3: 160}
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Pixels:
    """No pixel crosses an element's side, and none has its centre on one."""

    problem: Problem
    edges: tuple[Floats, ...]

    @classmethod
    def over(cls, problem: Problem) -> "Pixels":
        """Enough to resolve polynomials of the grid's degree, up to a few million."""
        grid, edges = problem.grid, []
        wanted = [2 * axis.max_degree * len(axis) for axis in grid.axes]
        side = math.prod(wanted) ** (1 / grid.dim)
        factor = float(np.clip(side, _FEWEST[grid.dim], _MOST[grid.dim])) / side
        for axis, span, count in zip(grid.axes, grid.box, wanted, strict=True):
            pixels = max(round(count * factor), 2 * len(axis) + 2)
            edges.append(points_along(axis, span, pixels, 2 * axis.max_degree))
        return cls(problem, tuple(edges))

    @cached_property
    def centres(self) -> list[Floats]:
        """Along each axis."""
        return [midpoints(edges) for edges in self.edges]

    @cached_property
    def widths(self) -> list[Floats]:
        """Along each axis."""
        return [np.diff(edges) for edges in self.edges]

    @cached_property
    def periodic(self) -> list[bool]:
        """For each axis, whether its ends are joined."""
        return [is_periodic(self.problem, axis) for axis in range(len(self.edges))]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of pixels along each axis."""
        return tuple(map(len, self.widths))

    def volumes(self) -> Floats:
        """The length, area or volume of each pixel."""
        return np.asarray(math.prod(np.ix_(*self.widths)))

    def values(self, coefficient: Coefficient) -> Floats:
        """A coefficient at the centres; NaN outside the domain."""
        return coefficient_on(self.problem, coefficient, self.centres)

    def holding(self, points: Floats) -> tuple[Ints, ...]:
        """The index of the pixel in which each of points[point, axis] lies."""
        return tuple(map(interval_of, self.edges, points.T))

    def climb(
        self, function: Callable[..., Floats], starts: Ints, precision: float
    ) -> tuple[Floats, Floats]:
        """points[start, axis] and values of the local maxima above some pixels, by flat index.

        A pattern search, down to steps of `precision` pixels. It needs no derivative, so it also
        finds a maximum on a wall or on a kink between elements. NaN counts as lowest.
        """
        index = np.unravel_index(starts, self.shape)
        points = np.stack([x[i] for x, i in zip(self.centres, index, strict=True)], 1)
        widths = np.stack([h[i] for h, i in zip(self.widths, index, strict=True)], 1)
        pattern = np.array(list(itertools.product((0, -1, 1), repeat=len(self.edges))))
        values, steps = np.empty(len(starts)), np.full(len(starts), 0.5)
        for _ in range(_MOST_STEPS):
            going = np.flatnonzero(steps > precision)
            if not len(going):
                break
            reach = (steps[going, None] * widths[going])[:, None]
            tried = self._inside(points[going, None] + reach * pattern)
            found = np.nan_to_num(function(*np.moveaxis(tried, -1, 0)), nan=-np.inf)
            # A gain within rounding is none, so that the ranks' rounding does not steer.
            top = found.max(axis=1, keepdims=True)
            best = np.argmax(found >= top - 1e-14 * abs(top), axis=1)
            points[going] = tried[np.arange(len(going)), best]
            values[going] = found[np.arange(len(going)), best]
            steps[going[best == 0]] /= 4
        return points, values

    def highest(self, function: Callable[..., Floats], sampled: Floats) -> float:
        """The maximum of a function, from its values at the centres."""
        from scipy.ndimage import maximum_filter

        sampled = np.nan_to_num(sampled, nan=-np.inf)
        top = sampled.max()
        rivals = np.flatnonzero(
            (sampled >= top - 0.1 * abs(top)) & (sampled == maximum_filter(sampled, 3))
        )
        starts = rivals[np.argsort(-sampled.flat[rivals], kind="stable")[:8]]
        return float(self.climb(function, starts, 1e-4)[1].max())

    def _inside(self, points: Floats) -> Floats:
        low, high = np.transpose(self.problem.grid.box)
        wrapped = low + (points - low) % (high - low)
        return np.where(self.periodic, wrapped, np.clip(points, low, high))
