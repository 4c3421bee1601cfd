"""How far computed eigenvalues lie from those of the differential equation.

With R the Rayleigh quotient under fine quadrature and r the residual of the mode,

    λ_h − λ  ≈  (λ_h − R)  +  r·(A − λB)⁻¹r  +  the solver's error  +  rounding.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.discretisation.blocks import Block
from parsem.discretisation.forms import averaged
from parsem.parallel.collective import largest, smallest, total
from parsem.parallel.petsc import Scope
from parsem.results.dual_norm import DualNorm
from parsem.results.energy import element_energies, element_integrals
from parsem.results.field import Solution
from parsem.results.modes import Modes
from parsem.results.resampling import Part, Parts, operator_parts, resampled, unseen_share
from parsem.results.tails import end_energies

SAFETY = 2.0  # the higher degree and the Jacobi step each see only a part of the error
_ROUNDING = 3e-14  # of the energies that make up an eigenvalue
_EPSILON = float(np.finfo(float).eps)
_MOST_EXCESS = 0.75


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each eigenvalue's error, and its parts.

    Attributes:
        errors: the sum of the parts, with a margin.
        discretisation: the best guess of what a higher degree would remove.
        algebra: what the solver's tolerance leaves.
        rounding: what no grid can remove, and what thin elements add to it.
        heights: the energies that make up each eigenvalue, without their signs.
        excess: near 1 or above where the degree hardly resolves the mode's waves.
        defects: for each coefficient that varies, [mode, element of the block]: how much the
            solver's quadrature on that element moves the eigenvalue.
        wells: by element of the block, above 1 where the potential has a well that is too steep
            for the element, and that may hold a mode which the grid cannot show.
    """

    parts: Parts
    errors: Floats
    discretisation: Floats
    algebra: Floats
    rounding: Floats
    heights: Floats
    excess: Floats
    defects: Mapping[Part, Floats]
    wells: Floats

    @property
    def floor(self) -> Floats:
        """What refinement does not remove."""
        return np.asarray(self.algebra + self.rounding)


def estimate(modes: Modes) -> Estimate:
    """Estimate from the modes alone, whichever solver found them. Collective."""
    block, coefficients, values = modes._block, modes._coefficients, modes.values
    parts = operator_parts(modes.problem, block)
    by_cell = not any(part.varies for part in (*parts.of_operator, parts.weight))
    diffusion, rows = averaged(parts.diffusion.solved[0]).values.ravel(), np.arange(len(block))
    own, excess = np.empty((2, len(modes)))
    with Scope() as scope:
        norm = DualNorm(scope, modes.problem, block, parts, values.max())
        for k, mode in enumerate(coefficients):
            chosen = _rough_elements(block, mode, diffusion) if by_cell else rows
            own[k], excess[k] = norm(mode, values[k], chosen)
    own = own / (1 - np.clip(excess, 0, _MOST_EXCESS))

    defects: dict[Part, Floats] = {}
    quadrature = np.zeros(len(modes))
    heights = abs(values) + 2 * max(-parts.floor, 0) + parts.unit
    if not by_cell or modes.report.method == "fd":
        quadrature, heights, defects = _quadrature(modes, parts)
    # Noise in the matrices disturbs a mode; its Rayleigh quotient feels the square of that.
    rounding = _ROUNDING * heights + _noise(modes, parts, diffusion) ** 2 / np.sqrt(
        heights * parts.unit
    )
    algebra = np.asarray(4 * modes.residuals**2 * heights, dtype=float)
    # The two may cancel, but only for finite differences is each known well enough to rely on it.
    if modes.report.method == "fd":
        doubt = 0.1 * np.minimum(abs(quadrature), own)
    else:
        doubt = np.minimum(abs(quadrature), own) + unseen_share(block.grid) * abs(quadrature)
    errors = SAFETY * (abs(quadrature + own) + doubt) + algebra + rounding
    wells = _wells(modes, parts, diffusion)
    return Estimate(parts, errors, own, algebra, rounding, heights, excess, defects, wells)


