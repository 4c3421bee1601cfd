"""The numerical half of a supernodal LDLᵀ factorisation, on batches of dense fronts.

For a front [[K_ee, K_eb], [K_be, K_bb]], find R and signs s with R K_ee Rᵀ = s, and Z = R K_eb.
The front adds −Zᵀ s Z to the rows of later fronts, and its own rows become G = [Rᵀ, −Rᵀ s Z], for
the solves. Only the upper triangle of K_ee is kept up to date.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.elements.tensor import batches
from parsem.parallel.petsc import PETSc, Scope
from parsem.solvers.dissection import Destinations, Dissection, Fronts
from parsem.solvers.pencil import EPSILON

_LAPACK_SIZE = 32  # above it, recursion on matrix products is faster
_LOWEST_STRIP, _HIGHEST_STRIP = 24, 192  # rows of an update that are formed at once

Adder = Callable[[Ints, Floats], None]


@dataclass(eq=False)
class Elimination:
    """What eliminating a rank's private unknowns leaves.

    Attributes:
        steps: for each batch that is kept, its fronts, G, and the signs if any is negative.
        update: what to add to the matrix of the shared unknowns.
        negative: the number of negative pivots.
        growth: the largest entry of any R, squared; small pivots make it large.
    """

    steps: list[tuple[Fronts, Floats, Floats | None]] = field(default_factory=list)
    update: Floats = field(default_factory=lambda: np.empty((0, 0)))
    negative: int = 0
    growth: float = 1.0

    def forward(self, work: Floats) -> None:
        """Turn a right-hand side into that of the shared unknowns, in place."""
        for fronts, G, signs in self.steps:
            count, e = G.shape[:2]
            pivots = work[fronts.slots[0, 0] :][: count * e].reshape(count, 1, e)
            products = (pivots @ G)[:, 0]
            pivots[:, 0] = products[:, :e] if signs is None else products[:, :e] * signs
            end = fronts.slots[0, 0] + count * e
            work[end:] += np.bincount(fronts.border, products[:, e:].ravel(), len(work) - end)

    def backward(self, work: Floats) -> None:
        """Given the shared unknowns, find the rest, in place."""
        for fronts, G, _ in reversed(self.steps):
            count, e = G.shape[:2]
            pivots = work[fronts.slots[0, 0] :][: count * e].reshape(count, e, 1)
            np.matmul(G, work.take(fronts.slots)[:, :, None], out=pivots)


def eliminate(plan: Dissection, values: Floats, *, keep: bool) -> Elimination:
    """Factorise the matrix with these CSR values; without `keep`, only count the pivots.

    Leaves whose pivot blocks are diagonal are not kept: the matrix itself serves for them.
    """
    result, (*inner, last) = Elimination(), plan.batches
    store = np.zeros(last.stored.stop)
    with _adding_to(store) as add:
        for fronts in inner:
            count, e, size = len(fronts.slots), fronts.pivots, fronts.row_length
            if e == 0:
                continue
            signs, G = np.ones((count, e)), None
            if not fronts.is_leaves:
                G = store[fronts.stored].reshape(count, e, size)
            elif keep and not fronts.is_diagonal:
                G = np.zeros((count, e, size))
            for run in batches(count, size * max(size, e)):
                rows = np.zeros((run.stop - run.start, e, size)) if G is None else G[run]
                _add_entries(fronts, run, values, rows)
                if fronts.is_diagonal:
                    R, signs[run] = _inverse_roots(rows[:, :, 0])
                    Z = R[:, :, None] * rows[:, :, 1:]
                else:
                    R, signs[run] = inverse_factor(rows[:, :, :e])
                    Z = R @ rows[:, :, e:]
                minus_sZ = Z * -signs[run, :, None]
                _pass_on(fronts.destinations, run, Z, minus_sZ, add)
                if keep and G is not None:
                    rows[:, :, :e] = R.swapaxes(1, 2)
                    np.matmul(R.swapaxes(1, 2), minus_sZ, out=rows[:, :, e:])
                result.growth = max(result.growth, R.max() ** 2, R.min() ** 2)
            negative = int(np.count_nonzero(signs < 0))
            result.negative += negative
            if keep and G is not None:
                result.steps.append((fronts, G, signs if negative else None))
    result.update = _mirrored(store[last.stored].reshape(2 * last.slots.shape[1:]))
    return result


def _mirrored(matrix: Floats) -> Floats:
    """Copy the upper triangle into the lower, in place."""
    for rows in batches(len(matrix), len(matrix)):
        below = np.tri(rows.stop - rows.start, rows.stop, rows.start - 1, dtype=bool)
        np.copyto(matrix[rows, : rows.stop], matrix[: rows.stop, rows].T, where=below)
    return matrix


@contextmanager
def _adding_to(store: Floats) -> Iterator[Adder]:
    """store[places] += numbers, with repeats, skipping negative places. PETSc does it fastest."""
    if len(store) >= 2**31:
        yield lambda places, numbers: np.add.at(store, places[places >= 0], numbers[places >= 0])
        return
    with Scope() as scope:
        vector = scope.own(PETSc.Vec().createWithArray(store, comm=PETSc.COMM_SELF))
        vector.setOption(PETSc.Vec.Option.IGNORE_NEGATIVE_INDICES, True)
        yield lambda places, numbers: vector.setValues(places, numbers, PETSc.InsertMode.ADD_VALUES)


def _add_entries(fronts: Fronts, run: slice, values: Floats, rows: Floats) -> None:
    """Add the matrix's own entries to [K_ee, K_eb] of a run of fronts."""
    own = slice(*fronts.first_entries[[run.start, run.stop]])
    targets = fronts.targets[own] - run.start * rows[0].size
    if fronts.is_leaves:
        rows.ravel()[targets] = values.take(fronts.entries[own])
    else:
        rows.ravel()[targets] += values.take(fronts.entries[own])
    padded, pivot = np.nonzero(np.arange(fronts.pivots) >= fronts.real_pivots[run, None])
    rows[padded, pivot, 0 if fronts.is_diagonal else pivot] = 1


