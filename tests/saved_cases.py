"""Results of every kind, and what must stay the same when they pass through a file."""

import numpy as np

import parsem
from parsem.api.convection import ConvectionDiffusion

RNG = np.random.default_rng(5)
CELLS = 1 + RNG.random((3, 2))
POSITIONS = np.linspace(0, 1, 9) ** 2
LAYER = 1e-8 * np.array([0, 1, 3, 8, 20, 40])


def bowl(x, y):
    return x**2 + y


def l_shape():
    grid = parsem.Grid([(-1, 1), (-1, 1)], 4, 4)
    walls = {"cut": parsem.Robin("1 + x^2"), "ymin": parsem.Neumann()}
    potential = parsem.Uniform(0, 20, seed=10**20)
    return parsem.Problem(grid, potential, walls, domain="x < 0 or y < 0").eigenmodes(3)


def mixed_degrees():
    grid = parsem.Grid(nodes=[[0, 0.1, 0.5, 1], [0, 1, 3]], degree=[[2, 5, 3], [4, 1]], split=2)
    walls = {"x": parsem.Dirichlet("y"), "ymin": parsem.Robin(2, bowl), "ymax": parsem.Neumann(1)}
    problem = parsem.Problem(grid, bowl, walls, diffusion=CELLS)
    return problem.solve(parsem.Formula("ω*x", {"ω": 0.1}))


def brick():
    grid = parsem.Grid([(0, 1), (0, 2), (-1, 0)], (2, 3, 2), (2, 3, 4))
    potential = parsem.Normal(0, 5, seed=2)
    return parsem.Problem(grid, potential, {"y": parsem.Periodic()}).eigenmodes(2)


def line(method):
    potential = parsem.Samples(50 * POSITIONS**3, at=POSITIONS, degree=3)
    weight = parsem.Samples([1, 2, 4], at="centres")
    problem = parsem.Problem(parsem.Grid(cells=6), potential, weight=weight)
    return problem.eigenmodes(2, method=method)


def thin_layer():
    """u = 1 − exp(−x/ε), with ε = 1e-8."""
    grid = parsem.Grid(nodes=[*LAYER, 1], degree=12)
    return parsem.Problem(grid, 1, {"xmax": parsem.Neumann()}, diffusion=1e-16).solve(1)


CASES = {
    "l_shape": l_shape,
    "mixed_degrees": mixed_degrees,
    "brick": brick,
    "thin_layer": thin_layer,
    **{method: lambda m=method: line(m) for method in ("spectral", "p1", "hermite", "fd")},
    "convection": lambda: ConvectionDiffusion(parsem.Grid(cells=4), 0.1, "1 + x", 2).solve("x"),
    "no_modes": lambda: parsem.Problem(parsem.Grid(cells=2)).eigenmodes(interval=(1, 2)),
}


def points(grid):
    """Scattered points, and the lowest corner of the box."""
    fractions = np.append(np.random.default_rng(1).random((grid.dim, 20)), [[0]] * grid.dim, 1)
    return [low + (high - low) * t for (low, high), t in zip(grid.box, fractions, strict=True)]


def probed(result):
    """Its values at `points`, as plain lists."""
    return result(*points(result.grid)).tolist()


def assert_close(actual, expected, tolerance=1e-14):
    """Relative to the largest value, with NaN in the same places."""
    size = np.nanmax(np.abs(expected), initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * size)
