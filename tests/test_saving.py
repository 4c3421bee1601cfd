"""Results through HDF5 and back: the same on any ranks, as documented, and never silently wrong."""

import json
import shutil
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.polynomial import legendre

import parsem
from parsem import InputError
from parsem.discretisation.blocks import partition
from parsem.model.coefficients import describe
from parsem.output import store
from parsem.parallel.petsc import MPI
from saved_cases import CASES, assert_close, points, probed
from vtk_probe import probe

TESTS = Path(__file__).parent
EXPORTED = ["l_shape", "mixed_degrees", "brick", "hermite"]

ON_EIGHT = """
import json, sys, tracemalloc
sys.path.insert(0, sys.argv[1])
import numpy as np, parsem
from parsem.output import streams
from parsem.parallel.petsc import MPI
from saved_cases import CASES, probed

found = {}
for name in CASES:
    result = CASES[name]() if name == "l_shape" else parsem.load(f"{name}.h5")
    parsem.save(result, f"{name}_8.h5")
    if name in sys.argv[2:]:
        parsem.save(result, f"{name}_8.vtu")
        parsem.save(result, f"{name}_8.npz", samples=5)
    found[name] = probed(result)

streams.TILE_NUMBERS = 4096
tracemalloc.start()
large = parsem.load("large.h5")
parsem.save(large, "large_8.h5")
found["peak_bytes"] = MPI.COMM_WORLD.allreduce(tracemalloc.get_traced_memory()[1], MPI.MAX)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""

ON_THREE = """
import json, sys
sys.path.insert(0, sys.argv[1])
import parsem
from parsem.parallel.petsc import MPI
from saved_cases import CASES, probed

world = MPI.COMM_WORLD
found = {name: probed(parsem.load(f"{name}_8.h5")) for name in CASES}
brick = parsem.load("brick_8.h5")
parsem.save(brick, "brick_3.csv", samples=5)
found["own"] = world.allgather(probed(parsem.load("brick_8.h5", comm=MPI.COMM_SELF)))

def refusal(attempt):
    try:
        attempt()
    except (parsem.InputError, parsem.SolverError) as error:
        return world.allgather(str(error))

found["missing"] = refusal(lambda: parsem.load("none.h5"))
found["no_folder"] = refusal(lambda: parsem.save(brick, "none/a.h5"))
if world.rank == 0:
    print(json.dumps(found))
