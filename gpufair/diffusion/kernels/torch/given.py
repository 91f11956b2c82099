"""Scores seed sets under a user's model by calling its own `spread`, in dense tensors on any device."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import (
    NO_EXTRAS,
    Backend,
    Extras,
    NoClosedForm,
    Tracing,
    within_memory,
)
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import DRAWS, derive, draw, halves
from gpufair.diffusion.kernels.keys import Keys, host_keys, keys_on
from gpufair.diffusion.kernels.stopping import slices
from gpufair.diffusion.kernels.torch.backend import TorchBackend

# From keys `[samples]`, the seeds `[sets, nodes]` and the hops, to those reached, `[samples, sets, nodes]`.
Spread = Callable[[Keys, Tensor, int | None], Tensor]
_BYTES_FOR_A_STEP = 12  # A guess at what the function holds for each arc and node of one cascade.
_STEPS_OF_A_CALL = 25_000_000  # An estimate of what a GPU does in the time of the 30 launches of a call.
_NO_LIMIT = -1  # Stands for None where the hop limit must be a number.


class GivenSpreadBackend(NoClosedForm, TorchBackend):
    """A backend whose cascades are run by the function `spread`. The `plain` backend makes its random draws."""

    def __init__(self, spread: Spread, plain: Backend) -> None:
        super().__init__(plain.ranges, plain.device, plain.budget, plain.node_weights)
        self.spread = spread
        self._plain = plain

    @property
    def plain(self) -> Backend:
        return self._plain

    def most_hops(self, hops: int | None) -> int:
        """Keep the user's hop limit as it is, since their model may have a use for more hops than there are nodes."""
        return hops or _NO_LIMIT

    @within_memory
    def count(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        """Count several runs in one call of `spread` where launches cost more than its work, and else trace each.

        `spread` has no axis for runs. So it gets the sets of several runs under all their samples, and what it finds
        for one run's sets under another's samples is dropped.
        """
        limit = None if hops == _NO_LIMIT else hops
        sets = seeds.shape[1]
        samples = keys.shape[1]
        steps = sets * samples * (self.nodes + self.tries)
        together = math.isqrt(min(_STEPS_OF_A_CALL, self.budget // 2 // _BYTES_FOR_A_STEP) // max(steps, 1))
        has_launches = self.device.type == "cuda" or self.plain.name == "triton"
        if not (has_launches and together and sets):
            return self._count_by_tracing(seeds.cpu().numpy(), host_keys(keys), limit)
        counts = []
        for own, masks in zip(seeds.split(together), keys_on(keys, self.device).split(together), strict=True):
            seeded = own.new_zeros(len(own) * sets, self.nodes, dtype=torch.bool).scatter_(
                1, own.flatten(0, 1), True
            )
            reached = self.spread(masks.flatten(), seeded, limit).reshape(
                len(own), samples, len(own), sets, -1
            )
            times = reached.diagonal(dim1=0, dim2=2).sum(0).permute(2, 0, 1)  # [runs, sets, nodes]
            counts.append(times.new_zeros(len(own), sets, self.num_groups).index_add_(2, self.groups, times))
        return torch.cat(counts)

    def _count_by_tracing(self, seeds: np.ndarray, keys: np.ndarray, hops: int | None) -> Tensor:
        """Count by means of `trace`. Runs that have the same seed sets share one call."""
        counts = np.zeros((*seeds.shape[:2], self.num_groups), np.int64)
        how = Tracing(hops, self.network.cells)
        for runs in _alike(seeds):
            counts[runs] = self.trace(seeds[runs[0]], list(keys[runs]), how)[:, 0]
        return on_device(counts, self.device)

    @within_memory
    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        keys = np.concatenate(batches)
        batch_of = np.repeat(np.arange(len(batches)), list(map(len, batches)))
        amounts, unit = how.integer_weights(max(map(len, batches)))
        node_weights = on_device(amounts, self.device)
        slots = on_device(how.slots, self.device, np.int64)
        totals = slots.new_zeros(len(batches), how.layers, len(seeds), int(how.slots.max()) + 1)
        at_once = self._pass_bytes // (_BYTES_FOR_A_STEP * (self.nodes + self.tries))
        for (absent, samples), sets in product(_by_absence(seeds, keys, how), slices(len(seeds), at_once)):
            seeded = slots.new_zeros(len(seeds[sets]), self.nodes, dtype=torch.bool)
            seeded.scatter_(1, on_device(seeds[sets], self.device), True)
            seeded.index_fill_(1, on_device(absent, self.device), False)
            for some in slices(len(samples), at_once // len(seeded)):
                batch = on_device(batch_of[samples[some]], self.device)
                for layer, new in enumerate(self._layers(keys[samples[some]], seeded, how)):
                    sums = slots.new_zeros(*new.shape[:2], totals.shape[-1]).index_add_(
                        2, slots, new * node_weights
                    )
                    totals[:, layer, sets].index_add_(0, batch, sums)
        return totals.cpu().numpy() / unit

    def _layers(self, keys: np.ndarray, seeded: Tensor, how: Tracing) -> list[Tensor]:
        """Mark the nodes first reached in each layer, `[samples, sets, nodes]`, up to the last that has any."""
        left = self.spread(keys, seeded, how.hops)
        layers = []
        for hop in range(how.layers - 1):
            layers.append(left & (self.spread(keys, seeded, hop) if hop else seeded))
            left = left & ~layers[-1]
            if not left.any():  # Waits for the device.
                break
        return [*layers, left]


def _by_absence(seeds: np.ndarray, keys: np.ndarray, how: Tracing) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group the samples by which seeds stay away, and return those seeds and those samples for each group.

    One call of `spread` has the same seeds in all its samples.
    """
    if how.attendance is None:
        return [(np.zeros(0, np.int64), np.arange(len(keys)))]
    seeded = np.unique(seeds)
    is_absent = draw(seeded, *halves(derive(keys, 0))[..., None]) >= how.attendance[seeded] * DRAWS
    return [(seeded[is_absent[samples[0]]], np.array(samples)) for samples in _alike(is_absent)]


def _alike(rows: np.ndarray) -> list[list[int]]:
    """Group the numbers of equal rows."""
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(rows):
        groups.setdefault(row.tobytes(), []).append(number)
    return list(groups.values())
