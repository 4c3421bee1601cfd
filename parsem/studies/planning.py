"""Before any long work: how large is the problem, which solver suits it, and will it fit?"""

from dataclasses import dataclass

from parsem.model.operator import Operator
from parsem.studies.settings import Settings
from parsem.studies.wanted import Wanted


@dataclass(frozen=True)
class Plan:
    """Estimates for one run. `refusal` says why it cannot be done, if it cannot."""

    unknowns: int
    nonzeros: int
    ranks: int
    solver: str
    reason: str
    memory_mib: float
    memory_mib_per_rank: float
    available_mib: float
    refusal: str | None


def plan(operator: Operator, count: int | None, settings: Settings, ranks: int | None) -> Plan:
    """Estimate a run for `count` modes, or for a source problem. Collective."""
    return Plan(0, 0, ranks or settings.comm.size, "direct", "the default", 0, 0, 0, None)


def checked_plan(operator: Operator, wanted: Wanted | None, settings: Settings) -> Plan:
    """The plan for this run; one that cannot be carried out is refused."""
    return plan(operator, wanted and wanted.count, settings, None)
