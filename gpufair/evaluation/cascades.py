"""This module runs forward cascades in tensors, for several problems and all their runs at once.

The problems' networks are joined into one graph, and seed set j of each problem becomes a part of one large seed set.
So one call of a backend serves them all, and each gets the counts that it would get alone. The guessed networks of a
partial survey are joined too, and a sample's seeds are planted in the one that its key picks.
"""

from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import SAMPLES_AT_ONCE, Backend, Extras, Tracing, summing_batches
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import DRAWS
from gpufair.diffusion.kernels.keys import Keys, keys_on, tensor_picked
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.stopping import slices
from gpufair.diffusion.kernels.torch.backend import TorchBackend
from gpufair.diffusion.models.calls import Caller
from gpufair.diffusion.models.process import Process
from gpufair.problem.problem import Problem

# What one mask takes outside the backend. Each is an int64 or a float32, in the few copies that are alive at once.
_BYTES_FOR_A_SEED = 32
_BYTES_FOR_A_COUNT = 24
_BYTES_FOR_A_DRAW = 24


def padded_rows(rows: list[np.ndarray]) -> np.ndarray:
    """Stack arrays as `[rows, longest]`. A shorter one repeats its own values, so that padding is harmless."""
    longest = max(map(len, rows))
    return np.stack([np.resize(row, longest) for row in rows])


