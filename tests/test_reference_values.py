"""Published values, closed forms, and values from other programs, on any number of ranks."""

import numpy as np
import pytest
from numpy import pi

from direct_path import assert_values, box, modes_of, root, sums_of_squares
from direct_path import with_and_without_packages as both_ways
from parsem import Dirichlet, Grid, Neumann, Problem, Robin, Uniform
from parsem.parallel.petsc import MPI

V2 = [[1, 201, 361], [121, 361, 121], [241, 81, 321], [361, 241, 81]]
V3 = [[[1, 281], [201, 41], [361, 201]], [[121, 401], [321, 201], [41, 401]]]
ROBIN = Robin(h0=2, g0="x")
# By NGSolve 6.2.2608 in the same discrete space: V, degree, walls, eigenvalues, u for f = 1.
CELL_POTENTIALS = {
    "2D Dirichlet": (
        (V2, 8, Dirichlet()),
        [139.0011329075, 179.98770218989, 229.82324271893, 241.44494098027],
        {(0.3, 0.4): 0.0038994114363583, (1, 0.5): 0},
    ),
    "2D Robin": (
        (V2, 8, ROBIN),
        [55.257390059173, 138.54958528466, 169.4372995834, 175.12194840124],
        {(0.3, 0.4): 0.0046517142888218, (1, 0.5): 0.061466594277243},
    ),
    "3D Dirichlet": (
        (V3, 5, Dirichlet()),
        [118.38946285973, 141.53695642877, 167.39436851014, 194.69987820005],
        {(0.3, 0.4, 0.6): 0.010013245481457},
    ),
    "3D Robin": (
        (V3, 5, ROBIN),
        [50.367062401284, 93.231350983142, 105.34722839402, 108.12263404239],
        {(0.3, 0.4, 0.6): 0.011819396873818},
    ),
}
# Eigenvalues as printed in the source; they are tested to the digits given.
PRINTED = {
    "Mathieu (Matslise)": (
        lambda: Problem(Grid((0, pi), 8, 14), "2*cos(2*x)"),
        "-0.110248816992 3.917024772998 9.047739259809 16.032970081406 25.020840823290",
    ),
    "Coffey-Evans (Pryce)": (
        lambda: Problem(Grid((-pi / 2, pi / 2), 16, 16), "-40*cos(2*x) + 400*sin(2*x)^2"),
        "0.00000000000 77.91619567714 151.46277834646 151.46322365766 151.46366898835 "
        "220.15422983526",
    ),
    "Paine (Pryce)": (
        lambda: Problem(Grid((0, pi), 30, 14), "1/(x + 0.1)^2"),
        "1.5198658211 4.9433098221 10.284662645 17.559957746",
    ),
    "quartic (Hioe and Montroll)": (
        lambda: Problem(Grid((-6, 6), 12, 14), lambda x: x**4),
        "1.0603620904841829 3.7996730298013942 7.4556979379867384",
    ),
    "Sturm-Liouville (Matslise)": (
        lambda: Problem(
            Grid((0, 1), 5, 12), "x^2-2", {"xmax": Neumann()}, diffusion="(1+x)^2", weight="exp(x)"
        ),
        "1.170493 26.863368 78.549045",
    ),
    "cos x (pyslise)": (
        lambda: Problem(Grid((-1, 1), 6, 12), "cos(x)"),
        "3.403469361327 10.73269433939 23.057726467 40.32532412071",
    ),
    "cos 5x (pyslise)": (
        lambda: Problem(Grid((-1, 1), 6, 12), "cos(5*x)"),
        "2.569785903571 9.340434060072 21.95711553702 39.25246789202",
    ),
    "Ixaru (Matslise, and more digits from another program)": (
        lambda: Problem(Grid([(-5.5, 5.5)] * 2, 8, 12), "(1 + x^2)*(1 + y^2)"),
        "3.195918085200 5.526743874395 5.526743874395 7.557803326786 8.031272340314 "
        "8.444581361570 9.928061056952 9.928061056952",
    ),
}


def check_cell_potential(name, options):
    (V, degree, walls), eigenvalues, probes = CELL_POTENTIALS[name]
    problem = Problem(Grid(cells=np.shape(V), degree=degree), V, walls)
    assert_values(modes_of(problem, 4, options=options), eigenvalues, 1e-11)
    u = problem.solve(1, solver="direct", options=options)
    assert [u(*point) for point in probes] == pytest.approx(list(probes.values()), 1e-11, 1e-15)
    assert u.report.ranks == MPI.COMM_WORLD.size
    return u.report


@pytest.mark.ranks(1, 2, 3, 8)
@pytest.mark.parametrize("name", CELL_POTENTIALS)
def test_cell_potentials(name):
    check_cell_potential(name, {})


@pytest.mark.ranks(2, 8)
@pytest.mark.parametrize("name", ["2D Robin", "3D Dirichlet"])
def test_without_mumps_the_answer_is_the_same_and_says_once_what_is_faster(name):
    report = check_cell_potential(name, {"without": "mumps,hypre"})
    assert sum("MUMPS is faster" in note for note in report.notes) == 1


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("name", PRINTED, ids=lambda name: name.split(" (")[0])
def test_printed_eigenvalues(name):
    pose, printed = PRINTED[name]
    modes = modes_of(pose(), len(printed.split()))
    for value, text in zip(modes.values, printed.split(), strict=True):
        last_digit = 10.0 ** -len(text.partition(".")[2])
        assert abs(value - float(text)) <= max(last_digit, 1e-11 * max(abs(value), 1))


