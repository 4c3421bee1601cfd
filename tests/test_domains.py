"""Periodic sides, diffusion and weight, and domains that are not a box."""

import numpy as np
import pytest
from numpy import pi

from direct_path import assert_values, assert_warned_once, box, modes_of, root
from direct_path import with_and_without_packages as both_ways
from parsem import Dirichlet, Grid, InputError, Neumann, Periodic, Problem, Robin
from parsem.model.operator import is_pinched


@pytest.mark.ranks(1, 4)
@both_ways
@pytest.mark.parametrize(("cells", "degree"), [((4, 4), 10), ((4, 2), 13), ((5, 1), (10, 20))])
def test_periodic_double_eigenvalues_appear_twice(cells, degree, options):
    problem = Problem(Grid(cells=cells, degree=degree), boundary={"y": Periodic()})
    modes = modes_of(problem, 10, options=options)
    assert_values(modes, [1, 4, 5, 5, 8, 8, 9, 13, 13, 16], unit=pi**2)
    assert modes(0.3, 0) == pytest.approx(modes(0.3, 1), abs=1e-12)


@pytest.mark.ranks(1, 3)
def test_rings_and_tori_of_one_cell():
    assert_values(modes_of(box(1, 1, 1, boundary=Periodic(), potential=7), 1), [7])
    assert_values(modes_of(box(1, 1, 60, boundary=Periodic()), 5), [0, 4, 4, 16, 16])
    assert_values(modes_of(box(2, 1, 16, boundary=Periodic()), 9), [0, *[4] * 4, *[8] * 4])
    slab = Grid([(0, pi)] * 3, (3, 1, 1), (10, 1, 1))
    assert_values(modes_of(Problem(slab, boundary=Periodic()), 3), [0, 4, 4])


@pytest.mark.ranks(1, 3)
def test_smooth_diffusion_and_weight():
    """−(x²u′)′ = λu and −u″ = λu/x² on [1, e] both have λ = 1/4 + n²π²."""
    grid, exact = Grid((1, np.e), 5, 12), 0.25 + (pi * np.arange(1, 5)) ** 2
    assert_values(modes_of(Problem(grid, diffusion="x^2"), 4), exact)
    modes = modes_of(Problem(grid, weight="1/x^2"), 4)
    assert_values(modes, exact)
    assert abs(modes.matrix_elements("1/x^2") - np.eye(4)).max() < 1e-10


@pytest.mark.ranks(1, 3)
def test_two_materials():
    """a = 1, w = 1 on the left and a = 4, w = 9 on the right; the flux is continuous."""

    def mismatch(k):
        return np.cos(k) * np.sin(1.5 * k) + 6 * np.sin(k) * np.cos(1.5 * k)

    grid = Grid([(0, 2), (0, 0.1)], (2, 1), (16, 2), split=2)
    problem = Problem(grid, 0, {"y": Neumann()}, diffusion=[[1], [4]], weight=[[1], [9]])
    assert_values(modes_of(problem, 1), [root(mismatch, 0.5, 1.5) ** 2])


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("name", ["diffusion", "weight"])
def test_diffusion_and_weight_must_be_positive(name):
    with pytest.raises(InputError, match=f"{name} falls to -.*must be positive"):
        modes_of(box(**{name: "3 - x"}), 1)


@pytest.mark.ranks(1, 3)
def test_l_shape():
    """Trefethen and Betcke's values."""
    side = 0.2 ** np.arange(8)
    nodes, degrees = [*-side, 0, *side[::-1]], [11, 9, 8, 7, 6, 5, 4, 3]
    grid = Grid(nodes=[nodes, nodes], degree=[degrees + degrees[::-1]] * 2)
    modes = modes_of(Problem(grid, domain="x < 0 or y < 0"), 4)
    assert_values(modes, [9.639723844021941, 15.19725193, 2 * pi**2, 29.52148111], 5e-9)
    assert np.isnan(modes[0](0.5, 0.5))


@pytest.mark.ranks(1, 3, 8)
@pytest.mark.parametrize("wall", [Dirichlet(), Neumann(), Robin(-1.5)], ids=repr)
def test_separate_pieces_have_the_spectra_of_their_boxes(wall):
    kept = np.zeros((6, 4))
    kept[:2, :3] = kept[3:, 1:] = 1
    pieces = [Grid([(0, 2), (0, 3)], (2, 3), 4), Grid([(3, 6), (1, 4)], 3, 4)]
    expected = np.concatenate([modes_of(Problem(grid, "x", wall), 5).values for grid in pieces])
    whole = Problem(Grid([(0, 6), (0, 4)], (6, 4), 4), "x", wall, domain=kept)
    assert_values(modes_of(whole, 5), np.sort(expected)[:5])


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin"])
def test_data_on_the_walls_of_a_hole(kind, dim):
    """u = r² around the hole [−1, 1]^dim, on whose walls ∂u/∂n = −2."""
    cut = {"dirichlet": Dirichlet("r^2"), "neumann": Neumann(-2), "robin": Robin(3, "3*r^2 - 2")}
    walls = {"all": Dirichlet("r^2"), "cut": cut[kind]}
    problem = Problem(Grid([(-3, 3)] * dim, 3, 3), 0, walls, domain="r > 1")
    assert problem.solve(-2 * dim, solver="direct").max_error("r^2") < 1e-11


@pytest.mark.ranks(1, 3)
@both_ways
def test_a_piece_with_only_neumann_walls_is_singular(options):
    walls = {"all": Neumann(), "xmin": Dirichlet()}
    problem = box(2, 5, 3, 5, boundary=walls, domain="abs(x - 2.5) > 0.5")
    with pytest.raises(InputError, match="singular"):
        problem.solve(1, solver="direct", options=options)


@pytest.mark.ranks(1, 2)
def test_cells_that_touch_at_a_corner(recwarn):
    assert_values(modes_of(box(2, 2, 14, 2 * pi, domain=np.eye(2)), 2), [2, 2])
    assert not recwarn
    modes_of(box(2, 2, 4, boundary=Neumann(), domain=np.eye(2)), 2)
    assert_warned_once(recwarn, "only at a corner")


@pytest.mark.parametrize(
    ("cells", "walls", "expected"),
    [
        ([(0, 0), (0, 1), (1, 1)], {}, False),
        ([(0, 1), (1, 0)], {}, True),
        ([(0, 0), (2, 1)], {}, False),
        ([(0, 0), (2, 1)], {"x": Periodic()}, True),
        ([(0, 0, 0), (1, 1, 1)], {}, True),
        ([(0, 0, 1), (1, 0, 0)], {}, True),
        ([(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1)], {}, False),
    ],
)
def test_pinches_are_recognised(cells, walls, expected):
    kept = np.zeros([3] * len(cells[0]))
    kept[tuple(np.transpose(cells))] = 1
    problem = box(kept.ndim, 3, 1, boundary={"all": Neumann(), **walls}, domain=kept)
    assert is_pinched(problem) == expected
