"""Scores seed sets and compound moves by forward cascades, and counts the work that this takes."""

from collections.abc import Callable

import numpy as np
import torch

from gpufair.diffusion.kernels.cpu.counters import SETS
from gpufair.evaluation.estimating import error_batches
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.compound_moves import MOST_ADDS, CompoundMoves, MoveSampler
from gpufair.problem.ranking import rank_within_kind
from gpufair.problem.rules import NOBODY

# The search gets so many times a plan's usual work, since it takes the place of RR sets, a bound and its proof.
_KERNEL_ALLOWANCE = 18
_SEEDS_FOR_WORK = 2  # Filling so many places of a seed set takes one unit of work.
# Reach is counted for each cell on each island. These limit the counters, and the islands.
_MOST_SLOTS = 2048
_MOST_ISLANDS = 64
_SETS_RUN_SINGLY = 48  # The seed sets in one call, for a model that runs each on its own.
_ROUNDS = 30  # The samples are chosen so that the work lasts for so many rounds.
# The samples that judge a seed set.
_FEWEST_SAMPLES = 8
_MOST_SAMPLES = 1024
_STEPS_FOR_WORK = 6  # So many of the steps that a kernel counts take one unit of work.
_SEEDS = 100  # A seed set larger than this gets no more work, since a round moves any number of seeds.
_BATCHES = 4  # The samples of a call are split into so many, for the threads.
_WORK_OF_A_CALL = 100_000  # What the Python code around the cascades costs: for each call, and for each move.
_WORK_OF_A_MOVE = 80

# From seed sets `[sets, k]`, a key and a number of samples to means over those samples, `[sets, n]`.
Means = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


