"""Gives each arc its probability, from the user's setting of p: a number, a named rule or the network's own column."""

import re

import numpy as np

from gpufair.diffusion.kernels.draws import DRAWS, draw, halves, root_key
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.errors import InputError, number_between, quoted
from gpufair.network.network import Network

_TRIVALENCY = np.array([0.1, 0.01, 0.001])  # In the trivalency model, each arc gets one of these at random.
_NAMED_P = re.compile("weighted-cascade|column|trivalency(?::[0-9]{1,9})?")


def checked_p(p: float | str) -> float | str:
    """Return p if it is a probability or the name of a rule, and else raise `InputError`."""
    if not isinstance(p, str):
        return number_between("p", p, 0, 1)
    if not _NAMED_P.fullmatch(p):
        raise _unknown_p(p)
    return p


def _unknown_p(p: str) -> InputError:
    return InputError(
        f"p must be a number between 0 and 1, 'weighted-cascade' or 'trivalency', not {quoted(p)}. "
        "To take it from the network, load that with --p-column."
    )


def independent_arcs(network: Network, p: float | str) -> LiveRanges:
    """Give each arc its chance and a draw of its own. A model's `live_ranges` starts from this."""
    chances = _chances(network, p)
    if not len(network.arcs.targets):
        return LiveRanges(network, False, p, np.zeros(1))
    return LiveRanges(network, False, p, chances, p == "weighted-cascade")


def _chances(network: Network, p: float | str) -> np.ndarray:
    arcs = network.arcs
    if not isinstance(p, str):
        return np.array([p])
    if p == "weighted-cascade":
        entering = np.bincount(arcs.targets, minlength=arcs.num_nodes) if arcs.directed else arcs.degrees()
        return 1 / np.maximum(entering, 1)
    if p.startswith("trivalency"):
        key = halves(root_key(int(p.partition(":")[2] or 0), "trivalen"))
        return _TRIVALENCY[draw(np.arange(len(arcs.targets)), *key) * 3 // DRAWS]
    if network.probabilities is None:
        raise _unknown_p(p)
    return network.probabilities.copy()
