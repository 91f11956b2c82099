"""Makes a plan by forward cascades, where RR sets cannot tell reach or cannot tell fairness.

A large-neighbourhood search starts from the simple rules and from a *guide's* front, which is found on RR sets. For a
model without live arcs, the guide is Independent Cascade and there is no bound. The search then also prunes a large
seed set, and climbs for spread. For detailed fairness, the guide has the groups' means, and its bound on spread holds.
Either way, the search ends by climbing along the front to its fair end.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.myopic import myopic_set
from gpufair.evaluation.seeds import padded
from gpufair.planning.covering.cover import padded_in_front
from gpufair.planning.curve import plan_curve
from gpufair.planning.guarantees import spread_floor
from gpufair.planning.loop import (
    Finish,
    Plan,
    Watch,
    find_front,
    make_run,
    notes_on,
    unwatched,
)
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.detailed_scorer import DetailedScorer
from gpufair.planning.search.forward_scorer import ForwardScorer
from gpufair.planning.search.large_neighbourhood import LargeNeighbourhoodSearch, SurrogateFunction
from gpufair.planning.search.surrogate import Scalarisation
from gpufair.planning.searching import Found, make_move_generator
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.ranking import highest
from gpufair.problem.repair import Repair
from gpufair.problem.rules import unpadded

_GUIDE, _SEARCH, _SCORES, _FLOOR = range(4)  # The children of a run's key, one for each use.
_ROUGHLY = 3  # The plan for Independent Cascade only suggests starts, and gets so many times the tolerance.
_MOST_STARTS = 16  # About so many of its sets are taken, evenly along its front.
_MYOPIC = 0.4  # The myopic start may take this share of the work.
_PRUNING = 0.6  # Until this share of the work is spent, pruning may wait for a seed that can be spared.
_WIDENING = 0.8  # By this share, the climb for spread alone must end.
_LARGE = 3  # Pruning starts from at most so many times the seeds.
# The large set grows in about so many steps for each k seeds, and is pruned by one in so many at a time.
_STEPS = 16
_ROUGH_PRUNING = 1 / 8  # Pruning uses this share of the usual samples.
# A climb ends after about so many rounds without a gain; three times as many if cascades are certain.
_PATIENCE = 10
# For each climb in turn: the weight on spread against fairness, the aversion of the welfare that stands in for maximin,
# and its share of the work that is left.
_SCALARISATIONS = (0.8, 6, 1 / 5), (0.55, 12, 1 / 4), (0.3, 24, 1 / 3), (0.1, 48, 1 / 2), (0, 96, 1)
# With live arcs, the guide's front is good but for its fair end, which therefore gets most of the work.
_FROM_THE_FAIR_END = (0, 96, 3 / 4), (0.8, 6, 1)


def forward_front(
    sampler: Sampler, key: np.ndarray, finish: Finish, watch: Watch, certify: bool, curve: bool
) -> Plan:
    """Search on forward cascades, and score the front afresh."""
    problem = sampler.problem
    search_key = derive(key, _SEARCH)
    scoring_key = derive(key, _SCORES)
    guide = sampler.guide if sampler.is_submodular else sampler.guide.loosened(_ROUGHLY)
    guided, rr_sets, *_ = find_front(
        guide, derive(key, _GUIDE), make_run, certify=certify and sampler.is_submodular
    )
    # The guide's time goes mostly by the entries of its RR sets, and a sample has at most one for each node.
    entries = min(guide.at_each_p[0].source.work, problem.network.num_nodes)
    scorer = DetailedScorer(sampler, rr_sets * entries) if sampler.scorer.outcomes else ForwardScorer(sampler)
    points = [*guided.front[:: math.ceil(len(guided.front) / _MOST_STARTS)], guided.fairest]
    starts = [problem.network.lookup.indices(point.seeds) for point in points]
    ends = [starts[0], starts[-1]]
    if problem.metric.per_person:
        samples = int(scorer.work * _MYOPIC / problem.feasible.most / sampler.cascade_work(1))
        ends.append(
            myopic_set(sampler.scorer.precise(int(np.clip(samples, 1, scorer.most_samples))), search_key)
        )
    search = _Search(sampler, scorer, problem.feasible, search_key, 1)
    found = search.run([*starts, *ends, *_simple_choices(sampler)], watch)
    # The search may have been misled by its few samples, so the starts that stand for the ends are scored afresh too.
    distinct = {seeds.tobytes(): seeds for seeds in map(np.unique, [*found.sets, *ends])}
    found = found._replace(sets=list(distinct.values()))
    estimate = sampler.estimate(found.sets, scoring_key)
    run, sets = finish(sampler, found, estimate)
    # It holds whatever the fairness. The guide's bounds on fairness do not.
    if guided.spread_bound is not None:
        floor = spread_floor(sampler, sets[0], run.widest.spread, derive(key, _FLOOR))
        run = replace(run, spread_bound=guided.spread_bound, spread_floor=floor, confidence=guided.confidence)

    def find_ends(feasible: FeasibleSet, searches: int) -> list[np.ndarray]:
        best = _Search(sampler, scorer, feasible, search_key, 1 / searches).run(sets).sets
        return [best[0], best[-1]]

    steps = plan_curve(sampler.loosened(2), run, problem.feasible, find_ends, scoring_key) if curve else ()
    watch(1, sets)
    notes = notes_on(sampler.sample_budget, run, estimate)
    return Plan(run, scorer.samples, estimate.samples, notes, steps)


def widest_forward(sampler: Sampler, key: np.ndarray, starts: list[np.ndarray], share: float) -> np.ndarray:
    """The widest seed set that a `share` of a plan's search finds, from these `starts` and the simple rules."""
    search = _Search(sampler, ForwardScorer(sampler), sampler.problem.feasible, key, share)
    return search.run([*starts, *_simple_choices(sampler)], fairly=False).sets[0]


