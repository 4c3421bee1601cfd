"""Solve AU = F by a Krylov method with multigrid in the degree."""

from collections.abc import Sequence
from typing import Any

from parsem.errors import SolverError
from parsem.parallel.options import given, inserted
from parsem.parallel.petsc import Scope, Vec
from parsem.solvers import multigrid
from parsem.solvers.levels import Level, can_factorise
from parsem.solvers.linear import Solved, run, solve_directly
from parsem.solvers.packages import new_ksp

_CG = {"ksp_rtol": 1e-12, "ksp_max_it": 500}
_DAMPED = {"mg_levels_ksp_type": "chebyshev", "mg_levels_pc_type": "bjacobi", "ksp_max_it": 10_000}
_GMRES = {"ksp_type": "gmres", "ksp_rtol": 1e-11, "ksp_pc_side": "right", "ksp_max_it": 150}
_MINRES = {"ksp_type": "minres", "ksp_rtol": 1e-11, "ksp_max_it": 10_000}


def solve_iteratively(levels: Sequence[Level], rhs: Vec, *, definite: bool) -> Solved:
    """By CG, unless V or h0 is negative somewhere.

    Then by GMRES, which needs the coarse levels to show A's negative modes; failing that, by
    MINRES with multigrid for a definite A − σB, which is slow and sure.
    """
    pencil, coarsest = levels[0].pencil, levels[-1].pencil
    if not definite and pencil.forms.floor >= 0 and can_factorise(coarsest) and coarsest.space.size:
        # A constant on a piece with only Neumann walls is as singular at any degree.
        with pencil.watch.phase("preconditioner", whole=True), Scope() as scope:
            solve_directly(coarsest, scope.own(coarsest.A.createVecLeft()), definite=False)
    is_positive = pencil.forms.floor >= 0
    cg = multigrid.conjugate_gradients(pencil.comm) | _CG
    try:
        return _solve(levels, rhs, cg if is_positive else _GMRES, 0.0)
    except SolverError:
        if any(name.startswith(("ksp_type", "ksp_max_it", "mg_")) for name in given(pencil.prefix)):
            raise
    # Undamped sweeps can diverge where ranks part very thin elements.
    with inserted(_DAMPED, pencil.prefix):
        if is_positive:
            return _solve(levels, rhs, cg | {"ksp_type": "cg"}, 0.0)
        return _solve(levels, rhs, _MINRES, pencil.bottom)


def _solve(levels: Sequence[Level], rhs: Vec, options: dict[str, Any], shift: float) -> Solved:
    pencil = levels[0].pencil
    if "ksp_type" in given(pencil.prefix):  # not every method can use every norm
        options = {name: options[name] for name in ("ksp_rtol", "ksp_max_it")}
    with Scope() as scope:
        with pencil.watch.phase("preconditioner", whole=True):
            ksp = new_ksp(scope, pencil.A, pencil.prefix)
            lenient = {"ksp_atol": 0.0, "ksp_error_if_not_converged": False}  # `run` judges
            scope.enter_context(inserted(options | lenient, pencil.prefix))
            matrix, ending = multigrid.install(scope, ksp, levels, shift)
            ksp.setOperators(pencil.A, matrix)
            ksp.setFromOptions()
            ksp.setMonitor(lambda _ksp, step, _norm: pencil.watch.progress(f"iteration {step}"))
            ksp.setUp()
            pencil.trim_heap()
        with pencil.watch.phase("solve"):
            name = ksp.getType().upper().replace("FCG", "flexible CG")
            summary = f"{name}, {multigrid.summary(levels, ending)}"
            return run(ksp, pencil.A, rhs, summary)
