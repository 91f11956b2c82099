"""Thresholds in torch. The live arcs of all samples make one block-diagonal matrix, and a hop is one product."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.backend import NO_EXTRAS, Backend, Extras, NoClosedForm, within_memory
from gpufair.kernels.devices import CPU, on_device
from gpufair.kernels.draws import draw
from gpufair.kernels.keys import Keys, halves_on, keys_on
from gpufair.kernels.thresholds import ThresholdRanges, threshold_of
from gpufair.kernels.torch.backend import MOST_COLUMNS, TorchBackend, slices
from gpufair.kernels.torch.sparse import compressed, times

_BYTES_FOR_A_DRAW = 96  # Of one arc or node in one sample, with its place in the sorted matrix.
_BYTES_FOR_A_STEP = 24  # Of one node in one cascade.


class ThresholdTorchBackend(NoClosedForm, TorchBackend):
    ranges: ThresholdRanges

    @cached_property
    def _arrays(self) -> list[Tensor]:
        """The arcs' sources, targets and widths, the nodes' `Thresholds`, and the counters of both."""
        arcs = self.ranges.network.arcs
        thresholds = self.ranges.thresholds
        arrays = arcs.sources(), arcs.targets, self.ranges.intervals[1], *thresholds, self.ranges.counters
        return [on_device(array, self.device, np.int64) for array in arrays]

    @cached_property
    def _on_host(self) -> Backend:
        from gpufair.kernels.cpu.thresholds import ThresholdNumbaBackend

        return ThresholdNumbaBackend(self.ranges, CPU, self.budget)

    @property
    def steps(self) -> int:
        return self._on_host.steps

    def _drawn(self, keys: Tensor) -> tuple[Tensor, Tensor]:
        """For `[samples]`, with a copy of the nodes for each: who live whom, and `[samples * nodes, 1]`, the thresholds."""
        sources, targets, widths, low, span, counters = self._arrays
        arcs = len(sources)
        size = len(keys) * self.nodes
        drawn = draw(counters, *halves_on(keys, self.device)[..., None])
        sample, arc = (drawn[:, :arcs] < widths).nonzero().T  # Waits for the device.
        tellers, targets_of_live = (sample * self.nodes + ends[arc] for ends in (sources, targets))
        live = compressed(targets_of_live, tellers, torch.ones_like(arc, dtype=torch.float32), (size, size))
        return live, threshold_of(low, span, drawn[:, arcs:]).view(-1, 1).float()

    def _reached(self, seeds: Tensor, live: Tensor, thresholds: Tensor, hops: int) -> Tensor:
        """`[samples, sets, k]` to `[samples * nodes, sets]` of bool."""
        seeded = torch.zeros(len(seeds), self.nodes, seeds.shape[1], dtype=torch.bool, device=self.device)
        active = seeded.scatter_(1, seeds.transpose(1, 2), True).flatten(0, 1)
        for hop in range(hops):
            before = active
            active = active | (times(live, active.float()) >= thresholds)
            if hop > 1 and torch.equal(before, active):  # It waits for the device, which two hops never do.
                break
        return active

    @within_memory
    def count(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        repeats = keys.shape[1] if self.ranges.is_certain else 1
        (runs, population, _) = seeds.shape
        keys = keys_on(keys, self.device)[:, ::repeats]
        total = torch.zeros(runs * self.num_groups, population, dtype=torch.int64, device=self.device)
        run_of = torch.arange(keys.numel(), device=self.device) // keys.shape[1]
        for_a_sample = _BYTES_FOR_A_DRAW * (self.ranges.network.num_tries + self.nodes)
        for some in slices(keys.numel(), self._pass_bytes // for_a_sample):
            (live, thresholds) = self._drawn(keys.ravel()[some])
            own = run_of[some]
            places = (own[:, None] * self.num_groups + self.groups).flatten()
            for sets in slices(
                population, min(self._pass_bytes // (_BYTES_FOR_A_STEP * len(thresholds)), MOST_COLUMNS)
            ):
                reached = self._reached(seeds[:, sets][own], live, thresholds, hops).long()
                if extras.amounts is not None:
                    reached *= extras.amounts.repeat(len(own))[:, None]
                total[:, sets].index_add_(0, places, reached)
        return total.view(runs, self.num_groups, population).transpose(1, 2).contiguous() * repeats
