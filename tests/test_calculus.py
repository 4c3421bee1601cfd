"""Gradients, integrals and matrix elements against closed forms, and results in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest

import parsem

MEASURE = """
import json
import numpy as np, parsem
from mpi4py import MPI

box = [(0, np.pi), (0, 1)]
problem = parsem.Problem(parsem.Grid(box, (4, 2), 12))
modes, x, y = problem.eigenmodes(3), np.array([0, 0.7, np.pi / 2, np.pi]), 0.3
u = parsem.Problem(parsem.Grid(box, (4, 2), (3, 2))).solve("6*x*y*(1-y) + 2*x*(pi^2-x^2)")
coarse = parsem.Problem(parsem.Grid(box, 3, 3))
f = "6*x*y*(1-y) + 2*x*(pi^2-x^2)"
found = {
    "gradients": modes.gradient(x, y),
    "gradient": u.gradient(x, y),
    "one": modes.matrix_elements(),
    "x": modes.matrix_elements("x"),
    "function": modes.matrix_elements(lambda x, y: x),
    "cells": modes.matrix_elements(np.repeat([[1], [1], [0], [0]], 2, axis=1)),
    "field": modes.matrix_elements(u),
    "formula": modes.matrix_elements("x*(pi^2-x^2)*y*(1-y)"),
    "overlap": [u.integral(modes[0]), modes[0].integral(u)],
    "distance": [modes[0].l2_error(modes[1]), u.l2_error(coarse.solve(f, comm=MPI.COMM_SELF))],
}
try:
    found["other_elements"] = u.l2_error(coarse.solve(f))
except parsem.InputError as error:
    found["other_elements"] = str(error)
if MPI.COMM_WORLD.rank == 0:
    found["html"] = modes._repr_html_() + u._repr_html_()
    print(json.dumps(found, default=np.ndarray.tolist))
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_closed_forms(mpi_json, ranks):
    found = mpi_json(ranks, MEASURE, timeout=300)
    pi, n = np.pi, np.arange(1, 4)[:, None]
    x, y = np.array([0, 0.7, pi / 2, pi]), 0.3
    slopes = [n * np.cos(n * x) * np.sin(pi * y), pi * np.sin(n * x) * np.cos(pi * y)]
    a, b, c = -16 / (9 * pi), -48 / (25 * pi), 4 / (3 * pi)
    position = [[pi / 2, a, 0], [a, pi / 2, b], [0, b, pi / 2]]
    expected = {
        "gradients": 2 / np.sqrt(pi) * np.stack(slopes, axis=1),
        "gradient": [(pi**2 - 3 * x**2) * y * (1 - y), x * (pi**2 - x**2) * (1 - 2 * y)],
        "one": np.eye(3),
        "x": position,
        "function": position,
        "cells": [[0.5, c, 0], [c, 0.5, 4 / (5 * pi)], [0, 4 / (5 * pi), 0.5]],
        "field": found["formula"],
        "overlap": [2 / np.sqrt(pi) * 6 * pi * 4 / pi**3] * 2,
        "distance": [np.sqrt(2), 0],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-8, err_msg=name)
    if ranks == 1:
        assert found["other_elements"] < 1e-12
    else:
        assert "a field on other elements" in found["other_elements"]
    assert "10.869604401089" in found["html"]


def test_slope_and_error_in_a_thin_layer_far_from_the_origin():
    nodes = 1 - 1e-8 * np.array([1e8, 40, 20, 8, 3, 1, 0])
    walls = {"xmin": parsem.Neumann()}
    u = parsem.Problem(parsem.Grid(nodes=nodes, degree=16), 1, walls, diffusion=1e-16).solve(1)
    assert u.gradient(1.0) == pytest.approx([-1e8], rel=1e-10)
    assert u.max_error("1 - exp((x - 1)/1e-8)") < 1e-11


@pytest.fixture(scope="module")
def string():
    return parsem.Problem(parsem.Grid((0, np.pi), 20, 14)).eigenmodes(50)


def test_slices_are_modes(string):
    some = string[1:6:2]
    assert some.values == pytest.approx([4, 16, 36])
    assert some.indices.tolist() == [2, 4, 6]
    assert some(0.3) == pytest.approx(np.sqrt(2 / np.pi) * np.sin([0.6, 1.2, 1.8]))
    assert string[:3].complete
    assert not some.complete
    with pytest.raises(IndexError, match="there are 50 modes"):
        string[50]


def test_notebook_table(string):
    page = ElementTree.fromstring(string._repr_html_())
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    assert rows[0][:2] == ["index", "eigenvalue"]
    assert [row[0] for row in rows[20:23]] == ["20", "⋮", "31"]
    assert float(rows[-1][1]) == pytest.approx(2500)
    assert "50 modes on" in "".join(page.itertext())
    assert "degree 14" in "".join(ElementTree.fromstring(string[0]._repr_html_()).itertext())
