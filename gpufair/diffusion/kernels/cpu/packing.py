"""Kernels that prepare the planner's samples: they choose roots, and pack RR sets and live-edge components."""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.masks import entry_of
from gpufair.diffusion.kernels.cpu.reverse import ATTENDING, THINNING, RRSetBatch, keyed_draw, widened
from gpufair.diffusion.kernels.draws import DRAWS

# `coverage_caps` tries each of these as the size above which an RR set is large, and takes the lower cap.
_LARGE_SIZES = 1, 8
_EDGES_AT_ONCE = 1024  # Their draws are made as vector code, and stay in the nearest cache.


@compiled()
def stratified_roots(order: np.ndarray, ends: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Draw one root for each key by stratified sampling, in proportion to the nodes' weights.

    The nodes lie on a line in `order`, and node `order[i]` ends at `ends[i]`. The line is cut into as many equal
    stretches as there are keys, and one root is drawn from each.
    """
    roots = np.empty(len(keys), np.int32)
    at = 0
    stretch = ends[-1] / len(keys)
    for search in range(len(keys)):
        place = (search + (keyed_draw(-1, keys[search], ATTENDING) + 0.5) / DRAWS) * stretch
        step = 1
        while at + step < len(ends) and ends[at + step - 1] <= place:  # Gallop, then close in.
            at += step
            step *= 2
        while step:
            at += step * (at + step < len(ends) and ends[at + step - 1] <= place)
            step >>= 1
        roots[search] = order[at]
    return roots


@compiled()
def pack_rr_sets(batch: RRSetBatch, groups: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pack the RR sets that are neither truncated nor empty, and return their starts, members, groups and weights.

    Sets of one node that are equal and stand next to each other are merged, and their weights added.

    Args:
        groups: `[sets]`, the group of each set's root.
        weights: `[groups]`, the weight of one RR set of each group.
    """
    starts = np.zeros(len(groups) + 1, np.int32)
    members = np.empty(len(batch.members), np.int32)
    own = np.empty(len(groups), np.int32)
    amounts = np.empty(len(groups), np.float32)
    sets = size = 0
    for search in range(len(groups)):
        first = batch.starts[search]
        end = batch.starts[search + 1]
        if batch.truncated[search] or first == end:
            continue
        lone = end - first == 1 and sets > 0 and size - starts[sets - 1] == 1
        if lone and members[size - 1] == batch.members[first] and own[sets - 1] == groups[search]:
            amounts[sets - 1] += weights[groups[search]]
            continue
        for at in range(first, end):
            members[np.uint64(size + at - first)] = batch.members[np.uint64(at)]
        size += end - first
        own[sets] = groups[search]
        amounts[sets] = weights[groups[search]]
        starts[sets + 1] = size
        sets += 1
    return starts[: sets + 1].copy(), members[:size], own[:sets].copy(), amounts[:sets].copy()


@inner
def _find(parents: np.ndarray, node: int) -> int:
    """Find the root of a node's tree in a union-find forest, with path halving."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inner
def _join(
    ends: np.ndarray, widths: np.ndarray, key: np.uint64, parents: np.ndarray, live: np.ndarray
) -> None:
    """Draw the live edges, and leave in `parents` `[nodes]` the least node of each node's component.

    `live` is scratch.
    """
    for node in range(len(parents)):
        parents[node] = node
    for first in range(0, len(ends), _EDGES_AT_ONCE):
        size = min(_EDGES_AT_ONCE, len(ends) - first)
        count = np.uint64(0)
        for at in range(size):
            live[at] = keyed_draw(first + at, key, THINNING)
        for at in range(size):
            is_live = live[at] < entry_of(widths, first + at)
            live[count] = first + at
            count += np.uint64(is_live)
        for edge in live[:count]:
            one = _find(parents, ends[edge, 0])
            other = _find(parents, ends[edge, 1])
            parents[max(one, other)] = min(one, other)
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]


@compiled()
def live_edge_components(
    ends: np.ndarray,
    widths: np.ndarray,
    attendance: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    keys: np.ndarray,
    stretches: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Draw the live edges for each of `keys`, and return the connected components as sets to be covered.

    On an undirected network with no hop limit, a seed reaches exactly its component. A component's members are those
    that would take part as seeds, and it has a weight for each group. Components of one node are merged over the draws,
    and come after all the others.

    Args:
        ends: `[edges, 2]` uint32.
        widths, attendance: `[edges]` or `[1]`, and `[nodes]` or empty: chances, as numbers of draws.
        groups, weights: `[nodes]`
        stretches: `[draws, 2]`, the first of the `ends` that each draw's network has, and the one after its last.

    Returns:
        The sets' starts and members; the starts, groups and amounts of their weights; and each draw's first set.
    """
    nodes = len(groups)
    most_sets = len(keys) * (nodes // 2) + nodes + 1
    starts = np.zeros(most_sets, np.int32)
    weight_starts = np.zeros(most_sets, np.int32)
    members = np.empty((len(keys) + 1) * nodes, np.int32)
    draws = np.zeros(len(keys) + 1, np.int64)
    own = np.empty(2 * nodes, np.int32)
    amounts = np.empty(2 * nodes, np.float32)
    parents = np.empty(nodes, np.uint32)
    live = np.empty(_EDGES_AT_ONCE, np.uint32)
    sizes = np.empty(nodes, np.uint32)
    grouped = np.empty(nodes + 1, np.uint32)
    leaders = np.empty(nodes, np.uint32)
    alone = np.zeros(nodes, np.int32)
    sums = np.zeros(groups.max() + 1)
    sets = size = entries = 0
    for number, key in enumerate(keys):
        low, high = stretches[number]
        _join(ends[low:high], widths[low:high] if len(widths) > 1 else widths, key, parents, live)
        if entries + 2 * nodes > len(own):
            own = widened(own, entries, 2 * entries + 2 * nodes)
            amounts = widened(amounts, entries, 2 * entries + 2 * nodes)

        # A counting sort by component. Nodes that are alone all go to the spare last place.
        sizes[:] = 0
        for node in range(nodes):
            sizes[parents[node]] += 1
        components = placed = 0
        for node in range(nodes):
            count = sizes[node]
            alone[node] += (count == 1) & (
                not len(attendance) or keyed_draw(node, key, ATTENDING) < attendance[node]
            )
            leaders[np.uint64(components)] = node
            sizes[node] = placed if count > 1 else nodes
            components += count > 1
            placed += count * (count > 1)
        for node in range(nodes):
            place = sizes[parents[node]]
            grouped[place] = node
            sizes[parents[node]] = place + (place < nodes)

        first = np.uint32(0)
        for leader in leaders[:components]:
            end = sizes[leader]
            opened = entries
            for at in range(first, end):
                member = grouped[at]
                group = np.uint32(groups[member])
                members[np.uint64(size)] = member
                size += not len(attendance) or keyed_draw(member, key, ATTENDING) < attendance[member]
                own[np.uint64(entries)] = group
                entries += (sums[group] == 0) & (weights[member] > 0)
                sums[group] += weights[member]
            for entry in range(opened, entries):
                amounts[entry] = sums[own[entry]]
                sums[own[entry]] = 0
            first = end
            sets += 1
            starts[sets] = size
            weight_starts[sets] = entries
        draws[number + 1] = sets
    for node in range(nodes):
        if alone[node] and weights[node]:
            members[size] = node
            own[entries] = groups[node]
            amounts[entries] = alone[node] * weights[node]
            sets += 1
            size += 1
            entries += 1
            starts[sets] = size
            weight_starts[sets] = entries
    kept = starts[: sets + 1].copy(), members[:size].copy(), weight_starts[: sets + 1].copy()
    return (*kept, own[:entries].copy(), amounts[:entries].copy(), draws)


@compiled()
def highest_degree_members(batch: RRSetBatch, searches: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Find the member of highest degree in each RR set that `searches` lists, or -1 where it has none."""
    found = np.empty(len(searches), np.int64)
    for at, search in enumerate(searches):
        best = -1
        for node in batch.members[batch.starts[search] : batch.starts[search + 1]]:
            best = max(best, degrees[node] << 32 | node)
        found[at] = best & 0xFFFFFFFF if best >= 0 else -1
    return found


@compiled()
def coverage_caps(
    batch: RRSetBatch, values: np.ndarray, searches_per_draw: int, seeds: int, nodes: int
) -> np.ndarray:
    """Bound from above the mean of `values` `[sets]` that any so many `seeds` can cover in each draw: `[draws]`.

    They cover at most all the RR sets that are truncated or large, plus the greatest sums that single nodes cover of
    the others.
    """
    caps = np.full(len(values) // searches_per_draw, np.inf)
    prices = np.zeros(nodes)
    for draw in range(len(caps)):
        first = draw * searches_per_draw
        end = first + searches_per_draw
        members = batch.members[batch.starts[first] : batch.starts[end]]
        sums = np.empty(len(members))
        for large in _LARGE_SIZES:
            cap = 0.0
            for search in range(first, end):
                own = batch.members[batch.starts[search] : batch.starts[search + 1]]
                if batch.truncated[search] or len(own) > large:
                    cap += values[search]
                else:
                    for node in own:
                        prices[node] += values[search]
            count = 0
            for node in members:
                sums[count] = -prices[node]
                prices[node] = 0
                count += sums[count] < 0
            caps[draw] = min(caps[draw], (cap - np.sort(sums[:count])[:seeds].sum()) / searches_per_draw)
    return caps
