"""A wave: many algorithms, problems and runs, arranged for the one loop, and finished together.

Built-in optimisers take the runs of all problems of one shape as one cohort. All cohorts that have the same problems
and runs share each step's scoring. `optimise` is a wave of one job.
"""

from collections import defaultdict
from collections.abc import Hashable
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import torch

from gpufair.errors import whole_number
from gpufair.kernels.draws import derive
from gpufair.optimisers.algorithms.one_set import OneSet
from gpufair.optimisers.core.joined import JoinedSearch
from gpufair.optimisers.core.search import MOST_POOLED
from gpufair.optimisers.finishing import Searched, download, finish
from gpufair.optimisers.fused import at_speed
from gpufair.optimisers.loop import Cohort, Lockstep, is_built_in, run_loop
from gpufair.optimisers.shards import count_shards, side_by_side
from gpufair.optimisers.task import Task
from gpufair.problem.runs import Run, Solution
from gpufair.problem.sampling import Progress, run_keys
from gpufair.scoring.joined import JoinedScorer, join_key
from gpufair.waiting import clock

_SEARCHING, _MASKS, _RESCORING = range(3)  # The children of a run's key.


class Job(NamedTuple):
    """The runs of a task that have these `numbers`."""

    task: Task
    numbers: range

    def keys(self, use: int) -> np.ndarray:
        """`[runs]`"""
        return derive(
            run_keys(self.task.settings["seed"], "optimise", len(self.numbers), self.numbers.start), use
        )


def solve(
    task: Task,
    runs: int,
    first_run: int = 0,
    progress: Progress | None = None,
    in_a_study: bool = False,
) -> Solution:
    """A wave of one job."""
    first_run = whole_number("first_run", first_run, 0, 2**32)
    job = Job(task, range(first_run, first_run + whole_number("runs", runs, 1, 10**6)))
    (solution,) = solve_together([job], progress, in_a_study)
    if isinstance(solution, BaseException):
        raise solution
    return solution


def solve_together(
    jobs: list[Job], progress: Progress | None, in_a_study: bool
) -> list[Solution | BaseException]:
    """Each job's solution, or what its optimiser raised. Jobs on one problem share work if they share its scorers.

    The time of the whole search is divided among the jobs, by the `seconds` of their cohorts.

    Args:
        in_a_study: whether to finish the runs as a study stores them; see `finish`.
    """
    backend = jobs[0].task.scorer.backend.plain
    is_ours = all(is_built_in(job.task.effective_optimiser) for job in jobs)
    teams = min(count_shards(job.task.scorer, len(job.numbers)) for job in jobs) if is_ours else 1
    shards = [_Shard(jobs, team, teams, in_a_study) for team in range(teams)]

    def search(team: int, tell: Progress) -> None:
        with _mode(jobs), at_speed(backend):
            shards[team].search(tell)

    def finish_runs(team: int, _: Progress) -> None:
        with _mode(jobs), at_speed(backend):
            shards[team].finish()

    with backend.at_work():  # The threads are counted here, where the caller has set them.
        started = clock()
        side_by_side(search, teams, progress)
        seconds = clock() - started
        side_by_side(finish_runs, teams, None)

    shares = np.sum([shard.seconds for shard in shards], 0)
    solutions: list[Solution | BaseException] = []
    for at, job in enumerate(jobs):
        if errors := [shard.errors[at] for shard in shards if at in shard.errors]:
            solutions.append(errors[0])
            continue
        counts = {"runs": len(job.numbers), "first_run": job.numbers.start}
        settings = job.task.settings | shards[0].places[at] | counts
        runs = tuple(run for shard in shards for run in shard.runs[at])
        solutions.append(Solution(runs, settings, float(seconds * shares[at] / (shares.sum() or 1))))
    return solutions


def _mode(jobs: list[Job]) -> AbstractContextManager[object]:
    """Inference mode is quicker. But it would keep a user's code from taking gradients of its own, and it hides the
    parts of composite operators from the count of a GPU's launches."""
    is_ours = all(
        is_built_in(job.task.effective_optimiser) and job.task.scorer.backend.name == "numba" for job in jobs
    )
    return torch.inference_mode() if is_ours else torch.no_grad()