def source_defects(solution: Solution) -> dict[Part, Floats]:
    """For each coefficient that varies, how much each element's quadrature moves u, relatively."""
    block, u = solution._block, solution._coefficients[None]
    if not (height := largest(block.comm, abs(u))) > 0:
        # The quadrature may have missed all of f.
        u, height = np.zeros_like(u), 1.0
        u[(..., *[slice(None, None, n - 1) for n in u.shape[2:]])] = 1
    u, parts = u / height, operator_parts(solution.problem, block)
    defects, size = {}, 0.0
    for part in (*parts.of_operator, resampled(block, solution.f, "f")):
        integrate = element_integrals if part.name == "f" else element_energies
        solved, fine = (
            np.sum([integrate(block, term, u)[0] for term in terms], axis=0)
            / (height if part.name == "f" else 1)
            for terms in (part.solved, part.fine)
        )
        size += abs(fine).sum()
        if part.varies:
            defects[part] = abs(solved - fine)
    size += parts.unit * block.volumes().sum() * 1e-3
    size = total(block.comm, size)
    return {part: defect / size for part, defect in defects.items()}


def _quadrature(modes: Modes, parts: Parts) -> tuple[Floats, Floats, dict[Part, Floats]]:
    """λ_h − R, the heights and the defects."""
    block, values, defects = modes._block, modes.values, {}
    energies = []
    for part in (*parts.of_operator, parts.weight):
        fine = sum(element_energies(block, term, modes._coefficients) for term in part.fine)
        energies.append([np.sum(fine, axis=1), np.sum(np.abs(fine), axis=1)])
        if part.varies:
            solved = sum(element_energies(block, term, modes._coefficients) for term in part.solved)
            defects[part] = np.abs(solved - fine) * (
                abs(values)[:, None] if part is parts.weight else 1
            )
    signed, unsigned = total(block.comm, energies).swapaxes(0, 1)
    quotients = signed[:-1].sum(axis=0) / signed[-1]
    return values - quotients, unsigned[:-1].sum(axis=0) + parts.unit, defects


def _wells(modes: Modes, parts: Parts, diffusion: Floats) -> Floats:
    """No mode's own error tells of a well in which none of them sits."""
    block, weight = modes._block, parts.weight.solved[0]
    if parts.potential.extremes is None:
        return np.zeros(len(block))
    least, greatest = parts.potential.extremes
    axes = enumerate(block.grid.axes)
    spacing = np.max([block.widths(a) / x.degrees[block.elements[:, a]] for a, x in axes], axis=0)
    steepness = (greatest - least) * spacing**2 / (4 * diffusion)
    steepness *= (steepness > 1) & (least < modes.values.max() * averaged(weight).values.ravel())
    if steepness.any():
        masses = element_energies(block, weight, modes._coefficients).sum(axis=0)
        steepness *= masses < 1e-3 * block.volumes() / np.prod(np.ptp(block.grid.box, axis=1))
    return np.asarray(steepness)


def _noise(modes: Modes, parts: Parts, diffusion: Floats) -> Floats:
    """How far rounding in A can move each eigenvalue, if thin or stiff elements let it."""
    block = modes._block
    thinnest = min(axis.widths.min() for axis in block.grid.axes)
    lightest = smallest(block.comm, parts.weight.solved[0].values)
    if _EPSILON * largest(block.comm, diffusion) / lightest / thinnest**2 < 1e-8 * parts.unit:
        return np.zeros(len(modes))
    return 2.5 * _EPSILON * end_energies(block, modes._coefficients, diffusion)


def _rough_elements(block: Block, mode: Floats, diffusion: Floats) -> Ints:
    """The rows that hold nearly all of a mode's highest coefficients: few, if it is localised."""
    axes, rows = block.grid.axes, np.arange(len(block))
    count = math.prod(block.grid.elements)
    is_even = all(np.ptp(a.widths) < 1e-3 * a.widths[0] and np.ptp(a.degrees) == 0 for a in axes)
    if count < 200 or not is_even or min(axis.max_degree for axis in axes) < 4:
        return rows
    tails = np.zeros(len(block))
    for a in range(len(axes)):
        last = mode[(slice(None),) * (a + 1) + (slice(-3, -1),)]
        tails += np.square(last).sum(axis=tuple(range(1, mode.ndim)))
    tails *= diffusion
    return rows[tails > 0.01 * total(block.comm, tails.sum()) / count]
