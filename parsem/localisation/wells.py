"""The wells of W = 1/u with their regions, and the well in which each mode sits."""

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.localisation.pixels import Pixels
from parsem.localisation.watershed import best_of_each, joined, watershed
from parsem.parallel.collective import together
from parsem.parallel.petsc import Comm
from parsem.results.field import Field
from parsem.results.modes import Modes

_ON_A_WALL = 1e-7  # of max u: where u is smaller, |ψ|/u is rounding over rounding


def find_wells(
    u: Field, pixels: Pixels, heights: Floats, comm: Comm
) -> tuple[Ints, Floats, Floats]:
    """The regions, and the place and value of the maximum of u in each, highest first."""
    found = None
    with together(comm):
        if comm.rank == 0:
            found = watershed(pixels, heights)
    regions, summits = comm.bcast(found)
    positions, peaks = pixels.climb(u, summits, 1e-6)
    if not len(peaks):
        return regions, positions, peaks
    # On a slanting ridge a pixel may top all its neighbours. The climb from it leaves its region.
    reached = regions[pixels.holding(positions)]
    is_same = (reached >= 0) & (abs(peaks[reached] - peaks) < 1e-8 * peaks)
    merged = joined(np.where(is_same, reached, np.arange(len(peaks))))
    kept = best_of_each(merged, peaks)
    order = _highest_first(peaks[kept], summits[kept])
    numbers = np.append(np.argsort(order)[merged], -1).astype(np.int32)
    return numbers[regions], positions[kept[order]], peaks[kept[order]]


def _highest_first(peaks: Floats, summits: Ints) -> Ints:
    """Peaks that are equal but for rounding keep the order of their pixels."""
    order = np.argsort(-peaks)
    levels = np.cumsum(-np.diff(peaks[order], prepend=np.inf) > 1e-10 * peaks[order])
    return order[np.lexsort((summits[order], levels))]


def paired(
    modes: Modes, u: Field, pixels: Pixels, heights: Floats, regions: Ints
) -> tuple[Ints, Floats, Floats]:
    """Each mode's well, its share of mass in that region, and the largest |ψ|/(u·max|ψ|)."""
    wells = np.full(len(modes), -1)
    shares, ratios = np.full((2, len(modes)), np.nan)
    if regions.max() < 0:
        return wells, shares, ratios
    weights = pixels.volumes() * pixels.values(pixels.problem.weight)
    floor = _ON_A_WALL * float(np.nanmax(heights))
    for k, mode in enumerate(modes):
        sizes = abs(mode.on_grid(*pixels.centres))
        masses = by_region(regions, np.nan_to_num(weights * sizes**2))
        masses /= masses.sum()
        wells[k] = np.argmax(masses[1:] > masses[1:].max() - 1e-6)
        shares[k] = masses[1 + wells[k]]

        def size(*x: Floats, mode: Field = mode) -> Floats:
            return np.asarray(abs(mode(*x)))

        def ratio(*x: Floats) -> Floats:
            return _over(size(*x), u(*x), floor)

        ratios[k] = pixels.highest(ratio, _over(sizes, heights, floor))
        ratios[k] /= pixels.highest(size, sizes)
    return wells, shares, ratios


def by_region(regions: Ints, values: Floats) -> Floats:
    """The sum outside all regions, and then in each."""
    return np.asarray(np.bincount(regions.ravel() + 1, values.ravel()), dtype=float)


def _over(sizes: Floats, heights: Floats, floor: float) -> Floats:
    return np.asarray(sizes / np.where(heights > floor, heights, np.nan))
