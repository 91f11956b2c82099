"""What the two backends have in common. They return the same numbers, bit for bit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.devices import Budget, on_device
from gpufair.kernels.ranges import Model

Method = TypeVar("Method", bound=Callable[..., Any])


def within_memory(method: Method) -> Method:
    """When memory runs out, halve the backend's budget, and with it the chunks, and try again."""

    @wraps(method)
    def retrying(backend: "Backend", *args: Any) -> Any:
        return backend.memory.within(lambda: method(backend, *args))

    return cast(Method, retrying)


class Backend(ABC):
    """A model made ready on a device. A node may stand more than once in a seed set, and counts once.

    Its groups are the network's cells, in exactly one of which each node lies.
    """

    name: str

    def __init__(
        self, model: Model, device: torch.device, budget: int, worth: np.ndarray | None = None
    ) -> None:
        """`worth` `[nodes]` is what each counts for in `expect`, if not 1."""
        self.model, self.device, self.memory, self.worth = model, device, Budget(budget), worth
        self.nodes = model.network.num_nodes
        self.num_groups = model.network.partition.num_cells

    @property
    def budget(self) -> int:
        return self.memory.bytes

    @cached_property
    def groups(self) -> Tensor:
        """`[nodes]` int64"""
        return on_device(self.model.network.cells, self.device, np.int64)

    def with_model(self, model: Model) -> "Backend":
        return type(self)(model, self.device, self.budget, self.worth)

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
    def expect(self, seeds: Tensor, hops: int) -> Tensor:
        """The closed form for one or two hops: `[sets, k]` to expected reach `[sets, groups]`."""

    @abstractmethod
    def activation(self, seeds: Tensor) -> Tensor:
        """`[sets, k]` to each node's chance of being active after one hop and after two, `[2, sets, nodes]`."""

    @abstractmethod
    def pull_back(self, factors: Tensor, rows: Tensor, members: Tensor, columns: int) -> Tensor:
        """Two sparse products against the arcs, which carry value from nodes to those that reach them.

        With `value, through, own = factors`, and `r[u, g]` the sum of `p * value[w]` over arcs u->w into
        group g, row v is `own[v] * r[v]` plus the sum of `p * through[u] * r[u]` over arcs v->u.

        Args:
            factors: `[3, sets, nodes]`
            rows: `[sets, rows]`, the nodes wanted for each set.
            members: `[nodes]`, each node's group, below `columns`.

        Returns:
            `[sets, rows, columns]`
        """

    @abstractmethod
    def first_fault(self, seeds: Tensor) -> int:
        """The first row of `[sets, k]` that has a repeated node or one out of range, or -1."""

    @abstractmethod
    def uniform(self, keys: np.ndarray, count: int) -> Tensor:
        """`[runs]` keys to `[runs, count]` int32 draws."""
