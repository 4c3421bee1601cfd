"""Refine the grid until every eigenvalue's estimated error is within a tolerance."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsem.arrays import Floats
from parsem.model.grid import Grid, with_axes
from parsem.model.operator import Operator, altered
from parsem.model.refinement import cut, evenly_cut, size
from parsem.results.estimate import Estimate, estimate
from parsem.results.modes import Modes
from parsem.results.tails import symptoms, with_defects
from parsem.studies import doubts, eigenproblem
from parsem.studies.accuracy import is_coarse, reordered
from parsem.studies.methods import method_grid
from parsem.studies.rounds import Refiner, Rounds, corners_of, first_grid, hp_refiner
from parsem.studies.settings import Settings
from parsem.studies.wanted import Wanted

_AIM = 0.7  # of the tolerance, for the methods of one degree
_NEAR_ZERO = 0.01  # of the spread
_ORDERS = {"p1": 2, "fd": 2, "hermite": 6}


@dataclass(frozen=True, eq=False)
class _Round:
    """One solve.

    Attributes:
        modes: those that are judged: the answer, or its neighbours if it is an empty interval.
        goals: the errors to aim at.
        allowed: the errors that meet the tolerance.
    """

    answer: Modes
    modes: Modes
    found: Estimate
    goals: Floats
    allowed: Floats

    @property
    def excesses(self) -> Floats:
        """By how much each error exceeds its goal, or what rounding leaves of that."""
        return np.asarray(self.modes.errors / np.maximum(self.goals, 2 * self.found.floor))


def modes_to_tolerance(operator: Operator, wanted: Wanted, tol: float, settings: Settings) -> Modes:
    """Raises ToleranceError, with the best modes, if it cannot be done. Collective."""
    rounds: Rounds[Modes] = Rounds(settings.comm, tol)
    method_grid(operator.grid, settings.method)
    grid = _with_room(first_grid(operator, rounds.tol), operator, wanted, 1)
    # The other methods have one degree, and borrow the spectral method's graded nodes.
    last = _converged(operator, grid, wanted, replace(settings, method="spectral"), rounds)
    if settings.method != "spectral":
        rounds.restart()
        grid = _with_room(method_grid(last.modes.grid, settings.method), operator, wanted, 2)
        last = _converged(operator, grid, wanted, settings, rounds)

    modes, errors = last.answer, np.asarray(last.modes.errors)
    is_met = bool(np.all(errors <= last.allowed))
    with rounds.watch.phase("estimate"):
        if len(modes):
            doubts.warn_of_walls(modes, last.found.parts.floor)
        if not is_met:
            doubts.warn_of_quadrature(last.modes, last.found)
    modes = rounds.recorded(modes)
    if not is_met:
        if not rounds.obstacle and np.any(last.found.algebra > 10 * last.found.rounding):
            rounds.obstacle = "the eigensolver stops too early (tighten -eps_tol)"
        raise rounds.failure(modes, rounds.tol * (errors / last.allowed).max())
    return modes


def _converged(
    operator: Operator, grid: Grid, wanted: Wanted, settings: Settings, rounds: Rounds[Modes]
) -> _Round:
    settings = replace(settings, spaces=None)

    def solve(grid: Grid, previous: Modes | None = None) -> _Round:
        problem = altered(operator, grid=grid)
        answer = modes = rounds.timed(eigenproblem.eigenmodes(problem, wanted, settings, previous))
        if wanted.interval is not None and not len(answer):
            near = Wanted(2, wanted.interval[1])
            modes = rounds.timed(eigenproblem.eigenmodes(problem, near, settings))
        with rounds.watch.phase("estimate"):
            result = _judged(modes, rounds.tol, settings.method)
        if not len(answer):
            result = replace(result, answer=replace(answer, errors=np.empty(0)))
        rounds.add(result.answer, result.excesses.max())
        return result

    best = last = solve(grid)
    while last.excesses.max() > 1:
        with rounds.watch.phase("estimate"):
            finer = _refiner(last, settings.method)
        if not (after := rounds.next(last.modes.grid, finer, partial(solve, previous=last.answer))):
            break
        last = after
        best = last if rounds.best is last.answer else best
    return best


def _judged(modes: Modes, tol: float, method: str) -> _Round:
    found, values = estimate(modes), modes.values
    errors = reordered(values, found.errors)
    unit, spread = found.parts.unit, np.ptp(values)
    if spread < unit:
        # One eigenvalue, or one cluster: its own energies are the only measure.
        spread = found.heights.max()
    is_near_zero = abs(values) < _NEAR_ZERO * spread
    goals = allowed = tol * np.where(is_near_zero, spread, abs(values))
    if method == "spectral":
        # The extra digits come cheaply, and whether λ is near zero then seldom matters.
        goals = np.minimum(allowed, tol * np.maximum(abs(values), unit / 10))
    goals = np.where(is_coarse(found, values), np.minimum(goals, errors / 10), goals)
    modes = replace(modes, errors=errors)
    return _Round(modes, modes, found, goals, allowed)


def _refiner(last: _Round, method: str) -> Refiner:
    modes, found = last.modes, last.found
    if method != "spectral":
        parts = (last.excesses.max() / _AIM) ** (1 / _ORDERS[method])
        return partial(evenly_cut, modes.grid, parts)
    block = modes._block
    budgets = np.maximum(last.goals, 2 * found.floor) - found.floor
    own = (np.asarray(modes.errors) - found.floor) / budgets
    defects = sum(found.defects.values(), np.zeros((len(modes), len(block)))) / budgets[:, None]
    signs = symptoms(block, modes._coefficients, 1 / budgets)
    signs = with_defects(block, signs, own, 2 * defects)
    return hp_refiner(modes.problem, signs, corners_of(modes.problem))


def _with_room(grid: Grid, operator: Operator, wanted: Wanted, margin: int) -> Grid:
    """Cut the elements until there are a few unknowns for each mode."""
    kept = 1.0 if operator.domain is None else float(operator.domain.mean())
    needed = margin * 2.0**grid.dim * (wanted.count + 4) / kept
    parts = math.ceil((needed / size(grid)) ** (1 / grid.dim))
    return grid if parts < 2 else with_axes(grid, [cut(axis, parts) for axis in grid.axes])