def _pass_on(going: Destinations, run: slice, Z: Floats, minus_sZ: Floats, add: Adder) -> None:
    """Add the upper triangle of −Zᵀ s Z to later fronts, in strips that begin on the diagonal."""
    border = Z.shape[2]
    height = max(_LOWEST_STRIP, min(-(-border // 4), _HIGHEST_STRIP))
    for low in range(0, border, height):
        strip = slice(low, low + height)
        places = going.places[going.heirs[run, strip], low:]
        np.add(places, going.starts[run, strip, None], out=places)
        add(places, Z[:, :, strip].swapaxes(1, 2) @ minus_sZ[:, :, low:])


def _inverse_roots(pivots: Floats) -> tuple[Floats, Floats]:
    return 1 / np.sqrt(np.maximum(abs(pivots), EPSILON**2)), np.where(pivots < 0, -1.0, 1.0)


def inverse_factor(K: Floats) -> tuple[Floats, Floats]:
    """R and s with R K Rᵀ = diag(s) = ±1, for a stack of upper triangles."""
    size = K.shape[1]
    if size <= _LAPACK_SIZE:
        try:
            return np.linalg.inv(np.linalg.cholesky(K.swapaxes(1, 2))), np.ones(K.shape[:2])
        except np.linalg.LinAlgError:
            if len(K) > 1 and K.size > _LAPACK_SIZE**2:  # most are definite, which is far cheaper
                parts = [inverse_factor(part) for part in np.array_split(K, min(len(K), 8))]
                R, signs = map(np.concatenate, zip(*parts, strict=True))
                return R, signs
            eigenvalues, vectors = np.linalg.eigh(K, "U")
            roots, signs = _inverse_roots(eigenvalues)
            return roots[:, :, None] * vectors.swapaxes(1, 2), signs
    half = size // 2
    R = np.zeros(K.shape)
    R[:, :half, :half], upper = inverse_factor(K[:, :half, :half])
    Z = R[:, :half, :half] @ K[:, :half, half:]
    minus_Zs = (Z * -upper[:, :, None]).swapaxes(1, 2)
    R[:, half:, half:], lower = inverse_factor(K[:, half:, half:] + minus_Zs @ Z)
    R[:, half:, :half] = R[:, half:, half:] @ (minus_Zs @ R[:, :half, :half])
    return R, np.concatenate([upper, lower], axis=1)
