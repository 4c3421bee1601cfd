"""Set ratios beside their targets, and print the results as Markdown."""

import math
from dataclasses import dataclass

from measure import Result


@dataclass(frozen=True)
class Target:
    """A figure that should be at least `least`, or at most `most`."""

    name: str
    measured: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def is_met(self):
        return self.least <= self.measured <= self.most

    def row(self):
        goal = f"≥ {self.least:g}" if math.isfinite(self.least) else f"≤ {self.most:g}"
        verdict = "met" if self.is_met else "**missed**"
        if math.isnan(self.measured):
            verdict = "not measured"
        return self.name, _number(self.measured, ".3g"), goal, verdict


def fastest_peer(results):
    """A peer counts even if its answer is less accurate than was asked."""
    timed = [result for result in results if result.is_peer and result.runs]
    return min(timed, key=lambda result: result.seconds, default=Result("no peer"))


def ratio(ours, figure):
    """A wrong answer has no ratio."""
    return figure if ours.sound else math.nan


def speed_up(name, ours, results, least):
    peer = fastest_peer(results)
    return Target(
        f"{name}: speed-up over {peer.label}", ratio(ours, peer.seconds / ours.seconds), least
    )


def memory_share(name, ours, results, most):
    peer = fastest_peer(results)
    return Target(
        f"{name}: memory over that of {peer.label}", ratio(ours, ours.mib / peer.mib), most=most
    )


def growth(name, small, large, figure, most):
    """How a figure per unknown changes from a small problem to a large one."""
    before, after = (getattr(result, figure) / result.unknowns for result in (small, large))
    return Target(name, ratio(large, after / before), most=most)


def _number(value, style):
    return "–" if math.isnan(value) else format(value, style)


def _table(header, alignment, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, alignment.split(), *rows]) + "\n"


def results_table(results):
    rows = [
        (
            result.label + (f" ({result.remark})" if result.remark else ""),
            _number(result.unknowns, ",.0f"),
            _number(result.seconds, ".3g"),
            _number(result.mib, ",.0f"),
            _number(result.error, ".0e"),
            str(len(result.runs)),
        )
        for result in results
    ]
    header = "Program", "Unknowns", "Seconds", "MiB", "Error", "Runs"
    return _table(header, "--- --: --: --: --: --:", rows)


def targets_table(targets):
    header = "Figure", "Measured", "Target", "Verdict"
    return _table(header, "--- --: --: ---", [target.row() for target in targets])
