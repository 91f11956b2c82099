"""Why seed sets score as they do: exactly where the closed form holds, and else on samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpufair.diffusion.devices import on_device
from gpufair.diffusion.draws import derive
from gpufair.diffusion.simulator import Simulator
from gpufair.objectives.scorer import error_batches
from gpufair.planning.account import Account, Seed
from gpufair.planning.course import MOST_EXACT_WORK
from gpufair.planning.kernels.covering import MOST_NODES
from gpufair.planning.sampler import SampledJudge
from gpufair.planning.samples import Samples
from gpufair.planning.terrain import ClosedForm, Cover
from gpufair.problem.allowed import highest
from gpufair.problem.judge import Judge, padded
from gpufair.problem.result import Point

_SUBSTITUTES, _SHORTLIST, _MISSED, _LAYERS = 3, 16, 10, 32
_POOL, _FEWEST_CASCADES, _MOST_CASCADES, _SWEEPING = 2048, 4, 40_000, 0.2
_SCALES = {"half": 0.5, "twice": 2.0}


@dataclass(frozen=True, eq=False)
class Explainer:
    """Substitutes are among the problem's eligible nodes. `budget` is the bytes that samples may take.

    Attributes:
        brief: whether it is for the many points of a page, which get less work each.
    """

    judge: SampledJudge
    key: np.ndarray
    budget: int
    brief: bool = False

    @cached_property
    def _cascades(self) -> int | None:
        if self.judge.scorer.samples is None:
            return None
        work = (4e7 if self.brief else 4e8 + 30 * self.judge.size) * (0.01 / self.judge.tolerance) ** 2
        return int(
            np.clip(
                work / self.judge.size,
                _FEWEST_CASCADES if self.brief else 32,
                _MOST_CASCADES / (10 if self.brief else 1),
            )
        )

    def explain(self, sets: list[np.ndarray], points: list[Point], mapped: int) -> list[Account]:
        """`points` are the scores of `sets`. The first `mapped` get each node's probability."""
        with self.judge.scorer.backend.at_work():
            by_seed, (hops, errors) = self._by_seed(sets), self._by_hop(sets)
            scaled = {name: self._scaled(sets, factor) for name, factor in _SCALES.items()}
            chances = self._chances(sets[:mapped])
            network, worth, accounts = self.judge.problem.network, self.judge.problem.worth, []
            for at, point in enumerate(points):
                own = next(chances, None)
                missed: Any = (
                    [] if own is None else highest(-own if worth is None else -own - (worth == 0), _MISSED)
                )
                last = int(np.flatnonzero(np.diff(hops[at], prepend=-1))[-1]) + 1
                last = (
                    last if self.judge.problem.diffusion.hops is None or len(hops[at]) > 8 else len(hops[at])
                )
                details = {
                    "by_seed": next(by_seed),
                    "by_hop": tuple(hops[at, :last].tolist()),
                    "by_hop_error": None if errors is None else tuple(errors[at, :last].tolist()),
                    "sensitivity": {name: found[at] for name, found in scaled.items()},
                    "missed": {
                        network.labels[n]: float(own[n]) for n in missed if own is not None and own[n] < 1
                    },
                }
                accounts.append(Account(**vars(point), **details, probabilities=own, cascades=self._cascades))  # type: ignore[arg-type]
            return accounts

    def _cover(self, sets: list[np.ndarray]) -> tuple[Cover, np.ndarray]:
        """Samples against the seeds and the outsiders that add most; and `[pool]`, which of those are eligible."""
        judge, eligible = self.judge, self.judge.problem.allowed.candidates
        samples = Samples(judge.sampler, derive(self.key, 0), self.budget)
        seeded = np.unique(np.concatenate(sets))
        work = (2e6 + judge.size / 3 if self.brief else 1.5e7 + 2 * judge.size) * (
            0.01 / judge.tolerance
        ) ** 2
        samples.grow(math.ceil(work / (samples.round_work + 4 * samples.per_round)))
        bases = [sets[0][:0], sets[0], sets[-1]] if len(eligible) > _POOL else []
        likely = [
            eligible[highest(samples.gains(base, None)[1][eligible], _POOL // 2)] for base in bases
        ] or [eligible]
        pool = np.union1d(seeded, np.concatenate(likely)[: max(MOST_NODES - len(seeded), 0)])
        return Cover(judge.scorer, pool, samples), np.isin(pool, eligible)

    def _by_seed(self, sets: list[np.ndarray]) -> Iterator[tuple[Seed, ...]]:
        """The samples find the substitutes. The closed form, where it holds and is not too dear, has the last word."""
        judge, (cover, eligible) = self.judge, self._cover(sets)
        network, pool, exact = judge.problem.network, cover.pool, ClosedForm(judge.scorer, cover.pool)
        work, groups = sum(map(len, sets)) * judge.size, len(network.group_labels)
        exact_losses = self._cascades is None and (not self.brief or work < 2000 * MOST_EXACT_WORK)
        exact_gains = self._cascades is None and (not self.brief or work < 100 * MOST_EXACT_WORK)

        def total(tallies: np.ndarray) -> np.ndarray:
            return np.asarray(tallies.sum(-1) if judge.scorer.objective.table is None else tallies[..., -1])

        placed = [np.searchsorted(pool, np.sort(seeds)) for seeds in sets]
        for given, seeds, (losses, errors, gains) in zip(sets, placed, cover.inspect(placed), strict=True):
            outside = np.flatnonzero(eligible & ~np.isin(np.arange(len(pool)), seeds))
            count = min(_SHORTLIST if exact_gains else _SUBSTITUTES, len(outside))
            short = (
                outside[np.argpartition(-gains[:, outside], count - 1, 1)[:, :count]]
                if count
                else gains[:, :0].astype(int)
            )
            regained = np.take_along_axis(gains, short, 1)
            if exact_losses:
                rests = np.sort(np.where(np.eye(len(seeds) + 1, len(seeds), dtype=bool), -1, seeds))
                tallies = exact.score(rests)
                losses, errors = (tallies[-1] - tallies[:-1]).clip(0), np.full(len(seeds), None)
                if exact_gains and count:
                    swapped = np.repeat(rests[:-1, None], count, 1)
                    swapped[..., 0] = short
                    regained = total(exact.score(np.sort(swapped))) - total(tallies[:-1, None])
            order = np.lexsort((short, -regained.round(9)))[:, :_SUBSTITUTES]
            best = pool[np.take_along_axis(short, order, 1)].tolist()
            regained = np.take_along_axis(regained, order, 1).clip(0).tolist()
            yield tuple(
                Seed(
                    network.labels[node],
                    tuple(network.partition.groups_of(node)),
                    float(total(losses[at])),
                    None if errors[at] is None else float(errors[at]),
                    dict(zip(network.group_labels, losses[at, :groups].tolist(), strict=True)),
                    tuple(network.labels[other] for other in best[at]),
                    tuple(regained[at]),
                )
                for node, at in zip(given.tolist(), np.argsort(np.argsort(given)), strict=True)
            )

    def _by_hop(self, sets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray | None]:
        """`[sets, hops + 1]` and its errors. The last of `_LAYERS` takes all later hops."""
        judge, seeds, hops = self.judge, padded(sets), self.judge.problem.diffusion.hops or _LAYERS
        if self._cascades is None:
            backend, worth = judge.scorer.backend, judge.problem.worth
            later = [
                backend.expect(on_device(seeds, backend.device), hop + 1).sum(-1).tolist()
                for hop in range(hops)
            ]
            return np.array(
                [[len(s) if worth is None else worth[s].sum() for s in sets], *later], float
            ).T, None
        batches, slots = error_batches(self._cascades), np.zeros(judge.problem.network.num_nodes)
        sums = judge.tracer.run(seeds, derive(self.key, 1), batches, slots, min(hops, _LAYERS) + 1)[
            ..., 0
        ].cumsum(1)
        means = sums / np.array(list(map(len, batches)))[:, None, None]
        return (sums.sum(0) / self._cascades).T, (means.std(0, ddof=1) / math.sqrt(len(batches))).T

    def _scaled(self, sets: list[np.ndarray], factor: float) -> list[Point]:
        scorer = self.judge.scorer
        backend = scorer.backend.with_model(scorer.backend.model.scaled(factor))
        judge = Judge(
            self.judge.problem, replace(scorer, simulator=Simulator(backend, scorer.simulator.hops))
        )
        key, hurried = derive(self.key, 1), self.brief and factor > 1 and self._cascades == _FEWEST_CASCADES
        # Cascades that sweep much of a large network cost the most and vary the least, so a page takes two.
        if not hurried or (scores := judge.score(sets, key, 2)).spread.median() < _SWEEPING:
            scores = judge.score(sets, key, self._cascades)
        return judge.points(sets, scores)

    def _chances(self, sets: list[np.ndarray]) -> Iterator[np.ndarray]:
        """`[nodes]` for each set."""
        backend, hops = self.judge.scorer.backend, self.judge.problem.diffusion.hops or 2
        size = max(self.budget // (64 * backend.nodes), 1)
        for first in range(0, len(sets), size):
            seeds = padded(sets[first : first + size])
            if self._cascades is None:
                yield from backend.activation(on_device(seeds, backend.device))[hops - 1].cpu().numpy()
            else:
                yield from self.judge.tracer.chances(seeds, derive(self.key, 1), self._cascades)
