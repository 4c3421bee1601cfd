"""End at once on Ctrl-C or SIGTERM, with one message, also from inside a long call of PETSc's.

A handler set through Python's `signal` would wait for that call to return, and no thread can help
while petsc4py holds the interpreter. So the C library calls ours directly; it never returns to the
interrupted work.
"""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from parsem.cli import console

_PATIENCE_SECONDS = 1.0
_LAST_RESORT_SECONDS = 4
_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)
_libc = ctypes.CDLL(None)
_advice: list[str] = []


@_Handler
def _stop(number: int) -> None:
    _libc.alarm(_LAST_RESORT_SECONDS)  # in case the interrupted work holds a lock that we need
    for each in (signal.SIGINT, signal.SIGTERM):
        _libc.signal(each, None)  # a second signal ends the process whatever state it is in
    for path in list(getattr(sys.modules.get("parsem.output.atomic"), "unfinished", ())):
        _libc.unlink(os.fsencode(path))
    if console.rank() == 0:
        cause = "interrupted" if number == signal.SIGINT else "stopped by SIGTERM"
        erase = "\r\x1b[K" if os.isatty(2) else ""
        line = os.fsencode(f"{erase}parsem: {'; '.join([cause, *_advice])}\n")
        _libc.write(2, line, len(line))
    else:
        # The launcher kills all ranks when one ends, so let the first rank speak.
        time.sleep(_PATIENCE_SECONDS)
    # Dying by the signal, not by exit, tells a shell to stop its loop as well.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    signal.raise_signal(number)
    os._exit(128 + number)


def take_over() -> None:
    """Set the handlers. Call it again once PETSc has started, as that sets its own."""
    if threading.current_thread() is not threading.main_thread():
        return
    for number in (signal.SIGINT, signal.SIGTERM):
        _libc.signal(number, _stop)
    # PETSc would abort on a closed pipe, and on a hang-up even under nohup.
    for number in (signal.SIGPIPE, signal.SIGHUP, signal.SIGXFSZ):
        signal.signal(number, signal.getsignal(number) or signal.SIG_DFL)


@contextmanager
def advising(advice: str) -> Iterator[None]:
    """Add these words to the message, should a signal come meanwhile."""
    _advice.append(advice)
    try:
        yield
    finally:
        _advice.pop()
