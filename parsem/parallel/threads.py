"""One BLAS thread per rank, unless the user has chosen otherwise. Imports neither NumPy nor MPI."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "GOTO_NUM_THREADS",
)


def _chosen() -> bool:
    return any(os.environ.get(variable) for variable in _VARIABLES)


def start_single_threaded() -> None:
    """For a program that owns its process: before NumPy loads, keep BLAS from starting threads."""
    if not _chosen() and "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))


def single_threaded() -> AbstractContextManager[Any]:
    """For a library: limit the threads during a solve, and give them back afterwards."""
    if _chosen():
        return nullcontext()
    limit: AbstractContextManager[Any] = _thread_pools("scipy.linalg" in sys.modules).limit(
        limits=1
    )
    return limit


@lru_cache(maxsize=1)
def _thread_pools(_with_scipy: bool) -> Any:
    """The search takes milliseconds, so repeat it only once SciPy has brought its own BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
