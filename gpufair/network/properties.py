"""The figures that describe a network: those of the paper's Table 3, and a few more."""

from typing import Any

from gpufair.network.network import Network


def describe(network: Network) -> dict[str, Any]:
    """The document of `gpufair info`. Degrees, clustering and modularity ignore direction."""
    graph = network.arcs.to_igraph()
    degrees = graph.degree()
    return network.summary() | {
        "max_degree": max(degrees),
        "min_degree": min(degrees),
        "mean_degree": sum(degrees) / len(degrees),
        "clustering": graph.transitivity_avglocal_undirected(mode="zero"),
        "components": len(graph.connected_components()),
        "modularity": graph.modularity(network.groups.tolist()) if network.num_edges else 0.0,
    }
