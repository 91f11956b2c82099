"""`Run.anytime`, held to a twin that keeps every step's archive and scores it with `Evaluator` and moocore."""

from dataclasses import replace

import moocore
import numpy as np
import pytest

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.evaluation.joined import JoinedScorer
from gpufair.optimisers.course import Course
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.optimisers.task import Scorers
from gpufair.optimisers.wave import Job, solve, solve_together
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling
from gpufair.values import pick
from tests.optimisers.test_budget import Choosy, Spy

STALLING = {"population": 10, "perturbation": 0.5, "window": 3}


@pytest.fixture
def task_of(lesmis, monkeypatch):
    monkeypatch.setitem(OPTIMISERS, "one-set", Spy)
    monkeypatch.setitem(OPTIMISERS, "choosy", Choosy)

    def task(algorithm, settings, backend="numba", **options):
        keywords = {"k": 4, "p": 0.1, "curves": True} | options
        scorers = Scorers(
            Problem.of(lesmis, keywords), pick(Sampling, keywords), Hardware("cpu", backend), PLANNER
        )
        return scorers.task(algorithm, settings)

    return task


def without_seconds(run):
    return [(spent, volume) for spent, _, volume in run.anytime]


@pytest.mark.parametrize(
    ("algorithm", "settings", "options"),
    [
        ("fairwolf", STALLING, {"max_evaluations": 700}),
        ("fairwolf", STALLING | {"iterations": 40}, {}),
        ("fairwolf-guided", {}, {"max_evaluations": 6000}),
        ("nsga2", {"population": 7}, {"max_evaluations": 300, "include": ["Javert"]}),
        ("spea2", {"population": 7}, {"max_evaluations": 300, "at_most": {"0": 1}}),
        ("choosy", {}, {"max_evaluations": 200}),
        ("greedy", {}, {"max_evaluations": 200}),
    ],
)
def test_each_moment_is_the_archive_of_that_step_scored_again(
    algorithm, settings, options, task_of, lesmis, monkeypatch
):
    archives, real = [], Course.add_archive

    def add_archive(course, archive):
        archives.append(course.search.to_teams(archive.items)[0, archive.valid[0]])
        real(course, archive)

    monkeypatch.setattr(Course, "add_archive", add_archive)
    solution = solve(task_of(algorithm, settings, **options), 2, in_a_study=True)
    run = solution.runs[0]
    by_spent = {spent: sets for (spent, _), sets in zip(run.history, archives, strict=False)}
    judge = gpufair.Evaluator(lesmis, 0.1, samples="exact")
    for spent, _, volume in run.anytime:
        points = [judge.evaluate(sorted(set(seeds))).points.tolist() for seeds in by_spent[spent].tolist()]
        assert volume == pytest.approx(
            moocore.hypervolume(points, ref=[0, 0], maximise=True) if points else 0
        )

    spent, seconds, volumes = np.transpose(run.anytime)
    assert (spent[0], spent[-1], volumes[-1]) == (run.history[0][0], run.evaluations, run.hypervolume)
    assert (np.diff(spent) > 0).all() and (np.diff(seconds, prepend=0) > 0).all()
    assert seconds[-1] <= solution.seconds / 2 * (1 + 1e-9)
    assert len(spent) == 1 if algorithm == "greedy" else 10 <= len(spent) <= 25


def test_algorithms_with_one_budget_are_looked_at_after_the_same_evaluations(task_of):
    def spent(algorithm, population):
        (run,) = solve(task_of(algorithm, {"population": population}, max_evaluations=1000), 1).runs
        return [spent for spent, _, _ in run.anytime]

    first, *marks = spent("one-set", 1)
    assert first == 1 and len(marks) == 23
    np.testing.assert_allclose(marks, np.geomspace(3.6, 1000, 23), atol=1, rtol=0.01)
    assert spent("random", 25) == sorted({mark // 25 * 25 for mark in marks} - {0})


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_sampled_curves_change_no_front_and_do_not_depend_on_the_batch(backend, task_of):
    options = {"hops": 3, "rescore_samples": 8, "max_evaluations": 90, "backend": backend}
    tasks = [
        task_of(name, STALLING if name == "fairwolf" else {"population": 9}, p=p, **options)
        for p in (0.1, 0.2)
        for name in ("fairwolf", "moead")
    ]
    together = solve_together([Job(task, range(2)) for task in tasks], None, True)
    for task, solution in zip(tasks, together, strict=True):
        (alone,) = solve(task, 1, 1, in_a_study=True).runs
        np.testing.assert_allclose(without_seconds(alone), without_seconds(solution.runs[1]), rtol=1e-12)
        plain = replace(task, sampling=replace(task.sampling, curves=False))
        assert solve(plain, 1, 1, in_a_study=True).runs == (alone,)
    assert solve(plain, 1).runs[0].anytime == () and "curves" not in task.settings


def test_each_distinct_set_is_scored_once_on_the_final_fronts_samples(task_of, monkeypatch):
    asked, real = [], JoinedScorer.estimate
    monkeypatch.setattr(JoinedScorer, "estimate", lambda self, more: asked.extend(more) or real(self, more))
    solve(task_of("nsga2", {"population": 9, "iterations": 30}, hops=3, rescore_samples=8), 1)
    sets = np.concatenate([request.sets for request in asked])
    assert len(asked) == 2 and len(np.unique(sets, axis=0)) == len(sets)
    assert len({key for request in asked for key in request.keys}) == 1
