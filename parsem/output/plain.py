"""Plain numbers for other programs: samples on a regular grid, and the list of eigenvalues."""

import io
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.model.grid import AXIS_NAMES
from parsem.output.atomic import FilePath
from parsem.output.sampling import values_on
from parsem.output.streams import Tile, sink, tiles, write_bytes
from parsem.results.modes import Modes


def write_eigenvalues(modes: Modes, path: FilePath) -> None:
    """A row for each mode, without the columns that are not known. Collective."""
    columns = {
        "index": modes.indices,
        "eigenvalue": modes.values,
        "error": modes.errors,
        "residual": modes.residuals,
    }
    known = {name: column for name, column in columns.items() if column is not None}
    with sink(modes._block.comm, path) as out:
        out.write(_write_rows, [[name] for name in known])
        out.write(_write_rows, list(known.values()))


def write_csv(
    block: Block, fields: Mapping[str, Floats], points: Sequence[Floats], path: FilePath
) -> None:
    """A row x, y, …, values for each point, the last coordinate running fastest. Collective."""
    names = [*AXIS_NAMES[: len(points)], *fields]
    with sink(block.comm, path) as out:
        out.write(_write_rows, [[name] for name in names])
        for tile in tiles(list(map(len, points)), 8 * len(names)):
            lists = _within(points, tile)
            values = [values_on(block, [field], lists) for field in fields.values()]
            out.write(_write_rows, [*np.meshgrid(*lists, indexing="ij"), *values])


def write_npz(
    block: Block,
    fields: Mapping[str, Floats],
    points: Sequence[Floats],
    path: FilePath,
    eigenvalues: Floats | None,
) -> None:
    """x, y, …, and either u[i, j, …], or modes[k, i, j, …] with eigenvalues. Collective."""
    shape = tuple(map(len, points))
    small = dict(zip(AXIS_NAMES, points, strict=False))
    if eigenvalues is None:
        opener = partial(_large_member, small=small, name="u", shape=shape)
    else:
        small["eigenvalues"] = eigenvalues
        opener = partial(_large_member, small=small, name="modes", shape=(len(fields), *shape))
    with sink(block.comm, path, opener) as out:
        for field in fields.values():
            for tile in tiles(shape):
                values = values_on(block, [field], _within(points, tile))
                out.write(write_bytes, values.astype("<f8").tobytes())


def _within(points: Sequence[Floats], tile: Tile) -> list[Floats]:
    return [x[span] for x, span in zip(points, tile, strict=True)]


@contextmanager
def _large_member(
    path: Path, small: Mapping[str, Floats], name: str, shape: tuple[int, ...]
) -> Iterator[IO[bytes]]:
    """An .npz file with the `small` arrays, open where the numbers of one more belong."""
    with zipfile.ZipFile(path, "w") as archive:
        for key, array in small.items():
            np.save(stream := io.BytesIO(), array)
            archive.writestr(f"{key}.npy", stream.getvalue())
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            yield member


def _write_rows(stream: IO[bytes], columns: Sequence[Any]) -> None:
    """Python spells a float with the fewest digits that give it back exactly."""
    texts = [map(str, np.ravel(column).tolist()) for column in columns]
    stream.write("".join(",".join(row) + "\n" for row in zip(*texts, strict=True)).encode())
