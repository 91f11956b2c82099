"""Runs a study's waves on the workers of a Dask cluster.

The networks and the plugins are sent with the work, and the results come back here to be written. So the workers need
no shared disk.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker, as_completed

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.errors import InputError
from gpufair.experiments.piece import Piece
from gpufair.experiments.schedule import Say, Schedule
from gpufair.experiments.waves import Capacity, Outcome, Wave, pack_waves
from gpufair.network.network import Network
from gpufair.plugins import Plugin
from gpufair.versions import __version__

_FEWEST_WORKERS = 4  # Waves for CPUs are packed for at least so many, since more may still be joining.
_CONNECT_SECONDS = 10  # A wrong address should be reported soon.


def run_on_cluster(
    schedule: Schedule,
    pieces: list[Piece],
    hardware: Hardware,
    scheduler: str,
    keep: Callable[[Outcome], None],
    say: Say,
) -> None:
    """Run the pieces on the cluster whose scheduler has this address, and give each outcome to `keep`."""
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
                name: client.submit(_NetworkTask(schedule.networks[name]), pure=False)
                for name in dict.fromkeys(piece.network for piece in pieces)
            }

        def submit(wave: Wave) -> Future:
            own = {piece.network: networks[piece.network] for piece in wave.pieces}
            return client.submit(_attempt, wave, own, schedule.plugins, __version__, pure=False)

        try:
            capacity = client.submit(Capacity.of, hardware, pure=False).result()
            workers = max(sum(client.nthreads().values()), 1 if capacity.joins_networks else _FEWEST_WORKERS)
            waves = [
                Wave(own, hardware, capacity, schedule.planner)
                for own in pack_waves(pieces, capacity, workers)
            ]
            waiting = as_completed(list(map(submit, waves)), loop=client.loop)
            for future in waiting:
                outcomes, halves = future.result()
                future.release()
                waiting.update(list(map(submit, halves)))
                for outcome in outcomes:
                    keep(outcome)
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"The cluster failed ({error}). Finished pieces are kept; run again to resume."
            ) from None


def _attempt(
    wave: Wave, networks: dict[str, Network], plugins: list[Plugin], version: str
) -> tuple[list[Outcome], list[Wave]]:
    """Run `Wave.attempt` on a worker, which must have the same `version` of gpufair as the caller."""
    if version != __version__:
        raise InputError(f"A worker has gpufair {__version__}, but this command is {version}.")
    for plugin in plugins:
        plugin.run()
    return wave.attempt(networks)


class _NetworkTask:
    """A task that returns a network. Given one as an argument, Dask would search all its labels for futures."""

    def __init__(self, network: Network) -> None:
        self.network = network.portable()

    def __call__(self) -> Network:
        return self.network
