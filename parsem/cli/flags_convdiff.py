"""The flags of convdiff1d, and of convergence studies."""

from parsem.cli.flags import Flag, Group, coefficient

CONVECTION = Group(
    "Coefficients",
    (
        *coefficient("epsilon", "E", "ε, of one sign [1]"),
        *coefficient("b", "B", "the velocity [0]"),
        *coefficient("c", "C", "the reaction [0]"),
        Flag("seed", "N", "seed of the random fields [0]"),
    ),
    "A coefficient is a number, a formula in x, a file of cell values, or a random field such as\n"
    "uniform:LOW,HIGH. The walls' a is 1: a Robin end is ∂u/∂n + h0·u = g0, with no factor ε.",
)
LAYERS = Group(
    "Solving",
    (
        Flag("mesh", "M", "uniform; or shishkin, geometric: move nodes into the layers [uniform]"),
        Flag("scheme", "S", "u′ for -method fd: central, backward, forward, upwind [central]"),
    ),
)
QUADRATURE = Group(
    "Solving", (Flag("load", "RULE", "f for -method hermite: gauss or simpson [gauss]"),)
)
CONVERGENCE = Group(
    "Solving",
    (
        Flag("convergence", "[h|degree]", "refine, and tabulate error, order and time [h]"),
        Flag("levels", "N", "the grids of that study [6; 2D: 4; 3D: 3]"),
    ),
    "In 1D, -convergence compares a list of methods: -method fd,p1,hermite,hp.",
)
