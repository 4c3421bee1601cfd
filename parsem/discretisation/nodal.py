"""Rules that take coefficients at the ends of 1D elements: the trapezium's and Simpson's."""

import numpy as np

from parsem.arrays import Floats
from parsem.discretisation.blocks import Block
from parsem.discretisation.terms import Stencil
from parsem.discretisation.walls import walls
from parsem.model.boundary import Dirichlet
from parsem.model.coefficients import Coefficient, at_points
from parsem.model.operator import Operator
from parsem.parallel.collective import together

ENDS = np.array([-1.0, 1.0])
ENDS_AND_MIDDLE = np.array([-1.0, 0.0, 1.0])


def at_nodes(
    operator: Operator, block: Block, coefficient: Coefficient, name: str, points: Floats = ENDS
) -> Floats:
    """values[element, point], from the left end to the right. Collective.

    No equation stands on a Dirichlet wall, where a coefficient may be singular; the element's
    middle is taken instead.
    """
    shape = (len(block), len(points))
    if not callable(coefficient):
        return np.broadcast_to(block.sample(coefficient, [points], name), shape)
    (x,) = block.coordinates([points])
    for wall in walls(operator, block):
        if isinstance(wall.condition, Dirichlet):
            x[wall.rows, -wall.side] = (x[wall.rows, 0] + x[wall.rows, -1]) / 2
    with together(block.comm):
        return at_points(coefficient, [x], f"{name}, which this method takes at the nodes,")


def trapezium_loads(block: Block, f: Floats) -> Floats:
    """∫ f·φ for the hats, from f[element, end]."""
    return block.widths(0)[:, None] / 2 * f


def lumped(block: Block, c: Floats) -> Stencil:
    """∫ c·u·v by the trapezium rule, from c[element, end]: a diagonal matrix."""
    diagonal = np.eye(2, dtype=bool)
    return Stencil(trapezium_loads(block, c)[:, :, None] * diagonal, diagonal)


def simpson_loads(block: Block, f: Floats) -> Floats:
    """∫ f·φ for the Hermite cubics, from f[element, (left, middle, right)]."""
    h, (left, middle, right) = block.widths(0), f.T
    slope = h * h * middle / 12
    return np.stack([h * (left + 2 * middle) / 6, slope, h * (2 * middle + right) / 6, -slope], 1)
