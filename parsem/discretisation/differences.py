"""Finite differences on any 1D grid, as matrices on the elements between the nodes.

The row of a node with neighbours at the distances h₁ and h₂ is multiplied by (h₁ + h₂)/2. That
turns −u″ into the stiffness matrix of linear elements, and cu and f into the trapezium rule.
Beyond a Neumann or Robin end lies a mirrored ghost node, which the end's condition eliminates.
"""

from dataclasses import replace

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.discretisation.forms import Forms, spectrum_scales, wall_terms
from parsem.discretisation.nodal import at_nodes, lumped
from parsem.discretisation.terms import Integral, Stencil, Term
from parsem.model.operator import Operator, is_periodic
from parsem.parallel.collective import anywhere, together

SCHEMES = ("central", "backward", "forward", "upwind")


def difference_forms(operator: Operator, block: Block) -> Forms:
    """−(au′)′ + Vu with a halfway between the nodes, and a diagonal B. Collective."""
    with together(block.comm):
        a = block.sample(operator.diffusion, [np.zeros(1)], "the diffusion")
    V = at_nodes(operator, block, operator.potential, "the potential")
    w = at_nodes(operator, block, operator.weight, "the weight")
    robin = wall_terms(operator, block, "h0")
    floor, unit = spectrum_scales(block, V, a, w, [term.values for term in robin])
    A: list[Term] = [Integral(("stiffness",), a), *robin]
    if anywhere(block.comm, V.any()):
        A.append(lumped(block, V))
    return Forms(A, [lumped(block, w)], floor, unit)


def first_difference(
    operator: Operator, block: Block, b: Floats, scheme: str
) -> tuple[Stencil, Floats]:
    """bu′, from b[element, end]; and by [element, end] the factor that it brings to h0 and g0.

    Every scheme is a weighted mean of the slopes on the two sides of a node. Towards a ghost node
    the slope is 2u′ less the one inside, with u′ from the end's condition.
    """
    widths, outward = block.grid.axes[0].widths, np.array([-1.0, 1.0])
    is_ring, index = is_periodic(operator, 0), block.elements[:, 0]
    h = block.widths(0)[:, None]
    other = widths.take(block.elements + np.array([-1, 1]), mode="wrap" if is_ring else "clip")
    if scheme == "central":
        share = other / (h + other)
    else:
        # An element is behind its right end, and ahead of its left.
        looks_back = b > 0 if scheme == "upwind" else np.full(b.shape, scheme == "backward")
        share = (looks_back == (outward > 0)).astype(float)
    weights = b * share * (h + other) / (2 * h)
    if not is_ring:
        faces_ghost = np.stack([index == 0, index == len(widths) - 1], axis=1)
        weights[faces_ghost] -= b[faces_ghost] / 2
    stencil = Stencil(weights[:, :, None] * outward, np.ones((2, 2), dtype=bool))
    return stencil, 1 - outward * b * h * (1 - share)


def with_ghosts(terms: list[Integral], factors: Floats) -> list[Integral]:
    """The terms of h0 or g0 with the factors of `first_difference`."""
    return [
        replace(term, values=term.values * factors[term.wall.rows, term.wall.side, None])
        for term in terms
        if term.wall is not None
    ]
