"""Computes the accounts of seed sets: exactly where the closed form holds, and else from samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufair.campaigns.explaining.account import Account
from gpufair.campaigns.explaining.facts import Amount
from gpufair.campaigns.explaining.keys import Use
from gpufair.campaigns.explaining.one_campaign import by_group, campaigns, described, out_of_reach
from gpufair.campaigns.explaining.other_p import SCALES
from gpufair.campaigns.explaining.substitutes import StandInsBySeed, best_stand_ins, by_seed
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import slices
from gpufair.evaluation.estimating import error_batches
from gpufair.evaluation.points import points_of
from gpufair.evaluation.seeds import padded
from gpufair.planning.gains.choice import gain_oracle
from gpufair.planning.gains.rr_sets import BRIEF_WORK
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.ranking import highest
from gpufair.problem.runs import Point

_MISSED = 10  # How many of the least likely people an account lists.
_TIME_STEPS = 12  # The points of the curve of reach over time, after the start.
_MOST_HOPS = 32  # Reach is traced for so many hops, and the last takes all later ones.
_ALWAYS_SHOWN = 8  # So many hops are shown even if they add nothing.
_CASCADE_WORK = 2  # Forward cascades may take so many times a plan's work.
_CASCADES = 32, 40_000  # The fewest and the most cascades for a full account.
# A page has brief accounts of many points, so each gets this factor less work, and fewer cascades.
_BRIEFLY = 30
_BRIEF_CASCADES = 4, 2000
_BYTES_FOR_A_CHANCE = 64  # The working memory for one node's chance under one seed set.


def brief_sample(sampler: Sampler, seed: int) -> Sample:
    """RR sets for a summary. They are not a plan's own, so that `explain` draws the same ones without the plan."""
    return sampler.guide.sample_of(Use.BRIEF_SAMPLE.key(seed), BRIEF_WORK * sampler.sample_budget.work)


