"""The hierarchical basis on [−1, 1] and its matrices in closed form.

    φ_0 = (1−x)/2,   φ_N = (1+x)/2,   φ_k = (L_{k+1} − L_{k−1}) / √(4k+2),   1 ≤ k ≤ N−1

Row i of a matrix belongs to the test function.
"""

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.elements.quadrature import legendre


def values(degree: int, points: Floats) -> Floats:
    """φ_0 … φ_N at the points, along a new last axis."""
    L, k = legendre(degree, points), np.arange(1, degree)
    result = np.empty(L.shape)
    result[..., 0], result[..., -1] = (1 - points) / 2, (1 + points) / 2
    result[..., 1:-1] = (L[..., 2:] - L[..., :-2]) / np.sqrt(4 * k + 2)
    return result


def derivatives(degree: int, points: Floats) -> Floats:
    """φ′_0 … φ′_N at the points, along a new last axis."""
    result = legendre(degree, points) * np.sqrt(np.arange(degree + 1) + 0.5)
    result[..., 0], result[..., -1] = -0.5, 0.5
    return result


def stiffness(degree: int) -> Floats:
    """S_ij = ∫φ′_j φ′_i."""
    S = np.eye(degree + 1)
    S[0, 0] = S[-1, -1] = 0.5
    S[0, -1] = S[-1, 0] = -0.5
    return S


def mass(degree: int) -> Floats:
    """M_ij = ∫φ_j φ_i."""
    M = np.zeros((degree + 1, degree + 1))
    M[0, -1] = 1 / 3
    if degree >= 2:
        M[0, 1] = M[1, -1] = -1 / np.sqrt(6)
    if degree >= 3:
        M[0, 2], M[2, -1] = 1 / (3 * np.sqrt(10)), -1 / (3 * np.sqrt(10))
    k = np.arange(1, degree - 2)
    M[k, k + 2] = -1 / ((2 * k + 3) * np.sqrt((2 * k + 1) * (2 * k + 5)))
    M = M + M.T
    k = np.arange(1, degree)
    M[k, k] = 2 / ((2 * k - 1) * (2 * k + 3))
    M[0, 0] = M[-1, -1] = 2 / 3
    return M


def convection(degree: int) -> Floats:
    """C_ij = ∫φ′_j φ_i."""
    C = np.zeros((degree + 1, degree + 1))
    C[0, -1] = 0.5
    if degree >= 2:
        C[0, 1] = C[1, -1] = -1 / np.sqrt(6)
    k = np.arange(1, degree - 1)
    C[k, k + 1] = 1 / np.sqrt((2 * k + 1) * (2 * k + 3))
    C = C - C.T
    C[0, 0], C[-1, -1] = -0.5, 0.5
    return C


def slots(degree: int, padded_degree: int) -> Ints:
    """Where the functions of `degree` stand among those of a higher degree."""
    return np.append(np.arange(degree), padded_degree)
