"""The entry point: read the flags, start MPI and PETSc, run a command, and give its exit status."""

import gc
import importlib
import os
import sys
import time
from collections.abc import Sequence

from parsem.cli import console, parsing, signals
from parsem.errors import InputError, SolverError
from parsem.parallel import startup, threads

_PRINTING = ("monitor", "view", "converged_reason", "info")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `parsem ARGV...` as the owner of this process, and return the exit status."""
    threads.start_single_threaded()
    signals.take_over()
    gc.disable()  # imports make no garbage, and searching them for it takes time
    try:
        return run(sys.argv[1:] if argv is None else argv, owns_process=True)
    finally:
        gc.freeze()  # nor is a search at the exit of any use


def run(words: Sequence[str], *, owns_process: bool = False) -> int:
    """Run a command line: 0 solved, 1 the solver failed, 2 bad input. Collective."""
    try:
        with console.warnings_as_lines():
            _run(words, owns_process)
    except Exception as error:
        console.tell(f"error: {_message(error)}")
        _let_first_rank_speak()
        return 2 if isinstance(error, InputError) else 1
    return 0


def _run(words: Sequence[str], owns_process: bool) -> None:
    refusal, options = None, {}
    try:
        command, rest = parsing.split_command(words)
        # -help works beside flags that are wrong; -h may also be minus a constant.
        line = parsing.parse(
            command, ["-h"] if not words or {"-help", "--help"} & {*rest} else rest
        )
        if "help" in line.own:
            from parsem.cli.help import help_text

            return console.out(help_text(command))
        module_name = _module_for(line)
        if not command.name and "version" not in line.own:
            raise InputError("the command must come first, as in: parsem eig2d; see parsem -help")
        from parsem.cli.arguments import Arguments

        arguments = Arguments(**vars(line))
        options = arguments.petsc_options()
        if owns_process and arguments.json_to_stdout:
            console.reserve_stdout()
    except InputError as error:
        refusal = error  # MPI starts all the same: another rank may have found the options file

    # We report unused flags ourselves; some builds of PETSc would too, on standard output.
    quiet = {} if "options_left" in os.environ.get("PETSC_OPTIONS", "") else {"options_left": "0"}
    pairs = [(f"-{name}", value) for name, value in {**quiet, **options}.items()]
    startup.start(["parsem", *(word for pair in pairs for word in pair if word)])
    from parsem.cli import progress
    from parsem.parallel.collective import together
    from parsem.parallel.failure import no_rank_left_waiting
    from parsem.parallel.options import inserted
    from parsem.parallel.petsc import MPI

    world = MPI.COMM_WORLD
    console.set_rank(world.rank)
    if owns_process:
        signals.take_over()
    flags = None if refusal else arguments.words
    first_flags = world.bcast(flags)
    with together(world):
        if refusal:
            raise refusal
        if flags != first_flags:
            raise InputError(
                f"ranks 0 and {world.rank} have different flags; "
                "give -options_file a plain file, not a pipe, that is the same on all machines"
            )
    # The options are in the database already, unless something started PETSc before us.
    petsc_prints = any(word in name for name in options for word in _PRINTING)
    with no_rank_left_waiting(world), inserted(options), progress.shown(plainly=petsc_prints):
        if "version" in arguments:
            from parsem.output.versions import version_text

            return console.out(version_text())
        module = importlib.import_module(f"parsem.cli.{module_name}")
        if owns_process:
            gc.freeze()
            gc.enable()
        module.run(arguments)
    return None


def _module_for(line: parsing.CommandLine) -> str:
    """The command's own, or that of convergence studies, which also compares a list of methods."""
    compares = "convergence" in line.command.flags and "," in line.own.get("method", [""])[-1]
    is_study = compares or "convergence" in line.own or "levels" in line.own
    return "convergence" if is_study else line.command.module


def _message(error: Exception) -> str:
    if isinstance(error, InputError | SolverError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer unknowns or more machines"
    if isinstance(error, ModuleNotFoundError) and not (error.name or "parsem").startswith("parsem"):
        package = str(error.name).partition(".")[0]
        return f"the package {package} is missing; install it with: pip install {package}"
    import traceback

    if sys.flags.dev_mode:
        traceback.print_exception(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"unexpected {type(error).__name__} at {place.filename}:{place.lineno}: {error}; "
        "PYTHONDEVMODE=1 shows the traceback"
    )


def _let_first_rank_speak() -> None:
    """A launcher kills the other ranks when one fails. With MPI, finalising makes them wait."""
    MPI = sys.modules.get("mpi4py.MPI")
    if console.rank() > 0 and (MPI is None or MPI.COMM_WORLD.size == 1):
        time.sleep(1)
