"""What the backends have in common. They return the same numbers, bit for bit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, wraps
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError
from gpufair.kernels.devices import Budget, on_device
from gpufair.kernels.draws import children, derive
from gpufair.kernels.keys import Keys, host_keys
from gpufair.kernels.ranges import LiveRanges

SAMPLES_AT_ONCE = 4096
_SHARES = 8  # Of a call's samples, for the threads. It is fixed, so that their number changes no sum.
Method = TypeVar("Method", bound=Callable[..., Any])


def summing_batches(samples: range) -> list[range]:
    """The batches in which node_weights is added up exactly, before those sums are added as floats."""
    return [samples[share::_SHARES] for share in range(min(_SHARES, len(samples)))]


def within_memory(method: Method) -> Method:
    """When memory runs out, halve the backend's budget, and with it the chunks, and try again."""

    @wraps(method)
    def retrying(backend: "Backend", *args: Any) -> Any:
        return backend.memory.within(lambda: method(backend, *args))

    return cast(Method, retrying)


class Tracing(NamedTuple):
    """What `Backend.trace` is to add up.

    Attributes:
        slots: `[nodes]`, where each node is counted.
        node_weights, attendance: `[nodes]`, or None where all are 1.
        layers: hop h is counted in layer h, or in the last. The seeds are hop 0.
    """

    hops: int | None
    slots: np.ndarray
    node_weights: np.ndarray | None = None
    attendance: np.ndarray | None = None
    layers: int = 1

    def integer_weights(self, samples: int) -> tuple[np.ndarray, float]:
        """`[nodes]` or `[1]` int64, whose sums over so many samples are exact in any order; and the number for 1."""
        node_weights = np.ones(1) if self.node_weights is None else self.node_weights
        unit = 2.0 ** np.floor(62 - np.log2(node_weights.mean() * len(self.slots) * samples))
        return np.rint(node_weights * unit).astype(np.int64), float(unit)


class Extras(NamedTuple):
    """What the backends in tensors can add to `Backend.count`.

    Attributes:
        amounts: `[nodes]` int64, what each node counts for, if not 1.
        live: `[masks, arcs]` of bool, from a model's own code. The keys are then numbers of its candidates.
    """

    amounts: Tensor | None = None
    live: Tensor | None = None


NO_EXTRAS = Extras()


