"""A study in one process: how pieces become waves, and that neither the waves nor a failure change any run."""

import itertools
import json
import random
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
import torch
from numba.core import event
from torch.utils._python_dispatch import _disable_current_modes

import gpufair
from gpufair import waiting
from gpufair.diffusion.kernels.cpu.threads import threads_limited
from gpufair.experiments import waves
from gpufair.experiments.piece import Piece, Workload
from gpufair.experiments.waves import Capacity, pack_waves, state_bytes
from gpufair.optimisers.registry import OPTIMISERS, SEARCHES
from tests.elsewhere import Memory
from tests.experiments.studies import SMALL, config_of, finished, rows
from tests.making import make_task

ONE_SETS = [{"name": name} for name in ("degree", "pagerank", "greedy")]
PLAN = {"name": "plan", "settings": {"tolerance": 0.1}}


def run(config, out="out", **options):
    return gpufair.experiment(config, out, **{"workers": 1, "device": "cpu"} | options)


@pytest.fixture(autouse=True)
def _one_thread():
    """torch's waiting threads spin, which makes these small studies ten times as slow on a busy machine."""
    with threads_limited(1):
        yield


@pytest.fixture
def begun(monkeypatch):
    """For each wave that is begun, its number of pieces and how many are stored in `out` by then."""
    record = []
    attempt = waves.Wave.attempt

    def noted(wave, networks):
        record.append((len(wave.pieces), len(finished())))
        return attempt(wave, networks)

    monkeypatch.setattr(waves.Wave, "attempt", noted)
    return record


@pytest.mark.filterwarnings("ignore:The widest set is proved")
def test_each_stored_run_is_that_of_the_library_alone():
    names = ["karate", "lesmis"]
    run(config_of("fairwolf", "gfmogwo", "moead", "own", *ONE_SETS, PLAN, networks=names, runs_per_piece=1))
    networks = {name: gpufair.load(name) for name in names}
    stored = pd.read_parquet("out/runs").query("run == (algorithm != 'plan')")  # `plan` makes only run 0.
    assert len(stored) == 4 * 8
    for row in stored.itertuples():
        problem = {"network": networks[row.network], "k": 3, "p": float(row.p), "device": "cpu"}
        if row.algorithm == "plan":
            alone = gpufair.plan(**problem, tolerance=0.1).best
        else:
            settings = {} if {"name": row.algorithm} in ONE_SETS else SMALL
            alone = gpufair.optimise(**problem, algorithm=row.algorithm, first_run=1, **settings).best
        assert list(map(list, row.front_seeds)) == [list(map(str, point.seeds)) for point in alone.front]
        assert row.front_spread.tolist() == [point.spread for point in alone.front]
        assert "cpu" in json.loads(row.ran_on)["search"]


@pytest.mark.parametrize("backend", ["numba", pytest.param("torch", marks=pytest.mark.slow)])
def test_neither_the_memory_budget_nor_the_size_of_a_piece_changes_a_row(backend, begun):
    config = config_of("fairwolf", "modba", "own", ONE_SETS[0], networks=["karate", "lesmis"], hops=3)
    config |= {"rescore_samples": 20}
    run(config, "large", backend=backend, memory_budget=1 << 30)
    assert len(begun) == (2 if backend == "numba" else 1)
    begun.clear()
    run(config, "tiny", backend=backend, memory_budget=30_000)
    assert len(begun) == 16
    run(config | {"runs_per_piece": 1}, "single", backend=backend)
    assert rows("tiny") == rows("large") == rows("single")


def test_a_users_optimiser_gets_whole_pieces_under_any_budget():
    config = config_of("islands", runs=4, runs_per_piece=2)
    run(config, "large")
    run(config, "tiny", memory_budget=1000)
    assert rows("tiny") == rows("large")


