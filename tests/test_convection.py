"""Convection–diffusion: layers, ends, warnings, refusals and tolerances, against closed forms."""

import json
import warnings

import numpy as np
import pytest

import parsem
from parsem import ConvectionDiffusion, Dirichlet, Grid, InputError, Neumann, ParsemWarning, Robin

pytestmark = pytest.mark.filterwarnings("error::parsem.ParsemWarning")

FROM_ONE = {"xmin": Dirichlet(1)}


def layer_problem(epsilon, b, *, mirrored=False, **grid):
    """−εu″ + bu′ + (1 − b)u = 0 with b 1 or 0, from u = 1 to u = 0, and its solution."""
    width = epsilon if b else np.sqrt(epsilon)

    def exact(x):
        behind, ahead = (1 - x, x) if mirrored else (x, 1 - x)
        if b:
            return np.expm1(-ahead / width) / np.expm1(-1 / width)
        return (np.exp(-behind / width) - np.exp(-(1 + ahead) / width)) / -np.expm1(-2 / width)

    ends = {"xmax": Dirichlet(1)} if mirrored else FROM_ONE
    return ConvectionDiffusion(Grid(**grid), epsilon, -b if mirrored else b, 1 - b, ends), exact


def worst_error(u, exact):
    """On points that crowd toward both ends whatever the grid, and on 20 in each element."""
    (low, high), nodes = u.grid.box[0], u.grid.axes[0].nodes
    near = (high - low) * np.geomspace(1e-12, 0.5, 600)
    inside = np.linspace(nodes[:-1], nodes[1:], 20).ravel()
    x = np.concatenate([low + near, high - near, inside])
    return abs(u(x) - (parsem.Formula(exact) if isinstance(exact, str) else exact)(x)).max()


