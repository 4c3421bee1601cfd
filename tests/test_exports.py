"""Files for other programs, and that no failed write harms the file that was there."""

import signal
import sys

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

import launch
import parsem
from parsem import InputError
from parsem.output import streams
from vtk_probe import probe, read


def solution_equal_to(u, minus_laplacian, grid, **choices):
    return parsem.Problem(grid, boundary=parsem.Dirichlet(u), **choices).solve(minus_laplacian)


@pytest.fixture(scope="module")
def square():
    return parsem.Problem(parsem.Grid([(0, np.pi), (0, 2)], 2, 12)).eigenmodes(10)


def test_vtk_sees_a_cubic_cell_unwarped(tmp_path):
    grid = parsem.Grid(cells=1, degree=3, dim=3)
    parsem.save(solution_equal_to("x^3*y^2*z", "-6*x*y^2*z - 2*x^3*z", grid), tmp_path / "u.vtu")
    assert probe(tmp_path / "u.vtu", [0.3, 0.4, 0.6])["u"] == pytest.approx(0.002592, rel=1e-9)


@pytest.mark.parametrize(
    ("u", "f", "degree"),
    [
        ("x^5", "-20*x^3", [5]),
        ("sin(9*x)", "81*sin(9*x)", [60]),
        ("x^4*y^2", "-12*x^2*y^2 - 2*x^4", [4, 2]),
        ("sin(9*x)*y", "81*sin(9*x)*y", [24, 1]),
        ("x^2*y^3*z^4", "-2*y^3*z^4 - 6*x^2*y*z^4 - 12*x^2*y^3*z^2", [2, 3, 4]),
    ],
)
def test_vtk_sees_the_polynomials(tmp_path, monkeypatch, u, f, degree):
    monkeypatch.setattr(streams, "TILE_NUMBERS", 130)
    grid = parsem.Grid([(0, 1)] * len(degree), 2, degree)
    parsem.save(solution_equal_to(u, f, grid), tmp_path / "u.vtu")
    x = np.random.default_rng(0).random((len(degree), 30))
    assert probe(tmp_path / "u.vtu", x)["u"] == pytest.approx(parsem.Formula(u)(*x), abs=1e-6)


@pytest.mark.parametrize("potential", ["x*y", np.array([[1.0, 2], [3, 4]])])
def test_vtk_gets_potential_and_eigenvalues(tmp_path, potential):
    modes = parsem.Problem(parsem.Grid(cells=(2, 2), degree=3), potential).eigenmodes(2)
    parsem.save(modes, tmp_path / "m.vtu")
    expected = 0.14 if isinstance(potential, str) else 3
    assert probe(tmp_path / "m.vtu", [0.7, 0.2])["potential"] == pytest.approx(expected)
    stored = read(tmp_path / "m.vtu").GetFieldData().GetArray("eigenvalues")
    assert vtk_to_numpy(stored).tolist() == modes.values.tolist()


def test_samples(tmp_path, monkeypatch, square):
    monkeypatch.setattr(streams, "TILE_NUMBERS", 4)
    parsem.save(square, tmp_path / "m.npz", samples=(7, 5))
    parsem.save(square, tmp_path / "m.csv", samples=(7, 5))
    arrays = dict(np.load(tmp_path / "m.npz"))
    table = np.genfromtxt(tmp_path / "m.csv", delimiter=",", names=True)
    x, y = np.meshgrid(np.linspace(0, np.pi, 7), np.linspace(0, 2, 5), indexing="ij")
    ground = np.sqrt(2 / np.pi) * np.sin(x) * np.sin(np.pi * y / 2)
    assert arrays["modes"][0] == pytest.approx(ground, abs=1e-8)
    assert arrays["eigenvalues"].tolist() == square.values.tolist()
    assert [arrays["x"].tolist(), arrays["y"].tolist()] == [x[:, 0].tolist(), y[0].tolist()]
    assert [table["x"].tolist(), table["y"].tolist()] == [x.ravel().tolist(), y.ravel().tolist()]
    assert table["mode_10"].tolist() == arrays["modes"][9].ravel().tolist()


def test_eigenvalue_table_keeps_every_digit(tmp_path, square):
    parsem.save(square, tmp_path / "m.csv")
    table = np.genfromtxt(tmp_path / "m.csv", delimiter=",", names=True)
    assert table["index"].tolist() == list(range(1, 11))
    assert table["eigenvalue"].tolist() == square.values.tolist()
    assert table["residual"].tolist() == square.residuals.tolist()


@pytest.mark.parametrize(
    ("name", "samples", "message"),
    [
        ("m.txt", None, "end it in .h5"),
        ("none/m.h5", None, "no folder"),
        ("m.vtu", 5, "samples in .npz or .csv"),
        ("m.npz", 1, "samples"),
        ("m.npz", (3, 3, 3), "3 entries in 2D"),
        ("m.csv", 10**6, "too many"),
    ],
)
def test_refusal(tmp_path, square, name, samples, message):
    with pytest.raises(InputError, match=message):
        parsem.save(square, tmp_path / name, samples=samples)
    assert not list(tmp_path.iterdir())


def test_link_and_permissions_survive(tmp_path, square):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(0o640)
    link.symlink_to(target)
    parsem.save(square, link)
    assert link.is_symlink()
    assert target.read_text().startswith("index,")
    assert target.stat().st_mode & 0o777 == 0o640


# A limit on the size of files fails a write midway, just as a full disk does.
ON_A_FULL_DISK = """
import json, resource, sys
import matplotlib.font_manager, parsem
from mpi4py import MPI

modes = parsem.Problem(parsem.Grid(cells=(4, 4), degree=6)).eigenmodes(2)
messages = {}
for name in sys.argv[1:]:
    for room in (100, 5000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        try:
            if name.endswith(".pdf"):
                parsem.plot(modes, name, kind="spectrum")
            else:
                parsem.save(modes, name, samples=40 if name.endswith((".csv", ".npz")) else None)
        except parsem.SolverError as error:
            messages[f"{name} {room}"] = MPI.COMM_WORLD.allgather(str(error))
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(messages))
"""


def test_full_disk_leaves_the_old_file_whole(tmp_path, mpi_json):
    names = ["a.csv", "a.h5", "a.npz", "a.pdf", "a.vtu"]
    for name in names:
        (tmp_path / name).write_text("old")
    messages = mpi_json(3, ON_A_FULL_DISK, *names, cwd=tmp_path, timeout=300)
    assert len(messages) == 2 * len(names)
    for attempt, said in messages.items():
        cause = f"cannot write {attempt.split()[0]}: File too large"
        assert said == [f"{cause}; free some space, or write elsewhere"] * 3
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        names, "old"
    )


KILLED_MIDWAY = """
import os, signal, parsem
from parsem.output import hdf5

modes = parsem.Problem(parsem.Grid(cells=4)).eigenmodes(2)
parsem.save(modes[:1], "a.h5")
hdf5._write_tile = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
parsem.save(modes, "a.h5")
"""


def test_kill_leaves_the_old_file_whole(tmp_path):
    done = launch.run([sys.executable, "-c", KILLED_MIDWAY], cwd=tmp_path)
    assert done.returncode == -signal.SIGKILL
    assert parsem.load(tmp_path / "a.h5").values == pytest.approx([np.pi**2])
