"""Kronecker products applied one axis at a time, to many elements at once."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from parsem.arrays import Floats

_BATCH_NUMBERS = 1 << 17  # a megabyte: the temporaries of one batch stay in the cache


def batches(count: int, numbers_each: int) -> Iterator[slice]:
    """Cut `count` items into runs that are long enough to vectorise and cheap to hold."""
    step = max(1, _BATCH_NUMBERS // max(1, numbers_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def along(matrix: Floats, array: Floats, axis: int, dim: int) -> Floats:
    """Apply a matrix to one of the last `dim` axes of array[..., element, i_1, …, i_dim].

    `matrix` is [new, old], or [element, new, old] where the elements differ.
    """
    position = array.ndim - dim + axis
    before, after = array.shape[:position], array.shape[position + 1 :]
    new, old = matrix.shape[-2:]
    if matrix.ndim == 3:
        lead = array.shape[: array.ndim - dim]
        stacked = array.reshape(*lead, math.prod(before[len(lead) :]), old, math.prod(after))
        product = matrix[:, None] @ stacked
    elif math.prod(after) == 1:
        product = array.reshape(math.prod(before), old) @ matrix.T
    else:
        product = matrix @ array.reshape(math.prod(before), old, math.prod(after))
    return product.reshape(*before, new, *after)


def apply(matrices: Sequence[Floats], array: Floats) -> Floats:
    """Apply matrices[0] ⊗ matrices[1] ⊗ … to the last axes of `array`."""
    for axis, matrix in enumerate(matrices):
        array = along(matrix, array, axis, len(matrices))
    return array


def spread(rows: "np.ndarray", axis: int, dim: int) -> "np.ndarray":
    """View rows[element, i] so that i lies along one of `dim` axes and broadcasts on the rest."""
    return rows.reshape(len(rows), *(rows.shape[1] if a == axis else 1 for a in range(dim)))


def outer(factors: Sequence[Floats]) -> Floats:
    """product[element, i, j, …] = factors[0][element, i] · factors[1][element, j] · …"""
    product = spread(factors[0], 0, len(factors))
    for axis in range(1, len(factors)):
        product = product * spread(factors[axis], axis, len(factors))
    return product
