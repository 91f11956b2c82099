"""The plan for a model that can only be run forward. Its reach need not be submodular, so there is no bound.

It starts from the front for Independent Cascade, from the simple rules, and from a large team that is pruned. It
climbs from the widest of them, and then along the front to its fair end.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from gpufair.errors import dispensable
from gpufair.kernels.cpu.floats import F
from gpufair.kernels.draws import derive
from gpufair.planning.loop import Finish, Plan, Watch, find_front, make_run, notes_on, smaller_rules
from gpufair.planning.search.forward_scorer import ForwardScorer
from gpufair.planning.search.large_neighbourhood import LargeNeighbourhoodSearch, SurrogateFunction
from gpufair.planning.search.surrogate import Scalarisation
from gpufair.planning.searching import Found, make_move_generator
from gpufair.planning.survey_range import ranged_front
from gpufair.problem.allowed import Allowed
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.ranking import highest
from gpufair.problem.repair import Repair
from gpufair.problem.rules import NOBODY
from gpufair.problem.runs import Step
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.seeds import padded

_GUIDE, _SEARCH, _SCORES = range(3)  # The uses of a run's key.
_ROUGHLY = 3  # Times the tolerance, for a guide that only suggests where to start.
_MOST_STARTS = 16
# The parts of the work by whose end these are done.
_PRUNING = 0.6
_WIDENING = 0.8
_LARGE = 3  # Pruning starts from at most so many times the seeds.
_STEPS = 16  # It grows by this part of them at a time, and then shrinks by as much.
_ROUGH_PRUNING = 1 / 8  # Of the samples.
_PATIENCE = 10  # Rounds without a gain. A round that needs only one sample gets three times as many.
# The weights on spread against fairness, and the aversions that stand in for maximin.
_SCALARISATIONS = (0.8, 6), (0.55, 12), (0.3, 24), (0.1, 48), (0, 96)


def forward_front(
    sampler: Sampler, key: np.ndarray, watch: Watch, curve: bool, finish: Finish | None = None
) -> Plan:
    network = sampler.problem.network
    allowed = sampler.problem.allowed
    scorer = ForwardScorer(sampler)
    guide = sampler.guide.loosened(_ROUGHLY)
    guided = find_front(guide, derive(key, _GUIDE), lambda *_: None, certify=False, curve=False).run.front
    points = [*guided[:: -(-len(guided) // _MOST_STARTS)], guided[-1]]
    starts = [np.array(network.lookup.nodes(list(point.seeds))) for point in points]
    rules = [sampler.scorer.baseline(name) for name in SIMPLE_RULES]
    found = _Search(scorer, allowed, derive(key, _SEARCH), 1).run([*starts, *rules], watch)
    # The search may have been misled by its few samples, so the guide's two ends are scored afresh too.
    distinct = {seeds.tobytes(): seeds for seeds in map(np.unique, [*found.sets, starts[0], starts[-1]])}
    found = found._replace(sets=list(distinct.values()))
    estimate = sampler.estimate(found.sets, derive(key, _SCORES))
    run, sets = finish(found, estimate) if finish else make_run(sampler, found, estimate)

    steps = []
    with dispensable("The curve"):
        smaller = list(smaller_rules(sampler.problem.constraints, allowed)) if curve else []
        for k, budget, fewer in smaller:
            best = (
                _Search(scorer, fewer, derive(key, _SEARCH), 1 / len(smaller)).run(sets, lambda *_: None).sets
            )
            ends = [best[0], best[-1]]
            points = list(
                ranged_front(sampler, ends, sampler.loosened(2).estimate(ends, derive(key, _SCORES)))[1]
            )
            steps.append(Step(k, budget, points[0], points[-1]))
    if curve:
        asked = sampler.problem.constraints
        steps.append(Step(asked.k, asked.budget, run.widest, run.fairest))
    watch(1, sets)
    return Plan(run, scorer.samples, estimate.samples, notes_on(sampler, run, estimate, 0, 0), tuple(steps))


def widest_forward(sampler: Sampler, key: np.ndarray, starts: list[np.ndarray], share: float) -> np.ndarray:
    """The widest team that a `share` of a plan's search finds, from these `starts` and the simple rules."""
    search = _Search(ForwardScorer(sampler), sampler.problem.allowed, key, share)
    rules = [sampler.scorer.baseline(name) for name in SIMPLE_RULES]
    return search.run([*starts, *rules], lambda *_: None, fairly=False).sets[0]


