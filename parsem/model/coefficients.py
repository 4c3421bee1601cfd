"""Coefficients: a number, a value per cell, or a function of the coordinates."""

import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.errors import InputError
from parsem.model.checks import finite_array
from parsem.model.formula import Formula, number
from parsem.model.grid import AXIS_NAMES, Grid
from parsem.model.random_fields import RandomField
from parsem.model.samples import Samples

Function: TypeAlias = Callable[..., Any]
Coefficient: TypeAlias = float | Floats | RandomField | Function

# True while a user's function runs. Each rank gives it other points, so it must not communicate.
in_function = ContextVar("in_function", default=False)


def as_coefficient(value: Any, grid: Grid, name: str) -> Coefficient:
    """Validate what a user gave for the coefficient `name` on this grid."""
    if isinstance(value, str):
        value = Formula(value)
    if isinstance(value, Formula):
        if not value.variables:
            return number(value.text, value.constants)
        if absent := value.variables & set(AXIS_NAMES[grid.dim :]):
            raise InputError(
                f"the formula for {name} uses {min(absent)}, but the problem is {grid.dim}D; "
                f"use only {', '.join(AXIS_NAMES[: grid.dim])} and r"
            )
    if isinstance(value, Samples):
        return value._over(grid.box)
    if callable(value):
        return value
    if isinstance(value, RandomField):
        _check_cells(grid, name)
        return value
    array = finite_array(value, name)
    if array.ndim == 0:
        return float(array)
    if array.shape != grid.cells:
        raise InputError(
            f"{name} has the shape {array.shape}, but the grid has {grid.cells} cells; "
            "give one value per cell, indexed [x, y, z]"
        )
    _check_cells(grid, name)
    return array


def _check_cells(grid: Grid, name: str) -> None:
    for axis, cuts in zip(grid.axes, grid.cell_nodes, strict=True):
        if axis.nodes is not cuts and not np.isin(cuts, axis.nodes).all():
            raise InputError(
                f"{name} is given by cell, but a layer mesh has moved the nodes off the cells; "
                "give a formula or a function"
            )


def on_cells(coefficient: Coefficient, grid: Grid, cells: Sequence[Ints]) -> Floats:
    """The value in each listed cell, for a coefficient that is not a function."""
    if isinstance(coefficient, np.ndarray):
        return coefficient[tuple(cells)]
    if isinstance(coefficient, RandomField) and len(cells[0]):
        window = tuple(slice(int(c.min()), int(c.max()) + 1) for c in cells)
        inside = tuple(c - span.start for c, span in zip(cells, window, strict=True))
        return np.asarray(coefficient.values(grid.cells, window)[inside])
    return np.full(len(cells[0]), coefficient if isinstance(coefficient, float) else 0.0)


def at_points(function: Function, coordinates: Sequence[Floats], name: str) -> Floats:
    """A function's finite values at points given as arrays that broadcast together."""
    shape = np.broadcast_shapes(*(x.shape for x in coordinates))
    if 0 in shape:
        return np.zeros(shape)
    try:
        values = _called(function, coordinates)
        if np.iscomplexobj(values):
            raise InputError(f"{name} has complex values; give a real function")
        if values.shape != shape and not _is_constant(function, coordinates, values):
            raise InputError(
                f"the function for {name} gives values of shape {values.shape} for points of shape "
                f"{shape}; it must work point by point, as np.hypot does and np.linalg.norm not"
            )
        values = np.broadcast_to(np.asarray(values, dtype=float), shape)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]
        place = f" (at {Path(frames[0].filename).name}:{frames[0].lineno})" if frames else ""
        arguments = ", ".join(AXIS_NAMES[: len(coordinates)])
        raise InputError(
            f"the function for {name} raised {type(error).__name__}: {' '.join(str(error).split())}"
            f"{place}; it must take arrays ({arguments}) and return an array of their shape"
        ) from error
    if not np.isfinite(values).all():
        index = tuple(np.argwhere(~np.isfinite(values))[0])
        point = ", ".join(f"{np.broadcast_to(x, shape)[index]:.6g}" for x in coordinates)
        raise InputError(
            f"{name} is {values[index]} at ({point}); it must be finite inside every cell, "
            "so mend it or put a node on the singularity"
        )
    return values


def probed(function: Function, coordinates: Sequence[Floats]) -> Floats:
    """A function's values at points that the solver never needs: NaN wherever it has none."""
    shape = np.broadcast_shapes(*(x.shape for x in coordinates))
    try:
        values = _called(function, coordinates).astype(float, casting="same_kind")
        return np.broadcast_to(np.where(np.isfinite(values), values, np.nan), shape)
    except MemoryError:
        raise
    except Exception:
        return np.full(shape, np.nan)


def _called(function: Function, coordinates: Sequence[Floats]) -> Floats:
    if not isinstance(function, Formula | Samples):
        # Users' functions may index by one coordinate into another, or write into them.
        coordinates = [x.copy() for x in np.broadcast_arrays(*coordinates)]
    token = in_function.set(True)
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(*coordinates))
    finally:
        in_function.reset(token)


def _is_constant(function: Function, coordinates: Sequence[Floats], values: Floats) -> bool:
    """Whether a single value is that of `lambda x: 5`, and no sum or norm over all the points."""
    ends = ([x.ravel()[[end]] for x in coordinates] for end in (0, -1))
    return values.size == 1 and all(np.all(_called(function, point) == values) for point in ends)


def check_positive(values: Floats | float, name: str) -> None:
    """Refuse a diffusion or weight that is not positive."""
    if np.size(values) and np.min(values) <= 0:
        raise InputError(f"{name} falls to {np.min(values):.6g}; it must be positive everywhere")


def describe(coefficient: Coefficient) -> str:
    """A few words for a header; for numbers, formulas and random fields, enough to repeat them."""
    if isinstance(coefficient, float):
        return repr(coefficient).removesuffix(".0")
    if isinstance(coefficient, Formula):
        constants = ", ".join(f"{key} = {value!r}" for key, value in coefficient.constants.items())
        return coefficient.text + (f" with {constants}" if constants else "")
    if isinstance(coefficient, RandomField):
        return f"{coefficient} with seed {coefficient.seed}"
    if isinstance(coefficient, np.ndarray | Samples):
        by_cell = isinstance(coefficient, np.ndarray)
        values = coefficient if isinstance(coefficient, np.ndarray) else coefficient.values
        return (
            f"{' × '.join(map(str, values.shape))} {'cell values' if by_cell else 'samples'} "
            f"from {values.min():.6g} to {values.max():.6g}"
        )
    return f"the function {getattr(coefficient, '__name__', type(coefficient).__name__)}"
