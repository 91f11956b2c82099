"""The figures that describe a network: those of the paper's Table 3, and a few more."""

from typing import Any

import numpy as np

from gpufair.errors import listing
from gpufair.network.network import Network
from gpufair.network.partition import Partition


def describe(network: Network) -> dict[str, Any]:
    """The document of `gpufair info`. Degrees, clustering and modularity, which is by cell, ignore direction."""
    graph = network.arcs.to_igraph()
    degrees = graph.degree()
    return network.summary() | {
        "warnings": [*network.warnings, *_too_small(network)],
        "max_degree": max(degrees),
        "min_degree": min(degrees),
        "mean_degree": sum(degrees) / len(degrees),
        "clustering": graph.transitivity_avglocal_undirected(mode="zero"),
        "components": len(graph.connected_components()),
        "modularity": graph.modularity(network.cells.tolist()) if network.num_edges else 0.0,
    }


def _too_small(network: Network) -> list[str]:
    """Detected groups are left out, since --min-group-size has dealt with them."""
    sizes, nodes = network.group_sizes, network.num_nodes
    small = [network.group_labels[at] for at in np.flatnonzero(sizes < max(min(4, nodes / 20), nodes / 2000))]
    if not small or not isinstance(network.grouping, Partition):
        return []
    return [
        f"These groups are too small to serve evenly, and will cap fairness: {listing(small)}. "
        "Consider merging them with others."
    ]
