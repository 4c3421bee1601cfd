"""The numerical half of a multifrontal LDLᵀ factorisation, on batches of dense fronts.

For a front [[K_ee, K_eb], [K_be, K_bb]], find R and signs s with R K_ee Rᵀ = s, and Z = R K_eb.
The front passes K_bb − Zᵀ s Z to its parent, and keeps G = [Rᵀ, −Rᵀ s Z] for the solves.
"""

from dataclasses import dataclass, field

import numpy as np

from parsem.arrays import Floats
from parsem.elements.tensor import batches
from parsem.solvers.dissection import Dissection, Fronts
from parsem.solvers.pencil import EPSILON

_LAPACK_SIZE = 32  # above it, recursion on matrix products is faster
_LARGE_FRONT = 400  # from this size on, flat indices would cost more memory than time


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


def eliminate(
    plan: Dissection, values: Floats, *, diagonal_leaves: bool, keep: bool
) -> Elimination:
    """Factorise the matrix with these CSR values; without `keep`, only count the pivots.

    Leaves whose pivot blocks are diagonal are not kept: the matrix itself serves for them.
    """
    result = Elimination()
    updates: dict[int, Floats] = {}
    last_use = {
        c.batch: index for index, fronts in enumerate(plan.batches) for c in fronts.children
    }
    for index, fronts in enumerate(plan.batches):
        (count, size), e = fronts.slots.shape, fronts.pivots
        is_diagonal = diagonal_leaves and fronts.is_leaves
        update, signs = np.empty((count, size - e, size - e)), np.ones((count, e))
        G = np.empty((count, e, size)) if keep and e and not is_diagonal else None
        for run in batches(count, size * size):
            rows, rest = _assembled(fronts, run, values, updates)
            if e == 0:
                update[run] = rest
                continue
            if is_diagonal:
                R, signs[run] = _inverse_roots(np.einsum("fii->fi", rows[:, :, :e]))
                Z = R[:, :, None] * rows[:, :, e:]
            else:
                R, signs[run] = _inverse_factor(rows[:, :, :e])
                Z = R @ rows[:, :, e:]
            minus_sZ = Z * -signs[run, :, None]
            np.matmul(Z.swapaxes(1, 2), minus_sZ, out=update[run])
            if fronts.children:
                update[run] += rest
            if G is not None:
                G[run, :, :e] = R.swapaxes(1, 2)
                np.matmul(R.swapaxes(1, 2), minus_sZ, out=G[run, :, e:])
            result.growth = max(result.growth, R.max() ** 2, R.min() ** 2)
        negative = int(np.count_nonzero(signs < 0))
        result.negative += negative
        if G is not None:
            result.steps.append((fronts, G, signs if negative else None))
        updates = {k: u for k, u in updates.items() if last_use.get(k, 0) > index} | {index: update}
    result.update = update[0]
    return result


def _assembled(
    fronts: Fronts, run: slice, values: Floats, updates: dict[int, Floats]
) -> tuple[Floats, Floats | float]:
    """[K_ee, K_eb] and K_bb for a run of fronts: the matrix's entries plus the children's updates."""
    count, size, e = run.stop - run.start, fronts.slots.shape[1], fronts.pivots
    own = slice(*fronts.first_entries[[run.start, run.stop]])
    rows = np.zeros((count, e, size))
    rows.ravel()[fronts.targets[own] - run.start * e * size] = values[fronts.entries[own]]
    padded, pivot = np.nonzero(np.arange(e) >= fronts.real_pivots[run, None])
    rows[padded, pivot, pivot] = 1
    if not fronts.children:
        return rows, 0.0
    matrices = _sum_of_updates(fronts, run, updates)
    rows += matrices[:, :e]
    return rows, matrices[:, e:, e:]


def _sum_of_updates(fronts: Fronts, run: slice, updates: dict[int, Floats]) -> Floats:
    count, size = run.stop - run.start, fronts.slots.shape[1]
    spans = [
        (c, slice(*np.searchsorted(c.parents, [run.start, run.stop]))) for c in fronts.children
    ]
    if size >= _LARGE_FRONT:
        matrices = np.zeros((count, size, size))
        for c, span in spans:
            for row, parent, places in zip(
                c.rows[span], c.parents[span], c.places[span], strict=True
            ):
                _add_by_runs(matrices[parent - run.start], places, updates[c.batch][row])
        return matrices
    ends = np.cumsum([0] + [c.places[span].size * c.places.shape[1] for c, span in spans])
    targets, numbers = np.empty(ends[-1], dtype=np.int64), np.empty(ends[-1])
    for (c, span), low, high in zip(spans, ends[:-1], ends[1:], strict=True):
        places = c.places[span]
        shape = (*places.shape, places.shape[1])
        starts = ((c.parents[span, None] - run.start) * size + places) * size
        np.add(starts[:, :, None], places[:, None, :], out=targets[low:high].reshape(shape))
        updates[c.batch].take(c.rows[span], 0, numbers[low:high].reshape(shape), "clip")
    return np.bincount(targets, numbers, count * size * size).reshape(count, size, size)


def _add_by_runs(matrix: Floats, places: "np.ndarray", update: Floats) -> None:
    """matrix[places, places] += update, for ascending places followed by padding."""
    real = 1 + np.count_nonzero(places[1:])
    cuts = [0, *(np.flatnonzero(np.diff(places[:real]) != 1) + 1).tolist(), real]
    runs = [
        (slice(low, high), slice(places[low], places[low] + high - low))
        for low, high in zip(cuts[:-1], cuts[1:], strict=True)
    ]
    for source_rows, target_rows in runs:
        for source, target in runs:
            matrix[target_rows, target] += update[source_rows, source]


def _inverse_roots(pivots: Floats) -> tuple[Floats, Floats]:
    return 1 / np.sqrt(np.maximum(abs(pivots), EPSILON**2)), np.where(pivots < 0, -1.0, 1.0)


def _inverse_factor(K: Floats) -> tuple[Floats, Floats]:
    """R and s with R K Rᵀ = diag(s) = ±1, for a stack of symmetric matrices."""
    size = K.shape[1]
    if size <= _LAPACK_SIZE:
        try:
            return np.linalg.inv(np.linalg.cholesky(K)), np.ones(K.shape[:2])
        except np.linalg.LinAlgError:
            eigenvalues, vectors = np.linalg.eigh(K)
            roots, signs = _inverse_roots(eigenvalues)
            return roots[:, :, None] * vectors.swapaxes(1, 2), signs
    half = size // 2
    R = np.zeros(K.shape)
    R[:, :half, :half], upper = _inverse_factor(K[:, :half, :half])
    Z = R[:, :half, :half] @ K[:, :half, half:]
    minus_Zs = (Z * -upper[:, :, None]).swapaxes(1, 2)
    R[:, half:, half:], lower = _inverse_factor(K[:, half:, half:] + minus_Zs @ Z)
    R[:, half:, :half] = R[:, half:, half:] @ (minus_Zs @ R[:, :half, :half])
    return R, np.concatenate([upper, lower], axis=1)
