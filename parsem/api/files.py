"""Save a result, and load it again."""

from collections.abc import Sequence
from dataclasses import replace

from parsem.api.convection import ConvectionDiffusion
from parsem.api.problem import Problem
from parsem.model.convection import Convection
from parsem.model.operator import Operator
from parsem.output import store
from parsem.output.atomic import FilePath
from parsem.parallel.petsc import Comm
from parsem.results.field import Field, Solution
from parsem.results.modes import Modes


def save(
    result: Modes | Field, path: FilePath, *, samples: int | Sequence[int] | None = None
) -> None:
    """Write .h5 (all of it), .vtu (for ParaView), .npz or .csv, atomically. All ranks call.

    Args:
        samples: for .npz and .csv, the number of evenly spaced points along every axis, or along
            each. Without it, the .csv of modes lists their eigenvalues.
    """
    store.save(result, path, samples=samples)


def load(path: FilePath, *, comm: Comm | None = None) -> Modes | Solution:
    """The result in an .h5 file, spread over the ranks of `comm`, however many wrote it.

    Its `problem` can be solved again, unless a coefficient was a Python function.
    """
    result = store.load(path, comm)
    return replace(result, problem=_solvable(result.problem))


def _solvable(p: Operator) -> Operator:
    if isinstance(p, Convection):
        return ConvectionDiffusion(p.grid, p.epsilon, p.b, p.c, p.boundary)
    return Problem(
        p.grid, p.potential, p.boundary, diffusion=p.diffusion, weight=p.weight, domain=p.domain
    )
