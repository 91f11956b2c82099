"""Chooses the source of RR sets for a problem, by some trial searches. Every source is valid; only the cost differs."""

import numpy as np

from gpufair.diffusion.kernels.cpu.reverse_search import ReverseSearch
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import root_key
from gpufair.planning.sampling.components import ComponentSource
from gpufair.planning.sampling.reverse import Roots, RRSetSource
from gpufair.planning.sampling.sample_budget import WORK_OF_AN_RR_SET, SampleBudget
from gpufair.planning.sampling.source import LARGE_RR_SET, Source
from gpufair.planning.sampling.truncated import MOST_LARGE_SETS, TruncatedRRSetSource
from gpufair.problem.problem import Problem

_TRIAL_SEARCHES = 1024  # Each is truncated once it is large, so together they cost little.
_FINISHED_AT_ONCE = 8  # The truncated trials are then run to their end, so many at a time,
_FINISHED_WORK = 0.4  # until they have taken this share of the work.
_SMALL_MEAN = 48  # Up to this mean size, whole RR sets are cheap enough, and give the tightest bound.
# Seeds are crowded if their cascades, laid side by side, would fill this share of the network,
_CROWDED = 0.75
_CROWDED_MEAN = 16  # and RR sets have at least this mean size. Smaller ones are cheap anyway.
# If the work buys less than this share of the live-edge graphs that are wanted, truncated RR sets give the tighter
# bound.
_FEWEST_DRAWS = 0.15
_NEARLY_ALL = 0.9  # RR sets may be truncated only if a good seed set covers this share of the large ones.
_ENOUGH_SEEDS = 8  # In one RR set. It is then covered even if several stay away.


def choose_source(
    problem: Problem,
    components: ComponentSource | None,
    reverse_search: ReverseSearch,
    sample_budget: SampleBudget,
    least_size: float,
    may_truncate: bool,
) -> Source:
    """The cheapest source that suits the problem.

    `components` is None if the model has none. `least_size` is the mean size that RR sets have already proved to have,
    whatever the trial says.
    """
    roots = Roots.for_fairness(problem, reverse_search.searches_per_draw)
    starts, keys = roots.draw(root_key(0, "trial"), _TRIAL_SEARCHES)
    tried = reverse_search(starts, keys, LARGE_RR_SET)
    large = np.random.default_rng(0).permutation(np.flatnonzero(tried.truncated))
    short = float(np.diff(tried.starts)[~tried.truncated].sum()) / len(starts)
    share = len(large) / len(starts)
    has_draws = (
        components
        and sample_budget.work / components.work >= _FEWEST_DRAWS * sample_budget.rr_sets_for_a_seed
    )
    finished: list[np.ndarray] = []
    mean = max(short, least_size)
    most_work = _FINISHED_WORK * min(sample_budget.base_work, sample_budget.room)
    large = large[:MOST_LARGE_SETS]

    def finish(at: int) -> np.ndarray:
        """Run one of the next truncated trials to its end. A new search from the same root would often be small."""
        one = large[len(finished) + at, None]
        return reverse_search(starts[one], keys[one], problem.network.num_nodes).members.copy()

    while len(finished) < len(large):
        finished += in_parallel(finish, min(_FINISHED_AT_ONCE, len(large) - len(finished)))
        sizes = list(map(len, finished))
        mean = max(short + share * max(float(np.mean(sizes)), LARGE_RR_SET), least_size)
        if (has_draws and mean > _SMALL_MEAN) or sum(sizes) > most_work:
            break
    overhead = WORK_OF_AN_RR_SET + reverse_search.extra_work
    plain = RRSetSource(problem, reverse_search, roots, mean + overhead)
    if mean <= _SMALL_MEAN:
        # Among crowded seeds, an RR set tells little about any one of them. A live-edge graph tells of each.
        crowded = mean > _CROWDED_MEAN and mean * sample_budget.seeds > _CROWDED * problem.network.num_nodes
        return components if components and crowded else plain
    large_sets = [members for members in finished if len(members) > LARGE_RR_SET]
    are_dear = not has_draws and mean > 2 * LARGE_RR_SET and len(large_sets) > 1
    if may_truncate and are_dear and _good_sets_cover(problem, large_sets):
        return TruncatedRRSetSource(
            problem, reverse_search, roots, short + share * LARGE_RR_SET + overhead, large_sets
        )
    return components or plain


def _good_sets_cover(problem: Problem, large_sets: list[np.ndarray]) -> bool:
    """Whether a good seed set can be expected to cover nearly all large RR sets.

    Seeds are chosen greedily on half of the `large_sets`, with ties going to the best connected, and tested on the
    rest.
    """
    feasible = problem.feasible
    degrees = problem.network.arcs.degrees()
    seen = large_sets[::2]
    unseen = large_sets[1::2]
    held = np.bincount(np.concatenate(seen), minlength=len(degrees)) + degrees / (degrees.max() + 1)
    priority = np.zeros(len(degrees))
    seeds = np.zeros(len(degrees), bool)
    priority[feasible.candidates] = held[feasible.candidates]
    seeds[feasible.required] = True
    for _ in range(feasible.free_places):
        # The RR set that holds the fewest seeds gets one more, even if all are covered: some may stay away.
        times = [np.count_nonzero(seeds[members]) for members in seen]
        if min(times) >= _ENOUGH_SEEDS:
            break
        members = seen[np.argmin(times)]
        priority[feasible.costs > feasible.budget - feasible.costs[seeds].sum()] = 0
        best = members[priority[members].argmax()]
        seeds[best] = seeds[best] or priority[best] > 0
        priority[best] = 0
    return bool(np.mean([seeds[members].any() for members in unseen]) >= _NEARLY_ALL)
