"""parsem as a contestant, through its public interface and with no hint such as a shift."""

import tempfile

import numpy as np
from mpi4py import MPI

import parsem
from problems import IXARU_BOX, OSCILLATOR_NODES, disorder_strength, layer_samples


def answer(result, values):
    report = result.report
    assembly = report.seconds.get("assembly", 0.0)
    return {"values": values, "unknowns": report.unknowns, "assembly_seconds": assembly}


def disordered(dim, cells, degree, seed=1):
    grid = parsem.Grid(cells=cells, degree=degree, dim=dim)
    return parsem.Problem(grid, parsem.Uniform(0, disorder_strength(cells), seed))


def disorder(clock, dim, cells, degree, count, **settings):
    with clock:
        modes = disordered(dim, cells, degree).eigenmodes(count, **settings)
    return answer(modes, modes.values)


def lowest_degree(clock, dim, cells, degree, count):
    """The lowest degree from `degree` up that gives ten digits, and the converged eigenvalues."""

    def values(degree):
        return disordered(dim, cells, degree).eigenmodes(count, estimate=False).values

    with clock:
        exact = values(28)
        while not np.allclose(values(degree), exact, rtol=1e-10, atol=0):
            degree += 1
    return {"values": exact, "degree": degree}


def torsion(clock, cells, degree):
    """−Δu = 1 in the unit cube; the answer is u at the centre."""
    with clock:
        u = parsem.Problem(parsem.Grid(cells=cells, degree=degree, dim=3)).solve(1)
    return answer(u, [u(0.5, 0.5, 0.5)])


def ixaru(clock, count, tol):
    with clock:
        grid = parsem.Grid([IXARU_BOX] * 2)
        modes = parsem.Problem(grid, "(1 + x^2) * (1 + y^2)").eigenmodes(count, tol=tol)
    return answer(modes, modes.values)


def oscillator(clock, degree, count, **settings):
    with clock:
        grid = parsem.Grid(nodes=[OSCILLATOR_NODES] * 3, degree=degree)
        modes = parsem.Problem(grid, "r^2").eigenmodes(count, **settings)
    return answer(modes, modes.values)


def mathieu(clock, count, cells=None, degree=None, **settings):
    with clock:
        grid = parsem.Grid((0, np.pi), cells, degree)
        modes = parsem.Problem(grid, "2 * cos(2 * x)").eigenmodes(count, **settings)
    return answer(modes, modes.values)


def layer(clock, epsilon, b, cells=None, degree=None, mesh="geometric"):
    with clock:
        ends = {"xmin": parsem.Dirichlet(1), "xmax": parsem.Dirichlet(0)}
        grid = parsem.Grid(cells=cells, degree=degree)
        problem = parsem.ConvectionDiffusion(grid, epsilon=epsilon, b=b, c=1 - b, boundary=ends)
        u = problem.solve(0, mesh=mesh)
    return answer(u, u(layer_samples(epsilon, b)))


def ensemble(clock, cells, degree, count, size):
    with tempfile.TemporaryDirectory() as folder:
        path = MPI.COMM_WORLD.bcast(f"{folder}/rows.csv")
        with clock:
            rows = parsem.ensemble(disordered(2, cells, degree, seed=0), size, count, path=path)
        MPI.COMM_WORLD.barrier()
    return {"values": rows.eigenvalues.ravel(), "unknowns": (cells * degree - 1) ** 2}
