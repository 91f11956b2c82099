"""This module runs tasks: `solve` runs one, and `solve_together` runs a *wave* of many with their work shared.

A built-in optimiser takes the runs of all problems of one shape as one `Cohort`. All cohorts that have the same
problems and runs form a `Lockstep`, and share each step's call of the evaluator. No result depends on the sharing.
"""

from collections import ChainMap, defaultdict
from collections.abc import Hashable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch

from gpufair.diffusion.kernels.draws import derive
from gpufair.evaluation.joined import JoinedScorer, join_key
from gpufair.optimisers.algorithms.one_set import OneSet
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.core.joined import JoinedSearch
from gpufair.optimisers.core.search import MOST_POOLED
from gpufair.optimisers.finishing import finish
from gpufair.optimisers.fused import at_speed
from gpufair.optimisers.loop import Cohort, Lockstep, is_built_in, run_loop
from gpufair.optimisers.shards import count_shards, side_by_side
from gpufair.optimisers.task import Task
from gpufair.problem.runs import Run, Solution
from gpufair.problem.sampling import Progress, Sampling, run_keys, run_numbers
from gpufair.waiting import clock

# A run's three independent random streams: the optimiser's draws, the search's samples, and the final samples.
_SEARCHING, _MASKS, RESCORING = range(3)


class Job(NamedTuple):
    """Some runs of one task. A run's number decides its random streams."""

    task: Task
    numbers: range

    def keys(self, use: int) -> np.ndarray:
        """Return the keys `[runs]` of one of the runs' three random streams."""
        return derive(run_keys(self.task.sampling.seed, "optimise", self.numbers), use)


def solve(
    task: Task,
    runs: int,
    first_run: int = 0,
    progress: Progress | None = None,
    in_a_study: bool = False,
) -> Solution:
    """Run a task `runs` times, numbered from `first_run`, and return the fronts. `optimise` comes here."""
    solver = _solve_timed if task.sampling.max_seconds else _solve_alone
    return solver(task, run_numbers(runs, first_run), progress, in_a_study)


def _solve_alone(task: Task, numbers: range, progress: Progress | None, in_a_study: bool) -> Solution:
    (solution,) = solve_together([Job(task, numbers)], progress, in_a_study)
    if isinstance(solution, BaseException):
        raise solution
    return solution


def _solve_timed(task: Task, numbers: range, progress: Progress | None, in_a_study: bool) -> Solution:
    """Make the runs one after another, so that each has the machine to itself for its seconds."""
    each: list[Solution] = []
    steps_before = 0

    def tell(done: int, steps: int) -> None:
        nonlocal steps_before
        if progress:
            progress(steps_before + done, steps_before + steps * (len(numbers) - len(each)))
        if done == steps:
            steps_before += steps

    # An evaluator lays out its graph at its first call, for which the first run should not pay.
    warm_up = replace(task, optimiser=RandomSearch(iterations=0, archive_size=1), sampling=Sampling())
    solve_together([Job(warm_up, range(1))], None, False)
    for number in numbers:
        each.append(_solve_alone(task, range(number, number + 1), tell, in_a_study))
    return _merged(each, 1)


def solve_together(
    jobs: list[Job], progress: Progress | None, in_a_study: bool
) -> list[Solution | BaseException]:
    """Run all jobs in one loop, and return each one's solution, or else what its optimiser raised.

    Jobs on one problem share work if their tasks come from one `Scorers`. The time of the whole search is divided among
    the jobs, by the `seconds` of their cohorts. All runs share one clock, so a task with `max_seconds` goes to `solve`.

    Args:
        in_a_study: whether to finish the runs as a study stores them; see `finish`.
    """
    backend = jobs[0].task.scorer.backend.plain
    all_built_in = all(is_built_in(job.task.effective_optimiser) for job in jobs)
    count = min(count_shards(job.task.scorer, len(job.numbers)) for job in jobs) if all_built_in else 1
    shards = [_Shard(jobs, shard, count, in_a_study) for shard in range(count)]

    # Inference mode is quicker. But it would keep a user's code from taking gradients of its own, and it hides the
    # parts of composite operators from the count of a GPU's launches.
    in_tensors = any(job.task.scorer.in_tensors for job in jobs)
    without_gradients = torch.inference_mode if all_built_in and not in_tensors else torch.no_grad

    def search(shard: int, tell: Progress) -> None:
        with without_gradients(), at_speed(backend):
            shards[shard].search(tell)

    def finish_runs(shard: int, _: Progress) -> None:
        with without_gradients(), at_speed(backend):
            shards[shard].finish()

    with backend.at_work():  # The threads are counted here, where the caller has set them.
        started = clock()
        side_by_side(search, count, progress)
        seconds = clock() - started
        side_by_side(finish_runs, count, None)

    scale = seconds / (sum(cohort.seconds for shard in shards for cohort in shard.members) or 1)
    errors = ChainMap(*(shard.errors for shard in shards))
    return [
        errors.get(at) or _merged([shard.solutions[at] for shard in shards], scale) for at in range(len(jobs))
    ]


def _merged(parts: list[Solution], scale: float) -> Solution:
    """Join solutions that hold consecutive runs of one task, and multiply their seconds by `scale`."""
    runs = [run for part in parts for run in part.runs]
    seconds = scale * sum(part.seconds for part in parts)
    settings = {**parts[0].settings, "runs": len(runs), "first_run": runs[0].number}
    return Solution(tuple(_fitted(run, seconds / len(runs)) for run in runs), settings, seconds)


