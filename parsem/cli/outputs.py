"""The output flags: checked before the work, and carried out after it."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsem.cli import comparison, console, spelling
from parsem.cli.arguments import Arguments, naming
from parsem.cli.posing import files_read
from parsem.errors import InputError, SolverError
from parsem.model.grid import Grid
from parsem.output import record, table, versions
from parsem.parallel.collective import together, total
from parsem.parallel.options import was_used
from parsem.parallel.petsc import MPI
from parsem.results.evaluation import checked_coordinates
from parsem.results.modes import Modes
from parsem.studies.wanted import DEFAULT_COUNT

# PETSc looks for some of these only as it ends.
_READ_LATE = ("log_", "options_", "memory_view", "malloc", "citations", "mpidump", "objects_dump")


@dataclass(frozen=True)
class Outputs:
    """What was asked for besides the table.

    Attributes:
        exact: a coefficient, or a list of eigenvalues.
        picture, sampling: keywords for `plots.plot` and `store.save`.
    """

    points: list[list[float]]
    exact: Any
    picture: dict[str, Any]
    sampling: dict[str, Any]


def requested(arguments: Arguments, grid: Grid, *, of_modes: bool | None = None) -> Outputs:
    """Refuse, before any long work, whatever could not be delivered. Collective."""
    if of_modes is None:
        of_modes = "eps_nev" in arguments.command.flags
    with together(MPI.COMM_WORLD):
        points = [arguments.listed("probe", text) for text in arguments.texts("probe")]
        with naming("probe"):
            for point in points:
                if len(point) != grid.dim:
                    form = "X,Y,Z"[: 2 * grid.dim - 1]
                    raise InputError(f"a point in {grid.dim}D is {form}; repeat the flag for each")
                checked_coordinates(grid, point)
        if "measures" in arguments and not of_modes:
            raise InputError("-measures is for modes, and this is a solution; omit it")
        exact = comparison.exact_from(arguments, grid, of_modes)
        counts = arguments.wholes("output_samples")
        sampling = {"samples": counts} if counts else {}
        outputs = Outputs(points, exact, _picture(arguments, grid, of_modes), sampling)
        if MPI.COMM_WORLD.rank == 0:
            _check_files(arguments, grid, counts)
    return outputs


def _picture(arguments: Arguments, grid: Grid, of_modes: bool) -> dict[str, Any]:
    choices: dict[str, Any] = {}
    if "plot_kind" in arguments:
        choices["kind"] = arguments.choice("plot_kind", ("modes", "spectrum"))
    if places := arguments.wholes("plot_modes"):
        choices["modes"] = [place - 1 for place in places]
        if "eps_nev" in arguments.command.flags and "eps_interval" not in arguments:
            _check_rows(choices["modes"], arguments.whole("eps_nev") or DEFAULT_COUNT)
    if choices and not of_modes:
        raise InputError(f"-plot_{min(choices)} is for modes, and this is a solution; omit it")
    if ends := arguments.numbers("plot_box"):
        if len(ends) not in (2, 2 * grid.dim) or np.any(np.diff(ends)[::2] <= 0):
            raise InputError("-plot_box takes LOW,HIGH for all axes, or a pair for each")
        choices["box"] = np.broadcast_to(np.reshape(ends, (-1, 2)), (grid.dim, 2))
        with naming("plot_box"):
            checked_coordinates(grid, list(choices["box"]))
    if choices and "plot" not in arguments:
        raise InputError(f"-plot_{min(choices)} shapes a picture; name its file with -plot FILE")
    return choices


def _check_rows(places: list[int], count: int) -> None:
    if max(places, default=-1) >= count:
        raise InputError(f"-plot_modes names row {max(places) + 1}, but the table has {count}")


def _check_files(arguments: Arguments, grid: Grid, counts: list[int] | None) -> None:
    saved = arguments.texts("output")
    if counts and not any(map(_is_sampled, saved)):
        raise InputError("-output_samples is for .npz and .csv; name such a file with -output")
    if saved:
        from parsem.output import store

        for path in saved:
            store.check_path(path, counts if _is_sampled(path) else None, grid)
    for picture in arguments.texts("plot"):
        from parsem.output import plots

        plots.check_path(picture)
    if report_file := _json_file(arguments):
        from parsem.output.atomic import check_writable

        check_writable(report_file)
    read = [*files_read(arguments).values(), arguments.operand]
    taken = {os.path.realpath(path): "is read by this run" for path in read if path}
    for path in filter(None, (*dict.fromkeys(saved + arguments.texts("plot")), report_file)):
        place = os.path.realpath(path)
        if place in taken and not place.startswith("/dev/"):
            raise InputError(f"{path} {taken[place]}; write to another file")
        taken[place] = "is named for two outputs"


def _is_sampled(path: str) -> bool:
    return path.lower().endswith((".npz", ".csv"))


def _json_file(arguments: Arguments) -> str | None:
    return None if arguments.json_to_stdout else arguments.text("json")


def deliver(
    arguments: Arguments,
    outputs: Outputs,
    result: Any,
    entries: Mapping[str, Any],
    body: str = "",
    *,
    draw: Callable[[str], Any] | None = None,
) -> None:
    """Print a result with its probes, then write its files. One failure costs none of the rest.

    `body` is more text for the table, and `draw(path)` replaces the usual picture. Collective.
    """
    failures: list[Exception] = []
    entries = {**entries, "probe_points": outputs.points, "probes": []}
    if outputs.points:
        values = result(*np.transpose(outputs.points))
        entries["probes"] = values.T if isinstance(result, Modes) else values
    if "measures" in arguments:
        entries |= record.of_measures(result)
    if outputs.exact is not None:
        with _noting(failures):
            entries |= comparison.errors_against(result, outputs.exact)
    entries = _completed(arguments, entries)
    with _noting(failures):
        _print(arguments, entries, body)
    with _noting(failures):
        _write_json(arguments, entries)
    for path in dict.fromkeys(arguments.texts("output")):
        from parsem.output.store import save

        with _noting(failures):
            save(result, path, entries, **(outputs.sampling if _is_sampled(path) else {}))
    for picture in dict.fromkeys(arguments.texts("plot")):
        from parsem.output.plots import plot

        with _noting(failures):
            if draw:
                draw(picture)
            else:
                if "modes" in outputs.picture:
                    _check_rows(outputs.picture["modes"], len(result))
                plot(result, picture, **outputs.picture)
    if failures:
        raise type(failures[0])("; and ".join(map(str, failures)))


def report(arguments: Arguments, entries: Mapping[str, Any], body: str = "") -> dict[str, Any]:
    """Print a record that comes with no field, write its JSON, and return all of it. Collective."""
    entries = _completed(arguments, entries)
    _print(arguments, entries, body)
    _write_json(arguments, entries)
    return entries


@contextmanager
def _noting(failures: list[Exception]) -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError) as error:
        failures.append(error)


def _completed(arguments: Arguments, entries: Mapping[str, Any]) -> dict[str, Any]:
    """With what only the command line knows. A saved record keeps what it has."""
    whole: dict[str, Any] = record.plain(entries)
    if "problem" in whole:
        if files := files_read(arguments):
            whole["problem"]["files"] = files
        if "domain" in arguments:
            whole["problem"]["domain"] = arguments.text("domain")
    if not whole.get("dry_run"):
        _warn_of_unused(arguments)
    whole["warnings"] = console.warnings_given()
    whole.setdefault("command", [arguments.command.name, *arguments.words])
    whole.setdefault("versions", versions.versions())
    return whole


def _warn_of_unused(arguments: Arguments) -> None:
    for constant in arguments.idle_constants():
        console.warn(f"-set {constant} was not used: no formula mentions {constant}")
    names = [name for name in arguments.petsc if not name.startswith(_READ_LATE)]
    uses = total(MPI.COMM_WORLD, [int(was_used(name)) for name in names]) if names else []
    for name, used in zip(names, uses, strict=True):
        if not used:
            near = spelling.nearest_flag(name, arguments.command)
            console.warn(f"-{name} was not used" + (f"; did you mean -{near}?" if near else ""))


def _print(arguments: Arguments, entries: Mapping[str, Any], body: str) -> None:
    with together(MPI.COMM_WORLD):
        if MPI.COMM_WORLD.rank == 0:
            is_json = arguments.json_to_stdout
            console.out(record.as_json(entries) if is_json else table.as_text(entries, body))


def _write_json(arguments: Arguments, entries: Mapping[str, Any]) -> None:
    if path := _json_file(arguments):
        from parsem.output.atomic import atomic

        with together(MPI.COMM_WORLD):
            if MPI.COMM_WORLD.rank == 0:
                with atomic(path) as temporary:
                    temporary.write_text(record.as_json(entries) + "\n", encoding="ascii")
