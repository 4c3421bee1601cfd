"""Each 1D method is the textbook one: its matrices, its orders, and convergence studies."""

import json

import numpy as np
import pytest

import parsem
from parsem import ConvectionDiffusion, Dirichlet, Grid, InputError, Neumann, Problem, Robin
from parsem.discretisation.assembly import assemble_matrix
from parsem.discretisation.convection import difference_system, galerkin_system
from parsem.discretisation.terms import Integral, by_wall
from parsem.parallel.petsc import MPI
from parsem.studies.methods import method_loads, method_space
from parsem.studies.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::parsem.ParsemWarning")

# −u″ + cos(kx)u on [−1, 1], by pyslise 3.2.2 at tolerance 1e-12.
COSINE = {
    1: [3.403469361327, 10.73269433939, 23.057726467, 40.32532412071],
    5: [2.569785903571, 9.340434060072, 21.95711553702, 39.25246789202],
}
NODES = np.array([0, 0.2, 0.5, 0.6, 1.1, 1.5])


def space_of(problem, method):
    return method_space(problem, Settings(MPI.COMM_SELF, method))


def dense(space, terms):
    matrix = assemble_matrix(space, terms, symmetric=False)
    everything = range(space.size)
    values = matrix.getValues(everything, everything)
    matrix.destroy()
    return values


def element_matrix(space, terms):
    (matrices,) = by_wall(space, terms)
    result = np.zeros(2 * space.element_shape)
    result[matrices.rows, matrices.columns] = matrices.values(slice(1))[0]
    return result


def lobatto_closed_forms(N):
    S, M, C = np.eye(N + 1), np.zeros((N + 1, N + 1)), np.zeros((N + 1, N + 1))
    S[np.ix_([0, N], [0, N])] = [[1 / 2, -1 / 2], [-1 / 2, 1 / 2]]
    M[np.ix_([0, N], [0, N])] = [[2 / 3, 1 / 3], [1 / 3, 2 / 3]]
    C[np.ix_([0, N], [0, N])] = [[-1 / 2, 1 / 2], [-1 / 2, 1 / 2]]
    for k in range(1, N):
        M[k, k] = 2 / ((2 * k - 1) * (2 * k + 3))
        if k + 2 < N:
            M[k, k + 2] = M[k + 2, k] = -1 / ((2 * k + 3) * np.sqrt((2 * k + 1) * (2 * k + 5)))
        if k + 1 < N:
            C[k, k + 1] = 1 / np.sqrt((2 * k + 1) * (2 * k + 3))
            C[k + 1, k] = -C[k, k + 1]
    if N > 1:
        M[[0, N, 1, 1], [1, 1, 0, N]] = C[[0, 1], [1, N]] = -1 / np.sqrt(6)
        C[[N, 1], [1, 0]] = 1 / np.sqrt(6)
    if N > 2:
        M[[0, 2, N, 2], [2, 0, 2, N]] = np.array([1, 1, -1, -1]) / (3 * np.sqrt(10))
    return S, M, C


def by_quadrature(value):
    """A constant that is not recognised as one."""
    return lambda x: value * (1 + 1e-15 * x)


@pytest.mark.parametrize("given", [float, by_quadrature])
@pytest.mark.parametrize("degree", [1, 2, 3, 7])
def test_lobatto_element_matrix(degree, given):
    h, (S, M, C) = 0.7, lobatto_closed_forms(degree)
    problem = ConvectionDiffusion(Grid((0, h), 1, degree), 0.3, given(2), given(5))
    space = space_of(problem, "spectral")
    computed = 0.3 * element_matrix(space, galerkin_system(problem, 0.0, space, "gauss").A)
    np.testing.assert_allclose(computed, 0.3 * 2 / h * S + 2 * C + 5 * h / 2 * M, atol=1e-13)


def test_assembled_matrices_with_mixed_degrees():
    space = space_of(ConvectionDiffusion(Grid(nodes=NODES, degree=[3, 1, 6, 2, 4])), "spectral")
    S, M, C = (
        dense(space, [Integral((kind,), np.ones((5, 1)))])
        for kind in ("stiffness", "mass", "convection")
    )
    assert space.size == 15
    for matrix in (S, M):
        np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
        assert np.linalg.eigvalsh(matrix)[0] > 1e-4
    np.testing.assert_allclose(C, -C.T, atol=1e-15)
    assert abs(C).max() == 0.5


