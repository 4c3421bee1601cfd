"""A whole result as HDF5, in a layout that knows nothing of ranks or of the solver's basis.

On each element, u = Σ legendre[field, element along x, …, i, …] · L_i(ξ) · …, with ξ in [−1, 1].
docs/files.md states the layout. Whatever is written here must stay readable for ever.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block, partition
from parsem.elements import tensor
from parsem.model.coefficients import as_coefficient
from parsem.model.grid import Grid
from parsem.model.operator import altered
from parsem.output import hdf5_file, hdf5_problem
from parsem.output.atomic import FilePath
from parsem.output.hdf5_file import NewFile, write_attributes
from parsem.output.streams import Tile, moved, sink, tiles
from parsem.output.versions import versions
from parsem.parallel.collective import together
from parsem.parallel.petsc import Comm
from parsem.results.field import Solution
from parsem.results.modes import Modes
from parsem.results.report import Report

_CHUNK_NUMBERS = 1 << 14
_RUN = ("unknowns", "ranks", "method", "seconds", "solver", "notes")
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
    with sink(block.comm, path, hdf5_file.created) as out:
        out.write(_write_description, result, len(fields), record)
        out.collect(_write_tile, _legendre_tiles(block, fields))


def read(path: FilePath, comm: Comm) -> Modes | Solution:
    """Collective. Each rank reads its own block of elements, and nothing of the others'."""
    with together(comm), hdf5_file.opened(path) as file:
        problem, stored = hdf5_problem.read_problem(file["problem"]), file["result"]
        grid = hdf5_problem.read_grid(stored["grid"])
        block = partition(altered(problem, grid=grid), comm)
        fields = _read_fields(stored["legendre"], block)
        run = hdf5_file.read_json(file, "run")
        run["notes"] = tuple(run["notes"])
        report = Report(**{key: run[key] for key in _RUN})
        result: Modes | Solution
        facts = hdf5_file.read_attributes(stored)
        if facts["kind"] == "modes":
            lists: dict[str, Any] = {
                ours: stored[name][()].reshape(len(fields)) if name in stored else None
                for ours, name in _PER_MODE.items()
            }
            complete = bool(facts["complete"])
            result = Modes(block, fields, problem, **lists, complete=complete, report=report)
        else:
            f = as_coefficient(hdf5_problem.read_coefficient(file["problem/f"]), grid, "f")
            error = float(facts["error"]) if "error" in facts else None
            result = Solution(block, fields[0], problem, f, float(facts["residual"]), report, error)
    return result


def read_json(path: FilePath, name: str, comm: Comm) -> Any:
    """The JSON text `name` of a saved result, or None. Collective."""
    with together(comm), hdf5_file.opened(path) as file:
        return hdf5_file.read_json(file, name) if name in file else None


def _write_description(
    new: NewFile, result: Modes | Solution, fields: int, record: Mapping[str, Any] | None
) -> None:
    file = new.root
    hdf5_problem.write_problem(file.create_group("problem"), result.problem)
    stored = file.create_group("result")
    hdf5_problem.write_grid(stored.create_group("grid"), result.grid)
    if isinstance(result, Modes):
        write_attributes(stored, kind="modes", complete=np.uint8(result.complete))
        for ours, name in _PER_MODE.items():
            if getattr(result, ours) is not None:
                hdf5_file.write_array(stored, name, getattr(result, ours))
    else:
        hdf5_problem.write_coefficient(file["problem"], "f", result.f, result.grid)
        write_attributes(stored, kind="solution", residual=result.residual)
        if result.error is not None:
            stored.attrs["error"] = result.error
    for name, content in (
        ("run", {key: getattr(result.report, key) for key in _RUN}),
        ("versions", versions()),
        ("record", record),
    ):
        if content is not None:
            hdf5_file.write_json(file, name, content)
    shape = (fields, *result.grid.elements, *_sizes(result.grid))
    checked = {"chunks": _chunk(result.grid), "fletcher32": True} if fields else {}
    stored.create_dataset("legendre", shape, "<f8", **checked)


def _chunk(grid: Grid) -> tuple[int, ...]:
    """A small box of whole elements, so that a rank reads little beyond its own block."""
    counts = list(grid.elements)
    while max(counts) > 1 and math.prod([*counts, *_sizes(grid)]) > _CHUNK_NUMBERS:
        longest = counts.index(max(counts))
        counts[longest] = (counts[longest] + 1) // 2
    return (1, *counts, *_sizes(grid))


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


def _write_tile(new: NewFile, place: Any, values: Floats) -> None:
    new.root["result/legendre"][place] = values
    new.check()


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
