"""A slow dense solver that shares nothing with parsem: nodal elements, added up one by one."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

import parsem

WALLS = {
    "dirichlet": lambda h0, g0: parsem.Dirichlet(g0),
    "neumann": lambda h0, g0: parsem.Neumann(g0),
    "robin": parsem.Robin,
    "periodic": lambda h0, g0: parsem.Periodic(),
}


@dataclass
class Case:
    """A problem with coefficients by cell. `walls` maps "xmin", … and "cut" to keys of WALLS."""

    nodes: list
    degrees: list
    walls: dict
    V: np.ndarray
    a: np.ndarray
    w: np.ndarray
    kept: np.ndarray
    h0: float = 1.0
    g0: float = 0.0

    def problem(self):
        """The same, posed to parsem."""
        grid = parsem.Grid(nodes=self.nodes, degree=[list(d) for d in self.degrees])
        boundary = {side: WALLS[kind](self.h0, self.g0) for side, kind in self.walls.items()}
        return parsem.Problem(
            grid, self.V, boundary, diffusion=self.a, weight=self.w, domain=self.kept
        )

    @functools.cached_property
    def system(self):
        """A, B, F for f = 1, and the masks of the free and the fixed nodal values."""
        offsets = [np.cumsum([0, *degrees]) for degrees in self.degrees]
        periodic = [self.walls[f"{name}min"] == "periodic" for name in "xyz"[: self.V.ndim]]
        shape = [o[-1] + (not joined) for o, joined in zip(offsets, periodic, strict=True)]
        size = int(np.prod(shape))
        A, B, F = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
        used, fixed = np.zeros((2, size), dtype=bool)
        for cell in map(tuple, np.argwhere(self.kept)):
            places = [np.arange(o[c], o[c + 1] + 1) for o, c in zip(offsets, cell, strict=True)]
            dofs = np.ravel_multi_index(np.ix_(*places), shape, mode="wrap").ravel()
            widths = [x[c + 1] - x[c] for x, c in zip(self.nodes, cell, strict=True)]
            S, M = zip(*map(_element, map(len, places), widths), strict=True)
            mass = _kron(M)
            matrix, load = self.V[cell] * mass, mass.sum(axis=1)
            for axis in range(len(cell)):
                matrix = matrix + self.a[cell] * _kron([*M[:axis], S[axis], *M[axis + 1 :]])
                for end in (0, -1):
                    point = np.zeros_like(M[axis])
                    point[end, end] = 1
                    face = _kron([*M[:axis], point, *M[axis + 1 :]])
                    kind = self._wall(cell, axis, end)
                    fixed[dofs[face.any(axis=1)]] |= kind == "dirichlet"
                    matrix = matrix + (kind == "robin") * self.h0 * face
                    load = load + (kind in ("robin", "neumann")) * self.g0 * face.sum(axis=1)
            np.add.at(A, np.ix_(dofs, dofs), matrix)
            np.add.at(B, np.ix_(dofs, dofs), self.w[cell] * mass)
            np.add.at(F, dofs, load)
            used[dofs] = True
        return A, B, F, used & ~fixed, fixed

    def eigenvalues(self):
        """All of them."""
        A, B, _, free, _ = self.system
        R = np.linalg.inv(np.linalg.cholesky(B[np.ix_(free, free)]))
        A = A[np.ix_(free, free)]
        vectors = R.T @ np.linalg.eigh(R @ A @ R.T)[1]
        return np.sort(np.einsum("ik,ik->k", vectors, A @ vectors))

    def weighted_integral(self):
        """∫ w·u for the solution with f = 1."""
        A, B, F, free, fixed = self.system
        u = self.g0 * fixed
        u[free] = np.linalg.solve(A[np.ix_(free, free)], (F - A @ u)[free])
        return (B @ u).sum()

    def _wall(self, cell, axis, end):
        beyond = list(cell)
        beyond[axis] += -1 if end == 0 else 1
        kind = self.walls["xyz"[axis] + ("min", "max")[end]]
        if kind != "periodic" and not 0 <= beyond[axis] < self.V.shape[axis]:
            return kind
        beyond[axis] %= self.V.shape[axis]
        return None if self.kept[tuple(beyond)] else self.walls["cut"]


def random_case(seed):
    """A few hundred unknowns. Every third is symmetric, so that eigenvalues come in copies."""
    rng = np.random.default_rng(seed)
    dim, is_symmetric = int(rng.choice([1, 2, 2, 3])), seed % 3 == 0
    most_cells, top_degree = {1: (14, 12), 2: (5, 5), 3: (3, 3)}[dim]
    kinds = ["dirichlet", "neumann", "robin"]
    nodes, degrees, walls = [], [], {"cut": rng.choice(kinds)}
    for name in "xyz"[:dim]:
        cells = int(rng.integers(1, most_cells + 1))
        nodes.append(rng.normal() + np.cumsum(rng.uniform(0.1, 1, cells + 1)))
        degrees.append(np.resize(rng.integers(1, top_degree + 1, rng.choice([1, cells])), cells))
        sides = ["periodic"] * 2 if rng.random() < 0.25 else rng.choice(kinds, 2)
        walls |= {f"{name}min": sides[0], f"{name}max": sides[1]}
    if is_symmetric:
        cells = int(rng.integers(2, most_cells + 1))
        nodes = [np.linspace(0, np.pi, cells + 1)] * dim
        degrees = [np.full(cells, top_degree - (cells == most_cells))] * dim
        walls = dict.fromkeys(walls, walls["xmin"]) | {"cut": walls["cut"]}
    shape = [len(d) for d in degrees]

    def field(low, high, usual):
        values = rng.uniform(low, high, shape) if rng.random() < 0.5 else np.full(shape, usual)
        return _symmetrised(values) if is_symmetric else values

    V = field(-1, 2, 0.0) * rng.choice([1, 30, 1000])
    a, w, kept = field(0.1, 5, 1.0), field(0.1, 5, 1.0), field(0, 1, 1.0)
    kept = kept >= np.quantile(kept, 0.3)
    return Case(nodes, degrees, walls, V, a, w, kept, rng.uniform(-2, 6), rng.normal())


def _symmetrised(values):
    """The value of one cell for all its images under the symmetries of the cube."""
    index = np.indices(values.shape)
    return values[tuple(np.sort(np.minimum(index, len(values) - 1 - index), axis=0))]


def _kron(factors):
    return functools.reduce(np.kron, factors)


def _element(size, width):
    """Stiffness and mass matrices of the Lagrange polynomials of `size` Chebyshev points."""
    series = np.linalg.inv(legendre.legvander(-np.cos(np.linspace(0, np.pi, size)), size - 1))
    x, weights = legendre.leggauss(size)
    values, slopes = legendre.legval(x, series), legendre.legval(x, legendre.legder(series))
    return 2 / width * (slopes * weights) @ slopes.T, width / 2 * (values * weights) @ values.T
