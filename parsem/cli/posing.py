"""From flags to a problem, and to its grid."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from parsem.cli import console
from parsem.cli.arguments import Arguments, naming
from parsem.cli.coefficients import coefficients_from, is_file
from parsem.cli.flags import AXES
from parsem.cli.walls import boundary_from
from parsem.errors import InputError
from parsem.model.grid import Grid
from parsem.model.operator import Operator
from parsem.model.samples import Samples
from parsem.parallel.collective import together
from parsem.parallel.petsc import MPI

Posed = TypeVar("Posed", bound=Operator)


def pose(arguments: Arguments, kind: type[Posed]) -> tuple[Posed, Any]:
    """The problem, of the class `kind`, and its right-hand side. Collective."""
    with together(MPI.COMM_WORLD):
        given = coefficients_from(arguments)
        grid, f = _grid(arguments, given), given.pop("f", 1.0)
        problem = kind(grid, boundary=boundary_from(arguments), **given)
    has_data = any(getattr(wall, "g0", 0.0) != 0.0 for wall in problem.boundary.values())
    if has_data and "f" not in arguments.command.flags:
        console.warn(f"-g0 was not used: the walls of {arguments.command.name} have g0 = 0")
    return problem, f


def _grid(arguments: Arguments, coefficients: Mapping[str, Any]) -> Grid:
    """Files among the coefficients supply the cells, or the box, that no flag gives."""
    dim = arguments.dim
    for flag in arguments.own:
        stem, _, suffix = flag.partition("_")
        if stem in ("nodes", "degree", "bc", "h0", "g0") and suffix[:1] in AXES[dim:]:
            raise InputError(f"-{flag} does not apply in {dim}D, which has no {suffix[0]}; omit it")
    arrays = {name: c for name, c in coefficients.items() if isinstance(c, np.ndarray)}
    placed = [c.box for c in coefficients.values() if isinstance(c, Samples) and c.box]
    ends = arguments.numbers("box")
    if ends and len(ends) not in (2, 2 * dim):
        each = f", or {2 * dim} numbers: a pair for each axis" if dim > 1 else ""
        raise InputError(
            f"-box has {len(ends)} number{'s' * (len(ends) > 1)} in {dim}D; give LOW,HIGH{each}"
        )
    grid = Grid(
        np.reshape(ends, (-1, 2)) if ends else next(iter(placed), None),
        arguments.wholes("cells") or next((c.shape for c in arrays.values()), None),
        _degrees(arguments, dim),
        nodes={axis: _nodes(arguments, f"nodes_{axis}") for axis in AXES[:dim]},
        split=arguments.whole("split") or 1,
        dim=dim,
    )
    _warn_of_overridden(arguments, dim)
    for name, values in arrays.items():
        if values.shape != grid.cells:
            raise InputError(_mismatch(arguments, name, values.shape, grid))
    return grid


def _warn_of_overridden(arguments: Arguments, dim: int) -> None:
    for flag, stem in (("box", "nodes"), ("cells", "nodes"), ("degree", "degree")):
        specific = [f"{stem}_{axis}" for axis in AXES[:dim]]
        if flag in arguments and all(name in arguments for name in specific):
            console.warn(f"-{flag} was not used: it gives way to -{', -'.join(specific)}")
    method = (arguments.text("method") or "").strip().lower()
    for flag in ("degree", "degree_x"):
        if flag in arguments and method in ("p1", "hermite", "fd"):
            console.warn(f"-{flag} was not used: -method {method} has a degree of its own")


def _nodes(arguments: Arguments, flag: str) -> Any:
    text = arguments.text(flag)
    if text is None or not is_file(text, arguments.constants):
        return arguments.numbers(flag)
    from parsem.readers.files import read_array

    with naming(flag):
        return read_array(text, dim=1)


def _degrees(arguments: Arguments, dim: int) -> list[Any]:
    degrees = arguments.wholes("degree") or [Grid(cells=1, dim=dim).axes[0].max_degree]
    if len(degrees) not in (1, dim):
        raise InputError(
            f"-degree has {len(degrees)} entries in {dim}D; give one for all axes or one for each, "
            "or use -degree_x for a degree per element"
        )
    by_axis = zip(AXES, degrees * (dim // len(degrees)), strict=False)
    return [arguments.wholes(f"degree_{axis}") or degree for axis, degree in by_axis]


def _mismatch(arguments: Arguments, name: str, shape: tuple[int, ...], grid: Grid) -> str:
    cure = "give one value per cell, and use -split for finer elements"
    if shape == grid.cells[::-1]:
        cure = "a row of a table is one x, so transpose it, or swap the cells"
    elif name != "domain" and math.prod(shape) > math.prod(grid.cells):
        cure = f"omit -cells, or add -{name}_samples if it samples a smooth function"
    held, cells = (" × ".join(map(str, counts)) for counts in (shape, grid.cells))
    return (
        f"-{name} {arguments.text(name)}: it holds {held} values, "
        f"but the grid has {cells} cells; {cure}"
    )
