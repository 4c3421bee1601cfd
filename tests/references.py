"""Eigenproblems with published or closed-form answers, each with its credit."""

from dataclasses import dataclass, field

import numpy as np
from numpy import pi
from scipy.optimize import brentq

import parsem


@dataclass(frozen=True)
class Reference:
    """`known` is how well the values are, absolutely, where that is worse than rounding."""

    box: list
    values: list
    operator: dict = field(default_factory=dict)
    known: object = 0.0

    def problem(self, cells=None, degree=None):
        return parsem.Problem(parsem.Grid(self.box, cells, degree), **self.operator)

    @property
    def floor(self):
        return np.maximum(self.known, 1e-11 * np.maximum(np.abs(self.values), 1))


def step_eigenvalues(edges, heights, count):
    """For a piecewise constant V between Dirichlet ends: the roots of its transfer matrices."""

    def end_value(energy):
        u, slope = 0.0, 1.0
        for length, height in zip(np.diff(edges), heights, strict=True):
            k = np.sqrt(complex(energy - height))
            cos, sin = np.cos(k * length), length * np.sinc(k * length / pi)
            u, slope = cos * u + sin * slope, cos * slope - k * k * sin * u
        return u.real

    energies = min(heights) + np.linspace(0, 1500, 1501)
    changes = np.flatnonzero(np.diff(np.sign([end_value(energy) for energy in energies])))
    return np.array([brentq(end_value, *energies[i : i + 2], xtol=1e-14) for i in changes[:count]])


_STEPS = (np.array([1.0, 201, 361, 81]), np.array([121.0, 0, 241]))
_BY_AXIS = [step_eigenvalues(np.linspace(0, 1, len(V) + 1), V, 4) for V in _STEPS]

REFERENCES = {
    # From the test suite of Matslise.
    "mathieu": Reference(
        [(0, pi)],
        [-0.110248816992, 3.917024772998, 9.047739259809, 16.032970081406, 25.020840823290],
        {"potential": "2*cos(2*x)"},
    ),
    "coffey-evans": Reference(
        [(-pi / 2, pi / 2)],
        [0, 77.91619567714, 151.46277834646, 151.46322365766, 151.46366898835, 220.15422983526],
        {"potential": "-40*cos(2*x) + 400*sin(2*x)^2"},
    ),
    "sturm-liouville": Reference(
        [(0, 1)],
        [1.1704927599, 26.8633676464, 78.5490452641],
        {
            "potential": "x^2 - 2",
            "diffusion": "(1 + x)^2",
            "weight": "exp(x)",
            "boundary": {"xmax": parsem.Neumann()},
        },
        known=2e-10,
    ),
    "ixaru": Reference(
        [(-5.5, 5.5)] * 2,
        [3.1959181, 5.5267439, 5.5267439, 7.5578033, 8.0312723, 8.4445814],
        {"potential": "(1 + x^2)*(1 + y^2)"},
        known=1e-7,
    ),
    "quartic plane": Reference(
        [(-4, 4)] * 2,
        [2.9520500919628743, 6.4629059998638721, 6.4629059998638721, 10.390627295503782],
        {"potential": "r^2 + r^4"},
    ),
    # Pryce, Numerical Solution of Sturm–Liouville Problems.
    "paine": Reference(
        [(0, pi)],
        [1.5198658211, 4.9433098221, 10.284662645, 17.559957746],
        {"potential": "1/(x + 0.1)^2"},
        known=[1e-10, 1e-10, 1e-9, 1e-9],
    ),
    # Hioe and Montroll.
    "quartic": Reference(
        [(-6, 6)],
        [1.0603620904841829, 3.7996730298013942, 7.4556979379867384],
        {"potential": "x^4"},
    ),
    # Trefethen and Betcke; R. S. Jones.
    "l-shape": Reference(
        [(-1, 1)] * 2,
        [9.639723844021941, 15.19725193, 2 * pi**2, 29.52148111],
        {"domain": "x < 0 or y < 0"},
        known=[0, 1e-8, 0, 1e-8],
    ),
    "periodic": Reference(
        [(0, 1)] * 2,
        pi**2 * np.array([1, 4, 5, 5, 8, 8]),
        {"boundary": {"y": parsem.Periodic()}},
    ),
    "neumann": Reference([(0, pi)] * 2, [0, 1, 1, 2, 4, 4], {"boundary": parsem.Neumann()}),
    "cube": Reference([(0, pi)] * 3, [3, 6, 6, 6]),
    "steps": Reference(
        [(0, 1)] * 2,
        np.sort(np.add.outer(*_BY_AXIS), axis=None)[:4],
        {"potential": np.add.outer(*_STEPS)},
    ),
}
