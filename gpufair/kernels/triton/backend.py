"""Cuts sampled cascades into launches that fit the memory budget. The closed form is the torch backend's."""

from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.backend import within_memory
from gpufair.kernels.devices import on_device
from gpufair.kernels.torch.backend import TensorBackend, slices
from gpufair.kernels.triton import cascades, launching, trust
from gpufair.kernels.triton.launching import block

ARCS, ROWS, STRETCH, BLOCK = 128, 8, 128, 256
_MOST_BLIND_HOPS, HOPS_BETWEEN_LOOKS = 16, 4


class TritonBackend(TensorBackend):
    name = "triton"
    _bits = 0  # Of a node's counter, where it has one.

    @cached_property
    def _arcs(self) -> list[Tensor]:
        """Sources, targets and `LiveRanges.intervals`, as int32. A spare entry keeps each from being empty."""
        arcs = self.ranges.network.arcs
        return [
            on_device(np.pad(a, (0, 1)).view(np.int32), self.device)
            for a in (arcs.sources(), arcs.targets, *self.ranges.intervals)
        ]

    @cached_property
    def _stretches(self) -> tuple[Tensor, Tensor]:
        """See `cascades.tally`."""
        cells = self.ranges.network.cells
        order, bounds = np.argsort(cells, kind="stable"), self.ranges.network.partition.cell_sizes.cumsum()
        ends = np.union1d(bounds, np.arange(STRETCH, self.nodes, STRETCH))
        stretches = np.column_stack([np.append(0, ends[:-1]), ends, cells[order[ends - 1]]])
        return on_device(order, self.device, np.int32), on_device(stretches, self.device, np.int64)

    def count(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        """A model and a width have kernels of their own. Chunks may be narrower, so all lesser widths are checked."""
        ranges, words = self.ranges, block(-(-seeds.shape[1] // 32), 4, 32)

        def agrees(width: int) -> bool:
            hops_tried = _MOST_BLIND_HOPS + 1 if hops > _MOST_BLIND_HOPS else 3
            return trust.counts_agree(
                lambda small: type(self)(small, self.device, 1 << 26).packed,
                self.device,
                ranges,
                32 * width - 3,
                hops_tried,
                self._bits,
            )

        forms = {
            (self.device, ranges.exclusive, ranges.uniform, self._bits, hops > _MOST_BLIND_HOPS, w): w
            for w in (4, 8, 16, 32)
            if w <= words
        }
        if self.name == "triton" and all(
            trust.trusted(form, partial(agrees, w)) for form, w in forms.items()
        ):
            try:
                return self.packed(seeds, keys, hops)
            except MemoryError:
                raise
            except Exception as error:
                trust.distrust(next(iter(forms)), f"{type(error).__name__}: {error}")
        self.name = "torch"
        return super().count(seeds, keys, hops)

    @within_memory
    def packed(self, seeds: Tensor, keys: np.ndarray, hops: int) -> Tensor:
        """`count`, unchecked."""
        (runs, population, _), samples = seeds.shape, keys.shape[1]
        if not population:
            return seeds.new_zeros(runs, 0, self.num_groups)
        planes = max(self.budget // (4 * self.nodes), 3)  # How many arrays `[nodes]` of words fit.
        words = min(-(-population // 32), planes // 3)
        at_once = min(samples, (planes // words - 1) // 2)
        parts = []
        for sets in slices(population, 32 * words):
            counts = torch.zeros(
                *seeds[:, sets].shape[:2], self.num_groups, dtype=torch.int64, device=self.device
            )
            for some in slices(runs, planes // words // (2 * at_once + 1)):
                for part in slices(samples, at_once):
                    self._add(counts[some], seeds[some, sets].contiguous(), keys[some, part], hops)
            parts.append(counts)
        return parts[0] if len(parts) == 1 else torch.cat(parts, 1)

    def _zeros(self, *sizes: int) -> tuple[Tensor, ...]:
        """Arrays of int32 in one allocation. Each starts at a multiple of the alignment."""
        padded = [size + -size % (launching.ALIGNMENT // 4) for size in sizes]
        return tuple(torch.zeros(sum(padded), dtype=torch.int32, device=self.device).split(padded))

    def _add(self, counts: Tensor, seeds: Tensor, keys: np.ndarray, hops: int) -> None:
        (runs, population, k), nodes, words = seeds.shape, self.nodes, -(-seeds.shape[1] // 32)
        seeded, flags = self._zeros(runs * nodes * words, -(-runs * nodes // 4))
        is_seed = flags.view(torch.int8)
        planted = seeded, is_seed, seeds, seeds.numel(), population, k, nodes, words
        launching.launch(cascades.plant, -(-seeds.numel() // BLOCK), *planted, BLOCK=BLOCK)
        reached = self._hops(seeded, is_seed, keys, words, hops)
        (order, stretches), wide = self._stretches, block(words, 4, 8)
        sizes = len(stretches), nodes, words, keys.shape[1], population, self.num_groups
        given = counts, seeded, reached, order, stretches, *sizes
        launching.launch(
            cascades.tally, runs * len(stretches) * -(-words // wide), *given, NODES=8, WORDS=wide
        )

    def _hops(self, seeded: Tensor, is_seed: Tensor, keys: np.ndarray, words: int, hops: int) -> Tensor:
        """The rows that are reached, `[masks, nodes, words]`.

        Two arrays take turns to hold the latest hop. Neither is cleared, since a hop holds all before it.
        """
        (runs, samples), nodes, arcs = keys.shape, self.nodes, len(self.ranges.network.arcs.targets)
        cells = runs * samples * nodes
        latest, older, flags, changed = self._zeros(cells * words, cells * words, -(-cells // 4), 1)
        is_reached, watching = flags.view(torch.int8), hops > _MOST_BLIND_HOPS
        on_keys = on_device(keys.view(np.int64), self.device)
        shape = {
            "EXCLUSIVE": self.ranges.exclusive,
            "SHARED": self.ranges.uniform,
            "ARCS": ARCS,
            "ROWS": ROWS,
            "WORDS": block(words, 4, 32),
        }
        for hop in range(hops):
            looking = watching and hop % HOPS_BETWEEN_LOOKS == HOPS_BETWEEN_LOOKS - 1
            buffers = (latest if hop else seeded, older, latest, changed.zero_() if looking else changed)
            given = (
                *buffers,
                is_reached if hop else is_seed,
                is_reached,
                *self._arcs,
                on_keys,
                arcs,
                nodes,
                words,
                samples,
            )
            launching.launch(
                cascades.hop,
                runs * samples * -(-arcs // ARCS),
                *given,
                warps=1,
                FIRST=not hop,
                WATCH=looking,
                **shape,
            )
            latest, older = older, latest
            if looking and not changed[0].item():  # Waits for the device.
                break
        return latest

    def uniform(self, keys: np.ndarray, count: int) -> Tensor:
        def agrees() -> bool:
            return torch.equal(
                self._hashed(keys[:2], BLOCK + 3), TensorBackend.uniform(self, keys[:2], BLOCK + 3)
            )

        return (
            self._hashed(keys, count)
            if trust.trusted((self.device, "draws"), agrees)
            else super().uniform(keys, count)
        )

    def _hashed(self, keys: np.ndarray, count: int) -> Tensor:
        draws = torch.empty(len(keys), count, dtype=torch.int32, device=self.device)
        given = (draws, on_device(keys.view(np.int64), self.device), count)
        launching.launch(cascades.fill_uniform, len(keys) * -(-count // BLOCK), *given, BLOCK=BLOCK)
        return draws
