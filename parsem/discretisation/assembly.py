"""Add each rank's element matrices and vectors into distributed PETSc objects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.preallocation import row_lengths
from parsem.discretisation.space import Space
from parsem.discretisation.terms import Term, by_wall, pattern_key
from parsem.elements.tensor import batches
from parsem.parallel.exchange import petsc_ints, preallocated
from parsem.parallel.petsc import Mat, PETSc, Vec

ADD = PETSc.InsertMode.ADD_VALUES
_SMALL = 20_000_000  # entries of all element matrices, zeros included


def assemble_matrix(space: Space, terms: Sequence[Term], *, symmetric: bool = True) -> Mat:
    """The AIJ matrix of a form. The caller destroys it."""
    key = ("pattern", pattern_key(space, terms))
    if isinstance(pattern := space.memo.get(key), _Pattern):
        matrix = pattern.filled(space, terms)
    else:
        matrix = _inserted(space, terms)
        # A small matrix that is asked for twice, as in an ensemble, will be asked for again.
        if space.comm.size == 1 and space.dofs.size * space.dofs.shape[1] <= _SMALL:
            space.memo[key] = _Pattern.of(matrix, space, terms) if key in space.memo else None
    if symmetric:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return matrix


@dataclass(frozen=True, eq=False)
class _Pattern:
    """One rank's whole matrix in CSR form, and the place in it of each element's entry.

    The entries are added in the order in which PETSc adds them, so the matrix is the same.
    """

    starts: Ints
    columns: Ints
    places: Ints

    @classmethod
    def of(cls, matrix: Mat, space: Space, terms: Sequence[Term]) -> "_Pattern":
        starts, columns, _ = matrix.getValuesCSR()
        keys = np.repeat(np.arange(space.size), np.diff(starts)) * space.size + columns
        places = []
        for matrices in by_wall(space, terms):
            dofs = space.dofs[matrices.block_rows(slice(None))].astype(np.int64)
            i, j = dofs[:, matrices.rows].ravel(), dofs[:, matrices.columns].ravel()
            found = np.searchsorted(keys, i * space.size + j)
            places.append(np.where((i < 0) | (j < 0), len(keys), found))
        return cls(starts, columns, np.concatenate(places))

    def filled(self, space: Space, terms: Sequence[Term]) -> Mat:
        entries = [
            matrices.values(chosen).ravel()
            for matrices in by_wall(space, terms)
            for chosen in batches(len(matrices), len(matrices.rows))
        ]
        values = np.bincount(self.places, np.concatenate(entries), len(self.columns) + 1)[:-1]
        csr = (self.starts, self.columns, values)
        return PETSc.Mat().createAIJWithArrays((space.size, space.size), csr, comm=space.comm)


def _inserted(space: Space, terms: Sequence[Term]) -> Mat:
    matrix = preallocated(space.comm, space.owned, space.size, row_lengths(space, terms))
    size = space.dofs.shape[1]
    for matrices in by_wall(space, terms):
        entries = len(matrices.rows)
        row_starts = np.searchsorted(matrices.rows, np.arange(size))
        for chosen in batches(len(matrices), entries):
            # PETSc skips the rows and columns numbered −1: padding and Dirichlet walls.
            dofs = space.to_global[space.dofs[matrices.block_rows(chosen)]]
            starts = np.append(
                np.arange(len(dofs))[:, None] * entries + row_starts, len(dofs) * entries
            )
            columns = dofs.take(matrices.columns, axis=1)
            values = matrices.values(chosen)
            matrix.setValuesIJV(petsc_ints(starts), columns, values, ADD, rowmap=dofs.ravel())
    matrix.assemble()
    return matrix


def assemble_vector(space: Space, element_vectors: Floats) -> Vec:
    """The sum of element_vectors[element, i, j, …]. The caller destroys it."""
    slots = space.dofs.ravel() + 1
    local = np.bincount(slots, element_vectors.ravel(), len(space.to_global))[1:]
    vector = PETSc.Vec().createMPI((space.owned, space.size), comm=space.comm)
    vector.array[:] = local[: space.owned]
    vector.setValues(petsc_ints(space.ghosts), local[space.owned :].astype(float), ADD)
    vector.assemble()
    return vector


def element_products(space: Space, terms: Sequence[Term], element_vectors: Floats) -> Floats:
    """Each element's matrix times its own vector, for vectors that vanish on most elements."""
    vectors = element_vectors.reshape(space.dofs.shape)
    products = np.zeros_like(vectors)
    active = vectors.any(axis=1)
    for matrices in by_wall(space, terms):
        needed = np.flatnonzero(active[matrices.block_rows(slice(None))])
        targets, firsts = np.unique(matrices.rows, return_index=True)
        for run in batches(len(needed), len(matrices.rows)):
            rows = np.asarray(matrices.block_rows(needed[run]))[:, None]
            parts = matrices.values(needed[run]) * vectors[rows, matrices.columns]
            products[rows, targets] += np.add.reduceat(parts, firsts, axis=1)
    return products.reshape(element_vectors.shape)
