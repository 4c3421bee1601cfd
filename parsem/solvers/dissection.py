"""Nested dissection of a rank's block, read off the grid: the symbolic half of a factorisation.

Elements merge in pairs, level by level, and an unknown is eliminated as soon as all its elements
have merged. A *front* is the dense matrix of one merged patch: its pivots, then its border.
Unknowns that other ranks touch are never eliminated here; they make up the last front's border.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parsem.arrays import Ints
from parsem.discretisation.space import Space

_PADDING_WORTH_A_BATCH = 6_000  # zeros that cost a solve as much as one more round of calls


@dataclass(frozen=True, eq=False)
class Destinations:
    """Where a batch's updates go: straight into the rows of the fronts that will eliminate them.

    Entry (i, j) of a front's border goes to `starts[front, i] + places[heirs[front, i], j]` in the
    store of all fronts' rows. That sum is negative for padding, and for most of j < i.
    """

    starts: Ints
    heirs: Ints
    places: Ints


@dataclass(frozen=True, eq=False)
class Fronts:
    """A batch of independent fronts, padded to one size.

    Solves use a work vector that holds all batches' padded pivots in order, then the shared
    unknowns, then one slot that stays zero, for padding.

    Attributes:
        slots: [front, pivots + border], places in the work vector.
        real_pivots: how many of each front's pivots are not padding.
        entries: which values of the matrix's CSR arrays belong to the pivots' rows, by front.
        targets: their flat places in an array [front, pivot, row_length], ascending by front.
        stored: that array's part of the store; for the last batch, the shared unknowns' matrix.
    """

    pivots: int
    slots: Ints
    real_pivots: Ints
    entries: Ints
    targets: Ints
    stored: slice
    destinations: Destinations
    is_leaves: bool
    is_diagonal: bool

    @property
    def row_length(self) -> int:
        """The pivots and the border; but a diagonal pivot block takes a single column."""
        return int(self.slots.shape[1]) - (self.pivots - 1 if self.is_diagonal else 0)

    @cached_property
    def border(self) -> Ints:
        """The borders' slots, flat, counted from the end of this batch's pivots."""
        return (self.slots[:, self.pivots :] - (self.slots[-1, self.pivots - 1] + 1)).ravel()

    @cached_property
    def first_entries(self) -> Ints:
        """Where each front's run of `entries` starts, and the last one ends."""
        count, size = len(self.slots), self.row_length
        # `targets` ascend from front to front, which is all that bisection needs here.
        return np.searchsorted(self.targets, np.arange(count + 1) * self.pivots * size)


@dataclass(frozen=True, eq=False)
class Dissection:
    """Batches in elimination order; the last is the one front of the shared unknowns.

    Attributes:
        slot_of: each local unknown's place in the work vector.
        length: of the work vector.
    """

    batches: list[Fronts]
    slot_of: Ints
    length: int


