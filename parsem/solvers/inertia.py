"""Count the eigenvalues below an energy: the negative pivots of A − σB, by Sylvester's law."""

import numpy as np

from parsem.errors import InputError
from parsem.parallel.collective import largest
from parsem.parallel.petsc import Scope, has_package
from parsem.solvers.condensation import Condensation
from parsem.solvers.direct import configure, direct_choice
from parsem.solvers.packages import factor_inertia, growth, new_ksp
from parsem.solvers.pencil import Pencil, diagonal

_SAFE_GROWTH = 1e7


def count_below(
    pencil: Pencil, energy: float, *, pivoting: bool = False, safe_growth: float = _SAFE_GROWTH
) -> int:
    """The number of eigenvalues below `energy`, which should not all but equal one.

    `pivoting` is slower, and safer where it exists. It is resorted to beyond `safe_growth`.
    """
    negative, pivot_growth = attempt_count(pencil, energy, pivoting=pivoting)
    if pivot_growth > safe_growth and not pivoting and has_package("mumps"):
        return attempt_count(pencil, energy, pivoting=True)[0]
    return negative


def attempt_count(pencil: Pencil, energy: float, *, pivoting: bool = False) -> tuple[int, float]:
    """One factorisation's count, and the factor by which small pivots amplified its rounding."""
    if energy <= pencil.forms.floor or pencil.space.size == 0:
        return 0, 1.0
    prefix = pencil.prefix + "count_"
    choice = direct_choice(pencil, prefix, pivoting=pivoting)
    with pencil.watch.phase("count"), Scope() as scope:
        pencil.trim_heap()
        matrix = scope.own(pencil.shifted(energy))
        if choice.condenses:
            condensation = Condensation(scope, pencil)
            condensation.factorise(matrix, keep=False)
            negative, pivot_growth = condensation.negative, condensation.growth
        else:
            ksp = new_ksp(scope, matrix, prefix)
            configure(scope, ksp, choice, pencil)
            ksp.setFromOptions()
            ksp.setUp()
            negative, pivot_growth = factor_inertia(ksp.getPC()), growth(ksp.getPC())
    if negative is None:
        raise InputError(
            "the chosen factorisation gives no inertia; use Cholesky by MUMPS under the prefixes "
            "count_ and interface_, or turn the count off"
        )
    return negative, pivot_growth


def at_most_top(pencil: Pencil, energy: float, count: int) -> float:
    """The energy; or, if it lies above the whole spectrum, one just above the highest `count`."""
    # Each ratio of diagonal entries is a Rayleigh quotient, and so no higher than the top.
    low = largest(pencil.comm, diagonal(pencil.A) / diagonal(pencil.B))
    size = pencil.space.size
    if energy <= low or size == 0:
        return energy
    high, above = low, size
    while above:
        low, high, above_low = high, high + np.e * (high - pencil.bottom), above
        if high >= energy and count_below(pencil, energy) < size:
            return energy
        above = size - count_below(pencil, high)
    while above_low > count and high - low > 1e-9 * (high - pencil.bottom):
        middle = (low + high) / 2
        if above := size - count_below(pencil, middle):
            low, above_low = middle, above
        else:
            high = middle
    return float(min(high, energy))
