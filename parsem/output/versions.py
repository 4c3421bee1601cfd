"""The versions of parsem and of what it stands on, and the solvers that this PETSc has."""

import sys

import numpy as np

from parsem.version import __version__

PETSC_PACKAGES = ("mumps", "hypre", "suitesparse", "superlu_dist", "metis", "parmetis", "ptscotch")
_NAMES = {"petsc": "PETSc", "slepc": "SLEPc", "mpi": "MPI", "numpy": "NumPy", "python": "Python"}


def versions() -> dict[str, str]:
    """By the library's name in lower case."""
    from parsem.parallel.petsc import MPI, PETSc, SLEPc  # importing them starts them

    vendor, release = MPI.get_vendor()
    return {
        "parsem": __version__,
        "petsc": _dotted(PETSc.Sys.getVersion()),
        "slepc": _dotted(SLEPc.Sys.getVersion()),
        "mpi": f"{vendor} {_dotted(release)}",
        "numpy": np.__version__,
        "python": _dotted(sys.version_info[:3]),
    }


def version_text() -> str:
    """What -version prints."""
    from parsem.parallel.petsc import PETSc, has_package

    rows = {_NAMES.get(name, name): version for name, version in versions().items()}
    rows["PETSc"] += f" (real, double precision, {np.iinfo(PETSc.IntType).bits}-bit indices)"
    rows["solvers"] = ", ".join(["PETSc's own", *filter(has_package, PETSC_PACKAGES)])
    if missing := [name for name in PETSC_PACKAGES[:2] if not has_package(name)]:
        rows["solvers"] += f"; no {' or '.join(missing)}"
    return "\n".join(f"{name} {text}" for name, text in rows.items())


def _dotted(numbers: tuple[int, ...]) -> str:
    return ".".join(map(str, numbers))
