"""Packs a study's pieces into waves, and runs one wave.

A wave is a set of pieces that one process runs in step, so that they share live-edge masks and kernel launches. It has
to fit the memory, and to be short enough that the workers end together and that an interruption loses little.
"""

import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from gpufair.diffusion.kernels.devices import Hardware, choose, default_budget, is_out_of_memory
from gpufair.errors import InputError
from gpufair.experiments.piece import Piece, table_of
from gpufair.experiments.planner import StudyPlanner
from gpufair.network.network import Network
from gpufair.optimisers.loop import is_built_in
from gpufair.optimisers.task import Scorers
from gpufair.optimisers.wave import Job, solve_together
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Solution
from gpufair.problem.sampling import Progress, Sampling
from gpufair.values import pick
from gpufair.waiting import clock

_WAVES_FOR_A_WORKER = 4  # With so many, the last one to end leaves the other workers idle only briefly.
_MOST_CPU_RUNS = 40  # Of one algorithm. A CPU gains nothing from a larger batch.
# A wave whose search would take longer is begun again as two. An interruption then loses about half a minute at most.
_MOST_SECONDS = 20
_FIRST_LOOK_SECONDS = 1  # A wave's pace is first judged after so long.
# On a GPU, a step as short as this is mostly launches, and fewer runs would not shorten it.
_LAUNCH_BOUND_SECONDS = 0.01


class Outcome(NamedTuple):
    """What came of one piece: its `table`, or else the `fault` that stopped it and the `trace` of that."""

    piece: Piece
    table: pa.Table | None
    fault: str = ""
    trace: str = ""


