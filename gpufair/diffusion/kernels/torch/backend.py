"""The torch backend's entry points. They cut the tensor work into chunks that fit the memory budget."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import NO_EXTRAS, Backend, Extras, Tracing, within_memory
from gpufair.diffusion.kernels.cpu.backend import NumbaBackend
from gpufair.diffusion.kernels.devices import CPU, on_device
from gpufair.diffusion.kernels.draws import draw
from gpufair.diffusion.kernels.keys import Keys, halves_on
from gpufair.diffusion.kernels.stopping import slices
from gpufair.diffusion.kernels.torch.cascades import make_products
from gpufair.diffusion.kernels.torch.closed_form import SparseRows, dense_hop, hop, pull_back
from gpufair.diffusion.kernels.torch.masks import TensorMasks
from gpufair.diffusion.kernels.torch.sparse import joined

# On a CPU, a pass over more than this leaves the cache, and its pages come fresh from the system each time.
_CPU_PASS_BYTES = 24 << 20
# This keeps the masks of a pass so few that it still has room for a row of seed sets.
_CPU_BYTES_PER_NODE_AND_MASK = 256
# What the closed form takes, for one set, for each arc that it follows and for each node.
_BYTES_PER_ARC = 80
_BYTES_PER_NODE = 64
_DENSE_BYTES_PER_ARC = 16  # The same for an arc, where every arc is followed.
_BYTES_FOR_A_DRAW = 24  # Three int64, while it is hashed.
MOST_COLUMNS = 1 << 16  # cuSPARSE is reported to give zeros past 1,048,560 dense columns (cupy issue 9850).


# Draws the samples in a slice. It returns the function from seeds `[samples, sets, k]` to those that they reach,
# `[samples, nodes, sets]` of bool, and the number of sets that may be given to that function at once.
DrawSamples = Callable[[slice], tuple[Callable[[Tensor], Tensor], int]]


class TorchBackend(Backend):
    """Runs Independent Cascade and Linear Threshold on a static network, in plain torch on any device.

    Its subclasses run the other models.
    """

    name = "torch"
    host_class = NumbaBackend  # The numba backend of the same model, which does the tracing.

    @cached_property
    def _masks(self) -> TensorMasks:
        return TensorMasks.of(self.ranges, self.device)

    @cached_property
    def _out(self) -> SparseRows:
        return SparseRows.of(self.network.arcs, self.ranges.weights, self.device)

    @cached_property
    def _inward(self) -> SparseRows:
        return SparseRows.of(*self.ranges.incoming, self.device)

    @cached_property
    def _most_near(self) -> int:
        """The most arcs within two hops of a node."""
        arcs = self.network.arcs
        second = np.append(0, arcs.degrees()[arcs.targets].cumsum())[arcs.offsets]
        return int(np.diff(second + arcs.offsets).max())

    @cached_property
    def _members(self) -> SparseRows:
        """The sparse matrix `[groups, nodes]` that adds up the nodes of each group, by their weights."""
        offsets = np.append(0, self.network.partition.cell_sizes.cumsum())
        order = np.argsort(self.network.cells, kind="stable")
        weights = np.ones(1) if self.node_weights is None else self.node_weights[order]
        return SparseRows(*(on_device(array, self.device) for array in (offsets, order, weights[:, None])))

    @cached_property
    def _bytes_per_mask(self) -> int:
        """The bytes that `Products` takes for one mask, if the cascades cover the whole graph."""
        return int(self.tries * (2 + 120 * self.ranges.mean_weight)) + 200 * self.nodes

    @property
    def _pass_bytes(self) -> int:
        """The bytes that the tensors of one pass over a chunk may take."""
        return min(self.budget // 2, _CPU_PASS_BYTES) if self.device.type == "cpu" else self.budget // 2

    @within_memory
    def count(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        runs, population, _ = seeds.shape
        samples = keys.shape[1]
        if not population:
            return seeds.new_zeros(runs, 0, self.num_groups)
        key_halves = halves_on(keys, self.device)
        arcs = replace(self._masks, given=extras.live)
        masks = self.budget // 2 // self._bytes_per_mask
        if self.device.type == "cpu":
            masks = min(masks, _CPU_PASS_BYTES // (_CPU_BYTES_PER_NODE_AND_MASK * self.nodes))
        total = seeds.new_zeros(runs, self.num_groups, population)
        for some in slices(runs, masks // samples):
            for part in slices(samples, masks):
                chunk = (seeds[some], key_halves[:, some, part], hops, self._pass_bytes)
                products = make_products(arcs, self.groups, self.num_groups, extras.amounts, *chunk)
                width = min(self._pass_bytes // products.bytes_per_column, MOST_COLUMNS)
                width -= width % 16 if width > 16 else 0
                for columns in slices(population, width):
                    total[some].flatten(0, 1)[:, columns].add_(products.count(columns, hops))
        return total.transpose(1, 2).contiguous()

    def _count_by_sample(
        self, seeds: Tensor, samples: int, bytes_per_sample: int, draw_samples: DrawSamples, extras: Extras
    ) -> Tensor:
        """`count`, for a subclass that runs each sample on a whole copy of the nodes.

        The samples of all runs are numbered in one sequence, and `draw_samples` gets slices of it.
        """
        runs, population, _ = seeds.shape
        total = seeds.new_zeros(runs * self.num_groups, population)
        run_of = torch.arange(runs * samples, device=self.device) // samples
        for some in slices(runs * samples, self._pass_bytes // bytes_per_sample):
            reach, sets_at_once = draw_samples(some)
            own = run_of[some]
            places = (own[:, None] * self.num_groups + self.groups).flatten()
            for sets in slices(population, sets_at_once):
                reached = reach(seeds[:, sets][own]).long()
                if extras.amounts is not None:
                    reached *= extras.amounts[:, None]
                total[:, sets].index_add_(0, places, reached.flatten(0, 1))
        return total.view(runs, self.num_groups, population).transpose(1, 2).contiguous()

    @cached_property
    def _on_host(self) -> Backend:
        return self.host_class(self.ranges, CPU, self.budget)

    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        """Hand the work to the numba backend, which draws the same masks. There is no `trace` in tensors."""
        return self._on_host.trace(seeds, batches, how)

    def _chances(self, seeds: Tensor, hops: int) -> Iterator[list[Tensor]]:
        """Yield, for each chunk of sets, each node's chance of being active after each hop, `[sets, nodes]`.

        With no set, there is one empty chunk.
        """
        near = min(self._most_near * seeds.shape[1], self.tries)
        at_once = self._pass_bytes // (_BYTES_PER_ARC * near + _BYTES_PER_NODE * self.nodes)
        for chunk in seeds.split(max(at_once, 1)):
            chances = [chunk.new_zeros(len(chunk), self.nodes, dtype=torch.float64).scatter_(1, chunk, 1.0)]
            for _ in range(hops):
                chances.append(hop(self._out, self.ranges.exclusive, chances[-1], chunk))
            yield chances[1:]

    @within_memory
    def expect(self, seeds: Tensor, hops: int) -> Tensor:
        members = self._members
        parts = [members.reduce(members.gather(chances[-1].T)) for chances in self._chances(seeds, hops)]
        return joined(parts, 1).T.contiguous()

    @within_memory
    def expect_densely(self, seeds: Tensor, hops: int) -> Tensor:
        """Compute `expect` along every arc, in fixed shapes and without waiting for the device.

        It falls back on `expect` where the sets touch so little of the graph that this would take more memory.
        """
        arcs = self.tries
        if _BYTES_PER_ARC * self._most_near * seeds.shape[1] < _DENSE_BYTES_PER_ARC * arcs:
            return self.expect(seeds, hops)
        parts = []
        at_once = self._pass_bytes // (_DENSE_BYTES_PER_ARC * arcs + _BYTES_PER_NODE * self.nodes)
        for chunk in seeds.split(max(at_once, 1)):
            active = chunk.new_zeros(self.nodes, len(chunk), dtype=torch.float64).scatter_(0, chunk.T, 1.0)
            for _ in range(hops):
                active = dense_hop(self._inward, self.ranges.exclusive, active, chunk)
            parts.append(self._members.reduce(self._members.gather(active)))
        return joined(parts, 1).T.contiguous()

    @within_memory
    def activation(self, seeds: Tensor) -> Tensor:
        return joined([torch.stack(chances) for chances in self._chances(seeds, 2)], 1)

    @within_memory
    def pull_back(self, factors: Tensor, candidates: Tensor, members: Tensor, columns: int) -> Tensor:
        room = self._pass_bytes // (16 * self.tries + 32 * self.nodes)
        by_groups = []
        for groups in slices(columns, room):
            in_group = (members[:, None] == torch.arange(columns, device=self.device)[groups]).double()
            chunks = slices(factors.shape[1], room // columns)
            by_sets = [pull_back(self._out, factors[:, sets], candidates[sets], in_group) for sets in chunks]
            by_groups.append(joined(by_sets))
        return joined(by_groups, 2)

    def first_fault(self, seeds: Tensor) -> int:
        ordered = seeds.sort(-1).values
        faulty = (
            (ordered[:, 1:] == ordered[:, :-1]).any(-1) | (ordered[:, 0] < 0) | (ordered[:, -1] >= self.nodes)
        )
        found = faulty.nonzero()  # Waits for the device.
        return int(found[0]) if len(found) else -1

    def uniform(self, keys: Keys, count: int, starts: Tensor | None = None) -> Tensor:
        """Make `count` draws for each key: `[runs]` to `[runs, count]` int32.

        With `starts` `[runs, rows]`, the result is `[runs, rows, count]`, and each row begins at a counter of its own.
        """
        low, high = halves_on(keys, self.device)[..., None]
        counters = torch.arange(count, device=self.device)
        if starts is not None:
            low = low[..., None]
            high = high[..., None]
        for_a_run = _BYTES_FOR_A_DRAW * max(count, 1) * (1 if starts is None else starts.shape[1])
        parts = []
        for some in slices(len(low), self._pass_bytes // for_a_run):
            own = counters if starts is None else starts[some, :, None] + counters
            parts.append(draw(own, low[some], high[some]).int())
        return joined(parts)
