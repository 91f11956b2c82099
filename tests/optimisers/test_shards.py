"""A batch of runs as two shards."""

import threading

import pytest

import gpufair
from gpufair.optimisers import shards
from gpufair.optimisers.registry import SEARCHES


@pytest.fixture
def sharded(monkeypatch, two_threads):
    monkeypatch.setattr(shards, "_LEAST_ARCS", 1)
    monkeypatch.setattr(shards, "thread_count", lambda: 2)


@pytest.mark.parametrize("algorithm", SEARCHES)
def test_shards_change_no_result(lesmis, algorithm, request):
    settings = {"runs": 3, "first_run": 4, "samples": 5, "population": 14, "iterations": 6, "device": "cpu"}
    wanted = gpufair.optimise(lesmis, 4, 0.1, algorithm, **settings).runs
    request.getfixturevalue("sharded")
    assert shards.count_shards(gpufair.Evaluator(lesmis, device="cpu")._scorer, 3) == 2
    assert gpufair.optimise(lesmis, 4, 0.1, algorithm, **settings).runs == wanted


def test_a_small_memory_budget_keeps_one_shard(lesmis, sharded):
    assert shards.count_shards(gpufair.Evaluator(lesmis, device="cpu", memory_budget=100_000)._scorer, 4) == 1


def test_progress_comes_in_order_on_the_callers_thread(lesmis, sharded):
    told = []

    def progress(done, steps):
        told.append((threading.get_ident(), done, steps))

    gpufair.optimise(lesmis, 4, runs=4, iterations=9, device="cpu", progress=progress)
    assert told == [(threading.get_ident(), done, 10) for done in range(1, 11)]


def test_an_interrupt_stops_the_other_shard(two_threads):
    if shards.thread_count() < 2:
        pytest.skip("It takes two cores.")
    caller, begun, ended = threading.get_ident(), threading.Event(), threading.Event()

    def work(_, step):
        if threading.get_ident() == caller:
            assert begun.wait(60)
            raise KeyboardInterrupt
        begun.set()
        try:
            while not ended.wait(0.001):
                step(1, 2)
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        shards.side_by_side(work, 2, None)
    assert ended.wait(60)
