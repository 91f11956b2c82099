"""What every registered optimiser must do. Their updates are checked by hand in test_updates.py."""

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.registry import SEARCHES
from gpufair.optimisers.wave import solve
from tests.making import make_task

pytestmark = pytest.mark.parametrize("algorithm", SEARCHES)
SMALL = {"population": 14, "iterations": 12, "archive_size": 6}


@pytest.fixture(scope="module")
def uneven():
    return gpufair.load(nx.powerlaw_cluster_graph(300, 3, 0.5, seed=0))


@pytest.mark.parametrize("k", [1, 2, 9, 31, 33, 34])
def test_sets_hold_k_distinct_seeds_and_are_counted(algorithm, karate, k, monkeypatch):
    scored, real = [], Scorer.score_runs
    monkeypatch.setattr(
        Scorer, "score_runs", lambda self, seeds, keys: scored.append(seeds[0]) or real(self, seeds, keys)
    )
    run = gpufair.optimise(karate, k, 0.1, algorithm, **SMALL).runs[0]
    assert all(len(set(point.seeds)) == len(point.seeds) == k for point in run.front)
    assert np.isfinite([run.hypervolume, run.search_hypervolume, run.spread_bound]).all()
    total = sum(map(len, scored))
    if k == 34:
        assert run.evaluations == total == 1
    elif algorithm == "fairwolf-guided":  # 2 groups; a Jacobian for each wolf in each step that adds a seed
        assert run.evaluations == total + 2 * (14 * (k + 12) + 1)
    else:
        assert all(seeds.shape[1] == k and (seeds.diff() > 0).all() for seeds in scored)
        assert 14 * 13 <= run.evaluations <= total
        assert (
            run.evaluations == total or algorithm == "fairwolf"
        )  # Its perturbed wolves count only when perturbed.


def test_a_run_depends_on_its_seed_and_number_alone(algorithm, lesmis, device, two_threads):
    def runs(**options):
        return gpufair.optimise(lesmis, 5, 0.1, algorithm, device=device, **SMALL | options).runs

    before = torch.get_rng_state(), np.random.get_state()[1].copy()
    batch = runs(runs=10, seed=3)
    assert runs(runs=10, seed=3) == batch
    assert runs(seed=3) == batch[:1]
    assert runs(seed=3, first_run=7) == batch[7:8]
    assert runs(seed=4)[0].history != batch[0].history != batch[1].history
    assert torch.equal(before[0], torch.get_rng_state())
    assert np.array_equal(before[1], np.random.get_state()[1])


def test_the_backends_find_the_same_fronts(algorithm, lesmis):
    one, other = (
        gpufair.optimise(lesmis, 4, 0.1, algorithm, 2, device="cpu", backend=b, **SMALL)
        for b in ("numba", "torch")
    )
    assert [run.front for run in one.runs] == [run.front for run in other.runs]


def test_constraints_are_obeyed(algorithm, lesmis):
    eligible = set(lesmis.labels[::4])
    run = gpufair.optimise(
        lesmis, 5, 0.1, algorithm, eligible=eligible, include=["Javert", "Myriel"], **SMALL
    ).runs[0]
    for point in run.front:
        assert {"Javert", "Myriel"} <= set(point.seeds) <= {"Javert", "Myriel", *eligible}
        assert len(set(point.seeds)) == 5


def test_the_smallest_settings(algorithm, karate):
    for iterations in (0, 8):
        result = gpufair.optimise(
            karate, 3, 0.1, algorithm, population=1, archive_size=1, iterations=iterations
        )
        assert len(result.best.front) == 1


def test_the_recalled_reach_gives_the_searchs_own_points(algorithm, lesmis):
    task = make_task(lesmis, 4, algorithm, SMALL, p=0.1, include=["Javert"], device="cpu")
    for run in solve(task, 2, in_a_study=True).runs:
        scores = task.scorer.objective.score(torch.tensor(run.search_reach, dtype=torch.float64))
        np.testing.assert_allclose(scores.points, run.search_points, atol=1e-12)


def test_it_beats_random_search_at_the_same_budget(algorithm, uneven):
    def volumes(name, **settings):
        result = gpufair.optimise(uneven, 10, 0.1, name, 6, certify=False, **settings)
        return np.array([run.hypervolume for run in result.runs]), max(run.evaluations for run in result.runs)

    found, spent = volumes(
        algorithm, **({"iterations": 1} if "guided" in algorithm else {"population": 40, "iterations": 60})
    )
    floor, _ = volumes("random", population=40, iterations=spent // 40, seed=1)
    if algorithm in ("modba", "random"):
        assert found.mean() > 0.9 * floor.mean()
    else:
        assert found.mean() > 1.1 * floor.mean()
        assert np.median(found) > floor.max()
