"""Times a small study like the paper's, on generated networks, so that it needs no download."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypedDict

from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.experiments.runner import run_schedule
from gpufair.experiments.schedule import make_schedule
from gpufair.experiments.store import piece_paths, read_piece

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


class StoredRun(TypedDict):
    """The columns of a stored run by which two backends are compared."""

    front_seeds: list[list[str]]
    hypervolume: float


def time_study(hardware: Hardware) -> tuple[float, list[StoredRun]]:
    """Run the study, and return its seconds by the wall clock and its runs.

    The CPU's kernels get a worker for each core. The seconds include the start of those workers, but no compiling.
    """
    _run(hardware, _WARM_UP_ITERATIONS, 1)
    return _run(hardware, _ITERATIONS, thread_count() if hardware.backend == "numba" else 1)


def _run(hardware: Hardware, iterations: int, workers: int) -> tuple[float, list[StoredRun]]:
    algorithms = [{"name": name, "settings": {"iterations": iterations}} for name in _ALGORITHMS]
    config = _GRID | {"runs": _RUNS_FOR_A_CORE * thread_count(), "algorithms": algorithms}
    schedule = make_schedule(config, PLANNER, _ignore)
    with TemporaryDirectory() as folder:
        started = time.perf_counter()
        run_schedule(schedule, Path(folder), hardware, None, _ignore, _ignore, workers)
        seconds = time.perf_counter() - started
        pieces = [read_piece(path, ["front_seeds", "hypervolume"]) for path in piece_paths(Path(folder))]
    return seconds, [run for piece in pieces for run in piece.to_pylist()]


def _ignore(*told: object) -> None:
    """Discard the study's notes and progress."""
