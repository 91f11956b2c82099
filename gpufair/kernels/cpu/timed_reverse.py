"""Timed walks: the nodes with a path of live contacts to a root that respects time.

Each node has a list of the contacts in which it could hear, by rising time. Its *deadline* is a place in that list: to
hear in an earlier contact is soon enough. A hop tries the contacts between each node's old deadline and its new one, by
geometric skips. So no contact is tried twice, and the first try has the fewest hops. A place past the end of a list
is in a second round of the record.

A contact stands in the lists of both its nodes, with a draw for each. That is as good as one draw: in any cascade, it
can bring news to only one of them.
"""

from typing import Any, NamedTuple

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.reverse import (
    DEGREE,
    FIRST,
    RATE,
    SKIPPING,
    THINNING,
    Inward,
    Walked,
    attends,
    exponential,
    keyed_draw,
    widened,
)

UNSEEN = -1
_TRIED, _DEADLINE, _QUEUED_FOR = range(3)  # The columns of a walk's state.
_SKIPS = 32  # They are drawn so many at a time, as vector code.


class ContactLists(NamedTuple):
    """Node v's contacts are the entries `offsets[v]` to `offsets[v + 1]`.

    Attributes:
        tellers, contacts: `[entries]`, the other node and the contact's number.
        earlier: `[entries]`, how many of the teller's own entries are strictly earlier.
    """

    offsets: np.ndarray
    tellers: np.ndarray
    contacts: np.ndarray
    earlier: np.ndarray


@compiled()
def listed(
    senders: np.ndarray, receivers: np.ndarray, firsts: np.ndarray, offsets: np.ndarray, directed: bool
) -> ContactLists:
    tellers, contacts, earlier = np.empty((3, offsets[-1]), np.int32)
    filled, settled = np.zeros((2, len(offsets) - 1), np.int32)
    for moment in range(len(firsts) - 1):
        for contact in range(firsts[moment], firsts[moment + 1]):
            teller, hearer = senders[contact], receivers[contact]
            for _ in range(1 if directed else 2):
                entry = offsets[hearer] + filled[hearer]
                tellers[entry], contacts[entry], earlier[entry] = teller, contact, settled[teller]
                filled[hearer] += 1
                teller, hearer = hearer, teller
        for contact in range(firsts[moment], firsts[moment + 1]):
            for node in (senders[contact], receivers[contact]):
                settled[node] = filled[node]
    return ContactLists(offsets, tellers, contacts, earlier)


@inner
def _place(graph: Inward, lists: ContactLists, node: Any, contact: int, total: int) -> int:
    """How many of the node's entries come before this contact, which may be in a second round of the `total`."""
    first, degree = np.int64(graph.nodes[node, FIRST]), np.int64(graph.nodes[node, DEGREE])
    rounds, wanted = np.int64(contact >= total), contact - total * (contact >= total)
    low, high = np.int64(0), degree * (wanted > 0)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if lists.contacts[first + middle] < wanted else (low, middle)
    return int(low + rounds * degree)


@compiled()
def walk_back(
    graph: Inward,
    lists: ContactLists,
    total: int,
    roots: np.ndarray,
    keys: np.ndarray,
    windows: np.ndarray,
    hops: int,
    limit: int,
    most: int,
    seeds: np.ndarray,
    state: np.ndarray,
) -> Walked:
    """As `reverse.walk`. `windows` is `[walks, 2]` contacts, and `state` `[nodes, 3]`, `UNSEEN` before and after."""
    nodes, shares, rates = graph.nodes, graph.shares, graph.nodes.view(np.float32)
    starts, cut = np.zeros(len(roots) + 1, np.int64), np.zeros(len(roots), np.bool_)
    members, met = np.empty(8 * len(roots), np.int32), 0
    found, queue, frontier, deadlines = np.empty((4, min(limit, len(nodes)) + 1), np.uint32)
    logs = np.empty(_SKIPS, np.float32)
    for walk in range(len(roots)):
        if met > most:
            return Walked(starts[:1], members[:0], cut[:0])
        root, key, (begin, end) = np.uint32(roots[walk]), keys[walk], windows[walk]
        state[root, _TRIED] = _place(graph, lists, root, begin, total)
        state[root, _DEADLINE] = _place(graph, lists, root, end, total)
        found[0], queue[0], size, finished, queued, drawn = root, root, 1, 1, 1, 0
        stopped = len(seeds) > 0 and seeds[root] and attends(nodes, root, key)
        for hop in range(hops):
            if stopped or not queued:
                break
            for at in range(queued):
                frontier[at], deadlines[at] = queue[at], state[queue[at], _DEADLINE]
            sending, queued = queued, 0
            for at in range(sending):
                node, place = frontier[at], np.int64(deadlines[at])
                tried, degree = state[node, _TRIED], np.int64(nodes[node, DEGREE])
                state[node, _TRIED] = place
                while not stopped:
                    if drawn % _SKIPS == 0:
                        for number in range(_SKIPS):
                            logs[number] = exponential(keyed_draw(drawn + number, key, SKIPPING))
                    place -= 1 + np.int64(logs[drawn % _SKIPS] * rates[node, RATE])
                    drawn += 1
                    if place < tried:
                        break
                    again = place >= degree
                    entry = np.uint64(nodes[node, FIRST] + place - again * degree)
                    if len(shares) and keyed_draw(entry, key, THINNING) >= shares[entry]:
                        continue
                    teller = graph.sources[entry]
                    if state[teller, _TRIED] == UNSEEN:
                        state[teller, _TRIED] = state[teller, _DEADLINE] = _place(
                            graph, lists, teller, begin, total
                        )
                        found[size], size = teller, size + 1
                        stopped = size > limit or (
                            len(seeds) > 0 and seeds[teller] and attends(nodes, teller, key)
                        )
                    deadline = lists.earlier[entry] + again * np.int64(nodes[teller, DEGREE])
                    if deadline > state[teller, _DEADLINE] and nodes[teller, DEGREE]:
                        state[teller, _DEADLINE] = deadline
                        queue[queued] = teller
                        queued += state[teller, _QUEUED_FOR] != hop
                        state[teller, _QUEUED_FOR] = hop
            finished = finished if stopped else size

        kept, cut[walk], met = starts[walk], stopped, met + size
        if kept + size > len(members):
            members = widened(members, kept, 2 * (kept + size))
        for at in range(size):
            node = found[at]
            state[node, _TRIED] = state[node, _QUEUED_FOR] = UNSEEN
            members[kept] = node
            kept += not len(seeds) and at < finished and attends(nodes, node, key)
        starts[walk + 1] = kept
    members = members[: starts[-1]]
    starts[-1] += met if len(seeds) else 0
    return Walked(starts, members, cut)