@both_ways
def test_high_mathieu_eigenvalues_have_their_indices(options):
    problem = Problem(Grid((0, pi), 30, 24), "2*cos(2*x)")
    for index, value in ((100, 10000.000050005), (200, 40000.000012500)):
        modes = modes_of(problem, 1, target=index**2, options=options)
        assert_values(modes, [value], 1e-11)
        assert modes.indices.tolist() == [index]


def test_torsion_of_a_square():
    nodes = [0, 0.01, 0.1, 0.5, 0.9, 0.99, 1]
    u = Problem(Grid(nodes=[nodes, nodes], degree=14)).solve(1, solver="direct")
    assert u(0.5, 0.5) == pytest.approx(0.0736713532815, abs=1e-13)


@pytest.mark.ranks(1, 2, 3, 8)
def test_modes_do_not_depend_on_the_ranks():
    grid = Grid([(0, 1), (0, 1.3)], (5, 4), [[3, 5, 4, 6, 2], 4])
    problem = Problem(grid, Uniform(-300, 900, seed=3), {"ymin": Robin("1 + x")})
    alone, shared = (modes_of(problem, 6, comm=comm) for comm in (MPI.COMM_SELF, None))
    assert_values(shared, alone.values, 1e-12)
    x, y = np.random.default_rng(0).random((2, 9))
    assert abs(shared(x, y) - alone(x, y)).max() < 1e-8
    assert abs(shared.matrix_elements() - np.eye(6)).max() < 1e-10


@pytest.mark.ranks(1, 2, 3)
def test_dirichlet_walls_add_no_false_eigenvalue_and_neumann_walls_lose_none():
    assert_values(modes_of(box(), 10), [2, 5, 5, 8, 10, 10, 13, 13, 17, 17])
    assert_values(modes_of(box(boundary=Neumann()), 8), [0, 1, 1, 2, 4, 4, 5, 5])


@pytest.mark.ranks(1, 2)
def test_the_lowest_states_are_found_below_zero_and_below_the_potential():
    assert_values(modes_of(Problem(Grid((-20, 20), 40, 14), "-20*sech(x)^2"), 4), [-16, -9, -4, -1])
    k = root(lambda k: k * np.tanh(k / 2) - 2, 1, 5)
    assert_values(modes_of(Problem(Grid(), boundary=Robin(-2)), 2), [-(k**2), 0])


@pytest.mark.ranks(1, 4, 8)
@both_ways
def test_ranks_without_elements(options):
    assert_values(modes_of(box(1, 2, 12), 3, options=options), [1, 4, 9])
    assert_values(modes_of(box(1, 2, 30), 3, options=options), [1, 4, 9])
    assert_values(modes_of(box(2, 1, 16), 3, options=options), [2, 5, 5])
    assert box(1, 2, 1, length=1).solve(1, options=options)(0.5) == pytest.approx(1 / 8)


@pytest.mark.ranks(1, 2, 3, 8)
def test_modes_are_normalised_and_the_ground_state_is_positive():
    modes = modes_of(box(1, 7, 10), 3)
    assert modes(0.5) == pytest.approx(np.sqrt(2 / pi) * np.sin([0.5, 1, 1.5]), abs=1e-9)
    assert modes[0](pi / 2) == pytest.approx(np.sqrt(2 / pi), abs=1e-10)


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e6])
def test_units_do_not_matter(scale):
    problem, unit = box(length=pi * scale), scale**-2
    assert_values(modes_of(problem, 6), sums_of_squares(2)[:6], unit=unit)
    assert_values(modes_of(problem, interval=(4 * unit, 8 * unit)), [5, 5, 8], unit=unit)
    u = problem.solve(lambda x, y: 2 * unit * np.sin(x / scale) * np.sin(y / scale))
    assert u(scale, scale) == pytest.approx(np.sin(1) ** 2, rel=1e-10)


def test_robin_eigenvalues_of_a_box_are_sums():
    def of_line(length, n):
        def mismatch(k):
            return (k**2 - 9) * np.sin(k * length) - 6 * k * np.cos(k * length)

        return root(mismatch, (n + 1e-9) * pi / length, (n + 1) * pi / length) ** 2

    sums = sorted(of_line(1, i) + of_line(1.7, j) for i in range(5) for j in range(5))
    problem = Problem(Grid([(0, 1), (0, 1.7)], (2, 3), (13, 11)), boundary=Robin(3))
    assert_values(modes_of(problem, 6), sums[:6])


@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.parametrize("dim", [1, 2])
def test_each_degree_lowers_the_eigenvalue_until_it_is_exact(dim, cells):
    degrees = range(2 if cells == 1 else 1, 33, dim)
    values = np.array([modes_of(box(dim, cells, degree), 1).values[0] for degree in degrees])
    assert values[0] == pytest.approx(dim * (10 if cells == 1 else 10.8) / pi**2)
    assert np.all(np.diff(values) < 1e-12)
    assert abs(values[np.array(degrees) >= 12] - dim).max() < 1e-12


def test_very_high_degrees():
    assert_values(modes_of(box(1, 1, 200), 100), np.arange(1, 101) ** 2)
    assert_values(modes_of(box(1, 2, 200, potential="0*x + (x > 9)"), 20), np.arange(1, 21) ** 2)
    assert_values(modes_of(box(2, 1, 32), 30), sums_of_squares(2)[:30])
    assert_values(modes_of(box(3, 1, 32), 1), [3])


def test_split_keeps_the_potential():
    split = Problem(Grid(cells=(4, 3), degree=(3, 4), split=2), V2)
    repeated = Problem(Grid(cells=(8, 6), degree=(3, 4)), np.kron(V2, np.ones((2, 2))))
    assert_values(modes_of(split, 4), modes_of(repeated, 4).values, 1e-12)
