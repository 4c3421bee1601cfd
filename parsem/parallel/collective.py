"""Keep ranks together: shared numbers, shared errors, and warnings that are given once."""

import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from parsem.errors import InputError, ParsemWarning, SolverError
from parsem.parallel.petsc import MPI, Comm

_PATIENCE_SECONDS = 3.0
_PACKAGE = str(Path(__file__).parents[1])


def total(comm: Comm, values: Any, op: Any = MPI.SUM) -> Any:
    """Reduce a number or an array over the ranks; all get the result."""
    result = np.array(values, order="C")
    comm.Allreduce(MPI.IN_PLACE, result, op)
    return result if result.ndim else result.item()


def smallest(comm: Comm, values: Any) -> float:
    """The least of the values of all ranks, of which some may have none."""
    return float(total(comm, float(np.min(values, initial=np.inf)), MPI.MIN))


def largest(comm: Comm, values: Any) -> float:
    """The greatest of the values of all ranks, of which some may have none."""
    return float(total(comm, float(np.max(values, initial=-np.inf)), MPI.MAX))


def anywhere(comm: Comm, condition: Any) -> bool:
    """Whether the condition holds on some rank."""
    return bool(total(comm, int(bool(condition))))


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Run work that does not communicate; if it fails on any rank, raise on all of them."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = total(comm, comm.size if failure is None else comm.rank, MPI.MIN)
    if first == comm.size:
        return
    kind, message = comm.bcast(_portable(failure) if failure else None, root=first)
    if comm.rank == first and isinstance(failure, InputError | SolverError):
        raise failure
    raise kind(message) from failure


def _portable(error: BaseException) -> tuple[type[Exception], str]:
    if isinstance(error, InputError):
        return InputError, str(error)
    if isinstance(error, MemoryError):
        return SolverError, "a rank ran out of memory; use fewer unknowns or more machines"
    if isinstance(error, SolverError):
        return SolverError, str(error)
    return SolverError, f"{type(error).__name__}: {' '.join(str(error).split())}"


@contextmanager
def no_rank_left_waiting(comm: Comm) -> Iterator[None]:
    """Let an error pass if all ranks have one. A rank that fails alone ends the whole run."""
    if comm.size == 1:
        yield
        return
    channel = _failure_channel(comm)
    try:
        yield
    except Exception as error:
        if getattr(error, "reached_all_ranks", False):
            raise
        meeting = channel.Ibarrier()
        # Staggered, so that only one of several failing ranks speaks.
        deadline = time.monotonic() + _PATIENCE_SECONDS * (1 + comm.rank / comm.size)
        while not meeting.Test():
            if time.monotonic() > deadline:
                _abort(error)
            time.sleep(0.001)
        error.reached_all_ranks = True  # type: ignore[attr-defined]
        raise


def _abort(error: Exception) -> None:
    if not isinstance(error, InputError | SolverError | MemoryError):
        traceback.print_exception(error)
    print(f"parsem: error: {_portable(error)[1]}", file=sys.stderr, flush=True)
    MPI.COMM_WORLD.Abort(2 if isinstance(error, InputError) else 1)


@cache
def _channel_key() -> int:
    return int(MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, channel: channel.Free()))


def _failure_channel(comm: Comm) -> Comm:
    """One duplicate per communicator, freed with it, on which no other message travels."""
    if comm.Get_attr(_channel_key()) is None:
        comm.Set_attr(_channel_key(), comm.Dup())
    return comm.Get_attr(_channel_key())


def warn(comm: Comm, message: str) -> None:
    """Give a ParsemWarning from the first rank, blaming the caller's line outside parsem."""
    if comm.rank == 0:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
            level, frame = level + 1, frame.f_back
        warnings.warn(message, ParsemWarning, stacklevel=level)
