"""scikit-fem with SciPy as a peer: hierarchical elements, zeros dropped, SuperLU."""

import functools

import numpy as np
import scipy.sparse
import skfem
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from skfem.models import laplace, mass

from problems import (
    PEER_SHIFT,
    PEER_TOLERANCE,
    graded_distances,
    layer_points,
    layer_samples,
    random_potential,
    timed_share_of_ensemble,
)


def pencil(cells, degree):
    """B, and a function from cell values of V to A, on the unknowns inside the unit square.

    All cells are alike, so the element matrices are integrated on one of them only.
    """
    nodes = np.linspace(0, 1, cells + 1)
    mesh, element = skfem.MeshQuad.init_tensor(nodes, nodes), skfem.ElementQuadP(degree)
    basis = skfem.Basis(mesh, element, intorder=2 * degree, elements=np.array([0]))
    S, M = (form.elemental(basis).tolocal()[0] for form in (laplace, mass))
    i, j = np.nonzero((abs(S) > 1e-13 * S.max()) | (abs(M) > 1e-13 * M.max()))
    inner = basis.complement_dofs(basis.get_dofs())
    number = np.full(basis.N, -1)
    number[inner] = np.arange(inner.size)
    rows, columns = (number[basis.dofs.element_dofs[local]] for local in (i, j))
    kept = (rows >= 0) & (columns >= 0)
    cell = tuple((mesh.p[:, mesh.t].mean(axis=1) * cells).astype(int))

    def assemble(entries):
        entries = np.broadcast_to(entries, kept.shape)[kept]
        return scipy.sparse.csc_array((entries, (rows[kept], columns[kept])))

    S, M = S[i, j, None], M[i, j, None]
    return assemble(M).tocsr(), lambda potential: assemble(S + potential[cell] * M)


def shift_invert(shifted, B, shift, count):
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    inverse = LinearOperator(B.shape, matvec=factors.solve, dtype=float)
    # In this mode ARPACK takes only the shape of its first argument.
    return np.sort(eigsh(B, count, B, shift, OPinv=inverse, tol=PEER_TOLERANCE)[0])


def disorder(clock, dim, cells, degree, count, lowest):
    shift = PEER_SHIFT * lowest
    with clock:
        B, energy = pencil(cells, degree)
        values = shift_invert(energy(random_potential(dim, cells) - shift), B, shift, count)
    return {"values": values, "unknowns": B.shape[0]}


def samples(cells, degree, count, seeds, shifts):
    B, energy = pencil(cells, degree)
    for seed, shift in zip(seeds, shifts, strict=True):
        yield shift_invert(energy(random_potential(2, cells, seed) - shift), B, shift, count)


ensemble = functools.partial(timed_share_of_ensemble, samples)


def layer(clock, epsilon, b, cells, degree):
    @skfem.BilinearForm
    def form(u, v, _):
        return epsilon * u.grad[0] * v.grad[0] + (b * u.grad[0] + (1 - b) * u) * v

    with clock:
        inside = graded_distances(cells, degree + 1)
        mesh = skfem.MeshLine(layer_points([*inside, 20, 24, 30], epsilon, b))
        basis = skfem.Basis(mesh, skfem.ElementLinePp(degree), intorder=2 * degree)
        u = basis.zeros()
        u[basis.nodal_dofs[0, 0]] = 1
        ends = basis.nodal_dofs[0, [0, -1]]
        u = skfem.solve(*skfem.condense(form.assemble(basis), x=u, D=ends))
    values = basis.probes(layer_samples(epsilon, b)[None]) @ u
    return {"values": values, "unknowns": int(basis.N) - 2}
