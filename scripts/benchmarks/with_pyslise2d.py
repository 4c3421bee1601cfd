"""pyslise's solver for two dimensions as a peer, told of the potential's symmetry in y.

With `x_symmetric=True` as well, version 0.0.1 returns wrong values for the states even in x.
"""

from pyslise2d import Pyslise2DHalf

from problems import IXARU_BOX


def ixaru(clock, count, sectors, basis):
    with clock:
        problem = Pyslise2DHalf(
            lambda x, y: (1 + x * x) * (1 + y * y),
            *IXARU_BOX,
            IXARU_BOX[1],
            # Many equal sectors of one step reach an error sooner than its own choice of them.
            x_tolerance=1e-9,
            y_count=sectors,
            steps_per_sector=1,
            N=basis,
        )
        found = problem.eigenvaluesByIndex(0, count)
    return {"values": [value for _, value, copies in found for _ in range(copies)][:count]}
