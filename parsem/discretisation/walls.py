"""Where the walls are: among a block's elements, and among its positions."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Bools, Floats, Ints
from parsem.discretisation.blocks import Block, kept_elements
from parsem.discretisation.line import Line
from parsem.model.boundary import CUT, Condition, Dirichlet, side_name
from parsem.model.grid import cell_of
from parsem.model.operator import Operator, is_periodic


@dataclass(frozen=True, eq=False)
class Wall:
    """The faces of a block's elements `rows` that look one way and share a condition."""

    name: str
    condition: Condition
    axis: int
    side: int
    rows: Ints

    def points(self, inside: Sequence[Floats]) -> list[Floats]:
        """Reference points on the face, from those for the inside of an element."""
        return [
            np.array([2.0 * self.side - 1]) if a == self.axis else x for a, x in enumerate(inside)
        ]


def walls(operator: Operator, block: Block) -> Iterator[Wall]:
    """The same walls on every rank, though a rank may have no element on some."""
    grid = block.grid
    for axis, side in itertools.product(range(grid.dim), (0, 1)):
        beyond = block.elements[:, axis] + (2 * side - 1)
        outside = (beyond < 0) | (beyond >= grid.elements[axis])
        if is_periodic(operator, axis):
            outside[:] = False
        else:
            name = side_name(axis, side)
            yield Wall(name, operator.boundary[name], axis, side, np.flatnonzero(outside))
        if operator.domain is not None:
            index = list(block.elements.T)
            index[axis] = beyond % grid.elements[axis]
            kept = operator.domain[tuple(cell_of(grid, a, e) for a, e in enumerate(index))]
            yield Wall(CUT, operator.boundary[CUT], axis, side, np.flatnonzero(~kept & ~outside))


def classify_positions(operator: Operator, lines: Sequence[Line]) -> tuple[Bools, dict[str, Bools]]:
    """On the product of the lines: where the unknowns are, and what each Dirichlet wall fixes."""
    shape = [line.length for line in lines]
    present = np.ones(shape, dtype=bool)
    fixed: dict[str, Bools] = {}
    values = [
        line.anatomy[1] != 1 if line.shared == 2 else np.ones(line.length, bool) for line in lines
    ]
    if operator.domain is not None:
        corners = itertools.product(*[line.neighbours() for line in lines])
        kept = [kept_elements(operator.grid, operator.domain, corner) for corner in corners]
        present = np.any(kept, axis=0)
        if isinstance(operator.boundary[CUT], Dirichlet):
            fixed[CUT] = present & ~np.all(kept, axis=0) & along(values[0], 0, len(lines))
    for (axis, line), side in itertools.product(enumerate(lines), (0, 1)):
        name = side_name(axis, side)
        if isinstance(operator.boundary[name], Dirichlet):
            on_wall = line.on_nodes([side * len(line.axis)]) & values[axis]
            fixed[name] = present & along(on_wall, axis, len(lines))
    for mask in fixed.values():
        present = present & ~mask
    return present, fixed


def along(flags: Bools, axis: int, dim: int) -> Bools:
    """View flags on one line so that they broadcast over the product of all."""
    return flags.reshape([len(flags) if a == axis else 1 for a in range(dim)])
