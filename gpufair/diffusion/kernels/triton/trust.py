"""Checks each form of a Triton kernel against a reference, on its first use on a device.

A kernel that is wrong on some card or version must never give a wrong number. If one fails, torch takes its place.
"""

import threading
from collections.abc import Callable

import numpy as np

from gpufair import waiting
from gpufair.diffusion.kernels.devices import is_out_of_memory
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.errors import warn
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network
from gpufair.network.partition import Partition

_NODES = 67  # In the small network. It is a prime, and so fills no block evenly.
SOME_KEYS = derive(root_key(0, "trust"), np.arange(2))  # The keys of the checks' samples.
_verdicts: dict[object, bool] = {}
_turn = threading.RLock()  # One check runs at a time. A check may start another.


def trusted(form: object, agrees: Callable[[], bool]) -> bool:
    """Whether a `form` of a kernel, which names its device, has passed the check `agrees`.

    The check is run only once, and a failure gives a warning.
    """
    with _turn:
        if form not in _verdicts:
            try:
                with waiting.left_out():  # The kernel compiles here.
                    _verdicts[form] = agrees() or distrust(form, "it disagrees with the CPU")
            except Exception as error:
                if is_out_of_memory(error):
                    raise
                distrust(form, f"{type(error).__name__}: {error}")
        return _verdicts[form]


def distrust(form: object, cause: str) -> bool:
    """Record that a form has failed, warn the user, and return False."""
    _verdicts[form] = False
    warn(
        f"A Triton kernel failed ({cause[:300]}), so torch's operators take its place. Please report `gpufair doctor`."
    )
    return False


def small_ranges(exclusive: bool, shared: bool) -> LiveRanges:
    """The network on which kernels are checked. It has a hub, a ring, an isolated node and three groups."""
    ring = np.arange(1, _NODES - 1)
    sources = np.concatenate([0 * ring, ring, ring[:2]])
    targets = np.concatenate([ring, np.roll(ring, 1), [0, 0]])
    sources, targets = np.unique([sources, targets], axis=1)
    arcs = Arcs.from_sorted(_NODES, sources, targets, None, True)
    groups = Partition(np.arange(_NODES, dtype=np.int32) % 3, ("a", "b", "c"))
    chances = np.array([0.4]) if shared else np.linspace(0, 0.5 if exclusive else 1, len(targets))
    return LiveRanges(Network(arcs, tuple(range(_NODES)), groups), exclusive, "column", chances)
