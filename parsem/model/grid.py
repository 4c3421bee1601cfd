"""A box cut into elements: the product of one to three axes."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.errors import InputError
from parsem.model.checks import finite_array, whole_number

AXIS_NAMES = ("x", "y", "z")
MAX_DEGREE = {1: 2000, 2: 128, 3: 48}
MAX_ELEMENTS_PER_AXIS = 200_000_000
_LENGTHS = (1e-40, 1e40)  # beyond these, powers of a length leave the range of a double


@dataclass(frozen=True, eq=False)
class Axis:
    """The element boundaries along one direction, and a degree for each element."""

    nodes: Floats
    degrees: Ints

    def __len__(self) -> int:
        return len(self.degrees)

    @cached_property
    def widths(self) -> Floats:
        """The length of each element."""
        return np.diff(self.nodes)

    @cached_property
    def max_degree(self) -> int:
        """The degree to which arrays of coefficients are padded."""
        return int(self.degrees.max())


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Grid:
    """A box of cells, each of them one element or, with `split`, several.

    Coefficients given as arrays or random fields have one value per cell.

    Args:
        box: one interval for all axes, or one for each. Default (0, 1).
        cells: their number along every axis, or along each. Default 20, and 8 in 3D.
        degree: one for all axes, or one entry for each; an entry may list a degree per element.
            Default 8, and 6 in 3D.
        nodes: cell boundaries, which replace `box` and `cells` on their axis: {"x": [...]}, or a
            list (or None) for each axis, or in 1D a plain list.
        split: cut each cell into this many elements per axis.
        dim: the dimension, where no other argument tells it. Default 1.
    """

    axes: tuple[Axis, ...]
    cell_nodes: tuple[Floats, ...]
    _is_default: bool  # whether the user left the elements to parsem

    def __init__(
        self,
        box: Any = None,
        cells: Any = None,
        degree: Any = None,
        *,
        nodes: Any = None,
        split: int = 1,
        dim: int | None = None,
    ) -> None:
        intervals = finite_array((0, 1) if box is None else box, "box")
        if intervals.ndim not in (1, 2) or intervals.shape[-1] != 2:
            raise InputError("box must be one interval (low, high), or a list of one for each axis")
        given_nodes = _nodes_by_axis(nodes)
        dim = _dimension(dim, intervals, cells, degree, nodes)
        if any(axis >= dim for axis in given_nodes):
            raise InputError(f"nodes are given for more axes than the {dim} of this grid")
        if dim == 1 and _is_list(degree) and len(degree) > 1:
            degree = [degree]
        boxes = _per_axis(np.atleast_2d(intervals), dim, "box")
        counts = _per_axis((20 if dim < 3 else 8) if cells is None else cells, dim, "cells")
        degrees = _per_axis((8 if dim < 3 else 6) if degree is None else degree, dim, "degree")
        split = whole_number(split, "split")

        cell_nodes, axes = [], []
        for a, name in enumerate(AXIS_NAMES[:dim]):
            cuts = given_nodes[a] if a in given_nodes else _uniform(boxes[a], counts[a], name)
            cell_nodes.append(_checked_nodes(cuts, name))
            element_nodes = _checked_nodes(_split(cell_nodes[a], split, name), name)
            axes.append(Axis(element_nodes, _degrees(degrees[a], len(cuts) - 1, split, name, dim)))
        object.__setattr__(self, "axes", tuple(axes))
        object.__setattr__(self, "cell_nodes", tuple(cell_nodes))
        is_even = all(np.ptp(axis.degrees) == 0 for axis in axes)
        is_default = cells is None and not given_nodes and split == 1 and is_even
        object.__setattr__(self, "_is_default", is_default)

    @property
    def dim(self) -> int:
        """1, 2 or 3."""
        return len(self.axes)

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        """The interval of each axis."""
        return tuple((float(axis.nodes[0]), float(axis.nodes[-1])) for axis in self.axes)

    @property
    def cells(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return tuple(len(nodes) - 1 for nodes in self.cell_nodes)

    @property
    def elements(self) -> tuple[int, ...]:
        """The number of elements along each axis."""
        return tuple(len(axis) for axis in self.axes)

    def __repr__(self) -> str:
        spans = [(int(axis.degrees.min()), axis.max_degree) for axis in self.axes]
        degrees = ", ".join(f"{low}" if low == top else f"{low}…{top}" for low, top in spans)
        return f"<Grid on {list(self.box)}: {self.elements} elements of degree {degrees}>"


def with_axes(grid: Grid, axes: Sequence[Axis]) -> Grid:
    """The same cells with other elements. Coefficients by cell need each element inside a cell."""
    refined = copy.copy(grid)
    object.__setattr__(refined, "axes", tuple(axes))
    object.__setattr__(refined, "_is_default", False)
    return refined


def with_fewer_cells(grid: Grid, cells: int, degree: int) -> Grid:
    """The box in this many cells of at least this degree, unless the user has chosen the cells."""
    if not grid._is_default:
        return grid
    return Grid(grid.box, cells, [max(axis.max_degree, degree) for axis in grid.axes])


def with_degree(grid: Grid, degree: int) -> Grid:
    """The same elements, all of one degree."""
    return with_axes(grid, [Axis(axis.nodes, np.full(len(axis), degree)) for axis in grid.axes])


def with_degree_at_most(grid: Grid, degree: int) -> Grid:
    """The same elements, none of them above `degree`."""
    return with_axes(
        grid, [Axis(axis.nodes, np.minimum(axis.degrees, degree)) for axis in grid.axes]
    )


def cell_of(grid: Grid, axis: int, elements: Ints) -> Ints:
    """The cell along `axis` in which each of these elements lies."""
    return np.searchsorted(grid.cell_nodes[axis], grid.axes[axis].nodes[elements], "right") - 1


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _nodes_by_axis(nodes: Any) -> dict[int, Floats]:
    if nodes is None:
        return {}
    if isinstance(nodes, Mapping):
        if unknown := set(nodes) - set(AXIS_NAMES):
            raise InputError(f"nodes has the key {unknown.pop()!r}; use 'x', 'y' and 'z'")
        nodes = [nodes.get(name) for name in AXIS_NAMES]
    elif not _lists_axes(nodes):
        nodes = [nodes]
    return {a: finite_array(cuts, "nodes") for a, cuts in enumerate(nodes) if cuts is not None}


def _lists_axes(nodes: Any) -> bool:
    return _is_list(nodes) and len(nodes) > 0 and (nodes[0] is None or _is_list(nodes[0]))


def _dimension(dim: int | None, box: Floats, cells: Any, degree: Any, nodes: Any) -> int:
    if dim is None:
        if box.ndim == 2:
            dim = len(box)
        elif _is_list(cells):
            dim = len(cells)
        elif isinstance(nodes, Mapping):
            dim = max((AXIS_NAMES.index(name) + 1 for name in nodes), default=1)
        elif nodes is not None:
            dim = len(nodes) if _lists_axes(nodes) else 1
        else:
            dim = len(degree) if _is_list(degree) and len(degree) <= 3 else 1
            if dim > 1 and cells == dim and not any(map(_is_list, degree)):
                raise InputError(
                    f"{dim} degrees may be one for each of the {dim} cells or one for each axis; "
                    f"add dim=1 or dim={dim}"
                )
    if dim not in (1, 2, 3):
        raise InputError(f"a grid has 1, 2 or 3 axes, not {dim!r}")
    return int(dim)


def _per_axis(value: Any, dim: int, name: str) -> list[Any]:
    entries = list(value) if _is_list(value) else [value]
    if len(entries) not in (1, dim):
        raise InputError(
            f"{name} has {len(entries)} entries in {dim}D; give one for all axes, or one for each"
        )
    return entries * (dim // len(entries))


def _check_count(count: int, name: str) -> None:
    if count > MAX_ELEMENTS_PER_AXIS:
        raise InputError(
            f"{count:.3g} elements along {name} are too many; use at most {MAX_ELEMENTS_PER_AXIS:,}"
        )


def _uniform(interval: Floats, cells: Any, name: str) -> Floats:
    low, high = interval
    if low >= high:
        raise InputError(f"the box is empty: {name} runs from {low:g} to {high:g}; give low < high")
    count = whole_number(cells, "cells")
    _check_count(count, name)
    return np.linspace(low, high, count + 1)


def _checked_nodes(nodes: Floats, name: str) -> Floats:
    if nodes.ndim != 1 or len(nodes) < 2:
        raise InputError(f"the nodes along {name} must be a list of at least two numbers")
    rising = nodes[1:] > nodes[:-1]
    if not rising.all():
        first, second = nodes[np.argmin(rising) :][:2].tolist()
        raise InputError(
            f"the nodes along {name} must increase, but {second!r} follows {first!r}; "
            "sort them and remove repeats"
        )
    if not _LENGTHS[0] <= nodes[-1] - nodes[0] <= _LENGTHS[1]:
        raise InputError(
            f"the box is {nodes[-1] - nodes[0]:g} long in {name}; "
            f"choose units that put it between {_LENGTHS[0]:g} and {_LENGTHS[1]:g}"
        )
    nodes.flags.writeable = False
    return nodes


def _split(nodes: Floats, parts: int, name: str) -> Floats:
    if parts == 1:
        return nodes
    _check_count((len(nodes) - 1) * parts, name)
    starts = nodes[:-1, None] + np.diff(nodes)[:, None] * (np.arange(parts) / parts)
    return np.append(starts.ravel(), nodes[-1])


def _degrees(degree: Any, cells: int, split: int, name: str, dim: int) -> Ints:
    listed = finite_array(degree, "degree").ravel()
    for value in np.unique(listed).tolist():
        if whole_number(value if value % 1 else int(value), "degree") > MAX_DEGREE[dim]:
            raise InputError(
                f"degree {value:g} is above the limit of {MAX_DEGREE[dim]} in {dim}D; "
                "use more cells instead"
            )
    if len(listed) not in (1, cells, cells * split):
        raise InputError(
            f"{len(listed)} degrees are given for {cells * split} elements along {name}; "
            "give one for all, or one for each"
        )
    degrees = np.repeat(listed.astype(np.int32), cells * split // len(listed))
    degrees.flags.writeable = False
    return degrees
