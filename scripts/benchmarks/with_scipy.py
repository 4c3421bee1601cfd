"""SciPy's solve_bvp as a peer, given exact Jacobians and a mesh graded into the layer."""

import numpy as np
from scipy.integrate import solve_bvp

from problems import graded_distances, layer_points, layer_samples, layer_width


def layer(clock, epsilon, b, cells):
    # With y = (u, δu′), δ the layer's width, both components are of order one.
    width = layer_width(epsilon, b)
    system = np.array([[0, 1 / width], [(1 - b) * width / epsilon, b / epsilon]])
    with clock:
        inside = graded_distances(cells, 4)
        outside = np.geomspace(inside[-1], 1 / width, cells // 4, endpoint=False)
        x = layer_points([*inside, *outside[1:]], epsilon, b)
        solution = solve_bvp(
            lambda x, y: system @ y,
            lambda left, right: np.array([left[0] - 1, right[0]]),
            x,
            np.zeros((2, x.size)),
            fun_jac=lambda x, y: np.broadcast_to(system[..., None], (2, 2, x.size)),
            bc_jac=lambda left, right: (np.array([[1, 0], [0, 0]]), np.array([[0, 0], [1, 0]])),
            tol=0.1,  # the mesh is good enough: one pass, no refinement
        )
    return {"values": solution.sol(layer_samples(epsilon, b))[0], "unknowns": solution.y.size}
