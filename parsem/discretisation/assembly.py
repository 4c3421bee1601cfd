"""Add each rank's element matrices and vectors into distributed PETSc objects."""

from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.preallocation import row_lengths
from parsem.discretisation.space import Space
from parsem.discretisation.terms import Term, by_wall
from parsem.elements.tensor import batches
from parsem.parallel.exchange import petsc_ints, preallocated
from parsem.parallel.petsc import Mat, PETSc, Vec

ADD = PETSc.InsertMode.ADD_VALUES


def assemble_matrix(space: Space, terms: Sequence[Term], *, symmetric: bool = True) -> Mat:
    """The AIJ matrix of a form. The caller destroys it."""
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
    if symmetric:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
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
