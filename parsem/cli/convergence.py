"""The flag -convergence, on any solving command."""

from dataclasses import asdict
from typing import Any

from parsem.api.convection import ConvectionDiffusion
from parsem.api.convergence import Convergence
from parsem.api.problem import Problem
from parsem.cli import comparison, convdiff, delivery, eig, outputs, solving
from parsem.cli.arguments import Arguments
from parsem.cli.posing import pose
from parsem.errors import InputError
from parsem.output import record
from parsem.studies.convergence import REFINEMENTS, run_study

_EXCLUDED = ("tol", "dry_run", "count_below", "plot_kind", "plot_modes", "plot_box")


def run(arguments: Arguments) -> None:
    """Print the study with its finest answer, which is also what -probe and -output get."""
    for flag in _EXCLUDED:
        if flag in arguments:
            raise InputError(f"-{flag} does not go with a convergence study; omit one of the two")
    refine = arguments.choice("convergence", (*REFINEMENTS, "p")).replace("p", "degree")
    methods = [name.strip() for name in (arguments.text("method") or "spectral").lower().split(",")]
    defaults = {"method": "spectral"}
    if refine == "degree" and "degree" not in arguments:
        defaults["degree"] = "2"  # from the usual one there would be little left to gain
    problem, keywords = _posed(arguments.changed(defaults))
    wanted = outputs.requested(arguments, problem.grid)
    if isinstance(wanted.exact, list) and not (keywords["count"] or keywords["interval"]):
        keywords["count"] = len(wanted.exact)

    def error_of(result: Any) -> float:
        return float(comparison.errors_against(result, wanted.exact).get("max_error", 0))

    measure = None if wanted.exact is None else error_of
    levels = arguments.whole("levels", least=2)
    study = Convergence(*run_study(problem, refine, levels, methods, measure, keywords))
    entries = record.of_result(study.finest)
    entries |= {"refine": refine, "convergence": [asdict(one) for one in study.runs]}
    delivery.deliver(arguments, wanted, study.finest, entries, repr(study), draw=study.plot)


def _posed(arguments: Arguments) -> tuple[Any, dict[str, Any]]:
    """The command's problem, and the keywords of its `solve` or `eigenmodes`."""
    if arguments.command.module == "eig":
        return pose(arguments, Problem)[0], eig.keywords(arguments)
    if arguments.command.module == "source":
        problem, f = pose(arguments, Problem)
        return problem, solving.keywords(arguments) | {"f": f}
    convection, f = pose(arguments, ConvectionDiffusion)
    return convection, convdiff.keywords(arguments) | {"f": f}
