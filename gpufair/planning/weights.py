"""Weighs the values of a range of p, each by the widest spread that a short search finds at it."""

from dataclasses import replace

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware, choose
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.planning.candidates import widest_cover
from gpufair.planning.covering.targets import greedy_sets, spread_target
from gpufair.planning.forward import widest_forward
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.local_search import ParetoLocalSearch
from gpufair.planning.searching import make_move_generator, start_warm_up
from gpufair.problem.problem import Problem

_BEST_WORK = 1 / 8  # The share of a plan's work that goes to finding the widest spread at one value.


def widest_found(sampler: Sampler, key: np.ndarray, work: float) -> np.ndarray:
    """The widest seed set that greedy and a short search find, on so much `work` of the guide's RR sets."""
    guide = sampler.guide
    start_warm_up()
    weighting = guide.weighting
    cover, feasible = widest_cover(guide.sample_of(key, work).hedged_rr_sets, weighting)
    targets = [spread_target(weighting, by_cost) for by_cost in {False, feasible.has_budget}]
    starts = greedy_sets(cover, feasible, targets)[0]
    climb = ParetoLocalSearch(cover, make_move_generator(guide, feasible), starts, key[0])
    return np.sort(cover.nodes[climb.widest()])


def planning_sampler(problem: Problem, tolerance: float, hardware: Hardware) -> Sampler:
    """A sampler whose problem has its range of p weighed. The weights use a fixed key, so all runs share them."""
    sampler = Sampler.of(problem, tolerance, hardware)
    if not problem.needs_weights:
        return sampler

    with sampler.scorer.at_work():
        best = sampler.within_budget(lambda: _best_spreads(sampler))
    return sampler.with_problem(problem.with_best(best))


def _best_spreads(sampler: Sampler) -> tuple[float, ...]:
    """The greatest spread that is found at each value of the range."""
    search_key, scoring_key = (derive(root_key(0, "best"), use) for use in range(2))
    singles = [sampler.alone(at_p) for at_p in sampler.at_each_p]
    seed_sets = [
        widest_found(single, search_key, single.sample_budget.work * _BEST_WORK) for single in singles
    ]
    if sampler.is_submodular:
        estimates = [
            single.estimate([seed_set], scoring_key)
            for single, seed_set in zip(singles, seed_sets, strict=True)
        ]
    else:
        # The guide's sets can be far from the best here. And a set that tips the network at one value of p is
        # often the best at the others too, so each is tried at all. Together the searches take a plan's work.
        for single in reversed(singles):
            seed_sets.append(widest_forward(single, search_key, seed_sets, 1 / len(singles)))
        distinct = list({seed_set.tobytes(): seed_set for seed_set in seed_sets}.values())
        estimates = [single.estimate(distinct, scoring_key) for single in singles]
    return tuple(float(estimate.scores.spread.max()) for estimate in estimates)


def weighed(problem: Problem, hardware: Hardware) -> Problem:
    """The problem with its range of p weighed, as a plan would weigh it."""
    if callable(problem.metric.fairness):
        # A user's fairness function may work on only one device, so `auto` must not move to the CPU.
        hardware = replace(hardware, device=choose(hardware)[0])
    return planning_sampler(problem, USUAL_TOLERANCE, hardware).problem
