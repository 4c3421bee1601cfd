"""How far rounding in the matrix moves the solution of a source problem."""

from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.parallel.collective import warn
from parsem.parallel.exchange import wrap
from parsem.parallel.petsc import Scope
from parsem.solvers.pencil import EPSILON, Pencil, diagonal

_WORTH_A_WORD = 1e-7


def warn_of_rounding(pencil: Pencil, ksp: Any, solution: Floats) -> None:
    """Change the diagonal of A in its last bit, and see by one more solve what that does."""
    with Scope() as scope:
        u = scope.own(wrap(pencil.comm, solution))
        push = scope.own(wrap(pencil.comm, EPSILON * abs(diagonal(pencil.A)) * solution))
        change = scope.own(u.duplicate())
        ksp.solve(push, change)
        squares = []
        for vector in (change, u):
            pencil.B.mult(vector, push)
            squares.append(abs(vector.dot(push)))
    if squares[0] > _WORTH_A_WORD**2 * squares[1]:
        warn(
            pencil.comm,
            f"rounding may have changed the solution by {np.sqrt(squares[0] / squares[1]):.0e} of "
            "its size: 0 is nearly an eigenvalue, or elements are very thin, or a contrast extreme",
        )
