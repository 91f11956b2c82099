"""Which source suits a problem. Trial walks decide, and only the cost depends on it: every source is valid."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpufair.kernels.cpu.reverse_search import ReverseSearch
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import root_key
from gpufair.models.process import Process
from gpufair.problem.problem import Problem
from gpufair.sampling.effort import WORK_OF_A_ROW, Effort
from gpufair.sampling.giants import MOST_GIANT_ROWS, CutRRSets
from gpufair.sampling.pieces import Pieces
from gpufair.sampling.source import LARGE_ROW, Source
from gpufair.sampling.walks import Roots, RRSets

_TRIAL_WALKS = 1024
_FINISHED_AT_ONCE = 8  # Of the large walks. They are finished in turns, for up to this part of the work:
_FINISHED_WORK = 0.4
_SMALL_MEAN = 48  # Up to this mean size, whole walks are cheap enough, and give the tightest bound.
# Of the nodes, if the seeds' cascades were apart; below that size, walks are cheap.
_CROWDED, _CROWDED_MEAN = 0.75, 16
_FEWEST_DRAWS = 0.15  # Of those wanted. With fewer whole draws, cut walks give the tighter bound.
_NEARLY_ALL = 0.9


def choose_source(
    problem: Problem,
    process: Process,
    walker: ReverseSearch,
    effort: Effort,
    least_size: float,
    may_cut: bool,
) -> Source:
    """`least_size` is what walks have already proved to hold on average, whatever the trial says."""
    roots = Roots.for_fairness(problem, walker.searches_per_draw)
    starts, keys = roots.draw(root_key(0, "trial"), _TRIAL_WALKS)
    tried = walker(starts, keys, LARGE_ROW)
    large = np.random.default_rng(0).permutation(np.flatnonzero(tried.truncated))
    short, share = (
        float(np.diff(tried.starts)[~tried.truncated].sum()) / len(starts),
        len(large) / len(starts),
    )
    pieces = Pieces(problem, process.networks) if process.has_live_edge_components else None
    has_draws = pieces and effort.work / pieces.work >= _FEWEST_DRAWS * effort.rows_for_a_seed
    finished, mean = list[np.ndarray](), max(short, least_size)
    for walks in _finish(problem, walker, starts[large[:MOST_GIANT_ROWS]], keys[large[:MOST_GIANT_ROWS]]):
        finished += walks
        sizes = list(map(len, finished))
        mean = max(short + share * max(float(np.mean(sizes)), LARGE_ROW), least_size)
        if (has_draws and mean > _SMALL_MEAN) or sum(sizes) > _FINISHED_WORK * min(
            effort.team_work, effort.room
        ):
            break
    overhead = WORK_OF_A_ROW + walker.extra_work
    plain = RRSets(problem, walker, roots, mean + overhead)
    if mean <= _SMALL_MEAN:
        # Where the seeds' cascades overlap much, a walk tells little about any one of them, and a draw tells of each.
        crowded = mean > _CROWDED_MEAN and mean * effort.seeds > _CROWDED * problem.network.num_nodes
        return pieces if pieces and crowded else plain
    giants = [members for members in finished if len(members) > LARGE_ROW]
    are_dear = not has_draws and mean > 2 * LARGE_ROW and len(giants) > 1
    if may_cut and are_dear and _good_sets_meet(problem, giants):
        return CutRRSets(problem, walker, roots, short + share * LARGE_ROW + overhead, giants)
    return pieces or plain


def _finish(
    problem: Problem, walker: ReverseSearch, roots: np.ndarray, keys: np.ndarray
) -> Iterator[list[np.ndarray]]:
    """The members of these very walks, a few at a time. A new walk from the same root would often be small."""

    def whole(at: int, first: int) -> np.ndarray:
        one = slice(first + at, first + at + 1)
        return walker(roots[one], keys[one], problem.network.num_nodes).members.copy()

    for first in range(0, len(roots), _FINISHED_AT_ONCE):
        yield in_parallel(partial(whole, first=first), min(_FINISHED_AT_ONCE, len(roots) - first))


def _good_sets_meet(problem: Problem, giants: list[np.ndarray]) -> bool:
    """Whether greedy's seeds for half of the large rows, and then the best connected, meet nearly all the others."""
    allowed, degrees = problem.allowed, problem.network.arcs.degrees()
    seen, unseen = giants[::2], giants[1::2]
    held = np.bincount(np.concatenate(seen), minlength=len(degrees)) + degrees / (degrees.max() + 1)
    merit, seeds = np.zeros(len(degrees)), np.zeros(len(degrees), bool)
    merit[allowed.candidates], seeds[allowed.required] = held[allowed.candidates], True
    for _ in range(allowed.most - len(allowed.required)):
        # Once all are met, a row that is met only a few times gets one more seed: some may stay away.
        times = [np.count_nonzero(seeds[members]) for members in seen]
        if min(times) >= _FINISHED_AT_ONCE:
            break
        members = seen[int(np.argmin(times))]
        merit[allowed.costs > allowed.budget - allowed.costs[seeds].sum()] = 0
        best = members[merit[members].argmax()]
        seeds[best], merit[best] = seeds[best] or merit[best] > 0, 0
    return bool(np.mean([seeds[members].any() for members in unseen]) >= _NEARLY_ALL)
