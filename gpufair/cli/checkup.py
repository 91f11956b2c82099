"""The work of `gpufair doctor`: it runs the same tasks on each backend and device, to check them and to time them."""

import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

from gpufair.api.evaluator import Evaluator
from gpufair.api.optimise import optimise
from gpufair.api.plan import plan
from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import Hardware, choose
from gpufair.diffusion.models.registry import TRIALS
from gpufair.experiments.indicators import StoredRun
from gpufair.experiments.runner import run_schedule
from gpufair.experiments.schedule import make_schedule
from gpufair.experiments.store import piece_paths, read_piece
from gpufair.network.network import Network
from gpufair.options import Keywords
from gpufair.reading.load import load

# All checks run on the first network. The race of the backends runs on a smaller and a larger one too.
_NETWORK = "planted:groups=8,size=250,inside=0.08,between=0.002"
_OTHER_SIZES = (
    "planted:groups=4,size=50,inside=0.15,between=0.01",
    "planted:groups=20,size=1000,inside=0.016,between=0.0002",
)
# A call in the race scores so many sets of so many seeds, with the paper's number of samples.
_SETS = 1000
_K = 30
_SAMPLES = 10
_TIMED_SECONDS = 0.5  # For each network and backend.
_ROUNDING = 1e-9  # Logarithms and the order of sums may differ between devices. Counts may not.
_close = partial(torch.allclose, rtol=0, atol=_ROUNDING)
# The p of two plans, by their titles. The planner draws RR sets for one, and live-edge components for the other.
PLANS: dict[str, float | str] = {"walks": "weighted-cascade", "whole draws": 0.08}
_PLAN_K = 10
_PLAN_TOLERANCE = 0.03
# A tie that rounds otherwise sends a run another way. Even if every run did so, their mean would move by less.
_HYPERVOLUME_TOLERANCE = 0.02
# The keywords of the evaluators whose scores must be the same on every backend, by title.
_CASES: dict[str, Keywords] = {
    "two hops": {},
    "to the end": {"hops": None},
    **TRIALS,
    "trivalency": {"p": "trivalency"},
    "the closed form": {"samples": "exact"},
}
# A small study like the paper's, on generated networks, so that it needs no download.
_GRID = {
    "k": 30,
    "p": [0.01, 0.1],
    "networks": [
        "planted:groups=4,size=50,inside=0.15,between=0.01",
        "planted:groups=6,size=100,inside=0.1,between=0.004",
        "planted:groups=8,size=250,inside=0.04,between=0.001",
    ],
}
_ALGORITHMS = "fairwolf", "gfmogwo", "modba", "modpso", "setmogwo", "moead", "spea2"
_ITERATIONS = 100  # As in the paper.
_WARM_UP_ITERATIONS = 2  # With the study's own shapes, so many are enough to compile its kernels.
_RUNS_FOR_A_CORE = 3  # On 16 cores, that makes 2,016 runs in all. The paper's study has 1,680.


@dataclass
class Check:
    """What was found of one backend on one device. `gpufair doctor --json` prints these fields.

    Attributes:
        races_study: whether it runs the small study, as each device's default backend does.
        cascades_per_second: its speed on the network of middle size.
        race: its cascades a second, by the network's number of nodes.
        plan_seconds: the time of each of `PLANS`.
        study_seconds, study_runs: the study's time and size, if it has run.
        identical_runs: how many of those end with the same seed sets as on the CPU.
    """

    device: str
    backend: str
    races_study: bool = False
    cascades_per_second: float = 0.0
    faults: list[str] = field(default_factory=list)
    race: dict[int, float] = field(default_factory=dict)
    plan_seconds: dict[str, float] = field(default_factory=dict)
    study_seconds: float | None = None
    study_runs: int | None = None
    identical_runs: int | None = None

    @contextmanager
    def trying(self, what: str) -> Iterator[None]:
        """Note any error inside as a fault, and go on. A warning that a kernel or a worker gave way is one too."""
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                yield
            except Exception as error:
                self.faults.append(
                    f"{what} raised {type(error).__name__}: {' '.join(str(error).split())[:200]}"
                )
        self.faults += [str(one.message) for one in said if re.search("Triton|worker", str(one.message))]


