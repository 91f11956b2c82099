"""Lays out the network for the page's drawing: every node of a small network, or the groups of a large one."""

import random

import numpy as np

from gpufair.network.network import Network
from gpufair.problem.ranking import highest

MOST_DRAWN = 3000  # Nodes. A larger network is drawn by its groups.
_MOST_EDGES = 6000  # More would hide the nodes.
_MOST_GROUPS = 60  # More would leave no room for their names.
_SAMPLED_ARCS = 300_000  # Enough to tell which groups are strongly tied.
_NODE_PAIRS_IN_ALL = 3e8  # An iteration visits every pair of nodes, so this bounds the layout's time.


def _force_layout(kinds: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> list[list[int]]:
    """Positions `[nodes, 2]` from 0 to 1000, by Fruchterman and Reingold's method. A graph always gets the same ones.

    Args:
        kinds: `[nodes]`. Nodes with the same number start close together, on a ring, which keeps groups apart.
        ends: `[edges, 2]`
        weights: `[edges]`, how hard each pulls.
    """
    import igraph

    count = len(kinds)
    angles = 2 * np.pi * kinds / (kinds.max() + 1)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    start = np.random.default_rng(0).normal(ring, 0.15) * np.sqrt(count / 4)
    iterations = int(np.clip(_NODE_PAIRS_IN_ALL / count**2, 60, 500))
    igraph.set_random_number_generator(random.Random(0))
    try:
        layout = igraph.Graph(count, ends).layout_fruchterman_reingold(
            weights=weights.tolist() or None, niter=iterations, seed=start.tolist(), grid=False
        )
    finally:
        igraph.set_random_number_generator(random)
    places = layout.coords - np.median(layout.coords, 0)
    # Distances from the middle are evened out, or a few loose nodes would take up most of the picture.
    radii = np.hypot(*places.T).clip(1e-9)
    places *= (np.sqrt(radii.argsort().argsort() + 0.5) / radii)[:, None]
    return (1000 * (places - places.min(0)) / np.ptp(places, 0).clip(1e-9)).astype(int).tolist()


def nodes_drawn(network: Network) -> dict[str, object]:
    """The drawing of a small network: each node's position, and some edges as a flat list of ends."""
    from scipy.sparse import triu

    ends = np.column_stack(triu(network.arcs.symmetric(), 1).nonzero())
    degrees = np.bincount(ends.ravel())
    # Edges within a group pull harder, and a hub's pull less, or a dense network would be one knot.
    weights = np.where(np.equal(*network.cells[ends].T), 3, 0.5) / np.sqrt(degrees[ends].prod(1))
    if len(weights):
        weights /= np.median(weights)
    return {
        "places": _force_layout(network.cells, ends, weights),
        "edges": np.random.default_rng(0).permutation(ends)[:_MOST_EDGES].ravel().tolist(),
        "all_edges": len(ends),
    }


def groups_drawn(network: Network, span: slice) -> dict[str, object]:
    """The drawing of a large network, for the attribute whose groups are `span`.

    It has the largest groups, their positions, and the strongest ties between them as (one, other, strength).
    """
    groups = span.start + highest(network.group_sizes[span], _MOST_GROUPS)
    arcs = network.arcs
    held = network.partition.holds(groups).astype(np.float32)
    stride = len(arcs.targets) // _SAMPLED_ARCS + 1
    one, other = (held[network.cells[nodes[::stride]]] for nodes in (arcs.sources(), arcs.targets))
    ties = one.T @ other
    ties = np.triu(ties + ties.T, 1)
    ends = np.argwhere(ties)[highest(ties[ties > 0], 2 * len(groups))]
    strengths = np.sqrt(ties[*ends.T] / ties.max())
    return {
        "groups": groups.tolist(),
        "places": _force_layout(np.arange(len(groups)), ends, strengths),
        "ties": np.column_stack([ends, strengths]).round(2).tolist(),
    }
