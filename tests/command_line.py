"""Run parsem's command line inside this process, which spares each case a start of MPI."""

import contextlib
import io
import json
import shlex
from typing import NamedTuple

import parsem.parallel.petsc  # noqa: F401 - started first, so that no run's flags stay for good
from parsem.cli import main


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str


def run(line):
    """`line` is what follows `parsem`: text as a shell would split it, or a list of words."""
    stdout, stderr = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        status = main.run(shlex.split(line) if isinstance(line, str) else line)
    # On a loaded machine a run may last long enough to report its progress.
    told = [s for s in stderr.getvalue().splitlines(keepends=True) if not s.startswith("parsem: [")]
    return Outcome(status, stdout.getvalue(), "".join(told))


def solved(line):
    """The table of a run that succeeds."""
    status, stdout, stderr = run(line)
    assert status == 0, stderr
    return stdout


def report(line):
    """The JSON of a run that succeeds, which must be strict JSON."""
    return json.loads(solved(f"{line} -json -"), parse_constant=_refuse)


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")
