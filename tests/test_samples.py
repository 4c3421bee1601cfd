"""Splines through samples: their accuracy, their layouts and their refusals."""

import numpy as np
import pytest
from scipy import special

from parsem.errors import InputError
from parsem.model.samples import Samples


def quintic(*coordinates):
    x, y, z = (*coordinates, 0.5, 0.25)[:3]
    return x**5 - 2 * x * y**4 + y * z**5 + x**2 * y * z


def test_mathieu_values_from_400_samples():
    potential = Samples(2 * np.cos(2 * np.linspace(0, np.pi, 400)))._over([(0, np.pi)])
    # Galerkin's method with sines, so that only the spline is under test.
    t, w = special.roots_legendre(300)
    x, k = np.pi * (t + 1) / 2, np.arange(1, 41)
    sines = np.sin(np.outer(k, x))
    values = np.linalg.eigvalsh(np.diag(k**2) + (sines * w * potential(x)) @ sines.T)
    published = [-0.110248816992, 3.917024772998, 9.047739259809, 16.032970081406, 25.02084082329]
    assert values[:5] == pytest.approx(published, abs=1e-11)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("at", ["ends", "centres", "uneven"])
def test_quintics_are_exact_on_grids_and_at_scattered_points(dim, at):
    box, counts = [(0, 1), (-1, 2), (1, 2)][:dim], (9, 7, 6)
    spacing = {
        "ends": lambda n: np.linspace(0, 1, n),
        "centres": lambda n: (np.arange(n) + 0.5) / n,
        "uneven": lambda n: np.linspace(1, 0, n) ** 1.5,
    }[at]
    axes = [a + (b - a) * spacing(n) for (a, b), n in zip(box, counts, strict=False)]
    samples = Samples(quintic(*np.ix_(*axes)), at=axes if at == "uneven" else at)._over(box)
    rng = np.random.default_rng(0)
    for points in (
        np.ix_(*(np.linspace(a, b, 11) for a, b in box)),
        np.meshgrid(*(np.linspace(b, a, 4) for a, b in box)),
        [rng.uniform(a, b, (3, 3000)) for a, b in box],
        [b for _, b in box],
        [np.empty((0, 2))] * dim,
    ):
        assert samples(*points).shape == np.shape(quintic(*points))
        np.testing.assert_allclose(samples(*points), quintic(*points), atol=1e-10)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_few_samples_give_the_polynomial_through_them(count):
    samples = Samples(np.linspace(0, 1, count) ** (count - 1), (0, 1))
    assert samples(0.3) == pytest.approx(0.3 ** (count - 1), abs=1e-14)


def test_degree_one_does_not_overshoot():
    assert Samples([0, 0, 1, 1], (0, 3), degree=1)([0.5, 1.5, 2.5]) == pytest.approx([0, 0.5, 1])


def test_two_columns_on_a_1d_box_are_x_and_value():
    x = np.linspace(0, 1, 200) ** 2 * 3.14159
    samples = Samples(np.column_stack([x, np.sin(x)])[::-1])._over([(0, np.pi)])
    assert samples.box == ((0, 3.14159),)
    assert samples([0, 1, np.pi]) == pytest.approx([0, np.sin(1), 0], abs=1e-9)


def test_table_of_points_in_any_order():
    rows = [(x, y, x * y**2) for y in (0, 1, 3) for x in (2, 1)]
    assert Samples.from_table(rows)(1.5, 2) == pytest.approx(6)


def test_own_box_is_kept_and_values_are_copied():
    values = np.array([0.0, 4.0])
    samples = Samples(values, (0, 4))
    values[1] = 0
    assert samples._over([(1, 2)])(1.5) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Samples([1]), "2 or more"),
        (lambda: Samples([1, np.nan]), r"index \[1\]"),
        (lambda: Samples(np.ma.masked_equal([1, 2], 2)), r"index \[1\]"),
        (lambda: Samples([1, 1j]), "real numbers"),
        (lambda: Samples([[1, 2], [3]]), "rectangular"),
        (lambda: Samples([1, 2], (1, 0)), "low < high"),
        (lambda: Samples([1, 2], at="middle"), "'centres'"),
        (lambda: Samples([1, 2], degree=2), "1, 3, 5"),
        (lambda: Samples([1, 2], at=[0, 1, 2]), "position per sample"),
        (lambda: Samples([1, 2, 3], at=[0, 2, 1]), "turn back at x = 2"),
        (lambda: Samples([1, 2])(0.5), "no box"),
        (lambda: Samples([1, 2], (0, 1))(0.5, 0.5), "1D samples"),
        (lambda: Samples([1, 2], (0, 1))(1.5), "cover x from 0 to 1"),
        (lambda: Samples([1, 2], (0, 1))._over([(0, 2)]), "needed from 0 to 2"),
        (lambda: Samples([1, 2])._over([(0, 1), (0, 1)]), "box is 2D"),
        (lambda: Samples(np.ones((3, 3)))._over([(0, 1)]), "box is 1D"),
        (lambda: Samples.from_table([(0, 1), (1, 2), (1, 3)]), r"\(1\) in row 2"),
        (lambda: Samples.from_table([(0, 0, 1), (1, 0, 2), (1, 1, 3)]), "do not fill a 2 x 2"),
    ],
)
def test_refusal(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
