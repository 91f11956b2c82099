"""Kernels that choose the roots of walks, and turn walks or whole draws into rows."""

from typing import Any

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.reverse import ATTENDING, THINNING, Walked, keyed_draw, widened
from gpufair.kernels.draws import DRAWS

_LARGE_WALKS = 1, 8  # Either size gives a cap, and the lower is taken.
_EDGES_AT_ONCE = 1024  # Their draws are made as vector code, and stay in the nearest cache.


@compiled()
def stratified_roots(order: np.ndarray, ends: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """One root from each of as many equal stretches as there are `keys`. Node `order[i]` ends at `ends[i]`."""
    roots, at, stretch = np.empty(len(keys), np.int32), 0, ends[-1] / len(keys)
    for walk in range(len(keys)):
        place, step = (walk + (keyed_draw(-1, keys[walk], ATTENDING) + 0.5) / DRAWS) * stretch, 1
        while at + step < len(ends) and ends[at + step - 1] <= place:  # Gallop, then close in.
            at, step = at + step, 2 * step
        while step:
            at += step * (at + step < len(ends) and ends[at + step - 1] <= place)
            step >>= 1
        roots[walk] = order[at]
    return roots


@compiled()
def walks_as_rows(walked: Walked, cells: np.ndarray, worth: np.ndarray) -> tuple[np.ndarray, ...]:
    """The starts, members, cells and amounts of the finished walks that hold anyone. Equal lone ones stand once.

    `cells` `[walks]` has each root's, and `worth` `[cells]` what a walk stands for.
    """
    starts, members = np.zeros(len(cells) + 1, np.int32), np.empty(len(walked.members), np.int32)
    own, amounts = np.empty(len(cells), np.int32), np.empty(len(cells), np.float32)
    rows = size = 0
    for walk in range(len(cells)):
        first, end = walked.starts[walk], walked.starts[walk + 1]
        if walked.cut[walk] or first == end:
            continue
        lone = end - first == 1 and rows > 0 and size - starts[rows - 1] == 1
        if lone and members[size - 1] == walked.members[first] and own[rows - 1] == cells[walk]:
            amounts[rows - 1] += worth[cells[walk]]
            continue
        for at in range(first, end):
            members[np.uint64(size + at - first)] = walked.members[np.uint64(at)]
        size += end - first
        own[rows], amounts[rows], starts[rows + 1] = cells[walk], worth[cells[walk]], size
        rows += 1
    return starts[: rows + 1].copy(), members[:size], own[:rows].copy(), amounts[:rows].copy()


@inner
def _find(parents: np.ndarray, node: Any) -> Any:
    """With path halving."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inner
def _join(ends: np.ndarray, widths: np.ndarray, key: Any, parents: np.ndarray, live: np.ndarray) -> None:
    """Leave in `parents` `[nodes]` the least node of each one's piece. `live` is scratch."""
    for node in range(len(parents)):
        parents[node] = node
    for first in range(0, len(ends), _EDGES_AT_ONCE):
        size, count = min(_EDGES_AT_ONCE, len(ends) - first), np.uint64(0)
        for at in range(size):
            live[at] = keyed_draw(first + at, key, THINNING)
        for at in range(size):
            is_live = live[at] < widths[np.uint64((first + at) * (len(widths) > 1))]
            live[count] = first + at
            count += np.uint64(is_live)
        for edge in live[:count]:
            one, other = _find(parents, ends[edge, 0]), _find(parents, ends[edge, 1])
            parents[max(one, other)] = min(one, other)
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]


