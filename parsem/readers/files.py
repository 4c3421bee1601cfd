"""Cell values, samples, nodes and domains from a file of any format that parsem reads."""

import difflib
import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parsem.arrays import Bools, Floats
from parsem.errors import InputError, ParsemWarning
from parsem.model.formula import Formula
from parsem.model.samples import Samples
from parsem.readers import containers
from parsem.readers.images import Picture, read_image
from parsem.readers.limits import spell_shape
from parsem.readers.tables import Table, parse_table
from parsem.readers.text import read_text

FilePath = str | os.PathLike[str]

_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "npz": rb"PK\x03\x04|PK\x05\x06",
    "mat73": rb"MATLAB 7\.3 MAT",
    "mat": rb"MATLAB 5\.0 MAT",
    "hdf5": rb"\x89HDF\r\n",
    "image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\x00|MM\x00[*+]|BM....\x00{4}|RIFF....WEBP",
    "pickle": rb"\x80[\x02-\x05]",
}
_EXTENSIONS = {
    ".npy": "npy",
    ".npz": "npz",
    ".mat": "mat",
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), "hdf5"),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp"), "image"),
    **dict.fromkeys((".pbm", ".pgm", ".ppm"), "image"),
    **dict.fromkeys((".svg", ".pdf", ".eps"), "drawing"),
}
_WITH_NAME = re.compile(r"(.+?\.(?:npz|mat|h5|hdf5|hdf|he5|nc)):(.*)", re.IGNORECASE | re.DOTALL)


def looks_like_file(text: str, constants: Mapping[str, float] | None = None) -> bool:
    """Whether a value on the command line is meant as a file, which need not exist.

    A valid formula is never one, whatever files lie about: `./x` names the file x.
    """
    try:
        Formula(text, constants)
    except InputError:
        path, _ = _locate(text)
        ending = re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{1,4}", path.suffix)
        return bool(
            (text.strip() and _exists(path))
            or text.startswith(("./", "../", "~/", "/"))
            or (ending and not re.search(r"\b(np|numpy|math)\.\w+$|\d\.[eEdD]\d+$", text))
        )
    return False


def read_array(
    path: FilePath, *, dim: int | None = None, value_range: Sequence[float] | None = None
) -> Floats:
    """Finite values indexed [x, y, z], with `dim` axes if that is given.

    `file.npz:name` picks one array of an .npz, .mat or HDF5 file. An image needs `value_range`,
    the values of black and of white. In 1D, a single row or column will do.
    """
    with _naming(path):
        content = _load(path, dim)
        return _cell_values(content, _numbers(content, value_range), dim)


def read_samples(
    path: FilePath, *, dim: int, value_range: Sequence[float] | None = None, at: str = "ends"
) -> Samples:
    """Samples of a smooth function: an array as for `read_array`, or columns x[, y[, z]], value."""
    with _naming(path):
        content = _load(path, dim)
        array = _numbers(content, value_range)
        if _lists_points(content, array, dim):
            return Samples.from_table(array)
        if dim == 1 and not isinstance(content, Picture) and array.ndim == 2 and len(array) == 2:
            steps = np.diff(array[0])
            if array.shape[1] > 2 and (np.all(steps > 0) or np.all(steps < 0)):
                return Samples(array[1], at=array[0])  # savetxt(file, (x, value)) writes rows
        return Samples(_cell_values(content, array, dim), at=at)


def read_mask(path: FilePath, *, dim: int | None = None) -> Bools:
    """The cells to keep: non-zero values, or the pixels that are light and not transparent."""
    with _naming(path):
        content = _load(path, dim)
        if isinstance(content, Picture) and not content.holds_values:
            array = ((content.levels >= 0.5) & (content.opacity >= 0.5)).astype(float)
            cure = "draw the domain in white on black"
        else:
            array = _numbers(content, None)
            cure = "mark the cells of the domain with 1"
        if not array.any():
            raise InputError(f"it keeps no cell: {cure}")
        return np.asarray(_cell_values(content, array, dim) != 0)


@contextmanager
def _naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before each refusal, and keep it to one line."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{os.fspath(path)}: {error}".splitlines())) from error.__cause__


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises on a name that is too long)


def _locate(path: FilePath) -> tuple[Path, str | None]:
    """The file, and the name of the array within it."""
    text = os.path.expanduser(path)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if not _exists(Path(text)):
        if match := _WITH_NAME.fullmatch(text):
            return Path(match[1]), match[2] or None
        file, colon, name = text.rpartition(":")
        if colon and file and _exists(Path(file)):
            return Path(file), name or None
    return Path(text), None


def _load(path: FilePath, dim: int | None) -> Any:
    """A Table, a Picture, or an array as it is stored."""
    file, name = _locate(path)
    _check_readable(file)
    kind = "text"
    try:
        kind = _format(file)
        if name is not None and kind in ("text", "npy", "image"):
            raise InputError(f"only .npz, .mat and HDF5 files have names inside: leave out :{name}")
        if kind != "text":
            return _load_binary(file, name, kind)
        data = read_text(file)
    except InputError:
        raise
    except PermissionError:
        raise InputError("permission to read it is denied: check its owner and mode") from None
    except Exception as error:  # each library has its own many ways to fail on a damaged file
        detail = str(error).partition("\n")[0][:120] or type(error).__name__
        raise InputError(
            f"it cannot be read as {kind} ({detail}): check that it is whole, or save it again"
        ) from error
    table = parse_table(data, dim)
    for note in table.notes:
        warnings.warn(f"{file}: {note}", ParsemWarning, stacklevel=3)
    return table


