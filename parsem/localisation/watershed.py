"""The watershed of a surface on pixels: which peak is reached from each by steepest ascent.

The regions are components of the graph of ascents, which lets them cross periodic sides.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.localisation.pixels import Pixels

_RIPPLE = 1e-6  # a peak that stands less than this share of its height above a pass is none
_TILT = 1e-8  # far above rounding, and far below a ripple

Pairs = tuple[tuple[slice, ...], tuple[slice, ...], Floats]


def watershed(pixels: Pixels, heights: Floats) -> tuple[Ints, Ints]:
    """Each pixel's region, or −1 where the height is not positive; and each region's top pixel."""
    heights = np.where(heights > 0, heights * _tent(pixels), np.nan)
    inside = np.flatnonzero(heights > 0)
    regions = np.full(heights.shape, -1, dtype=np.int32)
    if not len(inside):
        return regions, inside
    uphill = _ascents(pixels, heights)
    basins = np.unique(joined(uphill)[inside], return_inverse=True)[1]
    regions.flat[inside] = basins
    summits = inside[uphill[inside] == inside]
    summits = summits[np.argsort(regions.flat[summits])]
    sides, passes = _passes(pixels, heights, regions)
    while True:
        tops = heights.flat[summits]
        # A ripple drains over its highest pass. No two true peaks are joined through it.
        shallow = np.flatnonzero(passes > tops[sides[0]] * (1 - _RIPPLE))
        if not len(shallow):
            break
        ripples, highest = np.unique(sides[0, shallow], return_index=True)
        links = np.arange(len(summits))
        links[ripples] = sides[1, shallow[highest]]
        merged = joined(links)
        summits = summits[best_of_each(merged, tops)]
        basins, sides = merged[basins], merged[sides]
        apart = sides[0] != sides[1]
        sides, passes = sides[:, apart], passes[apart]
    regions.flat[inside] = basins
    return regions, summits


def joined(links: Ints) -> Ints:
    """Number the groups that arise when each item k is joined to links[k]."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    size = len(links)
    graph = csr_matrix((np.ones(size), links, np.arange(size + 1)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def best_of_each(groups: Ints, values: Floats) -> Ints:
    """For each group in turn, its item of greatest value."""
    order = np.argsort(-values, kind="stable")
    return np.asarray(order[np.unique(groups[order], return_index=True)[1]])


def _tent(pixels: Pixels) -> Floats:
    """Nearly 1. It lets a plateau drain to its middle, where rounding would make it all peaks."""
    distances = [abs(x - x[len(x) // 2]) / np.ptp(x) for x in pixels.centres]
    return np.asarray(1 - _TILT * sum(np.ix_(*distances)))


def _ascents(pixels: Pixels, heights: Floats) -> Ints:
    """The flat index of each pixel's steepest neighbour uphill, or its own if there is none."""
    index = np.arange(heights.size, dtype=np.int32).reshape(heights.shape)
    uphill, steepest = index.copy(), np.zeros(heights.shape)
    for here, there, distances in _neighbours(pixels):
        slopes = (heights[there] - heights[here]) / distances
        for start, end, rises in ((here, there, slopes), (there, here, -slopes)):
            steeper = rises > steepest[start]
            np.copyto(steepest[start], rises, where=steeper)
            np.copyto(uphill[start], index[end], where=steeper)
    return uphill.ravel()


def _passes(pixels: Pixels, heights: Floats, regions: Ints) -> tuple[Ints, Floats]:
    """[from, to] regions and the height of each step that comes near the top of "from".

    The highest come first.
    """
    tops = np.zeros(regions.max() + 2)
    np.maximum.at(tops, regions.ravel(), np.nan_to_num(heights).ravel())
    sides, passes = [], []
    for here, there, _ in _neighbours(pixels):
        border = regions[here] != regions[there]
        pair = np.stack([regions[here][border], regions[there][border]])
        level = np.minimum(heights[here][border], heights[there][border])
        for way in (pair, pair[::-1]):
            near = level > tops[way[0]] * (1 - _RIPPLE)
            sides.append(way[:, near])
            passes.append(level[near])
    levels = np.concatenate(passes)
    order = np.argsort(-levels, kind="stable")
    return np.concatenate(sides, axis=1)[:, order], levels[order]


def _neighbours(pixels: Pixels) -> Iterator[Pairs]:
    """Each pair of pixels that touch, once: as two views, and the distances between them."""
    dim = len(pixels.edges)
    for steps in itertools.product((-1, 0, 1), repeat=dim):
        if steps > (0,) * dim:
            runs = [_runs(step, wraps) for step, wraps in zip(steps, pixels.periodic, strict=True)]
            for choice in itertools.product(*runs):
                here, there = zip(*choice, strict=True)
                gaps = [
                    abs(step) * (widths[start] + widths[end]) / 2
                    for step, widths, (start, end) in zip(steps, pixels.widths, choice, strict=True)
                ]
                yield here, there, np.sqrt(sum(gap**2 for gap in np.ix_(*gaps)))


def _runs(step: int, wraps: bool) -> list[tuple[slice, slice]]:
    if step == 0:
        return [(slice(None), slice(None))]
    runs = [(slice(-1), slice(1, None)), (slice(-1, None), slice(1))][: 1 + wraps]
    return runs if step > 0 else [(end, start) for start, end in runs]
