"""Gauss quadrature of fields over this rank's elements, in batches."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.elements import lobatto, tensor
from parsem.elements.quadrature import gauss, rule_size
from parsem.model.coefficients import Coefficient


@dataclass(frozen=True, eq=False)
class Batch:
    """Some elements of a block, with a Gauss rule on them. Arrays end in [element, i, j, …].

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

    def integral(self, integrands: Floats) -> Floats:
        """This batch's share of ∫ for each of integrands[field, element, i, j, …]."""
        return np.asarray(
            integrands.reshape(len(integrands), self.weights.size) @ self.weights.ravel()
        )


def quadrature(
    block: Block,
    fields: int,
    coefficients: Mapping[str, Coefficient] | None = None,
    sizes: Sequence[int] | None = None,
) -> Iterator[Batch]:
    """Walk over the block in batches that suit this many fields; `sizes` are points per axis.

    No rank communicates. Users' functions may fail, so walk inside `together`.
    """
    grid = block.grid
    degrees = [axis.max_degree for axis in grid.axes]
    sizes = sizes or [rule_size(degree, grid.dim) for degree in degrees]
    points = [gauss(size)[0] for size in sizes]
    reference_weights = tensor.outer([gauss(size)[1][None] / 2 for size in sizes])
    values = [lobatto.values(p, x) for p, x in zip(degrees, points, strict=True)]
    derivatives = [lobatto.derivatives(p, x) for p, x in zip(degrees, points, strict=True)]
    named = coefficients or {}
    by_cell = {name: block.sample(c, points, name) for name, c in named.items() if not callable(c)}
    for rows in tensor.batches(len(block), fields * math.prod(sizes)):
        sampled = {
            name: by_cell[name][rows] if name in by_cell else block.sample(c, points, name, rows)
            for name, c in named.items()
        }
        weights = block.volumes(rows).reshape(-1, *[1] * grid.dim) * reference_weights
        yield Batch(block, rows, points, weights, sampled, values, derivatives)
