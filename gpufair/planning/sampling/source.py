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

    def blocks(self, batches: list[Batch], scale: float, hedged: bool) -> list[ScaledBlock]:
        """The batches' RR sets, whose weights are to be multiplied by `scale`. If `hedged`, with their `hedge`."""
        blocks = [ScaledBlock(batch.block, scale) for batch in batches]
        return blocks + (self.hedge(batches[0].block, scale / batches[0].samples) if hedged else [])

    def hedge(self, block: Block, scale: float) -> list[ScaledBlock]:
        """Copies of a block's large RR sets that keep only their best connected candidates, to steer the search.

        Weak seeds can cover a giant component in all of n samples, and yet miss it once in n. The copies weigh as much
        as one sample, and stand for that once. Where a whole seed set may well stay away, the candidates that are kept
        must also be among the likeliest to attend.
        """
        sizes = np.diff(block.starts)
        is_large = sizes > LARGE_RR_SET
        if not is_large.any():
            return []
        entries = np.flatnonzero(np.repeat(is_large, sizes))
        members = block.members[entries]
        sizes = sizes[is_large]

        def best_in_its_set(best_of: np.ufunc, values: np.ndarray) -> np.ndarray:
            return np.repeat(best_of.reduceat(values, sizes.cumsum() - sizes), sizes)

        network = self.problem.network
        feasible = self.problem.feasible
        attendance = self.problem.attendance
        choice = feasible.with_required(feasible.candidates)
        degrees = np.zeros(network.num_nodes, np.int32)
        degrees[choice] = network.arcs.degrees()[choice]
        strength = degrees[members]
        if attendance is not None and np.median(1 - attendance[choice]) ** feasible.most > _RARELY:
            absence = np.where(strength > 0, 1 - attendance[members], 1)
            strength *= absence <= 2 * best_in_its_set(np.minimum, absence)
        kept = 2 * strength >= best_in_its_set(np.maximum, strength).clip(1)
        # The small RR sets keep their places, but are left empty.
        starts = np.searchsorted(entries[kept], block.starts).astype(np.int32)
        return [ScaledBlock(block._replace(starts=starts, members=members[kept]), scale, sampled=False)]
