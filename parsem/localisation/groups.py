"""Share tasks among groups of ranks, and bring each result to the first rank as soon as it exists.

No group waits for another until all its own tasks are done.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from parsem.api.problem import Problem
from parsem.parallel.collective import anywhere, together
from parsem.parallel.petsc import MPI, Comm

_RESULT, _FINISHED, _STOP = range(3)


@dataclass(frozen=True)
class Groups:
    """Runs of `size` consecutive ranks; the last also takes those that are left over."""

    channel: Comm
    own: Comm
    size: int

    def __len__(self) -> int:
        return int(self.channel.size // self.size)

    def work(
        self, tasks: Sequence[Any], solve: Callable[[Any], Any], keep: Callable[[Any], None]
    ) -> None:
        """Each group solves its share; the first rank keeps all results. Collective.

        An error in either function stops all groups after their present task, and is raised on all.
        """
        channel, own = self.channel, self.own
        number = min(channel.rank // self.size, len(self) - 1)
        post: _Collector | _Reporter | None = None
        if channel.rank == 0:
            post = _Collector(channel, range(self.size, len(self) * self.size, self.size), keep)
        elif own.rank == 0:
            post = _Reporter(channel)
        failure = None
        for task in tasks[number :: len(self)]:
            if anywhere(own, post is not None and post.is_stopped()):
                break
            try:
                result = solve(task)
            except Exception as error:
                failure = error
                break
            if post:
                post.deliver(result)
        with together(channel):
            if post:
                post.finish(has_failed=failure is not None)
            if failure:
                raise failure


@contextmanager
def split(comm: Comm, size: int) -> Iterator[Groups]:
    """Groups of at least `size` ranks, or one of all. Collective."""
    size = min(size, comm.size)
    channel = comm.Dup()
    own = comm.Split(min(comm.rank // size, comm.size // size - 1), comm.rank)
    try:
        yield Groups(channel, own, size)
    finally:
        own.Free()
        channel.Free()


def fitting_size(problem: Problem, count: int, comm: Comm, **how: Any) -> int:
    """The fewest ranks per sample with which all groups fit in memory at once. Collective."""
    if comm.size == 1:
        return 1
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = machine.size
    machine.Free()
    for size in sorted({comm.size // groups for groups in range(2, comm.size + 1)}):
        plan = problem.plan(count, ranks=size, comm=comm, **how)
        is_tight = 0 < plan.available_mib < plan.memory_mib_per_rank * neighbours
        if not anywhere(comm, is_tight or plan.refusal is not None):
            return int(size)
    return int(comm.size)


class _Collector:
    """The first rank's end. Every other leader gets exactly one message to stop."""

    def __init__(self, channel: Comm, leaders: Sequence[int], keep: Callable[[Any], None]) -> None:
        self._channel, self._leaders, self._keep = channel, leaders, keep
        self._working = len(leaders)
        self._stops: list[Any] | None = None
        self._failure: Exception | None = None

    def is_stopped(self) -> bool:
        self._collect()
        return self._stops is not None

    def deliver(self, result: Any) -> None:
        if self._failure is None:
            try:
                self._keep(result)
            except Exception as error:
                self._failure = error
                self._stop()

    def finish(self, has_failed: bool) -> None:
        if has_failed:
            self._stop()
        while self._working:
            time.sleep(0.001)
            self._collect()
        self._stop()
        MPI.Request.waitall(self._stops)
        if self._failure:
            raise self._failure

    def _collect(self) -> None:
        status = MPI.Status()
        while message := self._channel.improbe(status=status):
            content = message.recv()
            if status.tag == _RESULT:
                self.deliver(content)
            else:
                self._working -= 1
                if content:
                    self._stop()

    def _stop(self) -> None:
        if self._stops is None:
            self._stops = [self._channel.isend(None, leader, _STOP) for leader in self._leaders]


class _Reporter:
    """The end of every other group's first rank."""

    def __init__(self, channel: Comm) -> None:
        self._channel = channel
        self._sending: list[Any] = []

    def is_stopped(self) -> bool:
        return bool(self._channel.iprobe(0, _STOP))

    def deliver(self, result: Any) -> None:
        self._sending.append(self._channel.isend(result, 0, _RESULT))
        self._sending = [request for request in self._sending if not request.Test()]

    def finish(self, has_failed: bool) -> None:
        self._sending.append(self._channel.isend(has_failed, 0, _FINISHED))
        while not self.is_stopped():
            time.sleep(0.001)
        self._channel.recv(source=0, tag=_STOP)
        MPI.Request.waitall(self._sending)
