"""The reference elements against closed forms and quadrature."""

import numpy as np
import pytest
from numpy.polynomial import Legendre, legendre

from parsem.elements import lobatto
from parsem.elements.bases import basis
from parsem.elements.quadrature import gauss, lobatto_points


def lobatto_functions(degree):
    L = Legendre.basis
    bubbles = [(L(k + 1) - L(k - 1)) / np.sqrt(4 * k + 2) for k in range(1, degree)]
    return [Legendre([0.5, -0.5]), *bubbles, Legendre([0.5, 0.5])]


def by_quadrature(degree):
    x, weights = legendre.leggauss(degree + 1)
    values = np.array([phi(x) for phi in lobatto_functions(degree)])
    slopes = np.array([phi.deriv()(x) for phi in lobatto_functions(degree)])
    factors = {"mass": (values, values), "stiffness": (slopes, slopes)}
    factors["convection"] = (values, slopes)
    return {kind: (test * weights) @ trial.T for kind, (test, trial) in factors.items()}


def test_matrices_of_degree_four_in_closed_form():
    a, b, c = 1 / np.sqrt(6), 1 / (3 * np.sqrt(10)), 1 / (5 * np.sqrt(21))
    mass = [
        [2 / 3, -a, b, 0, 1 / 3],
        [-a, 2 / 5, 0, -c, -a],
        [b, 0, 2 / 21, 0, -b],
        [0, -c, 0, 2 / 45, 0],
        [1 / 3, -a, -b, 0, 2 / 3],
    ]
    p, q = 1 / np.sqrt(15), 1 / np.sqrt(35)
    convection = [
        [-0.5, -a, 0, 0, 0.5],
        [a, 0, p, 0, -a],
        [0, -p, 0, q, 0],
        [0, 0, -q, 0, 0],
        [-0.5, a, 0, 0, 0.5],
    ]
    assert lobatto.mass(4) == pytest.approx(np.array(mass), abs=1e-15)
    assert lobatto.convection(4) == pytest.approx(np.array(convection), abs=1e-15)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 9, 32])
def test_functions_are_hats_and_integrated_legendre_polynomials(degree):
    x, functions = np.linspace(-1, 1, 23), lobatto_functions(degree)
    assert abs(lobatto.values(degree, x).T - [phi(x) for phi in functions]).max() < 1e-14
    slopes = [phi.deriv()(x) for phi in functions]
    assert abs(lobatto.derivatives(degree, x).T - slopes).max() < 1e-12


@pytest.mark.parametrize("family", ["lobatto", "diagonal"])
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 9, 32])
def test_matrices_equal_their_integrals(family, degree):
    element = basis(family, degree)
    T = element.to_lobatto
    for kind, integrals in by_quadrature(degree).items():
        scale = abs(element.matrices[kind]).max()
        assert abs(element.matrices[kind] - T.T @ integrals @ T).max() < 1e-12 * scale


@pytest.mark.parametrize("degree", [2, 7, 32])
def test_diagonal_basis_leaves_the_bubbles_uncoupled(degree):
    for kind in ("mass", "stiffness"):
        inner = basis("diagonal", degree).matrices[kind][1:-1, 1:-1]
        assert np.count_nonzero(inner) == np.count_nonzero(np.diag(inner)) == degree - 1


@pytest.mark.parametrize("size", [1, 2, 5, 40, 303])
def test_gauss_rule_is_exact_to_its_degree(size):
    x, weights = gauss(size)
    moments = weights @ legendre.legvander(x, 2 * size - 1)
    assert moments == pytest.approx([2] + [0] * (2 * size - 1), abs=5e-15)


def test_lobatto_points_of_degree_four():
    assert lobatto_points(4) == pytest.approx([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])
