"""What all refinement toward a tolerance shares: where it starts, when it gives up, its record."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from parsem.errors import InputError, SolverError, ToleranceError
from parsem.model.boundary import Dirichlet, side_name
from parsem.model.breaks import find_breaks
from parsem.model.checks import checked_tolerance
from parsem.model.coefficients import Coefficient
from parsem.model.grid import Axis, Grid, with_axes, with_fewer_cells
from parsem.model.operator import Operator
from parsem.model.refinement import (
    LEAST_DEGREE,
    Corners,
    Symptoms,
    refined,
    size,
    with_nodes_on_breaks,
)
from parsem.parallel.petsc import Comm
from parsem.parallel.phases import Stopwatch, progress_log
from parsem.results.field import Solution
from parsem.results.modes import Modes

Result = TypeVar("Result", Modes, Solution)
Answer = TypeVar("Answer")
# From the most by which the unknowns may multiply to the next grid.
Refiner: TypeAlias = Callable[[float], Grid]

_MOST_ROUNDS = 60
_GROWTHS = (12.0, 4.0, 1.6)  # of the unknowns in one round; the later ones where memory is short
_FIRST_CELLS = 4
_SMALL = 20_000  # unknowns; rounds below it cost too little to be judged
_HOPELESS = 1e8  # unknowns


def _has_curves(grid: Grid, coefficients: Sequence[Coefficient]) -> bool:
    """Whether a jump crosses the elements of every grid, so that a high degree is wasted."""
    found = [find_breaks(c, grid, a) for c in coefficients for a in range(grid.dim)]
    return any((breaks.jumps & ~breaks.aligned).any() for breaks in found)


def corners_of(operator: Operator) -> Corners:
    """What the domain and the coefficients' jumps tell of singularities."""
    grid = operator.grid

    def has_jumps(coefficient: Coefficient) -> bool:
        if isinstance(coefficient, np.ndarray):
            return sum(bool(np.diff(coefficient, axis=a).any()) for a in range(grid.dim)) > 1
        if not callable(coefficient):
            return not isinstance(coefficient, float)
        breaks = [find_breaks(coefficient, grid, a) for a in range(grid.dim)]
        return sum(bool((b.jumps & b.aligned).any()) for b in breaks) > 1

    if grid.dim > 1 and (operator.domain is not None or has_jumps(operator.diffusion)):
        return "sharp"
    if grid.dim > 1 and (has_jumps(operator.potential) or has_jumps(operator.weight)):
        return "mild"
    return "none"


def hp_refiner(operator: Operator, signs: Sequence[Symptoms], corners: Corners) -> Refiner:
    """Refine the operator's grid where the symptoms say."""
    low, high = (
        [isinstance(operator.boundary[side_name(a, side)], Dirichlet) for a in range(len(signs))]
        for side in (0, 1)
    )
    fixed_ends = list(zip(low, high, strict=True))
    return partial(refined, operator.grid, signs, fixed_ends, corners=corners)


def _is_same(first: Grid, second: Grid) -> bool:
    """Whether two grids have the same elements."""
    return all(
        np.array_equal(a.nodes, b.nodes) and np.array_equal(a.degrees, b.degrees)
        for a, b in zip(first.axes, second.axes, strict=True)
    )


