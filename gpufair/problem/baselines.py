"""This module has the baseline heuristics for choosing seeds: top degree, degree discount and PageRank."""

from itertools import pairwise

import numpy as np

from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import set_in_order
from gpufair.problem.random_sets import LISTED
from gpufair.problem.ranking import highest, rank_within_kind

# Each baseline's name, and the words in which a summary describes it.
SIMPLE_RULES = {
    "top degree": "taking those with most contacts",
    "degree discount": "taking those with most contacts not yet covered",
    "PageRank": "taking those with the best connected contacts",
    "top degree by group": "taking those with most contacts in each group",
}
_DAMPING = 0.85  # PageRank's usual factor.
_PAGERANK_ERROR = 1e-6  # The power iteration stops once the ranks change by less than this in all.
_MOST_PAGERANK_ARCS = 2e8  # Or once it has passed so many arcs, which bounds its time on a large network.
_ARCS_IN_A_BAND = 1 << 21  # The threads share the matrix by bands of rows.


def baseline_set(name: str, feasible: FeasibleSet, ranges: LiveRanges) -> np.ndarray:
    """The feasible seed set that the baseline `name`, one of the `SIMPLE_RULES`, chooses."""
    network = ranges.network
    priority = network.arcs.degrees()[feasible.candidates]
    cells = network.cells[feasible.candidates]
    if name == "degree discount":
        priority = _discounted(ranges, feasible)
    elif name == "PageRank":
        priority = pagerank(ranges)[feasible.candidates]
    elif name == "top degree by group":  # Sainte-Laguë's method shares the seeds out among the groups.
        priority = network.partition.cell_sizes[cells] / (rank_within_kind(priority, cells) + 0.5)
    return set_in_order(feasible, feasible.candidates[highest(priority, feasible.most + LISTED)])


def _discounted(ranges: LiveRanges, feasible: FeasibleSet) -> np.ndarray:
    """`[candidates]`, a priority that falls in the order of Chen, Wang and Yang's degree discount heuristic."""
    arcs = ranges.network.arcs
    p = ranges.mean_weight
    degrees = arcs.degrees()
    seeded = np.zeros(arcs.num_nodes)
    places = np.sort(highest(degrees[feasible.candidates], feasible.most + LISTED))
    nodes = feasible.candidates[places]
    priority = degrees[feasible.candidates] - 2.0 * arcs.num_nodes
    left = np.ones(len(nodes), bool)
    for turn in range(min(feasible.most, len(feasible.required) + len(nodes))):
        if turn < len(feasible.required):
            node = feasible.required[turn]
        else:
            d = degrees[nodes]
            t = seeded[nodes]
            at = np.where(left, d - 2 * t - (d - t) * t * p, -np.inf).argmax()
            node = nodes[at]
            left[at] = False
            priority[places[at]] = -turn
        seeded[arcs.targets[arcs.offsets[node] : arcs.offsets[node + 1]]] += 1
    return priority


def pagerank(ranges: LiveRanges) -> np.ndarray:
    """`[nodes]`, PageRank on the reversed arcs, so that rank flows to those who send. It starts from the degrees."""
    from scipy.sparse import csr_array

    arcs = ranges.network.arcs
    entering = ranges.reverse.degrees()
    nodes = arcs.num_nodes
    size = len(arcs.targets)
    cuts = np.unique([0, *np.searchsorted(arcs.offsets, np.arange(0, size, _ARCS_IN_A_BAND)), nodes])
    ones = np.ones(np.diff(arcs.offsets[cuts]).max(), np.float32)

    def band(first: int, end: int) -> csr_array:
        offsets = (arcs.offsets[first : end + 1] - arcs.offsets[first]).astype(np.int32)
        targets = arcs.targets[arcs.offsets[first] : arcs.offsets[end]]
        return csr_array((ones[: len(targets)], targets, offsets), (end - first, nodes))

    def gathered(sent: np.ndarray) -> np.ndarray:
        return np.concatenate(in_parallel(lambda at: bands[at] @ sent, len(bands)))

    bands = [band(*pair) for pair in pairwise(cuts)]
    shares = entering.clip(1)
    rank = (arcs.degrees() / size).astype(np.float32)
    for _ in range(int(np.clip(_MOST_PAGERANK_ARCS / size, 4, 200))):
        before = rank
        rank = _DAMPING * gathered((rank / shares).astype(np.float32))
        rank += (1 - rank.sum()) / nodes
        if np.abs(rank - before).sum() < _PAGERANK_ERROR:
            break
    return rank
