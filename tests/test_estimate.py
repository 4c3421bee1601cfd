"""The error beside each eigenvalue lies between a third of the true error and 30 times it."""

import warnings

import numpy as np
import pytest
from numpy import pi
from scipy.optimize import brentq

import parsem
from references import REFERENCES

pytestmark = pytest.mark.filterwarnings("error::parsem.ParsemWarning")

ON_LINES = ["mathieu", "coffey-evans", "sturm-liouville", "paine", "quartic"]
CELL_VALUES = np.array([[1, 201, 361], [121, 361, 121], [241, 81, 321], [361, 241, 81]])


def assert_fair(modes, values, floor=0.0):
    true = abs(modes.values - values)
    floor = np.maximum(floor, 1e-11 * np.maximum(np.abs(values), 1))
    assert np.all(modes.errors >= (true - floor) / 3), (modes.errors, true)
    assert np.all(modes.errors <= 30 * (true + floor)), (modes.errors, true)


def assert_fair_on(name, cells, degree, **how):
    reference = REFERENCES[name]
    modes = reference.problem(cells, degree).eigenmodes(len(reference.values), **how)
    assert_fair(modes, reference.values, reference.floor)


@pytest.mark.parametrize("name", ON_LINES)
def test_in_1d_at_low_and_high_degree(name):
    for cells, degree in [(20, 1), (20, 2), (20, 4), (7, 5), (20, 8), (4, 12), (1, 20), (2, 40)]:
        assert_fair_on(name, cells, degree)


@pytest.mark.parametrize("name", ON_LINES)
@pytest.mark.parametrize("method", ["p1", "fd", "hermite"])
def test_the_other_methods(name, method):
    for cells in (20, 150):
        assert_fair_on(name, cells, 1, method=method)


@pytest.mark.parametrize(
    ("name", "cells", "degree"),
    [
        ("ixaru", 10, 3),
        ("ixaru", 2, 14),
        ("quartic plane", 4, 9),
        ("l-shape", 10, 1),
        ("l-shape", 4, 4),
        ("l-shape", 2, 16),
        ("l-shape", (40, 2), 4),
        ("periodic", (3, 1), (4, 9)),
        ("neumann", (2, 60), (5, 2)),
        ("steps", (4, 3), 3),
        ("steps", (4, 3), 7),
        ("cube", (2, 3, 2), (4, 2, 5)),
    ],
)
def test_in_2d_and_3d(name, cells, degree):
    assert_fair_on(name, cells, degree)


@pytest.mark.parametrize("boundary", [parsem.Dirichlet(), parsem.Robin(2), parsem.Robin(1e7)])
def test_cell_potentials_against_a_far_higher_degree(boundary):
    def modes(degree):
        grid = parsem.Grid(cells=(4, 3), degree=degree)
        return parsem.Problem(grid, CELL_VALUES, boundary).eigenmodes(4)

    exact = modes(26).values
    for degree in (2, 4, 8, 12):
        assert_fair(modes(degree), exact)


def test_localised_modes_whose_far_elements_are_skipped():
    def modes(degree):
        grid = parsem.Grid(cells=16, degree=degree, dim=2)
        return parsem.Problem(grid, parsem.Uniform(0, 5120, seed=3)).eigenmodes(3)

    assert_fair(modes(4), modes(8).values)


def test_robin_ends_with_a_degree_for_each_element():
    def mismatch(k):
        return (k * k - 4) * np.sin(k) - 4 * k * np.cos(k)

    exact = [brentq(mismatch, n * pi + 0.1, (n + 1) * pi) ** 2 for n in range(4)]
    grid = parsem.Grid(nodes=[0, 0.01, 0.3, 0.4, 1], degree=[1, 6, 3, 9])
    assert_fair(parsem.Problem(grid, boundary=parsem.Robin(2)).eigenmodes(4), exact)


@pytest.mark.parametrize("degree", [8, 12, 16])
def test_high_in_the_spectrum(degree):
    modes = REFERENCES["mathieu"].problem(20, degree).eigenmodes(100)
    assert_fair(modes[99:], [10000.000050005])


def test_targets_and_intervals():
    problem = REFERENCES["mathieu"].problem(6, 4)
    assert_fair(problem.eigenmodes(2, target=12), REFERENCES["mathieu"].values[2:4])
    assert_fair(problem.eigenmodes(interval=(3, 10)), REFERENCES["mathieu"].values[1:3])
    assert problem.eigenmodes(interval=(5, 6)).errors.shape == (0,)


def test_after_the_iterative_solver():
    assert_fair_on("cube", 4, 3, solver="iterative")


def test_rounding_in_a_very_thin_box():
    grid = parsem.Grid([(0, pi), (0, 1e-6)], 4, 8)
    modes = parsem.Problem(grid, boundary={"y": parsem.Neumann()}).eigenmodes(2)
    assert np.all(modes.errors > abs(modes.values - [1, 4]) / 3)


@pytest.mark.parametrize("length", [1e-9, 1e6])
def test_errors_scale_with_the_units(length):
    modes = parsem.Problem(parsem.Grid([(0, pi * length)] * 2, 3, 4)).eigenmodes(3)
    ratios = modes.errors / (modes.values - np.array([2, 5, 5]) / length**2)
    assert np.all((ratios > 1) & (ratios < 3))


def test_the_estimate_is_timed_and_can_be_turned_off():
    problem = REFERENCES["mathieu"].problem()
    assert problem.eigenmodes(2, estimate=False).errors is None
    seconds = dict(problem.eigenmodes(2).report.seconds)
    assert seconds["estimate"] > 0
    assert seconds.pop("total") == pytest.approx(sum(seconds.values()))


@pytest.mark.ranks(2, 3)
def test_errors_do_not_depend_on_the_ranks():
    from mpi4py import MPI

    walls = {"x": parsem.Periodic(), "ymax": parsem.Robin("1 + x")}
    problems = [
        REFERENCES["paine"].problem(2, 9),
        REFERENCES["l-shape"].problem((12, 2), 4),
        parsem.Problem(parsem.Grid(cells=(2, 3), degree=5), "30*x*y^2", walls, weight="1 + y"),
        parsem.Problem(parsem.Grid(cells=(16, 15), degree=4), parsem.Uniform(0, 5000)),
        parsem.Problem(parsem.Grid(cells=(2, 3, 2), degree=4), parsem.Uniform(0, 90)),
    ]
    for problem in problems:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shared, alone = (problem.eigenmodes(3, comm=c) for c in (None, MPI.COMM_SELF))
        assert shared.errors == pytest.approx(alone.errors, rel=1e-3)