@pytest.mark.parametrize("given", [float, by_quadrature])
def test_hermite_element_matrix(given):
    h, p, q, r = 0.7, -0.3, 2.0, 5.0
    second = [[-36, -33, 36, -3], [-3, -4, 3, 1], [36, 3, -36, 33], [-3, 1, 3, -4]]
    first = [[-30, 6, 30, -6], [-6, 0, 6, -1], [-30, -6, 30, 6], [6, 1, -6, 0]]
    mass = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    strong = np.tensordot([p / (30 * h), q / 60, r * h / 420], [second, first, mass], 1)
    strong *= np.outer([1, h, 1, h], [1, h, 1, h])
    problem = ConvectionDiffusion(Grid((0, h), 1), -p, given(q), given(r))
    space = space_of(problem, "hermite")
    weak = -p * element_matrix(space, galerkin_system(problem, 0.0, space, "gauss").A)
    weak[[0, 2], [1, 3]] += [-p, p]  # the end terms of the integration by parts
    np.testing.assert_allclose(weak, strong, atol=1e-13)


def test_simpson_load():
    problem = Problem(Grid((1, 1.7), 1), boundary=Neumann())
    loads = method_loads(problem, space_of(problem, "hermite"), np.exp, "hermite", "simpson")
    h, (f0, fm, f1) = 0.7, np.exp([1, 1.35, 1.7])
    expected = [h * (f0 + 2 * fm) / 6, h * h * fm / 12, h * (2 * fm + f1) / 6, -h * h * fm / 12]
    np.testing.assert_allclose(loads[0], expected, rtol=1e-14)


@pytest.mark.parametrize("scheme", ["central", "backward", "forward", "upwind"])
def test_stencils_with_ghost_nodes(scheme):
    """The formulas on all nodes and two ghosts, closed by the two Robin conditions."""
    epsilon, b, c, f = 2 + NODES, np.cos(3 * NODES), 1 + NODES**2, np.exp(NODES)
    x = np.concatenate([[-NODES[1]], NODES, [2 * NODES[-1] - NODES[-2]]])
    A = np.zeros((8, 8))
    for k in range(6):
        h1, h2 = np.diff(x[k : k + 3])
        second = 2 / (h1 * h2) * np.array([h2 / (h1 + h2), -1, h1 / (h1 + h2)])
        first = {
            "central": [-h2 / (h1 * (h1 + h2)), (h2 - h1) / (h1 * h2), h1 / (h2 * (h1 + h2))],
            "backward": [-1 / h1, 1 / h1, 0],
            "forward": [0, -1 / h2, 1 / h2],
        }
        first["upwind"] = first["backward" if b[k] > 0 else "forward"]
        A[k + 1, k : k + 3] = -epsilon[k] * second + b[k] * np.array(first[scheme]) + [0, c[k], 0]
    A[0, :3] = 1 / (x[2] - x[0]), 2, -1 / (x[2] - x[0])
    A[-1, -3:] = -1 / (x[-1] - x[-3]), 0.5, 1 / (x[-1] - x[-3])

    ends = {"xmin": Robin(2, 1), "xmax": Robin(0.5, -3)}
    problem = ConvectionDiffusion(Grid(nodes=NODES), "2 + x", "cos(3*x)", "1 + x^2", ends)
    u = problem.solve("exp(x)", method="fd", scheme=scheme)
    np.testing.assert_allclose(u(NODES), np.linalg.solve(A, [1, *f, -3])[1:-1], rtol=1e-12)
    space = space_of(problem, "fd")
    rows = dense(space, difference_system(problem, 0.0, space, scheme).A)[1:-1]
    weights = (x[2:] - x[:-2]) / 2 / epsilon
    np.testing.assert_allclose(rows, weights[1:-1, None] * A[2:-2, 1:-1], atol=1e-13)


