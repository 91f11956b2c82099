"""Runs the pieces of a study that its folder still lacks, on this machine's cores or on a Dask cluster."""

import inspect
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from gpufair.diffusion.kernels.cpu.threads import thread_count, threads_limited
from gpufair.diffusion.kernels.devices import CPU, Hardware, choose, free_bytes
from gpufair.diffusion.models.registry import MODELS, add_model
from gpufair.errors import InputError, counted, needs_extra, whole_number
from gpufair.experiments import store
from gpufair.experiments.manifest import open_folder
from gpufair.experiments.piece import Piece
from gpufair.experiments.schedule import Say, Schedule
from gpufair.experiments.totals import write_totals
from gpufair.experiments.waves import Capacity, Outcome, Wave, cost_of, pack_waves, state_bytes
from gpufair.experiments.workers import Job, run_jobs
from gpufair.files import locked
from gpufair.network.network import Network
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.plugins import Plugin
from gpufair.problem.fairness_metric import OWN_FAIRNESS

_REGISTRIES: list[dict[str, Any]] = [OPTIMISERS, MODELS, OWN_FAIRNESS]
_BYTES_OF_A_PROCESS = 500 << 20  # With torch and the kernels loaded.
_BYTES_FOR_AN_ARC = 100  # A worker's copy of a network, with the kernels' arrays.
_MOST_WORKERS = 1024  # A larger number is surely a slip.
_PICKLING = threading.Lock()  # cloudpickle has one list of the modules that it sends by value.


def run_schedule(
    schedule: Schedule,
    folder: Path,
    hardware: Hardware,
    scheduler: str | None,
    progress: Callable[[float, float], None],
    say: Say,
    workers: int | None = None,
) -> int:
    """Run the missing pieces, write the indicators of all runs, and return how many pieces had to be run.

    If a piece fails, the others are still run and kept, and the failure is raised at the end.

    Args:
        scheduler: the address of a Dask scheduler, or None to work on this machine.
        workers: how many processes to use on this machine; by default as many as help.
    """
    if workers is not None:
        workers = whole_number("workers", workers, 1, _MOST_WORKERS)
        if scheduler is not None:
            raise InputError("--workers has no effect with --scheduler, whose own workers do the work.")
    if schedule.config.max_seconds:
        if workers not in (None, 1):
            raise InputError("Under max_seconds each run is timed alone, so --workers can only be 1.")
        workers = 1
    chosen = {"device": "cluster", "backend": hardware.backend}
    if scheduler is None:
        device, backend = choose(hardware)
        chosen = {"device": str(device), "backend": backend}
        say(f"Using the {backend} backend on {device}.")
    with locked(folder):
        open_folder(folder, schedule, chosen)
        left = [piece for piece in schedule.pieces if not store.piece_path(folder, piece.number).exists()]
        say(f"{len(left):,} of {counted(len(schedule.pieces), 'piece')} to run.")
        if left and (folder / store.INDICATORS).exists():
            write_totals(folder)  # Growth may have renumbered the cells, and this command may never end.
        writer = _PieceWriter(folder, left, progress, say)
        if left and scheduler is not None:
            with needs_extra("cluster"):
                from gpufair.experiments.cluster import run_on_cluster
            run_on_cluster(schedule, left, hardware, scheduler, writer.keep, say)
        elif left:
            _run_here(schedule, left, hardware, workers, writer.keep)
        writer.close()
        write_totals(folder)
    return len(left)


class _PieceWriter:
    """Writes each finished piece at once, and remembers those that failed.

    Outcomes may come from any thread, but `progress` is called only on the thread that made this.
    """

    def __init__(
        self, folder: Path, pieces: list[Piece], progress: Callable[[float, float], None], say: Say
    ) -> None:
        self.folder = folder
        self.progress = progress
        self.say = say
        self.total = cost_of(pieces)
        self.done = 0.0
        self.failed: dict[int, Outcome] = {}
        self.caller = threading.get_ident()

    def keep(self, outcome: Outcome) -> None:
        piece = outcome.piece
        if outcome.table is not None:
            store.write_parquet(store.piece_path(self.folder, piece.number), outcome.table)
            self.failed.pop(piece.number, None)
        else:
            if all(other.piece.label != piece.label for other in self.failed.values()):
                self.say(f"{piece.label} failed on {piece.network}. The other runs go on.")
            self.failed[piece.number] = outcome
        self.done += cost_of([piece])
        if threading.get_ident() == self.caller:
            self.progress(min(self.done, self.total), self.total)  # A piece may come twice.

    def close(self) -> None:
        """End the progress. If any piece failed, raise an error that names each algorithm's first fault instead."""
        if self.failed:
            first: dict[str, Outcome] = {}
            for _, outcome in sorted(self.failed.items()):
                first.setdefault(outcome.piece.label, outcome)
            labels = defaultdict(list)  # A fault in a model is the same for every algorithm.
            for label, (piece, _, fault, _) in first.items():
                labels[f"{piece.network} (cell {piece.cell}): {fault.rstrip('.')}"].append(label)
            causes = " ".join(f"{', '.join(own)} failed on {cause}." for cause, own in labels.items())
            error = InputError(
                f"{causes} That leaves {counted(len(self.failed), 'piece')} undone. "
                f"All other runs are kept in {self.folder}."
            )
            error.add_note(next(iter(first.values())).trace)  # Python shows it, and the command does not.
            raise error
        if self.done:
            self.progress(self.total, self.total)


