"""All eigenpairs at once by LAPACK, where a Krylov space would be most of the whole space."""

import numpy as np

from parsem.arrays import Floats
from parsem.parallel.collective import total
from parsem.parallel.options import given
from parsem.parallel.petsc import Mat
from parsem.solvers.pencil import Pencil

_ALWAYS, _AT_MOST = 48, 1500


def suits(pencil: Pencil, count: int) -> bool:
    """Whether to solve densely. Any solver option of the user's asks for SLEPc."""
    size = pencil.space.size
    names = set(given(pencil.prefix)) - {"eps_nev", "eps_target", "eps_interval"}
    if any(name.startswith(("eps_", "st_")) for name in names):
        return False
    return size <= _ALWAYS or size <= min(3 * count, _AT_MOST)


def all_pairs(pencil: Pencil) -> tuple[Floats, Floats]:
    """Rough eigenvalues, ascending, and this rank's part of each vector.

    The shifted and inverted form keeps the low modes accurate on graded grids.
    """
    space = pencil.space
    A, B = _whole(pencil, pencil.A), _whole(pencil, pencil.B)
    answer = np.empty((space.size + 1, space.size))
    if pencil.comm.rank == 0:  # another rank's LAPACK might rotate equal eigenvalues' vectors
        R = np.linalg.inv(np.linalg.cholesky(A - pencil.bottom * B))
        inverses, vectors = np.linalg.eigh(R @ B @ R.T)
        answer[0] = pencil.bottom + 1 / np.maximum(inverses[::-1], 1e-300)
        answer[1:] = (vectors.T @ R)[::-1]
    pencil.comm.Bcast(answer)
    return answer[0], answer[1:, space.start : space.start + space.owned]


def _whole(pencil: Pencil, matrix: Mat) -> Floats:
    space = pencil.space
    starts, columns, values = matrix.getValuesCSR()
    whole = np.zeros((space.size, space.size))
    whole[np.repeat(space.start + np.arange(space.owned), np.diff(starts)), columns] = values
    return np.asarray(total(pencil.comm, whole))
