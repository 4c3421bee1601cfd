"""Where each mode sits and how far it spreads, from its density ρ = wψ², whose integral is 1."""

import itertools
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Bools, Floats
from parsem.discretisation.blocks import Block
from parsem.elements.quadrature import gauss, legendre, rule_size
from parsem.model.grid import cell_of
from parsem.model.operator import Operator, is_periodic
from parsem.parallel.collective import together, total
from parsem.results.integration import quadrature

_NO_DIRECTION = 1e-6  # a circular mean shorter than this points nowhere


@dataclass(frozen=True, eq=False)
class Measures:
    """One entry for each mode. A periodic axis is cut open opposite the mode's circular mean.

    Attributes:
        centres: [mode, axis], ∫ρx.
        ipr: the inverse participation ratio ∫ρ², which is ∫ψ⁴ where w = 1.
        lengths: the localisation length, as the root-mean-square radius √∫ρ|x − centre|².
        boundary_shares: ∫ρ over the cells that have a face on a wall; periodic sides are none.
    """

    centres: Floats
    ipr: Floats
    lengths: Floats
    boundary_shares: Floats


def measure(block: Block, coefficients: Floats, operator: Operator) -> Measures:
    """The measures of coefficients[mode, element, i, j, …]. Collective."""
    grid, count = block.grid, len(coefficients)
    # ψ⁴ has degree 4N, so that these rules are exact for a weight given by cell.
    sizes = [2 * axis.max_degree + 1 for axis in grid.axes]
    if callable(operator.weight):
        sizes = [rule_size(size, 3) for size in sizes]
    rules = [gauss(size)[1] / 2 for size in sizes]
    # Each element's mass at its Gauss points along one axis, summed over the other axes.
    marginals = [np.empty((count, len(block), size)) for size in sizes]
    ipr = np.zeros(count)
    with together(block.comm):
        for batch in quadrature(block, count, {"the weight": operator.weight}, sizes):
            density = np.square(batch.values(coefficients))
            density *= batch.coefficients["the weight"]
            volumes = block.volumes(batch.rows)[:, None]
            for axis, marginal in enumerate(marginals):
                marginal[:, batch.rows] = _summed_across(density, axis, rules) * volumes
            ipr += batch.integral(np.square(density, out=density))
    masses = marginals[0].sum(axis=2)
    at_walls = masses[:, _in_boundary_cells(block, operator)].sum(axis=1)
    # The mass is 1, except for finite differences, whose norm is a sum over the nodes.
    mass, ipr, at_walls = total(block.comm, [masses.sum(axis=1), ipr, at_walls])
    moments = [_moments(block, a, m, is_periodic(operator, a)) for a, m in enumerate(marginals)]
    centres, variances = np.moveaxis(np.array(moments), 0, -1)
    lengths = np.sqrt(variances.sum(axis=1))
    return Measures(centres, ipr / mass**2, lengths, np.minimum(at_walls / mass, 1.0))


def _summed_across(density: Floats, axis: int, rules: list[Floats]) -> Floats:
    """[mode, element, point]: weighted along every axis, and summed along all but one."""
    for other in range(len(rules) - 1, axis, -1):
        flat = density.reshape(-1, len(rules[other])) @ rules[other]
        density = flat.reshape(density.shape[:-1])
    for other in range(axis - 1, -1, -1):
        density = rules[other] @ density
    return np.asarray(density * rules[axis])


def _in_boundary_cells(block: Block, operator: Operator) -> Bools:
    grid = block.grid
    cells = [cell_of(grid, a, block.elements[:, a]) for a in range(grid.dim)]
    touching = np.zeros(len(block), dtype=bool)
    for axis, step in itertools.product(range(grid.dim), (-1, 1)):
        beyond = cells[axis] + step
        if not is_periodic(operator, axis):
            touching |= (beyond < 0) | (beyond >= grid.cells[axis])
        if operator.domain is not None:
            neighbour = (*cells[:axis], beyond % grid.cells[axis], *cells[axis + 1 :])
            touching |= ~operator.domain[neighbour]
    return touching


def _moments(block: Block, axis: int, masses: Floats, periodic: bool) -> tuple[Floats, Floats]:
    """Each mode's mean and variance along an axis, from masses[mode, element, Gauss point]."""
    low, high = block.grid.box[axis]
    starts = block.grid.axes[axis].nodes[block.elements[:, axis], None] - low
    widths = block.widths(axis)[:, None]
    x = starts + widths * (1 + gauss(masses.shape[-1])[0]) / 2
    if periodic:
        means, variances = np.zeros((2, len(masses)))
        for k, cut in enumerate(_cuts(block, masses, x, high - low)):
            points, shares = _cut_open(masses[k], x, starts, widths, cut)
            unrolled = np.where(points < cut, points + (high - low), points)
            (means[k],), (variances[k],) = _mean_and_variance(block, shares[None], unrolled)
        return low + means % (high - low), variances
    means, variances = _mean_and_variance(block, masses, x)
    return low + means, variances


def _mean_and_variance(block: Block, masses: Floats, x: Floats) -> tuple[Floats, Floats]:
    masses, x = masses.reshape(len(masses), x.size), x.ravel()
    mass, moment = total(block.comm, [masses.sum(axis=1), masses @ x])
    means = moment / mass
    return means, total(block.comm, np.einsum("kp,kp->k", masses, (x - means[:, None]) ** 2)) / mass


def _cuts(block: Block, masses: Floats, x: Floats, period: float) -> Floats:
    """The point opposite each mode's circular mean, or the end of the axis if it has none."""
    phases = np.exp(2j * np.pi * x.ravel() / period)
    means = total(block.comm, masses.reshape(len(masses), x.size) @ phases)
    return np.where(abs(means) > _NO_DIRECTION, (np.angle(means) / (2 * np.pi) + 0.5) * period, 0.0)


def _cut_open(
    masses: Floats, x: Floats, starts: Floats, widths: Floats, cut: float
) -> tuple[Floats, Floats]:
    """Points and masses in which the elements that hold the cut have a rule on each side of it."""
    split = ((starts < cut) & (cut < starts + widths)).ravel()
    if not split.any():
        return x, masses
    start, width = starts[split][0], widths[split][0]
    points, weights = gauss(x.shape[1])
    degree = len(points) - 1
    series = masses[split].sum(axis=0) @ legendre(degree, points) * (np.arange(degree + 1) + 0.5)
    ends = np.array([[-1.0], 2 * (cut - start) / width - 1, [1.0]])
    halves = np.diff(ends, axis=0) / 2
    parts = ends[:2] + halves * (1 + points)
    return (
        np.concatenate([x[~split], start + width * (1 + parts) / 2]),
        np.concatenate([masses[~split], legendre(degree, parts) @ series * halves * weights]),
    )
