"""Values of piecewise polynomials at points anywhere in the box. All ranks call, all get them.

`coefficients[field, element, i, j, …]` are in the Lobatto basis of each axis's highest degree.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.blocks import Block
from parsem.elements import lobatto
from parsem.elements.tensor import batches
from parsem.errors import InputError
from parsem.model.checks import finite_array
from parsem.model.coefficients import in_function
from parsem.model.grid import AXIS_NAMES, Axis, Grid, cell_of
from parsem.parallel.collective import check_same, together, total

_SLACK = 1e-12  # of an axis's length: a point this near a wall is on it


def at_points(
    block: Block, coefficients: Floats, coordinates: Sequence[Any], derivative: int | None = None
) -> Floats:
    """values[field, …] at points that broadcast together; NaN where the domain has no cell."""
    arrays = _shared_coordinates(block, coordinates)
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise InputError("the coordinates have shapes that do not broadcast together") from None
    points = [x.ravel() for x in arrays]
    elements, in_domain = _locate(block, points)
    box = block.box
    mine = np.flatnonzero(in_domain & np.all((elements >= box[:, 0]) & (elements < box[:, 1]), 1))
    values = np.zeros((len(coefficients), len(elements)))
    for batch in batches(len(mine), int(np.prod(coefficients.shape[2:])) * len(coefficients)):
        chosen = mine[batch]
        local = coefficients[:, block.row_of[tuple((elements[chosen] - box[:, 0]).T)]]
        for a, axis in enumerate(block.grid.axes):
            shapes = _shapes(axis, elements[chosen, a], points[a][chosen], a == derivative)
            local = np.einsum("fpi...,pi->fp...", local, shapes)
        values[:, chosen] = local
    values = total(block.comm, values)
    values[:, ~in_domain] = np.nan
    return values.reshape(len(coefficients), *arrays[0].shape)


def gradients(block: Block, coefficients: Floats, coordinates: Sequence[Any]) -> Floats:
    """values[field, axis, …] of the first derivatives, at points as for `at_points`."""
    axes = range(block.grid.dim)
    return np.stack([at_points(block, coefficients, coordinates, a) for a in axes], axis=1)


def on_grid(block: Block, coefficients: Floats, coordinates: Sequence[Any]) -> Floats:
    """values[field, i, j, …] on a product of point lists: far faster than point by point."""
    lists = [x.ravel() for x in _shared_coordinates(block, coordinates)]
    elements = [_element_along(axis, x) for axis, x in zip(block.grid.axes, lists, strict=True)]
    mine = [
        np.flatnonzero((e >= lo) & (e < hi))
        for e, (lo, hi) in zip(elements, block.box, strict=True)
    ]
    values = np.zeros((len(coefficients), *map(len, lists)))
    if len(block):
        dim = block.grid.dim
        chosen = [e[m] for e, m in zip(elements, mine, strict=True)]
        needed = [
            np.unique(e - lo, return_inverse=True)
            for e, (lo, _) in zip(chosen, block.box, strict=True)
        ]
        rows = block.row_of[np.ix_(*[unique for unique, _ in needed])]
        shapes = [
            _shapes(axis, chosen[a], lists[a][mine[a]]) for a, axis in enumerate(block.grid.axes)
        ]
        for field, result in zip(coefficients, values, strict=True):
            local = field[rows]
            for a in range(dim):
                # [element, later elements, function, later functions, points] loses its axis a.
                local = np.moveaxis(local, dim - a, 1)[needed[a][1]]
                local = np.einsum("pi...,pi->...p", local, shapes[a])
            result[np.ix_(*mine)] = local
    values = total(block.comm, values)
    if block.domain is not None:
        cells = [cell_of(block.grid, a, e) for a, e in enumerate(elements)]
        dropped = np.nonzero(~block.domain[np.ix_(*cells)])
        points = [x[index] for x, index in zip(lists, dropped, strict=True)]
        values[(slice(None), *dropped)] = at_points(block, coefficients, points)
    return values


def checked_coordinates(grid: Grid, coordinates: Sequence[Any]) -> list[Floats]:
    """One array per axis, all inside the box."""
    if len(coordinates) != grid.dim:
        raise InputError(
            f"a point in {grid.dim}D has {grid.dim} coordinates, not {len(coordinates)}"
        )
    arrays = []
    for name, (low, high), given in zip(AXIS_NAMES, grid.box, coordinates, strict=False):
        x = finite_array(given, name)
        outside = abs(x - np.clip(x, low, high)) > _SLACK * (high - low)
        if outside.any():
            raise InputError(
                f"{name} = {x[outside].flat[0]:.15g} lies outside the box; "
                f"keep it within [{low:.15g}, {high:.15g}]"
            )
        arrays.append(np.asarray(np.clip(x, low, high)))
    return arrays


def _shared_coordinates(block: Block, coordinates: Sequence[Any]) -> list[Floats]:
    """The ranks' values are summed, which is right only if all ask for the same points."""
    if block.comm.size == 1:
        return checked_coordinates(block.grid, coordinates)
    if in_function.get():
        raise InputError(
            "a coefficient evaluates a field that is spread over the ranks; give Samples of its "
            "values from on_grid, or solve or load it with comm=MPI.COMM_SELF"
        )
    with together(block.comm):
        arrays = checked_coordinates(block.grid, coordinates)
    check_same(block.comm, "the list of points", *arrays, [x.shape for x in arrays])
    return arrays


def _element_along(axis: Axis, x: Floats) -> Ints:
    return np.clip(np.searchsorted(axis.nodes, x, "right") - 1, 0, len(axis) - 1)


def _locate(block: Block, points: Sequence[Floats]) -> tuple[Ints, Any]:
    """A kept element that touches each point, and whether there is one."""
    grid = block.grid
    elements = np.stack(
        [_element_along(axis, x) for axis, x in zip(grid.axes, points, strict=True)], 1
    )
    if block.domain is None:
        return elements, np.ones(len(elements), dtype=bool)
    found = np.zeros(len(elements), dtype=bool)
    for steps in itertools.product((0, -_SLACK, _SLACK), repeat=grid.dim):
        left = np.flatnonzero(~found)
        near = [
            _element_along(axis, x[left] + step * (axis.nodes[-1] - axis.nodes[0]))
            for axis, x, step in zip(grid.axes, points, steps, strict=True)
        ]
        kept = block.domain[tuple(cell_of(grid, a, e) for a, e in enumerate(near))]
        elements[left[kept]] = np.stack(near, 1)[kept]
        found[left[kept]] = True
    return elements, found


def _shapes(axis: Axis, elements: Ints, x: Floats, derivative: bool = False) -> Floats:
    widths = axis.widths[elements]
    reference: Any = 2 * (x - axis.nodes[elements]) / widths - 1
    if derivative:
        return lobatto.derivatives(axis.max_degree, reference) * (2 / widths)[:, None]
    return lobatto.values(axis.max_degree, reference)
