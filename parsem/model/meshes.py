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
_DEEPEST = 36.0  # exp(−36) is the last bit of a double


def layer_grid(
    grid: Grid, mesh: str, layers: Sequence[Layer], breaks: Sequence[float], *, keep_cells: bool
) -> Grid:
    """As many elements as `grid` has, if that leaves one for each layer and each stretch between.

    With `keep_cells`, or if the grid is not uniform, its cell boundaries stay as further nodes.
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
    places = _distinct([low, *sorted([*breaks, *(layer.place for layer in layers)]), high])

    graded, stretches = [], []
    for start, end in itertools.pairwise(places):
        inside = [one for one in layers if start < one.place + one.direction * one.width / 2 < end]
        room = (end - start) * share / max(len(inside), 1)
        stretch = [start, end]
        for layer in inside:
            spacing = _shishkin if mesh == "shishkin" else _geometric
            distances = spacing(layer, each, room, axis)
            side = int(layer.direction < 0)
            graded.append(stretch[side] + layer.direction * distances)
            stretch[side] = graded[-1][-1]
        stretches.append(stretch)
    lengths = np.diff(stretches).ravel()
    spare = max(len(axis) - each * len(graded) - len(stretches), 0)
    counts = 1 + np.diff(np.round(spare * np.cumsum(lengths) / lengths.sum()), prepend=0)
    even = [np.linspace(*ends, int(n) + 1) for ends, n in zip(stretches, counts, strict=True)]
    nodes = np.unique(np.concatenate([*graded, *even]))
    if keep_cells or np.ptp(axis.widths) > 1e-6 * axis.widths.max():
        nodes = _merged(grid.cell_nodes[0], nodes)
    degrees = axis.degrees
    if len(nodes) != len(axis.nodes):
        degrees = degrees[np.searchsorted(axis.nodes, nodes[:-1], "right") - 1]
    return with_axes(grid, [Axis(nodes, degrees)])


def _shishkin(layer: Layer, count: int, room: float, axis: Axis) -> Floats:
    """Equal steps up to where the layer has fallen to N^−(p+1), for N elements of degree p."""
    depth = (axis.max_degree + 1) * math.log(max(len(axis), 2))
    return np.linspace(0, min(layer.reach(min(depth, _DEEPEST)), room), count + 1)


def _geometric(layer: Layer, count: int, room: float, axis: Axis) -> Floats:
    """Steps that grow by a constant factor, up to where the layer is below their own error."""
    order = axis.max_degree + 1
    if layer.has_tail:
        extent, scale = room, min(order / 2, 2) * layer.width
    else:
        # Interpolating exp(−d) on a step h errs by about (h/4)^order / order!.
        depth = 3 + math.lgamma(order + 1) + order * math.log(4 * count / order)
        depth = min(max(depth, 1.6 * min(order, 6), order), _DEEPEST + order / 4)
        extent = min(layer.reach(depth), room)
        scale = order / 2 * layer.width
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
            f"the layer at x = {layer.place:g} is {layer.width:.1e} wide, too thin for double "
            f"precision to place nodes in it; raise epsilon{cure}"
        )
