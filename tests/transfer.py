"""−u″ + Vu on [0, 1] with V constant on equal cells, by transfer matrices: no elements involved."""

import numpy as np
from scipy.optimize import brentq


def step(excess, length):
    """(u, u′) after `length` from (u, u′) before it, where u″ = excess·u."""
    k = np.sqrt(np.asarray(excess, dtype=complex))
    cosh, sinh = np.cosh(k * length), np.sinh(k * length)
    return np.array([[cosh, sinh / k], [k * sinh, cosh]]).real


def at_start(h0):
    """(u, u′) that meets the wall at 0; h0 is None for a Dirichlet wall."""
    return np.array([0.0, 1.0] if h0 is None else [1.0, h0])


def misfit(state, h0):
    """By how much (u, u′) misses the wall at 1."""
    return state[0] if h0 is None else state[1] + h0 * state[0]


def marched(V, energy, start, f=0.0):
    """(u, u′) at each node, where −u″ + (V − energy)u = f."""
    states = [np.multiply.outer(start, np.ones(np.shape(energy)))]
    for excess in (value - energy for value in V):
        rest = np.array([f / excess, 0 * excess])
        states.append(
            np.einsum("ij...,j...->i...", step(excess, 1 / len(V)), states[-1] - rest) + rest
        )
    return np.array(states)


def function(V, energy, start, f=0.0):
    """u(x), or with derivative=1, u′(x)."""
    states = marched(V, energy, start, f)

    def u(x, derivative=0):
        cell = np.minimum((np.asarray(x) * len(V)).astype(int), len(V) - 1)
        rest = f / (V[cell] - energy)
        row = step(V[cell] - energy, x - cell / len(V))[derivative]
        return (
            row[0] * (states[cell, 0] - rest) + row[1] * states[cell, 1] + rest * (1 - derivative)
        )

    return u


def eigenvalues(V, h0, count):
    def miss(energy):
        return misfit(marched(V, energy, at_start(h0))[-1], h0)

    energies = np.linspace(V.min() + 1e-3, V.max() + (np.pi * (count + 1)) ** 2, 4000)
    changes = np.flatnonzero(np.diff(np.sign(miss(energies))))[:count]
    return np.array([brentq(miss, *energies[k : k + 2], xtol=1e-13) for k in changes])


def mode(V, h0, energy):
    return function(V, energy, at_start(h0))


def landscape(V, h0):
    forced = misfit(marched(V, 0.0, np.zeros(2), 1.0)[-1], h0)
    free = misfit(marched(V, 0.0, at_start(h0))[-1], h0)
    return function(V, 0.0, -forced / free * at_start(h0), 1.0)


def measures(V, h0, energy):
    """The centre, inverse participation ratio, length and boundary share of a mode."""
    points, weights = np.polynomial.legendre.leggauss(30)
    x = (np.arange(len(V))[:, None] + (1 + points) / 2) / len(V)
    weights = weights / (2 * len(V))
    density = mode(V, h0, energy)(x) ** 2
    density /= np.sum(density * weights)
    masses = density * weights
    centre = np.sum(masses * x)
    length = np.sqrt(np.sum(masses * (x - centre) ** 2))
    return centre, np.sum(masses * density), length, masses[[0, -1]].sum()


def zeros(function, points=2000):
    x = np.linspace(1e-9, 1 - 1e-9, points)
    changes = np.flatnonzero(np.diff(np.sign(function(x))))
    return np.array([brentq(function, *x[k : k + 2], xtol=1e-14) for k in changes])
