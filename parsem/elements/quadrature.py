"""Quadrature rules and interpolation points on [−1, 1]."""

from functools import cache

import numpy as np

from parsem.arrays import Floats


def legendre(degree: int, points: Floats) -> Floats:
    """L_0 … L_degree at the points, along a new last axis."""
    values = np.ones((degree + 1, *np.shape(points)))
    if degree:
        values[1] = points
    for k in range(1, degree):
        values[k + 1] = ((2 * k + 1) * points * values[k] - k * values[k - 1]) / (k + 1)
    return np.moveaxis(values, 0, -1)


@cache
def gauss(size: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre points and weights, exact to degree 2·size − 1.

    Newton's method keeps the weights to full precision at sizes in the hundreds, where NumPy's
    `leggauss` is slow and loses digits.
    """
    points = -np.cos(np.pi * (np.arange(size) + 0.75) / (size + 0.5))
    points *= 1 - (size - 1) / (8 * size**3)
    for _ in range(4):
        below, top = legendre(size, points)[:, -2:].T
        slope = size * (below - points * top) / ((1 - points) * (1 + points))
        weights = 2 / ((1 - points) * (1 + points) * slope**2)
        points = points - top / slope
    return points, weights * (2 / weights.sum())


@cache
def lobatto_points(degree: int) -> Floats:
    """The degree + 1 Gauss–Lobatto points: both ends and the roots of L′_degree."""
    k = np.arange(1, degree - 1)
    coupling = np.sqrt(k * (k + 2) / ((2 * k + 1) * (2 * k + 3)))
    roots = np.linalg.eigvalsh(np.diag(coupling, -1)) if degree > 1 else np.empty(0)
    return np.concatenate([[-1.0], roots, [1.0]])


def rule_size(degree: int, dim: int) -> int:
    """Gauss points per axis for a coefficient that varies inside an element of this degree."""
    return degree + 3 + (degree // 2 if dim < 3 else 0)
