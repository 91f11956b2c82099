"""Many algorithms, problems and runs in one loop: each run is the same as alone, and launches are shared."""

from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.cpu.backend import NumbaBackend
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.optimisers.registry import SEARCHES
from gpufair.optimisers.task import Scorers
from gpufair.optimisers.wave import Job, solve, solve_together
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling
from gpufair.values import pick
from scripts.benchmarks.operators import Census, counting_copies, launches_only
from tests.diffusion.models.own import ByLive, BySpread
from tests.elsewhere import elsewhere

GPU = "cuda" if torch.cuda.is_available() else "cpu"
NUMBA, TORCH, TRITON = Hardware("cpu", "numba"), Hardware(GPU, "torch"), Hardware(GPU, "triton", 1 << 32)
ON_TRITON = pytest.param(TRITON, marks=[pytest.mark.triton, pytest.mark.filterwarnings("error:.*Triton")])
SMALL = {"population": 8, "iterations": 3, "archive_size": 4}
PAPERS = [name for name in SEARCHES if name != "fairwolf-guided"]

# From a network's nodes to the keywords of a problem. `asked` is one of `load`.
OPTIONS = {
    "plain": lambda nodes: {},
    "attendance": lambda nodes: {"attendance": 0.5, "rescore_samples": 5},
    "audience": lambda nodes: {"audience_column": {node: 0.3 + node % 4 / 7 for node in nodes}},
    "reached": lambda nodes: {"reached": nodes[:5]},
    "ignore_group": lambda nodes: {"ignore_group": "1"},
    "survey": lambda nodes: {"asked": nodes[::2], "rescore_samples": 5},
    "live": lambda nodes: {"model": ByLive(), "rescore_samples": 5},
}
MORE_OPTIONS = {
    "lt": lambda nodes: {"model": "lt", "p": "weighted-cascade", "fairness": "welfare", "alpha": 2.0},
    "thresholds": lambda nodes: {
        "model": "threshold",
        "threshold": "1..2",
        "rescore_samples": 5,
        "reached": [0],
    },
    "deep": lambda nodes: {"hops": 3, "fairness": "maximin", "rescore_samples": 5},
    "exact": lambda nodes: {"samples": "exact", "hops": 1},
    "rules": lambda nodes: {"eligible": nodes[2:], "include": nodes[:1]},
    "only one set": lambda nodes: {"include": nodes[:4]},
    "quotas": lambda nodes: {"at_least_each": 1},
    "range": lambda nodes: {"p": (0.1, 0.4), "best_by_p": [0.2, 0.3, 0.4, 0.5]},
    "spread": lambda nodes: {"model": BySpread(), "rescore_samples": 5},
    "absent and live": lambda nodes: {"model": ByLive(), "attendance": 0.3, "rescore_samples": 5},
}


def cell(size, p, option, hardware):
    """Networks of different sizes have different numbers of groups."""
    graph = nx.powerlaw_cluster_graph(size, 2, 0.3, seed=size)
    keywords = {"k": 4, "p": p, "samples": 3} | (OPTIONS | MORE_OPTIONS)[option](list(graph))
    network = gpufair.load(
        graph, [node % (3 + size % 2) for node in graph], asked=keywords.pop("asked", None)
    )
    return Scorers(Problem.of(network, keywords), pick(Sampling, keywords), hardware, PLANNER)


def wave(cells, algorithms, runs, settings=SMALL):
    return [Job(scorers.task(name, settings), range(2, 2 + runs)) for scorers in cells for name in algorithms]


def assert_alike(found, wanted):
    """Sampled scores with fractions are added up in another order on a device, and so are a real GPU's."""
    assert [[point.seeds for point in run.front] for run in found] == [
        [point.seeds for point in run.front] for run in wanted
    ]
    for one, other in zip(found, wanted, strict=True):
        for name in ("search_points", "search_reach", "history"):
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-12)
        for ours, theirs in zip(one.front, other.front, strict=True):
            numbers = [
                [
                    p.spread,
                    p.fairness,
                    *p.reach.values(),
                    p.spread_error or 0,
                    *np.ravel([list(vars(at).values()) for at in p.by_p or ()]),
                ]
                for p in (ours, theirs)
            ]
            np.testing.assert_allclose(*numbers, rtol=1e-9, atol=1e-12)


def each_alone(shapes, option, algorithms, settings=SMALL):
    jobs = wave([cell(*shape, option, NUMBA) for shape in shapes], algorithms, 2, settings)
    return [solve(job.task, 2, 2, in_a_study=True).runs for job in jobs]


@pytest.mark.parametrize("hardware", [NUMBA, TORCH, ON_TRITON], ids=lambda one: one.backend)
def test_every_algorithm_has_the_runs_that_it_has_alone(hardware):
    shapes = [(20, 0.1), (20, 0.3), (33, 0.2)]
    # The longer search passes the step at which gfmogwo scales its numbers.
    names, settings = (PAPERS, SMALL) if hardware is TRITON else (SEARCHES, SMALL | {"iterations": 17})
    together = solve_together(
        wave([cell(*shape, "plain", hardware) for shape in shapes], names, 2, settings), None, True
    )
    for found, wanted in zip(together, each_alone(shapes, "plain", names, settings), strict=True):
        assert found.settings["backend"] == hardware.backend
        assert_alike(found.runs, wanted)
        assert hardware.device != "cpu" or found.runs == wanted


