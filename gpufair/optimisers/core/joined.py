"""This module joins the searches of several problems, so that one set of kernel launches advances all their runs."""

from functools import cached_property
from itertools import groupby
from typing import cast

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.torch.backend import TorchBackend
from gpufair.optimisers.core.search import Search


class JoinedSearch(Search):
    """A `Search` whose runs are those of the first search, then those of the second, and so on.

    It serves the built-in optimisers that declare `spans_problems`. The searches must agree in their number of runs, in
    `k` and in their number of required seeds. On the torch and Triton backends they may differ in `nodes`, which is
    then a tensor `[runs, 1, 1]`; an axis over the nodes is padded to the largest. `candidates` has those of all
    searches one after another, and `required` is `[runs, 1, required]`.
    """

    def __init__(self, searches: list[Search]) -> None:
        self._searches = searches
        widest = max(searches, key=lambda search: search.padded_nodes)
        keys = np.concatenate([search.keys for search in searches])
        all_runs = sum(search._all_runs for search in searches)
        super().__init__(
            widest.scorer, keys, widest.k, widest.host_candidates, widest.host_required, all_runs
        )
        self.candidates = torch.cat([search.candidates for search in searches])
        self.required = torch.cat([search.required.expand(search.runs, 1, -1) for search in searches])
        sizes = [search.nodes for search in searches]
        self._is_ragged = min(sizes) < self.padded_nodes
        if self._is_ragged:
            # The operators use `nodes` only in arithmetic, where a tensor broadcasts as an int would.
            self.nodes = cast(int, self._by_run(sizes))
        self.first_node = self._by_run(np.cumsum(sizes) - sizes)

    def _by_run(self, values: list[int] | np.ndarray) -> Tensor:
        """Repeat a number for each search into a number for each run, `[runs, 1, 1]`."""
        return on_device(np.repeat(values, self._searches[0].runs), self.device).view(-1, 1, 1)

    @property
    def has_every_node(self) -> bool:
        return all(search.has_every_node for search in self._searches)

    def to_nodes(self, sets: Tensor) -> Tensor:
        return sets if self.has_every_node else super().to_nodes(sets + self.first_node)

    @property
    def needs_repair(self) -> bool:
        return any(search.needs_repair for search in self._searches)

    def repaired(self, nodes: np.ndarray) -> np.ndarray:
        each = zip(self._searches, np.split(nodes, len(self._searches)), strict=True)
        return np.concatenate([search.repaired(own) if search.needs_repair else own for search, own in each])

    def node_draws(self, rows: int) -> Tensor:
        if not self._is_ragged:
            return super().node_draws(rows)
        # The runs now use different numbers of draws, so each has its own place in the step's stream.
        self._open_pool()
        starts = self._used + self.nodes * self.arange(rows)
        self._used = self._used + rows * self.nodes
        return self._draws_from(starts[:, 0], self.padded_nodes)

    def _pooled(self, count: int) -> Tensor:
        if isinstance(self._used, int):
            return super()._pooled(count)
        return self._draws_from(self._used[:, 0] - count, count)

    def _draws_from(self, starts: Tensor, count: int) -> Tensor:
        """Return `count` draws of this step's stream from each of the positions `starts` `[runs, n]`."""
        assert isinstance(self._backend, TorchBackend)
        return self._backend.uniform(self._pool_keys, count, starts)

    def by_network(self, values: Tensor) -> list[Tensor]:
        parts = []
        first = 0
        for nodes, alike in groupby(self._searches, lambda search: search.nodes):
            end = first + sum(search.runs for search in alike)
            parts.append(values[first:end, ..., :nodes])
            first = end
        return parts

    @cached_property
    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """The searches' graphs one after another, in CSR form. Targets keep each search's own numbers."""
        offsets, targets = zip(*(search._arcs for search in self._searches), strict=True)
        return np.append(0, np.concatenate(list(map(np.diff, offsets))).cumsum()), np.concatenate(targets)
