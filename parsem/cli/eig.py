"""The commands eig1d, eig2d and eig3d."""

import math
import time
from functools import partial
from typing import Any

from parsem.api.problem import Problem
from parsem.cli import console, outputs, solving
from parsem.cli.arguments import Arguments
from parsem.cli.posing import pose
from parsem.errors import InputError
from parsem.output import record
from parsem.parallel.collective import largest, together
from parsem.parallel.petsc import MPI
from parsem.studies.wanted import DEFAULT_COUNT

_INFINITY = ("inf", "infinity")
_NEED_MODES = (
    *("eps_nev", "eps_target", "eps_interval", "tol"),
    *("probe", "exact", "measures", "plot", "output"),
)


def run(arguments: Arguments) -> None:
    """Solve −∇·(a∇u) + Vu = λwu, or only count its eigenvalues."""
    started = time.perf_counter()
    with together(MPI.COMM_WORLD):
        problem, _ = pose(arguments, arguments.command.dim or 1)
    if any(getattr(wall, "g0", 0.0) != 0.0 for wall in problem.boundary.values()):
        console.warn("-g0 was not used: the walls of an eigenproblem have g0 = 0")
    choices = eigenmode_choices(arguments)
    if "dry_run" in arguments and "count_below" in arguments:
        solving.dry_run(arguments.changed({"solver": "direct"}), problem, 1)
    elif "dry_run" in arguments:
        solving.dry_run(arguments, problem, choices["count"] or DEFAULT_COUNT)
    elif "count_below" in arguments:
        _count(arguments, problem, choices["method"], started)
    else:
        solve = partial(problem.eigenmodes, **choices)
        solving.solve_and_deliver(arguments, problem, solve, started)


def eigenmode_choices(arguments: Arguments) -> dict[str, Any]:
    """The keywords of `Problem.eigenmodes`."""
    interval = _interval(arguments)
    if interval and "eps_target" in arguments:
        raise InputError("-eps_target and -eps_interval ask for different modes; give one of them")
    if interval and "eps_nev" in arguments:
        console.warn("-eps_nev was not used: -eps_interval gives all the modes in its interval")
    return solving.method_and_solver(arguments) | {
        "count": None if interval else arguments.whole("eps_nev"),
        "target": arguments.number("eps_target"),
        "interval": tuple(interval) if interval else None,
        "tol": solving.tolerance(arguments),
        "verify": "no_verify" not in arguments,
        "estimate": "no_estimate" not in arguments,
    }


def _interval(arguments: Arguments) -> list[float] | None:
    low, _, high = (arguments.text("eps_interval") or "").partition(",")
    if high.strip().lower().lstrip("+") in _INFINITY:
        raise InputError("-eps_interval: the spectrum has no top; give a finite upper end")
    if high and low.startswith("-") and low[1:].strip().lower() in _INFINITY:
        return [-math.inf, *arguments.listed("eps_interval", high, 1)]
    return arguments.numbers("eps_interval", 2)


def _count(arguments: Arguments, problem: Problem, method: str, started: float) -> None:
    for flag in _NEED_MODES:
        if flag in arguments:
            raise InputError(f"-count_below computes no modes, and -{flag} needs them; give one")
    if arguments.choice("solver", ("auto", "direct", "iterative")) == "iterative":
        raise InputError("-count_below needs a factorisation; omit -solver iterative")
    energies = arguments.numbers("count_below")
    outputs.requested(arguments, problem.grid)
    counts = problem.count_below(energies, method=method)
    seconds = largest(MPI.COMM_WORLD, time.perf_counter() - started)
    entries = {
        "problem": record.of_problem(problem),
        "grid": record.of_grid(problem.grid),
        "method": method.replace("hp", "spectral"),
        "energies": energies,
        "counts": counts,
        "ranks": MPI.COMM_WORLD.size,
        "seconds": {"total": seconds},
        "peak_memory_mib": record.peak_memory_mib(MPI.COMM_WORLD),
    }
    outputs.report(arguments, entries)
