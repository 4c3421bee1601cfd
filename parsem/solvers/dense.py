"""All eigenpairs at once by LAPACK, where a Krylov space would be most of the whole space."""

import numpy as np

from parsem.arrays import Floats
from parsem.parallel.collective import together, total
from parsem.parallel.petsc import Mat
from parsem.solvers.packages import is_steered
from parsem.solvers.pencil import Pencil

_ALWAYS, _AT_MOST = 48, 1500


def suits(pencil: Pencil, count: int) -> bool:
    """Whether to solve densely. Any solver option of the user's asks for SLEPc."""
    size = pencil.space.size
    return size <= max(_ALWAYS, min(3 * count, _AT_MOST)) and not is_steered(
        pencil.prefix, or_watched=True
    )


def all_pairs(pencil: Pencil) -> tuple[Floats, Floats]:
    """Rough eigenvalues, ascending, and this rank's part of each vector.

    The shifted and inverted form keeps the low modes accurate on graded grids.
    """
    space = pencil.space
    A, B = _whole(pencil, pencil.A), _whole(pencil, pencil.B)
    answer = np.empty((space.size + 1, space.size))
    with together(pencil.comm):
        if pencil.comm.rank == 0:  # another rank's LAPACK might rotate equal eigenvalues' vectors
            inverses, answer[1:] = _inverted(A - pencil.bottom * B, B)
            answer[0] = pencil.bottom + 1 / inverses
    pencil.comm.Bcast(answer)
    return answer[0], answer[1:, space.start : space.start + space.owned]


def _inverted(K: Floats, B: Floats) -> tuple[Floats, Floats]:
    """BU = μKU for a definite K: μ descending, and the vectors as rows.

    LAPACK resolves μ only down to a fraction of the largest, so the rest is solved for again.
    """
    vectors = np.linalg.inv(np.linalg.cholesky(K))
    inverses, done = np.empty(len(K)), 0
    while done < len(K):
        known, rest = vectors[:done], vectors[done:]
        rest -= (rest @ B @ known.T / inverses[:done]) @ known
        values, rotation = np.linalg.eigh(rest @ B @ rest.T)
        inverses[done:], rest[:] = values[::-1], rotation.T[::-1] @ rest
        done += max(np.count_nonzero(values > 1e-5 * values[-1]), 1)
    return np.minimum.accumulate(inverses), vectors


def _whole(pencil: Pencil, matrix: Mat) -> Floats:
    space = pencil.space
    starts, columns, values = matrix.getValuesCSR()
    whole = np.zeros((space.size, space.size))
    whole[np.repeat(space.start + np.arange(space.owned), np.diff(starts)), columns] = values
    return np.asarray(total(pencil.comm, whole))
