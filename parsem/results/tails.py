"""Read from the last Lobatto coefficients of each element where the error sits, and of what kind.

Along an axis the bubbles' derivatives are orthonormal, so a squared coefficient is an energy.
"""

from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.elements import lobatto, tensor
from parsem.model.refinement import Symptoms
from parsem.parallel.collective import total


def symptoms(block: Block, coefficients: Floats, weights: Floats) -> list[Symptoms]:
    """By axis, from coefficients[field, element, …] of degree 5 or more. Collective.

    The errors are energies, right in their proportions only. Fields count with `weights` toward
    the rates and leans.
    """
    result = []
    for a, axis in enumerate(block.grid.axes):
        products = _products(block, coefficients, a)
        mean = np.tensordot(weights, products, 1)
        squares = mean[:, :4] + 1e-300
        # Two degrees together, since a symmetric function has only every other one.
        ratios = np.clip(squares[:, 2:].sum(axis=1) / squares[:, :2].sum(axis=1), 1e-8, 0.7)
        rates = np.log(ratios) / np.log((axis.degrees - 3) / (axis.degrees - 1.0))
        roots = np.sqrt(squares)
        leans = (mean[:, 4:] / (roots[:, 1:] * roots[:, :-1])).mean(axis=1)
        errors = products[..., 2:4].sum(axis=2) * (ratios / (1 - ratios))
        result.append(Symptoms(errors, np.maximum(rates - 1, 1), leans))
    return result


def with_defects(
    block: Block, signs: Sequence[Symptoms], errors: Floats, defects: Floats
) -> list[Symptoms]:
    """Scale the symptoms to each field's whole error, of which defects[field, element] are part.

    Where quadrature is the larger trouble, a higher degree is of little use. Collective.
    """
    dim = block.grid.dim
    missed = [by_axis(block, defects, a) / dim for a in range(dim)]
    explained = np.minimum(missed[0].sum(axis=1) * dim, errors)
    share = explained / np.maximum(missed[0].sum(axis=1) * dim, 1e-300)
    rest = (errors - explained) / sum(s.errors.sum(axis=1) + 1e-200 for s in signs)
    result = []
    for s, on_axis in zip(signs, missed, strict=True):
        own = (s.errors + 1e-200 / len(s.rates)) * rest[:, None]
        quadrature = on_axis * share[:, None]
        is_missed = quadrature.max(axis=0) > own.max(axis=0)
        rates = np.where(is_missed, np.minimum(s.rates, 3), s.rates)
        result.append(Symptoms(own + quadrature, rates, s.leans))
    return result


def by_axis(block: Block, values: Floats, axis: int) -> Floats:
    """Sum values[…, element of the block] into […, element of the axis]. Collective."""
    count = len(block.grid.axes[axis])
    rows = values.reshape(int(np.prod(values.shape[:-1])), len(block))
    sums = [np.bincount(block.elements[:, axis], row, count).astype(float) for row in rows]
    return np.reshape(total(block.comm, sums), (*values.shape[:-1], count))


def end_energies(block: Block, coefficients: Floats, diffusion: Floats) -> Floats:
    """Σ a·u²/h over the elements' faces, for each field: what rounding acts on. Collective."""
    result = np.zeros(len(coefficients))
    for a in range(block.grid.dim):
        ends = np.moveaxis(coefficients.take([0, -1], axis=a + 2), a + 2, 2)
        squares = np.square(ends).reshape(*ends.shape[:3], _masses(block, a).size)
        result += (squares @ _masses(block, a)).sum(axis=2) @ (diffusion * _sizes(block, a))
    return np.asarray(total(block.comm, result))


def _products(block: Block, coefficients: Floats, axis: int) -> Floats:
    """[field, element of the axis, 7]: the last four squares, then products of their neighbours."""
    masses, rows = _masses(block, axis), np.arange(len(block))[:, None]
    last = block.grid.axes[axis].degrees[block.elements[:, axis], None] + np.arange(-4, 0)
    products = np.empty((len(coefficients), 7, len(block)))
    for field, result in zip(coefficients, products, strict=True):
        tail = np.moveaxis(field, axis + 1, 1)[rows, last].reshape(len(block), 4, len(masses))
        result[:4] = (np.square(tail) @ masses).T
        result[4:] = ((tail[:, 1:] * tail[:, :-1]) @ masses).T
    return by_axis(block, products * _sizes(block, axis), axis).swapaxes(1, 2)


def _masses(block: Block, axis: int) -> Floats:
    """The diagonal of the mass matrix across an axis."""
    others = [other for a, other in enumerate(block.grid.axes) if a != axis]
    diagonals = [np.diag(lobatto.mass(other.max_degree))[None] for other in others]
    return tensor.outer(diagonals).ravel() if others else np.ones(1)


def _sizes(block: Block, axis: int) -> Floats:
    return block.volumes() / 2**block.grid.dim * (2 / block.widths(axis)) ** 2
