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
    nodes = network.num_nodes
    log = network.contacts
    chances = np.full(network.num_tries, p) if network.probabilities is None else network.probabilities
    if log is None:
        return np.bincount(network.arcs.sources(), chances, nodes)
    pairs, pair = np.unique(log.senders.astype(np.int64) * nodes + log.receivers, return_inverse=True)
    # For each pair, the chance that at least one of its contacts succeeds.
    ever = -np.expm1(np.bincount(pair, np.log1p(-chances.clip(max=1 - 1e-16))))
    senders, receivers = np.divmod(pairs, nodes)
    return np.bincount(senders, ever, nodes) + np.bincount(receivers, ever * (not log.directed), nodes)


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
