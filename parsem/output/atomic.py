"""Write a file whole or not at all: a kill or a full disk leaves the old one as it was."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TypeAlias

from parsem.errors import InputError, SolverError

FilePath: TypeAlias = str | os.PathLike[str]

unfinished: set[Path] = set()  # for a signal handler to remove


@contextlib.contextmanager
def atomic(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds.

    For one rank: put it inside `together`. A failure of the disk becomes a SolverError.
    """
    with explained(path):
        if _is_stream(path):
            yield Path(path)
            return
        target = _target(path)
        temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
        unfinished.add(temporary)
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
            unfinished.discard(temporary)


@contextlib.contextmanager
def explained(path: FilePath) -> Iterator[None]:
    """Turn the system's refusal to write `path` into one line."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some space" if full else "check the folder"
        raise SolverError(f"cannot write {path}: {cause}; {cure}, or write elsewhere") from error


def check_writable(path: FilePath) -> None:
    """Refuse, before any long work, a path that `atomic` could not write."""
    if _is_stream(path):
        return
    target = _target(path)
    try:
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it")
        locked = target.exists() and not os.access(target, os.W_OK)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
    if locked or not os.access(target.parent, os.W_OK | os.X_OK):
        what = "it" if locked else "its folder"
        raise InputError(f"cannot write {path}: {what} is read-only; choose another path")


def extension(path: FilePath, known: Collection[str]) -> str:
    """The path's extension in lower case, which must be one of `known`."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        *others, last = known
        raise InputError(
            f"cannot write {path}: its extension names no format; "
            f"end it in {', '.join(others)} or {last}"
        )
    return suffix


def _target(path: FilePath) -> Path:
    """A link is written through, not replaced."""
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 - never raises


def _is_stream(path: FilePath) -> bool:
    """A pipe or a device, such as /dev/null, which no file may replace."""
    with contextlib.suppress(OSError):
        return Path(path).is_fifo() or Path(path).is_char_device()
    return False
