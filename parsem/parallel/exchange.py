"""Move entries of distributed arrays between ranks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.parallel.petsc import Comm, Mat, PETSc, Scope, Vec


def petsc_ints(values: Any) -> Ints:
    """An array of PETSc's integer type."""
    return np.ascontiguousarray(values, dtype=PETSc.IntType)


def preallocated(comm: Comm, owned: int, size: int, lengths: Sequence[Ints]) -> Mat:
    """A square AIJ matrix with room for lengths[0] own and lengths[1] other columns in each row."""
    matrix = PETSc.Mat().createAIJ(((owned, size),) * 2, nnz=tuple(lengths), comm=comm)
    # A rank without rows would miss this option, and assembly hangs where ranks differ in it.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix


def wrap(comm: Comm, owned: Floats) -> Vec:
    """A Vec that shares its memory with this rank's contiguous array."""
    return PETSc.Vec().createWithArray(owned, size=(len(owned), PETSc.DECIDE), comm=comm)


def scatter_from(scope: Scope, source: Vec, indices: Ints, target: Vec) -> Any:
    """A Scatter that takes source[indices] to all of the sequential vector `target`."""
    wanted = scope.own(PETSc.IS().createGeneral(petsc_ints(indices), comm=PETSc.COMM_SELF))
    return scope.own(PETSc.Scatter().create(source, wanted, target, None))


def fetch(comm: Comm, owned: Floats, indices: Ints) -> Floats:
    """Entries `indices` of each row of owned[row, :], whose columns are spread over the ranks."""
    if comm.size == 1:
        return owned[:, indices]
    result = np.empty((len(owned), len(indices)))
    with Scope() as scope:
        source = scope.own(PETSc.Vec().createMPI((owned.shape[1], PETSc.DECIDE), comm=comm))
        target = scope.own(PETSc.Vec().createSeq(len(indices), comm=PETSc.COMM_SELF))
        scatter = scatter_from(scope, source, indices, target)
        for row, fetched in zip(owned, result, strict=True):
            source.array[:] = row
            scatter.scatter(source, target)
            fetched[:] = target.array_r
    return result
