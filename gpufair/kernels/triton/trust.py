"""A wrong kernel must never give a wrong number. So each form of one is checked on its first use on a device."""

import threading
from collections.abc import Callable
from functools import cache

import numpy as np
import torch

from gpufair.errors import warn
from gpufair.kernels.cpu.backend import KernelBackend
from gpufair.kernels.cpu.thresholds import ThresholdKernelBackend
from gpufair.kernels.devices import is_out_of_memory, on_device
from gpufair.kernels.draws import derive, root_key
from gpufair.kernels.needs import POINT, Needs
from gpufair.kernels.ranges import LiveRanges
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network
from gpufair.network.partition import Partition

_NODES = 67
_verdicts: dict[object, bool] = {}
_turn = threading.RLock()


def trusted(form: object, agrees: Callable[[], bool]) -> bool:
    """Whether a `form`, which names its device, passed `agrees`. That is tried once, and a failure is said aloud."""
    with _turn:
        if form not in _verdicts:
            try:
                _verdicts[form] = agrees() or distrust(form, "it disagrees with the CPU")
            except Exception as error:
                if is_out_of_memory(error):
                    raise
                distrust(form, f"{type(error).__name__}: {error}")
        return _verdicts[form]


def distrust(form: object, cause: str) -> bool:
    _verdicts[form] = False
    warn(
        f"A Triton kernel failed ({cause[:300]}), so torch's operators take its place. Please report `gpufair doctor`."
    )
    return False


@cache
def _small_ranges(exclusive: bool, shared: bool, bits: int) -> LiveRanges:
    """A hub, a ring, an isolated node and three groups. With counters of so many `bits`, most need one or two."""
    ring = np.arange(1, _NODES - 1)
    pairs = np.concatenate(
        [np.column_stack(ends) for ends in ((0 * ring, ring), (ring, np.roll(ring, 1)), (ring[:2], [0, 0]))]
    )
    sources, targets = np.unique(pairs, axis=0).T
    arcs = Arcs.from_sorted(_NODES, sources, targets, None, True)
    network = Network(
        arcs, tuple(range(_NODES)), Partition(np.arange(_NODES, dtype=np.int32) % 3, ("a", "b", "c"))
    )
    low = np.append(np.zeros(_NODES - 1, np.int64), 2**bits - 1 << POINT)
    needs = Needs(low, (low == 0) * (3 << POINT - 1)) if bits else None
    return LiveRanges(
        network,
        exclusive,
        "column",
        np.array([0.4]) if shared else np.linspace(0, 0.5 if exclusive else 1, len(arcs.targets)),
        needs=needs,
    )


def counts_agree(
    make: Callable[[LiveRanges], Callable[..., torch.Tensor]],
    device: torch.device,
    ranges: LiveRanges,
    sets: int,
    hops: int,
    bits: int,
) -> bool:
    """Whether the counting function that `make` gives for a model like this one agrees with the CPU kernel."""
    small, keys = (
        _small_ranges(ranges.exclusive, ranges.uniform, bits),
        derive(root_key(0, "trust"), np.arange(2))[None],
    )
    seeds = np.random.default_rng(0).integers(_NODES, size=(1, sets, 2))
    kind = ThresholdKernelBackend if bits else KernelBackend
    wanted = kind(small, torch.device("cpu"), 1 << 26).count(torch.from_numpy(seeds), keys, hops)
    return torch.equal(make(small)(on_device(seeds, device), keys, hops).cpu(), wanted)
