"""What `gpufair doctor` runs: the same work on each backend and device of this machine."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch

from gpufair.diffusion.devices import Hardware, choose
from gpufair.network.load import load
from gpufair.objectives.evaluator import Evaluator
from gpufair.optimisers.optimise import optimise

_NETWORK = "planted:groups=8,size=250,inside=0.08,between=0.002"
_SETS, _K, _SAMPLES, _TIMED_SECONDS = 1000, 30, 10, 0.5
_ROUNDING = 1e-9  # Logarithms and the order of sums may differ between devices. Counts may not.
_CASES: dict[str, dict[str, Any]] = {
    "two hops": {},
    "to the end": {"hops": None},
    "Linear Threshold": {"model": "lt", "hops": 3},
    "trivalency": {"p": "trivalency"},
    "the closed form": {"samples": "exact"},
}


@dataclass(frozen=True)
class Check:
    device: str
    backend: str
    cascades_per_second: float
    faults: list[str]


def check_machine(device: str | None, progress: Callable[[float, float], None]) -> list[Check]:
    """Each engine's scores are held against the numba kernel's, and a short search against exact scores."""
    found = [f"cuda:{number}" for number in range(torch.cuda.device_count())]
    others = found if device is None else [str(choose(Hardware(device, "torch"))[0])]
    engines = list(dict.fromkeys([("cpu", "numba"), ("cpu", "torch"), *((name, "torch") for name in others)]))
    network = load(_NETWORK)
    chances = torch.rand(_SETS, network.num_nodes, generator=torch.Generator().manual_seed(0), device="cpu")
    seeds, checks = chances.topk(_K).indices, []
    expected = {
        name: Evaluator(network, device="cpu", **case).evaluate(seeds[:100]) for name, case in _CASES.items()
    }
    for where, backend in engines:
        engine: dict[str, Any] = {"device": where, "backend": backend}
        faults = []
        for name, case in _CASES.items():
            scores = Evaluator(network, **engine, **case).evaluate(seeds[:100]).map(torch.Tensor.cpu)
            wanted = expected[name]
            if not (_close(scores.reach, wanted.reach) and _close(scores.points, wanted.points)):
                faults.append(f"differs on {name}")
        for algorithm in ("fairwolf", "fairwolf-guided"):
            front = optimise(network, 5, algorithm=algorithm, iterations=4, **engine).best.front
            exact = Evaluator(network, samples="exact", device="cpu").evaluate(
                network.index([p.seeds for p in front])
            )
            if not _close(exact.points.new_tensor([(p.spread, p.fairness) for p in front]), exact.points):
                faults.append(f"{algorithm} reports wrong scores")
        checks.append(
            Check(where, backend, _throughput(Evaluator(network, samples=_SAMPLES, **engine), seeds), faults)
        )
        progress(len(checks), len(engines))
    return checks


def _close(one: torch.Tensor, other: torch.Tensor) -> bool:
    return torch.allclose(one, other, rtol=0, atol=_ROUNDING)


def _throughput(evaluator: Evaluator, seeds: torch.Tensor) -> float:
    seeds = seeds.to(evaluator.device)
    evaluator.evaluate(seeds).spread.cpu()
    calls, started = 0, time.perf_counter()
    while (seconds := time.perf_counter() - started) < _TIMED_SECONDS:
        evaluator.evaluate(seeds).spread.cpu()  # The copy waits for the device.
        calls += 1
    return calls * _SETS * _SAMPLES / seconds
