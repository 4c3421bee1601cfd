"""Where a function of position is not smooth: its jumps, kinks and singularities along an axis.

A formula tells where its branches meet. Any other function is searched by its differences.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Bools, Floats, Ints
from parsem.model.coefficients import Coefficient, Function, on_cells, probed
from parsem.model.formula import Formula
from parsem.model.grid import Grid
from parsem.model.samples import Samples

_SAMPLES = {1: 8193, 2: 1025, 3: 257}  # along each line
_LINES = {1: 1, 2: 24, 3: 8}  # across each other axis
_MOST = 4096  # breaks; a function with more is noise to any grid
_SAME = 1e-13  # of the largest coordinate

Points = Callable[[Floats, Ints], list[Floats]]


@dataclass(frozen=True, eq=False)
class Breaks:
    """Ascending places inside the box, along one axis.

    Attributes:
        jumps: where the function jumps or is unbounded, and not merely kinked.
        aligned: where the break is a point in 1D, or else lies at right angles to the axis, so that
            a node can be put on it.
    """

    places: Floats
    jumps: Bools
    aligned: Bools


def find_breaks(coefficient: Coefficient, grid: Grid, axis: int = 0) -> Breaks:
    """The breaks that some lines along `axis` cross. Coefficients by cell have none."""
    none = Breaks(np.empty(0), np.empty(0, dtype=bool), np.empty(0, dtype=bool))
    if not callable(coefficient) or isinstance(coefficient, Samples):
        return none
    low, high = grid.box[axis]
    points, count = _lines(grid, axis)
    samples = np.linspace(low, high, _SAMPLES[grid.dim])
    reach = max(abs(low), abs(high))
    samples[[0, -1]] += 4 * _SAME * reach * np.array([1, -1])
    if isinstance(coefficient, Formula):
        places, lines = _by_switches(coefficient, points, samples, count)
    else:
        places, lines = _by_differences(coefficient, points, samples, count)
    if not 0 < len(places) <= _MOST * count:
        return none

    # Across a kink the difference shrinks with the step; across a jump or a pole it does not.
    steps = reach * np.array([-1e-9, -_SAME, _SAME, 1e-9])
    near = probed(coefficient, points(np.clip(places[:, None] + steps, low, high), lines[:, None]))
    size = np.nanmax(abs(probed(coefficient, points(samples[::8], lines[:1, None]))), initial=0)
    change = np.maximum(abs(near[:, 2] - near[:, 1]), abs(near[:, 1] - near[:, 0]) / 10)
    jumps = change > 1e-6 * np.maximum(size, abs(near[:, 0]))

    order = np.argsort(places, kind="stable")
    places, lines, jumps = places[order], lines[order], jumps[order]
    slack = reach * (_SAME if isinstance(coefficient, Formula) else 1e-9)
    firsts = np.flatnonzero(np.diff(places, prepend=-np.inf) > slack)
    on_two_lines = np.minimum.reduceat(lines, firsts) < np.maximum.reduceat(lines, firsts)
    places = places[firsts]
    short = np.round(places, 11 - int(np.ceil(np.log10(reach)))) + 0.0
    places = np.where(abs(short - places) < 1e-15 * reach, short, places)
    return Breaks(places, np.logical_or.reduceat(jumps, firsts), on_two_lines | (count == 1))


def jumps_and_kinks(coefficient: Coefficient, grid: Grid) -> tuple[Floats, Floats]:
    """Their places in a 1D coefficient of any kind. A pole counts as a jump."""
    if isinstance(coefficient, float):
        return np.empty(0), np.empty(0)
    if callable(coefficient):
        breaks = find_breaks(coefficient, grid)
        return breaks.places[breaks.jumps], breaks.places[~breaks.jumps]
    values = on_cells(coefficient, grid, [np.arange(grid.cells[0])])
    return grid.cell_nodes[0][1:-1][np.diff(values) != 0], np.empty(0)


def _lines(grid: Grid, axis: int) -> tuple[Points, int]:
    """Lines along an axis, placed so as to avoid any symmetry: their points, and their number."""
    count = _LINES[grid.dim]
    others = [a for a in range(grid.dim) if a != axis]
    crossings = np.indices([count] * len(others)).reshape(len(others), count ** len(others))
    fixed = {
        a: grid.box[a][0] + np.ptp(grid.box[a]) * (index + 0.381966 + 0.1 * a) / count
        for a, index in zip(others, crossings, strict=True)
    }

    def points(places: Floats, lines: Ints) -> list[Floats]:
        return [places if a == axis else fixed[a][lines] for a in range(grid.dim)]

    return points, count ** len(others)


def _by_switches(
    formula: Formula, points: Points, samples: Floats, count: int
) -> tuple[Floats, Ints]:
    def signs(places: Floats, lines: Ints) -> Bools:
        return np.array([switch > 0 for switch in formula._switches(*points(places, lines))])

    places, lines = np.empty(0), np.empty(0, dtype=np.int64)
    # A thin barrier, abs(x − c) < ε, shows only once c is among the samples.
    for _ in range(3):
        table = signs(np.union1d(samples, places)[None], np.arange(count)[:, None])
        if not table.size:
            break
        switch, crossing, step = np.nonzero(np.diff(table, axis=2))
        if len(step) == len(places) or len(step) > _MOST * count:
            break
        low, high = (np.union1d(samples, places)[step + side] for side in (0, 1))
        lines, before, each = crossing, table[switch, crossing, step], np.arange(len(step))
        for _ in range(13):
            trials = np.linspace(low, high, 17, axis=1)
            passed = signs(trials, lines[:, None])[switch, each] != before[:, None]
            first = np.maximum(passed.argmax(axis=1), 1)
            low, high = trials[each, first - 1], trials[each, first]
        places = high
    return places, lines


def _by_differences(
    function: Function, points: Points, samples: Floats, count: int
) -> tuple[Floats, Ints]:
    """Zoom in on each peak of the fourth differences; those of a smooth function fade at once."""
    values = probed(function, points(samples[None], np.arange(count)[:, None]))
    rough = np.pad(np.nan_to_num(abs(np.diff(values, 4))), [(0, 0), (7, 7)])
    window = np.lib.stride_tricks.sliding_window_view(rough, 11, axis=1)
    lines, steps = np.nonzero(
        (window.argmax(axis=2) == 5)
        & (window[..., 5] > 8 * np.minimum(window[..., 0], window[..., -1]))
        & (window[..., 5] > 1e-11 * np.nanmax(abs(values), initial=0))
    )
    if not 0 < len(steps) <= _MOST * count:
        return np.empty(0), lines[:0]
    places, each = samples[steps], np.arange(len(steps))
    noise = 1e-14 * np.nanmedian(abs(values)) + 1e-14 * np.nan_to_num(abs(values[lines, steps]))
    step, last_seen = samples[2] - samples[1], np.full(len(steps), np.inf)
    is_seen = np.ones(len(steps), dtype=bool)
    while is_seen.any() and step > 1e-17 * abs(samples).max():
        step /= 4
        trials = np.clip(places[:, None] + step * np.arange(-14, 15), samples[0], samples[-1])
        rough = np.nan_to_num(abs(np.diff(probed(function, points(trials, lines[:, None])), 4)))
        is_seen &= rough.max(axis=1) > noise
        places = np.where(is_seen, trials[each, rough.argmax(axis=1) + 2], places)
        last_seen[is_seen] = step
    length = samples[-1] - samples[0]
    is_inside = np.minimum(places - samples[0], samples[-1] - places) > 1e-6 * length
    found = is_inside & (last_seen < 1e-8 * length)
    return places[found], lines[found]
