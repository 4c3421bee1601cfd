"""What the solving commands share: the solver's flags, the dry run, and the run itself."""

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from parsem.api.problem import Problem
from parsem.cli import outputs
from parsem.cli.arguments import Arguments
from parsem.errors import InputError, ToleranceError
from parsem.output import record
from parsem.parallel.collective import largest
from parsem.parallel.petsc import MPI
from parsem.studies.settings import METHODS, SOLVERS


def method_and_solver(arguments: Arguments) -> dict[str, Any]:
    """The keywords `method` and `solver` of the Python interface."""
    return {
        "method": arguments.choice("method", (*METHODS, "hp")),
        "solver": arguments.choice("solver", SOLVERS),
    }


def tolerance(arguments: Arguments) -> float | None:
    """The value of -tol."""
    tol = arguments.number("tol")
    if tol is not None and not 0 < tol < 1:
        raise InputError(f"-tol is {tol:g}; give a relative error between 0 and 1, such as 1e-10")
    return tol


def dry_run(arguments: Arguments, problem: Problem, count: int | None, f: Any = None) -> None:
    """Report the size of a run for `count` modes, or for the source f. It need not fit here."""
    outputs.requested(arguments, problem.grid)
    plan = problem.plan(count, ranks=arguments.whole("dry_run"), **method_and_solver(arguments))
    entries = {
        "problem": record.of_problem(problem, f),
        "grid": record.of_grid(problem.grid),
        "method": method_and_solver(arguments)["method"].replace("hp", "spectral"),
        "dry_run": True,
        **asdict(plan),
    }
    entries["solver"] = {"summary": entries["solver"], "reason": entries.pop("reason")}
    outputs.report(arguments, entries)


def solve_and_deliver(
    arguments: Arguments, problem: Any, solve: Callable[[], Any], started: float
) -> None:
    """Check the output flags, solve, and deliver the answer, or the best one that was reached.

    `started` is `time.perf_counter()` from before the problem was posed.
    """
    posing = time.perf_counter() - started
    wanted = outputs.requested(arguments, problem.grid)
    failure = None
    try:
        result = solve()
    except ToleranceError as error:
        if error.best is None:
            raise
        result, failure = error.best, error
    result = _charged(result, posing)
    entries = record.of_result(result)
    if "tol" in arguments:
        entries |= {"tolerance": tolerance(arguments), "tolerance_met": failure is None}
    outputs.deliver(arguments, wanted, result, entries)
    if failure:
        raise failure


def _charged(result: Any, posing: float) -> Any:
    """The result with the time of reading and checking its problem added to the set-up."""
    posing = largest(MPI.COMM_WORLD, posing)
    seconds = {"setup": 0.0, **result.report.seconds}
    seconds |= {phase: seconds[phase] + posing for phase in ("setup", "total")}
    return replace(result, report=replace(result.report, seconds=seconds))
