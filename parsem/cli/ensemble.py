"""The command ensemble."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from parsem.api.problem import Problem
from parsem.cli import console, outputs
from parsem.cli.arguments import Arguments, naming
from parsem.cli.landscape import dimension, solver_choices
from parsem.cli.posing import pose
from parsem.errors import InputError, SolverError
from parsem.localisation.ensembles import ensemble
from parsem.localisation.statistics import CONFIDENCE, Ensemble, interval_of_mean, mean
from parsem.model.formula import split_list
from parsem.model.random_fields import RandomField
from parsem.output import record, table
from parsem.parallel.collective import largest, together
from parsem.parallel.petsc import MPI
from parsem.parallel.phases import progress_log

_DEFAULT_SAMPLES = 100


def run(arguments: Arguments) -> None:
    """Solve the samples that the file lacks, and sum up all of them."""
    started, world = time.perf_counter(), MPI.COMM_WORLD
    with together(world):
        variants, sweep = _variants(arguments)
        problems = [_posed(variant) for variant in variants]
        if len(set(arguments.texts("output"))) > 1:
            raise InputError("an ensemble keeps one file; give -output once")
    arguments = variants[0]
    with together(world):
        if not (arguments.text("output") or ".csv").lower().endswith(".csv"):
            raise InputError("-output: an ensemble is a table; end the file's name in .csv")
    outputs.requested(arguments, problems[0].grid, of_modes=False)
    by_value = dict(zip(*sweep.values(), problems, strict=True)) if sweep else {}
    with _lasting_lines_shown():
        found = ensemble(
            by_value.__getitem__ if sweep else problems[0],
            arguments.whole("samples") or _DEFAULT_SAMPLES,
            arguments.whole("eps_nev"),
            sweep=sweep,
            path=arguments.text("output"),
            ranks_per_sample=arguments.whole("ranks_per_sample"),
            **solver_choices(arguments),
        )
    entries = {
        "problem": record.of_problem(problems[0]),
        "grid": record.of_grid(problems[0].grid),
        "method": solver_choices(arguments)["method"],
        **({"unknowns": found.unknowns} if found.unknowns else {}),
        **_summary(found),
        "ranks": world.size,
        "seconds": {"total": largest(world, time.perf_counter() - started)},
        "peak_memory_mib": record.peak_memory_mib(world),
    }
    outputs.report(arguments, entries, _text(found, arguments.text("output")))
    if found.failed.all():
        raise SolverError(f"every sample failed: {next(iter(found.messages.values()))}")
    for picture in dict.fromkeys(arguments.texts("plot")):
        found.plot(picture)


def _variants(arguments: Arguments) -> tuple[list[Arguments], dict[str, list[float]]]:
    """The arguments for each value of a list such as -set h=0,1,10, and the list by its name."""
    definitions: dict[str, list[str]] = {}
    for text in arguments.texts("set"):
        name = None
        for item in split_list(text):
            if name is None or "=" in item:
                name, _, formula = (part.strip() for part in item.partition("="))
                definitions[name] = [formula]
            else:
                definitions[name].append(item)
    swept = [name for name, formulas in definitions.items() if len(formulas) > 1]
    if not swept:
        return [arguments], {}
    if len(swept) > 1:
        raise InputError(f"-set gives lists for {' and '.join(swept)}; an ensemble sweeps only one")
    variants = []
    for value in definitions[swept[0]]:
        chosen = (f"{n}={value if n in swept else f[0]}" for n, f in definitions.items())
        variants.append(replace(arguments, own=arguments.own | {"set": tuple(chosen)}))
    return variants, {swept[0]: [variant.constants[swept[0]] for variant in variants]}


def _posed(arguments: Arguments) -> Problem:
    problem, given = pose(arguments, dimension(arguments))
    if isinstance(given.get("domain"), RandomField):
        with naming("domain"):
            raise InputError("the samples of an ensemble share one domain; give a formula or file")
    if any(getattr(wall, "g0", 0.0) != 0.0 for wall in problem.boundary.values()):
        console.warn("-g0 was not used: the walls of an eigenproblem have g0 = 0")
    return problem


@contextmanager
def _lasting_lines_shown() -> Iterator[None]:
    """The first and last line of progress are told even in a short run, and not erased."""

    def told(line: logging.LogRecord) -> bool:
        if is_lasting := getattr(line, "lasting", False):
            console.tell(line.getMessage())
        return not is_lasting

    progress_log.addFilter(told)
    try:
        yield
    finally:
        progress_log.removeFilter(told)


def _summary(found: Ensemble) -> dict[str, Any]:
    edges, density = found.density_of_states()
    measures = {"ipr": found.ipr, "localisation_lengths": found.lengths}
    measures["boundary_shares"] = found.boundary_shares
    entries: dict[str, Any] = {
        "samples": len(found.seeds),
        "first_seed": found.seeds[0],
        "sweep": found.sweep,
        "solved": found.solved,
        "resumed": found.failed.size - found.solved,
        "failed": int(found.failed.sum()),
        "groups": found.groups,
        "confidence": CONFIDENCE,
        "mean_eigenvalues": found.mean_eigenvalues,
        "mean_eigenvalues_interval": found.mean_intervals,
    }
    for name, values in measures.items():
        entries |= {f"mean_{name}": mean(values), f"mean_{name}_interval": interval_of_mean(values)}
    return entries | {
        "boundary_probability": found.boundary_probability,
        "boundary_probability_interval": found.boundary_interval,
        "density_of_states": {
            "edges": edges,
            "density": density,
            "complete_below": found.complete_below,
        },
        "relative_error": np.fmax.reduce(found.relative_errors, axis=None),
    }


def _text(found: Ensemble, path: str | None) -> str:
    headings = [f"{name} = {v:.10g}\n" for name, values in found.sweep.items() for v in values]
    parts = []
    for index, heading in zip(np.ndindex(found.failed.shape[:-1]), headings or [""], strict=True):
        if found.failed[index].all():
            parts.append(f"{heading}   every sample failed")
            continue
        columns = {"index": [str(k + 1) for k in range(found.eigenvalues.shape[-1])]}
        columns["mean eigenvalue"] = _means(found.eigenvalues[index])
        columns["mean IPR"] = _means(found.ipr[index])
        columns["mean length"] = _means(found.lengths[index])
        columns["mean boundary share"] = _means(found.boundary_shares[index])
        low, high = found.boundary_interval[index]
        parts.append(
            f"{heading}{table.columns(list(columns), *columns.values())}\n"
            "   the ground state sits at the boundary with probability "
            f"{found.boundary_probability[index]:.3f} ({low:.3f} to {high:.3f})"
        )
    seeds, failed = found.seeds, found.failed
    each = "".join(f", for each of {len(v)} values of {name}" for name, v in found.sweep.items())
    done = f"{found.solved:,} solved now, {found.groups} at a time"
    if path:
        done += f"; {failed.size - found.solved:,} found in {path}"
    rows = [
        ("samples", f"{len(seeds):,}, with seeds {seeds[0]} to {seeds[-1]}{each}"),
        ("", f"{done}; {failed.sum():,} failed"),
        ("intervals", f"at {CONFIDENCE:.0%} confidence"),
    ]
    if (estimated := np.sum(~np.isnan(found.relative_errors))) > 0:
        worst = np.nanmax(found.relative_errors)
        where = f"estimated in {estimated:,} sample{'s' * int(estimated > 1)}"
        rows.append(("errors", f"the grid's relative error in λ is up to {worst:.1e}, {where}"))
    if headings:
        rows.append(("note", f"the header shows the problem for {headings[0].strip()}"))
    return "\n\n".join([*parts, table.labelled(rows)])


def _means(values: "np.ndarray") -> list[str]:
    """Each to the second digit of its interval's half-width."""
    cells = []
    for centre, (_, high) in zip(mean(values), interval_of_mean(values), strict=True):
        reach = high - centre
        if not reach > 1e-10 * abs(centre):
            cells.append(f"{centre:.10g}")
            continue
        last = int(np.floor(np.log10(reach))) - 1
        if -8 < last < 5:
            cells.append(" ± ".join(f"{x:.{max(-last, 0)}f}" for x in (centre, reach)))
        else:
            digits = max(int(np.floor(np.log10(abs(centre) or reach))) - last, 1)
            cells.append(f"{centre:.{digits}e} ± {reach:.1e}")
    return cells
