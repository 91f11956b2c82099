"""Calls a model's own torch code: it supplies the graph and the random numbers, and checks what comes back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.cpu.scratch import ScratchPool
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import DRAWS
from gpufair.diffusion.kernels.keys import Keys
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.torch.sparse import live_adjacency, spread_along
from gpufair.diffusion.models.base import Graph, Model, Random, arrays_of
from gpufair.diffusion.models.registry import has_live_arcs
from gpufair.errors import InputError
from gpufair.values import settle

# Scales a draw to the range from 0 to 1. As a tensor, it makes the product float32 in one launch, whatever torch's
# default type is. Having no dimension, it may multiply a tensor of any device.
_STEP = torch.tensor(1 / DRAWS, dtype=torch.float32, device="cpu")
_BELOW_ONE = 1 - 2.0**-24  # The greatest float32 below 1.
# The first child of a sample's key that is free. Those before it say who takes part, and when timed contacts start.
_FIRST_FREE_CHILD = 2


def random_for(keys: Keys, backend: Backend) -> Random:
    """Make the function `random` that a model gets for the samples with these keys.

    A number depends only on its sample's key, its call and its place. The first call gets the kernels' own draws.
    """
    calls = count()

    def random(n: int) -> Tensor:
        call = next(calls)
        own = backend.derive(keys, backend.number(_FIRST_FREE_CHILD + call))[:, 0] if call else keys
        drawn = backend.uniform(own, int(n)).to(backend.device)
        return (drawn * _STEP).clamp_(max=_BELOW_ONE)

    return random


@dataclass(frozen=True, eq=False)
class Caller:
    """Runs one model's `live` or `spread` on one network, for a batch of `keys` `[samples]`.

    The `backend` draws the random numbers, and the model runs on its device.
    """

    model: Model
    ranges: LiveRanges
    backend: Backend

    def live(self, keys: Keys) -> Tensor:
        """Draw the model's live arcs, `[samples, arcs]` of bool."""
        found = self._graphs.lend(self._call, self.model.live, random_for(keys, self.backend))
        return self._checked("live", found, samples=len(keys), arcs=len(self.graph.p))

    def live_on_host(self, keys: np.ndarray) -> np.ndarray:
        return self.live(keys).contiguous().cpu().numpy()

    def spread(self, keys: Keys, seeded: Tensor, hops: int | None) -> Tensor:
        """Find who gets the message: `[sets, nodes]` to `[samples, sets, nodes]`. Live arcs decide it, if any.

        The seeds have the message, whether or not the model says so.
        """
        if has_live_arcs(self.model):
            return self._along(self.live(keys), seeded, hops)
        random = random_for(keys, self.backend)
        found = self._graphs.lend(self._call, self.model.spread, seeded.clone(), hops, random)
        return (
            self._checked("spread", found, samples=len(keys), sets=len(seeded), nodes=self.graph.nodes)
            | seeded
        )

    @cached_property
    def _graphs(self) -> ScratchPool[Graph]:
        """The `Graph` objects that the model is lent. It sees the same ones again, so it can cache by them.

        No two threads hold one at once.
        """
        return ScratchPool(partial(replace, self.graph))

    @cached_property
    def _packed(self) -> Tensor:
        """The bytes of the graph's three tensors, so that one launch copies them all.

        A spare byte ends them, since torch cannot view an empty tensor as another type.
        """
        content = b"".join(array.tobytes() for array in arrays_of(self.ranges)) + bytes(1)
        return on_device(np.frombuffer(content, np.uint8), self.backend.device)

    def _unpacked(self, packed: Tensor) -> Graph:
        arcs = len(self.ranges.network.arcs.targets)
        ends, p, _ = packed.split([2 * arcs * torch.int64.itemsize, arcs * torch.float32.itemsize, 1])
        sources, targets = ends.view(torch.int64).view(2, arcs)
        return Graph(self.ranges.network.num_nodes, sources, targets, p.view(torch.float32))

    @cached_property
    def graph(self) -> Graph:
        """The graph, for this class's own use. A model gets only copies of its tensors."""
        return self._unpacked(self._packed)

    def _call(self, lent: Graph, method: Callable[..., Tensor], *arguments: object) -> Tensor:
        """Call a method of the model on the `lent` graph. That gets fresh tensors, since the model may change them."""
        settle(lent, **vars(self._unpacked(self._packed.clone())))
        with torch.no_grad():
            return method(lent, *arguments)

    def _along(self, live: Tensor, seeded: Tensor, hops: int | None) -> Tensor:
        """Spread along given live arcs. Those of all samples make one matrix, and a hop is one product with it."""
        graph = self.graph
        matrix = live_adjacency(live, graph.sources, graph.targets, graph.nodes)
        reached = spread_along(matrix, seeded.T.repeat(len(live), 1), 1, hops or graph.nodes)
        return reached.view(len(live), graph.nodes, -1).transpose(1, 2)

    def _checked(self, method: str, found: object, **shape: int) -> Tensor:
        """Return what the model's `method` gave, or raise `InputError` unless it is a bool tensor of this shape."""
        device = self.graph.p.device
        if not isinstance(found, Tensor):
            fault = "None" if found is None else f"a {type(found).__name__}"
        elif found.layout != torch.strided:
            fault = "a sparse tensor"
        elif found.shape != tuple(shape.values()):
            fault = f"shape {list(found.shape)}"
        elif found.dtype != torch.bool:
            fault = f"dtype {found.dtype}"
        elif found.device != device:
            fault = f"a tensor on {found.device}"
        else:
            return found
        raise InputError(
            f"{type(self.model).__name__}.{method} returned {fault}. It must return a dense tensor of torch.bool on "
            f"the device {device}, of shape [{', '.join(shape)}], which is {list(shape.values())} here."
        )
