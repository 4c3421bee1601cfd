"""A whole result as HDF5, in a layout that knows nothing of ranks or of the solver's basis.

On each element, u = Σ legendre[field, element along x, …, i, …] · L_i(ξ) · …, with ξ in [−1, 1].
docs/files.md states the layout. Whatever is written here must stay readable for ever.
"""

import json
import math
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block, partition
from parsem.elements import tensor
from parsem.errors import InputError
from parsem.model.coefficients import as_coefficient
from parsem.model.grid import Grid
from parsem.model.operator import Operator, altered
from parsem.optional import require
from parsem.output import hdf5_problem
from parsem.output.atomic import FilePath
from parsem.output.hdf5_problem import Group
from parsem.output.streams import Tile, moved, sink, tiles
from parsem.parallel.collective import together
from parsem.parallel.petsc import MPI, Comm, PETSc, SLEPc
from parsem.results.field import Solution
from parsem.results.modes import Modes
from parsem.results.report import Report
from parsem.version import __version__

FORMAT, FORMAT_VERSION = "parsem", 1
_PER_MODE = {
    "values": "eigenvalues",
    "errors": "errors",
    "residuals": "residuals",
    "indices": "indices",
}


def write(result: Modes | Solution, path: FilePath, record: Mapping[str, Any] | None) -> None:
    """Collective. The first rank writes, and holds one tile of the others' at a time."""
    block = result._block
    fields = result._coefficients if isinstance(result, Modes) else result._coefficients[None]
    with sink(block.comm, path, _created) as out:
        out.write(_write_description, result, len(fields), record)
        out.collect(_write_tile, _legendre_tiles(block, fields))


def read(path: FilePath, comm: Comm) -> Modes | Solution:
    """Collective. Each rank reads its own block of elements, and nothing of the others'."""
    with together(comm), _opened(path) as file:
        problem, stored = hdf5_problem.read_problem(file["problem"]), file["result"]
        grid = hdf5_problem.read_grid(stored["grid"])
        domain = getattr(problem, "domain", None)
        block = partition(altered(Operator(grid), domain=domain), comm)
        fields = _read_fields(stored["legendre"], block)
        run = json.loads(file["run"].asstr()[()])
        report = Report(
            *(run[key] for key in ("unknowns", "ranks", "method", "seconds", "solver")),
            notes=tuple(run["notes"]),
        )
        result: Modes | Solution
        if stored.attrs["kind"] == "modes":
            lists: dict[str, Any] = {
                ours: stored[name][()].reshape(len(fields)) if name in stored else None
                for ours, name in _PER_MODE.items()
            }
            complete = bool(stored.attrs["complete"])
            result = Modes(block, fields, problem, **lists, complete=complete, report=report)
        else:
            f = as_coefficient(hdf5_problem.read_coefficient(file["problem/f"]), grid, "f")
            residual = float(stored.attrs["residual"])
            error = float(stored.attrs["error"]) if "error" in stored.attrs else None
            result = Solution(block, fields[0], problem, f, residual, report, error)
    return result


def read_json(path: FilePath, name: str, comm: Comm) -> Any:
    """The JSON text `name` of a saved result, or None. Collective."""
    with together(comm), _opened(path) as file:
        content = json.loads(file[name].asstr()[()]) if name in file else None
    return content


@contextmanager
def _created(path: Path) -> Iterator[Group]:
    # Through a Python file: HDF5's own takes locks, which many cluster file systems refuse.
    with path.open("w+b") as stream, require("h5py", "writing HDF5").File(stream, "w") as file:
        yield file


@contextmanager
def _opened(path: FilePath) -> Iterator[Group]:
    """The file, if it is ours and not too new. Any failure to read it becomes one line."""
    h5py = require("h5py", "reading a saved result")
    foreign = InputError(f"{path} is not a result saved by parsem; make one with -output run.h5")
    try:
        stream = Path(path).expanduser().open("rb")  # noqa: SIM115 - closed below
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    with stream:
        if stream.read(8) != b"\x89HDF\r\n\x1a\n":
            raise foreign
        try:
            with h5py.File(stream, "r") as file:
                if str(file.attrs.get("format")) != FORMAT:
                    raise foreign
                if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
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
            detail = "it is cut short" if "truncated" in str(error) else str(error)[:120]
            raise InputError(
                f"{path} is damaged ({' '.join(detail.split())}); copy or compute it again"
            ) from error