class Capacity(NamedTuple):
    """What one worker can take on.

    Attributes:
        joins_networks: whether its backend scores several networks in one batch, as torch and Triton do.
        budget: its memory, in bytes.
    """

    joins_networks: bool
    budget: int

    @classmethod
    def of(cls, hardware: Hardware) -> "Capacity":
        device, backend = choose(hardware)
        return cls(backend != "numba", hardware.memory_budget or default_budget(device))

    @property
    def for_states(self) -> int:
        """The bytes for the optimisers' states: half of the budget. The kernels get the rest."""
        return max(self.budget // 2, 1)


def state_bytes(pieces: list[Piece]) -> int:
    """The memory that the pieces' optimisers hold at once. Joined networks are padded to the largest."""
    nodes = max(piece.workload.nodes for piece in pieces)
    return sum(
        piece.runs * (piece.workload.bytes + piece.workload.bytes_for_a_node * nodes) for piece in pieces
    )


def cost_of(pieces: list[Piece]) -> float:
    """An estimate in proportion to the time that the pieces take."""
    return sum(piece.runs * piece.workload.cost for piece in pieces)


def pack_waves(pieces: list[Piece], capacity: Capacity, workers: int) -> list[list[Piece]]:
    """Pack the pieces into waves for so many workers, with the longest wave first.

    First the algorithms that have the same runs of the same cell form a block, since they share masks. A block is cut
    only if it is too large. Then neighbouring blocks are joined for as long as they fit.
    """
    fair_share = cost_of(pieces) / workers
    blocks: list[list[Piece]] = []
    block_of = attrgetter("workload.nodes", "cell", "first_run")
    sharing = [piece for piece in pieces if piece.may_share_a_wave]
    for _, own in groupby(sorted(sharing, key=block_of), block_of):
        blocks.append([])
        for piece in own:
            more = [*blocks[-1], piece]
            if len(more) > 1 and (state_bytes(more) > capacity.for_states or cost_of(more) > fair_share):
                blocks.append([])
            blocks[-1].append(piece)

    def may_join(wave: list[Piece]) -> bool:
        if workers > 1 and cost_of(wave) > fair_share / _WAVES_FOR_A_WORKER:
            return False
        runs = sum(piece.runs for piece in wave if piece.label == wave[0].label)
        suits_a_cpu = wave[0].network == wave[-1].network and runs <= _MOST_CPU_RUNS
        return (capacity.joins_networks or suits_a_cpu) and state_bytes(wave) <= capacity.for_states

    waves: list[list[Piece]] = []
    for block in blocks:
        if waves and may_join(waves[-1] + block):
            waves[-1] += block
        else:
            waves.append(block)
    waves += [[piece] for piece in pieces if not piece.may_share_a_wave]
    return sorted(waves, key=cost_of, reverse=True)


class _TooLongError(Exception):
    """The wave's pace says that it would take more than `_MOST_SECONDS`."""


@dataclass(frozen=True)
class Wave:
    """Pieces that run together, with all that they need but their networks and users' code."""

    pieces: list[Piece]
    hardware: Hardware
    capacity: Capacity
    planner: StudyPlanner

    def outcomes(self, networks: dict[str, Network]) -> Iterator[Outcome]:
        """Run the wave, halving it as often as needed, and yield each piece's outcome as soon as it is there."""
        done, left = self.attempt(networks)
        yield from done
        for half in left:
            yield from half.outcomes(networks)

    def attempt(self, networks: dict[str, Network]) -> tuple[list[Outcome], list["Wave"]]:
        """Run the wave once, and return its pieces' outcomes and the waves that are left to run.

        If it is too long or fails as a whole, there are no outcomes, and its two halves are left. Halving again and
        again narrows a fault down to the pieces that cause it.
        """
        try:
            return self._run(networks), []
        except (Exception, SystemExit) as error:
            if len(self.pieces) > 1:
                return [], self._halves()
            if is_out_of_memory(error):
                raise
            return [_failure(self.pieces[0], error)], []

    def _halves(self) -> list["Wave"]:
        """Cut the wave in two. A CPU keeps together pieces that share masks, and a GPU those that share launches."""
        axes = (
            ("label", "cell", "first_run") if self.capacity.joins_networks else ("cell", "first_run", "label")
        )
        for axis in map(attrgetter, axes):
            values = list(dict.fromkeys(map(axis, self.pieces)))
            if middle := len(values) // 2:  # The pieces differ along this axis.
                break
        return [
            replace(self, pieces=[piece for piece in self.pieces if axis(piece) in half])
            for half in (values[:middle], values[middle:])
        ]

    def _run(self, networks: dict[str, Network]) -> list[Outcome]:
        first = self.pieces[0]
        if first.algorithm == "plan":
            task = self.planner.plan_task(self._scorers(first, networks, self.hardware), first.settings)
            # One at a time, since each plan chooses its own number of samples, and a solution records only one.
            return [_outcome(first, [task.solve(1, run, certify=False) for run in first.numbers])]
        jobs, batches = self._jobs(networks)
        job = jobs[0]
        may_be_halved = len(self.pieces) > 1
        if may_be_halved or not (first.is_timed or is_built_in(job.task.optimiser)):
            watch = self._watch() if may_be_halved else None
            solutions = solve_together(jobs, watch, in_a_study=True)
            return [
                _outcome(piece, [found])
                for own, found in zip(batches, solutions, strict=True)
                for piece in own
            ]
        # A built-in optimiser's piece that is too large for the budget goes a few runs at a time.
        fit = (
            1 if first.is_timed else max(first.runs * self.capacity.for_states // state_bytes(self.pieces), 1)
        )
        parts = [job._replace(numbers=job.numbers[at : at + fit]) for at in range(0, first.runs, fit)]
        return [_outcome(first, [solve_together([part], None, in_a_study=True)[0] for part in parts])]

    def _scorers(self, piece: Piece, networks: dict[str, Network], hardware: Hardware) -> Scorers:
        problem = Problem.of(networks[piece.network], piece.keywords)
        return Scorers(problem, pick(Sampling, piece.keywords), hardware, self.planner)

    def _jobs(self, networks: dict[str, Network]) -> tuple[list[Job], list[list[Piece]]]:
        """The wave as jobs for the optimisers' loop, and for each job the pieces whose runs it has.

        A built-in optimiser's consecutive pieces become one job. A user's optimiser gets exactly one piece to a job,
        since its runs may depend on which others are in their batch.
        """
        hardware = self.hardware
        if hardware.memory_budget and not self.pieces[0].needs_whole_budget:
            # On a CPU, each cell's kernels keep their scratch between steps.
            cells = 1 if self.capacity.joins_networks else len({piece.cell for piece in self.pieces})
            hardware = replace(hardware, memory_budget=max(self.capacity.for_states // cells, 1))
        scorers: dict[int, Scorers] = {}
        jobs: list[Job] = []
        batches: list[list[Piece]] = []
        for piece in sorted(self.pieces, key=attrgetter("workload.nodes", "number")):
            if piece.cell not in scorers:
                scorers[piece.cell] = self._scorers(piece, networks, hardware)
            if jobs and piece.follows(batches[-1][-1]) and is_built_in(jobs[-1].task.optimiser):
                task, numbers = jobs.pop()
                jobs.append(Job(task, range(numbers.start, piece.numbers.stop)))
                batches[-1].append(piece)
            else:
                jobs.append(Job(scorers[piece.cell].task(piece.algorithm, piece.settings), piece.numbers))
                batches.append([piece])
        return jobs, batches

    def _watch(self) -> Progress | None:
        """A progress callback that stops a search which would be too long. Its pace leaves out the first step."""
        device, backend = choose(self.hardware)
        if backend == "triton" and device.type == "cpu":  # The interpreter's pace says nothing of a GPU's.
            return None
        is_one_algorithm = len({piece.label for piece in self.pieces}) == 1
        started = 0.0

        def watch(done: int, steps: int) -> None:
            nonlocal started
            if done == 1:
                started = clock()
            elif (taken := clock() - started) > _FIRST_LOOK_SECONDS:
                pace = taken / (done - 1)
                can_gain = not (device.type == "cuda" and is_one_algorithm and pace < _LAUNCH_BOUND_SECONDS)
                if can_gain and pace * steps > _MOST_SECONDS and done < steps / 2:
                    raise _TooLongError

        return watch


def _outcome(piece: Piece, solutions: list[Solution | BaseException]) -> Outcome:
    """The piece's table, or its first failure. Running out of memory is raised, so that the wave is halved."""
    finished = []
    for solution in solutions:
        if isinstance(solution, Solution):
            finished.append(solution)
        elif is_out_of_memory(solution):
            raise solution
        else:
            return _failure(piece, solution)
    return Outcome(piece, table_of(piece, finished))


def _failure(piece: Piece, error: BaseException) -> Outcome:
    """The outcome of a failed piece. Its fault is one line, with the place in a user's own code if it passed any."""
    fault = str(error)
    if not isinstance(error, InputError):
        frames = traceback.extract_tb(error.__traceback__)
        package = str(Path(__file__).parents[1])
        own = [
            frame
            for frame in frames
            if not frame.filename.startswith(package) and "site-packages" not in frame.filename
        ]
        frame = (own or frames)[-1]
        fault = f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
    return Outcome(piece, None, fault, "".join(traceback.format_exception(error)))
