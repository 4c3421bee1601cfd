"""Boundary conditions, and which side of the box has which."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, TypeAlias

from parsem.errors import InputError
from parsem.model.coefficients import as_coefficient
from parsem.model.grid import AXIS_NAMES, Grid


@dataclass(frozen=True)
class Dirichlet:
    """u = g0: a number, formula or function. Eigenproblems take g0 as 0 on every kind of wall."""

    g0: Any = 0.0


@dataclass(frozen=True)
class Neumann:
    """a·∂u/∂n = g0, with n the outward normal."""

    g0: Any = 0.0
    h0: ClassVar[float] = 0.0


@dataclass(frozen=True)
class Robin:
    """a·∂u/∂n + h0·u = g0, with n the outward normal."""

    h0: Any = 1.0
    g0: Any = 0.0


@dataclass(frozen=True)
class Periodic:
    """The two ends of an axis are joined."""


Condition: TypeAlias = Dirichlet | Neumann | Robin | Periodic

CUT = "cut"  # the walls that a domain leaves inside the box


def side_name(axis: int, side: int) -> str:
    """ "xmin" for (0, 0), "ymax" for (1, 1), and so on."""
    return AXIS_NAMES[axis] + ("min", "max")[side]


def walls_of(boundary: Any, grid: Grid) -> dict[str, Condition]:
    """The condition on each side and on the cut, from one condition or a dict of them.

    The most specific key wins: "xmin", then "x", then "all". What is not named is Dirichlet.
    """
    given = dict(boundary) if isinstance(boundary, Mapping) else {"all": boundary}
    sides = [side_name(axis, side) for axis in range(grid.dim) for side in (0, 1)]
    keys = ["all", *AXIS_NAMES[: grid.dim], *sides, CUT]
    for key, condition in given.items():
        if key not in keys:
            raise InputError(f"there is no side {key!r} in {grid.dim}D; use {', '.join(keys)}")
        if not isinstance(condition, Condition):
            raise InputError(
                f"{condition!r} is not a boundary condition; "
                "use Dirichlet(), Neumann(), Robin(h0) or Periodic()"
            )
    default = given.get("all", Dirichlet())
    walls = {side: given.get(side, given.get(side[0], default)) for side in sides}
    walls[CUT] = given.get(CUT, Dirichlet() if isinstance(default, Periodic) else default)
    if isinstance(walls[CUT], Periodic):
        raise InputError("the walls of a domain cannot be periodic; only an axis can")
    for low, high in zip(sides[::2], sides[1::2], strict=True):
        if isinstance(walls[low], Periodic) != isinstance(walls[high], Periodic):
            raise InputError(f"only one of {low} and {high} is periodic; make it both or neither")
    return {side: _validated(condition, grid) for side, condition in walls.items()}


def _validated(condition: Condition, grid: Grid) -> Condition:
    data: dict[str, Any] = {}
    for field in fields(condition):
        value = as_coefficient(getattr(condition, field.name), grid, field.name)
        if not (isinstance(value, float) or callable(value)):
            raise InputError(f"{field.name} must be a number, a formula or a function")
        data[field.name] = value
    return replace(condition, **data)
