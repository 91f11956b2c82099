"""Lays out the network for the page's drawing: every node of a small network, or the groups of a large one."""

import random

import numpy as np

from gpufair.network.network import Network

MOST_DRAWN = 3000  # Nodes. A larger network is drawn by its groups.
_MOST_EDGES = 6000  # More would hide the nodes.
_MOST_GROUPS = 60  # More would leave no room for their names.
_SAMPLED_ARCS = 300_000  # Enough to tell which groups are strongly tied.
_NODE_PAIRS_IN_ALL = 3e8  # An iteration visits every pair of nodes, so this bounds the layout's time.


def _force_layout(kinds: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Positions `[nodes, 2]` by Fruchterman and Reingold's method. The same graph always gets the same ones.

    Args:
        kinds: `[nodes]`. Nodes of one kind start close together, and the kinds lie on a ring.
        ends: `[edges, 2]`
        weights: `[edges]`, how hard each pulls.
    """
    import igraph

    count = len(kinds)
    angles = 2 * np.pi * kinds / (kinds.max() + 1)
    noise = np.random.default_rng(0).normal(0, 0.15, (count, 2))
    start = (np.column_stack([np.cos(angles), np.sin(angles)]) + noise) * np.sqrt(count) / 2
    igraph.set_random_number_generator(random.Random(0))
    try:
        graph = igraph.Graph(n=count, edges=ends)
        iterations = int(np.clip(_NODE_PAIRS_IN_ALL / count**2, 60, 500))
        found = graph.layout_fruchterman_reingold(
            weights=weights.tolist() or None, niter=iterations, seed=start.tolist(), grid=False
        )
    finally:
        igraph.set_random_number_generator(random)
    return np.array(found.coords)


def nodes_drawn(network: Network) -> tuple[np.ndarray, dict[str, object]]:
    """The drawing of a small network: each node's position from 0 to 1000, and some edges as a flat list of ends.

    The drawing numbers the nodes from left to right, since their own order would tell who is who.

    Returns:
        The node `[nodes]` that has each number, and the drawing.
    """
    ends = np.column_stack(network.arcs.symmetric().nonzero())
    cells = network.cells
    degrees = np.bincount(ends[:, 0], minlength=network.num_nodes)
    ends = ends[ends[:, 0] < ends[:, 1]]
    # Edges within a group pull harder, and a hub's pull less, or a dense network would be one knot.
    weights = np.where(np.equal(*cells[ends].T), 3, 0.5) / np.sqrt(degrees[ends].prod(1))
    places = _force_layout(cells, ends, weights / np.median(weights) if len(weights) else weights)
    places -= np.median(places, 0)
    # Distances from the middle are evened out, or a few loose nodes would take up most of the picture.
    radii = np.hypot(*places.T).clip(1e-9)
    even = np.sqrt((radii.argsort().argsort() + 0.5) / len(radii))
    places *= ((0.75 * even + 0.25 * (radii / np.quantile(radii, 0.95)).clip(max=1.1)) / radii)[:, None]
    places = (places - places.min(0)) / np.ptp(places, axis=0).clip(1e-9)
    order = places[:, 0].argsort()
    edges = np.unique(np.sort(order.argsort()[ends]), axis=0)
    shown = np.random.default_rng(0).permutation(edges)[:_MOST_EDGES]
    return order, {
        "places": np.rint(1000 * places[order]).astype(int).tolist(),
        "edges": shown.ravel().tolist(),
        "all_edges": len(ends),
    }


def groups_drawn(network: Network, span: slice) -> dict[str, object]:
    """The drawing of a large network, for the attribute whose groups are `span`.

    It has the largest groups, their positions, and the strongest ties between them as (one, other, strength).
    """
    groups = span.start + np.argsort(-network.group_sizes[span], kind="stable")[:_MOST_GROUPS]
    arcs = network.arcs
    held = network.partition.holds(groups).astype(np.float32)
    some = np.arange(0, len(arcs.targets), len(arcs.targets) // _SAMPLED_ARCS + 1)
    one = np.searchsorted(arcs.offsets, some, "right") - 1
    other = arcs.targets[some]
    ties = held[network.cells[one]].T @ held[network.cells[other]]
    ties = np.triu(ties + ties.T, 1)
    ends = np.argwhere(ties > 0)
    ends = ends[np.argsort(-ties[tuple(ends.T)], kind="stable")[: 2 * len(groups)]]
    strengths = np.sqrt(ties[tuple(ends.T)] / max(ties.max(), 1)).astype(float)
    places = _force_layout(np.arange(len(groups)), ends, strengths)
    listed = np.column_stack([ends, strengths.round(2)])
    return {"groups": groups.tolist(), "places": places.round(2).tolist(), "ties": listed.tolist()}
