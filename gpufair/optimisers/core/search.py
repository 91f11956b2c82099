"""What an optimiser knows of its problem, and where it gets its random numbers."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError
from gpufair.fusing import fusable
from gpufair.kernels.devices import free_bytes, on_device
from gpufair.kernels.draws import DRAWS, derive
from gpufair.models.base import Graph
from gpufair.network.network import Network
from gpufair.problem.repair import Repair
from gpufair.scoring.scorer import Scorer

_MOST_POOLED = 2**20


class Search:
    """The task, for a batch of runs: choose `k` distinct numbers below `nodes`.

    The numbers stand for the nodes that are eligible and not already required, so every optimiser obeys
    those constraints without knowing of them. Under a budget or quotas, each set is repaired before it is scored.
    Each run has a random stream of its own. A run's result does not depend on its batch so long as
    the calls for random numbers do not depend on the data.

    Attributes:
        candidates: `[nodes]`, the network's index of the node that each number stands for.
        required: the indices of the nodes that are added to every set.
        step: 0 for the first population, then 1 to `steps`.
    """

    def __init__(
        self,
        scorer: Scorer,
        keys: np.ndarray,
        k: int,
        candidates: np.ndarray,
        required: np.ndarray,
        all_runs: int | None = None,
    ) -> None:
        """`all_runs` also counts those that another search advances at the same time."""
        self._all_runs = all_runs or len(keys)
        self.scorer, self.device = scorer, scorer.device
        self.runs, self.nodes, self.k = len(keys), len(candidates), k - len(required)
        self.step = self.steps = 0
        self.candidates, self.required = on_device(candidates, self.device), on_device(required, self.device)
        self.keys, self._streams = keys, 0
        self._pool_step, self._pool_keys, self._used, self._used_before = -1, keys, 0, 0
        self._pool: Tensor | None = None

    def to_nodes(self, sets: Tensor) -> Tensor:
        """`[..., size]` numbers as node indices, with the required ones, `[..., size + required]`."""
        if self.nodes == self.scorer.backend.nodes:
            return sets
        return torch.cat([self.candidates[sets], self.required.expand(*sets.shape[:-1], -1)], -1)

    def to_teams(self, sets: Tensor) -> Tensor:
        """`to_nodes`, repaired if a budget or a quota calls for it. A short team is filled up by repeats."""
        nodes = self.to_nodes(sets)
        if self.scorer.problem.allowed.is_simple:
            return nodes
        return on_device(self._repair(nodes.cpu().numpy()), self.device)  # Waits for the device.

    @cached_property
    def _repair(self) -> Repair:
        return Repair(self.scorer.problem.allowed, self.network.arcs.degrees())

    @property
    def network(self) -> Network:
        return self.scorer.network

    @cached_property
    def graph(self) -> Graph:
        """The whole network on the device, in its own node indices. With a range, p is the middle value."""
        return Graph.of(self.scorer.process.ranges, self.device)

    def _reserve(self, count: int) -> tuple[np.ndarray, int]:
        """Where the next `count` draws are: a key for each run, and the first counter.

        The calls of one step read one stream in turn, but a very long one gets its own.
        """
        if count > _MOST_POOLED:
            return self._new_stream(), 0
        if self._pool_step != self.step:
            self._pool_step, self._pool_keys, self._pool = self.step, self._new_stream(), None
            self._used_before, self._used = self._used, 0
        self._used += count
        return self._pool_keys, self._used - count

    @fusable
    def draws(self, *shape: int) -> Tensor:
        """`[runs, *shape]` int32, uniform below 2^31. As many as the last step used are hashed at once."""
        count, uniform = math.prod(shape), self.scorer.backend.uniform
        keys, start = self._reserve(count)
        if count > _MOST_POOLED:
            return uniform(keys, count).view(self.runs, *shape)
        if self._pool is None:
            self._pool = uniform(keys, max(self._used_before, self._used))
        elif self._used > self._pool.shape[1]:
            self._pool = uniform(keys, 2 * self._used)
        return self._pool[:, start : self._used].view(self.runs, *shape)

    def _new_stream(self) -> np.ndarray:
        self._streams += 1
        return derive(self.keys, self._streams)

    @fusable
    def uniform(self, *shape: int) -> Tensor:
        """`[runs, *shape]` float64, strictly between 0 and 1."""
        return self.draws(*shape).double().add_(0.5).div_(DRAWS)

    def integers(self, bound: int | Tensor, *shape: int) -> Tensor:
        """`[runs, *shape]` int64, uniform below `bound`, which broadcasts."""
        return self.draws(*shape).long().mul_(bound).bitwise_right_shift_(31)

    @cached_property
    def neighbours(self) -> tuple[Tensor, Tensor]:
        """The arcs among the candidates: offsets `[nodes + 1]`, and targets `[arcs + 1]` with one spare."""
        keep = np.zeros(self.scorer.backend.nodes, bool)
        keep[self.candidates.cpu().numpy()] = True
        arcs = self.scorer.network.arcs.subgraph(keep)
        return on_device(arcs.offsets, self.device), on_device(
            np.pad(arcs.targets, (0, 1)), self.device, np.int64
        )

    def check_dense(self, name: str, rows: int) -> None:
        """Refuse an optimiser that needs `rows` four-byte numbers for each node and run, if they cannot fit."""
        needed, free = 4 * rows * self._all_runs * self.nodes, free_bytes(self.device)
        if needed > free:
            raise InputError(
                f"{name} keeps a number for every node of every member, about {needed / 2**30:.1f} GiB here, "
                f"and {free / 2**30:.1f} GiB is free. Use fewer runs at once, or a set-based algorithm."
            )
