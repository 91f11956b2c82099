"""Run the pieces that a folder lacks, here or on a cluster."""

from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

import pyarrow as pa

from gpufair import __version__
from gpufair.errors import counted, needs_extra
from gpufair.experiments import store
from gpufair.experiments.indicators import measure_cell
from gpufair.experiments.piece import Piece, solve
from gpufair.experiments.schedule import Say, Schedule
from gpufair.files import locked
from gpufair.kernels.devices import Hardware, choose

# A piece takes about as long as its arcs and this many more; it only has to serve the time remaining.
_FIXED_COST_IN_ARCS = 100_000


def run_schedule(
    schedule: Schedule,
    folder: Path,
    hardware: Hardware,
    scheduler: str | None,
    progress: Callable[[float, float], None],
    say: Say,
) -> int:
    """Returns how many pieces had to be run."""
    chosen = {"device": "cluster", "backend": hardware.backend}
    if scheduler is None:
        device, backend = choose(hardware)
        chosen = {"device": str(device), "backend": backend}
        say(f"Using the {backend} backend on {device}.")
    with locked(folder):
        store.open_folder(folder, schedule, chosen)
        left = [piece for piece in schedule.pieces if not store.piece_path(folder, piece).exists()]
        say(f"{len(left):,} of {counted(len(schedule.pieces), 'piece')} to run.")
        costs = {
            p.number: p.runs * (schedule.networks[p.network].num_tries + _FIXED_COST_IN_ARCS) for p in left
        }
        if scheduler is not None and left:
            with needs_extra("cluster"):
                from gpufair.experiments.cluster import solve_on_cluster
            solved = solve_on_cluster(schedule, left, hardware, scheduler, say)
        else:
            solved = _solve_here(schedule, left, hardware)
        done, total = 0, sum(costs.values())
        with closing(solved):
            for piece, table in solved:
                store.write_parquet(store.piece_path(folder, piece), table)
                progress(done := done + costs[piece.number], total)
        rows = [row for cell in store.read_cells(folder) for row in measure_cell(cell, schedule.cells)]
        store.write_parquet(folder / store.INDICATORS, pa.Table.from_pylist(rows))
    return len(left)


def _solve_here(
    schedule: Schedule, pieces: list[Piece], hardware: Hardware
) -> Generator[tuple[Piece, pa.Table], None, None]:
    for piece in pieces:
        yield piece, solve(piece, schedule.networks[piece.network], [], hardware, __version__)
