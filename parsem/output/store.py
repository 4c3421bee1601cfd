"""Save a result in the format that a file's extension names, and load it again."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError
from parsem.model.checks import whole_number
from parsem.model.grid import Grid
from parsem.optional import require
from parsem.output import hdf5, paraview, plain
from parsem.output.atomic import FilePath, check_writable, extension
from parsem.parallel.collective import together
from parsem.parallel.petsc import Comm, as_comm
from parsem.results.field import Field, Solution
from parsem.results.modes import Modes

_FORMATS = {".h5": "hdf5", ".hdf5": "hdf5", ".vtu": "vtu", ".npz": "npz", ".csv": "csv"}
_DEFAULT_SAMPLES = {1: 1001, 2: 201, 3: 65}
_MOST_SAMPLES = 2**30

Counts = int | Sequence[int] | None


def check_path(path: FilePath, samples: Counts = None, grid: Grid | None = None) -> None:
    """Refuse, before any long work, a file that `save` could not write."""
    kind = _FORMATS[extension(path, _FORMATS)]
    check_writable(path)
    if kind == "hdf5":
        require("h5py", "writing HDF5")
    if samples is not None and kind not in ("npz", "csv"):
        raise InputError(
            f"{path} holds the polynomials themselves; ask for samples in .npz or .csv"
        )
    if grid is not None:
        _sample_counts(grid, samples)


def save(
    result: Modes | Field,
    path: FilePath,
    record: Mapping[str, Any] | None = None,
    *,
    samples: Counts = None,
) -> None:
    """As `parsem.save`. An .h5 file also keeps `record`: anything that JSON can hold."""
    if not isinstance(result, Modes | Field):
        raise InputError(f"a {type(result).__name__} cannot be saved; give modes or a solution")
    block = result._block
    with together(block.comm):
        if block.comm.rank == 0:
            check_path(path, samples, result.grid)
    eigenvalues = result.values if isinstance(result, Modes) else None
    match _FORMATS[extension(path, _FORMATS)]:
        case "hdf5" if isinstance(result, Modes | Solution):
            hdf5.write(result, path, record)
        case "hdf5":
            raise InputError("a single mode has no .h5 form; save all the modes, or use .vtu")
        case "vtu":
            potential = getattr(getattr(result, "problem", None), "potential", 0.0)
            shown = None if isinstance(potential, float) else potential
            paraview.write(block, _named(result), path, shown, eigenvalues)
        case "npz":
            plain.write_npz(block, _named(result), _points(result.grid, samples), path, eigenvalues)
        case "csv" if isinstance(result, Modes) and samples is None:
            plain.write_eigenvalues(result, path)
        case "csv":
            plain.write_csv(block, _named(result), _points(result.grid, samples), path)


def load(path: FilePath, comm: Comm | None = None) -> Modes | Solution:
    """As `parsem.load`, but its problem is a plain description, without the methods to solve it."""
    return hdf5.read(path, as_comm(comm))


def load_record(path: FilePath, comm: Comm | None = None) -> Any:
    """The `record` that was saved with a result, or None."""
    return hdf5.read_json(path, "record", as_comm(comm))


def _named(result: Modes | Field) -> dict[str, Floats]:
    """Numbers are padded, so that programs that sort the names keep their order."""
    if isinstance(result, Field):
        return {"u": result._coefficients}
    numbers = range(1, len(result) + 1) if result.indices is None else result.indices.tolist()
    width = len(str(max(numbers, default=0)))
    return {f"mode_{k:0{width}}": u for k, u in zip(numbers, result._coefficients, strict=True)}


def _sample_counts(grid: Grid, samples: Counts) -> list[int]:
    given = np.ravel(_DEFAULT_SAMPLES[grid.dim] if samples is None else samples).tolist()
    if len(given) not in (1, grid.dim):
        raise InputError(
            f"samples has {len(given)} entries in {grid.dim}D; give one, or one for each axis"
        )
    counts = [whole_number(n, "samples", least=2) for n in given] * (grid.dim // len(given))
    if math.prod(counts) > _MOST_SAMPLES:
        raise InputError(
            f"{' × '.join(map(str, counts))} samples are too many; take at most {_MOST_SAMPLES:,}"
        )
    return counts


def _points(grid: Grid, samples: Counts) -> list[Floats]:
    counts = _sample_counts(grid, samples)
    return [np.linspace(*span, count) for span, count in zip(grid.box, counts, strict=True)]
