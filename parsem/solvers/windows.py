"""Eigenpairs by windows of energy, each counted by inertia and searched from a shift inside it.

This takes the place of SLEPc's slicing where that has no inertia to work with, and finds the
eigenvalues that no single shift resolves, such as those far above a very deep state.
"""

from dataclasses import dataclass

import numpy as np

from parsem.errors import SolverError
from parsem.solvers.inertia import count_below
from parsem.solvers.krylov import search
from parsem.solvers.packages import is_steered
from parsem.solvers.pencil import Pairs, Pencil, measured
from parsem.solvers.selection import MARGIN, between, disagreement, scales

FAR = 1e5  # a shift this many scales from an eigenvalue cannot tell it from its neighbours
_CUT = 0.4871  # not a half, where symmetric problems would have an eigenvalue
_MOST_AT_ONCE = 80


@dataclass(frozen=True)
class Window:
    """Two energies, and the number of eigenvalues below each."""

    low: float
    high: float
    before: int
    through: int

    def __len__(self) -> int:
        return max(self.through - self.before, 0)


def counted(pencil: Pencil, low: float, high: float) -> Window:
    """The window between two energies that are not eigenvalues."""
    return Window(max(low, pencil.bottom), high, *(count_below(pencil, e) for e in (low, high)))


def window_around(pencil: Pencil, centre: float, count: int) -> Window:
    """A window that holds the `count` eigenvalues nearest the centre, and few more."""
    short, reach = 0.0, np.e * float(scales(pencil, centre))
    while len(window := counted(pencil, centre - reach, centre + reach)) < count:
        short, reach = reach, 4 * reach
    while len(window) > count + 10:
        middle = short + _CUT * (reach - short)
        precision = MARGIN * scales(pencil, [window.low, window.high]).min()
        if reach - short < precision or not short < middle < reach:
            break
        if len(narrower := counted(pencil, centre - middle, centre + middle)) < count:
            short = middle
        else:
            reach, window = middle, narrower
    return window


def pairs_in(pencil: Pencil, window: Window) -> Pairs:
    """All pairs in the window, which is cut in two for as long as a search would be slow."""
    if not window:
        return measured(pencil, np.empty((0, pencil.space.owned)))
    low, high = window.low, window.high
    width = (high - low) / scales(pencil, [low, high, np.clip(0, low, high)]).min()
    if width < 100 * MARGIN:
        return _searched(pencil, window)
    cut = low + _CUT * (high - low)
    below = int(np.clip(count_below(pencil, cut), window.before, window.through))
    lower, upper = Window(low, cut, window.before, below), Window(cut, high, below, window.through)
    if len(window) <= _MOST_AT_ONCE and width < (FAR if lower and upper else 1):
        try:
            return _searched(pencil, window)
        except SolverError:
            if is_steered(pencil.prefix):
                raise
    return pairs_in(pencil, lower).joined(pairs_in(pencil, upper))


def completed(pencil: Pencil, window: Window, pairs: Pairs, shift: float) -> Pairs:
    """The window's pairs: those among `pairs`, and the rest by further searches."""
    while len(inside := between(pairs, window.low, window.high)) < len(window):
        more = search(pencil, shift, len(window) - len(inside), interior=True, known=pairs)
        if not len(between(more, window.low, window.high)):
            break
        pairs = pairs.joined(more)
    if len(inside) != len(window):
        raise disagreement(len(window), len(inside))
    return pairs.take(inside)


def search_near(pencil: Pencil, count: int, target: float) -> tuple[Pairs, float]:
    """Pairs near a target, and the shift; one too near an eigenvalue costs the others digits."""
    shift = target - max(1e-3 * np.sqrt(2) * pencil.forms.unit, 1e-12 * abs(target))
    pairs = search(pencil, shift, count, interior=True)
    distances = abs(pairs.values - shift)
    if distances.min() < 1e-4 * distances.max():
        candidates = target + distances.max() * np.linspace(-2e-3, 2e-3, 12)
        shift = candidates[abs(candidates[:, None] - pairs.values).min(axis=1).argmax()]
        pairs = search(pencil, shift, count, interior=True)
    return pairs, shift


def _searched(pencil: Pencil, window: Window) -> Pairs:
    middle = (window.low + window.high) / 2
    return completed(pencil, window, *search_near(pencil, len(window), middle))
