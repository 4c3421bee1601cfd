"""Nothing is missed, in any part of the spectrum."""

import numpy as np
import pytest
from numpy import pi

from direct_path import (
    WITHOUT,
    assert_values,
    assert_warned_once,
    box,
    modes_of,
    root,
    sums_of_squares,
)
from direct_path import with_and_without_packages as both_ways
from parsem import Grid, InputError, Neumann, ParsemWarning, Periodic, Problem, Robin
from parsem.parallel.petsc import MPI
from parsem.solvers import spectrum
from plain import random_case

pytestmark = pytest.mark.filterwarnings("ignore:some kept cells touch")


def check_against_dense_solver(seed):
    case, options = random_case(seed), WITHOUT if seed % 2 else {}
    problem, exact = case.problem(), case.eigenvalues()
    if len(exact) and abs(exact).min() < 1e-8:
        with pytest.raises(InputError, match="singular"):
            problem.solve(solver="direct", options=options)
    else:
        u = problem.solve(solver="direct", options=options)
        assert u.integral(case.w) == pytest.approx(case.weighted_integral(), rel=1e-9, abs=1e-12)
    if not len(exact):
        return
    rng = np.random.default_rng(seed)
    count, first = rng.integers(1, min(len(exact), 12) + 1), rng.integers(len(exact) // 3 + 1)
    low, high = exact[first], exact[min(first + rng.integers(8), len(exact) - 1)]
    blur = 1e-10 * max(abs(low), 1)
    nearest = np.sort(exact[np.argsort(abs(exact - low + 1e-7))[:count]])
    inside = exact[(exact > low - blur) & (exact < high + blur)]
    for modes, expected in (
        (modes_of(problem, count, options=options), exact[:count]),
        (modes_of(problem, count, target=low, options=options), nearest),
        (modes_of(problem, interval=(low, high), options=options), inside),
    ):
        assert_values(modes, expected)
        assert_values(modes, exact[modes.indices - 1])
        assert abs(modes.matrix_elements(case.w) - np.eye(len(modes))).max() < 1e-8
    counts = problem.count_below([low, high], options=options)
    assert counts.tolist() == np.searchsorted(exact, [low - blur, high - blur]).tolist()


@pytest.mark.parametrize("seed", [*range(0, 120, 3), *range(1, 60, 3), *range(2, 30, 3)])
def test_random_problems_agree_with_a_dense_solver(seed):
    check_against_dense_solver(seed)


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("seed", range(163, 170))
def test_random_problems_agree_on_several_ranks(seed):
    check_against_dense_solver(seed)


@pytest.mark.ranks(1, 2, 3)
def test_no_copy_is_lost_in_a_cube():
    modes = modes_of(box(3, 2, 8), 17)
    assert_values(modes, [3, *[6] * 3, *[9] * 3, *[11] * 3, 12, *[14] * 6], 1e-7)
    assert modes.indices.tolist() == list(range(1, 18))


@pytest.mark.ranks(1, 2, 3)
@both_ways
def test_count_recovers_copies_that_krylov_really_misses(options):
    """Eight equal pieces; a Krylov space holds one copy, and gains more only from rounding."""
    problem = Problem(Grid((0, 15 * pi), 15, 18), domain="sin(x) > 0")
    options = options | {"eps_type": "krylovschur", "eps_tol": 1e-7}
    unchecked = modes_of(problem, 8, verify=False, options=options)
    assert unchecked.values[-1] > 3.9
    assert not unchecked.complete and unchecked.indices is None
    checked = modes_of(problem, 8, options=options)
    assert_values(checked, [1] * 8)
    assert abs(checked.matrix_elements() - np.eye(8)).max() < 1e-8
    assert any("missing from the first search" in note for note in checked.report.notes)


@pytest.mark.ranks(1, 2)
def test_a_cut_cluster_is_reported():
    assert any("ask for 3" in note for note in modes_of(box(), 2).report.notes)
    assert not any("cluster" in note for note in modes_of(box(), 3).report.notes)


def test_a_cluster_of_64_need_not_be_found_whole():
    problem = box(2, 15, 4, 15, domain="sin(pi*x) > 0 and sin(pi*y) > 0")
    modes = modes_of(problem, 5)
    assert_values(modes, [modes_of(box(2, 1, 4, 1), 1).values[0]] * 5)
    assert any("ask for 64" in note for note in modes.report.notes)


@pytest.mark.ranks(1, 2, 3)
@both_ways
def test_target_on_an_eigenvalue(options):
    modes = modes_of(box(boundary=Neumann()), 8, target=0, options=options)
    assert_values(modes, [0, 1, 1, 2, 4, 4, 5, 5])
    modes = modes_of(box(cells=4), 5, target=50, options=options)
    assert_values(modes, [50, 50, 50, 52, 52], 1e-9)
    assert modes.indices.tolist() == [31, 32, 33, 34, 35]


@pytest.mark.ranks(1, 2, 3)
@both_ways
def test_intervals(options):
    problem = box(cells=4)
    modes = modes_of(problem, interval=(42, 51), options=options)
    assert_values(modes, [45, 45, 50, 50, 50], 1e-9)
    assert modes.indices.tolist() == [29, 30, 31, 32, 33]
    assert_values(modes_of(problem, interval=(5, 8), options=options), [5, 5, 8])
    assert_values(modes_of(problem, interval=(5, 5), options=options), [5, 5])
    assert_values(modes_of(problem, interval=(-np.inf, 4.9999), options=options), [2])
    assert_values(modes_of(problem, interval=(5.0001, 7.9999), options=options), [])
    assert_values(modes_of(problem, interval=(-9, -8), options=options), [])
    assert problem.count_below([-1, 2, 5, 8, 51], options=options).tolist() == [0, 0, 1, 3, 33]


@pytest.mark.ranks(2, 3)
def test_interval_in_partitions(ranks):
    for partitions in {2, ranks}:
        modes = modes_of(
            box(), interval=(2, 18), options={"eps_krylovschur_partitions": partitions}
        )
        assert_values(modes, sums_of_squares(2)[:11])
        assert abs(modes.matrix_elements() - np.eye(11)).max() < 1e-8
    with pytest.raises(InputError, match="one partition per rank"):
        modes_of(box(), interval=(2, 18), options={"eps_krylovschur_partitions": ranks + 1})


@both_ways
def test_interval_with_hundreds_of_eigenvalues(options):
    modes = modes_of(box(1, 60, 20), interval=(0, 200**2), options=options)
    assert_values(modes, np.arange(1, 201) ** 2)
    assert abs(modes.matrix_elements() - np.eye(200)).max() < 1e-8


def linear_elements(cells):
    """All eigenvalues of P1 on [0, π]."""
    cosines = np.cos(np.arange(1, cells) * pi / cells)
    return 6 * (cells / pi) ** 2 * (1 - cosines) / (2 + cosines)


@both_ways
@pytest.mark.parametrize("cells", [20, 150])
def test_top_of_the_spectrum(cells, options):
    problem, top = box(1, cells, 1), linear_elements(cells)[-3:]
    for question in ({"target": 1.01 * top[-1]}, {"target": 1e300}):
        assert_values(modes_of(problem, 3, options=options, **question), top)
    modes = modes_of(problem, 3, options=options | {"eps_largest_magnitude": None})
    assert_values(modes, top)
    assert modes.indices.tolist() == [cells - 3, cells - 2, cells - 1]
    assert_values(modes_of(problem, interval=(top[0], 1e300), options=options), top)


@pytest.mark.ranks(2)
def test_far_targets_on_several_ranks():
    assert_values(modes_of(box(1, 60, 1), 2, target=1e300), linear_elements(60)[-2:])
    deep = Problem(Grid(nodes=[0, 1e-4, 1e-3, 0.01, 0.1, 1], degree=12), "-1e9*(x < 1e-4)")
    assert_values(modes_of(deep, 3), modes_of(deep, 3, comm=MPI.COMM_SELF).values)


def test_selection_by_options():
    problem = box(1, 150, 1, potential=-1e6)
    exact = linear_elements(150) - 1e6
    assert_values(modes_of(problem, 2, options={"eps_largest_real": None}), exact[-2:])
    assert_values(modes_of(problem, 2, options={"eps_smallest_magnitude": None}), exact[-2:])
    assert_values(modes_of(problem, 2, options={"eps_smallest_real": None}), exact[:2])
    with pytest.raises(InputError, match="eps_largest_real"):
        modes_of(problem, 2, options={"eps_largest_magnitude": None})
    assert_values(modes_of(box(), options={"eps_target": 7, "eps_nev": 3}), [5, 5, 8])
    assert_values(modes_of(box(potential=-9), options={"eps_interval": (-5, 0)}), [-4, -4, -1])


def test_the_whole_spectrum_and_no_more():
    assert_values(modes_of(box(1, 90, 1), 89), linear_elements(90))
    slepc = {"eps_type": "krylovschur"}
    assert_values(modes_of(box(1, 12, 1), 11, options=slepc), linear_elements(12))
    with pytest.raises(InputError, match=r"has unknowns \(89\)"):
        modes_of(box(1, 90, 1), 90)


@both_ways
def test_states_far_above_a_very_deep_one(options):
    depth, width = 1e10, 1e-5
    side = np.geomspace(width, 1, 11)
    grid = Grid(nodes=[*-side[::-1], 0, *side], degree=16)
    modes = modes_of(Problem(grid, f"-{depth}*(abs(x) < {width})"), 3, options=options)

    def mismatch(value, inside):
        k, q = np.sqrt(value), np.sqrt(depth + value)
        return inside(q * width) * q * np.sin(k * (1 - width)) + k * np.cos(k * (1 - width))

    odd = root(lambda value: mismatch(value, lambda t: 1 / np.tan(t)), 5, 15)
    even = root(lambda value: mismatch(value, lambda t: -np.tan(t)), 5, 15)
    q = root(lambda q: q * np.tan(q * width) - np.sqrt(depth - q**2), 1, 0.999e5)
    assert_values(modes, [q**2 - depth, odd, even])


@both_ways
def test_coulomb_potential_on_a_graded_mesh(options):
    problem = Problem(Grid(nodes=[0, *np.geomspace(1e-9, 100, 30)], degree=12), "-2/x")
    for count, question in ((3, {}), (3, {"target": -1e4}), (None, {"interval": (-np.inf, -0.1)})):
        assert_values(modes_of(problem, count, options=options, **question), [-1, -1 / 4, -1 / 9])


@both_ways
def test_a_large_constant_in_the_potential_does_not_blur_an_interval(options):
    modes = modes_of(box(potential=1e9), interval=(1e9 + 4.5, 1e9 + 7.9), options=options)
    assert modes.values - 1e9 == pytest.approx([5, 5], abs=1e-5)


def test_huge_barriers_and_wall_constants():
    walled = Problem(Grid([(0, 2 * pi), (0, pi)], (6, 3), 10), "1e30*(x > pi)")
    assert_values(modes_of(walled, 4), [2, 5, 5, 8])
    assert_values(modes_of(box(boundary=Robin(1e20)), 4), [2, 5, 5, 8])
    assert_values(modes_of(box(1, 40, 14, 1, boundary=Robin(-200)), 2), [-4e4, -4e4])


def test_bottom_of_a_narrow_band():
    """Sixty wells: the band's first states are those of one cell and of the ring's waves."""
    ring = modes_of(Problem(Grid((0, 60), 240, 8), "400*sin(pi*x)^2", Periodic()), 5)
    cell = modes_of(Problem(Grid((0, 1), 4, 8), "400*sin(pi*x)^2", Periodic()), 1)
    rises = ring.values - cell.values[0]
    waves = 1 - np.cos(2 * pi / 60 * np.array([0, 1, 1, 2, 2]))
    assert rises / rises[1] == pytest.approx(waves / waves[1], abs=1e-3)


def test_a_wrong_guess_of_the_shift_is_corrected(monkeypatch):
    monkeypatch.setattr(spectrum, "_below", lambda *_: 9.0)
    lowest = spectrum.lowest
    bounds = np.array([20.0, 30.0])
    monkeypatch.setattr(spectrum, "lowest", lambda *args: lowest(*args[:3], bounds))
    assert modes_of(box(), 3, verify=False).values == pytest.approx([2, 5, 5])


@pytest.mark.ranks(1, 3)
@both_ways
def test_indefinite_source_problem_whose_elements_resonate(options):
    grid = Grid([(0, 2.5 * pi), (0, 1)], (5, 2), 14)
    u = Problem(grid, -1, {"y": Neumann()}).solve(1, solver="direct", options=options)
    assert u.max_error("cos(x) + sin(x) - 1") < 1e-10


@pytest.mark.ranks(1, 3)
@both_ways
def test_resonance_is_refused_and_its_neighbourhood_warned_of(options, recwarn):
    def response(detuning):
        u = box(potential=-5 - detuning).solve("sin(x)*sin(2*y)", solver="direct", options=options)
        return -detuning * u(pi / 2, pi / 4)

    with pytest.raises(InputError, match="singular"):
        response(0)
    assert response(1e-3) == pytest.approx(1, rel=1e-9)
    assert not recwarn
    assert response(1e-8) == pytest.approx(1, rel=1e-3)
    assert_warned_once(recwarn, "rounding may have changed")


def test_rounding_in_a_huge_contrast_is_warned_of():
    problem = Problem(Grid((0, 3), 6, 8), diffusion="1 + 1e13*(abs(x - 1.5) < 0.5)")
    with pytest.warns(ParsemWarning, match="rounding may have changed"):
        problem.solve(1, solver="direct")