@pytest.mark.parametrize(
    ("method", "error", "cause"),
    [
        ("init", "KeyError('leader')", "KeyError: 'leader'"),
        ("ask", "ValueError('no wolves')", "ValueError: no wolves"),
        ("tell", "ZeroDivisionError('empty')", "ZeroDivisionError: empty"),
        ("ask", "SystemExit(3)", "SystemExit: 3"),
    ],
)
def test_an_optimiser_that_raises_is_named_and_the_rest_is_kept(method, error, cause, write):
    config = config_of("fairwolf", "own", "nsga2")
    run(config, "calm")
    write(f"fail-in-{method}", error)
    with pytest.raises(gpufair.InputError) as refusal:
        run(config)
    assert str(refusal.value).startswith(f"own failed on karate (cell 0): {cause} (own.py, line ")
    assert "2 pieces undone" in str(refusal.value)
    assert rows("out") == [row for row in rows("calm") if json.loads(row)["label"] != "own"]
    kept = {path: path.read_bytes() for path in finished()}

    Path(f"fail-in-{method}").unlink()
    run(config)
    assert rows("out") == rows("calm")
    assert kept == {path: path.read_bytes() for path in kept}


@pytest.mark.parametrize("error", [ValueError, SystemExit])
def test_a_model_that_raises_in_one_cell_costs_only_that_cell(error):
    def register(is_broken):
        @gpufair.register("fragile")
        class Fragile(gpufair.Model):
            def live(self, graph, random):
                # A fault before the folder is there would stop the study before any work.
                if is_broken and graph.p.max() > 0.2 and Path("out/experiment.json").exists():
                    raise error("too likely")
                return random(len(graph.p)) < graph.p

    config = config_of("fairwolf", "nsga2", model="fragile", rescore_samples=20)
    register(is_broken=True)
    with pytest.raises(gpufair.InputError, match=r"fairwolf, nsga2 failed on karate \(cell 1\)") as refusal:
        run(config)
    assert str(refusal.value).count("too likely") == 1
    assert pd.read_parquet("out/runs").cell.tolist() == [0] * 4
    register(is_broken=False)
    run(config)
    run(config, "calm")
    assert rows("out") == rows("calm")


def test_a_long_wave_is_halved_and_its_pieces_are_written_as_they_end(monkeypatch, begun):
    config = config_of(*({"name": name, "settings": {"iterations": 8}} for name in ("nsga2", "own")))
    run(config, "calm")
    monkeypatch.setattr(waves, "_FIRST_LOOK_SECONDS", 0)
    monkeypatch.setattr(waves, "_MOST_SECONDS", 0)
    begun.clear()
    run(config)
    assert begun == [(4, 0), (2, 0), (1, 0), (1, 1), (2, 2), (1, 2), (1, 3)]
    assert rows("out") == rows("calm")


def random_pieces(draw):
    pieces = []
    algorithms = draw.sample(["a", "b", "c", "d", "plan", "greedy"], draw.randint(1, 6))
    sizes = {name: (draw.randint(1, 5000), draw.choice([0, 40]), draw.uniform(1, 100)) for name in algorithms}
    runs = draw.choice([1, 10, 50])
    cells = itertools.count()
    for network in range(draw.randint(1, 4)):
        nodes = draw.choice([10, 10, 300])
        for cell in itertools.islice(cells, draw.randint(1, 4)):
            for name, first in itertools.product(algorithms, range(0, 3 * runs, runs)):
                workload = Workload(nodes, *sizes[name])
                pieces.append(
                    Piece(len(pieces), cell, str(network), name, name, {}, {}, first, runs, workload)
                )
    return draw.sample(pieces, draw.randint(1, len(pieces)))  # As an unfinished folder leaves them.


