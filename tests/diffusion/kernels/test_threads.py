"""Manners on a shared machine: forks, callers' threads and CPU quotas."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

import gpufair
from gpufair.diffusion.kernels.cpu import threads

POOLED = """
import multiprocessing, sys, warnings, gpufair, torch
from scipy.optimize import milp

def work(seed):
    network = gpufair.load("lesmis")
    scores = gpufair.Evaluator(network, seed=seed, device="cpu").evaluate(torch.arange(77).repeat(999)[:, None])
    costs = {label: 1 + node * 37 % 11 for node, label in enumerate(network.labels)}
    planned = gpufair.plan(network, budget=23, cost_column=costs, at_least={0: 1, 1: 2}, seed=seed, device="cpu")
    searched = gpufair.optimise(network, 4, seed=seed, iterations=5, device="cpu")
    return planned.best.hypervolume, searched.best.hypervolume, scores.spread.tolist()

if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # HiGHS makes a pool, as it does by itself from three cores up.
        milp([-3, -4, -5], integrality=1, bounds=(0, 1), constraints=([[2, 3, 4]], 0, 6), options={"threads": 4})
    wanted = [work(seed) for seed in range(2)]
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        print(pool.map_async(work, range(2)).get(200) == wanted)
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.slow
def test_a_pool_started_after_a_call_gives_the_same_answers(method, write):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"there is no {method} here")
    plain = {name: value for name, value in os.environ.items() if not name.startswith("OMP_")}
    command = [sys.executable, write("pooled.py", POOLED), method]
    assert subprocess.check_output(command, env=plain, text=True).strip() == "True"


def test_searches_in_several_threads_give_the_same_answers(lesmis, two_threads):
    def work(seed):
        return gpufair.optimise(lesmis, 4, seed=seed, iterations=10, device="cpu").runs

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(8))) == [work(seed) for seed in range(8)]
    assert torch.get_num_threads() == 2


def test_an_error_in_any_part_reaches_the_caller(two_threads):
    with pytest.raises(ZeroDivisionError):
        threads.in_parallel(lambda part: 1 / (part - 5), 9)
    assert threads.in_parallel(lambda part: part, 9) == list(range(9))


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"jobs/cpu.max": "400000 100000", "jobs/mine/cpu.max": "max 100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_quota_is_kept(files, cores, tmp_path, monkeypatch):
    for name, text in (files | {"own": "0::/jobs/mine"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr("gpufair.cores._CGROUPS", tmp_path)
    monkeypatch.setattr("gpufair.cores._OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert threads.core_limit.__wrapped__() == cores
