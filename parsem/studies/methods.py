"""From an operator and a method's name to its space and its forms."""

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation import nodal
from parsem.discretisation.differences import difference_forms
from parsem.discretisation.forms import Forms, load_terms, operator_forms, wall_terms
from parsem.discretisation.space import Space, build_space
from parsem.discretisation.terms import element_loads
from parsem.elements.bases import Family
from parsem.errors import InputError
from parsem.model.breaks import jumps_and_kinks
from parsem.model.coefficients import Coefficient
from parsem.model.convection import values_at
from parsem.model.grid import Grid, with_degree
from parsem.model.operator import Operator, altered, is_periodic
from parsem.parallel.collective import together, warn
from parsem.parallel.petsc import Comm
from parsem.studies.settings import Settings

LOADS = ("gauss", "simpson")
# Of the methods of one degree: k in error ∼ hᵏ, for a solution and for an eigenvalue.
ORDERS = {"p1": 2, "fd": 2, "hermite": 4}
EIGENVALUE_ORDERS = {"p1": 2, "fd": 2, "hermite": 6}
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
    known = (settings.spaces or {}).get(key)
    if known is not None and known.comm == settings.comm:  # MPI reuses the handles of freed ones
        return known
    space = build_space(altered(operator, grid=grid), family, settings.comm)
    if settings.spaces is not None:
        settings.spaces[key] = space
    return space


def method_forms(operator: Operator, space: Space, method: str) -> Forms:
    """A and B as the method defines them. Collective."""
    if method == "fd":
        return difference_forms(operator, space.block)
    if method == "hermite":
        _warn_if_not_c1(operator, space.comm)
    return operator_forms(operator, space.block)


def method_loads(
    operator: Operator, space: Space, f: Coefficient, method: str, load: str = "gauss"
) -> Floats:
    """F as [element, i, j, …], as the method and the rule `load` define it. Collective."""
    check_load(method, load)
    block = space.block
    if method == "fd":
        inside = nodal.trapezium_loads(block, nodal.at_nodes(operator, block, f, "f"))
    elif load == "simpson":
        values = nodal.at_nodes(operator, block, f, "f", nodal.ENDS_AND_MIDDLE)
        inside = nodal.simpson_loads(block, values)
    else:
        return element_loads(space, load_terms(operator, block, f))
    return inside + element_loads(space, wall_terms(operator, block, "g0"))


def check_load(method: str, load: str) -> None:
    """Refuse a rule for the load that the method does not have."""
    if load not in LOADS:
        raise InputError(f"there is no load {load!r}; use {' or '.join(LOADS)}")
    if load == "simpson" and method != "hermite":
        raise InputError("Simpson's load is for Hermite elements; add the method hermite")


def _warn_if_not_c1(operator: Operator, comm: Comm) -> None:
    """The flux au′ is continuous, so u′ jumps where a does. Other jumps reach only u″."""
    grid = operator.grid
    with together(comm):
        places = jumps_and_kinks(operator.diffusion, grid)[0]
        if is_periodic(operator, 0):
            ends = np.array(grid.box[0]) + np.ptp(grid.box[0]) * np.array([1e-12, -1e-12])
            first, last = values_at(operator.diffusion, grid, ends, "the diffusion")
            if abs(first - last) > 1e-6 * abs(first):
                places = np.append(places, grid.box[0][0])
    if len(places):
        warn(
            comm,
            f"the diffusion jumps at x = {places[0]:.6g}, so the solution is not C¹ there, and "
            "Hermite elements, which are, converge slowly; use spectral or p1, with a node there",
        )
