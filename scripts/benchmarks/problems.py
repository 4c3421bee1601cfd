"""The benchmark problems' data and closed forms, shared by parsem and its peers."""

import numpy as np

# The residual tolerance of every peer's eigensolver, and its free shift as a share of λ₁.
PEER_TOLERANCE = 1e-7
PEER_SHIFT = 0.95

# Placed by minimising the error of the 20 lowest eigenvalues: 7e-9 at degree 7.
OSCILLATOR_NODES = (-7.0, -3.77, -1.97, -0.67, 0.67, 1.97, 3.77, 7.0)
IXARU_BOX = (-5.5, 5.5)
# The Matslise test suite gives eight digits; the rest are from a separate spectral-element program.
IXARU_EIGENVALUES = np.repeat(
    [
        3.195918085200,
        5.526743874395,
        7.557803326786,
        8.031272340314,
        8.444581361570,
        9.928061056952,
    ],
    [1, 2, 1, 1, 1, 2],
)


def disorder_strength(cells):
    """The random potential's upper limit, which keeps a mode a few cells wide at any size."""
    return 20 * cells**2


def random_potential(dim, cells, seed=1):
    """Cell values on the unit box, indexed [x, y, z]."""
    return np.random.default_rng(seed).random((cells,) * dim) * disorder_strength(cells)


def mathieu_eigenvalues(count):
    """−u″ + 2cos(2x)u on (0, π), from its banded matrix in the basis sin(nx)."""
    size = count + 30
    matrix = np.diag(np.arange(1.0, size + 1) ** 2) + np.eye(size, k=2) + np.eye(size, k=-2)
    matrix[0, 0] -= 1
    return np.linalg.eigvalsh(matrix)[:count]


def oscillator_eigenvalues(count):
    """−Δu + r²u in all of space."""
    return np.sort(2.0 * np.indices((count,) * 3).sum(axis=0).ravel() + 3)[:count]


def torsion_at_centre():
    """u(½, ½, ½) for −Δu = 1 in the unit cube: the square's value, less a series in cosh(kz)."""
    odd = np.arange(1, 40, 2)
    sine = 4 / (np.pi * odd) * np.sin(np.pi * odd / 2)  # the terms of 1's sine series, at ½
    k = np.pi * odd
    square = 1 / 8 - np.sum(sine / k**2 / np.cosh(k / 2))
    k = np.hypot.outer(k, k)
    return square - np.sum(np.outer(sine, sine) / k**2 / np.cosh(k / 2))


def layer_width(epsilon, b):
    """Both layer problems are −εu″ + bu′ + (1 − b)u = 0, u(0) = 1, u(1) = 0, with b 1 or 0."""
    return epsilon if b else np.sqrt(epsilon)


def layer_solution(x, epsilon, b):
    width = layer_width(epsilon, b)
    if b:
        return np.expm1((x - 1) / width) / np.expm1(-1 / width)
    return (np.exp(-x / width) - np.exp((x - 2) / width)) / -np.expm1(-2 / width)


def layer_points(distances, epsilon, b):
    """The ends of [0, 1], and the points at given distances, in widths, from the layer's end."""
    inside = np.asarray(distances) * layer_width(epsilon, b)
    inside = inside[inside < 1]
    return np.unique([0, 1, *(1 - inside if b else inside)])


def graded_distances(cells, order):
    """Bakhvalov's nodes, which spread a method's error evenly over the layer exp(−distance)."""
    return -order * np.log(np.linspace(1, 0, cells, endpoint=False))


def layer_samples(epsilon, b):
    """Where the error is measured: inside the layer, and all the way out of it."""
    distances = [*np.linspace(0, 30, 601), *np.geomspace(30, 1 / layer_width(epsilon, b), 200)]
    return np.union1d(layer_points(distances, epsilon, b), np.linspace(0, 1, 101))


def timed_share_of_ensemble(samples, clock, cells, degree, count, size, part=0, parts=1):
    """Time one peer process on its share of the seeds. Its shifts, from degree 3, are free.

    `samples(cells, degree, count, seeds, shifts)` yields the eigenvalues of each seed.
    """
    seeds = np.array_split(np.arange(size), parts)[part]
    shifts = [PEER_SHIFT * values[0] for values in samples(cells, 3, 1, seeds, 0.0 * seeds)]
    with clock:
        values = np.concatenate(list(samples(cells, degree, count, seeds, shifts)))
    return {"values": values, "unknowns": (cells * degree - 1) ** 2}
