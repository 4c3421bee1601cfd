"""Nested dissection of a rank's block, read off the grid: the symbolic half of a factorisation.

Elements merge in pairs, level by level, and an unknown is eliminated as soon as all its elements
have merged. A *front* is the dense matrix of one merged patch: its pivots, then its border.
Unknowns that other ranks touch are never eliminated here; they make up the last front's border.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsem.arrays import Ints
from parsem.discretisation.space import Space

_PADDING_WORTH_A_BATCH = 15_000  # zeros that cost a solve as much as one more round of calls


@dataclass(frozen=True, eq=False)
class Children:
    """The fronts `rows` of batch `batch` add their updates to the fronts `parents`, ascending.

    `places[child, i]` is the row of the parent that the child's i-th border unknown has.
    """

    batch: int
    rows: Ints
    parents: Ints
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
        targets: their flat places in an array [front, pivot, pivots + border], ascending by front.
    """

    pivots: int
    slots: Ints
    real_pivots: Ints
    entries: Ints
    targets: Ints
    children: list[Children]
    is_leaves: bool

    @cached_property
    def border(self) -> Ints:
        """The borders' slots, flat, counted from the end of this batch's pivots."""
        return (self.slots[:, self.pivots :] - (self.slots[-1, self.pivots - 1] + 1)).ravel()

    @cached_property
    def first_entries(self) -> Ints:
        """Where each front's run of `entries` starts, and the last one ends."""
        count, size = self.slots.shape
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


def dissect(space: Space, row_starts: Ints, columns: Ints) -> Dissection:
    """Plan the elimination of the private unknowns, whose rows have these local CSR columns."""
    front_of, level_starts = _assign_fronts(space)
    local, root = len(front_of), int(level_starts[-2])
    order = np.argsort(front_of, kind="stable")
    rank = np.empty(local + 1, dtype=np.int64)
    rank[order], rank[-1] = np.arange(local), -1
    first_pivot = np.searchsorted(front_of[order], np.arange(root + 2))
    first_pivot[-1] = first_pivot[-2]  # the shared unknowns are border, not pivots
    pivots = np.diff(first_pivot)
    keys, parent = _borders(space, rank, front_of[order], first_pivot, level_starts)
    first_border = np.searchsorted(keys, np.arange(root + 2) * local)
    borders = np.diff(first_border)

    groups = [
        low + group
        for low, high in zip(level_starts[:-1], level_starts[1:], strict=True)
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

    def border_ranks(fronts: Ints, padded: int) -> tuple[Ints, "np.ndarray"]:
        real = np.arange(padded) < borders[fronts, None]
        return keys[(first_border[fronts, None] + np.arange(padded))[real]] % local, real

    batches: list[Fronts] = []
    parent_batch = np.where(parent < 0, -1, batch_of[parent])
    for index, group in enumerate(groups):
        e, b = int(width[group[0]]), int(borders[group].max())
        slots = np.full((len(group), e + b), length - 1)
        slots[:, :e] = first_slot[group, None] + np.arange(e)
        ranks, real = border_ranks(group, b)
        slots[:, e:][real] = slot_of[order[ranks]]

        rows = order[_ranges(first_pivot[group], pivots[group])]
        lengths = row_starts[rows + 1] - row_starts[rows]
        entries = _ranges(row_starts[rows], lengths)
        fronts, ranks = np.repeat(front_of[rows], lengths), rank[columns[entries]]
        row_targets = np.repeat((slot_of[rows] - first_slot[group[0]]) * (e + b), lengths)
        ahead = np.flatnonzero(ranks >= first_pivot[fronts])
        targets = row_targets[ahead] + place_in(fronts[ahead], ranks[ahead])

        children = []
        all_children = np.flatnonzero(parent_batch == index)
        all_children = all_children[np.argsort(row_of[parent[all_children]], kind="stable")]
        for source in np.unique(batch_of[all_children]).tolist():
            some = all_children[batch_of[all_children] == source]
            ranks, real = border_ranks(
                some, batches[source].slots.shape[1] - batches[source].pivots
            )
            # Padding is sent to row 0, to which it adds zeros.
            places = np.zeros(real.shape, dtype=np.int64)
            places[real] = place_in(np.repeat(parent[some], borders[some]), ranks)
            children.append(Children(source, row_of[some], row_of[parent[some]], places))
        is_leaves = bool(group[0] < len(space.block))
        batches.append(
            Fronts(e, slots, pivots[group], entries[ahead], targets, children, is_leaves)
        )
    return Dissection(batches, slot_of, length)


def _element_codes(space: Space) -> Ints:
    """A number for each element whose bits, from the highest, say on which side of each cut it is."""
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
) -> tuple[Ints, Ints]:
    """The sorted keys front·unknowns + rank of all borders, and each front's parent, or −1.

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
    return np.concatenate(keys), parent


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
