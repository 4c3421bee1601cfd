"""Problems large enough for a shift among the eigenvalues, against sums of squares."""

import itertools

import numpy as np
import pytest

from parsem import Grid, Problem, Uniform

SQUARES = np.sort([i * i + j * j for i, j in itertools.product(range(1, 30), repeat=2)])
SQUARE = Problem(Grid(box=(0, np.pi), dim=2, cells=15, degree=10))


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("verify", [True, False])
def test_the_lowest_are_found_from_a_shift_among_them(verify):
    problem = Problem(Grid(dim=2, cells=20, degree=5), Uniform(0, 8000, seed=3))
    from_below = problem.eigenmodes(20, options={"eps_tol": 1e-11}, estimate=False)
    modes = problem.eigenmodes(20, verify=verify, estimate=False)
    np.testing.assert_allclose(modes.values, from_below.values, rtol=1e-12)
    np.testing.assert_allclose(
        SQUARE.eigenmodes(20, estimate=False).values, SQUARES[:20], rtol=1e-11
    )


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("without", ["", "mumps"])
def test_a_long_interface_is_factorised_by_petsc(without):
    problem = Problem(Grid(box=(0, np.pi), dim=3, cells=3, degree=9))
    modes = problem.eigenmodes(4, solver="direct", estimate=False, options={"without": without})
    assert modes.complete and "between ranks" in modes.report.solver["summary"]
    np.testing.assert_allclose(modes.values, [3, 6, 6, 6], rtol=1e-11)


# 450 is an eigenvalue of each element by itself, and 50 one of a block of three by three.
@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("target", [50, 450])
def test_a_target_on_an_eigenvalue_of_a_patch(target):
    modes = SQUARE.eigenmodes(3, target=target, estimate=False)
    np.testing.assert_allclose(modes.values, target, rtol=1e-11)
    assert modes.indices.tolist() == (1 + np.flatnonzero(target == SQUARES)).tolist()