def test_every_piece_is_in_one_wave_and_waves_fit_the_budget():
    draw = random.Random(0)
    for _ in range(300):
        pieces = random_pieces(draw)
        capacity = Capacity(joins_networks=draw.random() < 0.5, budget=10 ** draw.randint(0, 9))
        gathered = pack_waves(pieces, capacity, workers=draw.choice([1, 2, 16]))
        assert sorted(p.number for wave in gathered for p in wave) == sorted(p.number for p in pieces)
        for wave in gathered:
            if len(wave) > 1:
                assert state_bytes(wave) <= capacity.budget / 2
                assert not any(piece.needs_whole_budget for piece in wave)
                assert capacity.joins_networks or len({piece.network for piece in wave}) == 1


def peak_and_load(network, algorithm, k, **settings):
    """The bytes of one run's tensors at their peak, and as `Workload` has them. Scoring has a budget of its own."""
    task = make_task(network, k, algorithm, settings, backend="torch", device="cpu", memory_budget=1 << 18)
    optimiser = task.optimiser
    runs = 4
    search = task.search(waves.Job(task, range(runs)).keys(0))
    search.steps = optimiser.steps(search)
    backend = task.scorer.backend.plain
    uniform = backend.uniform

    def drawn_by_a_kernel(*arguments):
        """As numba and Triton draw: with no tensor but the result."""
        with _disable_current_modes():
            return uniform(*arguments)

    backend.uniform = drawn_by_a_kernel
    draw = torch.Generator().manual_seed(0)
    with Memory() as memory:
        state = optimiser.init(search)
        for step in range(1, search.steps + 1):
            reach = torch.rand(*state.seeds.shape[:2], len(network.group_labels), generator=draw).double()
            scores = gpufair.Scores(spread=reach[..., 0], fairness=reach[..., 1], reach=reach)
            state = optimiser.tell(state, scores, search)
            search.step = step
            state = optimiser.ask(state, search)
    load = Workload.of(task)
    return memory.peak / runs, load.bytes + load.bytes_for_a_node * load.nodes


@pytest.mark.parametrize(
    ("k", "nodes", "sizes"),
    [(4, 60, {}), pytest.param(10, 700, {"population": 150, "archive_size": 10}, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("algorithm", SEARCHES)
def test_a_workload_is_not_below_the_peak_of_an_optimisers_state(algorithm, k, nodes, sizes):
    graph = nx.barabasi_albert_graph(nodes, 3, seed=0)
    network = gpufair.load(list(graph.edges), {node: node % 5 for node in graph})
    if algorithm == "fairwolf-guided":  # Its wolves are few, and each takes long.
        sizes = {"population": 4}
    peak, load = peak_and_load(network, algorithm, k, iterations=3, **sizes)
    assert peak <= load


def test_seconds_leave_out_compiling_and_add_up_to_no_more_than_the_waves_time(monkeypatch):
    """The clock is the test's own. Only the optimiser moves it."""
    now = [0.0]
    monkeypatch.setattr(waiting, "time", type("time", (), {"perf_counter": lambda: now[0]}))
    monkeypatch.setattr(waiting, "_left_out", 0.0)

    @gpufair.register("compiling")
    class Compiling(OPTIMISERS["nsga2"]):
        def init(self, search):
            with event.trigger_event("numba:compile", data={"dispatcher": None}):
                now[0] += 100
            now[0] += 1
            return super().init(search)

    run(config_of("compiling", "fairwolf"))
    seconds = pd.read_parquet("out/runs").groupby("label").seconds.sum()
    assert now[0] == 202
    assert seconds.to_dict() == pytest.approx({"compiling": 2, "fairwolf": 0})


@pytest.mark.parametrize("workers", [0, -1, 1.5, True, "2", 10**6])
def test_a_bad_number_of_workers_is_refused_before_any_work(workers):
    with pytest.raises(gpufair.InputError, match="workers must be"):
        run(config_of("random"), workers=workers)
    assert not Path("out").exists()


def test_workers_and_a_scheduler_are_refused_together():
    with pytest.raises(gpufair.InputError, match="no effect with --scheduler"):
        run(config_of("random"), workers=2, scheduler="tcp://127.0.0.1:1")
