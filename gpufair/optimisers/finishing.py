"""This module turns the archives that a search leaves into finished runs (line 22 of Algorithm 2).

A search keeps the seed sets whose noisy scores were lucky. So all archived sets are scored again, exactly or on fresh
samples, and filtered by dominance again.
"""

from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_host
from gpufair.diffusion.kernels.draws import derive
from gpufair.errors import InputError
from gpufair.evaluation.estimating import host_points
from gpufair.evaluation.joined import JoinedScorer, SetsToScore
from gpufair.evaluation.points import front
from gpufair.optimisers.loop import Cohort, Lockstep, signatures_of
from gpufair.pareto.indicators import front_hypervolume, front_of
from gpufair.problem.runs import Run


@dataclass(frozen=True)
class Searched:
    """One run as its search left it, on the host.

    Attributes:
        sets, points: `[members, size]` and `[members, 2]`, the archive's seed sets and the search's own scores of them.
        scored_at: `[members]`, the step at which each was scored. It is kept only in a study.
        evaluations, hypervolumes: `[steps + 1]`, the evaluations so far and the hypervolume after each step.
    """

    sets: np.ndarray
    points: np.ndarray
    scored_at: np.ndarray | None
    evaluations: np.ndarray
    hypervolumes: np.ndarray


def download(cohort: Cohort) -> list[Searched]:
    """Copy a cohort's runs to the host, in a number of transfers that does not grow with the runs."""
    archive = cohort.state.archive
    valid = on_host(archive.valid)
    if not valid[:, 0].all():
        raise InputError(f"{type(cohort.optimiser).__name__} ended with an empty archive.")
    sets = on_host(cohort.search.to_teams(archive.items))
    points = on_host(archive.points)
    hypervolumes = on_host(torch.stack(cohort.hypervolumes, 1))

    # Counts that differ by run are on the device, and come over in one copy.
    shared = [count if isinstance(count, int) else 0 for count in cohort.evaluations]
    counted = np.tile(shared, (len(valid), 1))
    if by_run := {step: count for step, count in enumerate(cohort.evaluations) if isinstance(count, Tensor)}:
        counted[:, list(by_run)] = on_host(torch.stack(list(by_run.values()), 1))

    scored_at = None
    if cohort.in_a_study:
        sets_by_step = [signatures.shape[1] for signatures in cohort.signatures]
        step_of = np.repeat(np.arange(len(sets_by_step)), sets_by_step)
        signatures, order = torch.cat(cohort.signatures, 1).sort(dim=1, stable=True)
        found = torch.searchsorted(signatures, signatures_of(archive.items, *archive.points.unbind(-1)))
        scored_at = step_of[on_host(order.gather(1, found.clamp_(max=len(step_of) - 1)))]
    return [
        Searched(
            sets[run, held],
            points[run, held],
            None if scored_at is None else scored_at[run, held],
            counted[run].cumsum(),
            hypervolumes[run],
        )
        for run, held in enumerate(valid)
    ]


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
    reaches = group.scorer.reach(recalled) if recalled else None

    finished = []
    for at, ((place, run), own, estimate) in enumerate(zip(places, searched, estimates, strict=True)):
        sets = [sorted(set(seeds)) for seeds in own.sets.tolist()]
        rows, points = front(rescoring.scorers[place], sets, estimate)
        finished.append(
            Run(
                number=numbers[run],
                front=points,
                hypervolume=front_hypervolume(host_points(estimate.scores)[rows]),
                search_hypervolume=front_hypervolume(own.points[front_of(own.points)]),
                evaluations=int(own.evaluations[-1]),
                spread_bound=None,
                search_points=tuple(map(tuple, own.points.tolist())),
                history=tuple(zip(own.evaluations.tolist(), own.hypervolumes.tolist(), strict=True)),
                search_reach=None if reaches is None else tuple(map(tuple, reaches[at].tolist())),
            )
        )
    return finished
