"""The distributed matrices, and their factorisation, against dense ones."""

import functools

import numpy as np
import pytest

import parsem
from direct_path import with_and_without_packages
from parsem.discretisation.assembly import assemble_matrix
from parsem.discretisation.blocks import rank_boxes
from parsem.discretisation.forms import operator_forms
from parsem.discretisation.space import build_space
from parsem.elements import lobatto
from parsem.parallel.options import inserted
from parsem.parallel.petsc import MPI, Scope
from parsem.parallel.phases import Stopwatch
from parsem.solvers.condensation import Condensation
from parsem.solvers.pencil import assemble_pencil
from plain import random_case

WORLD = MPI.COMM_WORLD
MIXED = {"xmin": parsem.Robin(2), "xmax": parsem.Neumann()}


def whole(matrix):
    starts, columns, values = matrix.getValuesCSR()
    rows = np.zeros((len(starts) - 1, matrix.size[1]))
    rows[np.repeat(np.arange(len(rows)), np.diff(starts)), columns] = values
    return np.concatenate(WORLD.allgather(rows))


def gathered(vector):
    return np.concatenate(WORLD.allgather(np.array(vector.array_r)))


def discretised(problem):
    space = build_space(problem, "lobatto" if problem.grid.dim == 1 else "diagonal", WORLD)
    return space, operator_forms(problem, space.block)


def uneven(cells, degree):
    """No two elements alike, so that no entry cancels by symmetry."""
    return parsem.Grid(nodes=[np.arange(1, n + 2) ** 1.3 for n in cells], degree=degree)


BOXES = {
    "1D": lambda: parsem.Problem(uneven([5], [[1, 4, 2, 7, 3]]), 3.0, MIXED),
    "2D": lambda: parsem.Problem(uneven([4, 3], [5, 3]), parsem.Uniform(1, 9), MIXED),
    "2D formula": lambda: parsem.Problem(uneven([3, 2], [[2, 4, 3], 3]), "exp(x*y/9)"),
    "2D along x": lambda: parsem.Problem(uneven([3, 2], [3, 4]), "exp(x)"),
    "periodic": lambda: parsem.Problem(uneven([3, 4], [3, 2]), 1.0, parsem.Periodic()),
    "3D": lambda: parsem.Problem(uneven([3, 2, 2], [2, 4, 3]), 1.0, MIXED),
}


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("name", BOXES)
def test_preallocation_is_exact_and_no_zero_is_stored(name):
    space, forms = discretised(BOXES[name]())
    with Scope() as scope:
        for terms in (forms.A, forms.B):
            matrix = scope.own(assemble_matrix(space, terms))
            info, entries = matrix.getInfo(), whole(matrix)
            assert info["mallocs"] == info["nz_unneeded"] == 0
            assert info["nz_used"] == info["nz_allocated"] == np.count_nonzero(entries)
            assert abs(entries - entries.T).max() < 1e-14 * abs(entries).max()


def line_matrices(nodes, degree):
    S, M = np.zeros((2, *[degree * (len(nodes) - 1) + 1] * 2))
    for element, h in enumerate(np.diff(nodes)):
        span = slice(element * degree, (element + 1) * degree + 1)
        S[span, span] += 2 / h * lobatto.stiffness(degree)
        M[span, span] += h / 2 * lobatto.mass(degree)
    return S, M, M[:, ::degree].sum(axis=1)


@pytest.mark.ranks(1, 3, 8)
def test_matrices_for_experts_are_kronecker_products_in_lexicographic_order():
    x, y = [0, 0.3, 1, 1.2], [0, 1.1, 2]
    problem = parsem.Problem(parsem.Grid(nodes=[x, y], degree=(3, 4)), 5.0, MIXED)
    Sx, Mx, Fx = line_matrices(x, 3)
    Sy, My, Fy = (a[(slice(1, -1),) * a.ndim] for a in line_matrices(y, 4))
    Sx[0, 0] += 2
    with Scope() as scope:
        A, B, F = map(scope.own, problem.matrices(f=7))
        assert abs(whole(B) - np.kron(Mx, My)).max() < 1e-15
        assert abs(whole(A) - np.kron(Sx + 5 * Mx, My) - np.kron(Mx, Sy)).max() < 1e-13
        assert abs(gathered(F) - 7 * np.kron(Fx, Fy)).max() < 1e-14


@pytest.mark.ranks(1, 3)
@with_and_without_packages
@pytest.mark.parametrize(
    "pose",
    [BOXES["2D formula"], BOXES["3D"]]
    + [functools.partial(lambda seed: random_case(seed).problem(), s) for s in (1, 4, 7, 12, 16)],
    ids=range(7),
)
def test_condensation_solves_and_counts_as_a_dense_solver_does(pose, options):
    space, forms = discretised(pose())
    with inserted(options), Scope() as scope:
        pencil = assemble_pencil(scope, space, forms, "", Stopwatch(WORLD))
        for shift in (pencil.bottom, forms.floor + 123.4 * forms.unit):
            matrix = scope.own(pencil.shifted(shift))
            rhs, solution = map(scope.own, matrix.createVecs())
            rhs.array[:] = np.cos(space.start + np.arange(space.owned))
            condensation = Condensation(scope, pencil)
            condensation.factorise(matrix)
            condensation.apply(None, rhs, solution)
            expected = np.linalg.solve(whole(matrix), gathered(rhs))
            assert abs(gathered(solution) - expected).max() < 1e-9 * abs(expected).max()
            assert condensation.negative == np.sum(np.linalg.eigvalsh(whole(matrix)) < 0)


@pytest.mark.parametrize("count", [2, 3, 5, 7, 8, 13])
@pytest.mark.parametrize("domain", [1, "x < 0 or y < 0", "r > 0.7", "x + y > 0.5"])
def test_ranks_share_the_kept_cells_evenly(domain, count):
    problem = parsem.Problem(parsem.Grid([(-1, 1)] * 2, (60, 50), 1), domain=domain)
    kept = np.ones((60, 50), dtype=bool) if problem.domain is None else problem.domain
    boxes = rank_boxes(problem.grid, problem.domain, count)
    loads = [kept[slice(*x), slice(*y)].sum() for x, y in boxes]
    assert sum(loads) == kept.sum()
    assert max(loads) < 1.15 * kept.sum() / count
