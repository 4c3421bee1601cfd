"""The command convdiff1d."""

import time
from functools import partial
from typing import Any

from parsem.api.convection import ConvectionDiffusion
from parsem.cli import console, posing, solving
from parsem.cli.arguments import Arguments
from parsem.discretisation.differences import SCHEMES
from parsem.model.meshes import MESHES
from parsem.model.random_fields import RandomField
from parsem.parallel.collective import together
from parsem.parallel.petsc import MPI
from parsem.studies.methods import LOADS

_CHOICES = {"scheme": SCHEMES, "mesh": MESHES, "load": LOADS}


def run(arguments: Arguments) -> None:
    """Solve −εu″ + bu′ + cu = f."""
    started = time.perf_counter()
    with together(MPI.COMM_WORLD):
        problem, f = pose(arguments)
    keywords = solving.method_and_solver(arguments) | choices(arguments)
    solve = partial(problem.solve, f, tol=solving.tolerance(arguments), **keywords)
    solving.solve_and_deliver(arguments, problem, solve, started)


def pose(arguments: Arguments) -> tuple[ConvectionDiffusion, Any]:
    """The problem and its right-hand side."""
    given = {
        name: value
        for name in ("epsilon", "b", "c", "f")
        if (value := posing.coefficient(arguments, name, 1)) is not None
    }
    if "seed" in arguments and not any(isinstance(c, RandomField) for c in given.values()):
        console.warn("-seed was not used: no coefficient is random")
    grid, f = posing.grid_from(arguments, 1, given), given.pop("f", 1.0)
    return ConvectionDiffusion(grid, boundary=posing.boundary_from(arguments, 1), **given), f


def choices(arguments: Arguments) -> dict[str, Any]:
    """The keywords `scheme`, `mesh` and `load`, as far as their flags were given."""
    return {
        flag: arguments.choice(flag, known) for flag, known in _CHOICES.items() if flag in arguments
    }
