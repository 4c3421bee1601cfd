"""MPI, PETSc and SLEPc, started. Every other module takes them from here."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, ClassVar, TypeAlias, TypeVar

from parsem.errors import InputError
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
_ERROR_IN_PYTHON = 101


class Scope(ExitStack):
    """Destroys PETSc objects on all ranks at the same moment, as garbage collection would not."""

    # The number of ranks under each open `no_rank_left_waiting`, and its check of an error.
    guards: ClassVar[list[tuple[int, Callable[[Exception], None]]]] = []
    _ranks = 1

    def own(self, petsc_object: _Object) -> _Object:
        """Destroy the object when the scope ends."""
        owned: Any = petsc_object
        self.callback(owned.destroy)
        if self._ranks == 1 and self.guards and self.guards[-1][0] > 1 and owned:
            self._ranks = owned.comm.size
        return petsc_object

    def __exit__(self, kind: Any, error: Any, trace: Any) -> Any:
        # Destruction is collective: a rank that has failed alone would wait in it for ever.
        if isinstance(error, Exception) and self.guards and self.guards[-1][0] == self._ranks:
            self.guards[-1][1](error)
        return super().__exit__(kind, error, trace)


def unwrapped(error: Exception) -> Exception:
    """What really went wrong. Newer slepc4py wraps the errors of PETSc and of Python callbacks."""
    while isinstance(error, SystemError) or getattr(error, "ierr", 0) == _ERROR_IN_PYTHON:
        cause = error.__cause__ or error.__context__
        if isinstance(cause, KeyboardInterrupt):
            raise cause
        if not isinstance(cause, Exception):
            break
        error = cause
    return error


def as_comm(comm: Comm | None) -> Comm:
    """An mpi4py communicator from one of mpi4py's or PETSc's; None is the world."""
    if comm is None:
        return MPI.COMM_WORLD
    comm = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError("comm must be a communicator of mpi4py or PETSc that this rank is in")
    return comm


def has_package(name: str) -> bool:
    """Whether to use an external package of PETSc; `-without mumps,hypre` switches them off."""
    switched_off = PETSc.Options().getString("without", "").split(",")
    return name not in switched_off and bool(PETSc.Sys.hasExternalPackage(name))
