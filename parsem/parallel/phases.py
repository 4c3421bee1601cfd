"""Time a computation by phase, show the phases in `-log_view`, and tell of progress."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from parsem.parallel.collective import total
from parsem.parallel.petsc import MPI, Comm, PETSc

PHASES = (
    "setup",
    "assembly",
    "shift",
    "factorisation",
    "preconditioner",
    "solve",
    "count",
    "results",
    "estimate",
)
# PETSc needs the same stages, in the same order, on all ranks.
_STAGES = {name: PETSc.Log.Stage(name) for name in PHASES}

progress_log = logging.getLogger("parsem.progress")


class Stopwatch:
    """Wall-clock seconds by phase. A phase inside another takes its time away from the outer."""

    def __init__(self, comm: Comm) -> None:
        self._comm = comm
        self._start = self._last = time.perf_counter()
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._running = ["setup"]
        self._is_whole = False

    @contextmanager
    def phase(self, name: str, *, whole: bool = False) -> Iterator[None]:
        """Charge the enclosed work to one of PHASES; if `whole`, phases inside it too."""
        if self._is_whole:
            yield
            return
        self._is_whole = whole
        self._charge()
        self._running.append(name)
        self.progress("")
        _STAGES[name].push()
        try:
            yield
        finally:
            _STAGES[name].pop()
            self._charge()
            self._running.pop()
            self._is_whole = False

    def progress(self, detail: str) -> None:
        """Log, from the first rank, what is going on."""
        if self._comm.rank == 0:
            progress_log.info("%s%s", self._running[-1], detail and f": {detail}")

    def seconds(self) -> dict[str, float]:
        """The mean over the ranks for each phase that ran, and their sum as "total"."""
        self._charge()
        spent = [*(self._seconds[name] for name in PHASES), self._last - self._start]
        means = total(self._comm, spent, MPI.SUM) / self._comm.size
        return {name: float(s) for name, s in zip((*PHASES, "total"), means, strict=True) if s > 0}

    def _charge(self) -> None:
        now = time.perf_counter()
        self._seconds[self._running[-1]] += now - self._last
        self._last = now
