"""Move a 1D grid's nodes into the layers."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.model.grid import Axis, Grid, with_axes
from parsem.model.layers import Layer

MESHES = ("uniform", "shishkin", "geometric")
_WIDEST = 0.125  # of the interval: a layer beyond it needs no nodes of its own
_DEEPEST = 40.0  # exp(−40) is below the last bit of a double


def layer_grid(
    grid: Grid,
    mesh: str,
    layers: Sequence[Layer],
    breaks: Sequence[float],
    *,
    keep_cells: bool,
    tol: float,
) -> Grid:
    """As many elements as `grid` has, if that leaves one for each layer and each stretch between.

    With `keep_cells`, or if the grid is not uniform, its cell boundaries stay as further nodes.
    Each layer is followed at least until it has fallen well below `tol`.
    """
    axis, (low, high) = grid.axes[0], grid.box[0]
    layers = [layer for layer in layers if layer.width < _WIDEST * (high - low)]
    if not layers and not len(breaks):
        return grid
    for layer in layers:
        _check_representable(layer, high - low)
    is_demanding = len(layers) > 1 or any(layer.has_tail for layer in layers)
    share = 0.8 if mesh == "geometric" and is_demanding else 0.5
    each = max(int(share * len(axis) / max(len(layers), 1)), 1)
    order = axis.max_degree + 1
    depth = min(max(_depth(mesh, order, len(axis), each), -1.2 * math.log(tol)), _DEEPEST)
    places = _distinct([low, *sorted([*breaks, *(layer.place for layer in layers)]), high])

    graded, stretches = [], []
    for start, end in itertools.pairwise(places):
        inside = [one for one in layers if start < one.place + one.direction * one.width / 2 < end]
        room = (end - start) * share / max(len(inside), 1)
        stretch = [start, end]
        for layer in inside:
            extent = min(layer.reach(depth), room)
            if mesh == "shishkin":
                distances = np.linspace(0, extent, each + 1)
            else:
                distances = _geometric(layer, each, room if layer.has_tail else extent, order)
            side = int(layer.direction < 0)
            graded.append(stretch[side] + layer.direction * distances)
            stretch[side] = graded[-1][-1]
        stretches.append(stretch)
    lengths = np.diff(stretches).ravel()
    spare = max(len(axis) - each * len(graded) - len(stretches), 0)
    counts = 1 + np.diff(np.round(spare * np.cumsum(lengths) / lengths.sum()), prepend=0)
    even = [np.linspace(a, b, int(n) + 1) for (a, b), n in zip(stretches, counts, strict=True)]
    nodes = np.unique(np.concatenate([*graded, *even]))
    if keep_cells or np.ptp(axis.widths) > 1e-6 * axis.widths.max():
        nodes = _merged(grid.cell_nodes[0], nodes)
    degrees = axis.degrees
    if len(nodes) != len(axis.nodes):
        degrees = degrees[np.searchsorted(axis.nodes, nodes[:-1], "right") - 1]
    return with_axes(grid, [Axis(nodes, degrees)])


def _depth(mesh: str, order: int, elements: int, each: int) -> float:
    """A layer is followed until it has fallen by exp(−depth), below the error made inside it."""
    if mesh == "shishkin":
        return order * math.log(max(elements, 2))
    # Interpolating exp(−d) on a step h errs by about (h/4)^order / order!.
    depth = 3 + math.lgamma(order + 1) + order * math.log(4 * each / order)
    return max(depth, 1.6 * min(order, 6), order)


def _geometric(layer: Layer, count: int, extent: float, order: int) -> Floats:
    """Distances up to `extent`, whose steps grow by a constant factor."""
    scale = layer.width * (min(order / 2, 2) if layer.has_tail else order / 2)
    return scale * np.expm1(np.linspace(0, math.log1p(extent / scale), count + 1))


def _distinct(places: Sequence[float]) -> list[float]:
    apart = 1e-13 * (places[-1] - places[0])
    inner = [
        x for before, x in itertools.pairwise(places) if min(x - before, places[-1] - x) > apart
    ]
    return [places[0], *inner, places[-1]]


def _merged(kept: Floats, added: Floats) -> Floats:
    """Both lists, without those of `added` that would leave a sliver beside one that is kept."""
    steps = np.diff(added)
    local = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    after = np.searchsorted(kept, added).clip(1, len(kept) - 1)
    gaps = np.minimum(kept[after] - added, added - kept[after - 1])
    return np.union1d(kept, added[gaps > 1e-3 * local])


def _check_representable(layer: Layer, length: float) -> None:
    if layer.width < max(16 * np.spacing(abs(layer.place)), 1e-30 * length):
        cure = ", or shift x so that the layer lies at 0" if layer.place else ""
        raise InputError(
            f"the layer at x = {layer.place:g}, {layer.width:.1e} wide, is too thin to place nodes "
            f"in; raise epsilon{cure}"
        )
