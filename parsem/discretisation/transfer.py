"""Embed a space of lower degree in one of higher degree on the same elements."""

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.line import Line
from parsem.discretisation.space import Space
from parsem.elements import lobatto, tensor
from parsem.elements.bases import basis
from parsem.parallel.exchange import petsc_ints
from parsem.parallel.petsc import Mat, PETSc


def embedding(coarse: Space, fine: Space, axis: int) -> Mat:
    """The AIJ matrix I ⊗ P ⊗ I between spaces that differ along one axis. The caller destroys it.

    A product of these, one for each axis, has a quarter of the entries of P ⊗ P ⊗ P.
    """
    positions, weights = _line_embedding(coarse.lines[axis], fine.lines[axis])
    owned = [slice(line.owned) for line in fine.lines]
    rows = fine.numbers[tuple(owned)]
    present = rows >= 0
    owned[axis] = slice(None)
    sources = coarse.numbers[tuple(owned)]
    columns = np.empty((fine.owned, positions.shape[1]), dtype=PETSc.IntType)
    values = np.empty(columns.shape)
    for slot in range(positions.shape[1]):
        weight = tensor.spread(weights[None, :, slot], axis, rows.ndim)[0]
        columns[rows[present], slot] = coarse.to_global[
            sources.take(positions[:, slot], axis)[present]
        ]
        values[rows[present], slot] = np.broadcast_to(weight, rows.shape)[present]
    used = (columns >= 0) & (values != 0)
    starts = petsc_ints(np.concatenate([[0], np.cumsum(used.sum(axis=1))]))
    sizes = ((fine.owned, fine.size), (coarse.owned, coarse.size))
    return PETSc.Mat().createAIJ(sizes, csr=(starts, columns[used], values[used]), comm=fine.comm)


def _line_embedding(coarse: Line, fine: Line) -> tuple[Ints, Floats]:
    """For each owned fine position, the local coarse positions of its element, and their shares."""
    elements = np.arange(fine.first, fine.stop)
    positions = np.zeros((fine.length + 1, coarse.width), dtype=np.int64)
    weights = np.zeros(positions.shape)
    for degree in np.unique(fine.axis.degrees[elements]).tolist():
        some = elements[fine.axis.degrees[elements] == degree]
        low = int(coarse.axis.degrees[some[0]])
        lower = np.zeros((degree + 1, coarse.width))
        lower[np.ix_(lobatto.slots(low, degree), lobatto.slots(low, coarse.width - 1))] = basis(
            coarse.family, low
        ).to_lobatto
        table = np.linalg.solve(basis(fine.family, degree).to_lobatto, lower)
        table[abs(table) < 1e-13] = 0  # zeros by parity
        if coarse.periodic and len(coarse.axis) == 1:  # the two hats are one function
            table[:, 0], table[:, -1] = table[:, 0] + table[:, -1], 0
        targets = fine.positions(some)[:, lobatto.slots(degree, fine.width - 1)]
        positions[targets], weights[targets] = coarse.positions(some)[:, None], table
    return positions[: fine.owned], weights[: fine.owned]