def _simple_choices(sampler: Sampler) -> list[np.ndarray]:
    return [sampler.scorer.baseline(name) for name in SIMPLE_RULES]


class _Search:
    """The stages of one forward search within the feasible set `feasible`, for a `share` of a plan's work."""

    def __init__(
        self, sampler: Sampler, scorer: ForwardScorer, feasible: FeasibleSet, key: np.ndarray, share: float
    ) -> None:
        self.scorer = scorer
        self.feasible = feasible
        self.guide = sampler.guide
        self.problem = sampler.problem
        self.weighting = self.guide.weighting
        self.degrees = scorer.move_sampler.degrees
        self.search = LargeNeighbourhoodSearch(scorer, feasible, key, np.random.default_rng(key))
        # Otherwise the guide's widest set is as good as can be had.
        self.needs_widening = not sampler.is_submodular
        self.before = scorer.spent
        self.work = share * scorer.work
        self.patience = _PATIENCE * (3 if scorer.is_certain else 1)
        self.everyone = float(self.problem.cell_weights.sum()) * (1 - 1e-9)

    @property
    def done(self) -> float:
        """The share of this search's work that has been spent."""
        return (self.scorer.spent - self.before) / self.work

    def run(self, starts: list[np.ndarray], watch: Watch = unwatched, fairly: bool = True) -> Found:
        """Search from the `starts`, which are repaired if infeasible. Unless `fairly`, only spread counts."""
        has_choice = len(self.feasible.candidates) > 0
        if has_choice and self.needs_widening and not self.scorer.runs_each_set:
            starts = [*starts, self._pruned(watch)]
        self.scorer.choose_samples()
        repaired = Repair(self.feasible, self.degrees)(padded(starts))
        self.search.judge(padded_in_front(list(map(np.unique, repaired)), self.feasible.most))
        if has_choice and self.needs_widening:
            self._climb(self._spread, _WIDENING, 3 * self.patience, watch)
        if has_choice and fairly:
            self._climb_to_fair_end(watch)
        return self._found()

    def _found(self) -> Found:
        best = self.search.front
        assert best is not None
        groups = len(self.problem.network.group_labels)
        seemed = best._replace(reach=best.reach[:, :groups] + self.weighting.base[:groups])
        return Found(list(map(unpadded, best.sets)), seemed, self.scorer.sets, 1)

    def _spread(self, reach: np.ndarray) -> np.ndarray:
        return reach @ self.scorer.total / self.problem.least_weight

    def _reaches_everyone(self, reach: np.ndarray) -> bool:
        return bool(reach @ self.scorer.total >= self.everyone)

    def _climb_to_fair_end(self, watch: Watch) -> None:
        """Climb for ever more fairness. The climbs share the work that is left."""
        scorer = self.scorer
        rate = (
            scorer if isinstance(scorer, DetailedScorer) else make_move_generator(self.guide, self.feasible)
        ).rate
        alpha = self.problem.metric.alpha
        climbs = _SCALARISATIONS if self.needs_widening else _FROM_THE_FAIR_END
        for weight, aversion, share in climbs:
            scalarisation = Scalarisation(*np.array([weight, 0, 0, aversion if alpha is None else alpha], F))
            self._climb(
                partial(rate, scalarisation), self.done + (1 - self.done) * share, self.patience // 2, watch
            )

    def _climb(self, surrogate: SurrogateFunction, until: float, patience: int, watch: Watch) -> None:
        """Climb from the front's best set by `surrogate`, until `patience` runs out or `done` reaches `until`."""
        best = self.search.front
        assert best is not None
        at = surrogate(best.reach).argmax()
        idle = 0
        seed_set = unpadded(best.sets[at])
        reach = best.reach[at]
        while self.done < until and idle < patience:
            if self._reaches_everyone(reach) and not self.feasible.has_budget:
                return
            seed_set, reach, gained = self.search.step(seed_set, reach, surrogate, self.feasible)
            idle = 0 if gained else idle + 1
            watch(min(self.done, 1) * _WIDENING, self._found().sets)

    def _large_seed_set(self) -> np.ndarray:
        """Add the best connected nodes that are not yet reached, until everyone is reached or the set is large."""
        feasible = self.feasible
        seed_set = feasible.required
        missed = np.ones(len(self.degrees))
        while len(seed_set) < _LARGE * feasible.most:
            priority = ((self.degrees + 1) * missed)[feasible.candidates] * ~np.isin(
                feasible.candidates, seed_set
            )
            best = highest(priority, -(-feasible.most // _STEPS))
            if not priority[best[0]]:
                break
            seed_set = np.append(seed_set, feasible.candidates[best[priority[best] > 0]])
            missed = self.scorer.missed(seed_set, self.search.key, self.scorer.samples)
        return seed_set

    def _pruned(self, watch: Watch) -> np.ndarray:
        """A start that is made by pruning a large seed set.

        Near a tipping point no small step leads up to a global cascade, but a set that has one can shed seeds. While it
        reaches everyone, it wanders among such sets until one has a seed to spare. Otherwise seeds must go.
        """
        self.scorer.choose_samples(_ROUGH_PRUNING)
        pruner = replace(self.search)  # Its front, on so few samples, is not kept.
        seed_set = self._large_seed_set()
        most = self.feasible.most
        idle = 0
        reach = self.scorer.reach(seed_set[None], derive(pruner.key, 0))[0]
        loose = replace(self.feasible.without_rules(), fewest=1)
        while len(seed_set) > most and self.done < _WIDENING:
            may_wait = self._reaches_everyone(reach) and self.done < _PRUNING and idle < len(self.degrees)
            size = len(seed_set) if may_wait else max(len(seed_set) - -(-len(seed_set) // _STEPS), most)
            seed_set, reach, gained = pruner.step(seed_set, reach, self._spread, replace(loose, most=size))
            idle = 0 if gained else idle + 1
            if idle > self.patience and not may_wait:
                break
            watch(self.done * _WIDENING, [])
        return seed_set
