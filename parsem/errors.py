"""The ways in which parsem says no. Messages are one line: the cause, then the cure."""

from typing import Any


class InputError(ValueError):
    """The problem cannot be posed as given. The command line exits with status 2."""


class SolverError(RuntimeError):
    """A well-posed problem was not solved. The command line exits with status 1."""


class ParsemWarning(UserWarning):
    """There is an answer, but there is reason to doubt it."""


class ToleranceError(SolverError):
    """A tolerance could not be met. `best` is the most accurate answer that was reached."""

    def __init__(self, message: str, best: Any = None) -> None:
        super().__init__(message)
        self.best = best