@dataclass(frozen=True, eq=False)
class Explainer:
    """Makes an `Account` of each seed set of one problem.

    Substitutes keep to the problem's rules. With a range of p, every figure is a weighted mean, as reach is.

    Attributes:
        seed: the random seed.
        shared: a briefing's RR sets, if the accounts are for the many points of a page. Each then gets less work.
    """

    sampler: Sampler
    seed: int
    shared: Sample | None = None

    @cached_property
    def _cascades(self) -> int | None:
        """How many forward cascades each figure is estimated from, or None if the figures are exact."""
        sampler = self.sampler
        if sampler.scorer.is_exact:
            return None
        affordable = _CASCADE_WORK * sampler.sample_budget.work / sampler.cascade_work(1)
        if self.shared:
            return int(np.clip(affordable / _BRIEFLY, *_BRIEF_CASCADES))
        return int(np.clip(affordable, *_CASCADES))

    @property
    def _cascade_key(self) -> np.ndarray:
        """The random key of the forward cascades. All figures share it, so that they agree with each other."""
        return Use.CASCADES.key(self.seed)

    def stand_ins(self, seeds: np.ndarray) -> StandInsBySeed:
        """The stand-ins of the seed set that a summary is about. They depend only on the problem and the seed."""
        sample = self.shared or brief_sample(self.sampler, self.seed)
        return best_stand_ins(gain_oracle(self.sampler, Use.STAND_INS.key(self.seed), sample), seeds)

    def accounts(
        self, sets: list[np.ndarray], points: list[Point], mapped: int, known: StandInsBySeed
    ) -> list[Account]:
        """An account of each of `sets`, whose scores are `points`. The first `mapped` get each node's chance.

        The stand-ins of one of them may be `known`. The caller runs this `within_budget`, as it does `stand_ins`.
        """
        seeds = by_seed(gain_oracle(self.sampler, Use.GAINS.key(self.seed), self.shared), sets, known)
        layers = self._layers(sets)
        scaled = {name: self._scaled(sets, factor) for name, factor in SCALES.items()}
        chances = self._chances(sets[:mapped])
        over_time = self._over_time(sets, points)
        each_campaign = campaigns(self.sampler, sets, self.seed)
        accounts = []
        for at, point in enumerate(points):
            own = next(chances, None)
            by_hop, by_hop_error = self._by_hop(layers[..., at], point)
            account = Account(
                **vars(point),
                by_seed=next(seeds),
                by_hop=by_hop,
                by_hop_error=by_hop_error,
                sensitivity={name: found[at] for name, found in scaled.items()},
                probabilities=own,
                cascades=self._cascades,
                over_time=over_time[at],
                missed={},
                in_one_campaign=by_group(self.sampler.problem.network, next(each_campaign)),
            )
            accounts.append(account if own is None else self._with_missed(account, sets[at], own))
        return accounts

    def _by_hop(self, layers: np.ndarray, point: Point) -> tuple[tuple[float, ...], tuple[float, ...] | None]:
        """One set's reach after each hop, with its errors if it is sampled, from its `layers` `[batches, hops + 1]`."""
        weighting = self.sampler.weighting
        reach = layers.mean(0) + weighting.base @ weighting.total
        if self.sampler.problem.diffusion.hops is None or len(reach) > _ALWAYS_SHOWN:
            reach = reach[: len(np.trim_zeros(np.diff(reach), "b")) + 1]
        # The hops are traced on other samples than the score's, so they are scaled to end at the score.
        total, total_error = Amount.of(point, weighting.whole)
        reach = np.interp(reach, reach[[0, -1]], [min(reach[0], total), total])
        errors = None
        if self._cascades:
            traced = layers[:, : len(reach)].std(0, ddof=1) / math.sqrt(len(layers))
            errors = tuple(np.where(reach == total, total_error or 0, traced).tolist())
        return tuple(reach.tolist()), errors

    def _with_missed(self, account: Account, seeds: np.ndarray, chances: np.ndarray) -> Account:
        """Add who counts and is least likely to be reached, given the `chances` `[nodes]` under these `seeds`."""
        problem = self.sampler.problem
        network = problem.network
        chances = np.where(problem.is_wanted, chances, 1)  # Someone of no weight is never missed.
        never = out_of_reach(self.sampler.scorer, seeds, chances)
        # Those at 0 come first, but they must not crowd out the least likely of the others.
        at_zero = np.flatnonzero(chances == 0)
        others = highest(-np.where(chances, chances, 1), _MISSED)
        least = [*at_zero[:_MISSED], *others[chances[others] > 0]]
        return replace(
            account,
            missed={network.labels[node]: float(chances[node]) for node in least if chances[node] < 1},
            out_of_reach=described(network, never),
            unsampled=described(network, np.setdiff1d(at_zero, never, assume_unique=True)),
        )

    def _layers(self, sets: list[np.ndarray]) -> np.ndarray:
        """`[batches, hops + 1, sets]`, the mean cumulative reach after each hop, in each batch of cascades."""
        scorer = self.sampler.scorer
        node_weights = scorer.problem.node_weights
        seeds = padded(sets)
        hops = min(scorer.process.hops or _MOST_HOPS, _MOST_HOPS)
        if self._cascades is None:
            own = [len(one) if node_weights is None else node_weights[np.sort(one)].sum() for one in sets]
            later = [
                scorer.expect(on_device(seeds, scorer.device), hop + 1).sum(-1).tolist()
                for hop in range(hops)
            ]
            return np.array([[own, *later]], float)
        batches = error_batches(self._cascades)
        slots = np.zeros(scorer.network.num_nodes)
        sums = scorer.mixed(
            at_p.trace(seeds, self._cascade_key, batches, slots, hops + 1) for at_p in scorer.at_each_p
        )
        return sums.cumsum(1)[..., 0] / np.array(list(map(len, batches)))[:, None, None]

    def _over_time(
        self, sets: list[np.ndarray], points: list[Point]
    ) -> list[dict[float, dict[str, float]] | None]:
        """Each set's reach by group over time, or None for each if the contacts are not timed.

        The same cascades are stopped at each time, and the curves are scaled to end at the scores of `points`.
        """
        scorer = self.sampler.scorer
        network = scorer.network
        if network.contacts is None:
            return [None] * len(sets)
        cascades = max((self._cascades or 0) // _TIME_STEPS * 2, _BRIEF_CASCADES[0])
        given = padded(sets), self._cascade_key, error_batches(cascades), network.cells
        times = np.linspace(0, network.contacts.span, _TIME_STEPS + 1).tolist()
        sums = []
        for time in times:
            stopped = replace(
                network, grouping=network.partition, contacts=replace(network.contacts, duration=time)
            )
            at_each_p = [
                at_p.with_process(replace(at_p.process, ranges=replace(at_p.process.ranges, network=stopped)))
                for at_p in scorer.at_each_p
            ]
            sums.append(scorer.mixed(at_p.trace(*given).sum((0, 1)) for at_p in at_each_p))
        reach = scorer.problem.by_group(np.array(sums, float) / cascades)
        reach = (reach + scorer.weighting.base)[..., : len(network.group_labels)]
        gained = reach - reach[0]
        final = np.array([list(point.reach.values()) for point in points])
        first = np.minimum(reach[0], final)
        reach = first + gained / gained[-1].clip(1e-300) * (final - first)
        return [
            {
                time: dict(zip(network.group_labels, by_group, strict=True))
                for time, by_group in zip(times, own, strict=True)
            }
            for own in reach.swapaxes(0, 1).tolist()
        ]

    def _scaled(self, sets: list[np.ndarray], factor: float) -> list[Point]:
        """The sets' scores with every probability times `factor`."""
        scorer = replace(self.sampler.scorer.scaled(factor), samples=self._cascades)
        points = points_of(scorer, sets, scorer.estimate(sets, self._cascade_key))
        return [replace(point, by_p=None) for point in points]

    def _chances(self, sets: list[np.ndarray]) -> Iterator[np.ndarray]:
        """For each set, `[nodes]`, each node's chance of being reached. The sets go in batches that fit in memory."""
        scorer = self.sampler.scorer
        size = self.sampler.sample_budget.memory.bytes // (_BYTES_FOR_A_CHANCE * scorer.network.num_nodes)
        for some in slices(len(sets), size):
            yield from scorer.chances(padded(sets[some]), self._cascade_key, self._cascades)
