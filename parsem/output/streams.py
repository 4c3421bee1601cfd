"""Pass what all ranks hold to one file, a few megabytes at a time, through the first rank."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from parsem.output.atomic import FilePath, atomic, explained
from parsem.parallel.collective import together
from parsem.parallel.petsc import Comm

Tile = tuple[slice, ...]

TILE_NUMBERS = 1 << 19


def tiles(shape: Sequence[int], numbers_each: int = 1) -> Iterator[Tile]:
    """Cut an array into boxes of bounded size that follow each other in C order."""
    if 0 in shape:
        return iter(())
    room, steps = max(1, TILE_NUMBERS // numbers_each), []
    for size in reversed(shape):
        steps.append(min(size, room))
        room = max(1, room // size)
    return itertools.product(
        *[
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(shape, reversed(steps), strict=True)
        ]
    )


def moved(tile: Tile, offsets: Iterable[int]) -> Tile:
    """The same box, shifted along each axis."""
    return tuple(slice(s.start + k, s.stop + k) for s, k in zip(tile, offsets, strict=True))


def write_bytes(stream: IO[bytes], data: bytes) -> None:
    """The simplest action of a Sink."""
    stream.write(data)


def _binary(path: Path) -> IO[bytes]:
    return path.open("wb")


class Sink:
    """A file that is open on the first rank. The methods are collective, and fail together."""

    def __init__(self, comm: Comm, path: FilePath, file: Any) -> None:
        self._comm, self._path, self._file = comm, path, file

    def write(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Call action(file, *arguments) on the first rank."""
        with together(self._comm), explained(self._path):
            if self._comm.rank == 0:
                action(self._file, *arguments)

    def collect(self, action: Callable[..., Any], pieces: Iterable[tuple[Any, ...]]) -> None:
        """Call action(file, *piece) on the first rank for the pieces of every rank, in turn."""
        channel = self._comm.Dup()
        try:
            with together(self._comm), explained(self._path):
                if channel.rank == 0:
                    self._receive(channel, action, pieces)
                else:
                    _send(channel, pieces)
        finally:
            channel.Free()

    def _receive(self, channel: Comm, action: Callable[..., Any], own: Iterable[Any]) -> None:
        others = _arrivals(channel)
        try:
            for piece in itertools.chain(own, others):
                action(self._file, *piece)
        finally:
            for _ in others:  # after a failure too, or their senders would wait for ever
                pass


def _send(channel: Comm, pieces: Iterable[Any]) -> None:
    try:
        for piece in pieces:
            channel.ssend(piece, dest=0)  # synchronous, so that pieces cannot pile up
    finally:
        channel.send(None, dest=0)


def _arrivals(channel: Comm) -> Iterator[Any]:
    for rank in range(1, channel.size):
        while (piece := channel.recv(source=rank)) is not None:
            yield piece


@contextmanager
def sink(
    comm: Comm, path: FilePath, opener: Callable[[Path], AbstractContextManager[Any]] = _binary
) -> Iterator[Sink]:
    """Write `path` atomically through the first rank, which opens it with `opener`. Collective."""
    with ExitStack() as stack:
        file = None
        with together(comm), explained(path):
            if comm.rank == 0:
                file = stack.enter_context(opener(stack.enter_context(atomic(path))))
        yield Sink(comm, path, file)
        with together(comm):
            stack.close()
