"""Check a search by counting, and search again for whatever it has missed."""

import numpy as np

from parsem.solvers.inertia import count_below
from parsem.solvers.krylov import search
from parsem.solvers.pencil import Pairs, Pencil
from parsem.solvers.selection import EQUAL, MARGIN, Found, between, closest, disagreement, ties

# A count so near a localised mode always meets a small pivot. It is checked against the search.
_GROWTH = 1e11


def verified(
    pencil: Pencil, pairs: Pairs, count: int, target: float | None, shift: float, summary: str
) -> Found:
    """Count in a window just wider than the answer, and search until all in it are known."""
    centre = -np.inf if target is None else target
    first_found, pivoting = pairs.values, False
    counted: dict[float, int] = {}

    def census(margin: float) -> tuple[float, float, int, int]:
        values = pairs.values[closest(pairs.values, count, centre)]
        reach = 0 if target is None else abs(values - target).max()
        low, high = (-np.inf, values[-1]) if target is None else (target - reach, target + reach)
        ends = [_clear_of(pairs, low, -margin), _clear_of(pairs, high, margin)]
        for end in ends:
            if end not in counted:
                counted[end] = count_below(pencil, end, pivoting=pivoting, safe_growth=_GROWTH)
        return ends[0], ends[1], counted[ends[0]], max(counted[ends[1]] - counted[ends[0]], 0)

    while True:
        chosen = closest(pairs.values, count, centre)
        scale = max(abs(pairs.values[chosen] - shift).max(), pencil.forms.unit)
        blur = 10 * pairs.noise[chosen].max() + 10 * scale * pairs.residuals[chosen].max() ** 2
        if not counted:
            low, high, before, expected = census(MARGIN * scale + 10 * blur)
        inside = between(pairs, low, high)
        missing, unseen = expected - len(inside), 0
        if missing > max(count, 20) and first_found is not pairs.values:
            # A huge cluster need not be found whole, if nothing is missing short of it.
            short_low, short_high, _, short = census(-EQUAL * scale - blur)
            if short == len(between(pairs, short_low, short_high)) and target is None:
                missing, unseen = 0, missing
        if missing == 0:
            break
        if missing > 0:
            wanted = min(missing, max(count, 20), pencil.space.size - len(pairs))
            more = search(pencil, shift, wanted, interior=target is not None, known=pairs)
            if len(between(more, low, high)):
                pairs = pairs.joined(more)
                continue
        if pivoting:
            raise disagreement(expected, len(inside))
        pivoting = True
        counted.clear()

    values = pairs.values[chosen]
    slack = 10 * EQUAL * scale + blur
    had = np.sum((first_found >= values[0] - slack) & (first_found <= values[-1] + slack))
    indices = before + 1 + np.searchsorted(inside, chosen)
    left_out = ties(pencil, pairs.values, chosen) + unseen
    return Found(pairs.take(chosen), indices, True, summary, left_out, max(count - int(had), 0))


def _clear_of(pairs: Pairs, energy: float, margin: float) -> float:
    """Step from an energy by `margin`, and on until no known eigenvalue is near."""
    energy += margin
    while np.any(abs(pairs.values - energy) < abs(margin) / 2):
        energy += margin
    return float(energy)
