"""The system that is left on the unknowns shared between ranks, and its factorisation."""

from collections.abc import Callable

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.space import Space
from parsem.parallel.collective import total
from parsem.parallel.exchange import petsc_ints, preallocated, scatter_from
from parsem.parallel.options import given, inserted
from parsem.parallel.petsc import PETSc, Scope, has_package
from parsem.solvers.fronts import inverse_factor
from parsem.solvers.packages import MUMPS_CHOLESKY, NATIVE_CHOLESKY, factor_inertia, growth, new_ksp

ADD, REVERSE = PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE
_SMALL = 520  # unknowns


class Interface:
    """A distributed AIJ Schur complement, factorised by MUMPS or else by every rank for itself.

    Args:
        rows: the CSR arrays, with global columns, of the owned shared unknowns.
        update: the dense matrix that this rank's elimination adds on its shared unknowns.
    """

    def __init__(
        self,
        scope: Scope,
        space: Space,
        rows: tuple[Ints, Ints, Floats],
        update: Floats,
        prefix: str,
    ) -> None:
        comm, owned = space.comm, space.owned - space.private
        starts, renumbered = _numbering(space)
        layout = (owned, int(starts[-1]))
        mine = renumbered(space.to_global[space.private : -1])
        self._local = scope.own(PETSc.Vec().createSeq(len(mine), comm=PETSc.COMM_SELF))
        self._rhs = scope.own(PETSc.Vec().createMPI(layout, comm=comm))
        self._scatter = scatter_from(scope, self._rhs, mine, self._local)

        # A row is no longer than the borders of the ranks that touch it.
        self._gather(np.full(len(mine), float(len(mine))))
        lengths = [petsc_ints(np.minimum(self._rhs.array_r, n)) for n in (owned, layout[1] - owned)]
        matrix = scope.own(preallocated(comm, *layout, lengths))
        order = np.argsort(mine)
        matrix.setValues(mine, mine[order], update.take(order, axis=1), ADD)
        matrix.setValuesCSR(petsc_ints(rows[0]), renumbered(rows[1]), rows[2], ADD)
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)

        self._is_distributed = has_package("mumps")
        if self._is_distributed:
            self._solution = scope.own(self._rhs.duplicate())
        else:
            everything = scope.own(PETSc.IS().createStride(layout[1], 0, 1, comm=PETSc.COMM_SELF))
            matrix = scope.own(matrix.createSubMatrices([everything])[0])
            self._to_all, self._whole = map(scope.own, PETSc.Scatter.toAll(self._rhs))
            self._solution, self._mine = scope.own(self._whole.duplicate()), mine
        with inserted(MUMPS_CHOLESKY if self._is_distributed else NATIVE_CHOLESKY, prefix):
            self._ksp = new_ksp(scope, matrix, prefix)
            self._ksp.setFromOptions()
            self._ksp.setUp()
        self.negative = factor_inertia(self._ksp.getPC())
        self.growth = growth(self._ksp.getPC())

    def solve(self, shared: Floats) -> None:
        """Replace this rank's contributions to the right-hand side by the solution."""
        self._gather(shared)
        if self._is_distributed:
            self._ksp.solve(self._rhs, self._solution)
            self._scatter.scatter(self._solution, self._local)
            shared[:] = self._local.array_r
        else:
            self._to_all.scatter(self._rhs, self._whole)
            self._ksp.solve(self._whole, self._solution)
            shared[:] = self._solution.array_r[self._mine]

    def _gather(self, contributions: Floats) -> None:
        self._local.array[:] = contributions
        self._rhs.zeroEntries()
        self._scatter.scatter(self._local, self._rhs, ADD, REVERSE)


class SmallInterface:
    """The same as one dense matrix on every rank: a solve then takes a single reduction."""

    def __init__(self, space: Space, rows: tuple[Ints, Ints, Floats], update: Floats) -> None:
        self._comm, (starts, renumbered) = space.comm, _numbering(space)
        self._mine = renumbered(space.to_global[space.private : -1])
        matrix = np.zeros((starts[-1], starts[-1]))
        matrix[np.ix_(self._mine, self._mine)] = update
        owners = starts[space.comm.rank] + np.repeat(np.arange(len(rows[0]) - 1), np.diff(rows[0]))
        columns = renumbered(rows[1])
        matrix[owners[columns >= 0], columns[columns >= 0]] += rows[2][columns >= 0]
        factors = inverse_factor(total(space.comm, matrix)[None])
        self._R, self._signs = factors[0][0], factors[1][0]
        # Beside an eigenvalue, two machines' rounding might count differently.
        counted = int(np.count_nonzero(self._signs < 0)), float(abs(self._R).max() ** 2)
        self.negative, self.growth = space.comm.bcast(counted)

    def solve(self, shared: Floats) -> None:
        """Replace this rank's contributions to the right-hand side by the solution."""
        whole = np.zeros(len(self._signs))
        whole[self._mine] = shared
        shared[:] = (self._signs * (self._R @ total(self._comm, whole)) @ self._R)[self._mine]


def is_small(space: Space, prefix: str) -> bool:
    """Whether to use a SmallInterface. Options under the prefix ask for a KSP. Collective."""
    return total(space.comm, space.owned - space.private) <= _SMALL and not given(prefix)


def _numbering(space: Space) -> tuple[Ints, Callable[[Ints], Ints]]:
    """Each rank's first shared unknown, and the map from global numbers to theirs, or to −1."""
    privates = np.array(space.comm.allgather(space.private))
    starts = np.concatenate([[0], np.cumsum(np.diff(space.starts) - privates)])

    def renumbered(numbers: Ints) -> Ints:
        owner = np.searchsorted(space.starts, numbers, "right") - 1
        within = numbers - space.starts[owner] - privates[owner]
        return petsc_ints(np.where(within < 0, -1, starts[owner] + within))

    return starts, renumbered
