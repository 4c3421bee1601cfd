"""A user's own files in, and results out, as one command."""

import json

import numpy as np
import pytest
from PIL import Image

import parsem

MATHIEU = [-0.110248816992, 3.917024772998, 9.047739259809, 16.032970081406, 25.020840823290]
X = np.linspace(0, np.pi, 400)


def test_mathieu_values_from_400_samples_in_python():
    problem = parsem.Problem(parsem.Grid((0, np.pi)), parsem.Samples(2 * np.cos(2 * X)))
    assert problem.eigenmodes(5).values == pytest.approx(MATHIEU, rel=0, abs=1e-9)


def test_mathieu_values_from_a_spreadsheet_of_400_samples(cli, tmp_path):
    rows = [f"{x:.12f};{2 * np.cos(2 * x):.12f};".replace(".", ",") for x in X]
    (tmp_path / "V.CSV").write_text("\r\n".join(["Größe;;", "x;V;", *rows, ";;"]), "utf-16")
    flags = ["-potential", "V.CSV", "-potential_samples", "-eps_nev", 5, "-output", "table.csv"]
    done = cli("eig1d", *flags, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "400 samples from -1.99994 to 2" in done.stdout
    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert table["eigenvalue"] == pytest.approx(MATHIEU, rel=0, abs=1e-9)


def test_drawn_domain_is_solved_saved_and_shown(cli, tmp_path):
    drawing = np.array([[0, 0, 0], [255, 255, 0]], np.uint8)  # keeps [0, 2] × [0, 1]
    Image.fromarray(drawing).save(tmp_path / "shape.png")
    flags = ["-domain", "shape.png", "-box", "0,3,0,2", "-degree", 10, "-eps_nev", 1]
    done = cli("eig2d", *flags, "-output", "run.h5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    shown = cli("show", "run.h5", "-probe", "1,0.5", "-json", "-", cwd=tmp_path)
    report = json.loads(shown.stdout)
    assert report["eigenvalues"] == pytest.approx([1.25 * np.pi**2], rel=1e-10)
    assert report["probes"][0] == pytest.approx([np.sqrt(2)], rel=1e-8)
