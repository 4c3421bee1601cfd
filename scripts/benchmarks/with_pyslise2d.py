"""pyslise's solver for two dimensions as a peer, told of both symmetries of the potential."""

from pyslise2d import Pyslise2DHalf

from problems import IXARU_BOX


def ixaru(clock, count, tolerance, basis):
    with clock:
        problem = Pyslise2DHalf(
            lambda x, y: (1 + x * x) * (1 + y * y),
            *IXARU_BOX,
            IXARU_BOX[1],
            x_symmetric=True,
            tolerance=tolerance,
            N=basis,
        )
        found = problem.eigenvaluesByIndex(0, count)
    return {"values": [value for _, value, copies in found for _ in range(copies)][:count]}
