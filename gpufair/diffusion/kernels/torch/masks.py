"""Finds the live arcs out of a frontier of nodes, for many samples at once, in tensors."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import draw
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.torch.sparse import joined

TILE = 8  # A node's arcs are hashed in tiles of so many, so that the bookkeeping is by tile and not by arc.
BYTES_PER_TILE = 40 * TILE  # Five int64 for each arc, while it is hashed.


@dataclass(frozen=True)
class TensorMasks:
    """A model's arcs, with their `LiveRanges.intervals` and counters, on a device.

    Arrays over arcs are padded by `TILE`. If `given` holds a user's live arcs (`Extras.live`), nothing is hashed.
    """

    offsets: Tensor
    targets: Tensor
    start: Tensor | None
    width: Tensor | int
    counters: Tensor | None
    given: Tensor | None = None

    @classmethod
    def of(cls, ranges: LiveRanges, device: torch.device) -> "TensorMasks":
        def padded(array: np.ndarray) -> Tensor:
            return on_device(np.pad(array, (0, TILE)), device, np.int64)

        arcs = ranges.network.arcs
        start, width = ranges.intervals
        shared = len(width) == 1 and not ranges.exclusive
        return cls(
            on_device(arcs.offsets, device),
            padded(arcs.targets),
            padded(start) if ranges.exclusive else None,
            int(width[0]) if shared else padded(width),
            None if ranges.counts_by_position else padded(ranges.counters),
        )

    def live_arcs(self, copies: Tensor, keys: Tensor, budget: int) -> tuple[Tensor, Tensor]:
        """Find the live arcs out of some copies of nodes. A *copy* is a node under one mask.

        Args:
            copies: `[copies]`, each `mask * nodes + node`.
            keys: `[2, masks]`, the halves of each mask's key.

        Returns:
            `[live]` each: the place in `copies` that a live arc leaves, and the copy that it enters.
        """
        nodes = len(self.offsets) - 1
        mask = copies // nodes
        node = copies - mask * nodes
        first = self.offsets[node]
        end = self.offsets[node + 1]
        tiles = (end - first + (TILE - 1)) // TILE
        owners = torch.repeat_interleave(tiles)  # Waits for the device.
        origin = first - (tiles.cumsum(0) - tiles) * TILE
        steps = torch.arange(TILE, device=copies.device)

        places = []
        entered = []
        size = max(budget // BYTES_PER_TILE, 1)
        for at in range(0, max(len(owners), 1), size):
            owner = owners[at : at + size]
            base = origin[owner] + torch.arange(
                at * TILE, (at + len(owner)) * TILE, TILE, device=copies.device
            )
            arcs = base[:, None] + steps
            live = self._is_live(arcs, *keys[:, mask[owner], None]) & (arcs < end[owner, None])
            found = live.view(-1).nonzero()[:, 0]  # Waits for the device.
            places.append(owner[found // TILE])
            entered.append(self.targets[arcs.view(-1)[found]])
        place = joined(places)
        return place, mask[place] * nodes + joined(entered)

    def _is_live(self, arcs: Tensor, low: Tensor, high: Tensor) -> Tensor:
        if self.given is not None:
            return self.given[low, arcs.clamp(max=self.given.shape[1] - 1)]
        width = self.width if isinstance(self.width, int) else self.width[arcs]
        drawn = draw(arcs if self.counters is None else self.counters[arcs], low, high)
        if self.start is None:
            return drawn < width
        past_start = drawn - self.start[arcs]
        return (past_start >= 0) & (past_start < width)
