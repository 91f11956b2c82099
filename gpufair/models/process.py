"""Seed sets to expected reach per group, by sampling or by the closed form, on either backend."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import warn
from gpufair.kernels.backend import Backend
from gpufair.kernels.devices import Hardware, choose, default_budget, divided
from gpufair.kernels.draws import children
from gpufair.kernels.ranges import Model

if TYPE_CHECKING:
    from gpufair.kernels.cpu.trace import Tracer

SAMPLES_AT_ONCE = 4096


def make_backend(model: Model, hardware: Hardware, worth: np.ndarray | None = None) -> Backend:
    where, name = choose(hardware)
    budget = hardware.memory_budget or default_budget(where)
    if model.network.contacts is not None:
        from gpufair.kernels.cpu.timed import TimedKernelBackend
        from gpufair.kernels.torch.timed import TimedTensorBackend

        return (TimedKernelBackend if name == "numba" else TimedTensorBackend)(model, where, budget, worth)
    if name == "numba":
        from gpufair.kernels.cpu.backend import KernelBackend

        return KernelBackend(model, where, budget, worth)
    if name == "triton":
        try:
            from gpufair.kernels.triton.backend import TritonBackend
        except Exception as error:
            # A Triton that does not fit this torch or this driver can fail in any way.
            warn(
                f"Triton failed to load ({type(error).__name__}: {error}), so the torch backend takes its place."
            )
        else:
            backend = TritonBackend(model, where, budget, worth)
            # A first call makes the check, so that the backend's name is true from the start.
            backend.count(
                torch.zeros(1, 0, 1, dtype=torch.int64, device=where), np.zeros((1, 1), np.uint64), 1
            )
            return backend
    from gpufair.kernels.torch.backend import TensorBackend

    return TensorBackend(model, where, budget, worth)


def make_tracer(
    model: Model, hops: int | None, worth: np.ndarray | None, attendance: np.ndarray | None
) -> "Tracer":
    from gpufair.kernels.cpu.timed import TimedTracer
    from gpufair.kernels.cpu.trace import Tracer

    return (Tracer if model.network.contacts is None else TimedTracer)(model, hops, worth, attendance)


@dataclass(frozen=True)
class Simulator:
    """A backend and a horizon. `hops=None` runs each cascade to its end."""

    backend: Backend
    hops: int | None

    @property
    def has_closed_form(self) -> bool:
        return self.hops is not None and self.hops <= 2 and self.backend.model.network.contacts is None

    @property
    def most_hops(self) -> int:
        return min(self.hops or self.backend.nodes, self.backend.nodes)

    def count(self, seeds: Tensor, keys: np.ndarray, samples: range) -> Tensor:
        """`[runs, population, k]` to activations `[runs, population, groups]`, added up over `samples`.

        Sample s of run r uses the mask `derive(keys[r], s)`.
        """
        total = None
        for first in range(samples.start, samples.stop, SAMPLES_AT_ONCE):
            numbers = range(first, min(first + SAMPLES_AT_ONCE, samples.stop))
            counts = self.backend.count(seeds, children(keys, numbers), self.most_hops)
            total = counts if total is None else total + counts
        assert total is not None
        return total

    def reach(self, seeds: Tensor, keys: np.ndarray, samples: int | None) -> Tensor:
        """`[runs, population, k]` to `[runs, population, groups]` float64; exact if `samples` is None."""
        if samples is not None:
            return divided(self.count(seeds, keys, range(samples)).double(), samples)
        assert self.hops is not None
        return self.backend.expect(seeds.flatten(0, 1), self.hops).view(*seeds.shape[:2], -1)
