"""What every source of rows offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpufair.covering.confidence import Caps
from gpufair.covering.rr_sets import ScaledBlock
from gpufair.covering.scans import Block
from gpufair.kernels.cpu.reverse import RRSetBatch
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.problem.problem import Problem
from gpufair.sampling.sample_budget import SampleBudget

# A batch stays in the cache, and the threads have some to share.
BATCH_WORK = 1 << 20
FEWEST_BATCHES = 4
OVERRUN = 3  # A source has proved wrong once a batch takes so many times the work that it forecast.
LARGE_RR_SET = 128  # A row past this is taken to hold a giant, or a good part of one.
_RARELY = 1e-3  # A team that stays away with less chance than this loses nothing that a tolerance would see.


class OverrunError(Exception):
    """A batch took many times the work that its source forecast, and was given up."""


class Truncated(NamedTuple):
    """Of a batch's cut walks: `worth` `[cells]` in all, the part `handed` to each giant row, and those of no giant."""

    weight: np.ndarray
    handed: np.ndarray
    strays: Block


@dataclass(frozen=True, eq=False)
class Batch:
    """The rows of so many independent `samples`, each of which is a whole estimate by itself.

    Attributes:
        offered: `[cells]`, what the samples are worth together, those that hold nobody included.
        draws: for pieces, `[samples + 1]`, the first row of each draw. Nodes that were alone come after them all.
        walks: where several share a draw, the walks themselves, and the cell of each one's root.
        cut: what stands for the walks that were cut.
    """

    block: Block
    samples: int
    offered: np.ndarray
    draws: np.ndarray | None = None
    searches: tuple[RRSetBatch, np.ndarray] | None = None
    truncated: Truncated | None = None


class Source(ABC):
    """Attributes:
    work: of one sample.
    whole: whether every row is drawn to its end, so that rows can score a set without bias.
    allowance: how many times the usual work its rows may take.
    place: where the rows are drawn, as a record says it.
    """

    problem: Problem
    work: float
    whole = True
    place = "cpu numba"

    @property
    def allowance(self) -> float:
        return 1

    @abstractmethod
    def draw(self, key: np.ndarray, samples: int) -> Batch: ...

    def draw_all(self, keys: np.ndarray, samples: int) -> list[Batch]:
        """A batch of so many samples for each of `keys` `[batches]`."""
        return in_parallel(lambda at: self.draw(keys[at : at + 1], samples), len(keys))

    @abstractmethod
    def wanted(self, sample_budget: SampleBudget, spread: float) -> float:
        """How many samples the tolerance asks for, if a good set earns the part `spread` of all the worth."""

    @abstractmethod
    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """The most that an allowed set earns on each sample, with the cells weighed by `value` `[cells]`."""

    def blocks(self, batches: list[Batch], hedged: bool) -> list[ScaledBlock]:
        """The rows, scaled to estimate the reach."""
        samples = sum(batch.samples for batch in batches)
        blocks = [ScaledBlock(batch.block, 1 / samples) for batch in batches]
        return blocks + (self.hedge(batches[0].block, 1 / batches[0].samples / samples) if hedged else [])

    def unseen(self, batches: list[Batch]) -> np.ndarray:
        """`[cells]`, the worth of the samples that have no row of their own. A bound must take it as earned."""
        return np.zeros_like(batches[0].offered)

    def hedge(self, block: Block, scale: float) -> list[ScaledBlock]:
        """The large rows again, each with only its best connected candidates, at the worth of one sample.

        Weak seeds can meet a giant in all of n samples, and yet miss it once in n. This stands for that once.
        Where a whole team may well stay away, the candidates must also be among the likeliest to come.
        """
        sizes = np.diff(block.starts)
        if not len(large := np.flatnonzero(sizes > LARGE_RR_SET)):
            return []
        block = _selected(block, large)
        strength = np.zeros(self.problem.network.num_nodes, np.int32)
        allowed = self.problem.allowed
        choice = np.append(allowed.required, allowed.candidates)
        strength[choice] = self.problem.network.arcs.degrees()[choice]
        own = strength[block.members]
        attendance = self.problem.attendance
        if attendance is not None and np.median(1 - attendance[choice]) ** allowed.most > _RARELY:
            absence = np.where(own > 0, 1 - attendance[block.members], 1)
            own = own * (
                absence <= 2 * np.repeat(np.minimum.reduceat(absence, block.starts[:-1]), sizes[large])
            )
        kept = 2 * own >= np.repeat(np.maximum.reduceat(own, block.starts[:-1]), sizes[large]).clip(1)
        starts = np.append(0, np.add.reduceat(kept, block.starts[:-1], dtype=np.int32).cumsum()).astype(
            np.int32
        )
        return [ScaledBlock(block._replace(starts=starts, members=block.members[kept]), scale, False)]


def stretches(starts: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts of only these `rows` of a compressed matrix, and the places of their entries in it."""
    sizes = starts[chosen + 1] - starts[chosen]
    own = np.append(0, sizes.cumsum())
    return own.astype(np.int32), np.arange(own[-1]) + np.repeat(starts[chosen] - own[:-1], sizes)


def _selected(block: Block, chosen: np.ndarray) -> Block:
    (starts, entries) = stretches(block.starts, chosen)
    (weight_starts, weight) = stretches(block.weight_starts, chosen)
    return Block(starts, block.members[entries], weight_starts, block.cells[weight], block.amounts[weight])