class Rounds(Generic[Result]):
    """The solves so far, and the best of them.

    Attributes:
        obstacle: why refinement ended short of the tolerance, once it has.
    """

    best: Result

    def __init__(self, comm: Comm, tol: float) -> None:
        self.tol, self.obstacle = checked_tolerance(tol), ""
        self.watch, self._comm = Stopwatch(comm), comm
        self._has_curves = False
        self._history: list[tuple[float, float]] = []
        self._seconds: defaultdict[str, float] = defaultdict(float)

    def first_grid(self, operator: Operator, *others: Coefficient) -> Grid:
        """The user's grid with nodes on the coefficients' breaks, and a degree that shows symptoms.

        Cells that nobody chose and nothing lives on give way to a few large ones.
        """
        grid = operator.grid
        coefficients = [operator.potential, operator.diffusion, operator.weight, *others]
        if grid.dim > 1:
            self._has_curves = _has_curves(grid, coefficients)
            by_cell = any(not (isinstance(c, float) or callable(c)) for c in coefficients)
            if not (by_cell or self._has_curves) and operator.domain is None:
                digits = min(round(-math.log10(self.tol)), 12)
                grid = with_fewer_cells(grid, _FIRST_CELLS, 4 + digits if grid.dim == 2 else 0)
            walls = operator.boundary.values()
            coefficients += [getattr(wall, datum, 0.0) for wall in walls for datum in ("h0", "g0")]
        axes = with_nodes_on_breaks(grid, coefficients).axes
        return with_axes(grid, [Axis(a.nodes, np.maximum(a.degrees, LEAST_DEGREE)) for a in axes])

    def timed(self, result: Result) -> Result:
        """Add a solve's seconds to the record."""
        for phase, spent in result.report.seconds.items():
            self._seconds[phase] += spent
        return result

    def add(self, result: Result, excess: float) -> None:
        """Enter a round, whose error is `excess` times what is allowed."""
        # An early estimate can be too hopeful, so of two near equals the later is the better.
        if not self._history or excess < 1.2 * min(e for _, e in self._history):
            self.best = result
        self._history.append((size(result.grid), excess))
        if self._comm.rank == 0:
            message = "round %d: %d unknowns, the error is %.2g times the tolerance"
            progress_log.info(message, len(self._history), result.report.unknowns, excess)

    def restart(self) -> None:
        """Judge the coming rounds by themselves."""
        self._history = [(unknowns, math.inf) for unknowns, _ in self._history]

    def next(self, grid: Grid, finer: Refiner, solve: Callable[[Grid], Answer]) -> Answer | None:
        """Solve on finer(growth) with the largest growth that fits; or note why not, and stop."""
        self.obstacle = self._stagnation()
        tried = grid
        for growth in () if self.obstacle else _GROWTHS:
            tried, last = finer(growth), tried
            if _is_same(tried, grid):
                self.obstacle = self.obstacle or "thinner elements would lose more to rounding"
            elif not _is_same(tried, last):
                try:
                    answer = solve(tried)
                except (InputError, SolverError) as error:
                    self.obstacle = f"the next grid cannot be solved ({error})"
                    if isinstance(error, SolverError):
                        break
                else:
                    self.obstacle = ""
                    return answer
        return None

    def recorded(self, result: Result) -> Result:
        """The result, with a report that covers all rounds. Collective."""
        own = self.watch.seconds()
        seconds = self._seconds.copy()
        seconds["estimate"] += own.get("estimate", 0.0)
        seconds["setup"] += max(own["total"] - own.get("estimate", 0.0) - seconds.pop("total"), 0)
        record = replace(
            result.report,
            seconds={**seconds, "total": sum(seconds.values())},
            solver={**result.report.solver, "rounds": len(self._history)},
        )
        return replace(result, report=record)

    def failure(self, best: Result, error: float) -> ToleranceError:
        """What to raise, with the best answer and its relative error."""
        obstacle = self.obstacle or "rounding allows no more"
        return ToleranceError(
            f"the tolerance {self.tol:g} was not met, since {obstacle}; the best answer has "
            f"an estimated relative error of {error:.1e}, so ask for no less than that",
            best,
        )

    def _stagnation(self) -> str:
        sizes, excesses = np.transpose([entry for entry in self._history if entry[1] < math.inf])
        if self._has_curves and sizes[-1] * excesses[-1] > _HOPELESS / 10:
            return "a coefficient jumps along a line that no grid can follow"
        patience = 8 if sizes[-1] < _SMALL else 3
        if len(self._history) >= _MOST_ROUNDS or _is_stuck(excesses.tolist(), patience):
            return "the error has stopped falling"
        if len(sizes) > 2 and sizes[-1] > max(_SMALL, 2 * sizes[-3]):
            # Even at a better order than of late, the grid would be beyond any machine.
            order = 1.3 * math.log(excesses[-3] / excesses[-1]) / math.log(sizes[-1] / sizes[-3])
            if order <= 0:
                return "the error has stopped falling"
            if math.log(excesses[-1]) > order * math.log(_HOPELESS / sizes[-1]):
                return "the error falls too slowly for any grid to get there"
        return ""


def _is_stuck(excesses: Sequence[float], patience: int) -> bool:
    return len(excesses) > patience and min(excesses[-patience:]) > min(excesses[:-patience]) / 1.5
