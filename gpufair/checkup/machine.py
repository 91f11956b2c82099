"""The same work on each backend and device of this machine: is it right, and how fast is it?"""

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
from typing import Any

import numpy as np
import torch

from gpufair.api.evaluator import Evaluator
from gpufair.api.optimise import optimise
from gpufair.api.plan import plan
from gpufair.checkup.study import time_study
from gpufair.kernels.cpu.threads import thread_count
from gpufair.kernels.devices import Hardware, choose
from gpufair.models.registry import TRIALS
from gpufair.network.network import Network
from gpufair.problem.runs import Run
from gpufair.reading.load import load

_NETWORK = "planted:groups=8,size=250,inside=0.08,between=0.002"
_OTHER_SIZES = (
    "planted:groups=4,size=50,inside=0.15,between=0.01",
    "planted:groups=20,size=1000,inside=0.016,between=0.0002",
)
_SETS, _K, _SAMPLES, _TIMED_SECONDS = 1000, 30, 10, 0.5
_ROUNDING = 1e-9  # Logarithms and the order of sums may differ between devices. Counts may not.
PLANS: dict[str, dict[str, Any]] = {"walks": {"p": "weighted-cascade"}, "whole draws": {"p": 0.08}}
_PLAN_K, _PLAN_TOLERANCE = 10, 0.03
# A tie that rounds otherwise sends a run another way. Even if every run did so, their mean would move by less.
_HYPERVOLUME_TOLERANCE = 0.02
_CASES: dict[str, dict[str, Any]] = {
    "two hops": {},
    "to the end": {"hops": None},
    **TRIALS,
    "trivalency": {"p": "trivalency"},
    "the closed form": {"samples": "exact"},
}


@dataclass
class Check:
    """`race` has the cascades a second by the number of nodes, and `cascades_per_second` is that of the middle size.
    `plan_seconds` has the time of each of `PLANS`.

    A device's default backend `races_study`. Once that has run, it has `study_seconds` for `study_runs`. Of those,
    `identical_runs` end with the same seed sets as on the CPU.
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
        """Whatever goes wrong is a fault, and the checkup goes on. So is a kernel or a worker that gave way."""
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
    facts = {"system": platform.platform(), "cores": f"{os.cpu_count()}, of which {thread_count()} are used"}
    facts |= {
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
        *(Check(name, b, races_study=b == on_gpu[-1]) for name in others if name != "cpu" for b in on_gpu),
    ]


def check_machine(device: str | None, progress: Callable[[float, float], None]) -> list[Check]:
    """Each engine's scores and study are held against the numba kernel's, and short searches against exact scores."""
    checks = _engines(device)
    network = load(_NETWORK)
    audience = {label: node % 7 / 3 for node, label in enumerate(network.labels)}  # Thirds must be rounded.
    cases = _CASES | {"attendance and audience": {"attendance": 0.7, "audience_column": audience}}
    sizes = sorted([network, *map(load, _OTHER_SIZES)], key=lambda one: one.num_nodes)
    planned: dict[str, Run] = {}
    cpu_runs: list[dict[str, Any]] = []
    for done, check in enumerate(checks, 1):
        engine: dict[str, Any] = {"device": check.device, "backend": check.backend}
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
                    network.index([p.seeds for p in front])
                )
                if not _close(exact.points.new_tensor([(p.spread, p.fairness) for p in front]), exact.points):
                    check.faults.append(f"{algorithm} reports wrong scores")
        for name, case in PLANS.items():
            with check.trying(f"a plan of {name}"):
                plan(network, 2, hops=None, tolerance=0.5, **case, **engine)  # The kernels load.
                result = plan(network, _PLAN_K, hops=None, tolerance=_PLAN_TOLERANCE, **case, **engine)
                check.plan_seconds[name], run = result.seconds, result.best
                spread = (
                    Evaluator(network, hops=None, samples=2000, device="cpu", **case)
                    .evaluate(network.index(run.widest.seeds))
                    .spread
                )
                wanted_run = planned.setdefault(name, run)
                if (
                    not wanted_run.widest.spread * (1 - 3 * _PLAN_TOLERANCE)
                    <= spread
                    <= (run.spread_bound or 0)
                ):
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


def _compare_studies(check: Check, runs: list[dict[str, Any]], cpu_runs: list[dict[str, Any]]) -> None:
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
    seeds = _random_sets(evaluator.network, _SETS).to(evaluator.device)
    evaluator.evaluate(seeds).spread.cpu()
    calls, started = 0, time.perf_counter()
    while (seconds := time.perf_counter() - started) < _TIMED_SECONDS:
        evaluator.evaluate(seeds).spread.cpu()  # The copy waits for the device.
        calls += 1
    return calls * _SETS * _SAMPLES / seconds
