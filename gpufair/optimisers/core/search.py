"""What an optimiser knows of its problem, and where it gets its random numbers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError
from gpufair.fusing import fusable
from gpufair.kernels.devices import free_bytes, on_device
from gpufair.kernels.draws import DRAWS
from gpufair.kernels.keys import Keys
from gpufair.models.base import Graph
from gpufair.network.network import Network
from gpufair.optimisers.planner import Planner
from gpufair.problem.repair import Repair
from gpufair.scoring.scorer import Scorer

MOST_POOLED = 2**20  # A call for more draws than this gets a stream of its own.


class Search:
    """The task, for a batch of runs: choose `k` distinct numbers below `nodes`.

    The numbers stand for the nodes that are eligible and not already required, so every optimiser obeys
    those constraints without knowing of them. Under a budget or quotas, each set is repaired before it is scored.
    Each run has a random stream of its own. A run's result does not depend on its batch so long as
    the calls for random numbers do not depend on the data.

    Attributes:
        candidates: `[nodes]`, the network's index of the node that each number stands for.
        required: the indices of the nodes that are added to every set.
        padded_nodes: the length of an axis over the nodes. It is `nodes`, unless several networks are joined.
    """

    def __init__(
        self,
        scorer: Scorer,
        keys: np.ndarray,
        k: int,
        candidates: np.ndarray,
        required: np.ndarray,
        all_runs: int | None = None,
        planner: Planner | None = None,
    ) -> None:
        """`all_runs` also counts those that another search advances at the same time."""
        self._all_runs = all_runs or len(keys)
        self.scorer = scorer
        self.device = scorer.device
        self.planner = planner
        self.host_candidates = candidates
        self.host_required = required
        self.runs = len(keys)
        self.k = k
        self.nodes: Any = len(candidates)  # Only a `JoinedSearch` has a tensor here.
        self.padded_nodes = len(candidates)
        self.steps = 0
        self.candidates, self.required = on_device(candidates, self.device), on_device(required, self.device)
        self.keys = keys
        self._backend = scorer.backend.plain
        self._half_a_draw = on_device(np.array(0.5 / DRAWS), self.device)

        # The device keeps its own counts of steps and streams, so that every iteration makes the very same calls.
        self._step = 0
        self._held_step = on_device(np.zeros(1, np.int64), self.device)
        self._schedules: dict[Callable[[int, int], float], Tensor] = {}
        self._held_keys = self._backend.hold(keys)
        self._streams = self._backend.hold(np.zeros(1, np.uint64))

        # The calls of one step read one stream in turn. Its draws are the pool.
        self._pool_step = -1
        self._pool_keys = self._held_keys
        self._pool: Tensor | None = None
        self._used: Any = 0
        self._pool_size = 0

    @property
    def step(self) -> int:
        """0 for the first population, then 1 to `steps`."""
        return self._step

    @step.setter
    def step(self, step: int) -> None:
        if self._schedules:
            self._held_step = self._held_step + (step - self._step)
        self._step = step

    def scheduled(self, schedule: Callable[[int, int], float]) -> Tensor:
        """`[]` float64, `schedule(step, steps)`. It is looked up on the device, in a table that is uploaded once."""
        if schedule not in self._schedules:
            values = np.array([schedule(step, self.steps) for step in range(self.steps + 1)], np.float64)
            self._schedules[schedule] = on_device(values, self.device)
            self._held_step = on_device(np.array([self.step]), self.device)
        return self._schedules[schedule].index_select(0, self._held_step)[0]

    @property
    def has_every_node(self) -> bool:
        """Whether the numbers are the network's own indices."""
        return self.padded_nodes == self.scorer.backend.nodes

    def to_nodes(self, sets: Tensor) -> Tensor:
        """`[..., size]` numbers as node indices, with the required ones, `[..., size + required]`."""
        if self.has_every_node:
            return sets
        return torch.cat([self.candidates[sets], self.required.expand(*sets.shape[:-1], -1)], -1)

    def to_teams(self, sets: Tensor) -> Tensor:
        """`to_nodes`, repaired if a budget or a quota calls for it. A short team is filled up by repeats."""
        nodes = self.to_nodes(sets)
        if not self.repairs:
            return nodes
        return on_device(self.repaired(nodes.cpu().numpy()), self.device)  # Waits for the device.

    @property
    def repairs(self) -> bool:
        return not self.scorer.problem.allowed.is_simple

    def repaired(self, nodes: np.ndarray) -> np.ndarray:
        return self._repair(nodes)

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

    def _reserve(self, count: int) -> tuple[Keys, Any]:
        """Where the next `count` draws are: a key for each run, and the first counter."""
        if count > MOST_POOLED:
            return self._new_stream(), 0
        self._open_pool()
        start, self._used = self._used, self._used + count
        return self._pool_keys, start

    def _open_pool(self) -> None:
        if self._pool_step != self.step:
            self._pool_step = self.step
            self._pool_keys = self._new_stream()
            self._pool = None
            self._used = 0

    def _new_stream(self) -> Keys:
        self._streams = self._streams + 1
        return self._backend.derive(self._held_keys, self._streams)[:, 0]

    @fusable
    def draws(self, *shape: int) -> Tensor:
        """`[runs, *shape]` int32, uniform below 2^31.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        count = math.prod(shape)
        keys, _ = self._reserve(count)
        drawn = self._backend.uniform(keys, count) if count > MOST_POOLED else self._pooled(count)
        return drawn.view(self.runs, *shape)

    def _pooled(self, count: int) -> Tensor:
        """The `count` draws that were reserved last. As many as any step has used are hashed at once."""
        self._pool_size = max(self._pool_size, self._used)
        if self._pool is None:
            self._pool = self._backend.uniform(self._pool_keys, self._pool_size)
        elif self._used > self._pool.shape[1]:
            self._pool = self._backend.uniform(self._pool_keys, 2 * self._used)
        return self._pool[:, self._used - count : self._used]

    @cached_property
    def nodes_by_run(self) -> Tensor:
        """`[runs]`, `nodes` as a kernel takes it."""
        return torch.zeros(self.runs, 1, 1, dtype=torch.int64, device=self.device).add_(self.nodes).flatten()

    def node_draws(self, rows: int) -> Tensor:
        """`[runs, rows, padded_nodes]`: `draws`, one for each node."""
        return self.draws(rows, self.padded_nodes)

    def by_network(self, values: Tensor) -> list[Tensor]:
        """`[runs, ..., padded_nodes]`, cut into the runs of each network, without the padding."""
        return [values]

    @fusable
    def uniform(self, *shape: int) -> Tensor:
        """`[runs, *shape]` float64, strictly between 0 and 1.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        # It is exact, and one launch.
        return torch.add(self._half_a_draw, self.draws(*shape), alpha=1 / DRAWS)

    def integers(self, bound: int | Tensor, *shape: int) -> Tensor:
        """`[runs, *shape]` int64, uniform below `bound`, which broadcasts."""
        return self.draws(*shape).long().mul_(bound).bitwise_right_shift_(31)

    @cached_property
    def neighbours(self) -> tuple[Tensor, Tensor]:
        """The arcs among the candidates: offsets `[nodes + 1]`, and targets `[arcs + 1]` with one spare."""
        offsets, targets = self._arcs
        return on_device(offsets, self.device), on_device(np.pad(targets, (0, 1)), self.device, np.int64)

    @cached_property
    def first_node(self) -> int | Tensor:
        """Where each run's nodes begin in the offsets of `neighbours`."""
        return 0

    @cached_property
    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        arcs = self.network.arcs
        if not self.has_every_node:
            keep = np.zeros(arcs.num_nodes, bool)
            keep[self.host_candidates] = True
            arcs = arcs.subgraph(keep)
        return arcs.offsets, arcs.targets

    def check_dense(self, name: str, rows: int) -> None:
        """Refuse an optimiser that needs `rows` four-byte numbers for each node and run, if they cannot fit."""
        needed, free = 4 * rows * self._all_runs * self.padded_nodes, free_bytes(self.device)
        if needed > free:
            raise InputError(
                f"{name} keeps a number for every node of every member, about {needed / 2**30:.1f} GiB here, "
                f"and {free / 2**30:.1f} GiB is free. Use fewer runs at once, or a set-based algorithm."
            )
