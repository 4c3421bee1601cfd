"""Write the record of a computation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from parsem.discretisation.space import Space
from parsem.parallel.petsc import has_package
from parsem.parallel.phases import Stopwatch
from parsem.results.report import Report
from parsem.studies.planning import Plan
from parsem.studies.session import solver_options
from parsem.studies.settings import Settings

_NO_MUMPS = (
    "this PETSc has no MUMPS, so every rank factorises all that the ranks share, and for some "
    "solvers the whole matrix; a PETSc with MUMPS is faster and leaner"
)


class Path(NamedTuple):
    """The part of a Plan that the record keeps, for a run that is too small to need one."""

    solver: str
    reason: str


def report(
    space: Space,
    settings: Settings,
    watch: Stopwatch,
    plan: Plan | Path,
    summary: str,
    notes: Sequence[str] = (),
    **details: Any,
) -> Report:
    """Stop the watch and gather the record; `details` are further facts about the solver."""
    ranks = settings.comm.size
    if ranks > 1 and not has_package("mumps"):
        notes = [*notes, _NO_MUMPS]
    solver = {
        "path": plan.solver,
        "summary": summary,
        "reason": plan.reason,
        "options": solver_options(settings),
        **details,
    }
    return Report(space.size, ranks, settings.method, watch.seconds(), solver, tuple(notes))
