"""Rates of convergence in h and N on a manufactured solution, for each wall in each dimension."""

import numpy as np
import pytest

from parsem import Dirichlet, Grid, Neumann, Periodic, Problem, Robin

BOX = [(0.2, 1.2), (-0.5, 0.25), (0, 0.6)]
CELLS = [3, 2, 1]
WALLS = ["dirichlet", "neumann", "robin", "periodic"]


def error(dim, wall, split, degrees):
    """The L² error for u = Π sin(k·x + 1), with a, V and h0 that vary."""
    k = [2 * np.pi / (BOX[0][1] - BOX[0][0]) if wall == "periodic" else 2.3, 1.7, 2.9][:dim]

    def u(*x, slope=None):
        waves = [np.sin(k[i] * x[i] + 1) for i in range(dim)]
        if slope is not None:
            waves[slope] = k[slope] * np.cos(k[slope] * x[slope] + 1)
        return np.prod(waves, axis=0)

    def a(*x):
        return 2 + (x[-1] if wall != "periodic" else 0 * x[0])

    def V(*x):
        return 3 + np.sin(sum(x))

    def h0(*x):
        return 2 + np.cos(sum(x))

    def f(*x):
        drift = u(*x, slope=dim - 1) if wall != "periodic" else 0
        return (a(*x) * np.sum(np.square(k)) + V(*x)) * u(*x) - drift

    def condition(axis, sign):
        def flux(*x):
            return sign * a(*x) * u(*x, slope=axis)

        return {
            "dirichlet": Dirichlet(u),
            "neumann": Neumann(flux),
            "robin": Robin(h0, lambda *x: flux(*x) + h0(*x) * u(*x)),
            "periodic": Dirichlet(u) if axis else Periodic(),
        }[wall]

    sides = {
        "xyz"[axis] + end: condition(axis, sign)
        for axis in range(dim)
        for end, sign in (("min", -1), ("max", 1))
    }
    grid = Grid(BOX[:dim], CELLS[:dim], degrees[:dim], split=split)
    return Problem(grid, V, sides, diffusion=a).solve(f, solver="direct").l2_error(u)


@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (1, 2), (1, 5), (2, 1), (2, 3), (3, 1)])
def test_halving_h_gains_degree_plus_one_orders(dim, degree, wall):
    degrees = [degree, degree + 1, degree + 2]
    coarse, fine = (error(dim, wall, split, degrees) for split in ((4, 8) if dim < 3 else (2, 4)))
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_raising_the_degree_converges_exponentially(dim, wall):
    errors = [error(dim, wall, 1, [n + 1, n, n + 2]) for n in (2, 4, 6)]
    assert errors[0] > 80 * errors[1] > 80**2 * errors[2]
    assert errors[2] < 1e-6


@pytest.mark.ranks(3)
@pytest.mark.parametrize("wall", WALLS)
def test_wall_data_reach_every_rank(wall):
    assert error(2, wall, 1, [12, 11]) < 1e-11
