"""Choose among eigenvalues that are known, and say when two of them count as equal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.errors import SolverError
from parsem.solvers.pencil import Pairs, Pencil

MARGIN = 1.1e-6  # counts keep this relative distance from known eigenvalues
EQUAL = 1e-10  # eigenvalues that agree to this are copies of one another


@dataclass(frozen=True, eq=False)
class Found:
    """The pairs that were asked for.

    Attributes:
        indices: their places in the spectrum, from 1, where known.
        complete: whether a count has confirmed that none is missing.
        left_out: how many more eigenvalues would have served as well as the last one taken.
        recovered: how many of them the first search had missed.
    """

    pairs: Pairs
    indices: Ints | None
    complete: bool
    summary: str
    left_out: int = 0
    recovered: int = 0


def scales(pencil: Pencil, energies: Any) -> Floats:
    """What "relative" refers to. A large constant in the potential counts only for its rounding."""
    sizes, forms = np.abs(energies), pencil.forms
    heights = np.minimum(sizes, np.abs(np.subtract(energies, forms.floor)))
    return np.asarray(np.maximum(heights, np.maximum(1e-5 * sizes, forms.unit)))


def closest(values: Floats, count: int, target: float) -> Ints:
    """The places of the ascending values nearest the target; of two equally near, the lower."""
    target = min(max(target, values[0]), values[-1])
    distances = abs(values - target) * np.where(values < target, 1 - 1e-9, 1)
    below = np.sum(values[np.argsort(distances, kind="stable")[:count]] < target)
    first = min(int(np.searchsorted(values, target) - below), len(values) - count)
    return np.arange(first, first + count)


def between(pairs: Pairs, low: float, high: float) -> Ints:
    """The places of the pairs in a closed interval."""
    return np.flatnonzero((pairs.values >= low) & (pairs.values <= high))


def ties(pencil: Pencil, values: Floats, chosen: Ints) -> int:
    """How many values that were not chosen equal one that was."""
    ends = values[chosen[[0, -1]]]
    low, high = ends + 10 * EQUAL * scales(pencil, ends) * [-1, 1]
    return int(np.sum((values >= low) & (values <= high))) - len(chosen)


def disagreement(counted: int, found: int) -> SolverError:
    """The error for a count and a search that cannot be reconciled."""
    return SolverError(
        f"the inertia counts {counted} eigenvalues where the search finds {found}; tighten "
        "-eps_tol, or leave rounding less room: no very thin elements, no extreme contrasts"
    )
