"""The cases in two dimensions. Each returns its Results and its Targets."""

import statistics
import sys
from dataclasses import replace
from pathlib import Path

from contestants import BARE, Disorder
from measure import Entry, Result, launch, race, run_commands, run_once
from problems import IXARU_EIGENVALUES, disorder_strength
from report import Target, growth, memory_share, ratio, speed_up

D2_SMALL = Disorder(dim=2, cells=20, degree=8, lowest=1757.39269191945)
D2 = Disorder(dim=2, cells=64, degree=8, lowest=14973.6947963279)


def peers_on(problem):
    return [
        problem.peer("NGSolve", "with_ngsolve", threads=2),
        problem.peer("DOLFINx + SLEPc", "with_dolfinx", ranks=2),
        problem.peer("scikit-fem + SciPy", "with_skfem"),
    ]


def d2(rounds, quick):
    """D2: the 20 lowest modes of a random potential on 64² cells of degree 8."""
    problem = D2.shrunk(6) if quick else D2
    entries = [
        problem.ours("parsem"),
        problem.ours("parsem, no count or estimates", **BARE),
        problem.ours("parsem, no count or estimates, 1 rank", ranks=1, **BARE),
        problem.ours("parsem, 1 rank", ranks=1),
        replace(
            problem.ours("parsem, iterative, no estimates", solver="iterative", **BARE), once=True
        ),
        *peers_on(problem),
    ]
    results = race(entries, rounds, expected=entries[0])
    full, bare, bare_serial, serial, iterative = results[:5]
    best = iterative if iterative.sound and iterative.seconds < bare.seconds else bare
    return results, [
        speed_up("D2", bare, results, 3),
        speed_up("D2 by the faster of the two paths", best, results, 5),
        speed_up("D2 with count and estimates", full, results, 2.5),
        memory_share("D2", bare, results, 0.75),
        memory_share("D2 with count and estimates", full, results, 0.75),
        Target(
            "D2: speed-up from the second rank",
            ratio(bare, bare_serial.seconds / bare.seconds),
            1.5,
        ),
        Target(
            "The same with count and estimates", ratio(full, serial.seconds / full.seconds), 1.5
        ),
        Target("D2: assembly's share of the time", bare.assembly_seconds / bare.seconds, most=0.1),
    ]


def assembly(rounds, quick):
    """D2 and its like with 3 and 10 times the unknowns; only the lowest mode, by factorisation."""
    sizes = (6, 8, 10) if quick else (64, 111, 203)
    problems = [replace(D2, cells=cells, count=1) for cells in sizes]
    entries = [p.ours(f"parsem, {p.cells}² cells", solver="direct", **BARE) for p in problems]
    results = race(entries, rounds)
    name = "Assembly time per unknown, ten times D2 over D2"
    return results, [growth(name, results[0], results[-1], "assembly_seconds", 1.5)]


def d2_small(rounds, quick):
    """D2-small: the same on 20² cells."""
    problem = D2_SMALL.shrunk(4) if quick else D2_SMALL
    entries = [
        problem.ours("parsem"),
        problem.ours("parsem, no count or estimates", **BARE),
        *peers_on(problem),
    ]
    results = race(entries, rounds, expected=entries[0])
    return results, [
        speed_up("D2-small", results[1], results, 1),
        speed_up("D2-small with count and estimates", results[0], results, 1),
    ]


def command(rounds, quick):
    """The whole command for D2-small on 2 ranks, start-up included."""
    cells = 4 if quick else D2_SMALL.cells
    script = Path(__file__).parents[1] / "eig2d.py"
    flags = f"-cells {cells} -potential uniform:0,{disorder_strength(cells)} -seed 1 -eps_nev 20"
    programs = {
        f"eig2d.py {flags}": [script, *flags.split()],
        "from slepc4py import SLEPc": ["-c", "from slepc4py import SLEPc"],
    }
    times = {label: [] for label in programs}
    for _ in range(2 * rounds + 1):
        for label, words in programs.items():
            times[label].append(run_commands([[*launch(Path(sys.executable), 2), *words]], 120))
    whole, bare = (
        Result(f"`{label}`", seconds=statistics.median(runs), runs=tuple(runs))
        for label, runs in times.items()
    )
    name = "D2-small: the whole command over a bare import"
    return [whole, bare], [Target(name, whole.seconds / bare.seconds, most=2)]


def ten_digits(rounds, quick):
    """D2-small to ten digits: parsem by `tol`, the peers at the lowest degree that will do."""
    problem = D2_SMALL.shrunk(3) if quick else D2_SMALL
    search = run_once(replace(problem.ours("parsem"), solver="with_parsem.lowest_degree"))
    exact, degree = search["values"], search["degree"]
    entries = [
        problem.ours("parsem, `tol=1e-10`", tol=1e-10),
        *(
            replace(peer, label=f"{peer.label} at degree {degree}", limit=45)
            for peer in peers_on(replace(problem, degree=degree))
        ),
    ]
    results = race(entries, rounds, expected=exact)
    return results, [speed_up("D2-small to ten digits", results[0], results, 3)]


def ixaru(rounds, quick):
    """Ixaru's problem, V = (1 + x²)(1 + y²): the 8 lowest eigenvalues to 1e-9."""
    count = 1 if quick else 8
    entries = [
        Entry("parsem, `tol=1e-9`", "with_parsem.ixaru", {"count": count, "tol": 1e-9}, ranks=2),
        Entry(
            "pyslise2d",
            "with_pyslise2d.ixaru",
            {"count": count, "sectors": 10 if quick else 150, "basis": 15},
            warm_up={"count": 1, "sectors": 10, "basis": 6},
            once=True,
        ),
    ]
    results = race(entries, rounds, IXARU_EIGENVALUES[:count], tolerance=1e-6 if quick else 1e-9)
    return results, [speed_up("Ixaru's problem", results[0], results, 1)]


def ensemble_entry(label, module, quick, size, **resources):
    arguments = {"cells": 4 if quick else D2_SMALL.cells, "degree": 6, "count": 5, "size": size}
    return Entry(label, f"{module}.ensemble", arguments, {"size": 2}, limit=600, **resources)


def ensemble(rounds, quick):
    """200 samples of D2-small at degree 6, with 5 modes each; and ten times as many."""
    size = 6 if quick else 200
    entries = [
        ensemble_entry("parsem", "with_parsem", quick, size, ranks=2),
        replace(ensemble_entry("NGSolve", "with_ngsolve", quick, size, parts=2), once=True),
        replace(
            ensemble_entry("scikit-fem + SciPy", "with_skfem", quick, size, parts=2), once=True
        ),
    ]
    results = race(entries, rounds, expected=entries[0])
    longer = ensemble_entry(
        f"parsem, {10 * size} samples", "with_parsem", quick, 10 * size, ranks=2
    )
    [long] = race([longer], 1)
    name = "Ensemble: memory for ten times the samples"
    return [*results, long], [
        speed_up("Ensemble", results[0], results, 4),
        Target(name, long.mib / results[0].mib, most=1.1),
    ]


CASES = d2, assembly, d2_small, command, ten_digits, ixaru, ensemble
