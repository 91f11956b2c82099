"""The threshold model's torch backend.

The live arcs of all samples make one block-diagonal matrix. A hop is one product with it, which counts each node's
arrivals, and one comparison with the thresholds.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import NO_EXTRAS, Extras, NoClosedForm, within_memory
from gpufair.diffusion.kernels.cpu.thresholds import ThresholdNumbaBackend
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import draw
from gpufair.diffusion.kernels.keys import Keys, halves_on, keys_on
from gpufair.diffusion.kernels.thresholds import threshold_of
from gpufair.diffusion.kernels.torch.backend import MOST_COLUMNS, TorchBackend
from gpufair.diffusion.kernels.torch.sparse import live_adjacency, spread_along

_BYTES_FOR_A_DRAW = 96  # For one arc or node in one sample, with its place in the sorted matrix.
_BYTES_FOR_A_STEP = 24  # For one node in one cascade.


class ThresholdTorchBackend(NoClosedForm, TorchBackend):
    """Runs the threshold model in plain torch, on any device."""

    host_class = ThresholdNumbaBackend

    @cached_property
    def _arrays(self) -> list[Tensor]:
        """The arcs' sources, targets and widths, the nodes' thresholds, and the counters of both."""
        arcs = self.network.arcs
        thresholds = self.ranges.thresholds
        arrays = arcs.sources(), arcs.targets, self.ranges.intervals[1], *thresholds, self.ranges.counters
        return [on_device(array, self.device, np.int64) for array in arrays]

    @property
    def steps(self) -> int:  # type: ignore[override]
        return self._on_host.steps

    def _reached(self, live: Tensor, thresholds: Tensor, hops: int, seeds: Tensor) -> Tensor:
        """Run the cascades of `seeds` `[samples, sets, k]`, and return who is active: `[samples, nodes, sets]` of bool.

        `live` is the samples' `live_adjacency`, and `thresholds` is `[samples * nodes, 1]`.
        """
        seeded = seeds.new_zeros(len(seeds), self.nodes, seeds.shape[1], dtype=torch.bool)
        seeded.scatter_(1, seeds.transpose(1, 2), True)
        return spread_along(live, seeded.flatten(0, 1), thresholds, hops).view(seeded.shape)

    @within_memory
    def count(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        repeats = keys.shape[1] if self.ranges.is_certain else 1  # Equal samples are run only once.
        distinct = keys_on(keys, self.device)[:, ::repeats]
        sources, targets, widths, low, span, counters = self._arrays

        def draw_samples(some: slice) -> tuple[Callable[[Tensor], Tensor], int]:
            drawn = draw(counters, *halves_on(distinct.ravel()[some], self.device)[..., None])
            live = live_adjacency(drawn[:, : self.tries] < widths, sources, targets, self.nodes)
            thresholds = threshold_of(low, span, drawn[:, self.tries :]).view(-1, 1).float()
            sets_at_once = min(self._pass_bytes // (_BYTES_FOR_A_STEP * len(thresholds)), MOST_COLUMNS)
            return partial(self._reached, live, thresholds, hops), sets_at_once

        bytes_per_sample = _BYTES_FOR_A_DRAW * (self.tries + self.nodes)
        return (
            self._count_by_sample(seeds, distinct.shape[1], bytes_per_sample, draw_samples, extras) * repeats
        )
