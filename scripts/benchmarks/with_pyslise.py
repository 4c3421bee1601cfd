"""pyslise as a peer in one dimension, told of the potential's symmetry."""

import math

from pyslise import PysliseHalf


def mathieu(clock, count):
    with clock:
        # x is measured from the middle of (0, π). The loose tolerance already gives 1e-12.
        problem = PysliseHalf(lambda x: -2 * math.cos(2 * x), math.pi / 2, tolerance=1e-6)
        found = problem.eigenvaluesByIndex(0, count, (0, 1))
    return {"values": [value for _, value in found]}
