"""Gauss quadrature of fields over this rank's elements, in batches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.elements import lobatto, tensor
from parsem.elements.quadrature import gauss, rule_size
from parsem.model.coefficients import Coefficient


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A field on the very elements of a block, which a rank can sample without the others."""

    coefficients: Floats


Integrand: TypeAlias = Coefficient | Piecewise


def _sample(block: Block, g: Integrand, points: Sequence[Floats], name: str, rows: slice) -> Floats:
    """As `Block.sample`, for fields too."""
    if not isinstance(g, Piecewise):
        return block.sample(g, points, name, rows)
    sizes = g.coefficients.shape[1:]
    shapes = [lobatto.values(size - 1, x) for size, x in zip(sizes, points, strict=True)]
    return tensor.apply(shapes, g.coefficients[rows])


@dataclass(frozen=True, eq=False)
class Batch:
    """Some elements of a block, with a rule on them. Arrays end in [element, i, j, …].

    Attributes:
        rows: which of the block's elements.
        points: the reference points along each axis.
        weights: the quadrature weights, element size included.
        coefficients: the values of the coefficients that were asked for, by name.
    """

    block: Block
    rows: slice
    points: Sequence[Floats]
    weights: Floats
    coefficients: Mapping[str, Floats]
    _values: Sequence[Floats]
    _derivatives: Sequence[Floats]

    def values(self, fields: Floats, derivative: int | None = None) -> Floats:
        """Values, or derivatives along an axis, from fields[field, element of the block, …]."""
        if derivative is None:
            return tensor.apply(self._values, fields[:, self.rows])
        dim = self.block.grid.dim
        # Differentiate first: on a thin element the difference of the end values is then exact.
        result = tensor.along(self._derivatives[derivative], fields[:, self.rows], derivative, dim)
        for axis in set(range(dim)) - {derivative}:
            result = tensor.along(self._values[axis], result, axis, dim)
        return result * (2 / self.block.widths(derivative, self.rows)).reshape(-1, *[1] * dim)

    def coordinates(self) -> list[Floats]:
        """x, y, … of the points, as arrays that broadcast together."""
        return self.block.coordinates(self.points, self.rows)

    def rounding_of_points(self, fields: Floats) -> Floats | float:
        """The fields at the rounded `coordinates`, less `values`. It counts in thin layers."""
        change: Floats | float = 0.0
        for a, (axis, x) in enumerate(zip(self.block.grid.axes, self.coordinates(), strict=True)):
            left = axis.nodes[self.block.elements[self.rows, a], None]
            widths = self.block.widths(a, self.rows)[:, None]
            if np.any(abs(left) > 1e3 * widths):
                shift = (x.reshape(len(left), -1) - left) - widths * (1 + self.points[a]) / 2
                change = change + shift.reshape(x.shape) * self.values(fields, a)
        return change

    def integral(self, integrands: Floats) -> Floats:
        """This batch's share of ∫ for each of integrands[field, element, i, j, …]."""
        return np.asarray(
            integrands.reshape(len(integrands), self.weights.size) @ self.weights.ravel()
        )


def quadrature(
    block: Block,
    fields: int,
    coefficients: Mapping[str, Integrand] | None = None,
    sizes: Sequence[int] | None = None,
) -> Iterator[Batch]:
    """Walk over the block in batches that suit this many fields; `sizes` are points per axis.

    No rank communicates. Users' functions may fail, so walk inside `together`.
    """
    grid = block.grid
    degrees = [axis.max_degree for axis in grid.axes]
    named = coefficients or {}
    others = [c.coefficients.shape[1:] for c in named.values() if isinstance(c, Piecewise)]
    highest = [max([own, *(shape[a] - 1 for shape in others)]) for a, own in enumerate(degrees)]
    sizes = sizes or [
        max(rule_size(top, grid.dim), (2 * own + top) // 2 + 1 if others else 0)
        for own, top in zip(degrees, highest, strict=True)
    ]
    return walk(block, fields, named, [gauss(size) for size in sizes])


def walk(
    block: Block,
    fields: int,
    named: Mapping[str, Integrand],
    rules: Sequence[tuple[Floats, Floats]],
) -> Iterator[Batch]:
    """As `quadrature`, with any points and weights on [−1, 1] along each axis."""
    grid, points = block.grid, [x for x, _ in rules]
    degrees = [axis.max_degree for axis in grid.axes]
    reference_weights = tensor.outer([weights[None] / 2 for _, weights in rules])
    values = [lobatto.values(p, x) for p, x in zip(degrees, points, strict=True)]
    derivatives = [lobatto.derivatives(p, x) for p, x in zip(degrees, points, strict=True)]
    by_cell = {
        name: block.sample(c, points, name)
        for name, c in named.items()
        if not (callable(c) or isinstance(c, Piecewise))
    }
    for rows in tensor.batches(len(block), fields * reference_weights.size):
        sampled = {
            name: by_cell[name][rows] if name in by_cell else _sample(block, c, points, name, rows)
            for name, c in named.items()
        }
        weights = block.volumes(rows).reshape(-1, *[1] * grid.dim) * reference_weights
        yield Batch(block, rows, points, weights, sampled, values, derivatives)
