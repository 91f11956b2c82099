"""The threshold model's Triton backend, and its kernel.

Seeds are planted and reach is tallied as for any cascade. Only the hop differs: each node counts what its live incoming
arcs bring, in registers, with 32 seed sets to a word.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from gpufair.diffusion.kernels import thresholds
from gpufair.diffusion.kernels.backend import NO_EXTRAS, Extras
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.keys import Keys
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.stopping import ceil_div
from gpufair.diffusion.kernels.torch.thresholds import ThresholdTorchBackend
from gpufair.diffusion.kernels.triton import launching
from gpufair.diffusion.kernels.triton.backend import HOPS_BETWEEN_LOOKS, TritonBackend
from gpufair.diffusion.kernels.triton.cascades import draw
from gpufair.diffusion.kernels.triton.launching import block

NODES = 16  # One program takes so many nodes and words, which gives each of its 128 threads one word.
WORDS = 8


POINT = tl.constexpr(thresholds.POINT)
DRAW_BITS = tl.constexpr(thresholds.DRAW_BITS)


@triton.jit(do_not_specialize=["arcs", "nodes", "words", "shared"])
def count_hop(
    before, after, changed, order, offsets, sources, numbers, width, low, span, counters, keys,
    arcs, nodes, words, shared, BITS: tl.constexpr, NODES: tl.constexpr, WORDS: tl.constexpr,
):  # fmt: skip
    """Write to `after` `[masks, nodes, words]` the rows of `before`, plus the sets that now meet each node's threshold.

    A program takes `WORDS` words of `NODES` nodes, which stand in `order` by their number of in-arcs so that they end
    together. In-arc i comes from `sources[i]` and is arc `numbers[i]`. If all arcs share one `width`, `shared` is 1.
    `counters` are those of `LiveRanges`. A node counts its arrivals in `BITS` bit planes that start at minus its
    threshold, so a carry out of the last means that it is met.

    No race: `before` is only read, each word of `after` is written by one thread, and all that write `changed` write 1.
    """
    # Programs are numbered in 32 bits. A division in 64 is a call, which costs registers.
    program = tl.program_id(0)
    wide = tl.cdiv(words, WORDS).to(tl.int32)
    tall = tl.cdiv(nodes, NODES).to(tl.int32)
    mask = (program // wide // tall).to(tl.int64)
    place = (program // wide % tall).to(tl.int64) * NODES + tl.arange(0, NODES)[:, None]
    word = program % wide * WORDS + tl.arange(0, WORDS)[None, :]
    real = place < nodes
    key = tl.load(keys + mask)
    node = tl.load(order + place, real, 0).to(tl.int64)
    at = tl.load(offsets + node, real, 0)
    end = tl.load(offsets + node + 1, real, 0)

    drawn = (draw(tl.load(counters + arcs + node), key) >> (31 - DRAW_BITS)).to(tl.int64)
    wanted = (
        (tl.load(low + node, real, 0) + (tl.load(span + node, real, 0) * drawn >> DRAW_BITS)) >> POINT
    ) + 1
    own = (mask * nodes + node) * words + word
    old = tl.load(before + own, real & (word < words), 0)
    planes = ()
    for bit in tl.static_range(BITS):
        planes = planes + (0 * old - ((0 - wanted) >> bit & 1).to(tl.int32),)  # noqa: RUF005  (Triton has no star.)

    active = old
    while tl.max((at < end).to(tl.int32)) > 0:
        number = tl.load(numbers + at, at < end, 0).to(tl.int64) & 0xFFFFFFFF
        counter = tl.load(counters + number)
        live = draw(counter, key) < tl.load(width + number * (1 - shared), at < end, 0).to(tl.uint32)
        teller = mask * nodes + tl.load(sources + at, live, 0)
        carry = tl.load(before + teller * words + word, live & (word < words), 0)
        added = ()
        for bit in tl.static_range(BITS):
            added = added + (planes[bit] ^ carry,)  # noqa: RUF005
            carry = carry & planes[bit]
        planes = added
        active = active | carry
        at = at + 1
    tl.store(after + own, active, real & (word < words))
    tl.store(changed + 0 * own, 1, active != old)


class ThresholdTritonBackend(TritonBackend, ThresholdTorchBackend):
    """Runs the threshold model in Triton kernels, and falls back on its torch backend if they fail their check."""

    @cached_property
    def _incoming(self) -> list[Tensor]:
        """The arrays of `count_hop` from `order` to `counters`. A spare entry keeps each from being empty."""
        reverse, numbers = self.ranges.transposed
        order = np.argsort(-reverse.degrees(), kind="stable").astype(np.int32)
        words = (array.view(np.int32) for array in (reverse.targets, numbers, self.ranges.intervals[1]))
        arrays = order, reverse.offsets, *words, *self.ranges.thresholds, self.ranges.counters.view(np.int32)
        return [on_device(np.pad(array, (0, 1)), self.device) for array in arrays]

    @cached_property
    def _bits(self) -> int:
        """The width of the nodes' counters. It is a power of 2, so that the kernel has few forms."""
        return block(int(self.ranges.thresholds.bits.max()), 2, 32)

    @property
    def _form(self) -> tuple[int, ...]:
        return *super()._form, self._bits

    def _small_ranges(self) -> LiveRanges:
        """Most nodes get a threshold of 1 or 2. The last gets the greatest that counters of `_bits` bits can hold."""
        small = super()._small_ranges()
        low = np.zeros(small.network.num_nodes, np.int64)
        low[-1] = 2**self._bits - 1 << thresholds.POINT
        return replace(small, thresholds=thresholds.Thresholds(low, (low == 0) * (3 << thresholds.POINT - 1)))

    def _hops(
        self, seeded: Tensor, is_seed: Tensor, keys: Tensor, words: int, hops: int, live: Tensor | None
    ) -> Tensor:
        runs, samples = keys.shape
        latest = seeded[: runs * self.nodes * words].view(runs, 1, -1).repeat(1, samples, 1).view(-1)
        older = torch.empty_like(latest)
        changed = latest.new_zeros(1)
        sizes = self.tries, self.nodes, words, int(self.ranges.uniform)
        given = changed, *self._incoming, keys, *sizes
        programs = keys.numel() * ceil_div(self.nodes, NODES) * ceil_div(words, WORDS)
        for hop in range(1, hops + 1):
            looking = hop % HOPS_BETWEEN_LOOKS == 0 and hop < hops
            if looking:
                changed.zero_()
            launching.launch(
                count_hop, programs, latest, older, *given, BITS=self._bits, NODES=NODES, WORDS=WORDS
            )
            latest, older = older, latest
            if looking and not changed.item():  # Waits for the device.
                break
        return latest

    def packed(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        repeats = keys.shape[1] if self.ranges.is_certain else 1
        return super().packed(seeds, keys[:, ::repeats], hops, extras) * repeats
