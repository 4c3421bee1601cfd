"""The versions of parsem and of what it stands on, and the solvers that this PETSc has."""

import sys

import numpy as np

from parsem.parallel.petsc import MPI, PETSc, SLEPc, has_package
from parsem.version import __version__

_PACKAGES = ("mumps", "hypre", "suitesparse", "superlu_dist", "metis", "parmetis", "ptscotch")
_NAMES = {"petsc": "PETSc", "slepc": "SLEPc", "mpi": "MPI", "numpy": "NumPy", "python": "Python"}


def versions() -> dict[str, str]:
    """By the library's name in lower case."""
    vendor, release = MPI.get_vendor()
    return {
        "parsem": __version__,
        "petsc": _dotted(PETSc.Sys.getVersion()),
        "slepc": _dotted(SLEPc.Sys.getVersion()),
        "mpi": f"{vendor} {_dotted(release)}",
        "numpy": np.__version__,
        "python": _dotted(sys.version_info[:3]),
    }


def packages() -> list[str]:
    """PETSc's external solvers and orderings that are there and not switched off."""
    return [name for name in _PACKAGES if has_package(name)]


def version_text() -> str:
    """What -version prints."""
    rows = {_NAMES.get(name, name): version for name, version in versions().items()}
    rows["PETSc"] += f" (real, double precision, {np.iinfo(PETSc.IntType).bits}-bit indices)"
    rows["solvers"] = ", ".join(["PETSc's own", *packages()])
    if missing := [name for name in _PACKAGES[:2] if not has_package(name)]:
        rows["solvers"] += f"; no {' or '.join(missing)}"
    return "\n".join(f"{name} {text}" for name, text in rows.items())


def _dotted(numbers: tuple[int, ...]) -> str:
    return ".".join(map(str, numbers))
