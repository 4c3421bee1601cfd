"""The flags of the commands landscape and ensemble."""

from parsem.cli.flags import Flag, Group

DIMENSION = Flag("dim", "D", "1, 2 or 3 [2]")
_CHECKS = (
    Flag("no_verify", "", "skip the count which confirms that no eigenvalue is missing"),
    Flag("no_estimate", "", "skip the estimates of the eigenvalues' errors"),
)
LANDSCAPE = Group(
    "Study",
    (
        DIMENSION,
        Flag("eps_nev", "K", "also compute the K lowest modes, and pair each with its well"),
        Flag("shift", "S", "use V + S·w for the landscape; auto: just enough to make it ≥ 0 [0]"),
        Flag("regions", "FILE", "save W and the wells' watershed regions, as pixels, in .npz"),
        *_CHECKS,
    ),
    "-probe, -exact and -output concern the landscape u.",
)
ENSEMBLE = Group(
    "Study",
    (
        DIMENSION,
        Flag("samples", "N", "random potentials to solve, with consecutive seeds from -seed [100]"),
        Flag("eps_nev", "K", "the K lowest modes of each [10]"),
        Flag("ranks_per_sample", "R", "ranks that share a sample [1, or as many as it needs]"),
        *_CHECKS,
    ),
    "A list, as in -set h=0,10,100, repeats the samples for each value of that constant.",
)
ENSEMBLE_FILES = Group(
    "Output",
    (
        Flag("output", "FILE", "a .csv with a row per sample; the same command resumes it"),
        Flag("json", "FILE", "the summary as JSON; - sends it, alone, to standard output"),
        Flag("plot", "FILE", "a picture of the summary: .png, .pdf or .svg"),
    ),
)
