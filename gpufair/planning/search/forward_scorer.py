"""Scoring teams and leaps by forward cascades, and counting the work that this takes."""

import numpy as np

from gpufair.kernels.cpu.counters import SETS
from gpufair.planning.search.compound_moves import MOST_ADDS, CompoundMoves, MoveSampler
from gpufair.problem.ranking import rank_within_kind
from gpufair.problem.rules import NOBODY
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.estimating import error_batches

# Times a plan's usual work. The search takes the place of rows, a bound and their proof.
_KERNEL_ALLOWANCE = 18
_SEEDS_FOR_WORK = 2  # So many places in a set take as long to fill.
_MOST_SLOTS = 2048
_MOST_ISLANDS = 64
_SETS_RUN_SINGLY = 48  # In one call, if each costs as much as the first.
_ROUNDS = 30  # That the work should be enough for, if it is for few samples.
_SAMPLES = 8, 1024  # The fewest and the most that judge a team.
_STEPS_FOR_WORK = 6  # Of a kernel that counts them.
_SEEDS = 100  # A larger team gets no more work, since a round moves any number of seeds.
_BATCHES = 4  # For the threads.
# All that Python does round the cascades.
_WORK_OF_A_CALL = 100_000
_WORK_OF_A_MOVE = 80


class ForwardScorer:
    """Reach is by group, `[..., columns]`.

    Attributes:
        work, spent: what a search may take, and what it has.
        width: how many sets to score at once.
        samples: those that judge a team. A leap gets fewer.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self.cells = len(sampler.problem.cell_worth)
        singly = sampler.scorer.process.runs_each_set
        most_islands = int(np.clip(_MOST_SLOTS // self.cells, 1, _MOST_ISLANDS))
        self.move_sampler = MoveSampler(
            sampler.scorer.process.networks[0], most_islands, sampler.problem.network.survey
        )
        self.islands = int(self.move_sampler.islands.max()) + 1
        self.work = sampler.forward_work
        if not singly:
            self.work *= _KERNEL_ALLOWANCE * min(_SEEDS / sampler.sample_budget.seeds, 1)
        self.is_certain = all(part.is_certain for part in sampler.scorer.parts)
        self.width = (
            _SETS_RUN_SINGLY if singly else SETS * (4 if self.is_certain and self.islands == 1 else 1)
        )
        self.sets, self._foretold, self._around, self._steps_before = 0, 0.0, 0.0, self._steps
        self.choose_samples()

    @property
    def _steps(self) -> int:
        return sum(part.backend.steps for part in self.sampler.scorer.parts)

    @property
    def _in_cascades(self) -> float:
        return (self._steps - self._steps_before) / _STEPS_FOR_WORK or self._foretold

    @property
    def spent(self) -> float:
        return self._in_cascades + self._around

    def choose_samples(self, share: float = 1) -> None:
        """A `share` of those that there is work for, by what cascades have really taken so far."""
        each = self.sampler.cascade_work(self.width) * (
            self._in_cascades / self._foretold if self._foretold else 1
        )
        affordable = np.clip(self.work / _ROUNDS / 2 / each, *_SAMPLES)
        self.samples = 1 if self.is_certain else int(np.ceil(share * affordable))

    def _trace(self, sets: np.ndarray, key: np.ndarray, samples: int, slots: np.ndarray) -> np.ndarray:
        """`[sets, k]`, padded with `NOBODY`, to the mean reach `[sets, slots]`."""
        last = sets.max(1, keepdims=True)
        seeds = np.where(sets < 0, last.clip(0), sets)
        batches = error_batches(samples, _BATCHES)
        sums = self.sampler.scorer.mixed(
            part.trace(seeds, key, batches, slots).sum((0, 1)) for part in self.sampler.scorer.parts
        )
        self._foretold += samples * self.sampler.cascade_work(len(sets))
        self._around += _WORK_OF_A_CALL + sets.size / _SEEDS_FOR_WORK
        return np.asarray(sums * (last >= 0) / samples)

    def _by_group(self, reach: np.ndarray) -> np.ndarray:
        table = self.sampler.problem.group_table
        return reach if table is None else np.asarray(reach @ table)

    def reach(self, sets: np.ndarray, key: np.ndarray) -> np.ndarray:
        self.sets += len(sets)
        return self._by_group(self._trace(sets, key, self.samples, self.sampler.problem.network.cells))

    def missed(self, seed_set: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        """`[nodes]`, the chance that each is not reached."""
        self._foretold += samples * self.sampler.cascade_work(1)
        self._around += _WORK_OF_A_CALL
        chances = self.sampler.scorer.mixed(
            part.chances(seed_set[None], key, samples)[0] for part in self.sampler.scorer.parts
        )
        return np.asarray((1 - chances).clip(0))

    def fitting(self, moves: CompoundMoves, priority: np.ndarray) -> np.ndarray:
        """The places of those of most `merit` `[leaps]` that one call has room for."""
        return np.flatnonzero(
            rank_within_kind(priority, self.move_sampler.islands[moves.anchors]) < self.width - 1
        )

    def changes(
        self, seed_set: np.ndarray, moves: CompoundMoves, key: np.ndarray, samples: int
    ) -> np.ndarray:
        """What each leap adds to the team's reach. A seed set takes one from every island, and the first set none."""
        island = self.move_sampler.islands[moves.anchors]
        lane = 1 + rank_within_kind(np.zeros(len(island)), island)
        sets = np.full((lane.max() + 1, len(seed_set) + MOST_ADDS * self.islands + 1), NOBODY)
        sets[:, : len(seed_set)] = seed_set
        sets[lane[:, None], moves.drops] = NOBODY  # Padding falls on the spare last place.
        sets[lane[:, None], len(seed_set) + MOST_ADDS * island[:, None] + np.arange(MOST_ADDS)] = moves.adds
        reach = self._trace(
            sets, key, samples, self.move_sampler.islands * self.cells + self.sampler.problem.network.cells
        )
        reach = np.pad(reach, ((0, 0), (0, self.islands * self.cells - reach.shape[1])))
        reach = reach.reshape(len(sets), self.islands, self.cells)
        self._around, self.sets = self._around + _WORK_OF_A_MOVE * len(lane), self.sets + len(lane)
        return self._by_group(reach[lane, island] - reach[0, island])
