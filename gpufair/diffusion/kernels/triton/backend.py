"""The Triton backend's entry points. They cut sampled cascades into launches that fit the memory budget."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import NO_EXTRAS, Extras, within_memory
from gpufair.diffusion.kernels.devices import CPU, on_device
from gpufair.diffusion.kernels.keys import Keys, host_keys, keys_on
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.stopping import ceil_div, slices
from gpufair.diffusion.kernels.torch.backend import TorchBackend
from gpufair.diffusion.kernels.torch.sparse import joined
from gpufair.diffusion.kernels.triton import cascades, launching, trust
from gpufair.diffusion.kernels.triton.launching import block

ARCS = 128  # The arcs that one program of `cascades.hop` hashes.
ROWS = 8  # The live ones among them whose rows it sends at a time.
STRETCH = 128  # The most nodes that one program of `cascades.tally` counts.
BLOCK = 256  # The items of one program, in the kernels that treat each item alone.
# Up to so many hops are launched without asking whether the cascades have ended, which is a wait.
_MOST_BLIND_HOPS = 16
HOPS_BETWEEN_LOOKS = 4  # Longer cascades ask once in so many hops.


_BYTES_FOR_A_CHECK = 1 << 26  # The small network then fits in one chunk.


class TritonBackend(TorchBackend):
    """Runs Independent Cascade and Linear Threshold on a static network, in Triton kernels.

    It inherits the closed form from the torch backend, and falls back on that wherever a kernel fails its check.
    """

    name = "triton"

    @cached_property
    def _arcs(self) -> list[Tensor]:
        """The arcs' sources, targets, `LiveRanges.intervals` and counters, as int32. Each has a spare entry."""
        arcs = self.network.arcs
        counters = arcs.targets[:0] if self.ranges.counts_by_position else self.ranges.counters
        return [
            on_device(np.pad(a, (0, 1)).view(np.int32), self.device)
            for a in (arcs.sources(), arcs.targets, *self.ranges.intervals, counters)
        ]

    @cached_property
    def _stretches(self) -> tuple[Tensor, Tensor]:
        """The nodes sorted by group, and the stretches of that order that the programs of `cascades.tally` take."""
        groups = self.network.cells
        order = np.argsort(groups, kind="stable")
        bounds = self.network.partition.cell_sizes.cumsum()
        ends = np.union1d(bounds, np.arange(STRETCH, self.nodes, STRETCH))
        stretches = np.column_stack([np.append(0, ends[:-1]), ends, groups[order[ends - 1]]])
        return on_device(order, self.device, np.int32), on_device(stretches, self.device, np.int64)

    @property
    def _pass_bytes(self) -> int:
        """Size a pass as for a GPU, also where Triton's interpreter stands in for one on a CPU."""
        return self.budget // 2

    @property
    def _form(self) -> tuple[int, ...]:
        """All about the model that decides which compiled form of a kernel runs it."""
        return self.ranges.exclusive, self.ranges.uniform, self.ranges.renumbered is not None

    def _small_ranges(self) -> LiveRanges:
        """A small network that has the same `_form`, on which to check the kernels."""
        small = trust.small_ranges(self.ranges.exclusive, self.ranges.uniform)
        if self.ranges.renumbered is None:
            return small
        return replace(small, renumbered=small.counters + np.uint32(5))

    def _agrees(self, words: int, hops: int, is_weighted: bool, is_given: bool) -> bool:
        """Whether the kernels for so many words of seed sets count a small network as torch does on the CPU."""
        small = self._small_ranges()
        nodes = small.network.num_nodes
        random = np.random.default_rng(0)
        seeds = random.integers(nodes, size=(1, 32 * words - 3, 2))
        amounts = random.integers(2**50, size=nodes)
        live = random.random((2, small.network.num_tries)) < 0.4
        keys = np.array([[1, 0]], np.uint64) if is_given else trust.SOME_KEYS[None]

        def counted(count: Callable[..., Tensor], device: torch.device) -> Tensor:
            extras = Extras(
                on_device(amounts, device) if is_weighted else None,
                on_device(live, device) if is_given else None,
            )
            backend = type(self)(small, device, _BYTES_FOR_A_CHECK)
            return count(backend, on_device(seeds, device), keys, hops, extras).cpu()

        return torch.equal(
            counted(type(self).packed, self.device), counted(TritonBackend._count_in_torch, CPU)
        )

    def _count_in_torch(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras) -> Tensor:
        return super().count(seeds, keys, hops, extras)

    def count(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        """Count with the Triton kernels once they have passed their check. If they fail, count with torch from then on.

        Each width of a row has kernels of its own. Chunks may be narrower than the population, so all lesser widths
        are checked too.
        """
        checked_hops = _MOST_BLIND_HOPS + 1 if hops > _MOST_BLIND_HOPS else 3
        call = checked_hops, extras.amounts is not None, extras.live is not None
        form = self.device, self._form, call
        widths = [words for words in (4, 8, 16, 32) if words <= block(ceil_div(seeds.shape[1], 32), 4, 32)]
        if self.name == "triton" and all(
            trust.trusted((form, words), partial(self._agrees, words, *call)) for words in widths
        ):
            try:
                return self.packed(seeds, keys, hops, extras)
            except MemoryError:
                raise
            except Exception as error:
                trust.distrust((form, widths[0]), f"{type(error).__name__}: {error}")
        self.name = "torch"
        return self._count_in_torch(seeds, keys, hops, extras)

    @within_memory
    def packed(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        """Count with the bit-packed kernels, in chunks, without checking them first."""
        runs, population, _ = seeds.shape
        samples = keys.shape[1]
        if not population:
            return seeds.new_zeros(runs, 0, self.num_groups)
        keys = keys_on(keys, self.device)
        planes = max(self.budget // (4 * self.nodes), 3)  # How many arrays `[nodes]` of words fit.
        words = min(ceil_div(population, 32), planes // 3)
        at_once = min(samples, (planes // words - 1) // 2)
        parts = []
        for sets in slices(population, 32 * words):
            counts = seeds.new_zeros(*seeds[:, sets].shape[:2], self.num_groups)
            for some in slices(runs, planes // words // (2 * at_once + 1)):
                for part in slices(samples, at_once):
                    chunk = seeds[some, sets].contiguous(), keys[some, part].contiguous()
                    self._add(counts[some], *chunk, hops, extras)
            parts.append(counts)
        return joined(parts, 1)

    def _zeros(self, *sizes: int) -> tuple[Tensor, ...]:
        """Allocate zeroed int32 arrays of these sizes in one launch. Each starts at a multiple of the alignment."""
        padded = [size + -size % (launching.ALIGNMENT // 4) for size in sizes]
        return torch.zeros(sum(padded), dtype=torch.int32, device=self.device).split(padded)

    def _add(self, counts: Tensor, seeds: Tensor, keys: Tensor, hops: int, extras: Extras) -> None:
        """Add one chunk's activations to `counts`: plant the seeds, run the hops, and tally what was reached."""
        runs, population, k = seeds.shape
        nodes = self.nodes
        words = ceil_div(population, 32)
        seeded, flags = self._zeros(runs * nodes * words, ceil_div(runs * nodes, 4))
        is_seed = flags.view(torch.int8)
        planted = seeded, is_seed, seeds, seeds.numel(), population, k, nodes, words
        launching.launch(cascades.plant, ceil_div(seeds.numel(), BLOCK), *planted, BLOCK=BLOCK)
        reached = self._hops(seeded, is_seed, keys, words, hops, extras.live)
        order, stretches = self._stretches
        wide = block(words, 4, 8)
        sizes = len(stretches), nodes, words, keys.shape[1], population, self.num_groups
        is_weighted = extras.amounts is not None
        given = (
            counts,
            seeded,
            reached,
            order,
            stretches,
            extras.amounts if is_weighted else stretches,
            *sizes,
        )
        programs = runs * len(stretches) * ceil_div(words, wide)
        launching.launch(cascades.tally, programs, *given, WEIGHTED=is_weighted, NODES=8, WORDS=wide)

    def _hops(
        self, seeded: Tensor, is_seed: Tensor, keys: Tensor, words: int, hops: int, live: Tensor | None
    ) -> Tensor:
        """Launch the hops, and return the bits of the sets that reach each node, `[masks, nodes, words]`.

        Two arrays take turns to hold the latest hop. Neither is cleared, since a hop holds all before it.
        """
        runs, samples = keys.shape
        nodes = self.nodes
        arcs = self.tries
        rows = runs * samples * nodes
        latest, older, flags, changed = self._zeros(rows * words, rows * words, ceil_div(rows, 4), 1)
        is_reached = flags.view(torch.int8)
        watching = hops > _MOST_BLIND_HOPS
        shape = {
            "EXCLUSIVE": self.ranges.exclusive,
            "SHARED": self.ranges.uniform,
            "NUMBERED": not self.ranges.counts_by_position,
            "GIVEN": live is not None,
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
                is_reached if live is None else live.view(torch.int8),
                keys,
                arcs,
                nodes,
                words,
                samples,
            )
            launching.launch(
                cascades.hop,
                runs * samples * ceil_div(arcs, ARCS),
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

    def hold(self, keys: np.ndarray) -> Tensor:
        return keys_on(keys, self.device)

    def number(self, value: int) -> Tensor:
        return torch.full((1,), value, device=self.device)

    def derive(self, keys: Keys, index: Keys) -> Keys:
        def agrees() -> bool:
            some = self.hold(trust.SOME_KEYS)
            return np.array_equal(
                host_keys(self._children(some, some)), TorchBackend.derive(self, some, some)
            )

        if not trust.trusted((self.device, "keys"), agrees):
            return super().derive(keys, index)
        return self._children(keys_on(keys, self.device), keys_on(index, self.device))

    def _children(self, keys: Tensor, index: Tensor) -> Tensor:
        """Derive keys in a kernel, without checking it first."""
        children = keys.new_empty(len(keys), len(index))
        given = children, keys.contiguous(), index.contiguous(), len(index)
        launching.launch(cascades.fill_children, len(keys) * ceil_div(len(index), BLOCK), *given, BLOCK=BLOCK)
        return children

    def uniform(self, keys: Keys, count: int, starts: Tensor | None = None) -> Tensor:
        def agrees() -> bool:
            some = self.hold(trust.SOME_KEYS)
            given = some, BLOCK + 3, None if starts is None else torch.stack([some & 0xFFFF, some & 0xFF], 1)
            return torch.equal(self._hashed(*given), TorchBackend.uniform(self, *given))

        if not trust.trusted((self.device, "draws", starts is None), agrees):
            return super().uniform(keys, count, starts)
        return self._hashed(keys_on(keys, self.device), count, starts)

    def _hashed(self, keys: Tensor, count: int, starts: Tensor | None) -> Tensor:
        """Make draws in a kernel, without checking it first."""
        firsts = keys.contiguous() if starts is None else starts.contiguous()
        draws = torch.empty(*firsts.shape, count, dtype=torch.int32, device=self.device)
        given = draws, keys.contiguous(), firsts, 1 if starts is None else starts.shape[1], count
        programs = firsts.numel() * ceil_div(count, BLOCK)
        launching.launch(cascades.fill_uniform, programs, *given, SHIFTED=starts is not None, BLOCK=BLOCK)
        return draws
