"""Apply a form element by element, without its matrix, between two different bases.

Arrays are [i, j, …, element] here: with the elements last, every product is a large one.
"""

import math
from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.blocks import Block
from parsem.discretisation.terms import Integral
from parsem.elements import lobatto, tensor
from parsem.elements.bases import Kind, basis
from parsem.elements.quadrature import gauss

_POWERS: dict[Kind, int] = {"mass": 1, "stiffness": -1, "low": 0, "high": 0}


def along(matrix: Floats, array: Floats, axis: int) -> Floats:
    """Apply a matrix to one axis of array[i, j, …, element]."""
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    product = matrix @ array.reshape(math.prod(before), array.shape[axis], math.prod(after))
    return product.reshape(*before, len(matrix), *after)


def sized(block: Block, term: Integral) -> Floats:
    """The coefficient as [i, j, …, element], times the factors that the elements' sizes bring."""
    rows = slice(None) if term.wall is None else term.wall.rows
    sizes = math.prod((block.widths(a, rows) / 2) ** _POWERS[k] for a, k in enumerate(term.kinds))
    return np.ascontiguousarray(np.moveaxis(term.values, 0, -1) * sizes)


class Action:
    """u ↦ (A − λB)(u, ·). By axis, `trial` and `test` are Lobatto coefficients by column."""

    def __init__(
        self,
        block: Block,
        A: Sequence[Integral],
        B: Sequence[Integral],
        trial: Sequence[Floats],
        test: Sequence[Floats],
    ) -> None:
        self._bases = list(zip(trial, test, strict=True))
        axes = range(block.grid.dim)
        self._mass = [self._matrix(a, "mass") for a in axes]
        self._stiffness = [self._matrix(a, "stiffness") for a in axes]
        # The factors of the stiffness along each axis, and of the mass in A and in B.
        self._factors = np.zeros((len(axes) + 2, len(block)))
        self._others: list[tuple[_Quadrature, bool]] = []
        for term, is_weight in [*((t, False) for t in A), *((t, True) for t in B)]:
            if term.varies or term.wall:
                self._others.append((_Quadrature(block, term, self), is_weight))
            else:
                slot = [*term.kinds, "stiffness"].index("stiffness") + is_weight
                self._factors[slot] += sized(block, term).ravel()

    def __call__(self, u: Floats, rows: Ints, shift: float = 0.0) -> Floats:
        """The form against each test function of the block's elements `rows`."""
        factors = self._factors[:, rows]
        # `masses` has had M along all axes so far; `result` holds the terms begun so far.
        masses, result = u, u * (factors[-2] - shift * factors[-1])
        for a, (M, S) in enumerate(zip(self._mass, self._stiffness, strict=True)):
            result = along(M, result, a)
            result += along(S, masses * factors[a], a)
            if a + 1 < len(self._mass):
                masses = along(M, masses, a)
        for term, is_weight in self._others:
            term.add(result, u, rows, -shift if is_weight else 1.0)
        return result

    def tables(self, axis: int, kind: Kind, size: int) -> tuple[Floats | None, Floats]:
        """From trial functions to `size` Gauss points, if several, and on to test functions."""
        if size == 1:
            return None, self._matrix(axis, kind)
        (trial, test), (points, weights) = self._bases[axis], gauss(size)
        shapes = lobatto.derivatives if kind == "stiffness" else lobatto.values
        table = shapes(len(test) - 1, points)
        return table @ trial, (table @ test).T * weights

    def _matrix(self, axis: int, kind: Kind) -> Floats:
        trial, test = self._bases[axis]
        return np.asarray(test.T @ basis("lobatto", len(test) - 1).matrices[kind] @ trial)


class _Quadrature:
    """A term on a wall, or one whose coefficient varies inside the elements."""

    def __init__(self, block: Block, term: Integral, action: Action) -> None:
        self._values = sized(block, term)
        self._tables = [
            action.tables(a, kind, term.values.shape[a + 1]) for a, kind in enumerate(term.kinds)
        ]
        self._place = np.full(len(block), -1)
        self._place[term.wall.rows if term.wall else slice(None)] = np.arange(len(term.values))

    def add(self, result: Floats, u: Floats, rows: Ints, factor: float) -> None:
        places = self._place[rows]
        present = np.flatnonzero(places >= 0)
        for run in tensor.batches(len(present), math.prod(self._values.shape[:-1])):
            chosen = _as_slice(present[run])
            values = u[..., chosen] * factor
            for a, (to_points, _) in reversed(list(enumerate(self._tables))):
                values = values if to_points is None else along(to_points, values, a)
            values *= self._values[..., _as_slice(places[chosen])]
            for a, (_, to_tests) in enumerate(self._tables):
                values = along(to_tests, values, a)
            result[..., chosen] += values


def _as_slice(indices: Ints) -> Ints | slice:
    """Ascending indices, as a slice where they have no gap."""
    has_gap = indices[-1] - indices[0] >= len(indices)
    return indices if has_gap else slice(indices[0], indices[-1] + 1)
