"""Show the progress that parsem logs: a line that erases itself, or a few lines in a batch log."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parsem.cli import console

_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")
_QUIET_ON_TERMINAL = 0.5
_QUIET_IN_LOG = 10.0


class Display(logging.Handler):
    """Says nothing during a run's first seconds, and in a log less and less often."""

    def __init__(self, terminal: bool) -> None:
        super().__init__()
        self._terminal = terminal
        self._start = time.monotonic()
        self._due = _QUIET_ON_TERMINAL if terminal else _QUIET_IN_LOG

    def emit(self, record: logging.LogRecord) -> None:
        elapsed = time.monotonic() - self._start
        if elapsed < self._due:
            return
        line = f"[{int(elapsed // 60)}:{int(elapsed % 60):02d}] {record.getMessage()}"
        if self._terminal:
            console.show_line(line[: shutil.get_terminal_size().columns - 1])
        else:
            console.tell(line)
            self._due = elapsed + max(_QUIET_IN_LOG, elapsed / 10)


@contextmanager
def shown() -> Iterator[None]:
    """Display what is logged to "parsem.progress" on the first rank."""
    log, display = logging.getLogger("parsem.progress"), Display(_on_terminal())
    level = log.level
    if console.rank() == 0:
        log.setLevel(logging.INFO)
        log.addHandler(display)
    try:
        yield
    finally:
        log.removeHandler(display)
        log.setLevel(level)
        console.erase_line()


def _on_terminal() -> bool:
    if sys.stderr is None or os.environ.get("TERM") == "dumb":
        return False
    if sys.stderr.isatty():
        return True
    # A rank writes into a pipe; what counts is where the launcher, or its proxy's parent, writes.
    with suppress(OSError):
        if Path("/proc/self/fd/2").is_fifo():
            process = Path("/proc", str(os.getppid()))
            for _ in range(2):
                if (process / "comm").read_text().startswith(_LAUNCHERS):
                    return str((process / "fd/2").readlink()).startswith(("/dev/pts", "/dev/tty"))
                parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
                process = Path("/proc", parent)
    return False
