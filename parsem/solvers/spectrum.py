"""A part of the spectrum with nothing missed: search, count by inertia, and search again."""

from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Ints
from parsem.errors import SolverError
from parsem.solvers import dense
from parsem.solvers.inertia import count_below
from parsem.solvers.krylov import TOLERANCE, BadShift, route, search
from parsem.solvers.pencil import Pairs, Pencil, measured
from parsem.solvers.slicing import can_slice, slice_spectrum

_MARGIN = 1.1e-6  # counts keep this relative distance from known eigenvalues
_EQUAL = 1e-10  # eigenvalues that agree to this are copies of one another
_SHIFTS = 12


@dataclass(frozen=True, eq=False)
class Found:
    """The pairs that were asked for.

    Attributes:
        indices: their places in the spectrum, from 1, where known.
        complete: whether a count has confirmed that none is missing.
        left_out: how many more eigenvalues would have served as well as the last one taken.
        recovered: how many of them the first search had missed.
    """

    pairs: Pairs
    indices: Ints | None
    complete: bool
    summary: str
    left_out: int = 0
    recovered: int = 0


def lowest(pencil: Pencil, count: int, verify: bool, bounds: Floats | None = None) -> Found:
    """The lowest pairs. `bounds` are upper bounds of the first few eigenvalues, if at hand."""
    if dense.suits(pencil, count):
        return _densely(pencil, count, -np.inf)
    way = route(pencil, interior=False)
    pairs, shift = lowest_unverified(pencil, count, bounds)
    if verify and way.inner.is_factorisation:
        return _verified(pencil, pairs, count, None, shift, way.summary)
    return Found(pairs.take(np.arange(count)), None, False, way.summary)


def lowest_unverified(
    pencil: Pencil, count: int, bounds: Floats | None = None, tolerance: float = TOLERANCE
) -> tuple[Pairs, float]:
    """The pairs that a search from just below the spectrum finds, and the shift that it used."""
    way = route(pencil, interior=False)
    safe = shift = pencil.bottom
    if bounds is not None and way.st_type == "sinvert" and way.inner.is_factorisation:
        shift, top = _below(bounds, safe, 0.04), bounds[0]
    for _ in range(_SHIFTS):
        try:
            pairs = search(
                pencil, shift, count, interior=False, may_object=True, tolerance=tolerance
            )
            return pairs, shift
        except BadShift as objection:
            if objection.ritz_values is None:
                shift = max(safe, top - 4 * (top - shift))
            else:
                safe, top = shift, objection.ritz_values[0]
                shift = _below(objection.ritz_values, safe, 0.01)
    return search(pencil, safe, count, interior=False, tolerance=tolerance), safe


def nearest(pencil: Pencil, count: int, target: float, verify: bool) -> Found:
    """The pairs nearest a target, which may itself be an eigenvalue."""
    if target <= pencil.forms.floor:
        return lowest(pencil, count, verify)
    if dense.suits(pencil, count):
        return _densely(pencil, count, target)
    way = route(pencil, interior=True)
    pairs, shift = _search_near(pencil, min(count + 1, pencil.space.size), target)
    if verify and way.inner.is_factorisation:
        return _verified(pencil, pairs, count, target, shift, way.summary)
    return Found(pairs.take(_closest(pairs.values, count, target)), None, False, way.summary)


def within(pencil: Pencil, low: float, high: float) -> Found:
    """All pairs in a closed interval. An eigenvalue within rounding of an end is inside."""
    ends = np.array([max(low, pencil.bottom), high])
    scales = np.maximum(abs(ends), pencil.forms.unit)
    outer = ends + 10 * _MARGIN * scales * [-1, 1]
    before, through = (count_below(pencil, end) for end in outer)
    expected = max(through - before, 0)
    if expected == 0:
        pairs, summary = measured(pencil, np.empty((0, pencil.space.owned))), "count by inertia"
    elif dense.suits(pencil, expected):
        vectors = dense.all_pairs(pencil)[1][before:through].copy()
        pairs, summary = measured(pencil, vectors), "LAPACK"
    elif can_slice(pencil):
        pairs = slice_spectrum(pencil, *outer)
        summary = "Krylov–Schur, spectrum slicing, Cholesky by MUMPS"
    else:
        pairs = _search_near(pencil, expected, outer.mean())[0]
        summary = route(pencil, interior=True).summary
    while len(inside := _between(pairs, *outer)) < expected:
        more = search(pencil, outer.mean(), expected - len(inside), interior=True, known=pairs)
        if not len(_between(more, *outer)):
            break
        pairs = pairs.joined(more)
    if len(inside) != expected:
        raise _disagreement(expected, len(inside))
    slack = 10 * _EQUAL * scales + 10 * pairs.noise.max(initial=0)
    chosen = _between(pairs, *(ends + slack * [-1, 1]))
    return Found(pairs.take(chosen), before + 1 + np.searchsorted(inside, chosen), True, summary)


def _below(bounds: Floats, safe: float, caution: float) -> float:
    """A shift that is probably just below the spectrum, from upper bounds of its start."""
    margin = max(0.15 * (bounds[-1] - bounds[0]), caution * (bounds[0] - safe))
    return float(max(safe, bounds[0] - margin))


