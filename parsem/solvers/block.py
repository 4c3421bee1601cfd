"""The lowest eigenpairs with no factorisation of the whole: SLEPc's LOBPCG, with multigrid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsem.errors import InputError
from parsem.model.formula import number
from parsem.parallel.collective import total
from parsem.parallel.options import given, inserted, text, withheld
from parsem.parallel.petsc import Scope, SLEPc, Vec
from parsem.solvers import multigrid, spectrum
from parsem.solvers.correction import Correction
from parsem.solvers.krylov import PRECONDITIONED, check_converged, eigenvectors, new_eps
from parsem.solvers.levels import Level
from parsem.solvers.pencil import Pairs, Pencil, diagonal, measured
from parsem.solvers.split import is_split

TOLERANCE = 1e-7  # an eigenvalue's error goes with its square
_START_TOLERANCE = 1e-4
_NOISE = 0.01
_PATIENCE = 20  # iterations, after which the coarse modes have proved a poor guide
# By dimension: up to so many unknowns, shift-invert finds the start sooner than LOBPCG does.
START_FACTORISED_UP_TO = {1: np.inf, 2: 2_000_000, 3: 150_000}


def candidates(count: int) -> int:
    """How many coarse modes are looked at, and so the most that the block can hold."""
    return count + max(8, count // 4)


def lowest(levels: Sequence[Level], count: int, tolerance: float = TOLERANCE) -> tuple[Pairs, str]:
    """At least `count` pairs of the first level, and a few words on how they were found."""
    pencil = levels[0].pencil
    kind = given(pencil.prefix).get("eps_type", "lobpcg")
    if "eps_type" not in given(pencil.prefix) and text("st_type", pencil.prefix) == "sinvert":
        kind = "krylovschur"
    has_start = kind == "lobpcg" and len(levels) > 1 and _is_guide(levels[1].pencil, count)
    coarse = _coarse_modes(levels[1:], candidates(count) + 1) if has_start else None
    with Scope() as scope:
        eps = new_eps(scope, pencil)
        eps.setType(kind)
        with pencil.watch.phase("preconditioner", whole=True), Scope() as start:
            if coarse is not None:
                block, words = _guided(scope, start, eps, levels, coarse, count)
            else:
                block, words = candidates(count), _unguided(scope, eps, levels, count)
            height = pencil.forms.unit if coarse is None else coarse.values[0] - pencil.bottom
            _finish(scope, eps, pencil, count, block, tolerance, height)
        with pencil.watch.phase("solve"):
            eps.solve()
        check_converged(eps, count)
        vectors, iterations = eigenvectors(eps, pencil, count), eps.getIterationNumber()
    name = {"lobpcg": "LOBPCG", "krylovschur": "Krylov–Schur, shift-invert, CG"}.get(kind, kind)
    with pencil.watch.phase("solve"):
        return measured(pencil, vectors), f"{name} in {iterations} iterations, {words}"


def _is_guide(coarse: Pencil, count: int) -> bool:
    """Degree 1 puts the modes of a rough potential in the wrong order."""
    return max(coarse.space.element_shape) > 2 and coarse.space.size >= 5 * candidates(count + 10)


def _coarse_modes(levels: Sequence[Level], count: int) -> Pairs:
    pencil = levels[0].pencil
    with pencil.watch.phase("shift", whole=True):
        if pencil.space.size > START_FACTORISED_UP_TO[len(pencil.space.lines)]:
            return lowest(levels, count, _START_TOLERANCE)[0]
        with inserted({"eps_tol": _START_TOLERANCE}, pencil.prefix):
            return spectrum.lowest(pencil, count, verify=True).pairs


def _guided(
    scope: Scope, start: Scope, eps: Any, levels: Sequence[Level], coarse: Pairs, count: int
) -> tuple[int, str]:
    """Start from the coarse modes. The block takes each that might end among the wanted ones."""
    pencil, values = levels[0].pencil, coarse.values
    margin = max(0.1 * (values[-1] - values[0]), 0.01 * (values[0] - pencil.bottom))
    shift = max(values[0] - margin, pencil.bottom)
    correction = Correction(scope, levels, shift, pencil.prefix + "st_")
    vectors = [start.own(vector) for vector in levels[1].lifted(coarse.vectors[:-1])]
    drops = np.array([correction.relax(*mode) for mode in zip(vectors, values, strict=False)])
    last = np.sort(values[:-1] - drops)[count - 1]
    block = max(count + 2, 1 + int(np.flatnonzero(values[:-1] - 2 * abs(drops) <= last)[-1]))
    # A narrow gap behind the block would slow its last vectors.
    while block < len(vectors) and values[block] - last < 0.05 * (last - shift):
        block += 1
    correction.deflate(coarse, block)
    _add_noise(pencil, vectors[:block], values[0] - pencil.bottom)
    eps.setInitialSpace(vectors[:block])

    st = eps.getST()
    st.setType("precond")
    st.setPreconditionerMat(pencil.A)
    st.getKSP().getPC().setType("python")
    st.getKSP().getPC().setPythonContext(correction)

    def follow(_eps: Any, iteration: int, _converged: int, ritz: Any, _errors: Any) -> None:
        is_guided = iteration < _PATIENCE and len(ritz) == block
        correction.ritz_values = np.real(ritz) if is_guided else None

    eps.setMonitor(follow)
    scope.callback(eps.cancelMonitor)
    return block, correction.summary


def _add_noise(pencil: Pencil, vectors: Sequence[Vec], energy: float) -> None:
    """Give the start a trace of every mode.

    That of a lower mode which the coarse level cannot see then grows, and keeps the residuals from
    converging until the mode has been found.
    """
    generator = np.random.default_rng(pencil.comm.rank)
    size = _NOISE * np.sqrt(energy / pencil.space.size)
    for vector in vectors:
        vector.array[:] += generator.uniform(-size, size, pencil.space.owned)


def _unguided(scope: Scope, eps: Any, levels: Sequence[Level], count: int) -> str:
    """Start from random vectors, with one shift that is certainly below the spectrum."""
    pencil, st = levels[0].pencil, eps.getST()
    if eps.getType() in PRECONDITIONED:
        st.setType("precond")
    else:
        st.setType("sinvert")
        st.setMatMode(SLEPc.ST.MatMode.SHELL)
        eps.setTarget(pencil.bottom)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        inner = multigrid.conjugate_gradients(pencil.comm) | {"ksp_rtol": 1e-11}
        scope.enter_context(inserted(inner, pencil.prefix + "st_"))
    matrix, ending = multigrid.install(scope, st.getKSP(), levels, pencil.bottom)
    st.setPreconditionerMat(matrix)
    return multigrid.summary(levels, ending)


def _finish(
    scope: Scope, eps: Any, pencil: Pencil, count: int, block: int, tolerance: float, height: float
) -> None:
    """Set the sizes and the test of convergence, let the user's options in, and set up."""
    defaults: dict[str, Any] = {"bv_matmult": "vecs"} if is_split(pencil) else {}
    if eps.getType() == "lobpcg":
        if pencil.space.size < 5 * block:
            raise InputError(
                f"{pencil.space.size} unknowns are too few for LOBPCG to find {count} modes; "
                "use -solver direct"
            )
        defaults |= {
            "eps_lobpcg_blocksize": block,
            "eps_lobpcg_restart": 1,
            "bv_orthog_block": "chol",
            "st_ksp_type": "preonly",
        }
    if eps.getType() in PRECONDITIONED:
        asked = text("eps_tol", pencil.prefix)
        scope.enter_context(withheld(("eps_tol",), pencil.prefix))
        tolerance = number(asked) if asked else tolerance * _caution(pencil, height)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
        eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        eps.setTolerances(tolerance * np.sqrt(height), 1000 if eps.getType() == "lobpcg" else None)
    scope.enter_context(inserted(defaults, pencil.prefix))
    eps.setDimensions(count)
    eps.setFromOptions()
    eps.setMonitor(
        lambda _eps, iteration, converged, *_: pencil.watch.progress(
            f"{min(converged, count)} of {count} pairs after {iteration} iterations"
        )
    )
    eps.setUp()


def _caution(pencil: Pencil, height: float) -> float:
    """The scaled Euclidean norm makes light of smooth errors, the more so the finer the grid."""
    mass = total(pencil.comm, diagonal(pencil.B).sum()) / pencil.space.size
    return float(np.clip(np.sqrt(1e3 * height * mass), 1e-3, 1))
