"""The interface that the torch, numba and Triton backends implement. They return the same numbers, bit for bit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, reduce, wraps
from typing import NamedTuple, NoReturn, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import Budget, on_device
from gpufair.diffusion.kernels.draws import children, derive
from gpufair.diffusion.kernels.keys import Keys, host_keys
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.stopping import slices
from gpufair.errors import InputError

# The most samples in one call of `Backend.count`, which bounds the memory for their keys.
SAMPLES_AT_ONCE = 4096
# The batches of a call's samples that threads share. It is fixed, so that the number of threads changes no sum.
_SHARES = 8
Method = TypeVar("Method", bound=Callable[..., object])


def summing_batches(samples: range) -> list[range]:
    """Split the samples into the batches in which node weights are added up exactly, as integers.

    The batches' sums are then added as floats, always in the same order.
    """
    return [samples[share::_SHARES] for share in range(min(_SHARES, len(samples)))]


def within_memory(method: Method) -> Method:
    """Decorate a backend's method so that, when memory runs out, it halves the budget and tries again."""

    @wraps(method)
    def retrying(backend: "Backend", *args: object) -> object:
        return backend.memory.within(lambda: method(backend, *args))

    return cast(Method, retrying)


class Tracing(NamedTuple):
    """The settings of a call of `Backend.trace`: how far the cascades go, and how their reach is added up.

    Attributes:
        hops: the hop limit, or None for no limit.
        slots: `[nodes]`, the total that each node is added to. It may be the node's group, or the node itself.
        node_weights: `[nodes]`, what each node counts for, or None where all count for 1.
        attendance: `[nodes]`, each node's chance of taking part if it is a seed, or None where all are sure to.
        layers: how many hops are kept apart. Hop h is counted in layer h, or in the last. The seeds are hop 0.
    """

    hops: int | None
    slots: np.ndarray
    node_weights: np.ndarray | None = None
    attendance: np.ndarray | None = None
    layers: int = 1

    def integer_weights(self, samples: int) -> tuple[np.ndarray, float]:
        """Scale the node weights to integers, whose sums over so many samples are exact in any order.

        Returns:
            The weights, `[nodes]` or `[1]` int64; and the integer that stands for a weight of 1.
        """
        node_weights = np.ones(1) if self.node_weights is None else self.node_weights
        unit = 2.0 ** np.floor(62 - np.log2(node_weights.mean() * len(self.slots) * samples))
        return np.rint(node_weights * unit).astype(np.int64), float(unit)


class Extras(NamedTuple):
    """The optional inputs of `count` that only the torch and Triton backends take.

    Attributes:
        amounts: `[nodes]` int64, what each node counts for, if not 1.
        live: `[masks, arcs]` of bool, from a user's model. Each key is then the number of a row here.
    """

    amounts: Tensor | None = None
    live: Tensor | None = None


NO_EXTRAS = Extras()


