"""A wrong kernel must never give a wrong number. So each form of one is checked on its first use on a device."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import torch

from gpufair import waiting
from gpufair.errors import warn
from gpufair.kernels.backend import Extras
from gpufair.kernels.devices import CPU, is_out_of_memory, on_device
from gpufair.kernels.draws import derive, root_key
from gpufair.kernels.needs import POINT, Needs
from gpufair.kernels.ranges import LiveRanges
from gpufair.kernels.torch.backend import TensorBackend
from gpufair.kernels.torch.thresholds import ThresholdTensorBackend
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network
from gpufair.network.partition import Partition

_NODES = 67
SOME_KEYS = derive(root_key(0, "trust"), np.arange(2))
_verdicts: dict[object, bool] = {}
_turn = threading.RLock()


def trusted(form: object, agrees: Callable[[], bool]) -> bool:
    """Whether a `form`, which names its device, passed `agrees`. That is tried once, and a failure is said aloud."""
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


class CountingForm(NamedTuple):
    """All that decides which binaries count a model's cascades, but for the width. `hops` are tried in the check."""

    exclusive: bool
    shared: bool
    renumbered: bool
    weighted: bool
    given: bool
    bits: int
    hops: int

    def agrees(
        self, make: Callable[[LiveRanges], Callable[..., torch.Tensor]], device: torch.device, words: int
    ) -> bool:
        """Whether the counting function that `make` gives for a small graph agrees with torch on the CPU."""
        small = _small_ranges(self.exclusive, self.shared, self.bits)
        if self.renumbered:
            small = replace(small, renumbered=small.counters + np.uint32(5))
        random = np.random.default_rng(0)
        seeds = random.integers(_NODES, size=(1, 32 * words - 3, 2))
        amounts = random.integers(2**50, size=_NODES)
        live = random.random((2, small.network.num_tries)) < 0.4
        keys = np.array([[1, 0]], np.uint64) if self.given else SOME_KEYS[None]

        def counted(count: Callable[..., torch.Tensor], place: torch.device) -> torch.Tensor:
            extras = Extras(
                on_device(amounts, place) if self.weighted else None,
                on_device(live, place) if self.given else None,
            )
            return count(on_device(seeds, place), keys, self.hops, extras).cpu()

        reference = (ThresholdTensorBackend if self.bits else TensorBackend)(small, CPU, 1 << 26)
        return torch.equal(counted(make(small), device), counted(reference.count, CPU))
