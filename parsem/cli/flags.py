"""Every flag of parsem's own, in the groups that commands take. Imports neither NumPy nor MPI."""

from dataclasses import dataclass

AXES = ("x", "y", "z")
SIDES = (*AXES, *(axis + end for axis in AXES for end in ("min", "max")), "cut")


@dataclass(frozen=True)
class Flag:
    """One flag, and its line in the help.

    Attributes:
        value: what follows it: "" for a switch, and in [brackets] if it may be left out.
        meaning: without one, the flag has no line of its own.
        suffixes: it may also be spelt `name_suffix`.
    """

    name: str
    value: str = ""
    meaning: str = ""
    suffixes: tuple[str, ...] = ()

    @property
    def spellings(self) -> tuple[str, ...]:
        """Its name, with and without each suffix."""
        return (self.name, *(f"{self.name}_{suffix}" for suffix in self.suffixes))


@dataclass(frozen=True)
class Group:
    """Flags that belong together. In the help, `remark` follows them."""

    title: str
    flags: tuple[Flag, ...]
    remark: str = ""


def coefficient(name: str, value: str, meaning: str) -> tuple[Flag, ...]:
    """A coefficient's flag, and the two that say how to read its file."""
    return (
        Flag(name, value, meaning),
        Flag(f"{name}_range", "BLACK,WHITE"),
        Flag(f"{name}_samples", "[ends|centres]"),
    )


GRID = Group(
    "Grid",
    (
        Flag("box", "0,1", "one interval for all axes, or one for each [0,1]"),
        Flag("cells", "N", "cells along all axes, or each: 7,5 [20; 3D: 8; or a file's shape]"),
        Flag("degree", "N", "polynomial degree on all axes, or each: 8,6 [8; 3D: 6]"),
        Flag("nodes_x", "0,0.1,1", "cell boundaries along x (or _y, _z): a list or a file"),
        Flag("degree_x", "2,4,8", "the degree of each element along x (or _y, _z)"),
        *(Flag(f"{name}_{axis}", "LIST") for name in ("nodes", "degree") for axis in AXES[1:]),
        Flag("split", "K", "cut each cell into K elements per axis [1]"),
    ),
)
POTENTIAL = Group(
    "Coefficients",
    (
        *coefficient("potential", "V", "the potential [0]"),
        *coefficient("diffusion", "A", "a > 0 [1]"),
        Flag("domain", "D", "keep the cells at whose centre a formula or file is non-zero"),
        Flag("seed", "N", "seed of the random fields [0]"),
    ),
    "A coefficient is a number, a formula in x y z r, a file of cell values [x, y, z],\n"
    "uniform:LOW,HIGH, normal:MEAN,SD or bernoulli:P,HIGH. -potential_samples reads the file as\n"
    "a smooth function, -potential_range BLACK,WHITE scales an image; likewise for the others.",
)
WEIGHT = Group("Coefficients", coefficient("weight", "W", "w > 0 [1]"))
LOAD = Group("Coefficients", coefficient("f", "F", "the right-hand side [1]"))
WALLS = Group(
    "Walls",
    (
        Flag("bc", "KIND", "dirichlet, neumann, robin or periodic [dirichlet]", SIDES),
        Flag("h0", "H", "Robin walls have a·∂u/∂n + h0·u = g0 [1]", SIDES),
        Flag("g0", "G", "u or a·∂u/∂n on Dirichlet or Neumann walls; 0 for modes [0]", SIDES),
    ),
    "A suffix names one axis (-bc_x), one side (-h0_ymax), or the walls of a -domain (-bc_cut).",
)
SPECTRUM = Group(
    "Eigenvalues",
    (
        Flag("eps_nev", "K", "the K lowest [10]"),
        Flag("eps_target", "T", "the K nearest T instead"),
        Flag("eps_interval", "A,B", "all in [A, B] instead"),
        Flag("no_verify", "", "skip the count which confirms that none is missing"),
        Flag("no_estimate", "", "skip the estimates of their errors"),
    ),
)
COUNT = Group(
    "Eigenvalues", (Flag("count_below", "E1,E2", "only count those below each energy; no modes"),)
)
SOLVING = Group(
    "Solving",
    (
        Flag("tol", "T", "refine until the estimated relative error is below T"),
        Flag("method", "M", "spectral (or hp); in 1D also p1, hermite, fd [spectral]"),
        Flag("solver", "S", "direct, iterative, or auto to choose by size and memory [auto]"),
        Flag("without", "mumps,hypre", "leave these external packages of PETSc unused"),
    ),
)
DRY_RUN = Group(
    "Solving", (Flag("dry_run", "[RANKS]", "estimate unknowns and memory on RANKS ranks; stop"),)
)
PROBES = Group(
    "Output",
    (
        Flag("probe", "X,Y", "print the values at a point; may be repeated"),
        Flag("exact", "FORMULA", "report the error against this function, or these eigenvalues"),
    ),
)
FILES = Group(
    "Output",
    (
        Flag("json", "FILE", "the report as JSON; - sends it, alone, to standard output"),
        Flag("plot", "FILE", "a picture: .png, .pdf or .svg; may be repeated"),
        Flag("output", "FILE", "save the result: .h5, .vtu, .npz or .csv; may be repeated"),
    ),
)
DETAIL = Group(
    "Output",
    (
        Flag("output_samples", "N", "points along each axis in .npz or .csv"),
        Flag("plot_box", "A,B", "draw only this part of the box"),
    ),
)
MODE_DETAIL = Group(
    "Output",
    (
        Flag("measures", "", "each mode's centre, IPR, localisation length and boundary share"),
        Flag("plot_modes", "1,2,5", "draw only these rows of the table"),
        Flag("plot_kind", "KIND", "modes or spectrum [modes]"),
    ),
)
GENERAL = Group(
    "General",
    (
        Flag("set", "k=5", "a constant for formulas; may be repeated"),
        Flag("options_file", "FILE", "read more flags, parsem's and PETSc's, from a file"),
        Flag("version", "", "the versions of parsem, PETSc, SLEPc and MPI, and the solvers found"),
        Flag("help"),
    ),
    "Any number may be a formula (pi/2). Other flags go to PETSc and SLEPc: -eps_monitor,\n"
    "-ksp_view, -st_pc_type lu, -log_view. Exit status: 0 solved, 1 solver failed, 2 bad input.",
)
