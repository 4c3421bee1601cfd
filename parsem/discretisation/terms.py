"""The terms of a weak form, and their element matrices as Kronecker products.

A term is ∫ c · (product over the axes of a 1D integrand). Along an axis on which c is constant
in each element, the factor is a sparse reference matrix; on the others it comes from quadrature.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from parsem.arrays import Bools, Floats, Ints
from parsem.discretisation.blocks import Rows
from parsem.discretisation.line import Line
from parsem.discretisation.space import Space
from parsem.discretisation.walls import Wall
from parsem.elements import lobatto, tensor
from parsem.elements.bases import Kind, basis
from parsem.elements.quadrature import gauss

# On an element of length h, a reference integral is multiplied by (h/2) to this power.
_POWERS: dict[Kind, int] = {"mass": 1, "stiffness": -1, "convection": 0, "low": 0, "high": 0}


@dataclass(frozen=True, eq=False)
class Integral:
    """A term over all elements of the block, or over those of a wall.

    `values[element, i, j, …]` are at Gauss points; a length of 1 means constant along that axis.
    """

    kinds: tuple[Kind, ...]
    values: Floats
    wall: Wall | None = None

    @property
    def varies(self) -> bool:
        """Whether the coefficient changes inside an element."""
        return max(self.values.shape[1:]) > 1

    def patterns(self, space: Space) -> list[Bools]:
        """Which entries of each 1D factor can be non-zero."""
        return [
            line.top.patterns[kind] | (points > 1)
            for line, kind, points in zip(
                space.lines, self.kinds, self.values.shape[1:], strict=True
            )
        ]


@dataclass(frozen=True, eq=False)
class Stencil:
    """A 1D term whose matrices[element, i, j] are given outright, as for finite differences."""

    matrices: Floats
    pattern: Bools
    wall: None = None

    def patterns(self, _space: Space) -> list[Bools]:
        """Which entries can be non-zero."""
        return [self.pattern]


Term: TypeAlias = Integral | Stencil


def pattern_key(space: Space, terms: Sequence[Term]) -> Hashable:
    """Equal for two forms on one space if their matrices have the same pattern."""
    return tuple(
        (
            term.wall and (term.wall.name, term.wall.axis, term.wall.side),
            *(p.tobytes() for p in term.patterns(space)),
        )
        for term in terms
    )


class ElementMatrices:
    """The sum of some terms on the same elements, as values on one pattern `rows`, `columns`."""

    def __init__(self, space: Space, terms: Sequence[Term]) -> None:
        self._space = space
        self.wall = terms[0].wall
        size = space.dofs.shape[1]
        # Interior unknowns have the lowest numbers, and PETSc inserts ascending columns fastest.
        order = np.argsort(~space.inner_functions, kind="stable")
        place = np.argsort(order)
        entries = [_kronecker_entries(term.patterns(space)) for term in terms]
        keys = [rows * size + place[columns] for rows, columns in entries]
        union = _union(keys, size * size)
        self.rows, self.columns = union // size, order[union % size]

        # Terms that are one table times a number per element make up a single matrix product.
        self._scaled: list[Integral] = []
        self._others: list[tuple[Term, Ints]] = []
        tables = []
        for term, key in zip(terms, keys, strict=True):
            slots = np.searchsorted(union, key)
            if isinstance(term, Integral) and not term.varies and _one_degree(space):
                factors = [
                    _entries(line, kind) for line, kind in zip(space.lines, term.kinds, strict=True)
                ]
                tables.append(np.zeros(len(union)))
                tables[-1][slots] = tensor.outer(factors).ravel()
                self._scaled.append(term)
            else:
                self._others.append((term, slots))
        self._tables = np.array(tables).reshape(-1, len(union))

    def __len__(self) -> int:
        return len(self._space.block if self.wall is None else self.wall.rows)

    def block_rows(self, chosen: Rows) -> Rows:
        """Where some of these terms' elements stand in the block."""
        return chosen if self.wall is None else self.wall.rows[chosen]

    def values(self, chosen: Rows) -> Floats:
        """[element, entry] for some of these terms' elements."""
        space = self._space
        elements = space.block.elements[self.block_rows(chosen)]
        numbers = [sized(space, term, chosen, elements).ravel() for term in self._scaled]
        values = np.reshape(numbers, (len(numbers), len(elements))).T @ self._tables
        for term, slots in self._others:
            if isinstance(term, Stencil):
                values[:, slots] += term.matrices[chosen][:, term.pattern]
            else:
                values[:, slots] += _sum_factorised(space, term, chosen, elements)
        if (scales := space.lines[0].slope_scales(elements[:, 0])) is not None:
            values *= scales[:, self.rows] * scales[:, self.columns]
        return np.asarray(values)