def smooth_problem(grid, ends="dirichlet"):
    """With the solution sin(3x) + 2."""
    slope, value = 3 * np.cos(3), np.sin(3) + 2
    boundary = {
        "dirichlet": Dirichlet("sin(3*x) + 2"),
        "mixed": {"xmin": Robin(2, -3 + 2 * 2), "xmax": Neumann(slope)},
        "robin": {"xmin": Dirichlet(2), "xmax": Robin(3, slope + 3 * value)},
    }[ends]
    f = "9*(1 + x)*sin(3*x) + 3*(2 + x^2)*cos(3*x) + exp(x)*(sin(3*x) + 2)"
    return ConvectionDiffusion(grid, "1 + x", "2 + x^2", "exp(x)", boundary), f


@pytest.mark.parametrize("ends", ["dirichlet", "mixed", "robin"])
def test_orders_in_h(ends):
    expected = {
        "fd:upwind": 1,
        "fd:forward": 1,
        "fd": 2,
        "p1": 2,
        "hermite": 4,
        "hermite:simpson": 3,
    }
    problem, f = smooth_problem(Grid(nodes=np.linspace(0, 1, 65)), ends)
    study = parsem.convergence(problem, f=f, method=list(expected), levels=2, exact="sin(3*x) + 2")
    assert {run.method: run.order for run in study.runs[1::2]} == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("kind", ["graded", "random"])
def test_central_differences_keep_second_order_on_uneven_grids(kind):
    """On a random grid the truncation error is of first order, but cancels from node to node."""
    generator, counts, errors = np.random.default_rng(1), [50, 200, 800, 3200], []
    for count in counts:
        steps = generator.uniform(0.2, 1, count) if kind == "random" else np.linspace(1, 5, count)
        x = np.append(0, np.cumsum(steps)) / steps.sum()
        x[-1] = 1
        problem, f = smooth_problem(Grid(nodes=x))
        errors.append(abs(problem.solve(f, method="fd")(x) - np.sin(3 * x) - 2).max())
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.1)


def test_hp_converges_exponentially_with_mixed_degrees():
    problem, f = smooth_problem(Grid(nodes=[0, 0.2, 0.7, 1], degree=[1, 3, 2]), "mixed")
    runs = parsem.convergence(problem, "degree", f=f, levels=4, exact="sin(3*x) + 2").runs
    assert np.all(np.diff(np.log10([run.error for run in runs])) < -2)
    assert np.all(np.diff([run.order for run in runs[1:]]) > 2)


def test_hermite_derivative_is_continuous():
    problem, f = smooth_problem(Grid(cells=10))
    x = problem.grid.axes[0].nodes[1:-1]
    u = problem.solve(f, method="hermite")
    np.testing.assert_allclose(u.gradient(x - 1e-13), u.gradient(x + 1e-13), atol=1e-11)
    np.testing.assert_allclose(u.gradient(x)[0], 3 * np.cos(3 * x), atol=2e-3)


def test_hermite_warns_only_where_the_solution_is_not_c1():
    for keywords in (
        {"diffusion": "1 + (x > 0.5)"},
        {"diffusion": [1, 1, 2, 2]},
        {"diffusion": "1 + x", "boundary": parsem.Periodic()},
    ):
        problem = Problem(Grid(cells=4), 1, **keywords)
        with pytest.warns(parsem.ParsemWarning, match="not C¹"):
            problem.solve(method="hermite")
    with pytest.warns(parsem.ParsemWarning, match="not C¹"):
        problem.eigenmodes(1, method="hermite")
    Problem(Grid(cells=4), [0, 0, 9, 9], diffusion="1 + abs(x - 0.5)").solve(method="hermite")
    # This equation is not in divergence form, so a jump of ε leaves u′ continuous.
    u = ConvectionDiffusion(Grid(cells=2), [1, 2]).solve(2, method="hermite")
    assert u.max_error("where(x < 0.5, 7*x/8 - x^2, 5*(1 - x)/8 - (1 - x)^2/2)") < 1e-14


@pytest.mark.ranks(1, 3)
def test_difference_eigenvalues_have_their_closed_form():
    for boundary, waves in [
        (Dirichlet(), [1, 2, 3]),
        (Neumann(), [0, 1, 2]),
        (parsem.Periodic(), [0, 2, 2]),
    ]:
        values = Problem(Grid(cells=60), 7, boundary).eigenmodes(3, method="fd").values
        np.testing.assert_allclose(values, 7 + (120 * np.sin(np.pi * np.array(waves) / 120)) ** 2)


