"""This module turns the archives that a search leaves into finished runs (line 22 of Algorithm 2).

A search keeps the seed sets whose noisy scores were lucky. So all archived sets are scored again, exactly or on fresh
samples, and filtered by dominance again.
"""

from itertools import cycle, islice

import numpy as np

from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.estimating import Estimate, host_points
from gpufair.evaluation.joined import JoinedScorer, SetsToScore
from gpufair.evaluation.points import front
from gpufair.optimisers.course import Moment, Searched
from gpufair.optimisers.loop import Lockstep
from gpufair.pareto.indicators import front_hypervolume, front_of
from gpufair.problem.runs import Run

PointsBySet = dict[tuple[int, ...], list[float]]  # The spread and fairness of each seed set.


def finish(
    group: Lockstep, rescoring: JoinedScorer, searched: list[Searched], numbers: range, fresh_keys: np.ndarray
) -> list[Run]:
    """Score all archives again on fresh samples, and return a `Run` with its front for each of `searched`.

    In a study each run also gets `Run.search_reach`, the groups' reach behind the search's own scores.

    Args:
        rescoring: the precise evaluators of the group's problems.
        searched: ordered by cohort, then by problem, then by run.
        numbers, fresh_keys: `[runs]`, the numbers of one problem's runs, and the keys of their fresh samples.
    """
    # For each of `searched`, the place of its problem and of its run.
    places = list(islice(cycle(np.ndindex(len(rescoring.scorers), len(numbers))), len(searched)))
    requests = []
    recalled = []
    for (place, run), own in zip(places, searched, strict=True):
        requests.append(SetsToScore(place, own.sets, fresh_keys[run].repeat(len(own.sets))))
        if own.scored_at is not None:  # Each member is simulated again under the masks that it was scored on.
            steps = own.scored_at * (not group.noiseless)
            recalled.append(SetsToScore(place, own.sets, derive(group.keys[run : run + 1], steps)))
    estimates = rescoring.estimate(requests)
    has_curves = any(own.moments for own in searched)
    scored = _with_former_members(rescoring, searched, requests, estimates) if has_curves else []
    reaches = group.scorer.reach(recalled) if recalled else None

    finished = []
    for at, ((place, run), own, estimate) in enumerate(zip(places, searched, estimates, strict=True)):
        sets = [sorted(set(seeds)) for seeds in own.sets.tolist()]
        rows, points = front(rescoring.scorers[place], sets, estimate)
        hypervolume = front_hypervolume(host_points(estimate.scores)[rows])
        finished.append(
            Run(
                number=numbers[run],
                front=points,
                hypervolume=hypervolume,
                search_hypervolume=hypervolume_of(own.points),
                evaluations=int(own.evaluations[-1]),
                spread_bound=None,
                search_points=tuple(map(tuple, own.points.tolist())),
                history=tuple(zip(own.evaluations.tolist(), own.hypervolumes.tolist(), strict=True)),
                search_reach=None if reaches is None else tuple(map(tuple, reaches[at].tolist())),
                anytime=_anytime(own.moments, scored[at], hypervolume) if own.moments else (),
            )
        )
    return finished


def hypervolume_of(points: np.ndarray) -> float:
    """Return the hypervolume of `[sets, 2]` points, which need not form a front."""
    return front_hypervolume(points[front_of(points)])


def _with_former_members(
    rescoring: JoinedScorer, searched: list[Searched], requests: list[SetsToScore], estimates: list[Estimate]
) -> list[PointsBySet]:
    """Return each run's points of all the sets in its `moments`, given the `estimates` of its last archive.

    A set that has left the archive is scored once, however many moments have it, and on the final front's samples.
    """
    scored = list(map(_points_by_set, requests, estimates))
    further = {}
    for at, (own, (place, _, keys)) in enumerate(zip(searched, requests, strict=True)):
        if former := {tuple(seeds) for one in own.moments for seeds in one.sets.tolist()} - scored[at].keys():
            further[at] = SetsToScore(place, np.array(list(former)), keys[0].repeat(len(former)))
    if further:
        for at, estimate in zip(further, rescoring.estimate(list(further.values())), strict=True):
            scored[at] |= _points_by_set(further[at], estimate)
    return scored


def _points_by_set(request: SetsToScore, estimate: Estimate) -> PointsBySet:
    return dict(zip(map(tuple, request.sets.tolist()), host_points(estimate.scores).tolist(), strict=True))


def _anytime(moments: list[Moment], scored: PointsBySet, last: float) -> tuple[tuple[int, float, float], ...]:
    """Return `Run.anytime`, which ends with the hypervolume `last`. Of moments with one count, the latest stays."""
    curve = {}
    for evaluations, seconds, sets in moments:
        points = np.reshape([scored[tuple(seeds)] for seeds in sets.tolist()], (-1, 2))
        curve[evaluations] = evaluations, seconds, hypervolume_of(points)
    curve.pop(0, None)
    end = moments[-1]
    curve[end.evaluations] = end.evaluations, end.seconds, last
    return tuple(curve.values())
