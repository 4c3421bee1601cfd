"""Count unknowns, non-zeros and the fill of a factorisation from the grid alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.elements.quadrature import rule_size
from parsem.model.boundary import Dirichlet, side_name
from parsem.model.coefficients import Coefficient, at_points
from parsem.model.grid import Grid
from parsem.model.operator import Operator, is_periodic

_SAMPLED_ELEMENTS = 16  # along each axis


@dataclass(frozen=True)
class Fill:
    """Nested dissection: numbers kept, the most held in passing, those shared between ranks."""

    factor: float
    passing: float
    shared: float
    flops: float


@dataclass(frozen=True)
class Sizes:
    """Totals over all ranks. With a domain they are in proportion to the cells that it keeps.

    Attributes:
        padded: the numbers in one field of a result.
        samples: the values of the coefficients at Gauss points, where they vary inside elements.
        sparse, nonzeros: the entries of A with the coefficients' means, and as they are.
    """

    elements: float
    unknowns: float
    padded: float
    samples: float
    sparse: float
    nonzeros: float
    mass_nonzeros: float


def varying_axes(grid: Grid, coefficient: Coefficient, name: str) -> list[bool]:
    """Along which axes a coefficient changes inside elements, judging by some of them."""
    if not callable(coefficient):
        return [False] * grid.dim
    points = []
    for axis in grid.axes:
        some = np.linspace(0, len(axis) - 1, min(len(axis), _SAMPLED_ELEMENTS)).astype(int)
        points.append((axis.nodes[some, None] + axis.widths[some, None] * [0.07, 0.88]).ravel())
    values = at_points(coefficient, np.ix_(*points), name)
    return [bool(np.diff(values, axis=a).swapaxes(0, a)[::2].any()) for a in range(grid.dim)]


def sizes(
    operator: Operator, grid: Grid, varying: Sequence[Sequence[bool]], shared: int = 1
) -> Sizes:
    """`varying` is `varying_axes` of a, V and w; `shared` counts the functions on a node."""
    kept = 1.0 if operator.domain is None else float(operator.domain.mean())
    lines = [_line_sizes(operator, grid, axis, shared) for axis in range(grid.dim)]
    unknowns, mass, stiffness, full = zip(*lines, strict=True)

    def masses(dense: Sequence[bool]) -> list[float]:
        return [f if d else m for f, m, d in zip(full, mass, dense, strict=True)]

    def entries(in_diffusion: Sequence[bool], in_any: Sequence[bool]) -> float:
        """A stiffness matrix's pattern contains the mass matrix's."""
        others = masses(in_diffusion)
        return math.prod(masses(in_any)) + sum(
            (stiffness[a] - mass[a]) * math.prod(others[:a] + others[a + 1 :])
            for a in range(grid.dim)
            if not in_any[a]
        )

    sparse = entries([False] * grid.dim, [False] * grid.dim)
    nonzeros = entries(varying[0], [any(flags) for flags in zip(*varying, strict=True)])
    elements = kept * math.prod(grid.elements)
    points = math.prod(rule_size(axis.max_degree, grid.dim) for axis in grid.axes)
    return Sizes(
        elements,
        kept * math.prod(unknowns),
        elements * math.prod(axis.max_degree + 1 for axis in grid.axes),
        elements * points * sum(map(any, varying)),
        kept * sparse,
        kept * nonzeros,
        kept * math.prod(masses(varying[-1])),
    )


def _line_sizes(operator: Operator, grid: Grid, a: int, shared: int) -> list[float]:
    """Along one axis: the unknowns, and the entries of the mass, stiffness and full matrices."""
    degrees = grid.axes[a].degrees
    count, bubbles = len(degrees), float(degrees.sum()) - len(degrees)
    full = float(np.sum((degrees + 1.0) ** 2 - shared**2))
    counts = np.array(
        [bubbles + count * (2 - shared), bubbles + 3 * count, 5 * bubbles + 3 * count, full]
    )
    if grid.dim == 1:  # the Lobatto or Hermite basis
        counts[1:3] = full if shared > 1 else min(full, 3 * bubbles + 7 * count)
    counts += shared * (not is_periodic(operator, a))
    for side in (0, 1):
        if isinstance(operator.boundary[side_name(a, side)], Dirichlet):
            row = 2 * degrees[-side] + 1
            counts -= [1, 3, row, row]
    return [float(n) for n in np.maximum(counts, counts[0])]


def fill(operator: Operator, grid: Grid, ranks: int, dense_interiors: bool) -> Fill:
    """Halve the box until single elements are left; each cut is a dense front."""
    kept = 1.0 if operator.domain is None else float(operator.domain.mean())
    lengths = [float(axis.degrees.sum()) for axis in grid.axes]
    pieces, axes = [1.0] * grid.dim, range(grid.dim)
    factor = passing = shared = flops = 0.0

    def section(axis: int) -> float:
        return math.prod(lengths[a] / pieces[a] for a in axes if a != axis)

    def border() -> float:
        walls = [0 if is_periodic(operator, a) and pieces[a] > 1 else 1 / pieces[a] for a in axes]
        return sum(2 * (1 - walls[a]) * section(a) for a in axes)

    while divisible := [a for a in axes if pieces[a] < grid.elements[a]]:
        axis = max(divisible, key=lambda a: lengths[a] / pieces[a])
        before = math.prod(pieces)
        more = min(2 * pieces[axis], grid.elements[axis])
        fronts = kept * before * (more / pieces[axis] - 1)
        is_ring = is_periodic(operator, axis) and pieces[axis] == 1
        e, b = section(axis) * (2 if is_ring else 1), border()
        pieces[axis] = more
        updates = kept * math.prod(pieces) * border() ** 2
        factor += fronts * e * (e + b)
        flops += fronts * e * (e * e + 4 * e * b + 2 * b * b)
        passing = max(passing, updates + fronts * b * b + (e + b) ** 2 + 2 * e * (e + b))
        if before < ranks:
            shared = updates
    if dense_interiors:
        e, b = math.prod(n / k - 1 for n, k in zip(lengths, pieces, strict=True)), border()
        factor += kept * math.prod(pieces) * e * (e + b)
        flops += kept * math.prod(pieces) * e * (e * e + 4 * e * b + 2 * b * b)
    return Fill(factor, passing, shared, flops)
