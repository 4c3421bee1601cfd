"""From flags to a Problem: its grid, its coefficients and its walls."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from parsem.api.problem import Problem
from parsem.cli import console
from parsem.cli.arguments import Arguments, naming
from parsem.cli.flags import AXES, SIDES
from parsem.errors import InputError
from parsem.model.boundary import CUT, Condition, Dirichlet, Neumann, Periodic, Robin, side_name
from parsem.model.formula import Formula, split_list
from parsem.model.grid import Grid
from parsem.model.random_fields import RandomField, parse_random_field
from parsem.model.samples import Samples

COEFFICIENTS = ("potential", "diffusion", "weight", "f", "domain")
_OF_CONVECTION = ("epsilon", "b", "c")
_KINDS = ("dirichlet", "neumann", "robin", "periodic")
_SEED_STEP = 10**12  # between coefficients, so that each has its own stream


def pose(arguments: Arguments, dim: int) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the coefficients that were given, by flag; f is among those alone."""
    given = {
        name: value
        for name in COEFFICIENTS
        if (value := coefficient(arguments, name, dim)) is not None
    }
    if "seed" in arguments and not any(isinstance(c, RandomField) for c in given.values()):
        console.warn("-seed was not used: no coefficient is random")
    return Problem(
        grid_from(arguments, dim, given),
        boundary=boundary_from(arguments, dim),
        **{name: value for name, value in given.items() if name != "f"},
    ), given


def coefficient(arguments: Arguments, name: str, dim: int) -> Any:
    """A formula, a random field, cell values or samples; None if the flag was not given."""
    text, constants = arguments.text(name), arguments.constants
    stream = (*COEFFICIENTS, *_OF_CONVECTION).index(name)
    seed = (arguments.whole("seed", least=0) or 0) + stream * _SEED_STEP
    with naming(name):
        value = None if text is None else _formula_or_field(text, constants, seed)
    if text is not None and value is None:
        return _from_file(arguments, name, text, dim)
    for flag in (f"{name}_range", f"{name}_samples"):
        if flag in arguments:
            raise InputError(f"-{flag} says how to read a file; give one with -{name} FILE")
    return value


def files_read(arguments: Arguments) -> dict[str, str]:
    """The file that each flag of the problem names, if it names one."""
    names = (*COEFFICIENTS, *_OF_CONVECTION, *(f"nodes_{axis}" for axis in AXES))
    texts = {name: text for name in names if (text := arguments.text(name))}
    return {name: text for name, text in texts.items() if _is_file(text, arguments.constants)}


def grid_from(arguments: Arguments, dim: int, coefficients: Mapping[str, Any]) -> Grid:
    """The grid. Files among the coefficients supply the cells, or the box, that no flag gives."""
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


def boundary_from(arguments: Arguments, dim: int) -> dict[str, Condition]:
    """Each wall's condition. For -bc, -h0 and -g0 alike, the most specific flag wins."""
    used = set()

    def flag_for(stem: str, side: str) -> str:
        flags = (f"{stem}_{side}", f"{stem}_{side[0]}", stem)
        flag = next((flag for flag in flags if flag in arguments), stem)
        used.add(flag)
        return flag

    def data(side: str, *stems: str) -> dict[str, Formula]:
        found = {}
        for stem in stems:
            if text := arguments.text(flag := flag_for(stem, side)):
                with naming(flag):
                    found[stem] = Formula(text, arguments.constants)
        return found

    walls: dict[str, Condition] = {}
    sides = [side_name(axis, end) for axis in range(dim) for end in (0, 1)]
    for side in sides + [CUT] * ("domain" in arguments):
        kind = arguments.choice(flag_for("bc", side), _KINDS)
        if kind == "robin":
            walls[side] = Robin(**data(side, "h0", "g0"))
        elif kind == "neumann":
            walls[side] = Neumann(**data(side, "g0"))
        elif kind == "dirichlet" or (side == CUT and "bc_cut" not in arguments):
            walls[side] = Dirichlet(**data(side, "g0"))
        else:
            walls[side] = Periodic()
    for flag in arguments.own:
        stem, _, suffix = flag.partition("_")
        if stem in ("bc", "h0", "g0") and suffix in ("", *SIDES) and flag not in used:
            console.warn(f"-{flag} was not used: {_why_idle(stem, suffix, walls)}")
    return walls


def _warn_of_overridden(arguments: Arguments, dim: int) -> None:
    for flag, stem in (("box", "nodes"), ("cells", "nodes"), ("degree", "degree")):
        specific = [f"{stem}_{axis}" for axis in AXES[:dim]]
        if flag in arguments and all(name in arguments for name in specific):
            console.warn(f"-{flag} was not used: it gives way to -{', -'.join(specific)}")
    method = (arguments.text("method") or "").strip().lower()
    for flag in ("degree", "degree_x"):
        if flag in arguments and method in ("p1", "hermite", "fd"):
            console.warn(f"-{flag} was not used: -method {method} has a degree of its own")


def _why_idle(stem: str, suffix: str, walls: Mapping[str, Condition]) -> str:
    named = [wall for side, wall in walls.items() if side.startswith(suffix)]
    if not named:
        return "there is no -domain"
    if stem == "h0" and not any(isinstance(wall, Robin) for wall in named):
        return f"it is for Robin walls; add -bc{suffix and '_'}{suffix} robin"
    return "its walls are periodic, or have flags of their own"


def _formula_or_field(text: str, constants: Mapping[str, float], seed: int) -> Any:
    if _is_file(text, constants):
        return None
    return parse_random_field(text, constants, seed) or Formula(text, constants)


def _is_file(text: str, constants: Mapping[str, float]) -> bool:
    try:
        if parse_random_field(text, constants) or all(
            Formula(item, constants) for item in split_list(text)
        ):
            return False  # without loading the readers
    except InputError:
        pass
    from parsem.readers.files import looks_like_file

    return looks_like_file(text, constants)


def _from_file(arguments: Arguments, name: str, path: str, dim: int) -> Any:
    from parsem.readers import files

    value_range = arguments.numbers(f"{name}_range", 2)
    place = arguments.choice(f"{name}_samples", ("ends", "centres", "centers"))
    try:
        if name == "domain":
            return files.read_mask(path, dim=dim)
        if f"{name}_samples" in arguments:
            return files.read_samples(path, dim=dim, value_range=value_range, at=place)
        return files.read_array(path, dim=dim, value_range=value_range)
    except InputError as error:
        message = str(error)
        if name != "domain":  # the readers know the cure, but not its flag
            message = message.replace("smooth function", f"smooth function (-{name}_samples)")
            message = message.replace("stand for", f"stand for, with -{name}_range BLACK,WHITE")
        raise InputError(f"-{name} {message}") from error


def _nodes(arguments: Arguments, flag: str) -> Any:
    text = arguments.text(flag)
    if text is None or not _is_file(text, arguments.constants):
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
