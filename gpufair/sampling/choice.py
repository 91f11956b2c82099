"""Which source suits a problem. A few trial walks decide, and only the cost depends on it: every source is valid."""

import numpy as np

from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.cpu.walkers import Walker
from gpufair.kernels.draws import derive, root_key
from gpufair.models.process import Process
from gpufair.problem.problem import Problem
from gpufair.sampling.effort import WORK_OF_A_ROW, Effort
from gpufair.sampling.giants import MOST_GIANT_ROWS, CutRRSets
from gpufair.sampling.pieces import Pieces
from gpufair.sampling.source import LARGE_ROW, Source
from gpufair.sampling.walks import Roots, RRSets

_TRIAL_WALKS = 1024
# Large walks are finished so many at a time, for up to this part of the work.
_FEWEST_FINISHED, _FINISHED_WORK = 8, 0.4
_SMALL_MEAN = 48  # Up to this mean size, whole walks are cheap enough, and give the tightest bound.
# Of the nodes, if the seeds' cascades were apart; below that size, walks are cheap.
_CROWDED, _CROWDED_MEAN = 0.75, 16
_FEWEST_DRAWS = 0.15  # Of those wanted. With fewer whole draws, cut walks give the tighter bound.
_NEARLY_ALL = 0.9


def choose_source(problem: Problem, process: Process, walker: Walker, effort: Effort) -> Source:
    roots = Roots.for_fairness(problem, walker.together)
    starts, keys = roots.draw(root_key(0, "trial"), _TRIAL_WALKS)
    tried = walker(starts, keys, LARGE_ROW)
    sizes, large = np.diff(tried.starts), np.random.default_rng(0).permutation(starts[tried.cut])
    short = float(sizes[~tried.cut].sum()) / len(starts)
    giants = _finished(problem, walker, large[:_FEWEST_FINISHED], 0)
    mean = short + len(large) / len(starts) * max(float(np.mean([*map(len, giants)] or 0)), LARGE_ROW)
    plain = RRSets(problem, walker, roots, mean + WORK_OF_A_ROW + walker.extra_work)
    pieces = Pieces(problem, process.ranges) if process.has_pieces else None
    if mean <= _SMALL_MEAN:
        # Where the seeds' cascades overlap much, a walk tells little about any one of them, and a draw tells of each.
        crowded = mean > _CROWDED_MEAN and mean * effort.seeds > _CROWDED * problem.network.num_nodes
        return pieces if pieces and crowded else plain
    if pieces and effort.work / pieces.work >= _FEWEST_DRAWS * effort.rows_for_a_seed:
        return pieces
    if giants and mean > 2 * LARGE_ROW:
        affordable = _FINISHED_WORK * min(effort.team_work, effort.room) / np.mean([*map(len, giants)])
        affordable = max(affordable - len(giants), 0)
        # Not every root is large in a second draw, so there are twice as many.
        giants += _finished(
            problem, walker, large[_FEWEST_FINISHED:][: int(min(affordable, 2 * MOST_GIANT_ROWS))], 1
        )
        if len(giants) > 1 and _good_sets_meet(problem, giants[:MOST_GIANT_ROWS]):
            work = short + LARGE_ROW * len(large) / len(starts) + WORK_OF_A_ROW + walker.extra_work
            return CutRRSets(problem, walker, roots, work, giants[:MOST_GIANT_ROWS])
    return pieces or plain


def _finished(problem: Problem, walker: Walker, roots: np.ndarray, turn: int) -> list[np.ndarray]:
    """The members of those walks from `roots` that turn out large."""
    keys, nodes = (
        derive(derive(root_key(0, "giants"), turn), np.arange(len(roots))),
        problem.network.num_nodes,
    )
    walks = in_parallel(
        lambda at: walker(roots[at : at + 1], keys[at : at + 1], nodes).members.copy(), len(roots)
    )
    return [members for members in walks if len(members) > LARGE_ROW]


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
        if min(times) >= _FEWEST_FINISHED:
            break
        members = seen[int(np.argmin(times))]
        best = members[merit[members].argmax()]
        seeds[best], merit[best] = merit[best] > 0, 0
    return bool(np.mean([seeds[members].any() for members in unseen]) >= _NEARLY_ALL)
