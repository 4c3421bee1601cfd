"""The cases in one dimension. Each returns its Results and its Targets."""

from dataclasses import replace

from contestants import BARE
from measure import Entry, race
from problems import layer_samples, layer_solution, mathieu_eigenvalues
from report import growth, speed_up

# Each program's cheapest settings that reach 1e-8, by b.
LAYER_SETTINGS = {
    "parsem": ("with_parsem", {1: {}, 0: {}}),
    "SciPy's solve_bvp": ("with_scipy", {1: {"cells": 180}, 0: {"cells": 100}}),
    "scikit-fem": ("with_skfem", {1: {"cells": 70, "degree": 3}, 0: {"cells": 70, "degree": 3}}),
}


def layers(rounds, quick):
    """Boundary layers at ε = 1e-6, to 1e-8: −εu″ + u′ = 0 (convection), −εu″ + u = 0 (reaction)."""
    epsilon, all_results, targets = 1e-6, [], []
    for b, kind in (1, "convection"), (0, "reaction"):
        arguments = {"epsilon": epsilon, "b": b}
        entries = [
            Entry(
                f"{name}, {kind}", f"{module}.layer", arguments | best[b], loops=2 if quick else 50
            )
            for name, (module, best) in LAYER_SETTINGS.items()
        ]
        exact = layer_solution(layer_samples(epsilon, b), epsilon, b)
        results = race(entries, rounds, exact, tolerance=1e-8)
        all_results += results
        targets.append(speed_up("Layer", results[0], results, 5))
    return all_results, targets


def mathieu(rounds, quick):
    """The 200 lowest eigenvalues of Mathieu's equation, to 1e-10."""
    count, loops = (20, 1) if quick else (200, 5)
    grid = {"count": count, "cells": 4, "degree": 20 if quick else 102}
    entries = [
        Entry("parsem, no count or estimates", "with_parsem.mathieu", grid | BARE),
        Entry("parsem", "with_parsem.mathieu", grid),
        Entry("parsem, `tol=1e-10`", "with_parsem.mathieu", {"count": count, "tol": 1e-10}),
        Entry("pyslise", "with_pyslise.mathieu", {"count": count}),
    ]
    entries = [replace(entry, loops=loops) for entry in entries]
    results = race(entries, rounds, mathieu_eigenvalues(count))
    return results, [speed_up("Mathieu", results[0], results, 0.5)]


def linear(rounds, quick):
    """From 1e5 to 1e7 unknowns of degree 8: the convection layer at ε = 0.01, 4 Mathieu modes."""
    epsilon = 0.01
    jobs = {
        "convection": ("layer", {"epsilon": epsilon, "b": 1, "mesh": "uniform"}),
        "eigenproblem": ("mathieu", {"count": 4}),
    }
    exact = {
        "convection": layer_solution(layer_samples(epsilon, 1), epsilon, 1),
        "eigenproblem": mathieu_eigenvalues(4),
    }
    all_results, targets = [], []
    for name, (function, arguments) in jobs.items():
        entries = [
            Entry(
                f"parsem, {name}",
                f"with_parsem.{function}",
                arguments | {"cells": cells, "degree": 8},
                warm_up={"cells": 500},
                ranks=2,
                limit=300,
                once=cells > 1e6,
            )
            for cells in ((100, 500, 2000) if quick else (12_500, 125_000, 1_250_000))
        ]
        # Rounding grows as the square of the number of cells: 1e-16 × 1e12 at the largest size.
        small, middle, large = results = race(entries, rounds, exact[name], tolerance=1e-3)
        all_results += results
        # At 1e5 unknowns the memory is mostly that of the libraries.
        targets += [
            growth(f"1D {name}: time per unknown, 1e7 over 1e5", small, large, "seconds", 1.5),
            growth(f"1D {name}: memory per unknown, 1e7 over 1e6", middle, large, "mib", 1.5),
        ]
    return all_results, targets


CASES = layers, mathieu, linear
