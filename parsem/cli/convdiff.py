"""The command convdiff1d."""

import time
from functools import partial
from typing import Any

from parsem.api.convection import ConvectionDiffusion
from parsem.cli import solving
from parsem.cli.arguments import Arguments
from parsem.cli.posing import pose
from parsem.discretisation.differences import SCHEMES
from parsem.model.meshes import MESHES

_CHOICES = {"scheme": SCHEMES, "mesh": MESHES}


def run(arguments: Arguments) -> None:
    """Solve −εu″ + bu′ + cu = f."""
    started = time.perf_counter()
    problem, f = pose(arguments, ConvectionDiffusion)
    solve = partial(problem.solve, f, **keywords(arguments))
    solving.solve_and_deliver(arguments, problem, solve, started)


def keywords(arguments: Arguments) -> dict[str, Any]:
    """Those of `ConvectionDiffusion.solve`."""
    return solving.keywords(arguments) | {
        flag: arguments.choice(flag, known) for flag, known in _CHOICES.items() if flag in arguments
    }
