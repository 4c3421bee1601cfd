"""LOBPCG's preconditioner: a multigrid cycle for each vector's own Jacobi–Davidson equation.

With one shift for all vectors, those at the end of the block converge as slowly as the gap behind
it is narrow. So a vector with Ritz value θ gets a cycle for A − θB. That matrix is indefinite only
on the block's own modes, which the coarse level leaves to the Rayleigh–Ritz step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.parallel.collective import total
from parsem.parallel.exchange import wrap
from parsem.parallel.options import inserted
from parsem.parallel.petsc import PETSc, Scope, Vec
from parsem.solvers import multigrid
from parsem.solvers.levels import Level
from parsem.solvers.pencil import Pairs, Pencil
from parsem.solvers.split import shifted_pair

_COARSE = {"ksp_rtol": 0.1, "ksp_max_it": 10}


@dataclass(eq=False)
class Deflated:
    """The context of a Mat of type python: A − θB, but A − σB on the modes V, so it is definite."""

    pencil: Pencil
    V: Floats
    BV: Floats
    sigma: float
    theta: float

    def mult(self, _mat: Any, x: Vec, y: Vec) -> None:
        """Called by PETSc."""
        _shifted_product(self.pencil, self.theta, x, y)
        shares = total(self.pencil.comm, self.BV @ x.array_r)
        y.array[:] += (self.theta - self.sigma) * shares @ self.BV


class Correction:
    """The context of a PC of type python. `shift` lies below the spectrum of levels[1:].

    Attributes:
        ritz_values: those of the block; without them, every vector gets the cycle for `shift`.
    """

    def __init__(self, scope: Scope, levels: Sequence[Level], shift: float, prefix: str) -> None:
        self._fine, coarse = levels[0].pencil, levels[1].pencil
        self._embedding: Any = levels[1].embedding
        self.ritz_values: Floats | None = None
        nothing = np.empty((0, coarse.space.owned))
        self._deflated, self._ceiling = Deflated(coarse, nothing, nothing, shift, shift), shift

        self._smoother = scope.own(PETSc.PC().create(coarse.comm))
        self._smoother.setOptionsPrefix(prefix + "mg_levels_")
        scope.enter_context(inserted(multigrid.smoothing(coarse.comm), prefix + "mg_levels_"))
        with Scope() as setup:
            self._smoother.setOperators(shifted_pair(setup, self._fine, shift)[1])
            self._smoother.setFromOptions()
            self._smoother.setUp()
        if self._smoother.getType() == "asm":  # it has a copy of its own, so let the matrix go
            self._smoother.setReusePreconditioner(True)
            self._smoother.setOperators(shifted_pair(scope, self._fine, 0.0)[1])

        self._coarse = scope.own(PETSc.KSP().create(coarse.comm))
        self._coarse.setOptionsPrefix(prefix + "mg_coarse_")
        scope.enter_context(
            inserted(multigrid.conjugate_gradients(coarse.comm) | _COARSE, prefix + "mg_coarse_")
        )
        matrix, ending = multigrid.install(scope, self._coarse, levels[1:], shift)
        operator = scope.own(
            PETSc.Mat().createPython(matrix.getSizes(), self._deflated, comm=coarse.comm)
        )
        operator.setUp()
        self._coarse.setOperators(operator, matrix)
        self._coarse.setFromOptions()
        self._coarse.setUp()
        self.summary = multigrid.summary(levels, ending)
        self._defect, self._step = map(scope.own, self._fine.A.createVecs())
        self._coarse_defect, self._coarse_step = map(scope.own, coarse.A.createVecs())

    def deflate(self, modes: Pairs, block: int) -> None:
        """Take the first coarse modes, though not all, for the block's and those before it."""
        deflated = self._deflated
        deflated.V, deflated.BV = modes.vectors[:block], np.empty_like(modes.vectors[:block])
        for arrays in zip(deflated.V, deflated.BV, strict=True):
            with Scope() as scope:
                deflated.pencil.B.mult(*(scope.own(wrap(self._fine.comm, a)) for a in arrays))
        self._ceiling = deflated.sigma + 0.95 * (modes.values[block] - deflated.sigma)

    def relax(self, mode: Vec, value: float) -> float:
        """Smooth a normalised coarse mode, and estimate by how much that lowers its eigenvalue."""
        _shifted_product(self._fine, value, mode, self._defect)
        self._smoother.apply(self._defect, self._step)
        mode.axpy(-1.0, self._step)
        return float(self._defect.dot(self._step))

    def matApply(self, _pc: Any, residuals: Any, corrections: Any) -> None:
        """Called by PETSc, with the columns of the block's last vectors: those not yet locked."""
        count = residuals.getSize()[1]
        for k in range(count):
            theta = None if self.ritz_values is None else self.ritz_values[k - count]
            self._cycle(
                residuals.getDenseColumnVec(k, "r"), corrections.getDenseColumnVec(k, "w"), theta
            )
            residuals.restoreDenseColumnVec(k, "r")
            corrections.restoreDenseColumnVec(k, "w")

    def apply(self, _pc: Any, residual: Vec, correction: Vec) -> None:
        """Called by PETSc."""
        self._cycle(residual, correction, None)

    def view(self, _pc: Any, viewer: Any) -> None:
        """Called by PETSc."""
        self._smoother.view(viewer)
        self._coarse.view(viewer)

    def _cycle(self, r: Vec, x: Vec, theta: float | None) -> None:
        deflated, is_own = self._deflated, theta is not None
        theta = deflated.sigma if theta is None else theta
        deflated.theta = min(max(theta, deflated.sigma), self._ceiling)
        self._smoother.apply(r, x)
        self._embedding.multTranspose(self._defect_of(x, r, theta), self._coarse_defect)
        if is_own:
            shares = total(self._fine.comm, deflated.V @ self._coarse_defect.array_r)
            self._coarse_defect.array[:] -= shares @ deflated.BV
        self._coarse.solve(self._coarse_defect, self._coarse_step)
        self._embedding.multAdd(self._coarse_step, x, x)
        self._smoother.apply(self._defect_of(x, r, theta), self._step)
        x.axpy(1.0, self._step)

    def _defect_of(self, x: Vec, r: Vec, theta: float) -> Vec:
        _shifted_product(self._fine, theta, x, self._defect)
        self._defect.aypx(-1.0, r)
        return self._defect


def _shifted_product(pencil: Pencil, shift: float, x: Vec, y: Vec) -> None:
    pencil.B.mult(x, y)
    y.scale(-shift)
    pencil.A.multAdd(x, y, y)