@compiled()
def pieces_as_rows(
    ends: np.ndarray,
    widths: np.ndarray,
    attendance: np.ndarray,
    cells: np.ndarray,
    worth: np.ndarray,
    keys: np.ndarray,
    stretches: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The connected pieces of one draw for each of `keys`, as the arrays of a `Block`; and each draw's first row.

    After the last draw's rows comes one for each node that was ever alone.

    Args:
        ends: `[edges, 2]` uint32.
        widths, attendance: `[edges]` or `[1]`, and `[nodes]` or empty: chances, as numbers of draws.
        cells, worth: `[nodes]`
        stretches: `[draws, 2]`, the first of the `ends` that each draw's network has, and the one after its last.
    """
    nodes, most_rows = len(cells), len(keys) * (len(cells) // 2) + len(cells) + 1
    starts, worth_starts = np.zeros(most_rows, np.int32), np.zeros(most_rows, np.int32)
    members, draws = np.empty((len(keys) + 1) * nodes, np.int32), np.zeros(len(keys) + 1, np.int64)
    own, amounts = np.empty(2 * nodes, np.int32), np.empty(2 * nodes, np.float32)
    parents, live = np.empty(nodes, np.uint32), np.empty(_EDGES_AT_ONCE, np.uint32)
    sizes, grouped, leaders = (
        np.empty(nodes, np.uint32),
        np.empty(nodes + 1, np.uint32),
        np.empty(nodes, np.uint32),
    )
    alone, sums = np.zeros(nodes, np.int32), np.zeros(cells.max() + 1)
    rows = size = entries = 0
    for number, key in enumerate(keys):
        low, high = stretches[number]
        _join(ends[low:high], widths[low:high] if len(widths) > 1 else widths, key, parents, live)
        if entries + 2 * nodes > len(own):
            own, amounts = (
                widened(own, entries, 2 * entries + 2 * nodes),
                widened(amounts, entries, 2 * entries + 2 * nodes),
            )

        # A counting sort by piece. Those who are alone all go to the spare last place.
        sizes[:] = 0
        for node in range(nodes):
            sizes[parents[node]] += 1
        pieces = placed = 0
        for node in range(nodes):
            count = sizes[node]
            alone[node] += (count == 1) & (
                not len(attendance) or keyed_draw(node, key, ATTENDING) < attendance[node]
            )
            leaders[np.uint64(pieces)], sizes[node] = node, placed if count > 1 else nodes
            pieces, placed = pieces + (count > 1), placed + count * (count > 1)
        for node in range(nodes):
            place = sizes[parents[node]]
            grouped[place], sizes[parents[node]] = node, place + (place < nodes)

        first = np.uint32(0)
        for leader in leaders[:pieces]:
            end, opened = sizes[leader], entries
            for at in range(first, end):
                member = grouped[at]
                cell, members[np.uint64(size)] = np.uint32(cells[member]), member
                size += not len(attendance) or keyed_draw(member, key, ATTENDING) < attendance[member]
                own[np.uint64(entries)] = cell
                entries += (sums[cell] == 0) & (worth[member] > 0)
                sums[cell] += worth[member]
            for entry in range(opened, entries):
                amounts[entry], sums[own[entry]] = sums[own[entry]], 0
            first, rows = end, rows + 1
            starts[rows], worth_starts[rows] = size, entries
        draws[number + 1] = rows
    for node in range(nodes):
        if alone[node] and worth[node]:
            members[size], own[entries], amounts[entries] = node, cells[node], alone[node] * worth[node]
            rows, size, entries = rows + 1, size + 1, entries + 1
            starts[rows], worth_starts[rows] = size, entries
    kept = starts[: rows + 1].copy(), members[:size].copy(), worth_starts[: rows + 1].copy()
    return (*kept, own[:entries].copy(), amounts[:entries].copy(), draws)


@compiled()
def best_members(walked: Walked, walks: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """For each of `walks`, its member of highest degree, or -1 if it has none."""
    found = np.empty(len(walks), np.int64)
    for at, walk in enumerate(walks):
        best = -1
        for node in walked.members[walked.starts[walk] : walked.starts[walk + 1]]:
            best = max(best, degrees[node] << 32 | node)
        found[at] = best & 0xFFFFFFFF if best >= 0 else -1
    return found


@compiled()
def caps_of_draws(walked: Walked, values: np.ndarray, together: int, seeds: int, nodes: int) -> np.ndarray:
    """`[draws]`: on the walks of each, no so many `seeds` earn more of the `values` `[walks]`, on average.

    They earn at most the walks that are cut or large, and the greatest sums that single nodes have of the others.
    """
    caps, prices = np.full(len(values) // together, np.inf), np.zeros(nodes)
    for draw in range(len(caps)):
        first, end = draw * together, (draw + 1) * together
        members = walked.members[walked.starts[first] : walked.starts[end]]
        sums = np.empty(len(members))
        for large in _LARGE_WALKS:
            cap = 0.0
            for walk in range(first, end):
                own = walked.members[walked.starts[walk] : walked.starts[walk + 1]]
                if walked.cut[walk] or len(own) > large:
                    cap += values[walk]
                else:
                    for node in own:
                        prices[node] += values[walk]
            count = 0
            for node in members:
                sums[count], prices[node] = -prices[node], 0
                count += sums[count] < 0
            caps[draw] = min(caps[draw], (cap - np.sort(sums[:count])[:seeds].sum()) / together)
    return caps
