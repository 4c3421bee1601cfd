"""Eigenvalues with their modes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.blocks import Block
from parsem.model.coefficients import as_coefficient
from parsem.model.grid import Grid
from parsem.model.operator import Operator
from parsem.parallel.collective import together, total
from parsem.results import evaluation
from parsem.results.field import Field
from parsem.results.integration import quadrature
from parsem.results.report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Eigenpairs in ascending order; `modes[k]` is a Field. The modes are w-orthonormal.

    All ranks call the methods together, with the same arguments.

    Attributes:
        values: the eigenvalues.
        errors: their estimated distances from those of the differential equation, if estimated.
        residuals: relative algebraic residuals, in a norm that approximates the energy's dual.
        indices: each eigenvalue's place in the whole spectrum, from 1; None where not known.
        complete: whether a count has confirmed that no eigenvalue among these is missing.
    """

    _block: Block
    _coefficients: Floats  # [mode, element, i, j, …], as in Field
    problem: Operator
    values: Floats
    errors: Floats | None
    residuals: Floats
    indices: Ints | None
    complete: bool
    report: Report

    @property
    def grid(self) -> Grid:
        """The elements on which they were computed."""
        return self._block.grid

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: int) -> Field:
        return Field(self._block, self._coefficients[range(len(self))[index].__index__()])

    def __iter__(self) -> Iterator[Field]:
        return (self[index] for index in range(len(self)))

    def __call__(self, *coordinates: Any) -> Floats:
        """values[mode, …] at x, y, …: numbers, or arrays that broadcast."""
        return evaluation.at_points(self._block, self._coefficients, coordinates)

    def on_grid(self, *coordinates: Any) -> Floats:
        """values[mode, i, j, …] at (x[i], y[j], …)."""
        return evaluation.on_grid(self._block, self._coefficients, coordinates)

    def matrix_elements(self, g: Any = 1.0) -> Floats:
        """⟨ψ_i|g|ψ_j⟩ = ∫ g ψ_i ψ_j, for any coefficient g. The weight w is not included."""
        result = np.zeros((len(self), len(self)))
        named = {"g": as_coefficient(g, self.grid, "g")}
        with together(self._block.comm):
            for batch in quadrature(self._block, len(self), named):
                values = batch.values(self._coefficients).reshape(len(self), batch.weights.size)
                result += (values * (batch.weights * batch.coefficients["g"]).ravel()) @ values.T
        return np.asarray(total(self._block.comm, result))

    def __repr__(self) -> str:
        return f"<{len(self)} Modes with values {np.array2string(self.values, threshold=12)}>"
