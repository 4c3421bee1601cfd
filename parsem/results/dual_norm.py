"""The size of a mode's residual against polynomials of a higher degree: r·K⁻¹r.

K is the operator with each element's mean coefficients. In the diagonal basis its interior blocks
are diagonal, and are eliminated exactly. On the elements' faces a Jacobi step stands in for K⁻¹,
or some steps of conjugate gradients where elements are long and thin. Nothing is factorised.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.blocks import Block
from parsem.discretisation.forms import averaged, kinds
from parsem.discretisation.space import Space, build_space
from parsem.discretisation.terms import Integral
from parsem.elements import lobatto, tensor
from parsem.elements.bases import basis
from parsem.model.grid import Axis, with_axes
from parsem.model.operator import Operator, altered
from parsem.model.refinement import enriched
from parsem.parallel.collective import total
from parsem.parallel.exchange import scatter_from, wrap
from parsem.parallel.petsc import PETSc, Scope
from parsem.results.action import Action, along, sized
from parsem.results.resampling import Parts

_STEPS = 12
_SETTLED = 0.03  # a step that adds less than this share ends the iteration


class DualNorm:
    """Serves all modes up to the energy `top`. Collective."""

    def __init__(
        self, scope: Scope, operator: Operator, block: Block, parts: Parts, top: float
    ) -> None:
        grid, dim = block.grid, block.grid.dim
        padded = [Axis(axis.nodes, np.full(len(axis), axis.max_degree)) for axis in grid.axes]
        finer = enriched(with_axes(grid, padded))
        space = build_space(
            altered(operator, grid=finer), "diagonal", block.comm, replace(block, grid=finer)
        )
        self._block, self._shape = block, space.element_shape
        self._skeleton = _Skeleton(scope, space)
        tests = [_unit_mass_basis(axis.max_degree) for axis in finer.axes]
        trials = [
            np.eye(len(T))[:, lobatto.slots(axis.max_degree, len(T) - 1)]
            for axis, T in zip(grid.axes, tests, strict=True)
        ]
        A = [term for part in parts.of_operator for term in part.fine]
        self._residual = Action(block, A, parts.weight.fine, trials, tests)

        V, w = (averaged(part.solved[0]).values for part in (parts.potential, parts.weight))
        # Where V varies much in an element, the mode and its error gather at the low end.
        values = parts.potential.solved[0].values
        V = V / 4 + 0.75 * values.min(axis=tuple(range(1, dim + 1)), keepdims=True)
        barrier = np.maximum(V - top * w, 0)
        volume = [*map(averaged, parts.diffusion.solved), Integral(kinds(dim), barrier)]
        walls = [averaged(part.solved[0]) for part in parts.walls]
        walls = [replace(term, values=np.maximum(term.values, 0)) for term in walls]
        self._K = Action(block, [*volume, *walls], [], tests, tests)
        self._factors = np.array([sized(block, term).ravel() for term in volume])
        self._w, self._rest = (
            sized(block, Integral(kinds(dim), c)).ravel() for c in (w, barrier - V)
        )

        S = [T.T @ lobatto.stiffness(len(T) - 1) @ T for T in tests]
        M = [T.T @ lobatto.mass(len(T) - 1) @ T for T in tests]
        diagonals = [
            tensor.outer([np.diag(S[a] if a == b else M[a])[None] for a in range(dim)])[0]
            for b in range(dim + 1)
        ]
        self._inside = (slice(1, -1),) * dim
        self._inner_diagonals = np.stack(diagonals, axis=-1)[self._inside].reshape(-1, dim + 1)
        self._couplings = [matrix[[0, -1], 1:-1] for matrix in S]
        self._jacobi = self._inverse_diagonal(np.stack(diagonals, axis=-1), walls)
        widths = [(axis.widths.min(), axis.widths.max()) for axis in grid.axes]
        self._is_stretched = any(
            widths[a][1] > 2.1 * widths[b][0] for a in range(dim) for b in range(dim) if a != b
        )

    def __call__(self, mode: Floats, value: float, rows: Ints) -> tuple[float, float]:
        """r·K⁻¹r from the elements `rows`, and the share of it by which K exceeds A − λB."""
        skeleton, sums = self._skeleton, np.zeros(2)
        faces = np.empty((len(skeleton.functions), len(rows)))
        for run in self._batches(rows):
            u = np.ascontiguousarray(np.moveaxis(mode[rows[run]], 0, -1))
            r = self._residual(u, rows[run], value)
            z = self._condense(r, rows[run])
            faces[:, run] = r.reshape(-1, r.shape[-1])[skeleton.functions]
            excess = value * self._w[rows[run]] + self._rest[rows[run]]
            flat = z.reshape(-1, z.shape[-1])
            sums += np.vdot(z, r[self._inside]), np.einsum("ie,ie->e", flat, flat) @ excess
        slots = skeleton.slots(rows)
        r, jacobi = skeleton.summed(slots, faces), self._jacobi
        inner, excess, skipped = total(self._block.comm, [*sums, len(self._block) - len(rows)])
        if skipped:
            # On the rim of the elements taken, the residual lacks the other side's flux.
            jacobi = jacobi * (skeleton.summed(slots, None) == skeleton.valence)
        outer = skeleton.dot(r, jacobi * r)
        if self._is_stretched:
            outer = self._iterated(r, jacobi, rows, slots, inner)
        return inner + outer, excess / inner if inner > 0 else 0.0

    def _batches(self, rows: Ints) -> Iterator[slice]:
        return tensor.batches(len(rows), math.prod(self._shape))

    def _inverse_inside(self, rows: Ints) -> Floats:
        diagonal = self._inner_diagonals @ self._factors[:, rows]
        return np.reciprocal(diagonal, out=diagonal).reshape(*[n - 2 for n in self._shape], -1)

    def _face_pair(self, axis: int) -> tuple[slice, ...]:
        ends = slice(None, None, self._shape[axis] - 1)
        return (*self._inside[:axis], ends, *self._inside[axis + 1 :])

    def _condense(self, r: Floats, rows: Ints) -> Floats:
        """Solve inside the elements, and take from r on the faces what that explains."""
        z = self._inverse_inside(rows)
        z *= r[self._inside]
        for a, coupling in enumerate(self._couplings):
            r[self._face_pair(a)] -= along(coupling, z, a) * self._factors[a, rows]
        return z

    def _inverse_diagonal(self, diagonals: Floats, walls: Sequence[Integral]) -> Floats:
        """Of the Schur complement."""
        skeleton, rows = self._skeleton, np.arange(len(self._block))
        faces = np.empty((len(skeleton.functions), len(rows)))
        for run in self._batches(rows):
            diagonal, inverse = diagonals @ self._factors[:, run], self._inverse_inside(rows[run])
            for a, coupling in enumerate(self._couplings):
                diagonal[self._face_pair(a)] -= (
                    along(coupling**2, inverse, a) * self._factors[a, run] ** 2
                )
            faces[:, run] = diagonal.reshape(-1, diagonal.shape[-1])[skeleton.functions]
        for term in walls:
            assert term.wall is not None
            masses = np.moveaxis(diagonals[..., -1], term.wall.axis, 0)
            on_wall = np.zeros_like(masses)
            on_wall[-term.wall.side] = masses[1]
            on_wall = np.moveaxis(on_wall, 0, term.wall.axis).ravel()[skeleton.functions]
            faces[:, term.wall.rows] += np.outer(on_wall, sized(self._block, term).ravel())
        diagonal = skeleton.summed(skeleton.slots(rows), faces)
        return np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)

    def _iterated(self, r: Floats, jacobi: Floats, rows: Ints, slots: Ints, inner: float) -> float:
        """The energy of the first iterates of conjugate gradients, which rises to r·K⁻¹r."""
        skeleton, energy = self._skeleton, 0.0
        direction = jacobi * r
        size = skeleton.dot(r, direction)
        for _ in range(_STEPS):
            faces = direction[slots]
            for run in self._batches(rows):
                u = np.zeros((math.prod(self._shape), len(rows[run])))
                u[skeleton.functions] = faces[:, run]
                product = self._K(u.reshape(*self._shape, -1), rows[run])
                self._condense(product, rows[run])
                faces[:, run] = product.reshape(u.shape)[skeleton.functions]
            product = skeleton.summed(slots, faces)
            if not (curvature := skeleton.dot(direction, product)) > 0:
                break
            gain = size * (size / curvature)
            energy += gain
            if gain < _SETTLED * (energy + inner):
                break
            r = r - size / curvature * product
            last, size = size, skeleton.dot(r, jacobi * r)
            direction = jacobi * r + size / last * direction
        return energy


class _Skeleton:
    """Vectors on the elements' faces: a zero for Dirichlet walls, owned unknowns, then ghosts."""

    def __init__(self, scope: Scope, space: Space) -> None:
        self._comm = comm = space.comm
        self.functions = np.flatnonzero(~space.inner_functions)
        self._slots = np.maximum(space.dofs[:, self.functions].T - (space.interior - 1), 0)
        self._owned = slice(1, 1 + space.owned - space.interior)
        self._values = np.zeros(self._owned.stop + len(space.ghosts))
        self._scatter = None
        if comm.size > 1:
            interiors = np.cumsum(comm.allgather(space.interior))
            owners = np.searchsorted(space.starts, space.ghosts, "right") - 1
            self._vectors = (
                scope.own(wrap(comm, self._values[self._owned])),
                scope.own(wrap(PETSc.COMM_SELF, self._values[self._owned.stop :])),
            )
            ghosts = space.ghosts - interiors[owners]
            self._scatter = scatter_from(scope, self._vectors[0], ghosts, self._vectors[1])
        self.valence = self.summed(self._slots, None)

    def slots(self, rows: Ints) -> Ints:
        """[function on the faces, element]: the place in a vector."""
        return self._slots.take(rows, axis=1).astype(np.intp)

    def summed(self, slots: Ints, faces: Floats | None) -> Floats:
        """The sum over all elements of faces[function, element], or of ones."""
        weights = None if faces is None else faces.ravel()
        self._values[:] = np.bincount(slots.ravel(), weights, len(self._values))
        self._values[0] = 0
        if self._scatter is not None:
            owned, ghosts = self._vectors
            self._scatter.scatter(
                ghosts, owned, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE
            )
            self._scatter.scatter(owned, ghosts)
        return self._values.copy()

    def dot(self, first: Floats, second: Floats) -> float:
        """The scalar product over all ranks."""
        return float(total(self._comm, first[self._owned] @ second[self._owned]))


def _unit_mass_basis(degree: int) -> Floats:
    """The diagonal basis, with bubbles of unit L² norm."""
    diagonal = basis("diagonal", degree)
    scales = np.ones(degree + 1)
    scales[1:-1] = np.diag(diagonal.matrices["mass"])[1:-1] ** -0.5
    return np.asarray(diagonal.to_lobatto * scales)