"""


@cache
def solved(name):
    return CASES[name]()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved")
    for name in CASES:
        parsem.save(solved(name), path / f"{name}.h5")
    grid = parsem.Grid(cells=(64, 64), degree=15)
    block = partition(parsem.Problem(grid), MPI.COMM_SELF)
    values = np.random.default_rng(0).random((len(block), 16, 16))
    large = parsem.Solution(block, values, parsem.Problem(grid), 1.0, 0.0, solved("p1").report)
    parsem.save(large, path / "large.h5")
    return path


@pytest.fixture(scope="module")
def on_eight(folder, mpi_json):
    return mpi_json(8, ON_EIGHT, TESTS, *EXPORTED, cwd=folder, timeout=600)


@pytest.fixture(scope="module")
def on_three(folder, on_eight, mpi_json):
    return mpi_json(3, ON_THREE, TESTS, cwd=folder, timeout=600)


@pytest.mark.parametrize("name", CASES)
def test_all_comes_back(folder, name):
    result, loaded = solved(name), parsem.load(folder / f"{name}.h5")
    assert type(loaded) is type(result)
    assert type(loaded.problem) is type(result.problem)
    assert_close(probed(loaded), probed(result))
    for key in ("values", "errors", "residuals", "indices", "complete", "residual", "error"):
        np.testing.assert_array_equal(getattr(loaded, key, None), getattr(result, key, None))
    assert json.dumps(vars(loaded.report)) == json.dumps(vars(result.report))
    for ours, theirs in ((loaded.grid, result.grid), (loaded.problem.grid, result.problem.grid)):
        np.testing.assert_equal(ours.cell_nodes, theirs.cell_nodes)
        np.testing.assert_equal(*([(a.nodes, a.degrees) for a in g.axes] for g in (ours, theirs)))
    np.testing.assert_array_equal(loaded.problem.domain, result.problem.domain)
    assert described(loaded) == described(result)


def described(result):
    problem = result.problem
    names = ("potential", "diffusion", "weight", "epsilon", "b", "c")
    coefficients = [getattr(problem, name, 0.0) for name in names] + [getattr(result, "f", 0.0)]
    walls = {
        side: (type(wall), [describe(datum) for datum in vars(wall).values()])
        for side, wall in problem.boundary.items()
    }
    return list(map(describe, coefficients)), walls


@pytest.mark.parametrize("name", ["l_shape", "brick", "spectral", "convection"])
def test_loaded_problem_gives_the_same_answer_again(folder, name):
    loaded = parsem.load(folder / f"{name}.h5")
    if isinstance(loaded, parsem.Modes):
        again = loaded.problem.eigenmodes(len(loaded))
        assert_close(again.values, loaded.values, 1e-12)
    else:
        assert_close(probed(loaded.problem.solve(loaded.f)), probed(loaded), 1e-12)


def test_python_function_is_not_stored(folder):
    with pytest.raises(InputError, match="function bowl was not saved"):
        parsem.load(folder / "mixed_degrees.h5").problem.solve()


@pytest.mark.parametrize("name", CASES)
def test_written_on_eight_ranks_loads_on_one_and_three(folder, on_eight, on_three, name):
    assert_close(probed(parsem.load(folder / f"{name}_8.h5")), on_eight[name])
    assert_close(on_three[name], on_eight[name])
    assert_close(on_eight[name], probed(solved(name)), 1e-7 if name == "l_shape" else 1e-14)


def test_no_rank_holds_it_all(folder, on_eight):
    with h5py.File(folder / "large.h5") as before, h5py.File(folder / "large_8.h5") as after:
        whole = before["result/legendre"][()]
        assert_close(after["result/legendre"][()], whole)
    assert whole.nbytes / 8 < on_eight["peak_bytes"] < whole.nbytes / 4


def test_each_rank_may_load_its_own_copy(on_three):
    assert_close(on_three["own"], [on_three["brick"]] * 3)


def test_refusals_reach_every_rank(on_three):
    assert ["No such file" in message for message in on_three["missing"]] == [True] * 3
    assert ["no folder" in message for message in on_three["no_folder"]] == [True] * 3


@pytest.mark.parametrize("name", EXPORTED)
def test_other_formats_from_eight_ranks(folder, on_eight, name):
    result = parsem.load(folder / f"{name}_8.h5")
    is_modes = isinstance(result, parsem.Modes)
    with np.load(folder / f"{name}_8.npz") as arrays:
        lists = [arrays[axis] for axis in "xyz"[: result.grid.dim]]
        assert_close(arrays["modes" if is_modes else "u"], result(*np.ix_(*lists)))
    values = probe(folder / f"{name}_8.vtu", points(result.grid))["mode_2" if is_modes else "u"]
    assert_close(values, probed(result[1] if is_modes else result), 1e-6)


def test_csv_from_three_ranks(folder, on_three):
    x, y, z, *modes = np.loadtxt(folder / "brick_3.csv", delimiter=",", skiprows=1).T
    assert_close(modes, solved("brick")(x, y, z))


def test_layout_is_the_documented_one(folder):
    point = (0.37, 2.2)
    with h5py.File(folder / "mixed_degrees.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"parsem", 1)
        assert json.loads(file["versions"][0])["parsem"] == parsem.__version__
        assert file["problem/f"].attrs["text"].decode() == "ω*x"
        elements, local = [], []
        for axis, x in zip("xy", point, strict=True):
            nodes = file[f"result/grid/{axis}/nodes"][()]
            elements.append(k := np.searchsorted(nodes, x) - 1)
            local.append(2 * (x - nodes[k]) / (nodes[k + 1] - nodes[k]) - 1)
        value = legendre.legval2d(*local, file["result/legendre"][(0, *elements)])
    assert value == pytest.approx(solved("mixed_degrees")(*point), rel=1e-14)


def test_options_and_record_are_kept(tmp_path):
    modes = parsem.Problem(parsem.Grid(cells=2)).eigenmodes(1, options={"eps_tol": 1e-11})
    store.save(modes, tmp_path / "RUN.H5", {"sample": "Größe", "sizes": np.arange(2)})
    assert float(parsem.load(tmp_path / "RUN.H5").report.solver["options"]["eps_tol"]) == 1e-11
    assert store.load_record(tmp_path / "RUN.H5") == {"sample": "Größe", "sizes": [0, 1]}


def test_files_that_are_not_ours(folder, tmp_path):
    path = tmp_path / "a.h5"
    for content in (b"", b"1 2 3\n", b"\x80\x04N."):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not a result saved by parsem"):
            parsem.load(path)
    with h5py.File(path, "w") as file:
        file["V"] = np.ones(3)
    with pytest.raises(InputError, match="not a result saved by parsem"):
        parsem.load(path)
    path.write_bytes((folder / "brick.h5").read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        parsem.load(path)
    with h5py.File(shutil.copy(folder / "brick.h5", path), "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="format version 2, .* upgrade parsem"):
        parsem.load(path)


def test_formula_in_a_file_is_never_run(folder, tmp_path):
    with h5py.File(shutil.copy(folder / "mixed_degrees.h5", tmp_path / "a.h5"), "r+") as file:
        file["problem/f"].attrs["text"] = f"open('{tmp_path}/ran', 'w')"
    with pytest.raises(InputError, match="is damaged"):
        parsem.load(tmp_path / "a.h5")
    assert not (tmp_path / "ran").exists()


def test_a_changed_byte_is_refused_or_harmless(folder, tmp_path):
    whole, path = (folder / "l_shape.h5").read_bytes(), tmp_path / "a.h5"
    sound, refused = parsem.load(folder / "l_shape.h5"), 0
    for place in range(11, len(whole), len(whole) // 60):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            loaded = parsem.load(path)
        except InputError as error:
            refused += "is damaged" in str(error)
        else:
            np.testing.assert_array_equal(probed(loaded), probed(sound))
            assert (loaded.values.tolist(), described(loaded)) == (
                sound.values.tolist(),
                described(sound),
            )
    assert refused > 30


def test_files_of_version_1_load_for_good():
    """These files are never written again."""
    modes = parsem.load(TESTS / "data/version_1_modes.h5")
    assert modes.values == pytest.approx(3 + np.array([1, 4]) + np.pi**2, rel=1e-12)
    assert np.all((modes.errors > 0) & (modes.errors < 1e-10))
    assert (modes.indices.tolist(), modes.complete, modes.report.ranks) == ([1, 2], True, 2)
    assert modes(0.4, 0.5) == pytest.approx(2 / np.sqrt(np.pi) * np.sin([0.4, 0.8]), rel=1e-7)
    assert np.isnan(modes[0](0.4, 1.5))
    assert modes.problem.potential == parsem.Uniform(3, 3)
    assert "-domain" in store.load_record(TESTS / "data/version_1_modes.h5")["command"]

    u = parsem.load(TESTS / "data/version_1_solution.h5")
    assert u.max_error("x^2*y") < 1e-14
    assert u.f(0.5, 0.7) == pytest.approx(-2.8)
    assert u.problem.diffusion.tolist() == [[2], [2]]
    assert u.problem.boundary["xmax"] == parsem.Robin(1, parsem.Formula("k*y", {"k": 5}))

    u = parsem.load(TESTS / "data/version_1_convection.h5")
    assert u.max_error("x*(1 - x)") < 1e-14
    assert (u.problem.epsilon, str(u.problem.b), u.report.method) == (0.5, "x", "hermite")
