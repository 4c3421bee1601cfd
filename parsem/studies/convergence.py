"""Solve one problem on finer and finer grids, by one method or several, and observe the orders."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.differences import SCHEMES
from parsem.errors import InputError, ParsemWarning
from parsem.model.checks import whole_number
from parsem.model.convection import Convection
from parsem.model.grid import MAX_DEGREE, Axis, Grid, with_axes
from parsem.model.operator import altered
from parsem.model.refinement import cut
from parsem.results.field import Solution
from parsem.results.modes import Modes
from parsem.studies.methods import LOADS, method_grid

REFINEMENTS = ("h", "degree")
_BY_ACCURACY = ("fd", "p1", "hermite", "spectral")
_VARIANTS = {"fd": ("scheme", SCHEMES), "hermite": ("load", LOADS)}
_LEVELS = {1: 6, 2: 4, 3: 3}
_SAMPLES_PER_AXIS = {1: 100_003, 2: 701, 3: 83}  # primes, so that few points fall on nodes
_MOST_ELEMENTS = 1e8
_NOISE = 1e-13  # of the answer's size: errors below it show no order

Result = Modes | Solution


@dataclass(frozen=True)
class Run:
    """One line of the table.

    Attributes:
        degree: the highest of any element.
        error: the largest absolute one, of the solution or among the eigenvalues. None for the run
            that the others are compared with.
        order: k in error ~ h^k, or in error ~ degree^−k, since the run before; None if unknown.
        seconds: without the time of error estimates.
    """

    method: str
    elements: tuple[int, ...]
    degree: int
    unknowns: int
    error: float | None
    order: float | None
    seconds: float


def run_study(
    problem: Any,
    refine: str,
    levels: int | None,
    methods: Sequence[str],
    error_of: Callable[[Any], float] | None,
    keywords: Mapping[str, Any],
) -> tuple[tuple[Run, ...], Result]:
    """The runs, and the finest result of the most accurate method. Collective.

    `keywords` are those of the problem's `solve` if "f" is among them, else of `eigenmodes`.
    """
    if refine not in REFINEMENTS:
        raise InputError(f"a study refines in h or in degree, not in {refine!r}")
    if keywords.get("tol") is not None:
        raise InputError("a tolerance and a convergence study both choose the grid; drop one")
    grid = problem.grid
    levels = whole_number(_LEVELS[grid.dim] if levels is None else levels, "levels", least=2)
    choices = _choices(problem, methods, keywords)
    by_degree = {m: refine == "degree" and c["method"] == "spectral" for m, c in choices.items()}
    if refine == "degree" and not any(by_degree.values()):
        raise InputError("only the spectral method has a degree to raise; refine in h")
    for name, choice in choices.items():
        _check_size(method_grid(grid, choice["method"]), levels, by_degree[name])

    results = {
        name: list(_results(problem, levels, by_degree[name], choice))
        for name, choice in choices.items()
    }
    best = max(choices, key=lambda name: _BY_ACCURACY.index(choices[name]["method"]))
    finest = results[best][-1]
    points = _points([series[-1].grid for series in results.values()])
    reference = _sampled(finest, points)
    noise = _NOISE * _distance(reference, 0 * reference)
    runs: list[Run] = []
    for name, series in results.items():
        if error_of is not None:
            errors = changes = [error_of(result) for result in series]
        else:
            samples = [_sampled(result, points) for result in series]
            errors = [_distance(values, reference) for values in samples]
            # The reference's own error would bend the orders; differences of neighbours do not.
            changes = [*itertools.starmap(_distance, itertools.pairwise(samples)), 0.0]
        for level, result in enumerate(series):
            degree, order = _degree(result), None
            if level and min(changes[level - 1 : level + 1]) > noise:
                step = degree / _degree(series[level - 1]) if by_degree[name] else 2
                order = math.log(changes[level - 1] / changes[level], step)
            error = None if result is finest and error_of is None else float(errors[level])
            unknowns, phases = result.report.unknowns, result.report.seconds
            seconds = phases["total"] - phases.get("estimate", 0)
            runs.append(Run(name, result.grid.elements, degree, unknowns, error, order, seconds))
    return tuple(runs), finest


def _choices(
    problem: Any, methods: Sequence[str], keywords: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """The keywords of each method, named as in "p1", "fd:upwind" or "hermite:simpson"."""
    choices = {}
    for name in methods:
        method, _, variant = str(name).replace("hp", "spectral").partition(":")
        flag, known = _VARIANTS.get(method, ("", ()))
        has_variants = isinstance(problem, Convection) or (flag == "load" and "f" in keywords)
        if method not in _BY_ACCURACY or (variant and not (has_variants and variant in known)):
            raise InputError(
                f"there is no method {name!r} for this problem; use hp, p1, hermite or fd, with "
                "hermite:simpson for a load, or fd:upwind and the like for convection"
            )
        choices[name] = {**keywords, "method": method} | ({flag: variant} if variant else {})
    if not choices:
        raise InputError("the list of methods is empty; name at least one")
    for method, (flag, _) in _VARIANTS.items():
        if any(choice["method"] == method for choice in choices.values()):
            for choice in choices.values():
                if choice["method"] != method:
                    choice.pop(flag, None)
    return choices


def _check_size(grid: Grid, levels: int, by_degree: bool) -> None:
    if by_degree:
        top = max(axis.max_degree for axis in grid.axes) + 2 * (levels - 1)
        if top > MAX_DEGREE[grid.dim]:
            raise InputError(f"{levels} levels would reach the degree {top}; ask for fewer")
    elif grid.dim * (levels - 1) > math.log2(_MOST_ELEMENTS / math.prod(grid.elements)):
        raise InputError(
            f"{levels} levels would pass {_MOST_ELEMENTS:.0e} elements; ask for fewer, "
            "or start from fewer cells"
        )


def _results(
    problem: Any, levels: int, by_degree: bool, keywords: Mapping[str, Any]
) -> Iterator[Result]:
    grid = problem.grid
    for level in range(levels):
        if level:
            grid = with_axes(grid, [(_raised if by_degree else _halved)(a) for a in grid.axes])
        posed = altered(problem, grid=grid)
        with warnings.catch_warnings():
            if is_coarse := level < levels - 1:  # such grids are meant to be poor
                warnings.simplefilter("ignore", ParsemWarning)
            if "f" in keywords:
                result = posed.solve(**keywords)
            else:
                result = posed.eigenmodes(
                    **{**keywords, **({"estimate": False} if is_coarse else {})}
                )
        yield result


def _raised(axis: Axis) -> Axis:
    """By two, since a symmetric solution gains nothing from every other degree."""
    return Axis(axis.nodes, axis.degrees + 2)


def _halved(axis: Axis) -> Axis:
    halved = cut(axis, 2)
    if not np.all(halved.widths > 0):
        raise InputError("the thinnest element cannot be halved so often; ask for fewer levels")
    return halved


def _degree(result: Result) -> int:
    return max(axis.max_degree for axis in result.grid.axes)


def _points(grids: Sequence[Grid]) -> list[Floats]:
    """For each axis, several points in every element of each grid, as far as memory allows."""
    by_axis = []
    for axes in zip(*(grid.axes for grid in grids), strict=True):
        points = []
        for axis in axes:
            count = min(len(axis) * (2 * axis.max_degree + 2), _SAMPLES_PER_AXIS[grids[0].dim])
            places = np.linspace(0, len(axis), count + 1)
            points.append(np.interp(places, np.arange(len(axis) + 1), axis.nodes))
        by_axis.append(np.unique(np.concatenate(points)))
    return by_axis


def _sampled(result: Result, points: Sequence[Floats]) -> Floats:
    return result.values if isinstance(result, Modes) else result.on_grid(*points).ravel()


def _distance(first: Floats, second: Floats) -> float:
    """An interval may hold more eigenvalues on one grid; outside a domain, values are NaN."""
    common = min(len(first), len(second))
    return float(np.fmax.reduce(abs(first[:common] - second[:common]), initial=0.0))