def dissect(space: Space, row_starts: Ints, columns: Ints, diagonal_leaves: bool) -> Dissection:
    """Plan the elimination of the private unknowns, whose rows have these local CSR columns.

    With `diagonal_leaves`, no two unknowns inside an element are coupled.
    """
    front_of, level_starts = _assign_fronts(space)
    local, root = len(front_of), int(level_starts[-2])
    order = np.argsort(front_of, kind="stable")
    rank = np.empty(local + 1, dtype=np.int64)
    rank[order], rank[-1] = np.arange(local), -1
    first_pivot = np.searchsorted(front_of[order], np.arange(root + 2))
    first_pivot[-1] = first_pivot[-2]  # the shared unknowns are border, not pivots
    pivots = np.diff(first_pivot)
    keys = _borders(space, rank, front_of[order], first_pivot, level_starts)
    first_border = np.searchsorted(keys, np.arange(root + 2) * local)
    borders = np.diff(first_border)

    groups = [
        low + group
        for low, high in itertools.pairwise(level_starts)
        for group in _similar_sizes(pivots[low:high], borders[low:high])
    ]
    batch_of, row_of, width, first_slot = np.empty((4, root + 1), dtype=np.int64)
    length = 0
    for index, group in enumerate(groups):
        padded = int(pivots[group].max())
        batch_of[group], row_of[group], width[group] = index, np.arange(len(group)), padded
        first_slot[group] = length + padded * np.arange(len(group))
        length += padded * len(group)
    slot_of = first_slot[front_of] + rank[:-1] - first_pivot[front_of]
    length += local - space.private + 1

    def place_in(fronts: Ints, ranks: Ints) -> Ints:
        places = ranks - first_pivot[fronts]
        outer = np.flatnonzero(places >= pivots[fronts])
        fronts = fronts[outer]
        found = np.searchsorted(keys, fronts * local + ranks[outer])
        places[outer] = found + (width - first_border[:-1])[fronts]
        return places

    # The store holds each front's rows, but not the leaves', which no update reaches.
    padded_borders = np.array([borders[group].max() for group in groups])
    row_length = width + padded_borders[batch_of]
    heights = np.where(np.arange(root + 1) < len(space.block), 0, width)
    heights[root] = borders[root]
    batch_starts = np.cumsum([0, *(int(heights[group] @ row_length[group]) for group in groups)])
    first_entry = batch_starts[batch_of] + row_of * heights * row_length
    index_type: Any = np.int32 if batch_starts[-1] < 2**31 else np.int64

    def destinations(ranks: Ints, real: "np.ndarray") -> Destinations:
        owners = np.where(real, front_of[order[ranks]], -1)
        is_first = real & (np.diff(owners, prepend=-1, axis=1) != 0)
        fronts, firsts = np.nonzero(is_first)
        ahead = real[fronts] & (np.arange(real.shape[1]) >= firsts[:, None])
        places = np.full((len(fronts) + 1, real.shape[1]), np.iinfo(index_type).min, index_type)
        heirs = np.repeat(owners[is_first], ahead.sum(axis=1))
        places[:-1][ahead] = place_in(heirs, ranks[fronts][ahead])
        starts = first_entry[owners] + (ranks - first_pivot[owners]) * row_length[owners]
        rows = np.where(real, np.cumsum(is_first).reshape(real.shape) - 1, len(fronts))
        return Destinations((starts * real).astype(index_type), rows, places)

    batches: list[Fronts] = []
    for index, group in enumerate(groups):
        e, b = int(width[group[0]]), int(padded_borders[index])
        slots = np.full((len(group), e + b), length - 1)
        slots[:, :e] = first_slot[group, None] + np.arange(e)
        real, border = np.arange(b) < borders[group, None], np.zeros((len(group), b), np.int64)
        border[real] = keys[(first_border[group, None] + np.arange(b))[real]] % local
        slots[:, e:][real] = slot_of[order[border[real]]]

        rows = order[_ranges(first_pivot[group], pivots[group])]
        lengths = row_starts[rows + 1] - row_starts[rows]
        entries = _ranges(row_starts[rows], lengths)
        fronts, ranks = np.repeat(front_of[rows], lengths), rank[columns[entries]]
        is_leaves = bool(group[0] < len(space.block))
        is_diagonal = is_leaves and diagonal_leaves
        omitted = e - 1 if is_diagonal else 0
        row_targets = np.repeat((slot_of[rows] - first_slot[group[0]]) * (e + b - omitted), lengths)
        ahead = np.flatnonzero(ranks >= first_pivot[fronts])
        places = np.maximum(place_in(fronts[ahead], ranks[ahead]) - omitted, 0)
        own = _compact(entries[ahead]), _compact(row_targets[ahead] + places)

        stored = slice(*batch_starts[index : index + 2].tolist())
        going = destinations(border, real & (e > 0))
        batches.append(Fronts(e, slots, pivots[group], *own, stored, going, is_leaves, is_diagonal))
    return Dissection(batches, slot_of, length)


def _compact(indices: Ints) -> Ints:
    """Halve a long array of indices. A short one is faster as it is."""
    return indices.astype(np.int32) if len(indices) > 100_000 and indices.max() < 2**31 else indices


