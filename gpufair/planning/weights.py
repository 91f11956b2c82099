"""The widest set that a short search finds, and with it the weights on the values of a range of p."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from gpufair.covering.rows import MOST_CANDIDATES
from gpufair.errors import warn
from gpufair.kernels.devices import Hardware, choose
from gpufair.kernels.draws import derive, root_key
from gpufair.planning.candidates import greedy_cover, interleaved
from gpufair.planning.forward import widest_forward
from gpufair.planning.search.climb import Climb
from gpufair.planning.searching import get_ready, make_mover
from gpufair.problem.problem import Problem
from gpufair.sampling.effort import USUAL_TOLERANCE
from gpufair.scoring.scorer import Scorer
from gpufair.scoring.weighting import greedy_sets

_BEST_WORK = 1 / 8  # Of a plan's, to find the best spread at one value of a range.
_MOST_SIZES_UNSAID = 4  # Each takes about as long as a plan.
_by_size: WeakKeyDictionary[Scorer, dict[int, Scorer]] = WeakKeyDictionary()


def widest_found(scorer: Scorer, key: np.ndarray, work: float) -> np.ndarray:
    """By greedy and a short search, on the guide's rows for so much work. No bound backs it."""
    guide = scorer.guide
    get_ready(guide)
    rows, weighting = guide.sample_of(key, work).rows, guide.weighting
    cover = rows.cover(interleaved(*greedy_cover(rows, weighting, fairly=False))[:MOST_CANDIDATES])
    allowed = guide.problem.allowed.among(cover.nodes)
    targets = [
        weighting.target(weighting.total, by_cost=by_cost) for by_cost in {False, allowed.budget < np.inf}
    ]
    starts = greedy_sets(cover, allowed, targets)[0]
    climb = Climb(cover, make_mover(guide, allowed), guide.host_objective, allowed, starts, int(key[0]))
    return np.sort(cover.nodes[climb.widest()])


def planning_scorer(problem: Problem, tolerance: float, hardware: Hardware) -> Scorer:
    """`Scorer.for_tolerance`, with a range weighed. The weights depend on no seed, so the problem is one for all."""
    scorer = Scorer.for_tolerance(problem, tolerance, hardware)
    if problem.p_range is None or problem.p_range.best:
        return scorer

    with scorer.at_work():
        best = scorer.within_budget(lambda: _best_spreads(scorer))
    return replace(scorer, problem=problem.with_best(best))


def _best_spreads(scorer: Scorer) -> tuple[float, ...]:
    """The greatest spread that is found at each value of the range."""
    search_key, scoring_key = (derive(root_key(0, "best"), use) for use in range(2))
    singles = [scorer.alone(part) for part in scorer.parts]
    teams = [widest_found(single, search_key, single.effort.work * _BEST_WORK) for single in singles]
    if scorer.has_rows:
        estimates = [
            single.estimate([team], scoring_key) for single, team in zip(singles, teams, strict=True)
        ]
    else:
        # The guide's teams can be far from the best here. And a team that tips the network at one value of p is
        # often the best at the others too, so each is tried at all. Together the searches take a plan's work.
        for single in reversed(singles):
            teams.append(widest_forward(single, search_key, teams, 1 / len(singles)))
        distinct = list({team.tobytes(): team for team in teams}.values())
        estimates = [single.estimate(distinct, scoring_key) for single in singles]
    return tuple(float(estimate.scores.spread.max()) for estimate in estimates)


def weighed(problem: Problem, hardware: Hardware) -> Problem:
    """With a range weighed as a plan would weigh it."""
    if problem.p_range is None or problem.p_range.best:
        return problem
    if callable(problem.notion.fairness):
        # It may work on only one device, so `auto` must not move to the CPU.
        hardware = replace(hardware, device=choose(hardware)[0])
    return planning_scorer(problem, USUAL_TOLERANCE, hardware).problem


def weighed_for(scorer: Scorer, size: int, hardware: Hardware) -> Scorer:
    """For a scorer of given sets, which has no k: with a range weighed as in a plan for sets of this `size`."""
    if scorer.problem.p_range is None or scorer.problem.p_range.best or not size:
        return scorer
    known = _by_size.setdefault(scorer, {})
    if size not in known:
        if len(known) == _MOST_SIZES_UNSAID:
            warn(
                "A range of p is weighed by a search for each size of set, which is slow with many sizes. To weigh "
                "all sets alike, give an evaluator the best_by_p of a plan's settings."
            )
        known[size] = replace(scorer, problem=weighed(scorer.problem.for_sets_of(size), hardware))
    return known[size]


def weighed_by_size(scorer: Scorer, sizes: np.ndarray, hardware: Hardware) -> list[tuple[Scorer, np.ndarray]]:
    """For sets of these `sizes` `[sets]`: each scorer that `weighed_for` gives, and the rows that it is to score."""
    if scorer.problem.p_range is None or scorer.problem.p_range.best:
        return [(scorer, np.arange(len(sizes)))]
    return [
        (weighed_for(scorer, size, hardware), np.flatnonzero(sizes == size))
        for size in np.unique(sizes).tolist()
    ]
