"""How an answer was reached."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Report:
    """The record of one computation; the same on all ranks.

    Attributes:
        method: "spectral", "p1", "hermite" or "fd".
        seconds: wall-clock time by phase, and their sum as "total".
        solver: plain values only. "summary" is a line for people, and "reason" says why this
            solver was chosen; "options" holds the PETSc options that the user gave.
        notes: remarks that belong with the answer.
    """

    unknowns: int
    ranks: int
    method: str
    seconds: Mapping[str, float]
    solver: Mapping[str, Any]
    notes: tuple[str, ...] = ()
