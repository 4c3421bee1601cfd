"""Apply, without a matrix, what coefficients add to a form beyond their means on the elements.

Quadrature would fill the element matrices: N^2d entries each. Axis by axis it takes N^(d+1) steps
and N^d numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.forms import averaged
from parsem.discretisation.space import Space
from parsem.discretisation.terms import Integral, sized
from parsem.elements import lobatto, tensor
from parsem.elements.bases import basis
from parsem.elements.quadrature import gauss
from parsem.parallel.exchange import petsc_ints
from parsem.parallel.petsc import PETSc, Scope, Vec


@dataclass(frozen=True, eq=False)
class _Batch:
    """Elements of one degree. They are the last index, so that every product is a large one.

    Attributes:
        span: their coefficients [i, j, …, element] in the work vector.
        terms: for each, the tables [point, function] by axis, and weights[i, j, …, element].
    """

    span: slice
    terms: list[tuple[list[Floats], Floats]]


class Variation:
    """The operator of Σ ∫ (c − mean of c) · integrand, for terms over all elements."""

    def __init__(self, scope: Scope, space: Space, terms: Sequence[Integral]) -> None:
        self._batches: list[_Batch] = []
        numbers, end = [np.empty(0, dtype=PETSc.IntType)], 0
        means = [averaged(term).values for term in terms]
        for degrees, rows in _by_degree(space):
            slots = np.ix_(
                *[lobatto.slots(p, n.width - 1) for p, n in zip(degrees, space.lines, strict=True)]
            )
            functions = np.ravel_multi_index(slots, space.element_shape).ravel()
            for run in tensor.batches(len(rows), 8 * len(functions)):
                numbers.append(space.to_global[space.dofs[rows[run]][:, functions].T].ravel())
                parts = [
                    _tabulated(space, term, mean, degrees, rows[run])
                    for term, mean in zip(terms, means, strict=True)
                ]
                self._batches.append(_Batch(slice(end, end + len(numbers[-1])), parts))
                end += len(numbers[-1])
        sources, alone = np.concatenate(numbers), PETSc.COMM_SELF
        targets = np.flatnonzero(sources >= 0)
        self._local, self._product = (
            scope.own(PETSc.Vec().createSeq(end, comm=alone)) for _ in "xy"
        )
        with Scope() as setup:
            layout = setup.own(PETSc.Vec().createMPI((space.owned, space.size), comm=space.comm))
            source_set, target_set = (
                setup.own(PETSc.IS().createGeneral(petsc_ints(indices), comm=alone))
                for indices in (sources[targets], targets)
            )
            self._scatter = scope.own(
                PETSc.Scatter().create(layout, source_set, self._local, target_set)
            )

    def add_product(self, x: Vec, y: Vec) -> None:
        """y += operator · x."""
        self._scatter.scatter(x, self._local)
        local, product = self._local.array_r, self._product.array
        for batch in self._batches:
            product[batch.span] = sum(_applied(local[batch.span], *term) for term in batch.terms)
        del local, product
        self._scatter.scatter(
            self._product, y, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE
        )


def _applied(values: Floats, tables: list[Floats], weights: Floats) -> Floats:
    """Eᵀ · diag(weights) · E · values, where E is the Kronecker product of the tables."""
    before = 1
    for table in tables:
        values = table @ values.reshape(before, table.shape[1], -1)
        before *= len(table)
    values *= weights.reshape(values.shape)
    for table in reversed(tables):
        before //= len(table)
        values = table.T @ values.reshape(before, len(table), -1)
    return values.ravel()


def _by_degree(space: Space) -> list[tuple[list[int], Ints]]:
    """The degrees along each axis that occur in the block, each with the rows that have them."""
    block = space.block
    degrees = np.stack(
        [a.degrees[e] for a, e in zip(block.grid.axes, block.elements.T, strict=True)]
    )
    kinds, kind_of = np.unique(degrees.T, axis=0, return_inverse=True)
    return [(kind.tolist(), np.flatnonzero(kind_of.ravel() == k)) for k, kind in enumerate(kinds)]


def _tabulated(
    space: Space, term: Integral, mean: Floats, degrees: list[int], rows: Ints
) -> tuple[list[Floats], Floats]:
    tables, weights = [], []
    for degree, kind, size in zip(degrees, term.kinds, term.values.shape[1:], strict=True):
        points, shares = gauss(size if size > 1 else degree + 1)
        table = (lobatto.derivatives if kind == "stiffness" else lobatto.values)(degree, points)
        tables.append(table @ basis(space.lines[0].family, degree).to_lobatto)
        weights.append(shares[None])
    remainder = Integral(term.kinds, term.values[rows] - mean[rows])
    values = sized(space, remainder, slice(None), space.block.elements[rows]) * tensor.outer(
        weights
    )
    return tables, np.ascontiguousarray(np.moveaxis(values, 0, -1))