def _element_codes(space: Space) -> Ints:
    """A number for each element whose bits, highest first, say on which side of each cut it is."""
    block = space.block
    sizes = np.maximum(block.box[:, 1] - block.box[:, 0], 1)
    bits = [int(size - 1).bit_length() for size in sizes]
    scaled = [
        ((block.elements[:, a] - block.box[a, 0]) << bits[a]) // sizes[a] for a in range(len(bits))
    ]
    extents = [size * line.axis.max_degree for size, line in zip(sizes, space.lines, strict=True)]
    cuts = sorted((-extents[a] / 2**k, a, k) for a in range(len(bits)) for k in range(bits[a]))
    codes = np.zeros(len(block), dtype=np.int64)
    for _, a, k in cuts:
        codes = codes << 1 | (scaled[a] >> (bits[a] - 1 - k)) & 1
    return codes


def _assign_fronts(space: Space) -> tuple[Ints, Ints]:
    """Each local unknown's front, and each level's first front. Front e < elements is element e."""
    codes, elements = _element_codes(space), len(space.block)
    front_of = np.empty(len(space.to_global), dtype=np.int64)
    front_of[space.dofs] = np.arange(elements)[:, None]
    by_code = np.argsort(codes)
    skeleton = space.dofs[by_code][:, ~space.inner_functions]
    # Of repeated indices the last is stored.
    low, high = np.empty((2, len(front_of)), dtype=np.int64)
    high[skeleton.ravel()] = np.repeat(codes[by_code], skeleton.shape[1])
    low[skeleton[::-1].ravel()] = np.repeat(codes[by_code[::-1]], skeleton.shape[1])
    private = slice(space.interior, space.private)
    levels = np.maximum(np.frexp(low[private] ^ high[private])[1], 1).astype(np.int64)
    names, front_of[private] = np.unique(levels << 48 | low[private] >> levels, return_inverse=True)
    front_of[private] += elements
    root = elements + len(names)
    front_of[space.private :] = root
    level_starts = elements + np.flatnonzero(np.diff(names >> 48, prepend=0))
    return front_of[:-1], np.unique(np.concatenate([[0], level_starts, [root, root + 1]]))


def _borders(
    space: Space, rank: Ints, front_by_rank: Ints, first_pivot: Ints, level_starts: Ints
) -> Ints:
    """The sorted keys front·unknowns + rank of all borders.

    A front's parent eliminates the first of its border, and inherits the rest.
    """
    local, root = len(front_by_rank), int(level_starts[-2])
    parent = np.full(root + 1, -1)
    skeleton = rank[space.dofs[:, ~space.inner_functions]]
    waiting = (np.arange(len(skeleton))[:, None] * local + skeleton)[skeleton >= 0]
    keys = []
    for end in level_starts[1:-1]:
        due = waiting < end * local
        keys.append(np.sort(waiting[due], kind="stable"))
        keys[-1] = keys[-1][np.diff(keys[-1], prepend=-1) > 0]
        fronts, ranks = np.divmod(keys[-1], max(local, 1))
        firsts = np.flatnonzero(np.diff(fronts, prepend=-1))
        parent[fronts[firsts]] = front_by_rank[ranks[firsts]]
        heirs = parent[fronts]
        inherited = (heirs * local + ranks)[ranks >= first_pivot[heirs + 1]]
        waiting = np.concatenate([waiting[~due], inherited])
    keys.append(root * local + np.arange(space.private, local))
    return np.concatenate(keys)


def _similar_sizes(pivots: Ints, borders: Ints) -> Iterator[Ints]:
    """Group a level's fronts so that padding them to one size wastes little."""
    stride = int(borders.max()) + 1
    sizes, kind, counts = np.unique(
        pivots * stride + borders, return_inverse=True, return_counts=True
    )
    group_of = np.zeros(len(sizes), dtype=np.int64)
    group = members = e = b = 0
    for k in range(len(sizes) - 1, -1, -1):
        own_e, own_b = divmod(int(sizes[k]), stride)
        new_e, new_b = max(e, own_e), max(b, own_b)
        waste = (members + counts[k]) * new_e * (new_e + new_b)
        waste -= members * e * (e + b) + counts[k] * own_e * (own_e + own_b)
        if members and waste > _PADDING_WORTH_A_BATCH:
            group, members, new_e, new_b = group + 1, 0, own_e, own_b
        group_of[k], members, e, b = group, members + counts[k], new_e, new_b
    return (np.flatnonzero(group_of[kind] == g) for g in range(group + 1))


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """arange(start, start + length) for each pair, end to end."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + lengths, lengths)
