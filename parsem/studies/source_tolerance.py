"""Refine the grid until a source problem's solution is within a tolerance, in the L² norm.

Each round solves twice on the same elements, the second time at a higher degree. The distance
between the two sees all that a residual would miss: resonance, the reach of a corner's error,
Dirichlet data, and rounding.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsem.arrays import Floats
from parsem.elements import lobatto
from parsem.model.coefficients import Coefficient
from parsem.model.grid import Grid
from parsem.model.operator import Operator, altered
from parsem.model.refinement import enriched, evenly_cut, refined
from parsem.parallel.collective import total
from parsem.results.estimate import source_defects
from parsem.results.field import Field, Solution
from parsem.results.tails import symptoms, with_defects
from parsem.studies import accuracy, source
from parsem.studies.methods import check_load, method_grid
from parsem.studies.rounds import ROUNDING_WINS, Rounds, first_grid, fixed_ends
from parsem.studies.settings import Settings

# Solve on a grid with these settings, perhaps starting from an earlier solution.
Solve = Callable[[Grid, Settings, Solution | None], Solution]
# How much each element's quadrature moves a solution, relative to its size.
Defects = Callable[[Solution], Floats]

_SAFETY = 2.0
_AIM = 0.4  # of the tolerance
_ROUNDING = 3e-14
_ORDERS = {"p1": 2, "fd": 2, "hermite": 4}


@dataclass(frozen=True, eq=False)
class _Round:
    """The answer with its error; the less accurate of the two solves; the norm of the answer."""

    answer: Solution
    rough: Solution
    norm: float
    defects: Floats


def solution_to_tolerance(
    operator: Operator, f: Coefficient, tol: float, settings: Settings
) -> Solution:
    """Raises ToleranceError, with the best solution, if it cannot be done. Collective."""

    def solve(grid: Grid, settings: Settings, previous: Solution | None) -> Solution:
        return source.solve(altered(operator, grid=grid), f, settings, previous)

    def defects(solution: Solution) -> Floats:
        return sum(source_defects(solution).values(), np.zeros(len(solution._block)))

    check_load(settings.method, settings.load)
    ends = fixed_ends(operator.boundary, operator.grid.dim)
    return refine_solutions(solve, first_grid(operator, f), tol, settings, ends, defects)


def refine_solutions(
    solve: Solve,
    grid: Grid,
    tol: float,
    settings: Settings,
    ends: Sequence[tuple[bool, bool]] | None = None,
    defects: Defects | None = None,
) -> Solution:
    """Refine from a grid of degree 5 or more; `ends` tells which are Dirichlet walls."""
    rounds: Rounds[Solution] = Rounds(settings.comm, tol)
    method_grid(grid, settings.method)
    settings = replace(settings, spaces=None)
    spectral = replace(settings, method="spectral", load="gauss")

    def both(grid: Grid, settings: Settings, previous: Solution | None = None) -> _Round:
        rough = rounds.timed(solve(grid, settings, previous))
        is_spectral = settings.method == "spectral"
        finer = enriched(grid if is_spectral else method_grid(grid, settings.method))
        fine = rounds.timed(solve(finer, spectral, rough if is_spectral else None))
        with rounds.watch.phase("estimate"):
            norm = fine.l2_error(0.0) or 1.0
            missed = defects(fine) if defects else np.zeros(len(fine._block))
            error = _SAFETY * _distance(fine, rough) / norm + total(settings.comm, missed.sum())
        answer = replace(fine if is_spectral else rough, error=error + _ROUNDING)
        rounds.add(answer, (error + _ROUNDING) / goal)
        return _Round(answer, rough, norm, missed)

    goal = max(rounds.tol, 3 * _ROUNDING)
    # The other methods have one degree, and borrow the spectral method's graded nodes.
    for stage in [spectral] if settings.method == "spectral" else [spectral, settings]:
        rounds.restart()
        last: _Round | None = both(grid, stage)
        while last is not None and (excess := (last.answer.error or 0) / goal) > 1:
            grid = last.rough.grid
            if stage is spectral:
                with rounds.watch.phase("estimate"):
                    finer = _refiner(last, excess / _AIM, _AIM * goal, ends)
            else:
                finer = partial(evenly_cut, grid, (excess / 0.8) ** (1 / _ORDERS[stage.method]))
            last = rounds.next(grid, finer, partial(both, settings=stage, previous=last.answer))
        grid = rounds.best.grid

    best = rounds.recorded(rounds.best)
    if best.error is not None and best.error > rounds.tol:
        rounds.obstacle = rounds.obstacle or ROUNDING_WINS
        raise rounds.failure(accuracy.checked(best, settings) if defects else best, best.error)
    return best


def _distance(fine: Solution, rough: Solution) -> float:
    """The L² norm of the difference, on the same elements."""
    slots = [
        lobatto.slots(low.max_degree, high.max_degree)
        for low, high in zip(rough.grid.axes, fine.grid.axes, strict=True)
    ]
    difference = fine._coefficients.copy()
    difference[(slice(None), *np.ix_(*slots))] -= rough._coefficients
    return Field(fine._block, difference).l2_error(0.0)


def _refiner(
    last: _Round, excess: float, budget: float, ends: Sequence[tuple[bool, bool]] | None
) -> "partial[Grid]":
    """An element's error shows in place, as its L² part, and far away, as its energy does."""
    block = last.rough._block
    signs = symptoms(block, last.rough._coefficients[None] / last.norm, np.ones(1))
    energy = sum(s.errors.sum() for s in signs) or 1.0
    in_place = [
        s.errors * (_SAFETY * axis.widths / axis.degrees / budget) ** 2 / 8
        for s, axis in zip(signs, block.grid.axes, strict=True)
    ]
    far = max(excess**2 - 4 * sum(part.sum() for part in in_place), 0)
    signs = [
        replace(s, errors=part + s.errors / energy * far, rates=s.rates + 2)
        for s, part in zip(signs, in_place, strict=True)
    ]
    signs = with_defects(block, signs, np.array([excess**2]), (last.defects[None] / budget) ** 2)
    return partial(refined, block.grid, signs, ends)