class Backend(ABC):
    """One model on one network, made ready to score batches of seed sets on a device.

    A node may stand more than once in a seed set, and counts once. A backend's *groups* are the parts of the network's
    partition, so each node lies in exactly one.
    """

    name: str
    steps = 0  # The work that `trace` has done so far, for a model whose cost cannot be foretold.

    def __init__(
        self, ranges: LiveRanges, device: torch.device, budget: int, node_weights: np.ndarray | None = None
    ) -> None:
        """`budget` is in bytes. `node_weights` `[nodes]` is what each node counts for in `expect`, if not 1."""
        self.ranges = ranges
        self.device = device
        self.memory = Budget(budget)
        self.node_weights = node_weights
        self.network = ranges.network
        self.nodes = self.network.num_nodes
        self.tries = self.network.num_tries  # The arcs, or the timed contacts.
        self.num_groups = self.network.partition.num_cells

    @property
    def budget(self) -> int:
        return self.memory.bytes

    @cached_property
    def groups(self) -> Tensor:
        """Each node's group, `[nodes]` int64, on the device."""
        return on_device(self.network.cells, self.device, np.int64)

    @property
    def plain(self) -> "Backend":
        """The built-in backend on the same hardware, which is this one unless it wraps another.

        It makes a search's random draws, and its name chooses the kernels that stand in for the search's operators.
        """
        return self

    def hold(self, keys: np.ndarray) -> Keys:
        """Put uint64 keys or counters where this backend can read them without another upload."""
        return keys

    def number(self, value: int) -> Keys:
        """Make one number `[1]` in the place where `hold` would put it, with no upload."""
        return np.full(1, value, np.uint64)

    def derive(self, keys: Keys, index: Keys) -> Keys:
        """Derive the children of held keys, as `draws.derive` does: `[runs]` and `[numbers]` to `[runs, numbers]`."""
        return derive(host_keys(keys)[:, None], int(index[0]) if len(index) == 1 else host_keys(index))

    def most_hops(self, hops: int | None) -> int:
        """Turn a hop limit, or None for no limit, into the number that the kernels take."""
        return min(hops or self.nodes, self.nodes)

    def count_samples(self, seeds: Tensor, keys: np.ndarray, samples: range, hops: int | None) -> Tensor:
        """Count as `count` does, from one key for each run. Sample s of run r has the key `derive(keys[r], s)`."""
        chunks = (children(keys, samples[some]) for some in slices(len(samples), SAMPLES_AT_ONCE))
        return reduce(torch.add, (self.count(seeds, chunk, self.most_hops(hops)) for chunk in chunks))

    def at_work(self) -> AbstractContextManager[None]:
        """A context that suits the threads to a long series of calls, with small tensor work between them."""
        return nullcontext()

    def has_room_for(self, callers: int) -> bool:
        """Whether so many threads can count side by side at full speed, and together keep to the budget."""
        return False

    @abstractmethod
    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        """Run sampled cascades, and count the activations in each group, added up over the samples.

        Args:
            seeds: `[runs, population, k]`
            keys: `[runs, samples]` uint64, one for each mask. A run's seed sets share them.

        Returns:
            `[runs, population, groups]` int64
        """

    @abstractmethod
    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        """Run the same cascades as `count`, and add up each batch of samples in the detail that `how` asks for.

        Args:
            seeds: `[sets, k]`
            batches: the keys of each one's samples. Child 0 of a key says which seeds take part.

        Returns:
            `[batches, layers, sets, slots]` float64
        """

    @abstractmethod
    def expect(self, seeds: Tensor, hops: int) -> Tensor:
        """Compute each group's exact expected reach in one or two hops: `[sets, k]` to `[sets, groups]`."""

    @abstractmethod
    def activation(self, seeds: Tensor) -> Tensor:
        """Compute each node's chance of being active after one hop and after two: `[sets, k]` to `[2, sets, nodes]`."""

    @abstractmethod
    def pull_back(self, factors: Tensor, candidates: Tensor, members: Tensor, columns: int) -> Tensor:
        """Carry each node's value two arcs backwards, to the nodes that reach it. `gains.py` builds on this.

        With `value, through, own = factors`, and `r[u, g]` the sum of `p * value[w]` over arcs u->w into group g, the
        result for v is `own[v] * r[v]` plus the sum of `p * through[u] * r[u]` over arcs v->u.

        Args:
            factors: `[3, sets, nodes]`
            candidates: `[sets, candidates]`, the nodes wanted for each set.
            members: `[nodes]`, each node's group, below `columns`.

        Returns:
            `[sets, candidates, columns]`
        """

    @abstractmethod
    def first_fault(self, seeds: Tensor) -> int:
        """Find the first seed set of `[sets, k]` that has a repeated node or one out of range. It is -1 if none has."""

    @abstractmethod
    def uniform(self, keys: Keys, count: int) -> Tensor:
        """Make the first `count` draws of each key: `[runs]` to `[runs, count]` int32."""


class NoClosedForm:
    """A mixin for a backend whose model has no closed form. List it before the `Backend` among a class's bases."""

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(
            "There is no closed form here. Use an optimiser that needs only sampled scores, or plan."
        )

    expect = activation = pull_back = _refuse
