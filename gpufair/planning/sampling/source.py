"""The interface of a source of RR sets, and the batches that a source draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.reverse import RRSetBatch
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.planning.covering.confidence import Caps
from gpufair.planning.covering.rr_sets import ScaledBlock
from gpufair.planning.covering.scans import Block
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.problem.problem import Problem

BATCH_WORK = 1 << 20  # A batch of this much work stays in the cache.
FEWEST_BATCHES = 4  # So that the threads have some to share.
OVERRUN = 3  # A source has proved wrong once a batch takes so many times the work that it forecast.
LARGE_RR_SET = 128  # An RR set past this size is taken to lie in a giant component of the live arcs.
_RARELY = 1e-3  # If a whole seed set stays away with less chance than this, no tolerance would see the loss.


class OverrunError(Exception):
    """A batch took many times the work that its source forecast, and was given up."""


class Truncated(NamedTuple):
    """What is kept of a batch's truncated RR sets. `truncated.py` explains the method.

    Attributes:
        weight: `[cells]`, their total weight.
        handed: `[large sets, cells]`, the weight that was handed to each stored large RR set.
        strays: those that matched no stored set, as far as they were searched.
    """

    weight: np.ndarray
    handed: np.ndarray
    strays: Block


@dataclass(frozen=True, eq=False)
class Batch:
    """The RR sets of so many independent `samples`. Each sample alone is an unbiased estimate of reach.

    Attributes:
        offered: `[cells]`, the total weight of the samples, including the RR sets that hold nobody.
        draws: for live-edge components, `[samples + 1]`, the first RR set of each sample. Isolated nodes come after all
            of those.
        searches: where several searches share a random draw, the searches themselves and the cell of each one's root.
        truncated: what stands for the RR sets that were truncated, if any were.
    """

    block: Block
    samples: int
    offered: np.ndarray
    draws: np.ndarray | None = None
    searches: tuple[RRSetBatch, np.ndarray] | None = None
    truncated: Truncated | None = None


class Source(ABC):
    """A way to draw RR sets for a problem at one value of p.

    Attributes:
        work: the forecast work of one sample.
        whole: whether no RR set is truncated, so that they score a seed set without bias.
        place: where the RR sets are drawn, in the words of a result's `ran_on`.
    """

    problem: Problem
    work: float
    whole = True
    place = "cpu numba"

    @property
    def allowance(self) -> float:
        """How many times the usual work its RR sets may take."""
        return 1

    @abstractmethod
    def draw(self, key: np.ndarray, samples: int) -> Batch:
        """Draw one batch of so many samples. The same `key` `[1]` gives the same batch."""

    def draw_all(self, keys: np.ndarray, samples: int) -> list[Batch]:
        """Draw a batch of so many samples for each of `keys` `[batches]`."""
        return in_parallel(lambda at: self.draw(keys[at : at + 1], samples), len(keys))

    @abstractmethod
    def wanted(self, sample_budget: SampleBudget, spread: float) -> float:
        """How many samples the tolerance asks for, if a good seed set covers the share `spread` of all the weight."""

    @abstractmethod
    def caps(self, batches: list[Batch], value: np.ndarray) -> Caps:
        """The most that a feasible set earns on each sample. `value` `[cells]` multiplies each cell's weight."""

    def blocks(self, batches: list[Batch], hedged: bool) -> list[ScaledBlock]:
        """The batches' RR sets, scaled so that the weight covered estimates reach. If `hedged`, with their `hedge`."""
        samples = sum(batch.samples for batch in batches)
        blocks = [ScaledBlock(batch.block, 1 / samples) for batch in batches]
        return blocks + (self.hedge(batches[0].block, 1 / batches[0].samples / samples) if hedged else [])

    def unseen(self, batches: list[Batch]) -> np.ndarray:
        """`[cells]`, the estimated weight of the truncated RR sets. An upper bound must take it as covered."""
        return np.zeros_like(batches[0].offered)

    def hedge(self, block: Block, scale: float) -> list[ScaledBlock]:
        """Copies of a block's large RR sets that keep only their best connected candidates, to steer the search.

        Weak seeds can cover a giant component in all of n samples, and yet miss it once in n. The copies weigh as much
        as one sample, and stand for that once. Where a whole seed set may well stay away, the candidates that are kept
        must also be among the likeliest to attend.
        """
        large = np.flatnonzero(np.diff(block.starts) > LARGE_RR_SET)
        if not len(large):
            return []
        starts, entries = stretches(block.starts, large)
        weight_starts, weights = stretches(block.weight_starts, large)
        members = block.members[entries]

        def best_in_its_set(best_of: np.ufunc, values: np.ndarray) -> np.ndarray:
            return np.repeat(best_of.reduceat(values, starts[:-1]), np.diff(starts))

        network = self.problem.network
        feasible = self.problem.feasible
        attendance = self.problem.attendance
        choice = np.append(feasible.required, feasible.candidates)
        degrees = np.zeros(network.num_nodes, np.int32)
        degrees[choice] = network.arcs.degrees()[choice]
        strength = degrees[members]
        if attendance is not None and np.median(1 - attendance[choice]) ** feasible.most > _RARELY:
            absence = np.where(strength > 0, 1 - attendance[members], 1)
            strength *= absence <= 2 * best_in_its_set(np.minimum, absence)
        kept = 2 * strength >= best_in_its_set(np.maximum, strength).clip(1)
        kept_starts = np.append(0, np.add.reduceat(kept, starts[:-1], dtype=np.int32).cumsum()).astype(
            np.int32
        )
        copies = Block(
            kept_starts, members[kept], weight_starts, block.cells[weights], block.amounts[weights]
        )
        return [ScaledBlock(copies, scale, sampled=False)]


def stretches(starts: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Select rows of a compressed sparse matrix. Returns their new starts, and their entries' old places."""
    sizes = starts[chosen + 1] - starts[chosen]
    own = np.append(0, sizes.cumsum())
    return own.astype(np.int32), np.arange(own[-1]) + np.repeat(starts[chosen] - own[:-1], sizes)
