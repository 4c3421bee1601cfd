"""The lowest eigenpairs with no factorisation of the whole: SLEPc's LOBPCG, with multigrid."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.model.formula import number
from parsem.parallel.collective import total
from parsem.parallel.exchange import wrap
from parsem.parallel.options import given, inserted, text, withheld
from parsem.parallel.petsc import Scope, SLEPc
from parsem.solvers import multigrid, spectrum
from parsem.solvers.correction import Correction
from parsem.solvers.guide import Guide, candidates
from parsem.solvers.krylov import PRECONDITIONED, check_converged, eigenvectors, new_eps
from parsem.solvers.levels import Level, can_factorise
from parsem.solvers.pencil import Pairs, Pencil, diagonal, measured

TOLERANCE = 1e-7  # an eigenvalue's error goes with its square
_START_TOLERANCE = 1e-4
_PATIENCE = 20  # iterations, after which the coarse modes have proved a poor guide
# By dimension: up to so many unknowns, shift-invert finds the start sooner than LOBPCG does.
START_FACTORISED_UP_TO = {1: np.inf, 2: 2_000_000, 3: 150_000}


def lowest(levels: Sequence[Level], count: int, tolerance: float = TOLERANCE) -> tuple[Pairs, str]:
    """The lowest pairs of the first level, and a few words on how they were found."""
    pencil, user = levels[0].pencil, given(levels[0].pencil.prefix)
    kind = user.get("eps_type", "krylovschur" if user.get("st_type") == "sinvert" else "lobpcg")
    if kind == "lobpcg" and len(levels) > 1 and _is_guide(levels[1].pencil, count):
        vectors, iterations, words = _guided(levels, count, tolerance)
    else:
        vectors, iterations, words = _unguided(levels, count, tolerance, kind)
    name = {"lobpcg": "LOBPCG", "krylovschur": "Krylov–Schur, shift-invert, CG"}.get(kind, kind)
    with pencil.watch.phase("solve"):
        return measured(pencil, vectors), f"{name} in {iterations} iterations, {words}"


def _is_guide(coarse: Pencil, count: int) -> bool:
    """Degree 1 puts the modes of a rough potential in the wrong order."""
    return max(coarse.space.element_shape) > 2 and coarse.space.size >= 5 * candidates(count + 10)


def _coarse_modes(levels: Sequence[Level], count: int) -> Pairs:
    pencil = levels[0].pencil
    with pencil.watch.phase("shift", whole=True):
        if not can_factorise(pencil, START_FACTORISED_UP_TO):
            return lowest(levels, count, _START_TOLERANCE)[0]
        return spectrum.lowest(pencil, count, verify=True, tolerance=_START_TOLERANCE).pairs


def _guided(levels: Sequence[Level], count: int, tolerance: float) -> tuple[Floats, int, str]:
    """Group by group from the coarse modes. The iterations are those of the slowest group."""
    pencil = levels[0].pencil
    vectors, done, iterations = np.empty((count, pencil.space.owned)), 0, 0
    with Scope() as shared:
        guide = Guide(shared, levels, count, partial(_coarse_modes, levels[1:]))
        while done < count:
            with Scope() as scope:
                eps = new_eps(scope, pencil)
                eps.setType("lobpcg")
                with pencil.watch.phase("preconditioner", whole=True), Scope() as setup:
                    wanted, start = guide.next_group(setup, vectors[:done])
                    eps.setInitialSpace(start)
                    if done:
                        known = [setup.own(wrap(pencil.comm, v)) for v in vectors[:done]]
                        eps.setDeflationSpace(known)
                    _attach(scope, eps, pencil, guide.correction, len(start))
                    _set_up(scope, eps, pencil, wanted, len(start), tolerance, guide.height)
                vectors[done : done + wanted] = _solved(eps, pencil, wanted, done, count)
                done, iterations = done + wanted, max(iterations, eps.getIterationNumber())
    return vectors, iterations, guide.correction.summary


def _attach(scope: Scope, eps: Any, pencil: Pencil, correction: Correction, block: int) -> None:
    st = eps.getST()
    st.setType("precond")
    st.setPreconditionerMat(pencil.A)
    st.getKSP().getPC().setType("python")
    st.getKSP().getPC().setPythonContext(correction)

    def follow(_eps: Any, iteration: int, _converged: int, ritz: Any, _errors: Any) -> None:
        is_guided = iteration < _PATIENCE and len(ritz) == block
        correction.ritz_values = np.real(ritz) if is_guided else None

    if "eps_lobpcg_blocksize" in given(pencil.prefix):
        correction.ritz_values = None
    eps.setMonitor(follow)
    scope.callback(eps.cancelMonitor)


def _unguided(
    levels: Sequence[Level], count: int, tolerance: float, kind: str
) -> tuple[Floats, int, str]:
    """From random vectors, with one shift that is certainly below the spectrum."""
    pencil = levels[0].pencil
    with Scope() as scope:
        eps = new_eps(scope, pencil)
        eps.setType(kind)
        st = eps.getST()
        st.setType("precond" if kind in PRECONDITIONED else "sinvert")
        if kind not in PRECONDITIONED:
            st.setMatMode(SLEPc.ST.MatMode.SHELL)
            eps.setTarget(pencil.bottom)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            inner = multigrid.conjugate_gradients(pencil.comm) | {"ksp_rtol": 1e-11}
            scope.enter_context(inserted(inner, pencil.prefix + "st_"))
        with pencil.watch.phase("preconditioner", whole=True):
            matrix, ending = multigrid.install(scope, st.getKSP(), levels, pencil.bottom)
            st.setPreconditionerMat(matrix)
            _set_up(scope, eps, pencil, count, candidates(count), tolerance, pencil.forms.unit)
        vectors = _solved(eps, pencil, count, 0, count)
        return vectors, eps.getIterationNumber(), multigrid.summary(levels, ending)


def _set_up(
    scope: Scope, eps: Any, pencil: Pencil, count: int, block: int, tolerance: float, height: float
) -> None:
    """Set the sizes and the test of convergence, and then let the user's options in."""
    defaults: dict[str, Any] = {"bv_matmult": "vecs"}  # as fast, with no further block of vectors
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
    eps.setUp()


def _solved(eps: Any, pencil: Pencil, wanted: int, done: int, count: int) -> Floats:
    def monitor(_eps: Any, iteration: int, converged: int, _values: Any, _errors: Any) -> None:
        found = done + min(converged, wanted)
        pencil.watch.progress(f"{found} of {count} pairs, iteration {iteration}")

    eps.setMonitor(monitor)
    with pencil.watch.phase("solve"):
        pencil.trim_heap()
        eps.solve()
        pencil.trim_heap()
        check_converged(eps, wanted)
        return eigenvectors(eps, pencil, wanted)


def _caution(pencil: Pencil, height: float) -> float:
    """The scaled Euclidean norm makes light of smooth errors, the more so the finer the grid."""
    mass = total(pencil.comm, diagonal(pencil.B).sum()) / pencil.space.size
    return float(np.clip(np.sqrt(1e3 * height * mass), 1e-3, 1))
