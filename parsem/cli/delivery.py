"""Print the report, and write the files and pictures that were asked for."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from parsem.cli import comparison, console, spelling
from parsem.cli.arguments import Arguments
from parsem.cli.coefficients import files_read
from parsem.cli.outputs import Outputs, check_rows, is_sampled, json_file
from parsem.errors import InputError, SolverError
from parsem.output import record, table, versions
from parsem.parallel.collective import together, total
from parsem.parallel.options import was_used
from parsem.parallel.petsc import MPI
from parsem.results.modes import Modes

# PETSc looks for some of these only as it ends.
_READ_LATE = ("log_", "options_", "memory_view", "malloc", "citations", "mpidump", "objects_dump")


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
            save(result, path, entries, **(outputs.sampling if is_sampled(path) else {}))
    for picture in dict.fromkeys(arguments.texts("plot")):
        from parsem.output.plots import plot

        with _noting(failures):
            if draw:
                draw(picture)
            else:
                if "modes" in outputs.picture:
                    check_rows(outputs.picture["modes"], len(result))
                plot(result, picture, **outputs.picture)
    if failures:
        raise type(failures[0])("; and ".join(map(str, failures)))


def report(arguments: Arguments, entries: Mapping[str, Any], body: str = "") -> None:
    """Print a record that comes with no field, and write its JSON. Collective."""
    entries = _completed(arguments, entries)
    _print(arguments, entries, body)
    _write_json(arguments, entries)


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
    if path := json_file(arguments):
        from parsem.output.atomic import atomic

        with together(MPI.COMM_WORLD):
            if MPI.COMM_WORLD.rank == 0:
                with atomic(path) as temporary:
                    temporary.write_text(record.as_json(entries) + "\n", encoding="ascii")
