"""The public names, attributes and signatures. They may gain, but none may change or go."""

import inspect

import pytest

import parsem

SOLVING = "options=None, prefix='', comm=None"
MODES = f"tol=None, method='spectral', solver='auto', verify=True, estimate=True, {SOLVING}"
SIGNATURES = {
    "Bernoulli": "p, high, seed=0",
    "Convergence.plot": "path=None",
    "ConvectionDiffusion": "grid, epsilon=1.0, b=0.0, c=0.0, boundary=None",
    "ConvectionDiffusion.solve": "f=1.0, *, tol=None, method='spectral', scheme='central', "
    f"mesh='uniform', load='gauss', solver='auto', {SOLVING}",
    "Dirichlet": "g0=0.0",
    "Ensemble.density_of_states": "bins=None",
    "Ensemble.plot": "path=None",
    "Field.gradient": "*coordinates",
    "Field.integral": "g=1.0",
    "Field.l2_error": "exact",
    "Field.max_error": "exact",
    "Field.on_grid": "*coordinates",
    "Formula": "text, constants=None",
    "Grid": "box=None, cells=None, degree=None, *, nodes=None, split=1, dim=None",
    "Landscape.plot": "path=None",
    "Landscape.predicted_count": "energies",
    "Modes.gradient": "*coordinates",
    "Modes.matrix_elements": "g=1.0",
    "Modes.measures": "",
    "Modes.on_grid": "*coordinates",
    "Neumann": "g0=0.0",
    "Normal": "mean, sd, seed=0",
    "Periodic": "",
    "Problem": "grid, potential=0.0, boundary=None, *, diffusion=1.0, weight=1.0, domain=None",
    "Problem.count_below": f"energies, *, method='spectral', {SOLVING}",
    "Problem.eigenmodes": f"count=None, *, target=None, interval=None, {MODES}",
    "Problem.matrices": "f=1.0, *, comm=None",
    "Problem.plan": "count=None, *, target=None, interval=None, ranks=None, method='spectral', "
    f"solver='auto', {SOLVING}",
    "Problem.solve": "f=1.0, *, tol=None, method='spectral', load='gauss', "
    f"solver='auto', {SOLVING}",
    "Problem.with_potential": "potential",
    "Robin": "h0=1.0, g0=0.0",
    "Samples": "values, box=None, *, at='ends', degree=5",
    "Samples.from_table": "table, *, degree=5",
    "Uniform": "low, high, seed=0",
    "Uniform.values": "shape, window=None",
    "convergence": "problem, refine='h', *, levels=None, method='spectral', exact=None, **keywords",
    "ensemble": "problem, samples, count=None, *, sweep=None, path=None, "
    f"ranks_per_sample=None, {MODES}",
    "landscape": f"problem, count=None, *, shift=0.0, {MODES}",
    "load": "path, *, comm=None",
    "plot": "result, path=None, *, kind=None, modes=None, box=None",
    "save": "result, path, *, samples=None",
}
FIELD = "gradient grid integral l2_error max_error on_grid"
OPERATOR = "boundary diffusion domain grid potential weight"
MEMBERS = {
    "Bernoulli": "high p seed values",
    "ConvectionDiffusion": f"{OPERATOR} b c epsilon solve",
    "Convergence": "finest plot runs",
    "Dirichlet": "g0",
    "Ensemble": "boundary_probability boundary_probability_interval boundary_shares centres "
    "complete_below density_of_states eigenvalues failed groups ipr lengths mean_eigenvalues "
    "mean_eigenvalues_interval messages plot relative_errors seconds seeds solved sweep unknowns "
    "volume",
    "Field": FIELD,
    "Formula": "constants text variables",
    "Grid": "axes box cell_nodes cells dim elements",
    "Landscape": "bound_ratio bound_ratios depths edges effective_potential failures mode_wells "
    "modes plot positions predicted_count prediction_errors predictions regions shift "
    "suggested_shift u volumes well_shares",
    "Measures": "boundary_shares centres ipr lengths",
    "Modes": "complete errors gradient grid indices matrix_elements measures on_grid problem "
    "report residuals values",
    "Neumann": "g0 h0",
    "Normal": "mean sd seed values",
    "Periodic": "",
    "Problem": f"{OPERATOR} count_below eigenmodes matrices plan solve with_potential",
    "Robin": "g0 h0",
    "Samples": "at box degree from_table values",
    "Solution": f"{FIELD} error f problem report residual",
    "Uniform": "high low seed values",
}
ERRORS = {
    "InputError": ValueError,
    "ParsemWarning": UserWarning,
    "SolverError": RuntimeError,
    "ToleranceError": parsem.SolverError,
}


def members(thing):
    names = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}
    return {name for name in names if not name.startswith("_")}


def test_names():
    functions = {name for name in SIGNATURES if name.islower()}
    assert set(parsem.__all__) == {"__version__", *MEMBERS, *ERRORS, *functions}
    assert all(issubclass(getattr(parsem, name), base) for name, base in ERRORS.items())


@pytest.mark.parametrize("name", MEMBERS)
def test_members(name):
    assert members(getattr(parsem, name)) == set(MEMBERS[name].split())


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(parsem, owner), method) if method else getattr(parsem, owner)
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    assert str(inspect.Signature(bare)) == f"({SIGNATURES[name]})"


def test_records_that_are_returned():
    problem = parsem.Problem(parsem.Grid(cells=2))
    study = parsem.convergence(problem, levels=2, f=1)
    for record, names in (
        (study.finest.report, "method notes ranks seconds solver unknowns"),
        (study.runs[0], "degree elements error method order seconds unknowns"),
        (problem.grid.axes[0], "degrees max_degree nodes widths"),
        (
            problem.plan(),
            "available_mib memory_mib memory_mib_per_rank nonzeros ranks reason refusal solver "
            "unknowns",
        ),
    ):
        assert members(record) == set(names.split())