class ForwardScorer:
    """The large-neighbourhood search's view of the model. Reach is by group, `[..., columns]`.

    Attributes:
        work: what a search may take, in the units of `SampleBudget`.
        width: how many seed sets to score at once.
        samples: how many judge a seed set. A move gets fewer.
        is_certain: whether every cascade from a seed set is the same, so that one sample will do.
        sets: how many seed sets and moves have been scored.
        total: `[columns]`, the weights that give the total reach.
    """

    most_islands = _MOST_ISLANDS
    rounds = _ROUNDS
    most_samples = _MOST_SAMPLES

    def __init__(self, sampler: Sampler) -> None:
        problem = sampler.problem
        process = sampler.scorer.process
        self._at_each_p = sampler.scorer.at_each_p
        self._mixed = sampler.scorer.mixed
        self._cascade_work = sampler.cascade_work
        self._by_group = problem.by_group
        self._objective = sampler.scorer.host_objective
        self.total = sampler.weighting.total
        self._cell_of = problem.network.cells
        self._cells = len(problem.cell_weights)
        most_islands = int(np.clip(_MOST_SLOTS // self._cells, 1, self.most_islands))
        self.move_sampler = MoveSampler(process.networks[0], most_islands, problem.network.survey)
        self.islands = int(self.move_sampler.islands.max()) + 1
        self.runs_each_set = process.runs_each_set
        self.is_certain = all(at_p.is_certain for at_p in self._at_each_p)
        self.work = sampler.forward_work
        self.width = _SETS_RUN_SINGLY
        if not self.runs_each_set:
            self.work *= _KERNEL_ALLOWANCE * min(_SEEDS / sampler.sample_budget.seeds, 1)
            self.width = SETS * (4 if self.is_certain and self.islands == 1 else 1)
        self.sets = 0
        self._foretold = 0.0  # The forecast work of the cascades so far.
        self._around = 0.0  # The work of the Python code around them.
        self._steps_before = self._steps
        self.choose_samples()

    @property
    def _steps(self) -> int:
        return sum(at_p.backend.steps for at_p in self._at_each_p)

    @property
    def _in_cascades(self) -> float:
        """The work of the cascades so far: as the kernels counted it, or else as it was forecast."""
        return (self._steps - self._steps_before) / _STEPS_FOR_WORK or self._foretold

    @property
    def spent(self) -> float:
        return self._in_cascades + self._around

    def choose_samples(self, share: float = 1) -> None:
        """Set `samples` to a `share` of those that the work allows, going by what cascades have really taken so far."""
        each = self._cascade_work(self.width) * (self._in_cascades / self._foretold if self._foretold else 1)
        affordable = np.clip(self.work / self.rounds / 2 / each, _FEWEST_SAMPLES, self.most_samples)
        self.samples = 1 if self.is_certain else int(np.ceil(share * affordable))

    def _charged(self, means: Means, sets: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        """Call `means` on `sets` `[sets, k]` that are padded with `NOBODY`, and count the work."""
        last = sets.max(1, keepdims=True)
        self._foretold += samples * self._cascade_work(len(sets))
        self._around += _WORK_OF_A_CALL + sets.size / _SEEDS_FOR_WORK
        return means(np.where(sets < 0, last.clip(0), sets), key, samples) * (last >= 0)

    def _means(self, seeds: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        """The mean reach of `seeds` `[sets, k]` in each cell of each island, `[sets, islands * cells]`."""
        slots = self.move_sampler.islands * self._cells + self._cell_of
        batches = error_batches(samples, _BATCHES)
        sums = self._mixed(at_p.trace(seeds, key, batches, slots).sum((0, 1)) for at_p in self._at_each_p)
        return np.pad(sums, ((0, 0), (0, self.islands * self._cells - sums.shape[1]))) / samples

    def _on_islands(self, sets: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        """The reach of padded `sets` `[sets, k]` on each island, `[sets, islands, columns]`."""
        return self._by_group(
            self._charged(self._means, sets, key, samples).reshape(len(sets), self.islands, -1)
        )

    def reach(self, sets: np.ndarray, key: np.ndarray) -> np.ndarray:
        """The reach `[sets, columns]` of `sets` `[sets, k]`, which are padded with `NOBODY`."""
        self.sets += len(sets)
        return self._on_islands(sets, key, self.samples).sum(1)

    def points(self, reach: np.ndarray) -> np.ndarray:
        """The spread and fairness `[sets, 2]` of this `reach` `[sets, columns]`."""
        scores = self._objective.judge(torch.from_numpy(reach))
        self._objective.check_finite(scores.fairness)
        return scores.points.numpy()

    def missed(self, seed_set: np.ndarray, key: np.ndarray, samples: int) -> np.ndarray:
        """`[nodes]`, the chance that the seed set does not reach each node."""
        self._foretold += samples * self._cascade_work(1)
        self._around += _WORK_OF_A_CALL
        chances = self._mixed(at_p.chances(seed_set[None], key, samples)[0] for at_p in self._at_each_p)
        return (1 - chances).clip(0)

    def fitting(self, moves: CompoundMoves, priority: np.ndarray) -> np.ndarray:
        """The places of as many moves as one call has room for: on each island, those of highest `priority`."""
        return np.flatnonzero(
            rank_within_kind(priority, self.move_sampler.islands[moves.anchors]) < self.width - 1
        )

    def changes(
        self, seed_set: np.ndarray, moves: CompoundMoves, key: np.ndarray, samples: int
    ) -> np.ndarray:
        """`[moves, columns]`, what each move adds to the seed set's reach.

        Islands do not affect each other, so each set that is scored makes one move on every island. The first makes
        none.
        """
        island = self.move_sampler.islands[moves.anchors]
        lane = 1 + rank_within_kind(np.zeros(len(island)), island)
        sets = np.full((lane.max() + 1, len(seed_set) + MOST_ADDS * self.islands + 1), NOBODY)
        sets[:, : len(seed_set)] = seed_set
        sets[lane[:, None], moves.drops] = NOBODY  # Padding falls on the spare last place.
        sets[lane[:, None], len(seed_set) + MOST_ADDS * island[:, None] + np.arange(MOST_ADDS)] = moves.adds
        reach = self._on_islands(sets, key, samples)
        self._around += _WORK_OF_A_MOVE * len(lane)
        self.sets += len(lane)
        return reach[lane, island] - reach[0, island]