def test_source_problem_orders():
    """With the solution exp(x), and a potential that cannot be taken at the Dirichlet end."""
    ends = {"xmin": Dirichlet(1), "xmax": Robin(1, 3 * np.e)}
    problem = Problem(Grid(cells=32), "sin(x)/x", ends, diffusion="1 + x")
    expected = {"fd": 2, "p1": 2, "hermite": 4, "hermite:simpson": 3}
    f = "(sin(x)/x - 2 - x) * exp(x)"
    study = parsem.convergence(problem, f=f, method=list(expected), levels=2, exact="exp(x)")
    assert {run.method: run.order for run in study.runs[1::2]} == pytest.approx(expected, abs=0.1)
    with pytest.raises(InputError, match="singular"):
        Problem(Grid(), boundary=Neumann()).solve(method="fd")


@pytest.mark.parametrize("k", COSINE)
def test_cosine_eigenvalues(k):
    def problem(cells):
        return Problem(Grid((-1, 1), cells), f"cos({k}*x)")

    np.testing.assert_allclose(problem(20).eigenmodes(4).values, COSINE[k], rtol=0, atol=1e-10)
    above = np.array([problem(n).eigenmodes(4, method="p1").values for n in (20, 40, 80)])
    assert np.all(above[:-1] > above[1:])
    assert np.all(above > COSINE[k])
    expected = {"fd": 2, "p1": 2, "hermite": 6}
    study = parsem.convergence(problem(40), method=list(expected), levels=2, exact=COSINE[k])
    assert {run.method: run.order for run in study.runs[1::2]} == pytest.approx(expected, abs=0.1)


@pytest.mark.ranks(1, 2)
def test_study_without_an_exact_answer():
    problem, f = smooth_problem(Grid(cells=64))
    runs = parsem.convergence(problem, f=f, method="fd", scheme="upwind", levels=4).runs
    assert [run.order for run in runs[1:-1]] == pytest.approx([1, 1], abs=0.05)
    assert (runs[0].order, runs[-1].error) == (None, None)

    problem, f = smooth_problem(Grid(cells=4, degree=2))
    study = parsem.convergence(problem, "degree", f=f, method=["p1", "hp"], levels=5)
    x = np.linspace(0, 1, 2049)
    u = smooth_problem(Grid(cells=64))[0].solve(f, method="p1")
    assert study.runs[4].error == pytest.approx(abs(u(x) - np.sin(3 * x) - 2).max(), rel=0.01)

    square = Problem(Grid([(0, 1), (0, 2)], (3, 4), 2))
    runs = parsem.convergence(square, count=1, levels=3).runs
    assert [run.unknowns for run in runs] == [35, 165, 713]
    assert runs[1].order == pytest.approx(4, abs=0.1)
    assert parsem.convergence(square, f="sin(pi*x) * sin(pi*y/2)").runs[2].order == pytest.approx(
        3, abs=0.15
    )


def test_bad_studies_are_refused():
    line, square = Problem(Grid()), Problem(Grid(dim=2))
    for cause, problem, keywords in [
        ("h or in degree", line, {"refine": "time"}),
        ("degree to raise", line, {"refine": "degree", "method": "p1"}),
        ("no method", line, {"method": "fd:upwind"}),
        ("for 1D", square, {"method": ["hp", "fd"]}),
        ("2 or more", line, {"levels": 1}),
        ("ask for fewer", square, {"levels": 20}),
        ("tolerance", line, {"tol": 1e-6}),
    ]:
        with pytest.raises(InputError, match=cause):
            parsem.convergence(problem, **keywords)


def test_study_on_the_command_line(cli, tmp_path):
    flags = "-f exp(x) -g0 -exp(x) -exact -exp(x) -method fd,hermite -load simpson -levels 3"
    files = "-json study.json -plot study.svg"
    done = cli("source1d", "-convergence", "h", *flags.split(), *files.split(), cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    runs = json.loads((tmp_path / "study.json").read_text())["convergence"]
    assert [run["unknowns"] for run in runs] == [19, 39, 79, 40, 80, 160]
    assert [run["order"] for run in runs[2::3]] == pytest.approx([2, 3], abs=0.05)
    assert f"{runs[2]['error']:.3e}" in done.stdout
    assert "hermite, order 3.0" in (tmp_path / "study.svg").read_text()
