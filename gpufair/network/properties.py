"""The figures that describe a network: those of the paper's Table 3, and a few more."""

from typing import Any

import numpy as np

from gpufair.errors import listing
from gpufair.network.network import Network
from gpufair.network.partition import Partition
from gpufair.network.tipping import tipping_point

DEFAULT_P = 0.05


def describe(network: Network, p: float = DEFAULT_P) -> dict[str, Any]:
    """The document of `gpufair info`. Degrees, clustering and modularity, which is by cell, ignore direction.

    A typical person, who has the median number of ties or contacts, `tells` so many others at this `p`.
    """
    graph = network.arcs.to_igraph()
    degrees = graph.degree()
    return network.summary() | {
        "warnings": [*network.warnings, *_too_small(network)],
        "edge_attributes": list(network.edge_attributes),
        "p": "column" if network.probabilities is not None else p,
        "tells": float(np.median(_told(network, p))),
        "tipping_point": None if network.contacts else tipping_point(network.arcs),
        "max_degree": max(degrees),
        "min_degree": min(degrees),
        "mean_degree": sum(degrees) / len(degrees),
        "clustering": graph.transitivity_avglocal_undirected(mode="zero"),
        "components": len(graph.connected_components()),
        "modularity": graph.modularity(network.cells.tolist()) if network.num_edges else 0.0,
    }


def _told(network: Network, p: float) -> np.ndarray:
    """`[nodes]`, how many each would tell directly; on timed contacts, if it had the message for the whole record."""
    nodes = network.num_nodes
    log = network.contacts
    chances = np.full(network.num_tries, p) if network.probabilities is None else network.probabilities
    if log is None:
        return np.bincount(network.arcs.sources(), chances, nodes)
    pairs, pair = np.unique(log.senders.astype(np.int64) * nodes + log.receivers, return_inverse=True)
    ever = -np.expm1(np.bincount(pair, np.log1p(-chances.clip(max=1 - 1e-16))))
    return np.bincount(pairs // nodes, ever, nodes) + np.bincount(
        pairs % nodes, ever * (not log.directed), nodes
    )


def _too_small(network: Network) -> list[str]:
    """Detected groups are left out, since --min-group-size has dealt with them."""
    sizes = network.group_sizes
    nodes = network.num_nodes
    small = [network.group_labels[at] for at in np.flatnonzero(sizes < max(min(4, nodes / 20), nodes / 2000))]
    if not small or not isinstance(network.grouping, Partition):
        return []
    return [
        f"These groups are too small to serve evenly, and will cap fairness: {listing(small)}. "
        "Consider merging them with others."
    ]
