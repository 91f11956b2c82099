"""From the archives that a search leaves to finished runs. All their sets are scored again together."""

from dataclasses import dataclass

import numpy as np
import torch

from gpufair.errors import InputError
from gpufair.kernels.devices import on_host
from gpufair.kernels.draws import derive
from gpufair.optimisers.loop import Cohort, Lockstep, marks_of
from gpufair.pareto.indicators import front_hypervolume, front_of
from gpufair.problem.runs import Run
from gpufair.scoring.joined import JoinedScorer, SetsToScore
from gpufair.scoring.points import front


@dataclass(frozen=True)
class Searched:
    """One run as its search left it, on the host.

    Attributes:
        teams, points: `[members, size]` and `[members, 2]`, its archive.
        scored_at: `[members]`, the step at which each was scored, in a study.
        evaluations, hypervolumes: `[steps + 1]`, after each step.
    """

    teams: np.ndarray
    points: np.ndarray
    scored_at: np.ndarray | None
    evaluations: np.ndarray
    hypervolumes: np.ndarray


def download(cohort: Cohort) -> list[Searched]:
    """Its runs, in a fixed number of copies from the device."""
    archive, runs = cohort.state.archive, cohort.search.runs
    valid = on_host(archive.valid)
    if not valid[:, 0].all():
        raise InputError(f"{type(cohort.optimiser).__name__} ended with an empty archive.")
    teams, points = on_host(cohort.search.to_teams(archive.items)), on_host(archive.points)
    hypervolumes = on_host(torch.stack(cohort.hypervolumes, 1))

    counted = np.tile([count if isinstance(count, int) else 0 for count in cohort.counted], (runs, 1))
    if by_run := [step for step, count in enumerate(cohort.counted) if not isinstance(count, int)]:
        counted[:, by_run] = on_host(torch.stack([cohort.counted[step] for step in by_run], 1))

    scored_at = None
    if cohort.in_a_study:
        step_of = np.repeat(np.arange(len(cohort.marks)), [marks.shape[1] for marks in cohort.marks])
        marks, order = torch.cat(cohort.marks, 1).sort(dim=1, stable=True)
        found = torch.searchsorted(marks, marks_of(archive.items, *archive.points.unbind(-1)))
        scored_at = step_of[on_host(order.gather(1, found.clamp_(max=len(step_of) - 1)))]
    return [
        Searched(
            teams[run, held],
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
    """The runs, with their fronts scored again under `fresh_keys` `[runs]`.

    `searched` has the runs of each problem in turn, for each cohort in turn. A study gets `Run.search_reach`,
    which it stores.
    """
    problems, runs = len(rescoring.scorers), len(numbers)
    places = [(at // runs % problems, at % runs) for at in range(len(searched))]
    in_a_study = searched[0].scored_at is not None
    requests, recalled = [], []
    for (place, run), own in zip(places, searched, strict=True):
        requests.append(SetsToScore(place, own.teams, fresh_keys[run].repeat(len(own.teams))))
        if own.scored_at is not None:  # Each member is simulated again under the masks that it was scored on.
            steps = own.scored_at * (not group.noiseless)
            recalled.append(SetsToScore(place, own.teams, derive(group.keys[run : run + 1], steps)))
    estimates = rescoring.estimate(requests)
    reaches = group.batch.reach(recalled) if in_a_study else None

    finished = []
    for at, ((place, run), own, estimate) in enumerate(zip(places, searched, estimates, strict=True)):
        sets = [sorted(set(team)) for team in own.teams.tolist()]
        rows, points = front(rescoring.scorers[place], sets, estimate)
        rescored = np.column_stack([on_host(estimate.scores.spread), on_host(estimate.scores.fairness)])
        finished.append(
            Run(
                number=numbers[run],
                front=points,
                hypervolume=front_hypervolume(rescored[rows]),
                search_hypervolume=front_hypervolume(own.points[front_of(own.points)]),
                evaluations=int(own.evaluations[-1]),
                spread_bound=None,
                search_points=tuple(map(tuple, own.points.tolist())),
                history=tuple(zip(own.evaluations.tolist(), own.hypervolumes.tolist(), strict=True)),
                search_reach=None if reaches is None else tuple(map(tuple, reaches[at].tolist())),
            )
        )
    return finished
