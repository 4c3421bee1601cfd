"""The cases in three dimensions. Each returns its Results and its Targets."""

from dataclasses import replace

from contestants import BARE, Disorder
from measure import Entry, race
from problems import oscillator_eigenvalues, torsion_at_centre
from report import Target, growth, memory_share, ratio, speed_up

D3 = Disorder(dim=3, cells=8, degree=6, lowest=393.96325191175)


def both_routes(ngsolve):
    """NGSolve by factorisation, and by BDDC for as long as that could still win."""
    direct, bddc = (ngsolve.arguments | {"route": route} for route in ("direct", "bddc"))
    return [
        replace(ngsolve, label="NGSolve, direct", arguments=direct, limit=300),
        replace(ngsolve, label="NGSolve, BDDC + LOBPCG", arguments=bddc, limit=75),
    ]


def d3(rounds, quick):
    """D3: the 20 lowest modes of a random potential on 8³ cells of degree 6."""
    problem = D3.shrunk(2) if quick else D3
    entries = [
        problem.ours("parsem"),
        problem.ours("parsem, no count or estimates", **BARE),
        *both_routes(problem.peer("NGSolve", "with_ngsolve", threads=2)),
    ]
    results = race(entries, rounds, expected=entries[0])
    full, bare = results[:2]
    return results, [
        speed_up("D3", bare, results, 8),
        speed_up("D3 with estimates", full, results, 8),
        memory_share("D3", bare, results, 0.25),
        memory_share("D3 with estimates", full, results, 0.25),
    ]


def d3_large(rounds, quick):
    """D3-large: the same on 24³ cells, beside D3."""
    problems = [D3.shrunk(2), D3.shrunk(3)] if quick else [D3, replace(D3, cells=24)]
    small, large = results = race([p.ours(f"parsem, {p.cells}³ cells") for p in problems], rounds)
    return results, [
        Target("D3-large: memory in GiB", large.mib / 1024, most=10),
        growth("D3-large: time per unknown over D3's", small, large, "seconds", 2),
    ]


def source(rounds, quick):
    """−Δu = 1 in the unit cube, with ten million unknowns; the error is that of u at the centre."""
    arguments = {"cells": 4 if quick else (36, 36, 37), "degree": 6}
    entry = Entry("parsem", "with_parsem.torsion", arguments, {"cells": 2}, ranks=2, limit=600)
    [ours] = race([entry], 1, [torsion_at_centre()], tolerance=1e-5 if quick else 1e-9, floor=0)
    return [ours], [
        Target("3D source problem: memory in GiB", ratio(ours, ours.mib / 1024), most=12)
    ]


def oscillator(rounds, quick):
    """The 20 lowest modes of V = r² on [−7, 7]³ to 1e-8, on 7³ graded cells of degree 7."""
    arguments = {"degree": 2, "count": 1} if quick else {"degree": 7, "count": 20}
    warm_up = {"degree": 2, "count": 1}
    entries = [
        Entry("parsem", "with_parsem.oscillator", arguments, warm_up, ranks=2),
        *both_routes(Entry("NGSolve", "with_ngsolve.oscillator", arguments, warm_up, threads=2)),
    ]
    expected = oscillator_eigenvalues(arguments["count"])
    results = race(entries, rounds, expected, tolerance=0.05 if quick else 1e-8)
    return results, [speed_up("3D oscillator", results[0], results, 5)]


CASES = d3, d3_large, source, oscillator
