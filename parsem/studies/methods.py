"""From an operator and a method's name to its space and its forms."""

from parsem.discretisation.forms import Forms, operator_forms
from parsem.discretisation.space import Space, build_space
from parsem.elements.bases import Family
from parsem.errors import InputError
from parsem.model.grid import Grid, with_degree
from parsem.model.operator import Operator, altered
from parsem.studies.settings import Settings

_FIXED_DEGREES = {"p1": 1, "fd": 1, "hermite": 3}


def method_grid(grid: Grid, method: str) -> Grid:
    """The grid with the degree that the method has."""
    if method == "spectral":
        return grid
    if grid.dim > 1:
        raise InputError(
            f"the method {method} is for 1D; in {grid.dim}D use spectral, of any degree"
        )
    return with_degree(grid, _FIXED_DEGREES[method])


def method_space(operator: Operator, settings: Settings) -> Space:
    """The numbered space. Collective."""
    grid = method_grid(operator.grid, settings.method)
    family: Family = "lobatto" if grid.dim == 1 else "diagonal"
    if settings.method == "hermite":
        family = "hermite"
    layout = [array.tobytes() for axis in grid.axes for array in (axis.nodes, axis.degrees)]
    key = (family, settings.comm.py2f(), settings.comm.size, settings.comm.rank, *layout)
    if settings.spaces is not None and key in settings.spaces:
        return settings.spaces[key]
    space = build_space(altered(operator, grid=grid), family, settings.comm)
    if settings.spaces is not None:
        settings.spaces[key] = space
    return space


def method_forms(operator: Operator, space: Space, method: str) -> Forms:
    """A and B as the method defines them. Collective."""
    if method == "fd":
        raise InputError("finite differences are not available for this problem; use p1")
    return operator_forms(operator, space.block)
