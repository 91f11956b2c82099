"""The seed sets that the field's simple rules choose: top degree, degree discount and PageRank."""

from itertools import pairwise

import numpy as np

from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.ranges import LiveRanges
from gpufair.problem.allowed import Allowed
from gpufair.problem.random_teams import LISTED
from gpufair.problem.ranking import highest, standing

SIMPLE_RULES = {
    "top degree": "taking those with most contacts",
    "degree discount": "taking those with most contacts not yet covered",
    "PageRank": "taking those with the best connected contacts",
    "top degree by group": "taking those with most contacts in each group",
}
_DAMPING, _PAGERANK_ERROR, _MOST_PAGERANK_ARCS = 0.85, 1e-6, 2e8
_ARCS_IN_A_BAND = 1 << 21  # The threads share the matrix by bands of rows.


def baseline_set(name: str, allowed: Allowed, ranges: LiveRanges) -> np.ndarray:
    """What one of the `SIMPLE_RULES` chooses, within the problem's rules."""
    network = ranges.network
    merit, cells = network.arcs.degrees()[allowed.candidates], network.cells[allowed.candidates]
    if name == "degree discount":
        merit = _discounted(ranges, allowed)
    elif name == "PageRank":
        merit = pagerank(ranges)[allowed.candidates]
    elif name == "top degree by group":  # Sainte-Laguë's method shares the seeds out among the groups.
        merit = network.partition.cell_sizes[cells] / (standing(merit, cells) + 0.5)
    return allowed.in_order(allowed.candidates[highest(merit, allowed.most + LISTED)])


def _discounted(ranges: LiveRanges, allowed: Allowed) -> np.ndarray:
    """`[candidates]`, a merit that falls in the order in which Chen, Wang and Yang's heuristic takes them."""
    arcs, p = ranges.network.arcs, ranges.mean_weight
    degrees, seeded = arcs.degrees(), np.zeros(arcs.num_nodes)
    places = np.sort(highest(degrees[allowed.candidates], allowed.most + LISTED))
    nodes, merit = allowed.candidates[places], degrees[allowed.candidates] - 2.0 * arcs.num_nodes
    left = np.ones(len(nodes), bool)
    for turn in range(min(allowed.most, len(allowed.required) + len(nodes))):
        if turn < len(allowed.required):
            node = allowed.required[turn]
        else:
            d, t = degrees[nodes], seeded[nodes]
            at = np.where(left, d - 2 * t - (d - t) * t * p, -np.inf).argmax()
            node, left[at], merit[places[at]] = nodes[at], False, -turn
        seeded[arcs.targets[arcs.offsets[node] : arcs.offsets[node + 1]]] += 1
    return merit


def pagerank(ranges: LiveRanges) -> np.ndarray:
    """`[nodes]`, on the reversed arcs, so that rank flows to those who send. It starts from the degrees."""
    from scipy.sparse import csr_array

    arcs, entering = ranges.network.arcs, ranges.reverse.degrees()
    nodes, size = arcs.num_nodes, len(arcs.targets)
    cuts = np.searchsorted(arcs.offsets, np.arange(0, size, _ARCS_IN_A_BAND)).tolist()
    ends = list(pairwise(sorted({0, *cuts, nodes})))
    ones = np.ones(max(arcs.offsets[end] - arcs.offsets[first] for first, end in ends), np.float32)

    def band(first: int, end: int) -> csr_array:
        offsets = (arcs.offsets[first : end + 1] - arcs.offsets[first]).astype(np.int32)
        targets = arcs.targets[arcs.offsets[first] : arcs.offsets[end]]
        return csr_array((ones[: len(targets)], targets, offsets), (end - first, nodes))

    def gathered(sent: np.ndarray) -> np.ndarray:
        return np.concatenate(in_parallel(lambda at: bands[at] @ sent, len(bands)))

    bands, shares = [band(*pair) for pair in ends], entering.clip(1)
    rank = (arcs.degrees() / size).astype(np.float32)
    for _ in range(int(np.clip(_MOST_PAGERANK_ARCS / size, 4, 200))):
        before, rank = rank, _DAMPING * gathered((rank / shares).astype(np.float32))
        rank += (1 - rank.sum()) / nodes
        if np.abs(rank - before).sum() < _PAGERANK_ERROR:
            break
    return rank
