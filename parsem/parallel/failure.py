"""An error on any rank ends the work on all of them, promptly and with one message."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from parsem.errors import InputError, SolverError
from parsem.parallel.petsc import MPI, Comm, Scope

_PATIENCE_SECONDS = 4.0
_CALLBACKS = ("setUp", "apply", "matApply", "mult", "monitor", "stop")


def portable(error: BaseException) -> tuple[type[Exception], str]:
    """An error's kind and message, in a form that can be sent to other ranks."""
    if isinstance(error, InputError):
        return InputError, str(error)
    if isinstance(error, MemoryError):
        return MemoryError, "a rank ran out of memory; use fewer unknowns or more machines"
    if isinstance(error, SolverError):
        return SolverError, str(error)
    return SolverError, f"{type(error).__name__}: {' '.join(str(error).split())}"


@contextmanager
def no_rank_left_waiting(
    comm: Comm, explain: Callable[[Exception], Exception] = lambda error: error
) -> Iterator[None]:
    """Let an error pass, as `explain` words it, if all ranks have one; else end the whole run."""
    channel = _failure_channel(comm) if comm.size > 1 else None
    comm.Barrier()  # a rank that merely arrives late must not seem to have missed an error

    def meet(error: Exception) -> None:
        if channel is not None and getattr(error, "ranks_reached", 1) < comm.size:
            meeting = channel.Ibarrier()
            # Staggered, so that only one of several failing ranks speaks.
            deadline = time.monotonic() + _PATIENCE_SECONDS * (1 + comm.rank / comm.size)
            while not meeting.Test():
                if time.monotonic() > deadline:
                    _abort(explain(error))
                time.sleep(0.001)
            error.ranks_reached = comm.size  # type: ignore[attr-defined]

    Scope.guards.append((comm.size, meet))
    try:
        yield
    except Exception as error:
        meet(error)
        _release_callbacks(error)
        explained = explain(error)
        is_ours = isinstance(explained, InputError | SolverError)
        if comm.rank > 0 and is_ours:
            explained = _as_echo(explained)
        if explained is error and (comm.size == 1 or not is_ours):
            raise
        explained.ranks_reached = comm.size  # type: ignore[attr-defined]
        # Only some ranks know the cause, so the message has to stand alone; it is told once.
        raise explained from (error if comm.size == 1 else None)
    except KeyboardInterrupt as interrupt:
        _release_callbacks(interrupt)
        raise
    finally:
        Scope.guards.pop()


def _release_callbacks(error: BaseException | None) -> None:
    """A traceback would keep PETSc's Python objects until exit, when destroying them crashes."""
    while error is not None:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_name in _CALLBACKS:
                with suppress(RuntimeError):  # a namesake that is still running
                    frame.clear()
        error = error.__context__


def _as_echo(error: Exception) -> Exception:
    """The same error; but if nobody catches it, this rank exits and lets the first one tell."""
    if isinstance(error, SystemExit):
        return error
    kind: type = type(error)
    echo = _echo_type(kind)(*error.args)
    vars(echo).update(vars(error))
    echo.code = 1
    return echo  # type: ignore[no-any-return]


@cache
def _echo_type(kind: type) -> Any:
    def as_original(echo: Exception) -> tuple[Any, ...]:
        return kind, echo.args, vars(echo)

    members = {"__module__": kind.__module__, "__reduce__": as_original}
    return type(kind.__name__, (kind, SystemExit), members)


def _abort(error: Exception) -> None:
    if not isinstance(error, InputError | SolverError | MemoryError):
        traceback.print_exception(error)
    print(f"parsem: error: {portable(error)[1]}", file=sys.stderr, flush=True)
    time.sleep(0.1)  # a launcher that is told to abort drops the output that it has yet to pass on
    MPI.COMM_WORLD.Abort(2 if isinstance(error, InputError) else 1)


@cache
def _channel_key() -> int:
    return int(MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, channel: channel.Free()))


def _failure_channel(comm: Comm) -> Comm:
    """One duplicate per communicator, freed with it, on which no other message travels."""
    if comm.Get_attr(_channel_key()) is None:
        comm.Set_attr(_channel_key(), comm.Dup())
    return comm.Get_attr(_channel_key())
