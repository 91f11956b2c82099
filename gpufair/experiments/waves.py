"""Packs a study's pieces into waves, and runs one wave.

A wave is a set of pieces that one process runs in step, so that they share live-edge masks and kernel launches. It has
to fit the memory, and to be short enough that the workers end together and that an interruption loses little.
"""

import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from gpufair.diffusion.kernels.devices import Hardware, choose, default_budget, is_out_of_memory
from gpufair.diffusion.kernels.stopping import slices
from gpufair.errors import InputError
from gpufair.experiments.piece import Piece, table_of
from gpufair.experiments.planner import StudyPlanner
from gpufair.network.network import Network
from gpufair.optimisers.loop import is_built_in
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.optimisers.task import Scorers
from gpufair.optimisers.wave import Job, solve, solve_together
from gpufair.problem.runs import Solution
from gpufair.problem.sampling import Progress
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
    block_of = attrgetter("workload.nodes", "cell", "first_run")

    def is_a_block(block: list[Piece]) -> bool:
        is_small = cost_of(block) <= fair_share and state_bytes(block) <= capacity.for_states
        return is_small and block_of(block[0]) == block_of(block[-1])

    def may_join(wave: list[Piece]) -> bool:
        if workers > 1 and cost_of(wave) > fair_share / _WAVES_FOR_A_WORKER:
            return False
        runs = sum(piece.runs for piece in wave if piece.label == wave[0].label)
        suits_a_cpu = wave[0].network == wave[-1].network and runs <= _MOST_CPU_RUNS
        return (capacity.joins_networks or suits_a_cpu) and state_bytes(wave) <= capacity.for_states

    sharing = [[piece] for piece in sorted(pieces, key=block_of) if piece.may_share_a_wave]
    waves = _joined(_joined(sharing, is_a_block), may_join)
    waves += [[piece] for piece in pieces if not piece.may_share_a_wave]
    return sorted(waves, key=cost_of, reverse=True)


def _joined(parts: list[list[Piece]], may_join: Callable[[list[Piece]], bool]) -> list[list[Piece]]:
    """Join each part to those before it, for as long as `may_join` accepts their pieces together."""
    wholes: list[list[Piece]] = []
    for part in parts:
        if wholes and may_join(wholes[-1] + part):
            wholes[-1] += part
        else:
            wholes.append(part)
    return wholes


def _is_one_job(batch: list[Piece]) -> bool:
    """Whether the last piece may run in one job with the others, as a built-in optimiser's consecutive runs may.

    A user's optimiser gets exactly one piece to a job, since its runs may depend on which others are in their batch.
    """
    return batch[-1].follows(batch[-2]) and is_built_in(OPTIMISERS[batch[0].algorithm])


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
        first, *others = self.pieces
        try:
            return self._run_together(networks) if others else [self._run_alone(first, networks)], []
        except (Exception, SystemExit) as error:
            return ([], self._halves()) if others else ([_failure(first, error)], [])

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

    def _run_alone(self, piece: Piece, networks: dict[str, Network]) -> Outcome:
        """Run the wave's only piece. It cannot be halved, but its runs may go a few at a time."""
        scorers = self._scorers(networks)[piece.cell]
        if piece.algorithm == "plan":
            plan = self.planner.plan_task(scorers, piece.settings)
            # One at a time, since each plan chooses its own number of samples, and a solution records only one.
            solutions = [plan.solve(1, run, certify=False) for run in piece.numbers]
        else:
            task = scorers.task(piece.algorithm, piece.settings)
            at_once = piece.runs
            if piece.is_timed:  # Each run then has seconds of its own.
                at_once = 1
            elif is_built_in(task.optimiser):
                at_once = piece.runs * self.capacity.for_states // state_bytes(self.pieces)
            parts = [piece.numbers[some] for some in slices(piece.runs, at_once)]
            solutions = [solve(task, len(part), part.start, in_a_study=True) for part in parts]
        return Outcome(piece, table_of(piece, solutions))

    def _run_together(self, networks: dict[str, Network]) -> list[Outcome]:
        scorers = self._scorers(networks)
        in_order = sorted(self.pieces, key=attrgetter("workload.nodes", "number"))
        batches = _joined([[piece] for piece in in_order], _is_one_job)
        jobs = []
        for batch in batches:
            first = batch[0]
            task = scorers[first.cell].task(first.algorithm, first.settings)
            jobs.append(Job(task, range(first.first_run, batch[-1].numbers.stop)))
        return [
            Outcome(piece, table_of(piece, [found]))
            if isinstance(found, Solution)
            else _failure(piece, found)
            for batch, found in zip(
                batches, solve_together(jobs, self._watch(), in_a_study=True), strict=True
            )
            for piece in batch
        ]

    def _scorers(self, networks: dict[str, Network]) -> dict[int, Scorers]:
        """Make the evaluators of each cell, with its share of the memory budget."""
        cells = {piece.cell: piece for piece in self.pieces}
        hardware = self.hardware
        if hardware.memory_budget and not self.pieces[0].needs_whole_budget:
            # On a CPU, each cell's kernels keep their scratch between steps.
            shares = 1 if self.capacity.joins_networks else len(cells)
            hardware = replace(hardware, memory_budget=max(self.capacity.for_states // shares, 1))
        return {cell: piece.scorers(networks, hardware, self.planner) for cell, piece in cells.items()}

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


def _failure(piece: Piece, error: BaseException) -> Outcome:
    """The outcome of a failed piece. Its fault is one line, with the place in a user's own code if it passed any.

    Running out of memory is no fault of the piece. It is raised again, so that the wave is halved if it can be.
    """
    if is_out_of_memory(error):
        raise error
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
