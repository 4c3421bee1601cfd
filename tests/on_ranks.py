"""A pytest plugin: `@pytest.mark.ranks(1, 2, 3)` runs a test on each of these numbers of ranks.

One rank is the test process itself. For each other number, one mpiexec starts pytest again on all
the chosen tests, and every rank writes down how each of them went.
"""

import json
import os
import sys
from pathlib import Path

import pytest

import launch

_FOLDER = "PARSEM_TEST_OUTCOMES"  # set in the processes that mpiexec starts
_SECONDS_TO_START, _SECONDS_PER_TEST = 120, 10
_LAUNCHES = pytest.StashKey[dict]()


def pytest_configure(config):
    config.addinivalue_line("markers", "ranks(*counts): run on each of these numbers of MPI ranks")
    config.stash[_LAUNCHES] = {}


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("ranks"):
        if "ranks" not in metafunc.fixturenames:
            metafunc.fixturenames.append("ranks")
        metafunc.parametrize("ranks", marker.args, ids="n{}".format)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    ranks = _ranks(pyfuncitem)
    if ranks == 1 or _FOLDER in os.environ:
        return None
    launches = pyfuncitem.config.stash[_LAUNCHES]
    if ranks not in launches:
        launches[ranks] = [{}], "the launch for this number of ranks failed in an earlier test"
        launches[ranks] = _launch(pyfuncitem.session, ranks)
    outcomes, output = launches[ranks]
    unfinished = ("failed", f"the ranks stopped before the end of this test\n{output}")
    results = [of_rank.get(pyfuncitem.nodeid, unfinished) for of_rank in outcomes]
    for rank, (outcome, text) in enumerate(results):
        if outcome == "failed":
            pytest.fail(f"on rank {rank} of {ranks}:\n{text}", pytrace=False)
    if results[0][0] == "skipped":
        pytest.skip(results[0][1])
    return True


def pytest_runtest_logreport(report):
    if _FOLDER in os.environ and (report.when == "call" or not report.passed):
        from mpi4py import MPI

        with Path(os.environ[_FOLDER], str(MPI.COMM_WORLD.rank)).open("a") as file:
            print(json.dumps([report.nodeid, [report.outcome, report.longreprtext]]), file=file)


def _ranks(item):
    return item.callspec.params["ranks"] if item.get_closest_marker("ranks") else 1


def _launch(session, ranks):
    """Each rank's outcomes by test, and what the launch printed."""
    tests = [item.nodeid for item in session.items if _ranks(item) == ranks]
    folder = session.config._tmp_path_factory.mktemp(f"ranks{ranks}-")
    flags = ["-q", "-s", "--tb=short", "--no-summary", "-p", "no:cacheprovider"]
    done = launch.run(
        [*launch.mpiexec(ranks), sys.executable, "-m", "pytest", *flags, *tests],
        timeout=_SECONDS_TO_START + _SECONDS_PER_TEST * len(tests),
        env={_FOLDER: folder, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": 1, "PYTEST_ADDOPTS": None},
        cwd=session.config.rootpath,
    )
    files = [folder / str(rank) for rank in range(ranks)]
    lines = [file.read_text().splitlines() if file.exists() else [] for file in files]
    return [dict(map(json.loads, some)) for some in lines], done.stdout + done.stderr