def _gpus() -> list[str]:
    return [f"cuda:{number}" for number in range(torch.cuda.device_count())]


def describe_machine() -> dict[str, str]:
    """Facts about the system, its cores and each GPU, by name."""
    facts = {
        "system": platform.platform(),
        "cores": f"{os.cpu_count()}, of which {thread_count()} are used",
        "CUDA": str(torch.version.cuda),
        "triton": version("triton") if find_spec("triton") else "not installed",
    }
    for gpu in _gpus():
        try:
            card = torch.cuda.get_device_properties(gpu)
            facts[gpu] = f"{card.name}, sm_{card.major}{card.minor}, {card.total_memory / 2**30:.0f} GiB"
        except Exception as error:
            facts[gpu] = f"{type(error).__name__}: {error}"
    return facts


def _engines(device: str | None) -> list[Check]:
    """An empty check for each backend of each device. The CPU's kernels come first."""
    devices = _gpus() if device is None else [str(choose(Hardware(device, "torch"))[0])]
    backends = ("torch", "triton") if find_spec("triton") else ("torch",)
    checks = [Check("cpu", "numba", races_study=True), Check("cpu", "torch")]
    for name in devices:
        if name != "cpu":
            checks += [Check(name, backend, backend == backends[-1]) for backend in backends]
    return checks


def check_machine(device: str | None, progress: Callable[[float, float], None]) -> list[Check]:
    """Check and time every backend of every device, or only those of the CPU and of `device`.

    Scores, plans and the study are held against those of the CPU's kernels, and short searches against exact scores.
    """
    checks = _engines(device)
    network = load(_NETWORK)
    sizes = sorted([network, *map(load, _OTHER_SIZES)], key=lambda one: one.num_nodes)
    cpu_spreads: dict[str, float] = {}  # Of each plan. The first check, which is the CPU's, sets them.
    cpu_runs: list[StoredRun] = []
    for done, check in enumerate(checks, 1):
        engine: Keywords = {"device": check.device, "backend": check.backend}
        _check_scores(check, network, engine)
        _check_searches(check, network, engine)
        _check_plans(check, network, engine, cpu_spreads)
        for one in sizes:
            with check.trying(f"the race on {one.num_nodes:,} nodes"):
                check.race[one.num_nodes] = _throughput(Evaluator(one, samples=_SAMPLES, **engine))
        check.cascades_per_second = check.race.get(network.num_nodes, 0.0)
        if check.races_study:
            with check.trying("the study"):
                check.study_seconds, runs = time_study(Hardware(**engine))
                check.study_runs = len(runs)
                if check.backend == "numba":
                    cpu_runs = runs
                elif cpu_runs:
                    _compare_studies(check, runs, cpu_runs)
        progress(done, len(checks))
    return checks


def _check_scores(check: Check, network: Network, engine: Keywords) -> None:
    """Hold the scores of random seed sets against those of the CPU's kernels."""
    audience = {label: node % 7 / 3 for node, label in enumerate(network.labels)}  # Thirds test the rounding.
    cases = _CASES | {"attendance and audience": {"attendance": 0.7, "audience_column": audience}}
    for name, case in cases.items():
        with check.trying(name):
            seeds = _random_sets(network, 100)
            scores = Evaluator(network, **engine, **case).evaluate(seeds).map(torch.Tensor.cpu)
            wanted = Evaluator(network, device="cpu", **case).evaluate(seeds)
            if not (_close(scores.reach, wanted.reach) and _close(scores.points, wanted.points)):
                check.faults.append(f"differs on {name}")


