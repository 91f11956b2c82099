"""Computes the figures that describe a network: those of the paper's Table 3, and a few more."""

from itertools import compress
from typing import Any

import numpy as np

from gpufair.errors import listing
from gpufair.network.network import Network
from gpufair.network.partition import Partition
from gpufair.network.tipping import tipping_point

DEFAULT_P = 0.05  # The activation probability where none is given.


def describe(network: Network, p: float = DEFAULT_P) -> dict[str, Any]:
    """The figures that `gpufair info` shows.

    Degrees, clustering and modularity ignore directions, and modularity is that of the partition's cells. `tells` is
    the median over the nodes of how many others one would activate directly, at this `p`.
    """
    graph = network.arcs.to_igraph()
    degrees = graph.degree()
    return network.summary() | {
        "warnings": [*network.warnings, *_too_small(network)],
        "edge_attributes": list(network.edge_attributes),
        "p": "column" if network.probabilities is not None else p,
        "tells": float(np.median(_direct_activations(network, p))),
        "tipping_point": None if network.contacts else tipping_point(network.arcs),
        "max_degree": max(degrees),
        "min_degree": min(degrees),
        "mean_degree": sum(degrees) / len(degrees),
        "clustering": graph.transitivity_avglocal_undirected(mode="zero"),
        "components": len(graph.connected_components()),
        "modularity": graph.modularity(network.cells.tolist()) if network.num_edges else 0.0,
    }


def _direct_activations(network: Network, p: float) -> np.ndarray:
    """`[nodes]`, how many others each node is expected to activate directly.

    On timed contacts, it is taken to be active for the whole record.
    """
    from scipy.sparse import csr_array

    nodes = network.num_nodes
    log = network.contacts
    chances = np.full(network.num_tries, p) if network.probabilities is None else network.probabilities
    if log is None:
        return np.bincount(network.arcs.sources(), chances, nodes)
    # For each pair, the log of the chance that all its contacts fail; and then the chance that one succeeds.
    misses = csr_array((np.log1p(-chances.clip(max=1 - 1e-16)), (log.senders, log.receivers)), (nodes, nodes))
    ever = -misses.expm1()
    return (ever if log.directed else ever + ever.T).sum(1)


def _too_small(network: Network) -> list[str]:
    """A warning if some given groups are too small to serve evenly. Detected ones that small were merged."""
    nodes = network.num_nodes
    too_few = max(min(4, nodes / 20), nodes / 2000)
    small = list(compress(network.group_labels, network.group_sizes < too_few))
    if not small or not isinstance(network.grouping, Partition):
        return []
    return [
        f"These groups are too small to serve evenly, and will cap fairness: {listing(small)}. "
        "Consider merging them with others."
    ]