def _write_description(
    file: Group, result: Modes | Solution, fields: int, record: Mapping[str, Any] | None
) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
    hdf5_problem.write_problem(file.create_group("problem"), result.problem)
    stored = file.create_group("result")
    hdf5_problem.write_grid(stored.create_group("grid"), result.grid)
    if isinstance(result, Modes):
        stored.attrs.update(kind="modes", complete=np.uint8(result.complete))
        for ours, name in _PER_MODE.items():
            if getattr(result, ours) is not None:
                stored[name] = getattr(result, ours)
    else:
        hdf5_problem.write_coefficient(file["problem"], "f", result.f, result.grid)
        stored.attrs.update(kind="solution", residual=result.residual)
        if result.error is not None:
            stored.attrs["error"] = result.error
    for name, content in (
        ("run", vars(result.report)),
        ("versions", _versions()),
        ("record", record),
    ):
        if content is not None:
            file[name] = json.dumps(content, default=_plain)
    stored.create_dataset("legendre", (fields, *result.grid.elements, *_sizes(result.grid)), "<f8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)


def _versions() -> dict[str, str]:
    return {
        "parsem": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "mpi": "{} {}.{}.{}".format(MPI.get_vendor()[0], *MPI.get_vendor()[1]),
    }


def _sizes(grid: Grid) -> tuple[int, ...]:
    return tuple(axis.max_degree + 1 for axis in grid.axes)


def _own_tiles(block: Block) -> Iterator[tuple[Tile, Any]]:
    """Boxes of the grid's elements, each with their rows in the block (−1: not in the domain)."""
    for tile in tiles(block.row_of.shape, math.prod(_sizes(block.grid))):
        yield moved(tile, block.box[:, 0].tolist()), block.row_of[tile]


def _legendre_tiles(block: Block, fields: Floats) -> Iterator[tuple[Any, Floats]]:
    matrices = [_to_legendre(axis.max_degree) for axis in block.grid.axes]
    for tile, rows in _own_tiles(block):
        for k, field in enumerate(fields):
            values = np.zeros(rows.shape + _sizes(block.grid))
            values[rows >= 0] = tensor.apply(matrices, field[rows[rows >= 0]])
            yield (k, *tile), values


def _write_tile(file: Group, place: Any, values: Floats) -> None:
    file["result/legendre"][place] = values


def _read_fields(legendre: Any, block: Block) -> Floats:
    grid = block.grid
    if legendre.shape[1:] != grid.elements + _sizes(grid):
        raise ValueError("its coefficients do not fit its grid")
    matrices = [_from_legendre(axis.max_degree) for axis in grid.axes]
    fields = np.empty((len(legendre), len(block), *_sizes(grid)))
    for tile, rows in _own_tiles(block):
        for k, field in enumerate(fields):
            field[rows[rows >= 0]] = tensor.apply(matrices, legendre[(k, *tile)][rows >= 0])
    return fields


def _to_legendre(degree: int) -> Floats:
    """Column k holds the Legendre coefficients of the Lobatto function φ_k."""
    T, k = np.zeros((degree + 1, degree + 1)), np.arange(1, degree)
    T[:2, 0], T[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    T[k + 1, k] = 1 / np.sqrt(4 * k + 2)
    T[k - 1, k] = -T[k + 1, k]
    return T


def _from_legendre(degree: int) -> Floats:
    """The inverse: u(−1), then √(4k+2)·(c_{k+1} + c_{k+3} + …) for each bubble, then u(1)."""
    k, n = np.ogrid[: degree + 1, : degree + 1]
    T = np.sqrt(4.0 * k + 2) * ((n > k) & ((n - k) % 2 == 1))
    T[0], T[-1] = (-1.0) ** n[0], 1
    return np.asarray(T)
