"""The commands source1d, source2d and source3d."""

import time
from functools import partial

from parsem.cli import solving
from parsem.cli.arguments import Arguments
from parsem.cli.posing import pose
from parsem.model.coefficients import as_coefficient
from parsem.parallel.collective import together
from parsem.parallel.petsc import MPI


def run(arguments: Arguments) -> None:
    """Solve −∇·(a∇u) + Vu = f."""
    started = time.perf_counter()
    with together(MPI.COMM_WORLD):
        problem, given = pose(arguments, arguments.command.dim or 1)
    f = as_coefficient(given.get("f", 1.0), problem.grid, "f")
    choices = solving.method_and_solver(arguments)
    choices["tol"] = solving.tolerance(arguments)
    if "load" in arguments:
        choices["load"] = arguments.choice("load", ("gauss", "simpson"))
    if "dry_run" in arguments:
        solving.dry_run(arguments, problem, None, f)
    else:
        solving.solve_and_deliver(arguments, problem, partial(problem.solve, f, **choices), started)
