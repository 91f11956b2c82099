"""Chooses the nodes that `--core` and `--largest-component` keep. Both ignore the direction of arcs."""

import numpy as np

from gpufair.errors import InputError, counted
from gpufair.network.arcs import Arcs


def nodes_to_keep(arcs: Arcs, core: int | None, largest_component: bool, notes: list[str]) -> np.ndarray:
    """`[nodes]` of bool: the k-core for k = `core`, then its largest component. Each step adds to `notes`."""
    keep = np.ones(arcs.num_nodes, bool)
    if core:
        coreness = np.array(arcs.to_igraph().coreness())
        keep = coreness >= core
        if not keep.any():
            raise InputError(f"--core {core} leaves no node; the deepest core here is {coreness.max()}.")
        notes.append(f"Dropped {counted((~keep).sum(), 'node')} outside the {core}-core.")
    if largest_component:
        from scipy.sparse.csgraph import connected_components

        _, component = connected_components(arcs.subgraph(keep).symmetric(), directed=False)
        inside = component == np.bincount(component).argmax()
        keep[np.flatnonzero(keep)] = inside
        notes.append(f"Dropped {counted((~inside).sum(), 'node')} outside the largest component.")
    return keep