def warnings_of(problem, f=0, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem.solve(f, **keywords)
    return " ".join(str(w.message) for w in caught if w.category is ParsemWarning)


def test_geometric_mesh_gives_nine_digits_with_few_unknowns():
    for epsilon in 10.0 ** -np.arange(2, 9):
        for b, mirrored in np.ndindex(2, 2):
            problem, exact = layer_problem(epsilon, b, mirrored=mirrored)
            u = problem.solve(0, method="hp", mesh="geometric")
            assert u.report.unknowns <= 300
            assert worst_error(u, exact) < 1e-9
            assert u.max_error(exact) < 1e-9


def test_error_on_geometric_mesh_falls_exponentially_with_the_degree():
    errors = []
    for degree in (4, 8, 12, 16, 20):
        problem, exact = layer_problem(1e-6, 1, cells=2, degree=degree)
        errors.append(worst_error(problem.solve(0, mesh="geometric"), exact))
    assert np.all(np.diff(np.log10(errors)) < -1.2)


def test_layer_meshes_are_the_textbook_ones():
    def nodes(b, mesh):
        u = layer_problem(1e-6, b, cells=16)[0].solve(0, method="p1", mesh=mesh)
        return u.grid.axes[0].nodes

    tau = 2e-6 * np.log(16)
    expected = [*np.linspace(0, 1 - tau, 9), *np.linspace(1 - tau, 1, 9)[1:]]
    np.testing.assert_allclose(nodes(1, "shishkin"), expected, rtol=0, atol=1e-14)
    tau = 2e-3 * np.log(16)
    np.testing.assert_allclose(nodes(0, "shishkin")[[4, 12, 16]], [tau, 1 - tau, 1], rtol=1e-12)
    widths = np.diff(nodes(1, "geometric"))[8:]
    np.testing.assert_allclose(widths[:-1] / widths[1:], widths[0] / widths[1], rtol=1e-8)


@pytest.mark.parametrize(("method", "scheme", "order"), [("fd", "upwind", 1), ("p1", "central", 2)])
def test_shishkin_errors_do_not_depend_on_epsilon(method, scheme, order):
    for epsilon in (1e-4, 1e-9):
        for cells in (64, 512):
            problem, exact = layer_problem(epsilon, 1, cells=cells)
            u = problem.solve(0, method=method, scheme=scheme, mesh="shishkin")
            assert 0.5 < worst_error(u, exact) / (np.log(cells) / cells) ** order < 2.1


HARD = {
    "flows meet": (
        ConvectionDiffusion(Grid((-1, 1)), 1e-8, "0.3 - x", 0, Dirichlet("where(x > 0, 1, -1)")),
        0,
        "erf((x - 0.3) / sqrt(2e-8))",
    ),
    "negative epsilon": (ConvectionDiffusion(Grid(), -1e-7, 1), 1, "x - 1 + exp(-x / 1e-7)"),
    "varying epsilon": (
        ConvectionDiffusion(Grid(), "1e-6 * (1 + x)", "x + 1 + 1e-6 * (1 + x)", 0, FROM_ONE),
        0,
        "1 - exp((x - 1) * (1e6 + 1))",
    ),
    "Neumann outflow": (
        ConvectionDiffusion(Grid(), 1e-7, 1, 0, {"xmax": Neumann()}),
        1,
        "x - 1e-7 * exp((x - 1) / 1e-7)",
    ),
    "Neumann inflow": (
        ConvectionDiffusion(Grid(cells=30), 1e-4, 1 - 1e-4, 1, {"xmin": Neumann(1)}),
        0,
        "exp(-x) - exp(-1) * exp((x - 1) * 1e4)",
    ),
    "jump in f": (
        ConvectionDiffusion(Grid(cells=40), 1e-8, 0, 1, Neumann()),
        "x > 1/3",
        "where(x > 1/3, 1 - exp((1/3 - x) * 1e4) / 2, exp((x - 1/3) * 1e4) / 2)",
    ),
    "radial": (ConvectionDiffusion(Grid(), 1, "-1/x", 0, {"xmin": Neumann()}), 4, "1 - x^2"),
    "waves": (
        ConvectionDiffusion(Grid(), 1, 0, -400, {"xmax": Dirichlet(1)}),
        0,
        "sin(20*x) / sin(20)",
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_geometric_mesh_finds_the_layers(name):
    problem, f, exact = HARD[name]
    assert worst_error(problem.solve(f, mesh="geometric"), exact) < 1e-9


@pytest.mark.ranks(1, 2)
def test_tolerance_holds_and_the_estimate_is_fair():
    cases = [
        *HARD.values(),
        (ConvectionDiffusion(Grid(), boundary=Dirichlet("sqrt(x)")), "x^-1.5 / 4", "sqrt(x)"),
        (
            ConvectionDiffusion(Grid(), boundary=Dirichlet("sin(300*x)")),
            "9e4*sin(300*x)",
            "sin(300*x)",
        ),
        (
            ConvectionDiffusion(Grid(cells=1), boundary=Dirichlet("-abs(x - 0.31)^3")),
            lambda x: 6 * abs(x - 0.31),
            "-abs(x - 0.31)^3",
        ),
    ]
    for problem, f, exact in cases:
        u = problem.solve(f, tol=1e-10)
        error = worst_error(u, exact) / worst_error(u, "0")
        assert error < 1e-10, exact
        assert error < 1e-12 or 1 / 3 < u.error / error < 30, exact


@pytest.mark.parametrize(
    ("method", "scheme", "tol"),
    [("fd", "upwind", 1e-3), ("p1", "central", 1e-6), ("hermite", "central", 1e-9)],
)
def test_tolerance_with_a_fixed_degree(method, scheme, tol):
    problem, exact = layer_problem(1e-6, 1)
    u = problem.solve(0, tol=tol, method=method, scheme=scheme)
    assert u.report.method == method
    assert tol / 30 < worst_error(u, exact) < tol


def test_tolerance_beyond_rounding_ends_with_the_best_answer():
    problem, exact = layer_problem(1e-6, 1)
    with pytest.raises(parsem.ToleranceError, match="rounding") as failure:
        problem.solve(0, tol=1e-17)
    assert worst_error(failure.value.best, exact) < 1e-12
    assert failure.value.best.report.unknowns < 1000


@pytest.mark.ranks(1, 2, 3)
def test_all_ranks_and_solvers_give_one_answer():
    from mpi4py import MPI

    ends = {"xmin": Robin(2, 1), "xmax": Dirichlet(3)}
    x = np.linspace(0, 2, 9)
    for nodes in ([0, 0.7, 2], [0, 0.2, 0.5, 0.6, 1.1, 1.5, 1.6, 2]):
        problem = ConvectionDiffusion(Grid(nodes=nodes), "2 + x", "cos(3*x)", "x - 1", ends)
        for method in ("fd", "p1", "hermite", "hp"):
            alone = problem.solve("exp(x)", method=method, comm=MPI.COMM_SELF)(x)
            for choice in ({}, {"solver": "iterative"}, {"options": {"without": "mumps"}}):
                shared = problem.solve("exp(x)", method=method, **choice)(x)
                np.testing.assert_allclose(shared, alone, rtol=1e-10)


@pytest.mark.parametrize("options", [{}, {"without": "mumps"}])
def test_a_zero_pivot_is_no_obstacle(options):
    """With h = 1/4 and c = −32, all diagonal entries of the three-point matrix are 0."""
    problem = ConvectionDiffusion(Grid((0, 1.25), 5), 1, 0, -32, FROM_ONE)
    u = problem.solve(0, method="fd", options=options)
    np.testing.assert_allclose(u(np.arange(6) / 4), [1, 0, -1, 0, 1, 0], atol=1e-9)


def test_given_nodes_and_cell_values_survive_a_layer_mesh():
    grid = Grid(nodes=[0, 0.3, 0.35, 1], split=8)
    u = ConvectionDiffusion(grid, 1e-9, [1, 2, 4]).solve(mesh="geometric")
    assert {0.3, 0.35} <= set(u.grid.axes[0].nodes)
    assert u(0.75) == pytest.approx(0.3 + 0.05 / 2 + 0.4 / 4, abs=1e-5)


@pytest.mark.parametrize("method", ["fd", "p1"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_warning_starts_where_the_cell_peclet_number_passes_one(method, mirrored):
    def said(cells):
        return warnings_of(layer_problem(0.01, 1, mirrored=mirrored, cells=cells)[0], method=method)

    assert "oscillates" in said(48)
    assert "shishkin or geometric mesh" in said(5)
    assert said(50) == said(52) == ""


def test_other_oscillations_are_named_with_their_cures():
    reaction, flow = layer_problem(1e-4, 0, cells=40)[0], layer_problem(1e-6, 1)[0]
    assert "x = 0," in warnings_of(reaction, method="p1")
    assert warnings_of(layer_problem(1e-4, 0, cells=41)[0], method="p1") == ""
    assert warnings_of(reaction, method="fd") == ""
    assert "higher degree" in warnings_of(flow)
    assert "oscillates" in warnings_of(flow, method="hermite")
    assert "upwind" in warnings_of(flow, method="fd", scheme="forward")
    assert "upwind" in warnings_of(flow, method="fd", mesh="shishkin")
    for scheme in ("upwind", "backward"):
        assert warnings_of(flow, method="fd", scheme=scheme) == ""
    assert "smeared" in flow.solve(0, method="fd", scheme="upwind").report.notes[0]
    assert "inflow" in warnings_of(ConvectionDiffusion(Grid(), 1e-6, 1, 1, Neumann()), "x")
    assert "jumps at x = 0.33" in warnings_of(ConvectionDiffusion(Grid()), "x > 0.33")


@pytest.mark.parametrize("method", ["fd", "p1", "hermite", "hp"])
def test_no_warning_where_the_data_bring_out_no_layer(method):
    problem = ConvectionDiffusion(Grid(), 1e-3, 1, 0, Dirichlet("x"))
    assert problem.solve(1, method=method).max_error("x") < 1e-12


@pytest.mark.ranks(1, 2)
def test_singular_and_ill_posed_problems_are_refused():
    refused = [
        ("up to a constant", ConvectionDiffusion(Grid(), 1, 1, 0, Neumann())),
        ("up to a constant", ConvectionDiffusion(Grid(), 1, 1, 0, parsem.Periodic())),
        ("singular", ConvectionDiffusion(Grid(), 1, 0, -4 * np.pi**2)),
        ("singular", ConvectionDiffusion(Grid(), 1, 2, -1 - np.pi**2)),
        ("singular", ConvectionDiffusion(Grid(), boundary=Robin(-2))),
        ("ill-posed", ConvectionDiffusion(Grid(), 1e-3, 1, 0, {"xmin": Neumann()})),
        ("ill-posed", ConvectionDiffusion(Grid((-1, 1)), 1e-3, "x")),
        ("one sign", ConvectionDiffusion(Grid(), "x - 0.77")),
    ]
    for cause, problem in refused:
        for method in ("hp", "fd"):
            with pytest.raises(InputError, match=cause):
                problem.solve(method=method)


def test_bad_choices_are_refused():
    problem = ConvectionDiffusion(Grid())
    for cause, keywords in [
        ("method fd", {"scheme": "upwind"}),
        ("method hermite", {"load": "simpson"}),
        ("no mesh", {"mesh": "graded"}),
        ("between 0 and 1", {"tol": 0}),
    ]:
        with pytest.raises(InputError, match=cause):
            problem.solve(**keywords)
    with pytest.raises(InputError, match="epsilon is 0"):
        ConvectionDiffusion(Grid(), 0, 1)
    with pytest.raises(InputError, match="2D"):
        ConvectionDiffusion(Grid(dim=2))
    with pytest.raises(InputError, match="overflows"):
        ConvectionDiffusion(Grid(), 1e-320, 1).solve()
    with pytest.raises(InputError, match="too thin"):
        ConvectionDiffusion(Grid(), 1e-20, 1).solve(mesh="geometric")


def test_near_singularity_is_told():
    problem = ConvectionDiffusion(Grid((-1, 1)), 0.02, "x", 0, FROM_ONE)
    assert "rounding" in warnings_of(problem)


def test_command_line(cli):
    flags = "-epsilon 1e-8 -b 1 -f 0 -g0_xmin 1 -method hp -mesh geometric -probe 1-2^-27 -json -"
    done = cli("convdiff1d", *flags.split(), "-exact", "1-exp((x-1)/1e-8)")
    report = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert report["unknowns"] <= 300
    assert report["max_error"] < 1e-9
    assert report["probes"] == pytest.approx([-np.expm1(-1e8 / 2**27)], abs=1e-9)
