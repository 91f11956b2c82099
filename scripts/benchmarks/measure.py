"""Timing, peak memory, and the work given to cynetdiff."""

import statistics
import subprocess
import sys
import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch

import gpufair

K, SAMPLES = 30, 10


def seconds(work: Callable[[], object], least: float = 0.3) -> float:
    """The median of at least three calls, over at least `least` seconds, after one call to warm up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < least:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def random_sets(network: gpufair.Network, sets: int, k: int = K) -> torch.Tensor:
    """`[sets, k]`"""
    random = np.random.default_rng(0)
    return torch.from_numpy(
        np.array([random.choice(network.num_nodes, k, replace=False) for _ in range(sets)])
    )


def our_seconds(evaluator: gpufair.Evaluator, seeds: torch.Tensor) -> float:
    return seconds(lambda: evaluator.evaluate(seeds).fairness.cpu())


def cynetdiff_seconds(network: gpufair.Network, p: float, seeds: torch.Tensor) -> float:
    """For one seed set's cascades of two hops. Its model is built beforehand, and it counts no groups."""
    from cynetdiff.models import IndependentCascadeModel

    arcs = [
        array("I", part.astype(np.uint32).tobytes())
        for part in (network.arcs.offsets[:-1], network.arcs.targets)
    ]
    model, sets = IndependentCascadeModel(*arcs, activation_prob=p), seeds.tolist()

    def work() -> None:
        for one in sets:
            model.set_seeds(one)
            for _ in range(SAMPLES):
                model.reset_model()
                model.advance_model()
                model.advance_model()
                model.get_num_activated_nodes()

    return seconds(work) / len(sets)


@contextmanager
def one_thread() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def in_child(*command: str) -> tuple[float, float, str]:
    """Seconds, peak resident GB and standard output. A small go-between keeps our own peak out of it."""
    started = time.perf_counter()
    peak = "import resource,subprocess,sys; subprocess.run(sys.argv[1:], check=True); "
    peak += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    done = subprocess.run(
        [sys.executable, "-c", peak, *command], stdout=subprocess.PIPE, text=True, check=True
    )
    output, _, size = done.stdout.rstrip().rpartition("\n")
    return time.perf_counter() - started, int(size) * (1 if sys.platform == "darwin" else 1024) / 1e9, output


def row(*cells: object) -> None:
    shown = [
        (f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}") if isinstance(cell, float) else str(cell)
        for cell in cells
    ]
    print("| " + " | ".join(shown) + " |", flush=True)


def head(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))