class JoinedCascades:
    """The cascades of one or more problems, on one joined graph on a device.

    The problems must have the same hops and the same kind of model, which has kernels or live arcs. Seeds are
    `[problems, runs, sets, k]`, in each network's own indices, and keys are `[runs]`. The last axis of a result has the
    cells of a problem's partition, and is padded to the most that any has.

    Attributes:
        backend: the one that runs on the joined graph.
    """

    def __init__(self, problems: list[Problem], processes: list[Process], backend: Backend) -> None:
        """`backend` is that of the first problem."""
        self.problems = problems
        self._processes = processes
        self.device = backend.device
        self._copies = np.array([len(process.networks) for process in processes])  # 1, but for a survey.
        self._nodes = np.array([problem.network.num_nodes for problem in problems])
        first_cells = np.cumsum([0, *(problem.network.partition.num_cells for problem in problems)])
        self._columns = self._upload(padded_rows([np.arange(*pair) for pair in pairwise(first_cells)]))
        joined_nodes = self._copies * self._nodes
        self._firsts = self._upload(joined_nodes.cumsum() - joined_nodes)  # Each problem's first node.

        networks = [ranges for process in processes for ranges in process.networks]
        plain = backend.plain
        assert isinstance(plain, TorchBackend)
        self.backend = plain
        if len(networks) > 1:
            ranges = LiveRanges.joined(networks, first_cells[:-1].repeat(self._copies).tolist())
            node_weights = self._by_node([problem.node_weights for problem in problems])
            self.backend = type(plain)(ranges, self.device, backend.budget, node_weights)
        self._hops = self.backend.most_hops(processes[0].hops)
        self._is_weighted = any(problem.node_weights is not None for problem in problems)
        self._last_batches: _Batches | None = None

    def expect(self, seeds: Tensor) -> Tensor:
        """Return the exact expected reach `[problems, runs, sets, cells]`, by the closed form."""
        joined = self._joined(seeds, self._firsts[:, None])
        reach = self.backend.expect_densely(joined.flatten(0, 1), self._hops)
        return self._apart(reach.unflatten(0, joined.shape[:2]))

    def sums(self, seeds: Tensor, keys: Keys, samples: range) -> Tensor:
        """Add up the weight that is reached in all the `samples`: `[problems, runs, sets, cells]`."""
        if not self.is_plain:
            return reduce(torch.add, self.batch_sums(seeds, keys, summing_batches(samples)))
        masks = self.backend.derive(keys, self._prepared([samples]).numbers)
        joined = self._joined(seeds, self._firsts[:, None])
        counts = (
            self.backend.count(joined, masks[:, some], self._hops)
            for some in slices(len(samples), SAMPLES_AT_ONCE)
        )
        return self._apart(reduce(torch.add, counts))

    def batch_sums(self, seeds: Tensor, keys: Keys, batches: list[range]) -> Tensor:
        """Add up the weight reached in each batch of samples: `[batches, problems, runs, sets, cells]` float64.

        Each sample goes to the backend as a run of its own, since its seeds may differ from the next sample's.
        """
        problems, runs, sets, k = seeds.shape
        prepared = self._prepared(batches)
        masks = keys_on(self.backend.derive(keys, prepared.numbers), self.device).flatten()
        each_run = torch.arange(runs, device=self.device)[:, None]
        run_of = each_run.expand(-1, len(prepared.numbers)).flatten()
        total_of = (prepared.batch_of * runs + each_run).flatten()

        draws = int(self._nodes.max()) * problems
        if self._callers:
            draws += self.backend.tries
        bytes_per_mask = sets * (
            _BYTES_FOR_A_SEED * problems * k + _BYTES_FOR_A_COUNT * self._columns.numel()
        )
        bytes_per_mask += _BYTES_FOR_A_DRAW * draws

        def add_up() -> Tensor:
            totals = seeds.new_zeros(problems, len(batches) * runs, sets, self._columns.shape[1])
            for some in slices(len(masks), self.backend.budget // 4 // bytes_per_mask):
                counts = self._count_each(seeds[:, run_of[some]], masks[some], prepared.amounts)
                totals.index_add_(1, total_of[some], counts)
            return totals

        node_weights = self.backend.memory.within(add_up).double() / prepared.units.view(-1, 1, 1, 1)
        return node_weights.unflatten(1, (len(batches), runs)).transpose(0, 1).contiguous()

    def _count_each(self, seeds: Tensor, masks: Tensor, amounts: Tensor | None) -> Tensor:
        """Run one cascade for each of the keys `masks`: `[problems, masks, sets, k]` to `[..., cells]`."""
        anyone = None
        if self._attendance is not None:
            seeds, anyone = self._attending(seeds, masks, self._attendance)
        firsts = self._firsts[:, None]
        if self._guesses is not None:
            copies, nodes = self._guesses
            firsts = firsts + tensor_picked(masks, copies) * nodes
        live = None
        if self._callers:
            live = torch.cat([caller.live(masks) for caller in self._callers], 1)
            masks = torch.arange(len(masks), device=self.device)
        joined = self._joined(seeds, firsts)
        counts = self._apart(self.backend.count(joined, masks[:, None], self._hops, Extras(amounts, live)))
        return counts if anyone is None else counts.mul_(anyone)

    def _attending(self, seeds: Tensor, masks: Tensor, attendance: Tensor) -> tuple[Tensor, Tensor]:
        """Draw who attends, and replace each seed who stays away by one of the same set who comes.

        It also returns whether any seed of a set comes, `[..., sets, 1]`. If none does, the set's counts must be
        zeroed.
        """
        own_keys = self.backend.derive(masks, self.backend.number(0))[:, 0]  # Child 0 says who takes part.
        comes = self.backend.uniform(own_keys, attendance.shape[1]) < attendance[:, None]
        present = comes.gather(2, seeds.flatten(2)).view(seeds.shape)
        someone = seeds.masked_fill(~present, -1).amax(-1, keepdim=True)
        return torch.where(present, seeds, someone.clamp(min=0)), someone >= 0

    def _joined(self, seeds: Tensor, firsts: Tensor) -> Tensor:
        """Merge the problems' seed sets into those of the joined graph, `[runs, sets, problems * k]`.

        `firsts` `[problems, runs or 1]` is where each one's network begins in that graph.
        """
        if self._copies.sum() == 1:
            return seeds[0]
        return (seeds + firsts[..., None, None]).permute(1, 2, 0, 3).flatten(2)

    def _apart(self, reach: Tensor) -> Tensor:
        """Split the joined graph's reach `[runs, sets, all cells]` into `[problems, runs, sets, cells]`."""
        if len(self.problems) == 1:
            return reach[None]
        return reach[..., self._columns].permute(2, 0, 1, 3).contiguous()

    @cached_property
    def is_plain(self) -> bool:
        """Whether all samples of a run have the same seeds and the kernels' own masks, and all weights are 1."""
        return not (self._is_weighted or self._callers) and self._attendance is None and self._guesses is None

    @cached_property
    def _attendance(self) -> Tensor | None:
        """The draw below which each node attends as a seed, `[problems, nodes]`, or None if all always do."""
        if all(problem.attendance is None for problem in self.problems):
            return None
        chances = _ones_for_none([problem.attendance for problem in self.problems], self._nodes)
        return self._upload(padded_rows(chances) * DRAWS)

    @cached_property
    def _guesses(self) -> tuple[Tensor, Tensor] | None:
        """For surveys, each problem's number of guessed networks and of nodes, `[problems, 1]` each."""
        if self._copies.max() == 1:
            return None
        return self._upload(self._copies[:, None]), self._upload(self._nodes[:, None])

    @cached_property
    def _callers(self) -> list[Caller]:
        """What draws the live arcs of a user's own model on each network. Built-in models need none."""
        own = [process for process in self._processes if not process.has_kernels]
        return [Caller(one.model, ranges, self.backend) for one in own for ranges in one.networks]

    def _prepared(self, batches: list[range]) -> "_Batches":
        """Upload what these batches need. A search asks for the same ones at every step, so the last are kept."""
        prepared = self._last_batches
        if prepared is None or prepared.ranges != batches:
            sizes = list(map(len, batches))
            numbers = [np.arange(one.start, one.stop, one.step, dtype=np.uint64) for one in batches]
            in_integers = [
                Tracing(None, one.network.cells, one.node_weights).integer_weights(max(sizes))
                for one in self.problems
            ]
            amounts, units = zip(*in_integers, strict=True)
            prepared = self._last_batches = _Batches(
                batches,
                self.backend.hold(np.concatenate(numbers)),
                self._upload(np.repeat(np.arange(len(batches)), sizes)),
                self._upload(self._by_node(list(amounts))) if self._is_weighted else None,
                self._upload(np.array(units) if self._is_weighted else np.ones(1)),
            )
        return prepared

    def _by_node(self, values: list[np.ndarray | None]) -> np.ndarray:
        """Lay out each problem's `values` over the joined graph's nodes. Each is `[nodes]`, `[1]`, or None for 1."""
        each = zip(_ones_for_none(values, self._nodes), self._copies, strict=True)
        return np.concatenate([np.tile(own, copies) for own, copies in each])

    def _upload(self, array: np.ndarray) -> Tensor:
        return on_device(array, self.device)


class _Batches(NamedTuple):
    """Batches of samples, made ready on the device.

    Attributes:
        numbers, batch_of: `[samples]`, each sample's number and its batch.
        amounts: `[nodes]`, the nodes' weights as integers, whose sums do not depend on their order. None if all are 1.
        units: `[problems or 1]`, the integer that stands for a weight of 1. See `Tracing.integer_weights`.
    """

    ranges: list[range]
    numbers: Keys
    batch_of: Tensor
    amounts: Tensor | None
    units: Tensor


def _ones_for_none(values: list[np.ndarray | None], nodes: np.ndarray) -> list[np.ndarray]:
    return [
        np.broadcast_to(1.0 if own is None else own, size) for own, size in zip(values, nodes, strict=True)
    ]
