"""Start programs, serially or under mpiexec, so that a hang fails a test and leaves nothing."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# What MPI_Init in the test process exports, and a child would take for its own identity.
MPI_IDENTITY = (
    "PMI_",
    "PMIX_",
    "ORTE_",
    "OMPI_APP_CTX_",
    "OMPI_ARGV",
    "OMPI_COMMAND",
    "OMPI_COMM_WORLD_",
    "OMPI_MCA_ess",
    "OMPI_MCA_orte_",
    "OMPI_MCA_pmix",
)

# Tests run on one machine: more ranks than cores, perhaps as root, perhaps beside other work.
OPEN_MPI_DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def environment(changes=None):
    """The variables for a child process; a value of None in `changes` removes one."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name.startswith("PMIX_MCA_") or not name.startswith(MPI_IDENTITY)
    }
    path = os.pathsep.join(filter(None, [str(ROOT), inherited.get("PYTHONPATH")]))
    merged = OPEN_MPI_DEFAULTS | inherited | {"PYTHONPATH": path} | (changes or {})
    return {name: str(value) for name, value in merged.items() if value is not None}


def mpiexec(ranks):
    """The launcher's words. One beside the interpreter belongs to its MPI, so it comes first."""
    beside = Path(sys.executable).with_name("mpiexec")
    return [str(beside) if beside.exists() else "mpiexec", "-n", str(ranks)]


@contextlib.contextmanager
def started(command, *, env=None, cwd=None):
    """A running command with piped output; on leaving, whatever is left of it is killed."""
    with subprocess.Popen(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env=environment(env),
        cwd=cwd,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill(process)


def kill(process):
    """SIGKILL a started command and its descendants: launchers put ranks in groups of their own."""
    for pid in [process.pid, *descendants(process.pid)]:
        for send in (os.killpg, os.kill):
            with contextlib.suppress(ProcessLookupError):
                send(pid, signal.SIGKILL)


def descendants(pid):
    """The process numbers of a process's children, their children, and so on."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            parents[int(stat.parent.name)] = int(stat.read_bytes().rpartition(b")")[2].split()[1])
    found = [pid]
    for ancestor in found:
        found += [child for child, parent in parents.items() if parent == ancestor]
    return found[1:]


def run(command, *, timeout=120, env=None, cwd=None):
    """Run a command to its end, and return a CompletedProcess that holds its output as text."""
    with started(command, env=env, cwd=cwd) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            kill(process)
            stdout, stderr = process.communicate(timeout=10)
            pytest.fail(f"{process.args} still ran after {timeout} s\n{stdout}\n{stderr}")
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def mpi(ranks, *argv, **settings):
    """Run `mpiexec -n RANKS python ARGV...`; the settings are those of `run`."""
    return run([*mpiexec(ranks), sys.executable, *argv], **settings)


def mpi_json(ranks, source, *argv, **settings):
    """Run Python source text on some ranks, and return the JSON that one of them prints."""
    # Under mpi4py's runner an exception on one rank ends them all, rather than hanging the rest.
    done = mpi(ranks, "-m", "mpi4py", "-c", textwrap.dedent(source), *argv, **settings)
    assert done.returncode == 0, f"exit status {done.returncode}\n{done.stdout}\n{done.stderr}"
    return json.loads(done.stdout.partition("WARNING! There are options you set")[0])


def cli(name, *flags, ranks=1, **settings):
    """Run scripts/NAME.py. One rank runs without a launcher, as a user would run it."""
    script = ROOT / "scripts" / f"{name}.py"
    if ranks == 1:
        return run([sys.executable, script, *flags], **settings)
    return mpi(ranks, script, *flags, **settings)