def by_wall(space: Space, terms: Sequence[Term]) -> list[ElementMatrices]:
    """Group a form's terms by the elements that they cover."""
    groups: dict[Wall | None, list[Term]] = {}
    for term in terms:
        groups.setdefault(term.wall, []).append(term)
    return [ElementMatrices(space, group) for group in groups.values()]


def element_loads(space: Space, terms: Sequence[Integral]) -> Floats:
    """Σ ∫ c·φ for each function of each element, as [element, i, j, …]."""
    loads = np.zeros((len(space.block), *space.element_shape))
    for term in terms:
        moments = []
        for line, kind, size in zip(space.lines, term.kinds, term.values.shape[1:], strict=True):
            degree = line.axis.max_degree
            if kind != "mass":
                moments.append(np.eye(degree + 1)[:, [0 if kind == "low" else -1]])
            elif size == 1:
                moments.append(lobatto.mass(degree)[:, [0, -1]].sum(axis=1, keepdims=True))
            else:
                points, weights = gauss(size)
                moments.append(lobatto.values(degree, points).T * weights)
        for chosen in tensor.batches(len(term.values), space.dofs.shape[1]):
            rows = chosen if term.wall is None else term.wall.rows[chosen]
            integrals = tensor.apply(
                moments, sized(space, term, chosen, space.block.elements[rows])
            )
            loads[rows] += tensor.apply(
                [T.swapaxes(-1, -2) for T in space.to_lobatto(rows)], integrals
            )
    return loads


def _union(keys: Sequence[Ints], limit: int) -> Ints:
    """Of numbers below `limit`: by sorting if they are few, else by marking."""
    if 50 * sum(map(len, keys)) < limit:
        return np.unique(np.concatenate(keys))
    used = np.zeros(limit, dtype=bool)
    for key in keys:
        used[key] = True
    return np.flatnonzero(used)


def _one_degree(space: Space) -> bool:
    return all(len(line.to_lobatto) == 1 for line in space.lines)


def _kronecker_entries(patterns: Sequence[Bools]) -> tuple[Ints, Ints]:
    rows = columns = np.zeros(1, dtype=np.int64)
    for pattern in patterns:
        i, j = np.nonzero(pattern)
        rows = (rows[:, None] * len(pattern) + i).ravel()
        columns = (columns[:, None] * len(pattern) + j).ravel()
    return rows, columns


def _entries(line: Line, kind: Kind) -> Floats:
    """[degree in use, entry] of a reference matrix."""
    matrices = line.padded(lambda degree: basis(line.family, degree).matrices[kind])
    return matrices[:, line.top.patterns[kind]]


def sized(space: Space, term: Integral, chosen: Rows, elements: Ints) -> Floats:
    """The coefficient times the factors that the elements' sizes bring."""
    factor = np.ones(len(elements))
    for line, kind, index in zip(space.lines, term.kinds, elements.T, strict=True):
        factor *= (line.axis.widths[index] / 2) ** _POWERS[kind]
    return term.values[chosen] * factor.reshape(-1, *[1] * len(term.kinds))


def _sum_factorised(space: Space, term: Integral, chosen: Rows, elements: Ints) -> Floats:
    """[element, entry]: each step trades one axis's Gauss points for its pairs of functions."""
    count = len(elements)
    result = sized(space, term, chosen, elements)
    for a, (line, kind) in enumerate(zip(space.lines, term.kinds, strict=True)):
        size = term.values.shape[a + 1]
        # The axis to treat leads; its entries are appended after everything else.
        result = result.reshape(count, size, -1).swapaxes(1, 2)
        if size == 1:
            result = result * line.select(_entries(line, kind), elements[:, a])[..., None, :]
            continue
        points, weights = gauss(size)
        degree = line.axis.max_degree
        test = lobatto.derivatives if kind == "stiffness" else lobatto.values
        trial = lobatto.values if kind == "mass" else lobatto.derivatives
        left = line.select(
            (weights[:, None] * test(degree, points)) @ line.to_lobatto, elements[:, a]
        )
        right = line.select(trial(degree, points) @ line.to_lobatto, elements[:, a])
        if count * result.shape[1] < line.width or left.ndim == 3:
            weighted = result[..., None] * right[..., None, :, :]
            result = left.swapaxes(-1, -2)[..., None, :, :] @ weighted
        else:
            pairs = (left[:, :, None] * right[:, None, :]).reshape(size, -1)
            result = result.reshape(-1, size) @ pairs
    return result.reshape(count, -1)
