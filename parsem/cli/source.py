"""The commands source1d, source2d and source3d."""

import time
from functools import partial

from parsem.api.problem import Problem
from parsem.cli import solving
from parsem.cli.arguments import Arguments
from parsem.cli.posing import pose
from parsem.model.coefficients import as_coefficient


def run(arguments: Arguments) -> None:
    """Solve −∇·(a∇u) + Vu = f."""
    started = time.perf_counter()
    problem, f = pose(arguments, Problem)
    f = as_coefficient(f, problem.grid, "f")
    if "dry_run" in arguments:
        solving.dry_run(arguments, problem, f)
    else:
        solve = partial(problem.solve, f, **solving.keywords(arguments))
        solving.solve_and_deliver(arguments, problem, solve, started)
