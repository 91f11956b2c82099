"""A diffusion model on a network: each arc's probability, and the rule that makes an arc live."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.diffusion.draws import DRAWS, draw, halves, root_key
from gpufair.errors import InputError, number_between, one_of, quoted
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network

MODELS = ("ic", "lt")
DEFAULT_P = 0.05
_TRIVALENCY = np.array([0.1, 0.01, 0.001])


@dataclass(frozen=True, eq=False)
class Model:
    """Independent Cascade or Linear Threshold, both in their live-arc form.

    Under IC, arc e is live when `draw(e)` is below its width. Under LT, the arcs into node v split the
    range of `draw(v)` between them, so that at most one is live (Kempe, Kleinberg and Tardos, 2003).

    Attributes:
        p: the user's setting, with the default filled in.
        weights: `[arcs]` float64, or `[1]` if all arcs share one.
    """

    network: Network
    linear: bool
    p: float | str
    weights: np.ndarray

    @property
    def uniform(self) -> bool:
        return len(self.weights) == 1

    @cached_property
    def incoming(self) -> tuple[Arcs, np.ndarray]:
        """The graph reversed, and its weights. A node's in-arcs ascend by source."""
        arcs = self.network.arcs
        if self.uniform and not arcs.directed:
            return arcs, self.weights
        order = self._by_target
        reverse = Arcs.from_sorted(arcs.num_nodes, arcs.targets[order], arcs.sources()[order], None, True)
        return reverse, self.weights if self.uniform else self.weights[order]

    @cached_property
    def _by_target(self) -> np.ndarray:
        return np.argsort(self.network.arcs.targets, kind="stable")

    @cached_property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Arc e is live when its draw is in `[start[e], start[e] + width[e])`. Both are uint32.

        Returns:
            start: `[arcs]` under LT; empty under IC, where it is 0.
            width: `[arcs]`, or `[1]` if all IC arcs share one.
        """
        width = np.rint(self.weights * DRAWS).astype(np.int64)
        if not self.linear:
            return np.zeros(0, np.uint32), width.astype(np.uint32)
        reverse, order = self.incoming[0], self._by_target
        width = np.broadcast_to(width, order.shape)
        before = np.concatenate([[0], np.cumsum(width[order])])
        start = np.empty(len(order), np.uint32)
        start[order] = before[:-1] - np.repeat(before[reverse.offsets[:-1]], reverse.degrees())
        return start, width.astype(np.uint32)

    @cached_property
    def heaviest(self) -> np.ndarray:
        """`[nodes]` or `[1]`, the greatest weight on an arc out of each node."""
        if self.uniform:
            return self.weights
        heaviest = np.zeros(self.network.num_nodes)
        np.maximum.at(heaviest, self.network.arcs.sources(), self.weights)
        return heaviest


def make_model(network: Network, p: float | str | None, model: str) -> Model:
    linear = one_of("model", model, MODELS) == "lt"
    arcs = network.arcs
    if p is None:
        p = "column" if arcs.probabilities is not None else "weighted-cascade" if linear else DEFAULT_P
    if not isinstance(p, str):
        p = number_between("p", p, 0, 1)
        weights = np.array([p])
    elif p == "weighted-cascade":
        weights = 1 / np.bincount(arcs.targets)[arcs.targets]
    elif variant := re.fullmatch("trivalency(?::([0-9]{1,9}))?", p):
        key = halves(root_key(int(variant[1] or 0), "trivalen"))
        weights = _TRIVALENCY[draw(np.arange(len(arcs.targets)), *key) * 3 // DRAWS]
    elif p == "column" and arcs.probabilities is not None:
        weights = arcs.probabilities.copy()
    else:
        raise InputError(
            f"p must be a number between 0 and 1, 'weighted-cascade' or 'trivalency', not {quoted(p)}. "
            "To take it from the network, load that with --p-column."
        )
    weights = weights if len(weights) else np.zeros(1)
    if linear:
        inflow = np.bincount(arcs.targets, np.broadcast_to(weights, arcs.targets.shape), network.num_nodes)
        if inflow.max() > 1 + 1e-6:
            raise InputError(
                "Linear Threshold needs the weights into each node to add up to at most 1, but those into "
                f"{quoted(network.labels[inflow.argmax()])} add up to {inflow.max():.4g}. "
                "Use -p weighted-cascade, or smaller weights."
            )
    return Model(network, linear, p, weights)
