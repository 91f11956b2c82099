"""Communities by Louvain, for each guess afresh.

leidenalg would take longer than the plan, and igraph's own methods draw from the one generator that all threads share.
"""

import numpy as np
from scipy import sparse

from gpufair.kernels.cpu.compile import compiled

_MOST_SWEEPS = 8
_SETTLED = 0.02  # A sweep that moves so few of the nodes is the last.


def communities(ties: sparse.csr_array, random: np.random.Generator) -> np.ndarray:
    """`[nodes]`, numbered from 0, for the symmetric `ties` `[nodes, nodes]`."""
    members, ties = np.arange(ties.shape[0]), ties.astype(np.float32)
    while True:
        size = ties.shape[0]
        moved = _move(
            ties.indptr.astype(np.int64), ties.indices.astype(np.int32), ties.data, random.permutation(size)
        )
        kept, moved = np.unique(moved, return_inverse=True)
        if len(kept) == size:
            return members
        merging = sparse.csr_array((np.ones(size, np.float32), moved, np.arange(size + 1)), (size, len(kept)))
        members, ties = moved[members], (merging.T.tocsr() @ ties @ merging).tocsr()


@compiled()
def _move(offsets: np.ndarray, contacts: np.ndarray, weights: np.ndarray, order: np.ndarray) -> np.ndarray:
    """`[nodes]`: each node, in `order`, joins the contacts' community that gains most modularity."""
    nodes = len(order)
    members, strengths, shared = np.arange(nodes), np.zeros(nodes), np.zeros(nodes)
    totals, whole = np.zeros(nodes), 0.0
    for node in range(nodes):
        for at in range(offsets[node], offsets[node + 1]):
            strengths[node] += weights[at]
        totals[node], whole = strengths[node], whole + strengths[node]
    for _ in range(_MOST_SWEEPS if whole else 0):
        moves = 0
        for node in order:
            best, share = members[node], strengths[node] / whole
            totals[best] -= strengths[node]
            for at in range(offsets[node], offsets[node + 1]):
                if contacts[at] != node:
                    shared[members[contacts[at]]] += weights[at]
            most = shared[best] - share * totals[best]
            for at in range(offsets[node], offsets[node + 1]):
                other = members[contacts[at]]
                if shared[other] - share * totals[other] > most:
                    best, most = other, shared[other] - share * totals[other]
                shared[other] = 0
            moves += best != members[node]
            members[node] = best
            totals[best] += strengths[node]
        if moves <= _SETTLED * nodes:
            break
    return members
