"""A diffusion model on a network: each arc's probability, and the rule that makes an arc live."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufair.errors import InputError, number_between, one_of, quoted, warn, whole_number
from gpufair.kernels.draws import DRAWS, draw, halves, root_key
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network
from gpufair.network.properties import DEFAULT_P
from gpufair.values import settle

MODELS = ("ic", "lt")
_TRIVALENCY = np.array([0.1, 0.01, 0.001])
_NAMED_P = re.compile("weighted-cascade|column|trivalency(?::[0-9]{1,9})?")


@dataclass(frozen=True)
class Diffusion:
    """How a message spreads, on any network. `Evaluator` explains the fields."""

    p: float | str | None = None
    model: str = "ic"
    hops: int | None = 2

    def __post_init__(self) -> None:
        one_of("model", self.model, MODELS)
        if self.hops is not None:
            settle(self, hops=whole_number("hops", self.hops, 1))
        if isinstance(self.p, tuple | list) or ".." in str(self.p):
            raise InputError(
                f"Only plan and explain take a range of p. Give one value here, not {quoted(self.p)}."
            )
        if self.p is not None and not isinstance(self.p, str):
            settle(self, p=number_between("p", self.p, 0, 1))
        elif self.p is not None and not _NAMED_P.fullmatch(self.p):
            raise _unknown_p(self.p)

    @property
    def has_closed_form(self) -> bool:
        return self.hops is not None and self.hops <= 2


def _unknown_p(p: str) -> InputError:
    return InputError(
        f"p must be a number between 0 and 1, 'weighted-cascade' or 'trivalency', not {quoted(p)}. "
        "To take it from the network, load that with --p-column."
    )


@dataclass(frozen=True, eq=False)
class Model:
    """Independent Cascade or Linear Threshold, both in their live-arc form.

    Under IC, arc e is live when `draw(e)` is below its width. Under LT, the arcs into node v split the
    range of `draw(v)` between them, so that at most one is live (Kempe, Kleinberg and Tardos, 2003).

    Attributes:
        p: the user's setting, with the default filled in.
        chances: float64: `[nodes]` if `by_target`, for all arcs into each; else as `weights`; or by timed contact.
    """

    network: Network
    linear: bool
    p: float | str
    chances: np.ndarray
    by_target: bool = False

    @cached_property
    def weights(self) -> np.ndarray:
        """`[arcs]` float64, or `[1]` if all arcs share one."""
        return self._by_arc(self.chances)

    def _by_arc(self, values: np.ndarray) -> np.ndarray:
        return values[self.network.arcs.targets] if self.by_target else values

    @property
    def uniform(self) -> bool:
        return len(self.chances) == 1

    @property
    def reverse(self) -> Arcs:
        """The graph reversed. A node's in-arcs ascend by source."""
        arcs = self.network.arcs
        return self._transposed[0] if arcs.directed else arcs

    @cached_property
    def incoming(self) -> tuple[Arcs, np.ndarray]:
        """`reverse`, and its weights."""
        return self.reverse, self.weights if self.uniform else self.weights[self._transposed[1]]

    @cached_property
    def _transposed(self) -> tuple[Arcs, np.ndarray]:
        """The reversed arcs, and `[arcs]`, which arc each of them was."""
        from scipy.sparse import csr_array

        arcs = self.network.arcs
        numbers = np.arange(len(arcs.targets), dtype=np.uint32)
        turned = csr_array((numbers, arcs.targets, arcs.offsets), (arcs.num_nodes,) * 2).tocsc()
        return Arcs(turned.indptr.astype(np.int64), turned.indices.astype(np.int32), None, True), turned.data

    @cached_property
    def mean_weight(self) -> float:
        if self.network.contacts is not None:
            return float(self.chances.mean())
        return float(self.inflow().sum() / max(len(self.network.arcs.targets), 1))

    def inflow(self) -> np.ndarray:
        """`[nodes]`, the sum of the weights into each."""
        if self.uniform or self.by_target:
            return self.chances * self.reverse.degrees()
        return np.bincount(self.network.arcs.targets, self.weights, self.network.num_nodes)

    @property
    def most_p(self) -> float:
        """The greatest p that all arcs can share. Under Linear Threshold, those into a node add up to at most 1."""
        return 1 / int(self.reverse.degrees().max()) if self.linear else 1.0

    def scaled(self, factor: float) -> "Model":
        """With each weight times `factor`, up to 1; under Linear Threshold, up to 1 into a node in all."""
        if not self.linear:
            return replace(self, chances=np.minimum(self.chances * factor, 1))
        factors = 1 / np.maximum(self.inflow(), 1 / factor)
        if self.uniform or self.by_target:
            return replace(self, chances=self.chances * factors, by_target=True)
        return replace(self, chances=self.chances * factors[self.network.arcs.targets])

    @property
    def widths(self) -> np.ndarray:
        """`chances` as uint32 numbers of draws."""
        return np.asarray(np.rint(self.chances * DRAWS), np.uint32)

    @property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Arc e is live when its draw is in `[start[e], start[e] + width[e])`. Both are uint32.

        Returns:
            start: `[arcs]` under LT; empty under IC, where it is 0.
            width: `[arcs]`, or `[1]` if all IC arcs share one.
        """
        width = self._by_arc(self.widths)
        if not self.linear:
            return np.zeros(0, np.uint32), width
        reverse, order = self._transposed
        width = np.broadcast_to(width, order.shape)
        before = np.concatenate([[0], np.cumsum(width[order], dtype=np.int64)])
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


def make_model(network: Network, diffusion: Diffusion) -> Model:
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network, not a {type(network).__name__}. Make one with gpufair.load.")
    arcs, p, linear = network.arcs, diffusion.p, diffusion.model == "lt"
    if network.contacts is not None and (linear or (isinstance(p, str) and p != "column")):
        raise InputError(
            f"Timed contacts do not take {'Linear Threshold' if linear else p}, which is defined on a static network. "
            "Use Independent Cascade with a number for p or with --p-column, or leave out --time-column."
        )
    if p is None:
        p = "column" if network.probabilities is not None else "weighted-cascade" if linear else DEFAULT_P
    if p != "column" and network.probabilities is not None:
        warn(
            f"p={p!r} overrides the probabilities that the network was loaded with. Leave p out to use them."
        )
    chances = _chances(network, p)
    if not len(arcs.targets):
        return Model(network, linear, p, np.zeros(1))
    model = Model(network, linear, p, chances, p == "weighted-cascade")
    if linear and (inflow := model.inflow()).max() > 1 + 1e-6:
        raise InputError(
            "Linear Threshold needs the weights into each node to add up to at most 1, but those into "
            f"{quoted(network.labels[inflow.argmax()])} add up to {inflow.max():.4g}. "
            "Use -p weighted-cascade, or smaller weights."
        )
    return model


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
