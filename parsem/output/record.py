"""The report of a run as plain data: the keys of the JSON, which docs/flags.md lists."""

import dataclasses
import math
import resource
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parsem.model.boundary import CUT
from parsem.model.coefficients import describe
from parsem.model.convection import Convection, flow_coefficients
from parsem.model.grid import AXIS_NAMES, Grid
from parsem.model.operator import Operator
from parsem.parallel.collective import total
from parsem.parallel.petsc import Comm
from parsem.results.field import Solution
from parsem.results.modes import Modes

Record = dict[str, Any]

_MOST_LISTED = 2000  # nodes or degrees of one axis


def of_result(result: Modes | Solution) -> Record:
    """The problem, the answer, and how it was reached. Collective."""
    report = result.report
    entries: Record = {"problem": of_problem(result.problem, getattr(result, "f", None))}
    if isinstance(result, Modes):
        entries |= {
            "eigenvalues": result.values,
            "errors": result.errors,
            "residuals": result.residuals,
            "indices": result.indices,
            "complete": bool(result.complete),
        }
    else:
        entries |= {"residual": result.residual, "error": result.error}
    return entries | {
        "notes": list(report.notes),
        "grid": of_grid(result.grid),
        "method": report.method,
        "unknowns": report.unknowns,
        "ranks": report.ranks,
        "solver": dict(report.solver),
        "seconds": dict(report.seconds),
        "peak_memory_mib": peak_memory_mib(result._block.comm),
    }


def of_measures(modes: Modes) -> Record:
    """Where each mode sits and how far it spreads. Collective."""
    measures = modes.measures()
    return {
        "centres": measures.centres,
        "ipr": measures.ipr,
        "localisation_lengths": measures.lengths,
        "boundary_shares": measures.boundary_shares,
    }


def of_problem(problem: Operator, f: Any = None) -> Record:
    """A source problem or, without f, an eigenproblem."""
    grid, domain = problem.grid, problem.domain
    if isinstance(problem, Convection):
        equation, given = "−εu″ + bu′ + cu = f", flow_coefficients(problem)
    else:
        equation = f"−∇·(a∇u) + Vu = {'λwu' if f is None else 'f'}"
        given = {"potential": problem.potential, "diffusion": problem.diffusion}
        if f is None:
            given["weight"] = problem.weight
    if f is not None:
        given["f"] = f
    entries: Record = {"equation": equation, "dim": grid.dim, "box": grid.box, "cells": grid.cells}
    entries["coefficients"] = {name: describe(value) for name, value in given.items()}
    entries["boundary"] = {
        side: {"kind": type(wall).__name__.lower()}
        | {field.name: describe(getattr(wall, field.name)) for field in dataclasses.fields(wall)}
        for side, wall in problem.boundary.items()
        if side != CUT or domain is not None
    }
    if domain is not None:
        entries["cells_kept"] = int(np.count_nonzero(domain))
    return entries


def of_grid(grid: Grid) -> Record:
    """The elements. Nodes and degrees are listed where they vary, unless they are very many."""
    entries: Record = {
        "elements": grid.elements,
        "min_degree": [int(axis.degrees.min()) for axis in grid.axes],
        "max_degree": [axis.max_degree for axis in grid.axes],
        "uniform": [bool(np.ptp(axis.widths) <= 1e-9 * axis.widths[0]) for axis in grid.axes],
    }
    for name, axis, uniform in zip(AXIS_NAMES, grid.axes, entries["uniform"], strict=False):
        if len(axis) < _MOST_LISTED:
            if not uniform:
                entries[f"nodes_{name}"] = axis.nodes
            if np.ptp(axis.degrees):
                entries[f"degree_{name}"] = axis.degrees
    return entries


def peak_memory_mib(comm: Comm) -> float:
    """The largest resident size that each rank has had, summed. Collective."""
    try:  # getrusage would start from the size of the process that launched this one
        status = Path("/proc/self/status").read_bytes()
        kibibytes = float(status.partition(b"VmHWM:")[2].split()[0])
    except (OSError, IndexError):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        kibibytes = peak / (1024 if sys.platform == "darwin" else 1)
    return float(total(comm, kibibytes / 1024))


def plain(value: Any) -> Any:
    """With lists for arrays, and None for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(entries: Mapping[str, Any]) -> str:
    """One key to a line, in ASCII; numbers keep all their digits."""
    import json

    lines = (f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in plain(entries).items())
    return "{\n" + ",\n".join(lines) + "\n}"
