"""The CPU kernel that draws RR sets on timed contacts: the nodes with a path of live contacts to a root, in time order.

Each node has a list of the contacts in which it could hear, by rising time. Its *deadline* is a place in that list: to
hear in an earlier contact is soon enough. A hop tries the contacts between each node's old deadline and its new one, by
geometric skips. So no contact is tried twice, and the first try has the fewest hops. A place past the end of a list
is in a second round of the record.

A contact stands in the lists of both its nodes, with a draw for each. That is as good as one draw: in any cascade, it
can bring news to only one of them.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.reverse import (
    DEGREE,
    FIRST,
    RATE,
    SKIPPING,
    THINNING,
    IncomingArcs,
    RRSetBatch,
    attends,
    empty_batch,
    exponential,
    keyed_draw,
    widened,
)

UNSEEN = -1  # The state of a node that the search has not visited.
_TRIED, _DEADLINE, _QUEUED_FOR = range(3)  # The columns of a search's state.
_SKIPS = 32  # They are drawn so many at a time, as vector code.


class ContactLists(NamedTuple):
    """Each node's contacts in time order. Those of node v are the entries from `offsets[v]` to `offsets[v + 1]`.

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
    """Sort the contacts into a list for each node that can hear in them. `firsts` has each moment's first contact."""
    tellers, contacts, earlier = np.empty((3, offsets[-1]), np.int32)
    filled, settled = np.zeros((2, len(offsets) - 1), np.int32)
    for moment in range(len(firsts) - 1):
        for contact in range(firsts[moment], firsts[moment + 1]):
            teller = senders[contact]
            hearer = receivers[contact]
            for _ in range(1 if directed else 2):
                entry = offsets[hearer] + filled[hearer]
                tellers[entry] = teller
                contacts[entry] = contact
                earlier[entry] = settled[teller]
                filled[hearer] += 1
                teller, hearer = hearer, teller
        for contact in range(firsts[moment], firsts[moment + 1]):
            for node in (senders[contact], receivers[contact]):
                settled[node] = filled[node]
    return ContactLists(offsets, tellers, contacts, earlier)


@inner
def _place(graph: IncomingArcs, lists: ContactLists, node: int, contact: int, total: int) -> np.integer:
    """How many of the node's entries come before this contact, which may be in a second round of the `total`."""
    first = np.int64(graph.nodes[node, FIRST])
    degree = np.int64(graph.nodes[node, DEGREE])
    rounds = np.int64(contact >= total)
    wanted = contact - rounds * total
    earlier = np.searchsorted(lists.contacts[first : first + degree], wanted) if wanted else 0
    return earlier + rounds * degree


@compiled()
def timed_search(
    graph: IncomingArcs,
    lists: ContactLists,
    total: int,
    roots: np.ndarray,
    keys: np.ndarray,
    windows: np.ndarray,
    hops: int,
    limit: int,
    most_visited: int,
    seeds: np.ndarray,
    state: np.ndarray,
) -> RRSetBatch:
    """Find the RR set of each of `roots`, as `reverse.reverse_search` does, but on timed contacts.

    Args:
        total: the number of contacts.
        windows: `[roots, 2]`, each search's first contact and the one after its last.
        state: `[nodes, 3]` scratch, `UNSEEN` before and after.
    """
    nodes = graph.nodes
    shares = graph.shares
    rates = nodes.view(np.float32)
    starts, members, truncated = empty_batch(roots)
    visited = 0
    found, queue, frontier, deadlines = np.empty((4, min(limit, len(nodes)) + 1), np.uint32)
    logs = np.empty(_SKIPS, np.float32)
    for search in range(len(roots)):
        if visited > most_visited:
            return empty_batch(roots[:0])
        root = np.uint32(roots[search])
        key = keys[search]
        begin, end = windows[search]
        state[root, _TRIED] = _place(graph, lists, root, begin, total)
        state[root, _DEADLINE] = _place(graph, lists, root, end, total)
        found[0] = root
        queue[0] = root
        size = 1
        finished = 1
        queued = 1
        drawn = 0
        stopped = len(seeds) > 0 and seeds[root] and attends(nodes, root, key)
        for hop in range(hops):
            if stopped or not queued:
                break
            for at in range(queued):
                frontier[at] = queue[at]
                deadlines[at] = state[queue[at], _DEADLINE]
            sending = queued
            queued = 0
            for at in range(sending):
                node = frontier[at]
                place = np.int64(deadlines[at])
                tried = state[node, _TRIED]
                degree = np.int64(nodes[node, DEGREE])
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
                        found[size] = teller
                        size += 1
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

        kept = starts[search]
        truncated[search] = stopped
        visited += size
        if kept + size > len(members):
            members = widened(members, kept, 2 * (kept + size))
        for at in range(size):
            node = found[at]
            state[node, _TRIED] = state[node, _QUEUED_FOR] = UNSEEN
            members[kept] = node
            kept += not len(seeds) and at < finished and attends(nodes, node, key)
        starts[search + 1] = kept
    members = members[: starts[-1]]
    starts[-1] += visited if len(seeds) else 0
    return RRSetBatch(starts, members, truncated)
