"""NGSolve as a peer: static condensation, with a factorisation or BDDC on what is left."""

import functools
import os

import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg

from problems import (
    OSCILLATOR_NODES,
    PEER_SHIFT,
    PEER_TOLERANCE,
    random_potential,
    timed_share_of_ensemble,
)

ng.SetNumThreads(int(os.environ["BENCHMARK_THREADS"]))


def space(dim, cells, degree, mapping=None):
    if dim == 2:
        mesh = MakeStructured2DMesh(quads=True, nx=cells, ny=cells, mapping=mapping)
    else:
        mesh = MakeStructured3DMesh(hexes=True, nx=cells, mapping=mapping)
    return ng.H1(mesh, order=degree, dirichlet=".*")


def cell_function(values):
    corners = (0,) * values.ndim, (1,) * values.ndim
    return ng.VoxelCoefficient(*corners, np.ascontiguousarray(values.T), linear=False)


def without_zeros(form):
    """The form's matrix, less the entries that are zero but for rounding."""
    matrix = form.Assemble().mat
    entries = matrix.AsVector().FV().NumPy()
    return matrix.DeleteZeroElements(1e-15 * max(entries.max(), -entries.min()))


def mass_matrix(fes):
    u, v = fes.TnT()
    return without_zeros(ng.BilinearForm(u * v * ng.dx))


def energy(fes, potential, **flags):
    u, v = fes.TnT()
    form = ng.BilinearForm(fes, **flags)
    form += (ng.grad(u) * ng.grad(v) + potential * u * v) * ng.dx
    return form


def whole_inverse(form, skeleton_inverse):
    identity = ng.IdentityMatrix()
    extend, restrict = identity + form.harmonic_extension, identity + form.harmonic_extension_trans
    return extend @ skeleton_inverse @ restrict + form.inner_solve


def as_operator(matrix, size):
    source, result = ng.BaseVector(size), ng.BaseVector(size)

    def apply(x):
        source.FV().NumPy()[:] = x.ravel()
        result.data = matrix * source
        return result.FV().NumPy().copy()

    return LinearOperator((size, size), matvec=apply, dtype=float)


def shift_invert(fes, inverse, mass, shift, count):
    inverse, mass = as_operator(inverse, fes.ndof), as_operator(mass, fes.ndof)
    start = inverse @ np.random.default_rng(0).random(fes.ndof)
    # In this mode ARPACK takes only the shape of its first argument.
    values, _ = eigsh(mass, count, mass, shift, v0=start, OPinv=inverse, tol=PEER_TOLERANCE)
    return np.sort(values)


def factor(form):
    return form.mat.Inverse(form.space.FreeDofs(coupling=True), inverse="sparsecholesky")


def direct(fes, potential, shift, count):
    mass = mass_matrix(fes)
    form = energy(fes, potential - shift, condense=True, symmetric=True).Assemble()
    return shift_invert(fes, whole_inverse(form, factor(form)), mass, shift, count)


def iterative(fes, potential, shift, count):
    mass = mass_matrix(fes)
    stiffness = without_zeros(energy(fes, potential - shift))
    form = energy(fes, potential - shift, condense=True, symmetric=True)
    bddc = ng.Preconditioner(form, "bddc", inverse="sparsecholesky")
    form.Assemble()
    free = ng.Projector(fes.FreeDofs(), True)
    A, B, T = (
        as_operator(free @ matrix, fes.ndof)
        for matrix in (stiffness, mass, whole_inverse(form, bddc.mat))
    )
    start = T @ (B @ np.random.default_rng(0).standard_normal((fes.ndof, count + 4)))
    # A Euclidean residual; the eigenvalues' errors go as its square.
    values, _ = lobpcg(A, start, B, T, tol=1e-5, maxiter=200, largest=False)
    return np.sort(values)[:count] + shift


ROUTES = {"direct": direct, "bddc": iterative}


def disorder(clock, dim, cells, degree, count, lowest, route="direct"):
    with ng.TaskManager(), clock:
        fes = space(dim, cells, degree)
        potential = cell_function(random_potential(dim, cells))
        values = ROUTES[route](fes, potential, PEER_SHIFT * lowest, count)
    return {"values": values, "unknowns": fes.FreeDofs().NumSet()}


def oscillator(clock, degree, count, route="direct"):
    cells = len(OSCILLATOR_NODES) - 1

    def to_nodes(*point):
        return tuple(OSCILLATOR_NODES[round(coordinate * cells)] for coordinate in point)

    with ng.TaskManager(), clock:
        fes = space(3, cells, degree, to_nodes)
        potential = ng.x * ng.x + ng.y * ng.y + ng.z * ng.z
        values = ROUTES[route](fes, potential, PEER_SHIFT * 3, count)
    return {"values": values, "unknowns": fes.FreeDofs().NumSet()}


def samples(cells, degree, count, seeds, shifts):
    """Each seed's eigenvalues, with one mesh, space, mass matrix, pattern and ordering."""
    fes = space(2, cells, degree)
    mass = mass_matrix(fes)
    potential = ng.GridFunction(ng.L2(fes.mesh, order=0))
    form = energy(fes, potential, condense=True, symmetric=True)
    factors = None
    for seed, shift in zip(seeds, shifts, strict=True):
        potential.vec.FV().NumPy()[:] = random_potential(2, cells, seed).T.ravel() - shift
        form.Assemble()
        if factors is None:
            factors = factor(form)
        else:
            factors.Update()
        yield shift_invert(fes, whole_inverse(form, factors), mass, shift, count)


ensemble = functools.partial(timed_share_of_ensemble, samples)