def _check_searches(check: Check, network: Network, engine: Keywords) -> None:
    """Hold the fronts of short searches against their exact scores."""
    for algorithm in ("fairwolf", "fairwolf-guided"):
        with check.trying(algorithm):
            front = optimise(network, 5, algorithm=algorithm, iterations=4, **engine).best.front
            seeds = network.index([point.seeds for point in front])
            exact = Evaluator(network, samples="exact", device="cpu").evaluate(seeds).points
            if not _close(exact.new_tensor([(point.spread, point.fairness) for point in front]), exact):
                check.faults.append(f"{algorithm} reports wrong scores")


def _check_plans(check: Check, network: Network, engine: Keywords, cpu_spreads: dict[str, float]) -> None:
    """Time some plans, and hold each against the CPU's spread and against its own bound."""
    for name, p in PLANS.items():
        with check.trying(f"a plan of {name}"):
            plan(network, 2, p, hops=None, tolerance=0.5, **engine)  # The kernels load.
            result = plan(network, _PLAN_K, p, hops=None, tolerance=_PLAN_TOLERANCE, **engine)
            check.plan_seconds[name] = result.seconds
            run = result.best
            on_cpu = Evaluator(network, p, hops=None, samples=2000, device="cpu")
            spread = on_cpu.evaluate(network.index(run.widest.seeds)).spread
            least = cpu_spreads.setdefault(name, run.widest.spread) * (1 - 3 * _PLAN_TOLERANCE)
            if not least <= spread <= (run.spread_bound or 0):
                check.faults.append(f"a plan of {name} falls short of the CPU's, or passes its own bound")


def _compare_studies(check: Check, runs: list[StoredRun], cpu_runs: list[StoredRun]) -> None:
    pairs = zip(runs, cpu_runs, strict=True)
    check.identical_runs = sum(a["front_seeds"] == b["front_seeds"] for a, b in pairs)
    ratio = sum(a["hypervolume"] for a in runs) / sum(b["hypervolume"] for b in cpu_runs)
    if not abs(ratio - 1) <= _HYPERVOLUME_TOLERANCE:  # NaN is a fault too.
        check.faults.append(f"the study's mean hypervolume is {ratio:.1%} of the CPU's")


def time_study(hardware: Hardware) -> tuple[float, list[StoredRun]]:
    """Run the study, and return its seconds by the wall clock and its runs.

    The CPU's kernels get a worker for each core. The seconds include the start of those workers, but no compiling.
    """
    _run_study(hardware, _WARM_UP_ITERATIONS, 1)
    return _run_study(hardware, _ITERATIONS, thread_count() if hardware.backend == "numba" else 1)


def _run_study(hardware: Hardware, iterations: int, workers: int) -> tuple[float, list[StoredRun]]:
    algorithms = [{"name": name, "settings": {"iterations": iterations}} for name in _ALGORITHMS]
    config = _GRID | {"runs": _RUNS_FOR_A_CORE * thread_count(), "algorithms": algorithms}
    schedule = make_schedule(config, PLANNER, _ignore)
    with TemporaryDirectory() as folder:
        started = time.perf_counter()
        run_schedule(schedule, Path(folder), hardware, None, _ignore, _ignore, workers)
        seconds = time.perf_counter() - started
        runs = []
        for path in piece_paths(Path(folder)):
            runs += read_piece(path, ["front_seeds", "hypervolume"]).to_pylist()
    return seconds, runs


def _ignore(*told: object) -> None:
    """Discard the study's notes and progress."""


def _random_sets(network: Network, count: int) -> torch.Tensor:
    random = np.random.default_rng(0)
    return torch.from_numpy(np.array([random.choice(network.num_nodes, _K, False) for _ in range(count)]))


def _throughput(evaluator: Evaluator) -> float:
    """Cascades a second, after one call that is not timed."""
    seeds = _random_sets(evaluator.network, _SETS).to(evaluator.device)
    evaluator.evaluate(seeds).spread.cpu()
    calls = 0
    started = time.perf_counter()
    while (seconds := time.perf_counter() - started) < _TIMED_SECONDS:
        evaluator.evaluate(seeds).spread.cpu()  # The copy waits for the device.
        calls += 1
    return calls * _SETS * _SAMPLES / seconds
