"""Thresholds in Triton. Seeds are planted and reach is tallied as for any cascade; only the hops differ."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.backend import NO_EXTRAS, Extras
from gpufair.kernels.devices import on_device
from gpufair.kernels.keys import Keys
from gpufair.kernels.torch.thresholds import ThresholdTensorBackend
from gpufair.kernels.triton import counting, launching
from gpufair.kernels.triton.backend import HOPS_BETWEEN_LOOKS, TritonBackend
from gpufair.kernels.triton.launching import block

NODES, WORDS = 16, 8  # A thread then has one word.


class ThresholdTritonBackend(TritonBackend, ThresholdTensorBackend):
    @cached_property
    def _listeners(self) -> list[Tensor]:
        """As `counting.count_hop` takes them. A spare entry keeps each from being empty."""
        (reverse, numbers), needs = self.ranges.transposed, self.ranges.needs
        assert needs is not None
        order = np.argsort(-reverse.degrees(), kind="stable").astype(np.int32)
        words = (array.view(np.int32) for array in (reverse.targets, numbers, self.ranges.intervals[1]))
        arrays = order, reverse.offsets, *words, *needs, self.ranges.counters.view(np.int32)
        return [on_device(np.pad(array, (0, 1)), self.device) for array in arrays]

    @cached_property
    def _bits(self) -> int:  # type: ignore[override]
        assert self.ranges.needs is not None
        return block(int(self.ranges.needs.bits.max()), 2, 32)

    def _hops(
        self, seeded: Tensor, is_seed: Tensor, keys: Tensor, words: int, hops: int, live: Tensor | None
    ) -> Tensor:
        runs, samples = keys.shape
        latest = seeded[: runs * self.nodes * words].view(runs, 1, -1).repeat(1, samples, 1).view(-1)
        older, changed = torch.empty_like(latest), latest.new_zeros(1)
        sizes = self.ranges.network.num_tries, self.nodes, words, int(self.ranges.uniform)
        given = changed, *self._listeners, keys, *sizes
        programs = keys.numel() * -(-self.nodes // NODES) * -(-words // WORDS)
        for hop in range(1, hops + 1):
            looking = hop % HOPS_BETWEEN_LOOKS == 0 and hop < hops
            if looking:
                changed.zero_()
            launching.launch(
                counting.count_hop, programs, latest, older, *given, BITS=self._bits, NODES=NODES, WORDS=WORDS
            )
            latest, older = older, latest
            if looking and not changed.item():  # Waits for the device.
                break
        return latest

    def packed(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        repeats = keys.shape[1] if self.ranges.is_certain else 1
        return super().packed(seeds, keys[:, ::repeats], hops, extras) * repeats