def _cohort_key(job: Job, position: int) -> Hashable:
    """Jobs for which this is equal form one cohort."""
    optimiser, scorer = job.task.effective_optimiser, job.task.scorer
    if not (is_built_in(optimiser) and optimiser.spans_problems):
        return position
    allowed = scorer.problem.allowed
    nodes = len(allowed.candidates)
    # The CPU's kernels take one number of nodes. So does a call for draws that is long enough to get its own stream.
    has_long_calls = optimiser.numbers_for_a_node and optimiser.population * nodes > MOST_POOLED
    nodes_may_differ = scorer.backend.plain.name != "numba" and not has_long_calls
    shape = allowed.most, len(allowed.required), None if nodes_may_differ else nodes
    return (
        optimiser,
        job.numbers,
        job.task.settings["seed"],
        shape,
        join_key(scorer),
        job.task.rescorer.samples,
    )


class _Shard:
    """One team's share of every job's runs. What it finds stands under each job's position."""

    def __init__(self, jobs: list[Job], team: int, teams: int, in_a_study: bool) -> None:
        def share(numbers: range) -> range:
            return numbers[len(numbers) * team // teams : len(numbers) * (team + 1) // teams]

        self.jobs = [job._replace(numbers=share(job.numbers)) for job in jobs]
        self.seconds = [0.0] * len(jobs)
        self.errors: dict[int, BaseException] = {}
        self.runs: dict[int, list[Run]] = {}
        self.places: dict[int, dict[str, object]] = {}
        self._searched: dict[Cohort, list[Searched]] = {}
        self._members: dict[Cohort, list[int]] = {}

        alike: dict[Hashable, list[int]] = defaultdict(list)
        for at, job in enumerate(self.jobs):
            alike[_cohort_key(job, at)].append(at)
        groups: dict[Hashable, Lockstep] = {}
        for members in alike.values():
            own = [self.jobs[at] for at in members]
            first, scorers = own[0], [job.task.scorer for job in own]
            noiseless = first.task.effective_optimiser.noiseless
            key = tuple(scorers), first.task.rescorer, first.numbers, first.task.settings["seed"], noiseless
            if key not in groups:
                groups[key] = Lockstep(JoinedScorer(scorers), first.keys(_MASKS), noiseless)
            all_runs = len(jobs[members[0]].numbers)
            searches = [job.task.search(first.keys(_SEARCHING), all_runs) for job in own]
            cohort = Cohort(
                first.task.effective_optimiser,
                JoinedSearch(searches) if len(own) > 1 else searches[0],
                in_a_study,
            )
            groups[key].cohorts.append(cohort)
            self._members[cohort] = members
        self._groups = list(groups.values())

    def search(self, progress: Progress) -> None:
        """It ends with the archives on the host, so that a device's time is counted whole."""
        run_loop(self._groups, progress)
        for cohort, members in self._members.items():
            if not cohort.error:
                self._searched[cohort] = cohort.attempt(download, cohort)
            cohort.state = None  # The finish has a use for its memory.
            for at in members:
                self.seconds[at] = cohort.seconds / len(members)
                if cohort.error:
                    self.errors[at] = cohort.error

    def finish(self) -> None:
        for group in self._groups:
            cohorts = [cohort for cohort in group.cohorts if not cohort.error]
            if not cohorts:
                continue
            jobs = [self.jobs[at] for at in self._members[cohorts[0]]]
            rescoring = group.batch.with_scorers([job.task.rescorer for job in jobs])
            searched = [run for cohort in cohorts for run in self._searched[cohort]]
            numbers = jobs[0].numbers
            runs = finish(group, rescoring, searched, numbers, jobs[0].keys(_RESCORING))
            for place, at in enumerate(at for cohort in cohorts for at in self._members[cohort]):
                self.runs[at] = runs[place * len(numbers) : (place + 1) * len(numbers)]
                self.places[at] = _places(self.jobs[at].task, group.batch)


def _places(task: Task, batch: JoinedScorer) -> dict[str, object]:
    """Where each part really ran. A Triton kernel that fails its check gives way, so this is known only now."""
    scorer, cascades, host = task.scorer, batch.forward_backend, "cpu numba"
    ran_on = {
        "search": f"{scorer.device} {batch.backend.name}",
        "cascades": f"{scorer.device} {cascades.name}",
    }
    if not scorer.problem.allowed.is_simple:
        ran_on["repair"] = host
    if isinstance(task.effective_optimiser, OneSet):
        ran_on["search"] = f"{ran_on['search']} and {host}" if scorer.in_tensors else host
    return {"backend": cascades.name, "ran_on": ran_on}