class Backend(ABC):
    """A model made ready on a device. A node may stand more than once in a seed set, and counts once.

    Its groups are the network's cells, in exactly one of which each node lies.
    """

    name: str

    def __init__(
        self, ranges: LiveRanges, device: torch.device, budget: int, node_weights: np.ndarray | None = None
    ) -> None:
        """`node_weights` `[nodes]` is what each counts for in `expect`, if not 1."""
        self.ranges = ranges
        self.device = device
        self.memory = Budget(budget)
        self.node_weights = node_weights
        self.nodes = ranges.network.num_nodes
        self.num_groups = ranges.network.partition.num_cells

    @property
    def budget(self) -> int:
        return self.memory.bytes

    @cached_property
    def groups(self) -> Tensor:
        """`[nodes]` int64"""
        return on_device(self.ranges.network.cells, self.device, np.int64)

    @property
    def steps(self) -> int:
        """The work that `trace` has really taken, where that cannot be foretold; and else 0."""
        return 0

    @property
    def plain(self) -> "Backend":
        """The built-in backend of the same hardware. It draws a search's numbers and chooses its fused operators."""
        return self

    def hold(self, keys: np.ndarray) -> Keys:
        """uint64 keys or counters, where this backend reads them without an upload."""
        return keys

    def number(self, value: int) -> Keys:
        """`[1]`, held as `hold` holds it, but with no upload."""
        return np.full(1, value, np.uint64)

    def derive(self, keys: Keys, index: Keys) -> Keys:
        """`draws.derive` of what is held: `[runs]` and `[numbers]` to `[runs, numbers]`."""
        return derive(host_keys(keys)[:, None], host_keys(index))

    def most_hops(self, hops: int | None) -> int:
        """None stands for no limit."""
        return min(hops or self.nodes, self.nodes)

    def count_samples(self, seeds: Tensor, keys: np.ndarray, samples: range, hops: int | None) -> Tensor:
        """As `count`, from a key for each run, `[runs]`. Sample s of run r uses the mask `derive(keys[r], s)`."""
        total = None
        for first in range(samples.start, samples.stop, SAMPLES_AT_ONCE):
            numbers = range(first, min(first + SAMPLES_AT_ONCE, samples.stop))
            counts = self.count(seeds, children(keys, numbers), self.most_hops(hops))
            total = counts if total is None else total + counts
        assert total is not None
        return total

    def at_work(self) -> AbstractContextManager[None]:
        """To be held around a long series of calls, and the small tensor work between them."""
        return nullcontext()

    def has_room_for(self, callers: int) -> bool:
        """Whether so many threads can count side by side at full speed, and together keep to the budget."""
        return False

    @abstractmethod
    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        """Activations in each group, added up over the samples.

        Args:
            seeds: `[runs, population, k]`
            keys: `[runs, samples]` uint64, one for each mask. A run's seed sets share them.

        Returns:
            `[runs, population, groups]` int64
        """

    @abstractmethod
    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        """The same cascades as `count`, in full detail, added up over each batch of samples.

        Args:
            seeds: `[sets, k]`
            batches: the keys of each one's samples. Child 0 of a key says which seeds take part.

        Returns:
            `[batches, layers, sets, slots]` float64
        """

    @abstractmethod
    def expect(self, seeds: Tensor, hops: int) -> Tensor:
        """The closed form for one or two hops: `[sets, k]` to expected reach `[sets, groups]`."""

    @abstractmethod
    def activation(self, seeds: Tensor) -> Tensor:
        """`[sets, k]` to each node's chance of being active after one hop and after two, `[2, sets, nodes]`."""

    @abstractmethod
    def pull_back(self, factors: Tensor, candidates: Tensor, members: Tensor, columns: int) -> Tensor:
        """Two sparse products against the arcs, which carry value from nodes to those that reach them.

        With `value, through, own = factors`, and `r[u, g]` the sum of `p * value[w]` over arcs u->w into
        group g, row v is `own[v] * r[v]` plus the sum of `p * through[u] * r[u]` over arcs v->u.

        Args:
            factors: `[3, sets, nodes]`
            candidates: `[sets, candidates]`, the nodes wanted for each set.
            members: `[nodes]`, each node's group, below `columns`.

        Returns:
            `[sets, candidates, columns]`
        """

    @abstractmethod
    def first_fault(self, seeds: Tensor) -> int:
        """The first row of `[sets, k]` that has a repeated node or one out of range, or -1."""

    @abstractmethod
    def uniform(self, keys: Keys, count: int) -> Tensor:
        """`[runs]` keys to `[runs, count]` int32 draws."""


class NoClosedForm:
    """It goes before a `Backend` among a class's bases."""

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(
            "There is no closed form here. Use an optimiser that needs only sampled scores, or plan."
        )

    expect = activation = pull_back = _refuse


def count_by_tracing(backend: Backend, seeds: Tensor, keys: Keys, hops: int | None) -> Tensor:
    """`Backend.count`, for one that only traces. Runs that have the same sets go together."""
    counts = np.zeros((*seeds.shape[:2], backend.num_groups), np.int64)
    runs_of: dict[bytes, list[int]] = {}
    for run, sets in enumerate(on_host := seeds.cpu().numpy()):
        runs_of.setdefault(sets.tobytes(), []).append(run)
    for runs in runs_of.values():
        how = Tracing(hops, backend.ranges.network.cells)
        counts[runs] = backend.trace(on_host[runs[0]], list(host_keys(keys)[runs]), how)[:, 0]
    return on_device(counts, backend.device)
