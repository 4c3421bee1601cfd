"""A mode's centre, inverse participation ratio, length and boundary share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import parsem
import transfer


def test_they_agree_with_transfer_matrices():
    V = np.random.default_rng(3).random(9) * 300
    problem = parsem.Problem(parsem.Grid(cells=9, degree=12), V, parsem.Robin(2))
    found = problem.eigenmodes(4).measures()
    expected = [transfer.measures(V, 2, energy) for energy in transfer.eigenvalues(V, 2, 4)]
    together = np.stack([found.centres[:, 0], found.ipr, found.lengths, found.boundary_shares], 1)
    assert_allclose(together, expected, rtol=1e-8)


@pytest.mark.parametrize("weight", [1, 4])
def test_the_ground_state_of_a_box(weight):
    box, cells = np.array([(1, 2), (-1, 1), (0, 0.5)]), np.array([3, 4, 1])
    for dim in (2, 3):
        grid = parsem.Grid(box[:dim], cells[:dim], (7, 6, 9)[:dim], split=4 - dim)
        found = parsem.Problem(grid, weight=weight).eigenmodes(1, estimate=False).measures()
        sides, outer = np.ptp(box[:dim], axis=1), np.minimum(1 / cells[:dim], 0.5)
        inner = 1 - 2 * outer + np.sin(2 * np.pi * outer) / np.pi
        assert_allclose(found.centres[0], box[:dim].mean(axis=1), atol=1e-9)
        assert_allclose(found.ipr, np.prod(1.5 / sides), rtol=1e-8)
        assert_allclose(found.lengths**2, sides @ sides * (1 / 12 - 0.5 / np.pi**2), rtol=1e-8)
        assert_allclose(found.boundary_shares, 1 - inner.prod(), rtol=1e-8)


@pytest.mark.ranks(1, 3)
def test_a_mode_across_periodic_sides_measures_as_it_does_in_the_middle():
    V = np.full((7, 5), 150.0)
    V[3, 2], V[4, 2], V[4, 3] = 0, 40, 60
    grid = parsem.Grid([(-1, 1), (0, 1)], V.shape, (5, 4))
    middle, corner = (
        parsem.Problem(grid, np.roll(V, steps, (0, 1)), parsem.Periodic()).eigenmodes(2).measures()
        for steps in ((0, 0), (3, 2))
    )
    moved = (middle.centres + [1 + 6 / 7, 2 / 5]) % [2, 1] - [1, 0]
    assert_allclose(corner.centres, moved, atol=1e-8)
    assert_allclose([corner.lengths, corner.ipr], [middle.lengths, middle.ipr], rtol=1e-8)
    assert corner.boundary_shares.tolist() == [0, 0]


def test_a_periodic_axis_is_cut_inside_an_element_without_loss():
    # ψ = exp(cos 2π(x − c)) has the eigenvalue 0 for V = ψ″/ψ.
    V = "4*pi^2*(sin(2*pi*(x - 0.93))^2 - cos(2*pi*(x - 0.93)))"
    problem = parsem.Problem(parsem.Grid(cells=4, degree=16), V, parsem.Periodic())
    found = problem.eigenmodes(1).measures()
    mass, second = (
        quad(lambda d, k=k: d**k * np.exp(2 * np.cos(2 * np.pi * d)), -0.5, 0.5)[0] for k in (0, 2)
    )
    assert_allclose([found.centres[0, 0], found.lengths[0] ** 2], [0.93, second / mass], rtol=1e-9)


@pytest.mark.ranks(1, 3)
def test_a_flat_mode_on_a_domain_whose_boundary_cells_meet_across_a_periodic_side():
    domain = np.ones((5, 6), dtype=bool)
    domain[0, 2] = False
    walls = {"x": parsem.Periodic(), "y": parsem.Neumann(), "cut": parsem.Neumann()}
    problem = parsem.Problem(parsem.Grid(cells=(5, 6), degree=2), 1, walls, domain=domain)
    found = problem.eigenmodes(1).measures()
    assert_allclose([found.boundary_shares, found.ipr], [[(10 + 4) / 29], [30 / 29]])
    assert_allclose(found.centres[0], [0.6, (15 - 2.5 / 6) / 29])


@pytest.mark.ranks(1, 3)
def test_a_flat_mode_on_one_periodic_element_is_centred_in_the_box():
    problem = parsem.Problem(parsem.Grid((2, 4), 1, 4), 1, parsem.Periodic())
    found = problem.eigenmodes(1).measures()
    assert_allclose([found.centres[0], found.lengths], [[3], [2 / np.sqrt(12)]])
