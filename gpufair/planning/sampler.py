"""Drawing reverse samples by group, and scoring seed sets on fresh ones."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gpufair.diffusion.devices import on_device
from gpufair.diffusion.draws import DRAWS, derive, draw, halves, root_key
from gpufair.diffusion.kernel.arena import Spares
from gpufair.diffusion.kernel.reverse import WALKS, Inward, Walks, walk
from gpufair.diffusion.kernel.threads import in_parallel
from gpufair.objectives.scores import Scores
from gpufair.planning.kernels.covering import count_met
from gpufair.problem.judge import Judge, Sets

_LIMIT = 128
_PILOT_WALKS, _PILOT_NODES = 2048, 250_000
_BATCHES, _MOST_WALKS = 32, 1 << 17


@dataclass(frozen=True)
class Round:
    """A whole estimate by itself. `cells` `[samples]` has the cell of each root."""

    walks: Walks
    cells: np.ndarray


class Sampler:
    """When cascades are supercritical, most samples hold the same giant set. A walk past `limit` is then *vast*.

    Attributes:
        worth: `[cells]`, what a sample stands for, times the number in its round.
        limit: the number of nodes, unless cascades are supercritical.
        mean, whole_mean: a walk's size within the limit; and without it, or 0 if there is no limit.
        alike: whether the vast samples have one giant in common.
    """

    def __init__(self, judge: Judge) -> None:
        problem, objective, network = judge.problem, judge.scorer.objective, judge.problem.network
        self.nodes, self._cells = network.num_nodes, network.cells
        self._marks = Spares(partial(np.zeros, self.nodes, np.uint32))
        self._graph = Inward.of(judge.scorer.backend.model, problem.turnout)
        self._hops = min(problem.diffusion.hops or self.nodes, self.nodes)
        # Half of the samples follow the audience, and half go to the groups alike: a small one decides fairness.
        sizes, table = objective.sizes.cpu().numpy()[: len(network.group_labels)], network.partition.table
        each = np.divide(1 / np.count_nonzero(sizes), sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        density = 1 / float(objective.whole) + (each if table is None else (table * each).max(1))
        self._order = np.argsort(self._cells.astype(np.min_scalar_type(len(density))), kind="stable")
        ends = np.repeat(density, network.partition.cell_sizes)
        self._ends = (ends if problem.worth is None else ends * problem.worth[self._order]).cumsum()
        self.worth = self._ends[-1] / density
        self.limit, self.alike, self.mean, self.whole_mean = self._pilot()

    def draw(
        self, key: np.ndarray, count: int, limit: int, walks: int = WALKS, room: int | None = None
    ) -> Round:
        """One root from each of `count` equal stretches of the nodes; in random order if `room` may run out."""
        keys = derive(key, np.arange(2))
        places = np.arange(count) + (draw(np.arange(count), *halves(keys[:1])) + 0.5) / DRAWS
        roots = self._order[
            np.searchsorted(self._ends, places * (self._ends[-1] / count)).clip(max=self.nodes - 1)
        ]
        roots = roots if room is None else np.random.default_rng(int(keys[0])).permutation(roots)
        found = self._marks.lend(
            partial(walk, self._graph, roots, keys[1], self._hops, limit, walks, room or 2**62)
        )
        return Round(found._replace(members=found.members.copy()), self._cells[roots[: len(found.sizes)]])

    def _pilot(self) -> tuple[int, bool, float, float]:
        key = root_key(0, "pilot")
        tried = in_parallel(
            lambda at: self.draw(derive(key, at), _PILOT_WALKS, self.nodes, 2, _PILOT_NODES).walks, 2
        )
        sizes = np.concatenate([walks.sizes for walks in tried])
        vast = sizes[sizes > _LIMIT]
        if sizes.mean() < 0.8 * _LIMIT or np.median(vast if len(vast) else sizes) < 4 * _LIMIT:
            return self.nodes, False, float(sizes.mean()), 0.0
        held = np.bincount(
            np.concatenate([w.members[np.repeat(w.sizes > _LIMIT, np.diff(w.starts))] for w in tried]),
            minlength=1,
        )
        alike = bool(held.max() >= 0.9 * len(vast) * np.exp(-self._graph.rates[held.argmax(), 3]))
        short = self.draw(derive(key, 2), _PILOT_WALKS // 4, _LIMIT).walks.sizes
        return (
            _LIMIT,
            alike,
            float(short.mean()),
            float(max(sizes.mean(), vast.mean() * (short > _LIMIT).mean())),
        )


@dataclass(frozen=True, eq=False)
class SampledJudge(Judge):
    """A judge that draws as many samples as `tolerance` asks, of the cheaper kind: reverse, unless they are vast."""

    tolerance: float

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self)

    @property
    def size(self) -> int:
        """The work of a pass over the network, in arcs."""
        return len(self.problem.network.arcs.targets) + 8 * self.problem.network.num_nodes

    def score(self, sets: Sets, key: np.ndarray, samples: int | None = None) -> Scores:
        if self.scorer.samples is None or (samples and self.sampler.whole_mean):
            return super().score(sets, key, samples)
        return self._reverse(sets, key, samples) if samples else self.score_tightly(sets, key, 3)[0]

    def score_tightly(self, sets: Sets, key: np.ndarray, slack: float = 1) -> tuple[Scores, int]:
        """A few samples tell how many make standard errors a third of the tolerance. Returns how many there were.

        Sets that are only for comparison get `slack` times the tolerance.
        """
        if self.scorer.samples is None:
            return self.score(sets, key), 0
        tolerance = slack * self.tolerance
        forward, tight = bool(self.sampler.whole_mean), (0.01 / tolerance) ** 2
        work = self.size / 8 if forward else self.sampler.mean + 4  # Of one sample, in nodes of a walk.
        count = int(np.clip(5e5 / work, 8, _BATCHES)) if forward else _BATCHES * math.ceil(2e4 / work)
        scores = self.score(sets, derive(key, 0), count)
        assert scores.spread_error is not None and scores.fairness_error is not None
        widest, fairest = (max(float(values.max()), 1e-300) for values in (scores.spread, scores.fairness))
        noise = max(
            float(scores.spread_error[scores.spread.argmax()]) / widest,
            float(scores.fairness_error.median()) / fairest,
        )
        # Cheap samples are drawn in plenty, and dear ones within reason.
        needed = min(
            max(count * (3 * noise / tolerance) ** 2, 3e6 / work), tight * (2e7 + 2 * self.size) / work
        )
        if needed <= 1.5 * count:
            return scores, count
        count = _BATCHES * math.ceil(needed / _BATCHES)
        return self.score(sets, derive(key, 1), count), count

    def _reverse(self, sets: Sets, key: np.ndarray, samples: int) -> Scores:
        sampler, each = self.sampler, -(-samples // _BATCHES)
        seeded, places = np.unique(np.concatenate(sets), return_inverse=True)
        held = np.zeros((len(seeded) + 1, -(-len(sets) // 64) * 64), bool)
        held[places + 1, np.repeat(np.arange(len(sets)), list(map(len, sets)))] = True
        rows = np.packbits(held, 1, "little").view(np.uint64)
        row_of = np.zeros(sampler.nodes, np.min_scalar_type(2**16 - 1 | len(held)))
        row_of[seeded] = np.arange(1, len(held))
        parts = math.ceil(each / np.clip(5e5 / sampler.mean, 16, _MOST_WALKS))

        def batch(number: int) -> np.ndarray:
            counts = np.zeros((len(sampler.worth), held.shape[1]), np.int64)
            for part in range(number * parts, (number + 1) * parts):
                one = sampler.draw(derive(key, part), -(-each // parts), sampler.nodes)
                count_met(one.walks.starts, one.walks.members, one.cells, row_of, rows, counts)
            return counts[:, : len(sets)].T * sampler.worth / (parts * -(-each // parts))

        reach = on_device(np.stack(in_parallel(batch, _BATCHES)), self.scorer.backend.device)
        return self.scorer.objective.score_with_errors(list(reach), [1] * _BATCHES)
