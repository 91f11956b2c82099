"""The interface of a diffusion model: `Model` for a user's own in plain torch, and `KernelModel` for those built in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.network.properties import DEFAULT_P

# From n to `[samples, n]` float32, uniform from 0 up to 1. Each call gives new numbers.
Random = Callable[[int], Tensor]


@dataclass(frozen=True, eq=False)
class Graph:
    """A network on a device, as a model's own code sees it. An undirected tie is an arc each way.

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
    """Return a `Graph`'s sources, targets and p as arrays on the host."""
    arcs = ranges.network.arcs
    # The arcs of timed contacts join all who ever met, and have no chance of their own.
    weights = ranges.weights if ranges.network.contacts is None else ranges.mean_weight
    p = np.broadcast_to(weights, arcs.targets.shape).astype(np.float32)
    return arcs.sources().astype(np.int64), arcs.targets.astype(np.int64), p


class Model:
    """A diffusion model. To write one, subclass this as a frozen dataclass of settings, with `live` or else `spread`.

    Both work on a batch of samples, on the graph's device. They must take all their randomness from `random`, and may
    be called from several threads at once.
    """

    default_p: ClassVar[float | str] = DEFAULT_P

    def live(self, graph: Graph, random: Random) -> Tensor:
        """Draw the arcs that would pass the message on, `[samples, arcs]` of bool. Such a model's plans are proved."""
        raise NotImplementedError

    def spread(self, graph: Graph, seeded: Tensor, hops: int | None, random: Random) -> Tensor:
        """Find who has the message in the end: from `seeded` `[sets, nodes]` to `[samples, sets, nodes]`, both of bool.

        `hops` is 1 or more, or None for no limit.
        """
        raise NotImplementedError


class KernelModel(Model):
    """A built-in model. It supplies its kernels in `backend_class`, and describes its arcs to them in `live_ranges`.

    If it has live arcs, its `live` says the same in plain torch, and the tests hold the kernels to that.

    Attributes:
        title: its name in a message.
        assumption: how a summary describes it, in the words before the value of p.
        takes_contacts: whether it is defined on timed contacts.
    """

    title: ClassVar[str]
    assumption: ClassVar[str]
    takes_contacts: ClassVar[bool] = False

    def live_ranges(self, independent: LiveRanges) -> LiveRanges:
        """Turn each arc's chance into what the model's kernels read. It may refuse them with `InputError`."""
        return independent

    def backend_class(self, name: str, ranges: LiveRanges) -> type[Backend]:
        """The model's kernels for the backend `name`: "numba", "torch" or "triton". Each is imported only when used.

        The default suits any model in which one live arc is enough to pass the message on.
        """
        is_timed = ranges.network.contacts is not None
        if name == "numba":
            from gpufair.diffusion.kernels.cpu.backend import NumbaBackend
            from gpufair.diffusion.kernels.cpu.timed import TimedNumbaBackend

            return TimedNumbaBackend if is_timed else NumbaBackend
        if name == "triton":
            from gpufair.diffusion.kernels.triton.backend import TritonBackend

            return TritonBackend
        from gpufair.diffusion.kernels.torch.backend import TorchBackend
        from gpufair.diffusion.kernels.torch.timed import TimedTorchBackend

        return TimedTorchBackend if is_timed else TorchBackend

    def cascade_factor(self, ranges: LiveRanges) -> float:
        """The factor on each arc's chance with which Independent Cascade spreads roughly as this model does."""
        return 1.0

    def certain(self, ranges: LiveRanges) -> LiveRanges:
        """The luckiest sample, made certain: every arc that has a chance is live."""
        return LiveRanges(ranges.network, False, ranges.p, np.ceil(ranges.chances), ranges.by_target)

    def most_p(self, ranges: LiveRanges) -> float:
        """The greatest p that all arcs can share."""
        return 1.0

    def scaled(self, ranges: LiveRanges, factor: float) -> LiveRanges:
        """Multiply each arc's chance by `factor`, as far as the model allows."""
        return replace(ranges, chances=np.minimum(ranges.chances * factor, 1))