def _run_here(
    schedule: Schedule,
    pieces: list[Piece],
    hardware: Hardware,
    asked: int | None,
    keep: Callable[[Outcome], None],
) -> None:
    """Run the pieces on this machine, in as many processes as were `asked` for, or else as are useful."""
    capacity = Capacity.of(hardware)
    on_a_gpu = choose(hardware)[0].type == "cuda"  # One process is enough to fill it.
    workers = asked or (1 if on_a_gpu else _useful_workers(schedule, pieces, hardware, capacity))
    workers = min(workers, len(pieces))
    if hardware.memory_budget or on_a_gpu:
        capacity = capacity._replace(budget=capacity.budget // workers)
    jobs: list[Job[Outcome]] = [
        _PortableWave(Wave(wave, hardware, capacity, schedule.planner), schedule.networks, schedule.plugins)
        for wave in pack_waves(pieces, capacity, workers)
    ]
    threads = max(thread_count() // min(workers, len(jobs)), 1)
    with threads_limited(threads):
        run_jobs(jobs, keep, workers, threads, only_if_long=asked is None)


def _useful_workers(schedule: Schedule, pieces: list[Piece], hardware: Hardware, capacity: Capacity) -> int:
    """How many processes to use on a CPU: one for each core, as far as the memory goes."""
    largest = 2 * max(state_bytes([piece]) for piece in pieces)
    arcs = max(network.num_tries for network in schedule.networks.values())
    each = _BYTES_OF_A_PROCESS + _BYTES_FOR_AN_ARC * arcs + max(largest, capacity.for_states)
    workers = min(thread_count(), free_bytes(CPU) // each)
    if hardware.memory_budget:
        takes_it_all = any(piece.needs_whole_budget for piece in pieces)
        workers = 1 if takes_it_all else min(workers, hardware.memory_budget // largest)
    return max(workers, 1)


@dataclass(frozen=True)
class _PortableWave:
    """A wave as a job. Sent to a worker, it takes along its networks, the plugins, and what the caller registered."""

    wave: Wave
    networks: dict[str, Network]
    plugins: list[Plugin]

    def __call__(self) -> Iterator[Outcome]:
        return self.wave.outcomes(self.networks)

    def __reduce__(self) -> tuple[object, ...]:
        pieces = self.wave.pieces
        networks = {piece.network: self.networks[piece.network].portable() for piece in pieces}
        return _unpickle_wave, (self.wave, networks, self.plugins, _registered_for(pieces))


def _registered_for(pieces: list[Piece]) -> bytes:
    """The registered optimisers, models and fairness functions that the pieces use, pickled.

    A user's own module is sent as it stands. Imported again, it would run its top level and forget all changes since.
    """
    used = {
        name for one in pieces for name in (one.algorithm, one.keywords["model"], one.keywords["fairness"])
    }
    optimisers, models, fairness = (
        {name: registry[name] for name in used & registry.keys()} for registry in _REGISTRIES
    )
    things = [*optimisers.values(), *models.values(), *(own.function for own in fairness.values())]
    with _PICKLING, ExitStack() as stack:
        for module in {inspect.getmodule(thing) for thing in things}:
            if module and _is_a_users_own(module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps((optimisers, models, fairness))


def _is_a_users_own(module: ModuleType) -> bool:
    """Whether it has a file that is neither ours, Python's, nor installed. A plugin has no file."""
    file = getattr(module, "__file__", None)
    package = module.__name__.partition(".")[0]
    return (
        bool(file)
        and "site-packages" not in str(file)
        and package not in ("gpufair", *sys.stdlib_module_names)
    )


def _unpickle_wave(
    wave: Wave, networks: dict[str, Network], plugins: list[Plugin], registered: bytes
) -> _PortableWave:
    """Rebuild a pickled wave in a worker. The plugins run first, since `registered` refers to their classes."""
    for plugin in plugins:
        plugin.run()
    optimisers, models, fairness = cloudpickle.loads(registered)
    OPTIMISERS.update(optimisers)
    OWN_FAIRNESS.update(fairness)
    for name, model in models.items():
        add_model(name, model)
    return _PortableWave(wave, networks, [])
