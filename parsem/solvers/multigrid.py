"""Multigrid in the degree, as PETSc's PCMG for A − σB."""

from collections.abc import Sequence
from typing import Any

from parsem.parallel.options import inserted
from parsem.parallel.petsc import Mat, Scope, has_package
from parsem.solvers.direct import Choice, configure, direct_choice, user_chose_preconditioner
from parsem.solvers.levels import Level, can_factorise
from parsem.solvers.split import shifted_pair

# Interiors are numbered first, so that ICC(0) eliminates them exactly.
SMOOTHING = {"pc_type": "bjacobi", "sub_pc_type": "icc"}
_SWEEP = {"ksp_type": "richardson", "ksp_max_it": 1}
_HYPRE = {
    "ksp_type": "preonly",
    "pc_type": "hypre",
    "pc_hypre_boomeramg_strong_threshold": 0.5,
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
}
_GAMG = {"ksp_type": "preonly", "pc_type": "gamg"}


def install(scope: Scope, ksp: Any, levels: Sequence[Level], shift: float) -> tuple[Mat, str]:
    """Give a KSP the preconditioner, before it reads its options.

    Returns A − shift·B and the name of the coarsest solver. The preconditioner is definite if the
    shift lies below the spectrum of every level but the finest.
    """
    prefix = ksp.getOptionsPrefix() or ""
    pairs = [shifted_pair(scope, level.pencil, shift) for level in levels]
    if len(levels) == 1:
        choice = _coarsest(levels[0], prefix)
        options = {k: v for k, v in choice.options.items() if not k.startswith("ksp_")}
        configure(scope, ksp, Choice(options, "", condenses=choice.condenses), levels[0].pencil)
        return pairs[0][0], choice.summary
    pc = scope.own(ksp.getPC())
    pc.setType("mg")
    pc.setMGLevels(len(levels))
    for index, (level, pair) in enumerate(zip(levels[::-1], pairs[::-1], strict=True)):
        scope.own(pc.getMGSmoother(index)).setOperators(*pair)
        if level is not levels[0]:
            pc.setMGInterpolation(index + 1, level.embedding)
    scope.enter_context(inserted(SMOOTHING | _SWEEP, prefix + "mg_levels_"))
    choice = _coarsest(levels[-1], prefix + "mg_coarse_")
    configure(scope, scope.own(pc.getMGCoarseSolve()), choice, levels[-1].pencil)
    return pairs[0][0], choice.summary


def summary(levels: Sequence[Level], coarsest: str) -> str:
    """A few words for the header."""
    degrees = ", ".join(str(max(level.pencil.space.element_shape) - 1) for level in levels)
    return f"multigrid in the degree ({degrees}) over {coarsest}" if levels[1:] else coarsest


def _coarsest(level: Level, prefix: str) -> Choice:
    if can_factorise(level.pencil) or user_chose_preconditioner(prefix):
        return direct_choice(level.pencil, prefix)
    if has_package("hypre"):
        return Choice(_HYPRE, "hypre's BoomerAMG", is_factorisation=False)
    return Choice(_GAMG, "PETSc's GAMG", is_factorisation=False)