def _search_near(pencil: Pencil, count: int, target: float) -> tuple[Pairs, float]:
    """A shift too near one eigenvalue costs the others their digits, so keep away from them."""
    shift = target - max(1e-3 * np.sqrt(2) * pencil.forms.unit, 1e-9 * abs(target))
    pairs = search(pencil, shift, count, interior=True)
    distances = abs(pairs.values - shift)
    if distances.min() < 1e-4 * distances.max():
        candidates = target + distances.max() * np.linspace(-2e-3, 2e-3, 12)
        shift = candidates[abs(candidates[:, None] - pairs.values).min(axis=1).argmax()]
        pairs = search(pencil, shift, count, interior=True)
    return pairs, shift


def _closest(values: Floats, count: int, target: float) -> Ints:
    """The places of the values nearest the target; of two equally near, the lower."""
    distances = abs(values - target) if np.isfinite(target) else values - values[0]
    distances = np.where(values < target, distances * (1 - 1e-9), distances)
    first = int(np.argsort(distances, kind="stable")[:count].min())
    return np.arange(first, first + count)


def _between(pairs: Pairs, low: float, high: float) -> Ints:
    return np.flatnonzero((pairs.values >= low) & (pairs.values <= high))


def _ties(pencil: Pencil, values: Floats, chosen: Ints) -> int:
    """How many values that were not chosen equal one that was."""
    ends = values[chosen[[0, -1]]]
    slack = 10 * _EQUAL * np.maximum(abs(ends), pencil.forms.unit)
    return int(np.sum((values >= ends[0] - slack[0]) & (values <= ends[1] + slack[1]))) - len(
        chosen
    )


def _densely(pencil: Pencil, count: int, target: float) -> Found:
    with pencil.watch.phase("solve"):
        values, vectors = dense.all_pairs(pencil)
        chosen = _closest(values, count, target)
        pairs = measured(pencil, vectors[chosen])
    summary = "LAPACK, shift-invert, for the whole spectrum"
    return Found(pairs, chosen + 1, True, summary, _ties(pencil, values, chosen))


def _verified(
    pencil: Pencil, pairs: Pairs, count: int, target: float | None, shift: float, summary: str
) -> Found:
    """Count in a window just wider than the answer, and search until all in it are known."""
    centre = -np.inf if target is None else target
    first_found, pivoting = pairs.values, False
    counted: dict[float, int] = {}

    def census(margin: float) -> tuple[float, float, int, int]:
        values = pairs.values[_closest(pairs.values, count, centre)]
        reach = 0 if target is None else abs(values - target).max()
        low, high = (-np.inf, values[-1]) if target is None else (target - reach, target + reach)
        ends = [_clear_of(pairs, low, -margin), _clear_of(pairs, high, margin)]
        for end in ends:
            if end not in counted:
                counted[end] = count_below(pencil, end, pivoting=pivoting)
        return ends[0], ends[1], counted[ends[0]], max(counted[ends[1]] - counted[ends[0]], 0)

    while True:
        chosen = _closest(pairs.values, count, centre)
        scale = max(abs(pairs.values[chosen] - shift).max(), pencil.forms.unit)
        blur = 10 * pairs.noise[chosen].max() + 10 * scale * pairs.residuals[chosen].max() ** 2
        if not counted:
            low, high, before, expected = census(_MARGIN * scale + 10 * blur)
        inside = _between(pairs, low, high)
        missing, unseen = expected - len(inside), 0
        if missing > max(count, 20) and first_found is not pairs.values:
            # A huge cluster need not be found whole, if nothing is missing short of it.
            short_low, short_high, _, short = census(-_EQUAL * scale - blur)
            if short == len(_between(pairs, short_low, short_high)) and target is None:
                missing, unseen = 0, missing
        if missing == 0:
            break
        if missing > 0:
            wanted = min(missing, max(count, 20), pencil.space.size - len(pairs))
            more = search(pencil, shift, wanted, interior=target is not None, known=pairs)
            if len(_between(more, low, high)):
                pairs = pairs.joined(more)
                continue
        if pivoting:
            raise _disagreement(expected, len(inside))
        pivoting = True
        counted.clear()

    values = pairs.values[chosen]
    slack = 10 * _EQUAL * scale + blur
    had = np.sum((first_found >= values[0] - slack) & (first_found <= values[-1] + slack))
    indices = before + 1 + np.searchsorted(inside, chosen)
    left_out = _ties(pencil, pairs.values, chosen) + unseen
    return Found(pairs.take(chosen), indices, True, summary, left_out, max(count - int(had), 0))


def _clear_of(pairs: Pairs, energy: float, margin: float) -> float:
    """Step from an energy by `margin`, and on until no known eigenvalue is near."""
    energy += margin
    while np.any(abs(pairs.values - energy) < abs(margin) / 2):
        energy += margin
    return float(energy)


def _disagreement(counted: int, found: int) -> SolverError:
    return SolverError(
        f"the inertia counts {counted} eigenvalues where the search finds {found}; tighten "
        "-eps_tol, or use a grid whose thinnest elements leave rounding less room"
    )
