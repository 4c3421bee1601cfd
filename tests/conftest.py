"""What all tests share: fixtures that start real processes, and repeatable random examples."""

import sys

import hypothesis
import pytest

import launch
import on_ranks

hypothesis.settings.register_profile("parsem", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("parsem")


def pytest_configure(config):
    config.pluginmanager.register(on_ranks)
    # PETSc reads sys.argv when it starts, and would take pytest's flags for its own.
    del sys.argv[1:]


@pytest.fixture(scope="session")
def mpi():
    """mpi(ranks, *argv, timeout=120, env=None, cwd=None) runs Python under mpiexec."""
    return launch.mpi


@pytest.fixture(scope="session")
def mpi_json():
    """mpi_json(ranks, source, *argv, ...) runs source text, and returns the JSON it prints."""
    return launch.mpi_json


@pytest.fixture(scope="session")
def cli():
    """cli(name, *flags, ranks=1, ...) runs scripts/NAME.py."""
    return launch.cli
