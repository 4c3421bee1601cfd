"""MPI, PETSc and SLEPc, started. Every other module takes them from here."""

from contextlib import ExitStack
from typing import Any, TypeAlias, TypeVar

from parsem.parallel.startup import start

start()

from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

__all__ = ["MPI", "Comm", "Mat", "PETSc", "SLEPc", "Scope", "Vec", "as_comm", "has_package"]

# Their type stubs differ from one version to the next, or are absent.
Comm: TypeAlias = Any
Mat: TypeAlias = Any
Vec: TypeAlias = Any
_Object = TypeVar("_Object")


class Scope(ExitStack):
    """Destroys PETSc objects on all ranks at the same moment, as garbage collection would not."""

    def own(self, petsc_object: _Object) -> _Object:
        """Destroy the object when the scope ends."""
        self.callback(petsc_object.destroy)  # type: ignore[attr-defined]
        return petsc_object


def as_comm(comm: Comm | None) -> Comm:
    """An mpi4py communicator from one of mpi4py's or PETSc's; None is the world."""
    if comm is None:
        return MPI.COMM_WORLD
    return comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm


def has_package(name: str) -> bool:
    """Whether to use an external package of PETSc; `-without mumps,hypre` switches them off."""
    switched_off = PETSc.Options().getString("without", "").split(",")
    return name not in switched_off and bool(PETSc.Sys.hasExternalPackage(name))
