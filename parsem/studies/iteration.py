"""Any part of the spectrum on the iterative path: all eigenpairs from the lowest up to it."""

import math

import numpy as np

from parsem.errors import InputError
from parsem.model.grid import Grid, with_degree_at_most
from parsem.model.operator import Operator
from parsem.parallel.petsc import Scope
from parsem.solvers import block, inertia
from parsem.solvers.guide import candidates
from parsem.solvers.levels import Level, can_factorise, hierarchy
from parsem.solvers.pencil import Pairs, Pencil
from parsem.solvers.selection import Found, between, closest
from parsem.studies.planning import checked_plan
from parsem.studies.settings import Settings
from parsem.studies.wanted import Wanted

_UNKNOWNS_PER_MODE = 25  # that the coarse level needs, to be a guide
_EQUAL = 1e-9


def find_iteratively(
    operator: Operator, pencil: Pencil, wanted: Wanted, settings: Settings
) -> Found:
    """No count is made, so the answer is never marked complete."""
    if wanted.target == math.inf:
        raise InputError("the highest eigenvalues need a factorisation; use -solver direct")
    count, target = wanted.count, wanted.target
    with Scope() as scope:
        levels = hierarchy(scope, operator, pencil, _coarse_degree(pencil.space.block.grid, count))
        if wanted.interval is not None:
            low, high = wanted.interval
            slack = _EQUAL * np.maximum(
                [abs(max(low, pencil.bottom)), abs(high)], pencil.forms.unit
            )
            pairs, summary = _beyond(operator, levels, settings, high + slack[1], 1)
            chosen = between(pairs, low - slack[0], high + slack[1])
        elif target is not None:
            pairs, summary = _beyond(operator, levels, settings, target, count)
            chosen = closest(pairs.values, count, target)
        else:
            pairs, summary = block.lowest(levels, count)
            return Found(pairs, None, False, summary)
    return Found(pairs.take(chosen), chosen + 1, False, summary)


def _coarse_degree(grid: Grid, count: int) -> int:
    """Degree 2, unless the elements are so few that it cannot show the modes."""
    degree, highest = 2, max(axis.max_degree for axis in grid.axes)
    while degree + 1 < highest:
        axes = with_degree_at_most(grid, degree).axes
        size = math.prod(float(axis.degrees.sum()) - 1 for axis in axes)
        if size >= _UNKNOWNS_PER_MODE * candidates(count + 10):
            break
        degree += 1
    return degree


def _beyond(
    operator: Operator, levels: list[Level], settings: Settings, energy: float, surplus: int
) -> tuple[Pairs, str]:
    """All pairs up to an energy, and `surplus` more."""
    size, coarse = levels[0].pencil.space.size, levels[min(len(levels) - 1, 1)].pencil
    below = inertia.count_below(coarse, energy) if levels[1:] and can_factorise(coarse) else 0
    count = below + below // 8 + surplus + 1
    while True:
        if (
            checked_plan(operator, Wanted(count), settings).solver != "iterative"
            or count > size / 8
        ):
            raise InputError(
                f"the iterative solver would have to find {count} or more of {size} modes on its "
                f"way up to {energy:g}; use -solver direct, or ask for a lower part of the spectrum"
            )
        pairs, summary = block.lowest(levels, count)
        if np.count_nonzero(pairs.values > energy) >= surplus:
            return pairs, summary
        count += count // 2 + surplus
