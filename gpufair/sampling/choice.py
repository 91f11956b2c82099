"""Which source suits a problem. Trial walks decide, and only the cost depends on it: every source is valid."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpufair.kernels.cpu.reverse_search import ReverseSearch
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import root_key
from gpufair.models.process import Process
from gpufair.problem.problem import Problem
from gpufair.sampling.components import ComponentSource
from gpufair.sampling.reverse import Roots, RRSetSource
from gpufair.sampling.sample_budget import WORK_OF_AN_RR_SET, SampleBudget
from gpufair.sampling.source import LARGE_RR_SET, Source
from gpufair.sampling.truncated import MOST_LARGE_SETS, TruncatedRRSetSource

_TRIAL_SEARCHES = 1024
_FINISHED_AT_ONCE = 8  # Of the large walks. They are finished in turns, for up to this part of the work:
_FINISHED_WORK = 0.4
_SMALL_MEAN = 48  # Up to this mean size, whole walks are cheap enough, and give the tightest bound.
# Of the nodes, if the seeds' cascades were apart; below that size, walks are cheap.
_CROWDED = 0.75
_CROWDED_MEAN = 16
_FEWEST_DRAWS = 0.15  # Of those wanted. With fewer whole draws, cut walks give the tighter bound.
_NEARLY_ALL = 0.9


def choose_source(
    problem: Problem,
    process: Process,
    reverse_search: ReverseSearch,
    sample_budget: SampleBudget,
    least_size: float,
    may_truncate: bool,
) -> Source:
    """`least_size` is what walks have already proved to hold on average, whatever the trial says."""
    roots = Roots.for_fairness(problem, reverse_search.searches_per_draw)
    starts, keys = roots.draw(root_key(0, "trial"), _TRIAL_SEARCHES)
    tried = reverse_search(starts, keys, LARGE_RR_SET)
    large = np.random.default_rng(0).permutation(np.flatnonzero(tried.truncated))
    short = float(np.diff(tried.starts)[~tried.truncated].sum()) / len(starts)
    share = len(large) / len(starts)
    components = ComponentSource(problem, process.networks) if process.has_live_edge_components else None
    has_draws = (
        components
        and sample_budget.work / components.work >= _FEWEST_DRAWS * sample_budget.rr_sets_for_a_seed
    )
    finished = list[np.ndarray]()
    mean = max(short, least_size)
    for searches in _finish(
        problem, reverse_search, starts[large[:MOST_LARGE_SETS]], keys[large[:MOST_LARGE_SETS]]
    ):
        finished += searches
        sizes = list(map(len, finished))
        mean = max(short + share * max(float(np.mean(sizes)), LARGE_RR_SET), least_size)
        if (has_draws and mean > _SMALL_MEAN) or sum(sizes) > _FINISHED_WORK * min(
            sample_budget.base_work, sample_budget.room
        ):
            break
    overhead = WORK_OF_AN_RR_SET + reverse_search.extra_work
    plain = RRSetSource(problem, reverse_search, roots, mean + overhead)
    if mean <= _SMALL_MEAN:
        # Where the seeds' cascades overlap much, a walk tells little about any one of them, and a draw tells of each.
        crowded = mean > _CROWDED_MEAN and mean * sample_budget.seeds > _CROWDED * problem.network.num_nodes
        return components if components and crowded else plain
    large_sets = [members for members in finished if len(members) > LARGE_RR_SET]
    are_dear = not has_draws and mean > 2 * LARGE_RR_SET and len(large_sets) > 1
    if may_truncate and are_dear and _good_sets_cover(problem, large_sets):
        return TruncatedRRSetSource(
            problem, reverse_search, roots, short + share * LARGE_RR_SET + overhead, large_sets
        )
    return components or plain


def _finish(
    problem: Problem, reverse_search: ReverseSearch, roots: np.ndarray, keys: np.ndarray
) -> Iterator[list[np.ndarray]]:
    """The members of these very walks, a few at a time. A new walk from the same root would often be small."""

    def whole(at: int, first: int) -> np.ndarray:
        one = slice(first + at, first + at + 1)
        return reverse_search(roots[one], keys[one], problem.network.num_nodes).members.copy()

    for first in range(0, len(roots), _FINISHED_AT_ONCE):
        yield in_parallel(partial(whole, first=first), min(_FINISHED_AT_ONCE, len(roots) - first))


def _good_sets_cover(problem: Problem, large_sets: list[np.ndarray]) -> bool:
    """Whether greedy's seeds for half of the large rows, and then the best connected, meet nearly all the others."""
    allowed = problem.allowed
    degrees = problem.network.arcs.degrees()
    seen = large_sets[::2]
    unseen = large_sets[1::2]
    held = np.bincount(np.concatenate(seen), minlength=len(degrees)) + degrees / (degrees.max() + 1)
    priority = np.zeros(len(degrees))
    seeds = np.zeros(len(degrees), bool)
    priority[allowed.candidates] = held[allowed.candidates]
    seeds[allowed.required] = True
    for _ in range(allowed.most - len(allowed.required)):
        # Once all are met, a row that is met only a few times gets one more seed: some may stay away.
        times = [np.count_nonzero(seeds[members]) for members in seen]
        if min(times) >= _FINISHED_AT_ONCE:
            break
        members = seen[int(np.argmin(times))]
        priority[allowed.costs > allowed.budget - allowed.costs[seeds].sum()] = 0
        best = members[priority[members].argmax()]
        seeds[best] = seeds[best] or priority[best] > 0
        priority[best] = 0
    return bool(np.mean([seeds[members].any() for members in unseen]) >= _NEARLY_ALL)
