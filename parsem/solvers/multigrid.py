"""Multigrid in the degree, as PETSc's PCMG for A − σB."""

from collections.abc import Sequence
from typing import Any

from parsem.parallel.options import inserted
from parsem.parallel.petsc import Comm, Mat, Scope, has_package
from parsem.solvers.direct import Choice, configure, direct_choice, user_chose_preconditioner
from parsem.solvers.levels import Level, can_factorise
from parsem.solvers.split import shifted_pair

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


def smoothing(comm: Comm) -> dict[str, Any]:
    """ICC(0), which eliminates the interiors exactly, as they are numbered first.

    Without an overlap, unknowns between ranks would miss half their interiors, and the iterations
    would double. With it the cycle is not quite symmetric, so CG must be flexible.
    """
    return {"pc_type": "asm" if comm.size > 1 else "bjacobi", "sub_pc_type": "icc"}


def conjugate_gradients(comm: Comm) -> dict[str, Any]:
    """The variant of CG that suits `smoothing`, with a norm that estimates the error's energy."""
    flexible = {
        "ksp_type": "fcg",
        "ksp_fcg_mmax": 2,
        "ksp_fcg_nprealloc": 3,
        "ksp_fcg_truncation_type": "standard",
    }
    return {"ksp_norm_type": "natural"} | (flexible if comm.size > 1 else {"ksp_type": "cg"})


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
    scope.enter_context(inserted(smoothing(ksp.comm) | _SWEEP, prefix + "mg_levels_"))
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
