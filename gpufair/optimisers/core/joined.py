"""The searches of several problems as one, so that an optimiser advances all their runs with the same launches."""

from functools import cached_property
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from gpufair.evaluation.cascades import padded_rows
from gpufair.kernels.devices import on_device
from gpufair.kernels.torch.backend import TorchBackend
from gpufair.optimisers.core.search import Search


class JoinedSearch(Search):
    """Its runs are those of the first search, then those of the second, and so on.

    The searches must have as many runs, the same `k` and as many required seeds. Only on a backend in tensors may they
    differ in `nodes`, which is then `[runs, 1, 1]`. It serves built-in optimisers that never look at a network.
    """

    def __init__(self, searches: list[Search]) -> None:
        self._searches = searches
        widest = max(searches, key=lambda search: search.padded_nodes)
        keys = np.concatenate([search.keys for search in searches])
        all_runs = sum(search._all_runs for search in searches)
        super().__init__(
            widest.scorer, keys, widest.k, widest.host_candidates, widest.host_required, all_runs
        )
        self._is_ragged = any(search.padded_nodes < self.padded_nodes for search in searches)
        if self._is_ragged:
            self.nodes = self._by_run([search.padded_nodes for search in searches])

    def _by_run(self, values: list[int] | np.ndarray) -> Tensor:
        """From a number for each search to `[runs, 1, 1]`."""
        return on_device(np.repeat(values, self._searches[0].runs), self.device).view(-1, 1, 1)

    def to_nodes(self, sets: Tensor) -> Tensor:
        if all(search.has_every_node for search in self._searches):
            return sets
        candidates, required = self._nodes_by_search
        by_search = sets.reshape(len(candidates), -1)
        each = sets.shape[:-1].numel() // len(candidates)
        nodes = candidates.gather(1, by_search).view(len(candidates), each, sets.shape[-1])
        nodes = torch.cat([nodes, required[:, None].expand(-1, nodes.shape[1], -1)], -1)
        return nodes.view(*sets.shape[:-1], -1)

    @cached_property
    def _nodes_by_search(self) -> tuple[Tensor, Tensor]:
        """The candidates `[searches, padded_nodes]`, and the required seeds `[searches, required]`."""
        each = [search.scorer.problem.allowed for search in self._searches]
        candidates = padded_rows([allowed.candidates for allowed in each])
        required = np.stack([allowed.required for allowed in each])
        return on_device(candidates, self.device), on_device(required, self.device)

    @property
    def repairs(self) -> bool:
        return any(search.repairs for search in self._searches)

    def repaired(self, nodes: np.ndarray) -> np.ndarray:
        each = zip(self._searches, np.split(nodes, len(self._searches)), strict=True)
        return np.concatenate([search.repaired(own) if search.repairs else own for search, own in each])

    def node_draws(self, rows: int) -> Tensor:
        if not self._is_ragged:
            return super().node_draws(rows)
        # The runs now use different numbers of draws, so each has its own place in the step's stream.
        self._open_pool()
        starts = self._used + self.nodes * torch.arange(rows, device=self.device)
        self._used = self._used + rows * self.nodes
        return self._draws_from(starts[:, 0], self.padded_nodes)

    def _pooled(self, count: int) -> Tensor:
        if isinstance(self._used, int):
            return super()._pooled(count)
        return self._draws_from(self._used[:, 0] - count, count)

    def _draws_from(self, starts: Tensor, count: int) -> Tensor:
        assert isinstance(self._backend, TorchBackend)
        return self._backend.uniform(self._pool_keys, count, starts)

    def by_network(self, values: Tensor) -> list[Tensor]:
        spans = [
            (nodes, len(list(alike))) for nodes, alike in groupby(one.padded_nodes for one in self._searches)
        ]
        parts = values.split([count * self._searches[0].runs for _, count in spans])
        return [part[..., :nodes] for part, (nodes, _) in zip(parts, spans, strict=True)]

    @cached_property
    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        offsets, targets = zip(*(search._arcs for search in self._searches), strict=True)
        return np.append(0, np.concatenate(list(map(np.diff, offsets))).cumsum()), np.concatenate(targets)

    @cached_property
    def first_node(self) -> Tensor:
        return self._by_run(np.cumsum([0, *(search.padded_nodes for search in self._searches[:-1])]))