def _fitted(run: Run, seconds: float) -> Run:
    """Shrink the times of a run's anytime curve, which are the whole wave's, to its own share of `seconds`."""
    if not run.anytime:
        return run
    scale = min(seconds / run.anytime[-1][1], 1)
    return replace(run, anytime=tuple((spent, taken * scale, volume) for spent, taken, volume in run.anytime))


def _cohort_key(job: Job, position: int) -> Hashable:
    """Return a key that is equal for jobs whose runs can advance as one cohort."""
    optimiser = job.task.effective_optimiser
    scorer = job.task.scorer
    if not (is_built_in(optimiser) and optimiser.spans_problems):
        return position
    feasible = scorer.problem.feasible
    nodes = len(feasible.candidates)
    # The CPU's kernels take one number of nodes. So does a call for draws that is long enough to get its own stream.
    has_long_calls = optimiser.numbers_for_a_node and optimiser.population * nodes > MOST_POOLED
    nodes_may_differ = scorer.backend.plain.name != "numba" and not has_long_calls
    shape = feasible.most, len(feasible.required), None if nodes_may_differ else nodes
    return (
        optimiser,
        job.numbers,
        job.task.sampling,
        shape,
        join_key(scorer),
        job.task.rescorer.samples,
    )


class _Shard:
    """One thread's share of every job's runs, arranged into cohorts.

    Attributes:
        members: for each cohort, the positions of its jobs in the wave.
        solutions, errors: what came of each job, by its position.
    """

    def __init__(self, jobs: list[Job], shard: int, shards: int, in_a_study: bool) -> None:
        def share(numbers: range) -> range:
            return numbers[len(numbers) * shard // shards : len(numbers) * (shard + 1) // shards]

        self.jobs = [job._replace(numbers=share(job.numbers)) for job in jobs]
        self.members: dict[Cohort, list[int]] = {}
        self.solutions: dict[int, Solution] = {}
        self.errors: dict[int, BaseException] = {}

        alike: dict[Hashable, list[int]] = defaultdict(list)
        for at, job in enumerate(self.jobs):
            alike[_cohort_key(job, at)].append(at)
        groups: dict[Hashable, Lockstep] = {}
        for members in alike.values():
            own = [self.jobs[at] for at in members]
            first = own[0]
            scorers = [job.task.scorer for job in own]
            optimiser = first.task.effective_optimiser
            sampling = first.task.sampling
            key = tuple(scorers), first.task.rescorer, first.numbers, sampling.seed, optimiser.noiseless
            if key not in groups:
                groups[key] = Lockstep(JoinedScorer(scorers), first.keys(_MASKS), optimiser.noiseless)
            all_runs = len(jobs[members[0]].numbers)
            searches = [job.task.search(first.keys(_SEARCHING), all_runs) for job in own]
            search = JoinedSearch(searches) if len(searches) > 1 else searches[0]
            cohort = Cohort(optimiser, search, sampling, in_a_study)
            groups[key].cohorts.append(cohort)
            self.members[cohort] = members
        self._groups = list(groups.values())

    def search(self, progress: Progress) -> None:
        """Run the loop and copy the archives to the host, so that the clock includes all the device's work."""
        run_loop(self._groups, progress)
        for cohort, members in self.members.items():
            if not cohort.error:
                cohort.attempt(cohort.end, cohort.running)
            vars(cohort).pop("state", None)  # Scoring the archives again needs its memory.
            if cohort.error:
                self.errors |= dict.fromkeys(members, cohort.error)

    def finish(self) -> None:
        """Score the archives again, one `Lockstep` at a time, and hand each job its finished runs."""
        for group in self._groups:
            cohorts = [cohort for cohort in group.cohorts if not cohort.error]
            if not cohorts:
                continue
            jobs = [self.jobs[at] for at in self.members[cohorts[0]]]
            rescoring = group.scorer.with_scorers([job.task.rescorer for job in jobs])
            searched = [cohort.searched[run] for cohort in cohorts for run in sorted(cohort.searched)]
            numbers = jobs[0].numbers
            runs = iter(finish(group, rescoring, searched, numbers, jobs[0].keys(RESCORING)))
            for cohort in cohorts:
                members = self.members[cohort]
                for at in members:
                    own = tuple(islice(runs, len(numbers)))
                    settings = _settings_as_run(self.jobs[at].task, group.scorer)
                    self.solutions[at] = Solution(own, settings, cohort.seconds / len(members))


def _settings_as_run(task: Task, joined: JoinedScorer) -> dict[str, object]:
    """Return the task's settings, with the device and the backend on which each part of a run really ran.

    A Triton kernel that fails its check gives way to torch, so this is known only afterwards.
    """
    scorer = task.scorer
    cascades = joined.forward_backend
    host = "cpu numba"
    ran_on = {
        "search": f"{scorer.device} {joined.backend.name}",
        "cascades": f"{scorer.device} {cascades.name}",
    }
    if not scorer.problem.feasible.is_simple:
        ran_on["repair"] = host
    if isinstance(task.effective_optimiser, OneSet):
        ran_on["search"] = f"{ran_on['search']} and {host}" if scorer.in_tensors else host
    return task.settings | {"backend": cascades.name, "ran_on": ran_on}
