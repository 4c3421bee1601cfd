"""Open parsem's HDF5 files. All that they hold has a checksum, so damage cannot pass unseen."""

import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parsem.errors import InputError
from parsem.optional import require
from parsem.output.atomic import FilePath
from parsem.output.record import plain
from parsem.version import __version__

Group = Any

FORMAT, FORMAT_VERSION = "parsem", 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LIBRARY = ("v110", "v110")  # the oldest HDF5 whose headers and indices all have checksums


class _PatientFile(io.FileIO):
    """HDF5 crashes after a failed write. So keep those in memory, and report the failure later."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, data: Any) -> int:
        start, view, done = self.tell(), memoryview(data).cast("B"), 0
        try:
            while done < len(view) and not self._failure:
                done += super().write(view[done:])
        except OSError as error:
            self._failure = error.with_traceback(None)
        if self._failure:
            self._unwritten.append((start, bytes(view)))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for place, data in self._unwritten:
            low, high = max(start, place), min(start + len(view), place + len(data))
            if low < high:
                view[low - start : high - start] = data[low - place : high - place]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error.with_traceback(None)
            return size or 0


class NewFile(NamedTuple):
    """The root group of a file being written, and a call that raises if the disk has failed."""

    root: Group
    check: Callable[[], None]


@contextmanager
def created(path: Path) -> Iterator[NewFile]:
    """A new file, marked with the format and its version."""
    h5py = require("h5py", "writing HDF5")
    # Through a Python file: HDF5's own takes locks, which many cluster file systems refuse.
    with _PatientFile(path) as stream, h5py.File(stream, "w", libver=_LIBRARY) as file:
        write_attributes(file, format=FORMAT, format_version=FORMAT_VERSION)
        yield NewFile(file, stream.check)
    stream.check()


@contextmanager
def opened(path: FilePath) -> Iterator[Group]:
    """The file, if it is ours and not too new. Any failure to read it becomes one line."""
    h5py = require("h5py", "reading a saved result")
    foreign = InputError(f"{path} is not a result saved by parsem; make one with -output run.h5")
    try:
        stream = Path(path).expanduser().open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    with stream:
        if stream.read(len(_SIGNATURE)) != _SIGNATURE:
            raise foreign
        try:
            with h5py.File(stream, "r") as file:
                marks = read_attributes(file)
                if str(marks.get("format")) != FORMAT:
                    raise foreign
                if (version := int(marks["format_version"])) > FORMAT_VERSION:
                    raise InputError(
                        f"{path} has format version {version}, but parsem {__version__} reads "
                        f"only up to {FORMAT_VERSION}; upgrade parsem"
                    )
                try:
                    yield file
                except InputError as error:
                    raise ValueError(str(error).partition(";")[0]) from error
        except (InputError, MemoryError):
            raise
        except Exception as error:  # HDF5 has many ways to fail on a damaged file
            raise InputError(
                f"{path} is damaged ({_cause(error)}); copy or compute it again"
            ) from error


def _cause(error: Exception) -> str:
    text = " ".join(str(error).split())
    if "truncated" in text:
        return "it is cut short"
    return "a checksum fails" if "checksum" in text or "filter" in text else text[:120]


def write_array(group: Group, name: str, values: Any) -> None:
    """With a checksum, so that a damaged number is never taken for a true one."""
    group.create_dataset(name, data=values, fletcher32=bool(np.size(values)))


def write_attributes(group: Group, **attributes: Any) -> None:
    """Texts have a fixed length: HDF5 keeps the others in a heap that has no checksum."""
    for name, value in attributes.items():
        group.attrs[name] = _as_text(value) if isinstance(value, str) else value


def _as_text(text: str) -> Any:
    """A UTF-8 string of fixed length."""
    data = text.encode()
    return np.array(data, require("h5py", "writing HDF5").string_dtype("utf-8", len(data) or 1))


def read_attributes(group: Group) -> dict[str, Any]:
    """The reverse of `write_attributes`."""
    return {k: v.decode() if isinstance(v, bytes) else v for k, v in group.attrs.items()}


def write_json(group: Group, name: str, content: Any) -> None:
    """As a list of one string, since a scalar can have no checksum."""
    write_array(group, name, _as_text(json.dumps(plain(content), default=str))[None])


def read_json(group: Group, name: str) -> Any:
    """The reverse of `write_json`."""
    return json.loads(group[name][0])
