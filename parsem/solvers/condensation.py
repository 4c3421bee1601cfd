"""Static condensation, level by level within each rank, as an exact PETSc preconditioner."""

from typing import Any

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.terms import pattern_key
from parsem.parallel.collective import largest, together, total
from parsem.parallel.exchange import petsc_ints
from parsem.parallel.petsc import Mat, PETSc, Scope, Vec
from parsem.solvers.dissection import dissect
from parsem.solvers.fronts import eliminate
from parsem.solvers.interface import Interface, SmallInterface, is_small
from parsem.solvers.pencil import Pencil


class Condensation:
    """The context of a PC of type python, for matrices with the pattern of the pencil's A.

    Each rank eliminates its private unknowns; the shared ones go to an Interface. Pivots stay
    inside their fronts, which is stable for a definite matrix; otherwise `growth` tells.
    """

    def __init__(self, scope: Scope, pencil: Pencil) -> None:
        self._pencil = pencil
        self._scope = scope.enter_context(Scope())
        self.negative: int | None = None
        self.growth = 1.0
        self.shift: float | None = None  # of the pencil, where the PC's operator is only a shell

    def setUp(self, pc: Any) -> None:
        """Called by PETSc."""
        with Scope() as scope:
            if self.shift is None:
                self.factorise(next(map(scope.own, pc.getOperators()[::-1])))
            else:
                self.factorise(scope.own(self._pencil.shifted(self.shift)))

    def view(self, _pc: Any, viewer: Any) -> None:
        """Called by PETSc."""
        viewer.printfASCII("  multilevel static condensation; options interface_* reach the rest\n")

    def factorise(self, matrix: Mat, *, keep: bool = True) -> None:
        """Find `negative` and `growth`, and with `keep` prepare for solves."""
        self.release()
        space, forms = self._pencil.space, self._pencil.forms
        diagonal = space.lines[0].family == "diagonal" and not forms.vary_inside_elements
        with together(space.comm):
            starts, columns, values = matrix.getValuesCSR()
            end = starts[space.private]
            shared_rows = (starts[space.private :] - end, columns[end:].copy(), values[end:].copy())
            columns = self._local(columns[:end])
            key = ("dissection", pattern_key(space, forms.A))
            if key not in space.memo:
                space.memo[key] = dissect(space, starts, columns, diagonal)
            self._plan = space.memo[key]
            self._sparse = space.interior if diagonal else 0
            if keep:
                self._prepare_solves(starts, columns, values)
            del columns
            self._elimination = eliminate(self._plan, values, keep=keep)
        self._scope.callback(self._elimination.steps.clear)
        self.negative = total(space.comm, self._elimination.negative)
        self.growth = largest(space.comm, self._elimination.growth)
        self._interface: Interface | SmallInterface | None = None
        if total(space.comm, space.owned - space.private):
            prefix = self._pencil.prefix + "interface_"
            update, self._elimination.update = self._elimination.update, np.empty((0, 0))
            if is_small(space, prefix):
                self._interface = SmallInterface(space, shared_rows, update)
            else:
                self._interface = Interface(self._scope, space, shared_rows, update, prefix)
            self.growth = max(self.growth, self._interface.growth)
            more = self._interface.negative
            self.negative = None if more is None else self.negative + more

    def release(self) -> None:
        """Free the factors. Collective."""
        self._scope.close()

    def apply(self, _pc: Any, rhs: Vec, solution: Vec) -> None:
        """Called by PETSc: solution = matrix⁻¹ rhs."""
        space, work, sparse = self._pencil.space, self._work, self._sparse
        f, slots = rhs.array_r, self._plan.slot_of[sparse : space.owned]
        if sparse:
            self._inner.array[:] = f[:sparse]
            self._coupling.multTranspose(self._inner, self._outer)
            work[slots] += f[sparse:]
        else:
            work[:] = 0
            work[slots] = f
        self._elimination.forward(work)
        if self._interface:
            self._interface.solve(
                work[len(work) - 1 - len(self._plan.slot_of) + space.private : -1]
            )
        self._elimination.backward(work)
        u = solution.array
        if sparse:
            self._coupling.mult(self._outer, self._inner)
            np.multiply(f[:sparse], self._inverse_pivots, out=u[:sparse])
            u[:sparse] += self._inner.array_r
        work.take(slots, out=u[sparse:], mode="clip")

    applyTranspose = apply

    def _local(self, columns: Ints) -> Ints:
        space = self._pencil.space
        local = columns - PETSc.IntType(space.start)
        outside = np.flatnonzero((local < 0) | (local >= space.owned))
        order = np.argsort(space.ghosts)
        local[outside] = space.owned + order[np.searchsorted(space.ghosts[order], columns[outside])]
        return np.asarray(local)

    def _prepare_solves(self, starts: Ints, columns: Ints, values: Floats) -> None:
        """With a diagonal interior block D, the first level is the sparse matrix −D⁻¹K_IB."""
        self._work = np.zeros(self._plan.length)
        if not (n := self._sparse):
            return
        columns, values = columns[: starts[n]], values[: starts[n]]
        outer = columns >= n
        self._inverse_pivots = 1 / values[~outer]
        lengths = np.diff(starts[: n + 1]) - 1
        skipped = sum(b.slots.shape[0] * b.pivots for b in self._plan.batches if b.is_leaves)
        csr = (
            petsc_ints(starts[: n + 1] - np.arange(n + 1)),
            petsc_ints(self._plan.slot_of[columns[outer]] - skipped),
            values[outer] * np.repeat(-self._inverse_pivots, lengths),
        )
        own, alone = self._scope.own, PETSc.COMM_SELF
        self._outer = own(PETSc.Vec().createWithArray(self._work[skipped:], comm=alone))
        self._inner = own(PETSc.Vec().createSeq(n, comm=alone))
        self._coupling = own(PETSc.Mat().createAIJ((n, self._outer.size), csr=csr, comm=alone))
