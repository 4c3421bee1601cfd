"""Bases of the polynomials of one degree on [−1, 1], each given in terms of the Lobatto basis."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from parsem.arrays import Bools, Floats
from parsem.elements import lobatto

Family: TypeAlias = Literal["lobatto", "diagonal", "hermite"]
# A 1D integral of trial function j and test function i; "low" and "high" are their end values.
Kind: TypeAlias = Literal["mass", "stiffness", "convection", "low", "high"]


@dataclass(frozen=True, eq=False)
class Basis:
    """The left end's functions come first and the right end's last; at each, the value leads.

    `patterns` come from the structure of the basis: a threshold would fail at high degree.
    """

    to_lobatto: Floats
    matrices: Mapping[Kind, Floats]
    patterns: Mapping[Kind, Bools]


def end_functions(family: Family) -> int:
    """How many functions two neighbouring elements share."""
    return 2 if family == "hermite" else 1


@cache
def basis(family: Family, degree: int) -> Basis:
    """The basis of a family; Hermite elements have degree 3."""
    exact: dict[Kind, Floats] = {
        "mass": lobatto.mass(degree),
        "stiffness": lobatto.stiffness(degree),
        "convection": lobatto.convection(degree),
    }
    patterns: dict[Kind, Bools]
    if family == "lobatto":
        T, matrices = np.eye(degree + 1), exact
        patterns = {kind: matrix != 0 for kind, matrix in exact.items()}
    else:
        T, patterns = _hermite() if family == "hermite" else _diagonal(degree)
        matrices = {kind: np.where(patterns[kind], T.T @ M @ T, 0.0) for kind, M in exact.items()}
        for kind in ("mass", "stiffness"):
            matrices[kind] = (matrices[kind] + matrices[kind].T) / 2
    ends: dict[Kind, Floats] = {"low": T[0], "high": T[-1]}
    for kind, end in ends.items():
        matrices[kind] = np.outer(end, end)
        patterns[kind] = matrices[kind] != 0
    return Basis(T, matrices, patterns)


def _diagonal(degree: int) -> tuple[Floats, dict[Kind, Bools]]:
    """Bubbles that diagonalise S and M at once, and hats made L²-orthogonal to them.

    The basis is Brubeck and Farrell's (arXiv 2107.14758). In any dimension it makes the interior
    block of an element with constant coefficients diagonal.
    """
    M = lobatto.mass(degree)
    T = np.eye(degree + 1)
    if degree > 1:
        masses, vectors = np.linalg.eigh(M[1:-1, 1:-1])
        masses, vectors = masses[::-1], vectors[:, ::-1]
        # Ranks share coefficients, so the signs must not be left to each one's LAPACK.
        vectors = vectors * np.sign(lobatto.derivatives(degree, np.ones(1))[0, 1:-1] @ vectors)
        T[1:-1, 1:-1] = vectors
        T[1:-1, [0, -1]] = -vectors @ (vectors.T @ M[1:-1, [0, -1]] / masses[:, None])
    hat = np.isin(np.arange(degree + 1), [0, degree])
    identity = np.eye(degree + 1, dtype=bool)
    return T, {
        "mass": identity | (hat[:, None] & hat),
        "stiffness": identity | hat[:, None] | hat,
        "convection": np.ones_like(identity),
    }


def _hermite() -> tuple[Floats, dict[Kind, Bools]]:
    """The cubics dual to u(−1), 2u′(−1), u(1), 2u′(1); on an element, 2u′ becomes h·du/dx."""
    ends = np.array([-1.0, 1.0])
    conditions = np.stack([lobatto.values(3, ends), 2 * lobatto.derivatives(3, ends)], axis=1)
    T = np.linalg.inv(conditions.reshape(4, 4))
    T[0], T[-1] = np.eye(4)[[0, 2]]
    full = np.ones((4, 4), dtype=bool)
    return T, {"mass": full, "stiffness": full, "convection": full}