class _Search:
    """For these rules, with a `share` of the work."""

    def __init__(self, scorer: ForwardScorer, allowed: Allowed, key: np.ndarray, share: float) -> None:
        self.scorer = scorer
        self.allowed = allowed
        self.weighting = scorer.sampler.guide.weighting
        self.neighbourhood_search = LargeNeighbourhoodSearch(scorer, allowed, key, np.random.default_rng(key))
        self.repair = Repair(allowed, scorer.move_sampler.degrees)
        self.before = scorer.spent
        self.work = share * scorer.work
        self.patience = _PATIENCE * (3 if scorer.is_certain else 1)
        self.everyone = float(scorer.sampler.problem.cell_worth.sum()) * (1 - 1e-9)

    @property
    def done(self) -> float:
        return (self.scorer.spent - self.before) / self.work

    def run(self, starts: list[np.ndarray], watch: Watch, fairly: bool = True) -> Found:
        """The `starts` need not be allowed. Unless `fairly`, it looks only for the widest team."""
        has_choice = len(self.allowed.candidates) > 0
        if has_choice and not self.scorer.sampler.scorer.process.runs_each_set:
            starts = [*starts, self._pruned(watch)]
        self.scorer.choose_samples()
        self._offer(starts)
        for _ in self._rounds(fairly) if has_choice else ():
            watch(min(self.done, 1) * _WIDENING, self._found().sets)
        return self._found()

    def _found(self) -> Found:
        best = self.neighbourhood_search.front
        assert best is not None
        base = self.weighting.base
        seemed = best._replace(
            reach=(best.reach + base)[:, : len(self.scorer.sampler.problem.network.group_labels)]
        )
        return Found([seeds[seeds >= 0] for seeds in best.sets], seemed, self.scorer.sets, 1)

    def _offer(self, seed_sets: list[np.ndarray]) -> None:
        seed_sets = [np.unique(seed_set) for seed_set in self.repair(padded(seed_sets))]
        self.neighbourhood_search.judge(
            np.array([np.pad(t, (0, self.allowed.most - len(t)), constant_values=NOBODY) for t in seed_sets])
        )

    def _spread(self, reach: np.ndarray) -> np.ndarray:
        return np.asarray(reach @ self.weighting.total / self.scorer.sampler.problem.least_worth)

    def _reaches_everyone(self, reach: np.ndarray) -> bool:
        return bool(reach @ self.weighting.total >= self.everyone)

    def _rounds(self, fairly: bool) -> Iterator[None]:
        yield from self._climb(self._spread, _WIDENING, 3 * self.patience)
        if not fairly:
            return
        move_generator = make_move_generator(self.scorer.sampler.guide, self.allowed)
        alpha = self.weighting.objective.notion.alpha
        for left, (weight, aversion) in zip(range(len(_SCALARISATIONS), 0, -1), _SCALARISATIONS, strict=True):
            scalarisation = Scalarisation(
                *np.array([[weight], [0], [0], [aversion if alpha is None else alpha]], F)
            )

            def surrogate(reach: np.ndarray, scalarisation: Scalarisation = scalarisation) -> np.ndarray:
                return move_generator.rate(scalarisation, torch.from_numpy(reach[None]))[0].double().numpy()

            yield from self._climb(surrogate, self.done + (1 - self.done) / left, self.patience // 2)

    def _climb(self, surrogate: SurrogateFunction, until: float, patience: int) -> Iterator[None]:
        """From the best team of the front."""
        best = self.neighbourhood_search.front
        assert best is not None
        at = surrogate(best.reach).argmax()
        idle = 0
        seed_set = best.sets[at][best.sets[at] >= 0]
        reach = best.reach[at]
        while self.done < until and idle < patience:
            if self._reaches_everyone(reach) and self.allowed.budget == np.inf:
                return
            seed_set, reach, gained = self.neighbourhood_search.step(seed_set, reach, surrogate, self.allowed)
            idle = 0 if gained else idle + 1
            yield

    def _large_seed_set(self) -> np.ndarray:
        """The best connected of those not yet reached are added, until all are or the team is large."""
        allowed = self.allowed
        seed_set = self.allowed.required
        degrees = self.scorer.move_sampler.degrees
        missed = np.ones(len(degrees))
        samples = self.scorer.samples
        while len(seed_set) < _LARGE * allowed.most:
            surrogate = ((degrees + 1) * missed)[allowed.candidates] * ~np.isin(allowed.candidates, seed_set)
            best = highest(surrogate, -(-allowed.most // _STEPS))
            if not surrogate[best[0]]:
                break
            seed_set = np.append(seed_set, allowed.candidates[best[surrogate[best] > 0]])
            missed = self.scorer.missed(seed_set, self.neighbourhood_search.key, samples)
        return seed_set

    def _pruned(self, watch: Watch) -> np.ndarray:
        """Near a tipping point no small step leads up to a global cascade, but a team that has one can shed seeds.

        While it reaches everyone, it wanders among such teams until one has a seed to spare. Else seeds must go.
        """
        self.scorer.choose_samples(_ROUGH_PRUNING)
        pruner = replace(self.neighbourhood_search)  # Its front, on so few samples, is not kept.
        seed_set = self._large_seed_set()
        most = self.allowed.most
        idle = 0
        reach = pruner.judge(seed_set[None])[0]
        nodes = len(self.scorer.move_sampler.degrees)
        loose = replace(self.allowed.without_rules(), fewest=1)
        while len(seed_set) > most and self.done < _WIDENING:
            may_wait = self._reaches_everyone(reach) and self.done < _PRUNING and idle < nodes
            size = len(seed_set) if may_wait else max(len(seed_set) - -(-len(seed_set) // _STEPS), most)
            seed_set, reach, gained = pruner.step(seed_set, reach, self._spread, replace(loose, most=size))
            idle = 0 if gained else idle + 1
            if idle > self.patience and not may_wait:
                break
            watch(self.done * _WIDENING, [])
        return seed_set
