"""The matrices of AU = λBU, scaled so that Euclidean norms and pivot thresholds mean something."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.assembly import assemble_matrix
from parsem.discretisation.forms import Forms
from parsem.discretisation.space import Space
from parsem.parallel.collective import largest, total
from parsem.parallel.exchange import wrap
from parsem.parallel.petsc import Comm, Mat, PETSc, Scope
from parsem.parallel.phases import Stopwatch

EPSILON = float(np.finfo(float).eps)
_TRIM_FROM = 30_000  # unknowns on a rank


@dataclass(frozen=True, eq=False)
class Pencil:
    """A and B in a basis in which A − bottom·B has a diagonal near 1.

    Attributes:
        scale: a vector of this pencil times `scale` holds the space's own coefficients.
        prefix: where its solvers read the options database.
    """

    space: Space
    forms: Forms
    A: Mat
    B: Mat
    scale: Floats
    prefix: str
    watch: Stopwatch

    @property
    def comm(self) -> Comm:
        """The ranks that share the matrices."""
        return self.space.comm

    @property
    def bottom(self) -> float:
        """An energy safely below the spectrum."""
        return self.forms.bottom

    def trim_heap(self) -> None:
        """Return freed pages before a large allocation. glibc would keep them, beside the new."""
        if self.space.owned > _TRIM_FROM and (
            trim := getattr(ctypes.CDLL(None), "malloc_trim", None)
        ):
            trim(0)

    def shifted(self, shift: float) -> Mat:
        """A − shift·B, with the pattern of A. The caller destroys it."""
        matrix = self.A.copy()
        matrix.axpy(-shift, self.B, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix


@dataclass(frozen=True, eq=False)
class Pairs:
    """Eigenpairs of a pencil, in ascending order.

    Attributes:
        vectors: [pair, owned unknown], B-orthonormal.
        residuals: ‖Au − λBu‖ / √(λ − bottom), which the scaling makes a relative energy norm.
        noise: how far rounding in the matrices can move each eigenvalue.
    """

    values: Floats
    vectors: Floats
    residuals: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: "np.ndarray") -> "Pairs":
        """Some of the pairs, by their places."""
        is_head = np.array_equal(chosen, np.arange(len(chosen)))
        rows = slice(len(chosen)) if is_head else chosen  # a slice spares a copy of the vectors
        return Pairs(self.values[rows], self.vectors[rows], self.residuals[rows], self.noise[rows])

    def joined(self, other: "Pairs") -> "Pairs":
        """These pairs and the others."""
        both = Pairs(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )
        return both.take(np.argsort(both.values, kind="stable"))


def assemble_pencil(
    scope: Scope, space: Space, forms: Forms, prefix: str, watch: Stopwatch, *, evenly: bool = False
) -> Pencil:
    """Assemble and scale A and B, `evenly` by one factor for all rows; `scope` destroys them."""
    with watch.phase("assembly"):
        A = scope.own(assemble_matrix(space, forms.A))
        B = scope.own(assemble_matrix(space, forms.B))
        scale = power_of_two_scale(diagonal(A) - forms.bottom * diagonal(B))
        if evenly:
            scale[:] = largest(space.comm, scale)
        rescale(space.comm, (A, B), scale)
    return Pencil(space, forms, A, B, scale, prefix, watch)


def diagonal(matrix: Mat) -> Floats:
    """This rank's part of the diagonal."""
    with Scope() as scope:
        return np.array(scope.own(matrix.getDiagonal()).array_r)


def power_of_two_scale(entries: Floats) -> Floats:
    """About 1/√|entries|. Multiplying by a power of two adds no rounding error."""
    return np.asarray(np.ldexp(1.0, -(np.frexp(entries)[1] // 2)))


def rescale(comm: Comm, matrices: Sequence[Mat], scale: Floats) -> None:
    """Multiply rows and columns by `scale`."""
    with Scope() as scope:
        factors = scope.own(wrap(comm, scale))
        for matrix in matrices:
            matrix.diagonalScale(factors, factors)


def measured(pencil: Pencil, vectors: Floats) -> Pairs:
    """Normalise the vectors in place, and take their Rayleigh quotients for eigenvalues."""
    comm = pencil.comm
    measures = np.empty((3, len(vectors)))
    sizes = abs(diagonal(pencil.A))
    with Scope() as scope:
        u, Au, Bu = (scope.own(pencil.A.createVecRight()) for _ in range(3))
        for k, vector in enumerate(vectors):
            u.array[:] = vector
            pencil.A.mult(u, Au)
            pencil.B.mult(u, Bu)
            sums = [vector @ Au.array_r, vector @ Bu.array_r, (sizes * vector) @ vector]
            energy, mass, size = total(comm, sums)
            value = energy / mass
            Au.axpy(-value, Bu)
            height = max(value - pencil.bottom, pencil.forms.unit)
            measures[:, k] = value, Au.norm() / np.sqrt(mass * height), EPSILON * size / mass
            vectors[k] /= np.sqrt(mass)
    pairs = Pairs(measures[0], vectors, measures[1], measures[2])
    return pairs.take(np.argsort(pairs.values, kind="stable"))
