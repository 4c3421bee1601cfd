"""A smooth function known by its samples on a grid, interpolated by a tensor-product spline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.model.checks import finite_array

Box = tuple[tuple[float, float], ...]

# How far the spline reaches past the last sample, in steps: a table that ends at 3.14159 serves
# a box that ends at pi.
_REACH = 0.05
_SCATTERED_CHUNK = 8192


@dataclass(frozen=True, init=False, eq=False)
class Samples:
    """Samples of a smooth function, indexed [x, y, z], called like a formula.

    `at` says where they lie: "ends" (evenly spaced over `box`, both ends included), "centres"
    (of equal cells that fill `box`), or their positions, one array per axis. Without a box they
    take that of the problem. `degree` is the spline's: odd, and 1 for data with jumps or noise.
    """

    values: Floats
    box: Box | None
    at: str | tuple[Floats, ...]
    degree: int

    def __init__(
        self,
        values: ArrayLike,
        box: ArrayLike | None = None,
        *,
        at: str | ArrayLike | Sequence[ArrayLike] = "ends",
        degree: int = 5,
    ) -> None:
        array = finite_array(values, "the table of samples")
        if not 1 <= array.ndim <= 3 or min(array.shape) < 2:
            raise InputError(
                f"the samples have shape {array.shape}: give 1 to 3 axes with 2 or more on each"
            )
        if degree not in (1, 3, 5, 7, 9):
            raise InputError(f"a spline of degree {degree!r} is not offered: use 1, 3, 5, 7 or 9")
        place: str | tuple[Floats, ...]
        if isinstance(at, str):
            if at not in ("ends", "centres", "centers"):
                raise InputError(f"samples cannot lie at {at!r}: give 'ends', 'centres' or arrays")
            place = "ends" if at == "ends" else "centres"
            bounds = None if box is None else _intervals(box, array.ndim)
        else:
            array, place = _ascending(array, at)
            bounds = tuple((float(axis[0]), float(axis[-1])) for axis in place)
        object.__setattr__(self, "values", array)
        object.__setattr__(self, "box", bounds)
        object.__setattr__(self, "at", place)
        object.__setattr__(self, "degree", int(degree))
        if box is not None:
            self._over(box)

    @classmethod
    def from_table(cls, table: ArrayLike, *, degree: int = 5) -> "Samples":
        """From rows (x, value), (x, y, value) or (x, y, z, value) in any order, filling a grid."""
        rows = finite_array(table, "the table of samples")
        if rows.ndim != 2 or not 2 <= rows.shape[1] <= 4:
            raise InputError(
                f"a table of samples has shape {rows.shape}: give columns x[, y[, z]] and value"
            )
        axes, indices = zip(*(np.unique(c, return_inverse=True) for c in rows.T[:-1]), strict=True)
        shape = tuple(len(axis) for axis in axes)
        if math.prod(shape) > len(rows):
            raise InputError(
                f"the {len(rows)} points do not fill a {' x '.join(map(str, shape))} grid: "
                "give a value at every combination of the coordinates"
            )
        flat = np.ravel_multi_index(indices, shape)
        if len(twice := np.flatnonzero(np.bincount(flat)[flat] > 1)):
            point = ", ".join(f"{c:g}" for c in rows[twice[0], :-1])
            raise InputError(
                f"the point ({point}) in row {twice[0] + 1} of the samples comes again: "
                "give each point once"
            )
        return cls(rows[np.argsort(flat), -1].reshape(shape), at=axes, degree=degree)

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.values.shape))
        return f"{shape} samples from {self.values.min():g} to {self.values.max():g}"

    def _over(self, box: ArrayLike) -> "Samples":
        """These samples for a problem on `box`: spread over it, or checked to cover it.

        On a 1D box, an array of two columns is a table of x and value.
        """
        if self.box is None:
            if np.size(box) == 2 and self.values.shape[1:] == (2,):
                return self.from_table(self.values, degree=self.degree)._over(box)
            return Samples(self.values, self._same_axes(box), at=self.at, degree=self.degree)
        for axis, interval in enumerate(self._same_axes(box)):
            self._check_covers(axis, *interval)
        return self

    def __call__(self, *coordinates: ArrayLike) -> Floats:
        """The spline at x[, y[, z]], which broadcast."""
        if len(coordinates) != self.values.ndim:
            raise InputError(
                f"{self.values.ndim}D samples were asked for values in {len(coordinates)}D: "
                "give one coordinate per axis"
            )
        points = [np.asarray(coordinate, dtype=float) for coordinate in coordinates]
        shape = np.broadcast_shapes(*(point.shape for point in points))
        if 0 in shape:
            return np.empty(shape)
        bases, picks = [], []
        for axis, point in enumerate(points):
            distinct, pick = np.unique(point, return_inverse=True)
            self._check_covers(axis, distinct[0], distinct[-1])
            bases.append(self._basis(axis, distinct))
            picks.append(pick.reshape(point.shape))
        # Quadrature points share their coordinates, so the grid through them is hardly larger.
        if math.prod(basis.shape[0] for basis in bases) <= 8 * math.prod(shape):
            return np.asarray(_on_grid(self._coefficients, bases)[tuple(picks)])
        flat = [np.broadcast_to(pick, shape).ravel() for pick in picks]
        return _at_scattered(self._coefficients, bases, flat).reshape(shape)

    def _same_axes(self, box: ArrayLike) -> Box:
        if np.ndim(box) == 2 and np.shape(box)[0] != self.values.ndim:
            raise InputError(
                f"the samples have shape {self.values.shape} but the box is {np.shape(box)[0]}D: "
                "give one axis of samples per axis of the box"
            )
        return _intervals(box, self.values.ndim)

    def _check_covers(self, axis: int, low: float, high: float) -> None:
        knots = self._knots[axis]
        if not (knots[0] <= low and high <= knots[-1]):
            assert self.box is not None
            first, last = self.box[axis]
            raise InputError(
                f"the samples cover {'xyz'[axis]} from {first:.10g} to {last:.10g} but are needed "
                f"from {low:.10g} to {high:.10g}: make the box fit them"
            )

    @cached_property
    def _positions(self) -> tuple[Floats, ...]:
        if not isinstance(self.at, str):
            return self.at
        if self.box is None:
            raise InputError("the samples have no box yet: give Samples(values, box)")
        pairs = zip(self.box, self.values.shape, strict=True)
        if self.at == "ends":
            return tuple(np.linspace(a, b, n) for (a, b), n in pairs)
        return tuple(np.linspace(a, b, 2 * n + 1)[1::2] for (a, b), n in pairs)

    @cached_property
    def _degrees(self) -> tuple[int, ...]:
        return tuple(min(self.degree, count - 1) for count in self.values.shape)

    @cached_property
    def _knots(self) -> list[Floats]:
        """Not-a-knot ends, which keep the full order up to the boundary."""
        reach = _REACH + 0.5 * (self.at == "centres")
        knots = []
        for x, k in zip(self._positions, self._degrees, strict=True):
            low, high = x[0] - reach * (x[1] - x[0]), x[-1] + reach * (x[-1] - x[-2])
            inner = x[(k + 1) // 2 :][: len(x) - k - 1]
            knots.append(np.concatenate([[low] * (k + 1), inner, [high] * (k + 1)]))
        return knots

    @cached_property
    def _coefficients(self) -> Floats:
        from scipy.interpolate import make_interp_spline

        array = self.values
        for x, knots, k in zip(self._positions, self._knots, self._degrees, strict=True):
            array = np.moveaxis(make_interp_spline(x, array, k, t=knots).c, 0, -1)
        return np.ascontiguousarray(array)

    def _basis(self, axis: int, x: Floats) -> Any:
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(x, self._knots[axis], self._degrees[axis])


def _on_grid(coefficients: Floats, bases: Sequence[Any]) -> Floats:
    array = coefficients
    for basis in bases:
        first, last = basis.indices.min(), basis.indices.max() + 1
        product = basis[:, first:last] @ array[first:last].reshape(last - first, -1)
        array = np.moveaxis(product.reshape(-1, *array.shape[1:]), 0, -1)
    return array


def _at_scattered(coefficients: Floats, bases: Sequence[Any], picks: Sequence[Any]) -> Floats:
    values = np.empty(len(picks[0]))
    for start in range(0, len(values), _SCATTERED_CHUNK):
        chunk = slice(start, start + _SCATTERED_CHUNK)
        indices, weights = [], []
        for axis, (basis, pick) in enumerate(zip(bases, picks, strict=True)):
            index = basis.indices.reshape(basis.shape[0], -1)[pick[chunk]]
            indices.append(np.expand_dims(index, [a + 1 for a in range(len(bases)) if a != axis]))
            weights.append(basis.data.reshape(basis.shape[0], -1)[pick[chunk]])
        block = coefficients[tuple(indices)]
        for weight in reversed(weights):
            block = np.einsum("p...i,pi->p...", block, weight)
        values[chunk] = block
    return values


def _intervals(box: ArrayLike, dim: int) -> Box:
    ends = finite_array(box, "the box")
    if ends.shape not in ((2,), (dim, 2)) or not np.all(ends[..., 0] < ends[..., 1]):
        raise InputError(
            f"the box of {dim}D samples is {ends.tolist()}: "
            "give one (low, high) with low < high, or one per axis"
        )
    return tuple((float(a), float(b)) for a, b in np.broadcast_to(ends, (dim, 2)))


def _ascending(values: Floats, at: Any) -> tuple[Floats, tuple[Floats, ...]]:
    """The samples and their positions, with descending axes turned round."""
    given = list(at) if np.iterable(at) else []
    if values.ndim == 1 and len(given) != 1:
        given = [given]
    axes = [finite_array(axis, "the list of positions") for axis in given]
    if [axis.shape for axis in axes] != [(count,) for count in values.shape]:
        raise InputError(
            f"the samples have shape {values.shape} but their positions number "
            f"{[axis.size for axis in axes]}: give one array per axis, with a position per sample"
        )
    for index, axis in enumerate(axes):
        if axis[0] > axis[-1]:
            axes[index], values = axis[::-1], np.flip(values, index)
        if len(wrong := np.flatnonzero(np.diff(axes[index]) <= 0)):
            raise InputError(
                f"the positions of the samples repeat or turn back at {'xyz'[index]} = "
                f"{axes[index][wrong[0]]:g}: sort them, and give each once"
            )
    return values, tuple(np.ascontiguousarray(axis) for axis in axes)