def _load_binary(file: Path, name: str | None, kind: str) -> Any:
    match kind:
        case "npy":
            return containers.read_npy(file)
        case "npz":
            return containers.read_npz(file, name)
        case "mat":
            return containers.read_mat(file, name)
        case "hdf5" | "mat73":
            return containers.read_hdf5(file, name, from_matlab=kind == "mat73")
        case "image":
            return read_image(file)
        case "drawing":
            raise InputError("it is a vector drawing: export it as PNG")
    raise InputError("it is a pickle, which is never loaded: save the array with numpy.save")


def _check_readable(file: Path) -> None:
    if not _exists(file):
        try:
            names = {other.name.lower(): other.name for other in file.parent.iterdir()}
        except (OSError, ValueError):
            names = {}
        near = difflib.get_close_matches(file.name.lower(), names, 1, 0.75)
        cure = f"did you mean {file.with_name(names[near[0]])}?" if near else "check the path"
        raise InputError(f"no such file: {cure}")
    if not file.is_file():
        kind = "a folder" if file.is_dir() else "a pipe or device, which several ranks cannot share"
        raise InputError(f"it is {kind}: name a file")
    if file.stat().st_size == 0:
        raise InputError("it is empty: check the program that wrote it")


def _format(file: Path) -> str:
    """By the first bytes, which cannot lie, and only then by the extension."""
    with file.open("rb") as stream:
        head = stream.read(128)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    kind = _EXTENSIONS.get(file.suffix.lower(), "text")
    return "text" if kind == "mat" and 0 not in head else kind  # MATLAB's save -ascii


def _numbers(content: Any, value_range: Sequence[float] | None) -> Floats:
    """The finite, real values of what was loaded."""
    if isinstance(content, Picture):
        if not content.holds_values:
            return _mapped(content, value_range)
        content = content.levels
    if value_range is not None:
        raise InputError("it holds values, not shades to map onto a range: leave out the range")
    array = np.asarray(content.values if isinstance(content, Table) else content)
    if array.size == 0:
        raise InputError(f"its array has shape {array.shape}, with no values: save a filled one")
    if np.iscomplexobj(array):
        if np.any(array.imag != 0):
            raise InputError("it holds complex numbers: save real ones, such as the real part")
        array = array.real
    with np.errstate(all="ignore"):
        values = np.asarray(array, dtype=float, order="C")
    if not np.isfinite(values).all():
        index = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0].tolist()
        raise InputError(
            f"the value at index {index} (from 0) is {np.atleast_1d(values)[tuple(index)]}: "
            "give a finite number for every cell"
        )
    return values


def _mapped(picture: Picture, value_range: Sequence[float] | None) -> Floats:
    if value_range is None:
        raise InputError(
            "an image holds shades, not values: give the range that black and white stand for"
        )
    try:
        black, white = map(float, value_range)
    except (TypeError, ValueError):
        black = white = math.nan
    if not (math.isfinite(black) and math.isfinite(white)):
        raise InputError(f"the range is {value_range}: give two numbers, for black and for white")
    level = np.where(
        picture.opacity == 1, picture.levels, 1 - picture.opacity * (1 - picture.levels)
    )
    return np.ascontiguousarray(black * (1 - level) + white * level)


def _lists_points(content: Any, array: Floats, dim: int | None) -> bool:
    """Whether the rows are coordinates followed by a value, rather than rows of a grid."""
    if isinstance(content, Picture) or array.ndim != 2 or len(array) < 2:
        return False
    axes = array.shape[1] - 1
    if axes != (2 if dim is None else dim):
        return False
    if axes == 1 or _coordinate_names(content)[:axes] == list("xyz"[:axes]):
        return True
    counts = [len(np.unique(column)) for column in array.T[:-1]]
    points = len(np.unique(array[:, :-1], axis=0))
    # A grid with a few points missing or repeated is still no table of cell values.
    return min(counts) > 1 and points >= max(6, 0.8 * math.prod(counts), 0.8 * len(array))


def _coordinate_names(content: Any) -> list[str]:
    """The header without units: x for `X (nm)`, `x_nm` and `x/nm`."""
    header = content.header if isinstance(content, Table) else []
    return [re.split(r"[\W_]", name.lower())[0] for name in header]


def _cell_values(content: Any, array: Floats, dim: int | None) -> Floats:
    """The array with `dim` axes. Only axes of length 1 are ever dropped."""
    if _lists_points(content, array, dim):
        columns = ", ".join("xyz"[: array.shape[1] - 1])
        raise InputError(
            f"its {array.shape[1]} columns look like {columns} and a value: "
            "read it as samples of a smooth function, or give the cells' values alone"
        )
    names = _coordinate_names(content)
    if dim != 1 and len(names) > 1 and names[0] in ("x", "y") and names[0] not in names[1:]:
        raise InputError(
            f"its first column, {content.header[0]!r}, holds coordinates: give the values alone"
        )
    if dim == 3 and isinstance(content, Table):
        return content.blocks()
    if dim is None or array.ndim == dim:
        return array
    long_axes = [size for size in array.shape if size > 1] or [1]
    if len(long_axes) == dim:
        return array.reshape(long_axes)
    if isinstance(content, Picture) and array.ndim == 3:
        raise InputError(f"it has {array.shape[2]} pages but the problem is {dim}D: save one page")
    wanted = (
        "a single row or column" if dim == 1 else f"an array indexed [{', '.join('xyz'[:dim])}]"
    )
    raise InputError(
        f"it holds {spell_shape(array.shape)} values but the problem is {dim}D: give {wanted}"
    )
