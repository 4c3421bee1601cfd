"""The command line as a real process: launchers, streams, signals and exit statuses."""

import json
import logging
import os
import pty
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import launch
from command_line import report
from parsem.cli import progress

# An iteration that never leaves PETSc's C, and says when it is about to begin.
ENDLESS = (
    *("source2d", "-cells", "4", "-ksp_type", "richardson", "-pc_type", "none", "-ksp_view_pre"),
    *("-ksp_richardson_scale", "1e-14", "-ksp_max_it", "2000000000"),
)
PARSEM = (sys.executable, "-m", "parsem")


def messages(stderr):
    """parsem's own lines, without the launcher's and without progress."""
    return [s for s in stderr.splitlines() if s.startswith("parsem:") and "parsem: [" not in s]


def test_json_is_alone_on_standard_output(cli):
    flags = "-box 0,pi -cells 3 -degree 10 -eps_nev 3 -json - -eps_monitor -log_view -options_left"
    done = cli("eig2d", *flags.split(), ranks=2)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert_allclose(answer["eigenvalues"], [2, 5, 5], rtol=1e-10)
    assert (answer["ranks"], messages(done.stderr)) == (2, [])
    assert "EPSSolve" in done.stderr


def test_the_main_job_gives_the_same_on_one_rank_and_two(cli):
    flags = "-potential uniform:0,8000 -eps_nev 20 -degree 4 -probe 0.3,0.4"
    done = cli("eig2d", *flags.split(), "-json", "-", ranks=2)
    assert done.returncode == 0, done.stderr
    parallel, serial = json.loads(done.stdout), report(f"eig2d {flags}")
    assert_allclose(parallel["eigenvalues"], serial["eigenvalues"], rtol=1e-11)
    assert_allclose(parallel["probes"], serial["probes"], atol=1e-6)


def test_a_refusal_under_the_launcher(cli):
    done = cli("eig2d", "-potental", "1", ranks=2)
    assert (done.returncode, done.stdout, len(messages(done.stderr))) == (2, "", 1)


def test_ranks_that_read_different_flags_are_refused(tmp_path):
    launcher, *one_rank = launch.mpiexec(1)
    words = []
    for cells in ("3", "4"):
        (tmp_path / cells).write_text(f"-cells {cells}")
        words += [":", *one_rank, *PARSEM, "eig1d", "-options_file", tmp_path / cells]
    done = launch.run([launcher, *words[1:]])
    assert (done.returncode, done.stdout) == (2, "")
    assert ["different flags" in line for line in messages(done.stderr)] == [True]


def test_another_launcher_is_refused(cli):
    done = cli("eig1d", env={"PMI_SIZE": "2"})
    assert (done.returncode, done.stdout) == (2, "")
    assert "launcher" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_leaves_the_table_once_and_status_1(cli):
    done = cli("eig1d", "-box", "0,pi", "-json", "/dev/full", ranks=2)
    assert (done.returncode, done.stdout.count(" 9.00000000")) == (1, 1)
    assert ["No space left" in line for line in messages(done.stderr)] == [True]


def test_ascii_terminal_and_lean_imports():
    command = [sys.executable, "-X", "importtime", "-m", "parsem", "eig2d", "-cells", "4"]
    done = launch.run(
        [*command, "-potential", "uniform:0,80", "-zzz"], env={"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0
    assert done.stdout.isascii()
    assert (done.stdout + done.stderr).count("zzz") == 1
    assert "\\" not in done.stdout
    assert "-div(a grad u) + Vu = lambda w u" in done.stdout
    imported = {line.split()[-1].partition(".")[0] for line in done.stderr.splitlines()}
    assert not imported & {"scipy", "matplotlib", "h5py", "PIL"}


def test_help_needs_neither_numpy_nor_mpi():
    done = launch.run([sys.executable, "-X", "importtime", "-m", "parsem", "eig2d", "--help"])
    assert (done.returncode, "-eps_nev" in done.stdout) == (0, True)
    assert "numpy" not in done.stderr
    assert "mpi4py" not in done.stderr


def test_a_reader_who_leaves_costs_no_file(tmp_path):
    with launch.started([*PARSEM, "eig1d", "-json", "a.json"], cwd=tmp_path) as process:
        process.stdout.close()
        assert process.wait(timeout=120) == 0
        assert [s for s in process.stderr if not s.startswith("parsem: [")] == []
    assert len(json.loads((tmp_path / "a.json").read_text())["eigenvalues"]) == 10


def test_progress_on_a_terminal_is_erased():
    screen, terminal = pty.openpty()
    environment = launch.environment({"TERM": "xterm"})
    with os.fdopen(screen, "rb", buffering=0) as seen, os.fdopen(terminal) as stderr:
        command = [*PARSEM, "source1d"]
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=stderr, env=environment, timeout=120, check=True
        )
        shown = b""
        while select.select([seen], [], [], 0.2)[0]:
            shown += seen.read(4096)
    assert b"] assembly" in shown
    assert shown.endswith(b"\r\x1b[K")
    assert b"\r" not in done.stdout


def test_progress_in_a_log_is_plain_and_occasional(monkeypatch, capsys):
    clock = iter(range(3601))
    with monkeypatch.context() as patch:
        patch.setattr(progress.time, "monotonic", lambda: next(clock))
        display = progress.Display(terminal=False)
        for _ in range(3600):
            display.emit(logging.makeLogRecord({"msg": "solve"}))
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "parsem: [0:10] solve"
    assert 20 < len(lines) < 60


@pytest.mark.parametrize(
    ("ranks", "number", "word"),
    [
        (1, signal.SIGTERM, "SIGTERM"),
        (2, signal.SIGINT, ""),
        (2, signal.SIGTERM, ""),
    ],
)
def test_a_signal_ends_all_ranks_inside_petsc(ranks, number, word):
    launcher = launch.mpiexec(ranks) if ranks > 1 else []
    with launch.started([*launcher, *PARSEM, *ENDLESS]) as process:
        assert select.select([process.stdout], [], [], 120)[0]
        assert "KSP Object" in process.stdout.readline()
        family = launch.descendants(process.pid)
        process.send_signal(number)
        _, stderr = process.communicate(timeout=60)
    assert process.returncode != 0
    said = [word in line for line in messages(stderr)]
    assert said == [True] or (launcher and not said)  # Open MPI's SIGKILL can overtake the message
    assert "PETSC ERROR" not in stderr
    assert "Traceback" not in stderr
    patience = time.monotonic() + 30  # a launcher need not wait for those that it has killed
    while any(map(is_running, family)):
        assert time.monotonic() < patience
        time.sleep(0.05)


def test_an_interrupted_ensemble_says_how_to_resume(tmp_path):
    flags = ["-dim", "1", "-potential", "uniform:0,80", "-samples", "1e5", "-output", "runs.csv"]
    with launch.started([*PARSEM, "ensemble", *flags], cwd=tmp_path) as process:
        assert select.select([process.stderr], [], [], 120)[0]
        process.send_signal(signal.SIGINT)
        _, stderr = process.communicate(timeout=60)
    assert messages(stderr)[-1] == "parsem: interrupted; the same command resumes from runs.csv"


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False
