"""The same problem with some of its parts changed."""

from typing import Any

from parsem.api.problem import Problem

_PARTS = ("potential", "boundary", "diffusion", "weight", "domain")


def variant(problem: Problem, **changes: Any) -> Problem:
    """Unlike one from `with_potential`, it shares no set-up with the original."""
    return Problem(problem.grid, **({name: getattr(problem, name) for name in _PARTS} | changes))
