"""Runs the same work on each backend and device of this machine, to check its results and to time it."""

import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
import torch

from gpufair.api.evaluator import Evaluator
from gpufair.api.optimise import optimise
from gpufair.api.plan import plan
from gpufair.cli.checkup.study import StoredRun, time_study
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import Hardware, choose
from gpufair.diffusion.models.registry import TRIALS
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
# Two plans, by their titles in the report. The planner draws RR sets for one, and live-edge components for the other.
PLANS: dict[str, Keywords] = {"walks": {"p": "weighted-cascade"}, "whole draws": {"p": 0.08}}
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
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                yield
            except Exception as error:
                self.faults.append(
                    f"{what} raised {type(error).__name__}: {' '.join(str(error).split())[:200]}"
                )
        self.faults += [str(one.message) for one in said if re.search("Triton|worker", str(one.message))]


def describe_machine() -> dict[str, str]:
    """Facts about the system, its cores and each GPU, by name."""
    facts = {
        "system": platform.platform(),
        "cores": f"{os.cpu_count()}, of which {thread_count()} are used",
        "CUDA": str(torch.version.cuda),
        "triton": version("triton") if find_spec("triton") else "not installed",
    }
    for number in range(torch.cuda.device_count()):
        try:
            card = torch.cuda.get_device_properties(number)
            facts[f"cuda:{number}"] = (
                f"{card.name}, sm_{card.major}{card.minor}, {card.total_memory / 2**30:.0f} GiB"
            )
        except Exception as error:
            facts[f"cuda:{number}"] = f"{type(error).__name__}: {error}"
    return facts


def _engines(device: str | None) -> list[Check]:
    """An empty check for each backend of each device. The CPU's kernels come first."""
    found = [f"cuda:{number}" for number in range(torch.cuda.device_count())]
    others = found if device is None else [str(choose(Hardware(device, "torch"))[0])]
    on_gpu = ("torch", "triton") if find_spec("triton") else ("torch",)
    return [
        Check("cpu", "numba", races_study=True),
        Check("cpu", "torch"),
        *(
            Check(name, backend, backend == on_gpu[-1])
            for name in others
            if name != "cpu"
            for backend in on_gpu
        ),
    ]


def check_machine(device: str | None, progress: Callable[[float, float], None]) -> list[Check]:
    """Check and time every backend of every device, or only those of the CPU and of `device`.

    Scores, plans and the study are held against those of the CPU's kernels, and short searches against exact scores.
    """
    checks = _engines(device)
    network = load(_NETWORK)
    audience = {label: node % 7 / 3 for node, label in enumerate(network.labels)}  # Thirds test the rounding.
    cases = _CASES | {"attendance and audience": {"attendance": 0.7, "audience_column": audience}}
    sizes = sorted([network, *map(load, _OTHER_SIZES)], key=lambda one: one.num_nodes)
    cpu_spreads: dict[str, float] = {}  # Of each plan. The first check, which is the CPU's, sets them.
    cpu_runs: list[StoredRun] = []
    for done, check in enumerate(checks, 1):
        engine: Keywords = {"device": check.device, "backend": check.backend}
        for name, case in cases.items():
            with check.trying(name):
                seeds = _random_sets(network, 100)
                scores = Evaluator(network, **engine, **case).evaluate(seeds).map(torch.Tensor.cpu)
                wanted = Evaluator(network, device="cpu", **case).evaluate(seeds)
                if not (_close(scores.reach, wanted.reach) and _close(scores.points, wanted.points)):
                    check.faults.append(f"differs on {name}")
        for algorithm in ("fairwolf", "fairwolf-guided"):
            with check.trying(algorithm):
                front = optimise(network, 5, algorithm=algorithm, iterations=4, **engine).best.front
                exact = Evaluator(network, samples="exact", device="cpu").evaluate(
                    network.index([point.seeds for point in front])
                )
                if not _close(
                    exact.points.new_tensor([(point.spread, point.fairness) for point in front]), exact.points
                ):
                    check.faults.append(f"{algorithm} reports wrong scores")
        for name, case in PLANS.items():
            with check.trying(f"a plan of {name}"):
                plan(network, 2, hops=None, tolerance=0.5, **case, **engine)  # The kernels load.
                result = plan(network, _PLAN_K, hops=None, tolerance=_PLAN_TOLERANCE, **case, **engine)
                check.plan_seconds[name] = result.seconds
                run = result.best
                on_cpu = Evaluator(network, hops=None, samples=2000, device="cpu", **case)
                spread = on_cpu.evaluate(network.index(run.widest.seeds)).spread
                least = cpu_spreads.setdefault(name, run.widest.spread) * (1 - 3 * _PLAN_TOLERANCE)
                if not least <= spread <= (run.spread_bound or 0):
                    check.faults.append(f"a plan of {name} falls short of the CPU's, or passes its own bound")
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


def _compare_studies(check: Check, runs: list[StoredRun], cpu_runs: list[StoredRun]) -> None:
    """Count the runs that end as on the CPU, and note a fault if the mean hypervolume is clearly off."""
    pairs = zip(runs, cpu_runs, strict=True)
    check.identical_runs = sum(run["front_seeds"] == wanted["front_seeds"] for run, wanted in pairs)
    ratio = sum(run["hypervolume"] for run in runs) / sum(run["hypervolume"] for run in cpu_runs)
    if not abs(ratio - 1) <= _HYPERVOLUME_TOLERANCE:  # NaN is a fault too.
        check.faults.append(f"the study's mean hypervolume is {ratio:.1%} of the CPU's")


def _random_sets(network: Network, count: int) -> torch.Tensor:
    random = np.random.default_rng(0)
    return torch.from_numpy(np.array([random.choice(network.num_nodes, _K, False) for _ in range(count)]))


def _close(one: torch.Tensor, other: torch.Tensor) -> bool:
    return torch.allclose(one, other, rtol=0, atol=_ROUNDING)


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
