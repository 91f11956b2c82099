"""`gpufair.Model`: how a message spreads, in plain torch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.backend import Backend
from gpufair.kernels.devices import on_device
from gpufair.kernels.ranges import LiveRanges
from gpufair.network.properties import DEFAULT_P

# From n to `[samples, n]` float32, uniform from 0 up to 1. Each call gives new numbers.
Random = Callable[[int], Tensor]


@dataclass(frozen=True, eq=False)
class Graph:
    """A network on a device. An undirected tie is an arc each way.

    Attributes:
        nodes: how many there are.
        sources, targets: `[arcs]` int64 node indices, in the order of their sources.
        p: `[arcs]` float32, each arc's probability.
    """

    nodes: int
    sources: Tensor
    targets: Tensor
    p: Tensor

    @classmethod
    def of(cls, ranges: LiveRanges, device: torch.device) -> "Graph":
        return cls(ranges.network.num_nodes, *(on_device(array, device) for array in arrays_of(ranges)))


def arrays_of(ranges: LiveRanges) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A `Graph`'s sources, targets and p, on the host."""
    arcs = ranges.network.arcs
    # The arcs of timed contacts join all who ever met, and have no chance of their own.
    weights = ranges.weights if ranges.network.contacts is None else ranges.mean_weight
    p = np.broadcast_to(weights, arcs.targets.shape).astype(np.float32)
    return arcs.sources().astype(np.int64), arcs.targets.astype(np.int64), p


class Model:
    """Subclass it as a frozen dataclass of settings, and write `live` or else `spread`.

    Both work on a batch of samples, on the graph's device. They must take all their randomness from `random`, and may
    be called from several threads at once.
    """

    default_p: ClassVar[float | str] = DEFAULT_P

    def live(self, graph: Graph, random: Random) -> Tensor:
        """`[samples, arcs]` of bool: the arcs that would pass the message on. Such a model's plans are proved."""
        raise NotImplementedError

    def spread(self, graph: Graph, seeded: Tensor, hops: int | None, random: Random) -> Tensor:
        """From `seeded` `[sets, nodes]` of bool, to `[samples, sets, nodes]` of bool: who has the message in the end.

        `hops` is 1 or more, or None for no limit.
        """
        raise NotImplementedError


class KernelModel(Model):
    """A built-in model. The kernels run it from its `live_ranges`. If it has live arcs, `live` is their twin.

    Attributes:
        assumption: how a summary says it, before the value of p.
        takes_contacts: whether it is defined on timed contacts.
    """

    title: ClassVar[str]
    assumption: ClassVar[str]
    takes_contacts: ClassVar[bool] = False

    def live_ranges(self, independent: LiveRanges) -> LiveRanges:
        """From each arc's chance. It may refuse them."""
        return independent

    def backend_class(self, name: str, ranges: LiveRanges) -> type[Backend]:
        """The model's kernels for the backend `name`: "numba", "torch" or "triton". Each is imported only when used.

        The default suits any model in which one live arc is enough to pass the message on.
        """
        is_timed = ranges.network.contacts is not None
        if name == "numba":
            from gpufair.kernels.cpu.backend import NumbaBackend
            from gpufair.kernels.cpu.timed import TimedNumbaBackend

            return TimedNumbaBackend if is_timed else NumbaBackend
        if name == "triton":
            from gpufair.kernels.triton.backend import TritonBackend

            return TritonBackend
        from gpufair.kernels.torch.backend import TorchBackend
        from gpufair.kernels.torch.timed import TimedTorchBackend

        return TimedTorchBackend if is_timed else TorchBackend

    def cascade_factor(self, ranges: LiveRanges) -> float:
        """The factor on each arc's chance with which Independent Cascade spreads roughly as this model does."""
        return 1.0

    def most_p(self, ranges: LiveRanges) -> float:
        """The greatest p that all arcs can share."""
        return 1.0

    def scaled(self, ranges: LiveRanges, factor: float) -> LiveRanges:
        """With each chance times `factor`, as far as the model allows."""
        return replace(ranges, chances=np.minimum(ranges.chances * factor, 1))
