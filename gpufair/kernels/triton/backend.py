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
_MOST_BLIND_HOPS, _HOPS_BETWEEN_LOOKS = 16, 4


class TritonBackend(TensorBackend):
    name = "triton"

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
                lambda small: TritonBackend(small, self.device, 1 << 26).packed,
                self.device,
                ranges,
                32 * width - 3,
                hops_tried,
            )

        forms = {
            (self.device, ranges.exclusive, ranges.uniform, hops > _MOST_BLIND_HOPS, w): w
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

    def _add(self, counts: Tensor, seeds: Tensor, keys: np.ndarray, hops: int) -> None:
        """Two arrays take turns to hold the latest hop. Neither is cleared, since a hop holds all before it."""
        (runs, population, k), samples, nodes = seeds.shape, keys.shape[1], self.nodes
        words, arcs = -(-population // 32), len(self.ranges.network.arcs.targets)
        # Each array starts at a multiple of the alignment. The last two have a byte for each node that any set holds.
        sizes = [
            *(masks * nodes * words for masks in (runs, runs * samples, runs * samples)),
            *(-(-masks * nodes // 4) for masks in (runs, runs * samples)),
        ]
        sizes = [size + -size % (launching.ALIGNMENT // 4) for size in sizes]
        rows = torch.zeros(sum(sizes), dtype=torch.int32, device=self.device)
        seeded, latest, older, *flags = rows.split(sizes)
        is_seed, is_reached = (one.view(torch.int8) for one in flags)
        on_keys, watching = on_device(keys.view(np.int64), self.device), hops > _MOST_BLIND_HOPS
        changed = rows.new_zeros(1) if watching else rows
        launching.launch(
            cascades.plant,
            -(-seeds.numel() // BLOCK),
            seeded,
            is_seed,
            seeds,
            seeds.numel(),
            population,
            k,
            nodes,
            words,
            BLOCK=BLOCK,
        )
        shape = {
            "EXCLUSIVE": self.ranges.exclusive,
            "SHARED": self.ranges.uniform,
            "ARCS": ARCS,
            "ROWS": ROWS,
            "WORDS": block(words, 4, 32),
        }
        for hop in range(hops):
            looking = watching and hop % _HOPS_BETWEEN_LOOKS == _HOPS_BETWEEN_LOOKS - 1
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
            if looking and not changed.item():  # Waits for the device.
                break
        (order, stretches), wide = self._stretches, block(words, 4, 8)
        given = (
            counts,
            seeded,
            latest,
            order,
            stretches,
            len(stretches),
            nodes,
            words,
            samples,
            population,
            self.num_groups,
        )
        launching.launch(
            cascades.tally, runs * len(stretches) * -(-words // wide), *given, NODES=8, WORDS=wide
        )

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
