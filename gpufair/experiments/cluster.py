"""Pieces on Dask workers. Networks and plugins go with the work, and results come back here to be written."""

import warnings
from collections.abc import Generator
from concurrent.futures import CancelledError
from dataclasses import replace

import pyarrow as pa
from distributed import Client, KilledWorker, as_completed

from gpufair import __version__
from gpufair.errors import InputError
from gpufair.experiments.piece import Piece, solve
from gpufair.experiments.schedule import Say, Schedule
from gpufair.kernels.devices import Hardware
from gpufair.network.network import Network

_CONNECT_SECONDS = 10


def solve_on_cluster(
    schedule: Schedule, pieces: list[Piece], hardware: Hardware, scheduler: str, say: Say
) -> Generator[tuple[Piece, pa.Table], None, None]:
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            say("The scheduler has no worker yet. Waiting for one.")
        with warnings.catch_warnings(action="ignore"):  # Dask would rather we scattered large arguments.
            # Scattered data dies with its worker. A task's result can be made again from the scheduler's copy.
            networks = {
                name: client.submit(_Parcel(schedule.networks[name]), pure=False)
                for name in dict.fromkeys(piece.network for piece in pieces)
            }
        waiting = {
            client.submit(
                solve, piece, networks[piece.network], schedule.plugins, hardware, __version__, pure=False
            ): piece
            for piece in pieces
        }
        try:
            for future in as_completed(list(waiting), loop=client.loop):
                yield waiting.pop(future), future.result()
                future.release()
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"The cluster failed ({error}). Finished pieces are kept; run again to resume."
            ) from None


class _Parcel:
    """A network as a task that returns it. Dask would otherwise walk through its labels, looking for futures."""

    def __init__(self, network: Network) -> None:
        self.network = replace(network, grouping=network.partition, origin=None)

    def __call__(self) -> Network:
        return self.network
