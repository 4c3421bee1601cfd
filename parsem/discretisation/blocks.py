"""Each rank's block of elements: a box, found by recursive bisection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsem.arrays import Bools, Floats, Ints
from parsem.elements.tensor import spread
from parsem.model.coefficients import Coefficient, at_points, on_cells
from parsem.model.grid import Grid, cell_of
from parsem.model.operator import Operator
from parsem.parallel.petsc import Comm

Rows = slice | Ints
EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Block:
    """The elements of this rank. Arrays with a row per element follow the order of `elements`.

    Attributes:
        boxes: [rank, axis] = (first element, one past the last). A box may be empty.
        elements: [row, axis], the grid indices of the elements in this rank's box that the domain
            keeps, in lexicographic order.
    """

    grid: Grid
    domain: Bools | None
    comm: Comm
    boxes: Ints
    elements: Ints

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def box(self) -> Ints:
        """This rank's entry of `boxes`."""
        return np.asarray(self.boxes[self.comm.rank])

    @cached_property
    def row_of(self) -> Ints:
        """The row of each element of this rank's box, or −1 where the domain drops it."""
        rows = np.full(self.box[:, 1] - self.box[:, 0], -1)
        rows[tuple((self.elements - self.box[:, 0]).T)] = np.arange(len(self))
        return rows

    def widths(self, axis: int, rows: Rows = EVERY) -> Floats:
        """The elements' lengths along an axis."""
        return self.grid.axes[axis].widths[self.elements[rows, axis]]

    def volumes(self, rows: Rows = EVERY) -> Floats:
        """The elements' lengths, areas or volumes."""
        return np.asarray(math.prod(self.widths(axis, rows) for axis in range(self.grid.dim)))

    def coordinates(self, points: Sequence[Floats], rows: Rows = EVERY) -> list[Floats]:
        """x[element, i, 1], y[element, 1, j], … for reference points along each axis."""
        result = []
        for a, axis in enumerate(self.grid.axes):
            index = self.elements[rows, a, None]
            low, high = axis.nodes[index], axis.nodes[index + 1]
            # Measured from the nearer end, so that the ends are exact and no point leaves the cell.
            x = np.where(
                points[a] <= 0,
                low + (high - low) * (1 + points[a]) / 2,
                high - (high - low) * (1 - points[a]) / 2,
            )
            result.append(spread(x, a, self.grid.dim))
        return result

    def sample(
        self, coefficient: Coefficient, points: Sequence[Floats], name: str, rows: Rows = EVERY
    ) -> Floats:
        """values[element, i, j, …] at reference points; [element, 1, 1, …] if given by cell.

        A function may fail on one rank alone, so call this inside `together`.
        """
        if callable(coefficient):
            return at_points(coefficient, self.coordinates(points, rows), name)
        dim = self.grid.dim
        cells = [cell_of(self.grid, a, self.elements[rows, a]) for a in range(dim)]
        return on_cells(coefficient, self.grid, cells).reshape(-1, *[1] * dim)


def partition(operator: Operator, comm: Comm) -> Block:
    """Share the kept elements among the ranks, without communication."""
    grid = operator.grid
    boxes = rank_boxes(grid, operator.domain, comm.size)
    box = boxes[comm.rank]
    kept = kept_elements(grid, operator.domain, [np.arange(*span) for span in box])
    return Block(grid, operator.domain, comm, boxes, np.argwhere(kept) + box[:, 0])


def kept_elements(grid: Grid, domain: Bools | None, indices: Sequence[Ints]) -> Bools:
    """Whether the domain keeps each element of a product of index lists."""
    if domain is None:
        return np.ones([len(index) for index in indices], dtype=bool)
    return domain[np.ix_(*[cell_of(grid, a, index) for a, index in enumerate(indices)])]


def rank_boxes(grid: Grid, domain: Bools | None, ranks: int) -> Ints:
    """[rank, axis] = (first element, one past the last), with equal numbers of kept elements.

    Degrees do not count, so that spaces of different degree on one grid have the same blocks.
    """

    def bisect(box: Ints, ranks: int) -> list[Ints]:
        sizes = box[:, 1] - box[:, 0]
        if ranks == 1 or sizes.max() == 1:
            return [box, *[np.zeros_like(box)] * (ranks - 1)]
        # Of equal counts take the longest side: multigrid suffers where thin elements are parted.
        lengths = [np.ptp(a.nodes[span]) for a, span in zip(grid.axes, box, strict=True)]
        axis = int(np.argmax(sizes + 0.5 * np.round(lengths / np.max(lengths), 3)))
        if domain is None:
            work = np.arange(1, sizes[axis] + 1)
        else:
            kept = kept_elements(grid, domain, [np.arange(*span) for span in box])
            work = np.cumsum(kept.sum(axis=tuple(set(range(grid.dim)) - {axis})))
        cut = int(np.argmin(abs(work[:-1] - work[-1] * (ranks // 2) / ranks))) + 1
        # Whole layers seldom divide evenly; let the ranks follow the work.
        lower_ranks = min(max(round(ranks * work[cut - 1] / max(work[-1], 1)), 1), ranks - 1)
        lower, upper = box.copy(), box.copy()
        lower[axis, 1] = upper[axis, 0] = box[axis, 0] + cut
        return bisect(lower, lower_ranks) + bisect(upper, ranks - lower_ranks)

    return np.array(bisect(np.array([(0, count) for count in grid.elements]), ranks))