@pytest.mark.parametrize("hardware", [TORCH, ON_TRITON], ids=lambda one: one.backend)
@pytest.mark.parametrize("option", [*OPTIONS, *MORE_OPTIONS][1:])
def test_every_option_runs_on_the_device_and_gives_the_cpus_runs(option, hardware, monkeypatch):
    shapes, names = [(14, 0.3), (17, 0.2)], ["random", "moead"]
    wanted = each_alone(shapes, option, names)
    jobs = wave([cell(*shape, option, hardware) for shape in shapes], names, 2)
    for method in ("trace", "count"):
        monkeypatch.setattr(NumbaBackend, method, lambda *_: pytest.fail("A cascade ran on the host."))
    for found, alone in zip(solve_together(jobs, None, True), wanted, strict=True):
        assert_alike(found.runs, alone)
        cascades = "torch" if option == "spread" else hardware.backend
        places = {name: place.split()[1] for name, place in found.settings["ran_on"].items()}
        repair = {"repair": "numba"} if option == "quotas" else {}
        assert places == {"search": hardware.backend, "cascades": cascades, **repair}


@pytest.mark.slow
@pytest.mark.parametrize("option", [*OPTIONS, "rules", "quotas"])
def test_no_tensor_of_a_wave_strays_from_its_device(option):
    def runs():
        cells = [cell(size, 0.3, option, TORCH) for size in (14, 17)]
        return [one.runs for one in solve_together(wave(cells, PAPERS, 2), None, True)]

    wanted = runs()
    with elsewhere():
        assert runs() == wanted


def test_an_optimiser_that_raises_stops_no_other():
    class Failing(gpufair.optimisers.Optimiser):
        def ask(self, state, search):
            return state if search.step < 2 else 1 / 0

    scorers = cell(20, 0.2, "plain", NUMBA)
    good = scorers.task("fairwolf", SMALL)
    bad = replace(good, optimiser=Failing(population=3))
    failed, finished = solve_together([Job(bad, range(2)), Job(good, range(2))], None, False)
    assert isinstance(failed, ZeroDivisionError)
    assert finished.runs == solve(good, 2).runs
    with pytest.raises(ZeroDivisionError):
        solve(bad, 1)


def test_runs_that_are_certified_together_have_their_own_bounds(lesmis):
    search = {"k": 6, "p": 0.1, "algorithm": "random", "population": 3, "iterations": 1}
    alone = [gpufair.optimise(lesmis, first_run=run, **search).best.spread_bound for run in range(4)]
    assert len(set(alone)) > 1
    for budget in (None, 300_000):
        assert [
            run.spread_bound for run in gpufair.optimise(lesmis, runs=4, memory_budget=budget, **search).runs
        ] == alone


def counts(jobs, work=solve_together):
    """The launches and waits of the search, and those of the finish."""
    marks = []
    with launches_only(), counting_copies(census := Census()):
        work(jobs, lambda *_: marks.append((census.launches, census.waits)), True)
    return np.array([marks[-1], np.subtract((census.launches, census.waits), marks[-1])])


@pytest.mark.triton
@pytest.mark.parametrize("option", [*OPTIONS, "spread"])
def test_launches_hardly_grow_with_the_runs_or_the_cells(option):
    def of(shapes, runs):
        cells = [cell(*shape, option, TRITON) for shape in shapes]
        return counts(wave(cells, ["fairwolf", "gfmogwo"], runs, SMALL | {"population": 3, "iterations": 2}))

    two = [(12, 0.2), (13, 0.2)]
    least = of(two, 1)
    assert (of(two, 4) <= 1.05 * least + 1).all()
    if option != "spread":  # It is called for each cell, and then each has its own objective too.
        assert (
            of([(size, p) for size in (12, 13, 15) for p in (0.2, 0.3)], 1) <= 1.25 * least + [0, 8]
        ).all()


@pytest.mark.triton
def test_the_certificate_takes_no_more_launches_for_more_runs():
    def of(runs):
        jobs = wave([cell(12, 0.2, "plain", TRITON)], ["random"], runs)
        return counts(jobs, lambda jobs, progress, _: solve(jobs[0].task, runs, progress=progress))

    assert (of(6) <= of(1)).all()


@pytest.mark.triton
@pytest.mark.parametrize("option", [*OPTIONS, "exact", "rules"])
def test_every_iteration_makes_the_same_calls_with_no_upload_and_no_wait(option):
    """So one iteration could be captured as a CUDA graph. The first few settle how many draws a step takes."""
    names = PAPERS if option == "plain" else ["random"]
    cells = [cell(size, 0.2, option, TRITON) for size in (12, 13)]
    jobs = wave(cells, names, 1, {"population": 4, "iterations": 4, "archive_size": 2})
    marks = []
    with launches_only(), counting_copies(census := Census()):
        solve_together(jobs, lambda *_: marks.append((len(census.calls), census.waits)), True)
    ends, waits = zip(*marks[2:], strict=True)
    one, other = (census.calls[start:end] for start, end in pairwise(ends))
    assert one == other and len(set(waits)) == 1
    assert torch.ops.aten.lift_fresh.default not in {call[0] for call in one}  # It is how an array comes in.
