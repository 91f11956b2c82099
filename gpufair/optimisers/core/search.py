"""This module defines `Search`, which tells an optimiser the size of its problem and gives it random numbers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import free_bytes, on_device
from gpufair.diffusion.kernels.draws import DRAWS
from gpufair.diffusion.kernels.keys import Keys
from gpufair.diffusion.models.base import Graph
from gpufair.errors import InputError
from gpufair.evaluation.scorer import Scorer
from gpufair.fusing import fusable
from gpufair.network.network import Network
from gpufair.optimisers.core.planner import Planner
from gpufair.problem.repair import Repair

MOST_POOLED = 2**20  # A call for more draws than this gets a stream of its own, which keeps the pool small.


class Search:
    """A problem as an optimiser sees it, for a batch of runs: choose `k` distinct numbers below `nodes` (Eq. 1).

    The numbers stand for the candidates, which are the nodes that are eligible and not already required. So every
    optimiser obeys those constraints without knowing of them. Under a budget or quotas, each set is repaired before it
    is scored.

    Each run has a random stream of its own. A run's result does not depend on the others in its batch, so long as the
    shapes of its calls for random numbers do not depend on the data.

    Attributes:
        keys: `[runs]`, from which each run's random streams are derived.
        k: how many seeds to choose, which leaves out the required ones.
        candidates: `[nodes]`, the network's index of the node that each number stands for.
        required: the indices of the nodes that are added to every set.
        host_candidates, host_required: the same two, as numpy arrays.
        objective: what turns the groups' reach into spread and fairness.
        steps: how many times the loop will call `ask`. Under a budget it is a forecast, renewed after each step.
        budget_used: `[runs]`, `progress` on the host; None without a budget.
        padded_nodes: the length of an axis over the nodes. It is `nodes`, except in a `JoinedSearch`.
        first_node: where a run's nodes begin in `candidates` and `neighbours`. It is 0, except in a `JoinedSearch`.
        planner: what the `greedy` baseline asks for its seed set.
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
        """`all_runs` also counts the runs that other threads advance at the same time, since they share the memory."""
        self._all_runs = all_runs or len(keys)
        self.scorer = scorer
        self.objective = scorer.objective
        self.device = scorer.device
        self.planner = planner
        self.host_candidates = candidates
        self.host_required = required
        self.runs = len(keys)
        self.k = k
        self.nodes = len(candidates)
        self.first_node: int | Tensor = 0
        self.padded_nodes = self.nodes
        self.steps = 0
        self.budget_used: np.ndarray | None = None
        self.candidates = on_device(candidates, self.device)
        self.required = on_device(required, self.device)
        self.keys = keys
        self._backend = scorer.backend.plain
        self._half_a_draw = on_device(np.array(0.5 / DRAWS), self.device)

        # The device keeps its own counts of steps and streams, so that every iteration makes the very same calls.
        self._step = 0
        self._held_step = on_device(np.zeros(1, np.int64), self.device)
        self._schedules: dict[Callable[[int, int], float], Tensor] = {}
        self._held_keys = self._backend.hold(keys)
        self._streams = self._backend.hold(np.zeros(1, np.uint64))

        # All calls for random numbers in one step read on through one stream, whose draws are made ahead as a pool.
        self._pool_step = -1
        self._pool_keys = self._held_keys
        self._pool: Tensor | None = None
        # An int, or a tensor where the runs of a `JoinedSearch` have used different numbers of draws.
        self._used: Any = 0
        self._pool_size = 0

    @property
    def step(self) -> int:
        """The current iteration: 0 for the first population, then 1 to `steps`."""
        return self._step

    @step.setter
    def step(self, step: int) -> None:
        if self._schedules:
            self._held_step = self._held_step + (step - self._step)
        self._step = step

    @property
    def progress(self) -> Tensor:
        """How far each run has come, as float64 `[runs, 1, 1]`: 0 in the first `ask`, and nearly 1 in the last.

        It counts in steps; or, under a budget, in whichever of evaluations, seconds and steps is nearest to its limit.
        """
        if self.budget_used is None:
            return self.full(max(self.step - 1, 0) / max(self.steps, 1), 1, 1)
        return on_device(self.budget_used[:, None, None], self.device)

    def scheduled(self, schedule: Callable[[int, int], float]) -> Tensor:
        """Return `schedule(step, steps)` for the current step, as a float64 scalar on the device.

        It is looked up in a table that is uploaded once, so an iteration uploads nothing. Under a budget, `steps` may
        change, and there is no table.
        """
        if self.budget_used is not None:
            return self.full(schedule(self.step, self.steps))[0]
        if schedule not in self._schedules:
            values = np.array([schedule(step, self.steps) for step in range(self.steps + 1)], np.float64)
            self._schedules[schedule] = on_device(values, self.device)
            self._held_step = on_device(np.array([self.step]), self.device)
        return self._schedules[schedule].index_select(0, self._held_step)[0]

    def arange(self, length: int) -> Tensor:
        """Return the numbers below `length`, on the search's device."""
        return torch.arange(length, device=self.device)

    def full(self, value: float, *shape: int) -> Tensor:
        """Return a float64 tensor `[runs, *shape]` that holds `value` everywhere, on the search's device."""
        return torch.full((self.runs, *shape), value, dtype=torch.float64, device=self.device)

    @property
    def has_every_node(self) -> bool:
        """Whether every node is a candidate, so that the search's numbers are the network's own indices."""
        return self.padded_nodes == self.scorer.backend.nodes

    def to_nodes(self, sets: Tensor) -> Tensor:
        """Turn the search's numbers `[..., size]` into node indices, and append the required seeds."""
        if self.has_every_node:
            return sets
        return torch.cat([self.candidates[sets], self.required.expand(*sets.shape[:-1], -1)], -1)

    def to_teams(self, sets: Tensor) -> Tensor:
        """Return the seed sets that are really scored: `to_nodes`, repaired if they break a budget or a quota.

        A set that comes out smaller is padded by repeating a seed.
        """
        nodes = self.to_nodes(sets)
        if not self.needs_repair:
            return nodes
        return on_device(self.repaired(nodes.cpu().numpy()), self.device)  # Waits for the device.

    @property
    def needs_repair(self) -> bool:
        """Whether a budget or a quota can make a set of k candidates infeasible."""
        return not self.scorer.problem.feasible.is_simple

    def repaired(self, nodes: np.ndarray) -> np.ndarray:
        """Make each seed set of `[runs, sets, size]` feasible, on the host."""
        return self._repair(nodes)

    @cached_property
    def _repair(self) -> Repair:
        return Repair(self.scorer.problem.feasible, self.network.arcs.degrees())

    @property
    def network(self) -> Network:
        return self.scorer.network

    @cached_property
    def graph(self) -> Graph:
        """The whole network on the device, in its own node indices. With a range, p is the middle value."""
        return Graph.of(self.scorer.process.ranges, self.device)

    def _reserve(self, count: int) -> tuple[Keys, int]:
        """Set aside the next `count` draws of every run, and return their keys `[runs]` and first position."""
        if count > MOST_POOLED:
            return self._new_stream(), 0
        self._open_pool()
        start = self._used
        self._used = self._used + count
        return self._pool_keys, start

    def _open_pool(self) -> None:
        """Start a new stream, if this is the first call for random numbers in this step."""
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
        """Draw int32 numbers `[runs, *shape]`, uniform below 2^31. All other randomness is made from these.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        count = math.prod(shape)
        keys, _ = self._reserve(count)
        drawn = self._backend.uniform(keys, count) if count > MOST_POOLED else self._pooled(count)
        return drawn.view(self.runs, *shape)

    def _pooled(self, count: int) -> Tensor:
        """Return the `count` draws that were reserved last, `[runs, count]`.

        The pool is made as large as any earlier step needed, so a step usually hashes only once.
        """
        self._pool_size = max(self._pool_size, self._used)
        if self._pool is None:
            self._pool = self._backend.uniform(self._pool_keys, self._pool_size)
        elif self._used > self._pool.shape[1]:
            self._pool = self._backend.uniform(self._pool_keys, 2 * self._used)
        return self._pool[:, self._used - count : self._used]

    @cached_property
    def nodes_by_run(self) -> Tensor:
        """The number of candidates in each run, `[runs]`, for the Triton kernels."""
        return torch.zeros(self.runs, 1, 1, dtype=torch.int64, device=self.device).add_(self.nodes).flatten()

    def node_draws(self, rows: int) -> Tensor:
        """Draw `rows` numbers for every candidate, `[runs, rows, padded_nodes]`, as `draws` does."""
        return self.draws(rows, self.padded_nodes)

    def by_network(self, values: Tensor) -> list[Tensor]:
        """Split `[runs, ..., padded_nodes]` into the runs of each network, and drop each one's padding."""
        return [values]

    @fusable
    def uniform(self, *shape: int) -> Tensor:
        """Draw float64 numbers `[runs, *shape]`, uniform and strictly between 0 and 1.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        # This is (draw + 0.5) / 2^31, exactly and in one kernel launch.
        return torch.add(self._half_a_draw, self.draws(*shape), alpha=1 / DRAWS)

    @fusable
    def integers(self, bound: int | Tensor, *shape: int) -> Tensor:
        """Draw int64 numbers `[runs, *shape]`, uniform below `bound`, which broadcasts.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        return self.draws(*shape).long().mul_(bound).bitwise_right_shift_(31)

    @cached_property
    def neighbours(self) -> tuple[Tensor, Tensor]:
        """The arcs among the candidates, in CSR form: offsets `[nodes + 1]` and targets `[arcs + 1]`.

        The spare target lets a node without neighbours be looked up like any other.
        """
        offsets, targets = self._arcs
        return on_device(offsets, self.device), on_device(np.pad(targets, (0, 1)), self.device, np.int64)

    @cached_property
    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        arcs = self.network.arcs
        if not self.has_every_node:
            arcs = arcs.subgraph(np.isin(np.arange(arcs.num_nodes), self.host_candidates))
        return arcs.offsets, arcs.targets

    def check_dense(self, name: str, rows: int) -> None:
        """Refuse an optimiser that needs `rows` four-byte numbers for each node and run, if they cannot fit."""
        needed = 4 * rows * self._all_runs * self.padded_nodes
        free = free_bytes(self.device)
        if needed > free:
            raise InputError(
                f"{name} keeps a number for every node of every member, about {needed / 2**30:.1f} GiB here, "
                f"and {free / 2**30:.1f} GiB is free. Use fewer runs at once, or a set-based algorithm."
            )
