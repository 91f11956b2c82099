"""The torch backend for timed contacts. A scan in time order is serial, so this goes a hop at a time instead.

After h rounds, `arrival` holds the earliest moment at which each set reaches each node by h contacts or fewer. The
reduction is a minimum of integers, so atomics give one answer.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import NO_EXTRAS, Extras, NoClosedForm, within_memory
from gpufair.diffusion.kernels.cpu.timed import TimedNumbaBackend
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import draw
from gpufair.diffusion.kernels.keys import Keys, halves_on, host_keys
from gpufair.diffusion.kernels.torch.backend import TorchBackend
from gpufair.diffusion.kernels.windows import contacts_of, windows_of

_NEVER = 2**31 - 1  # The arrival at a node that is not reached: the greatest int32.
_BYTES_FOR_A_DRAW = 40  # For one contact in one sample.
_BYTES_FOR_A_STEP = 16  # For one live contact, or one node, in one cascade.


class TimedTorchBackend(NoClosedForm, TorchBackend):
    """Runs Independent Cascade on timed contacts in plain torch, on any device."""

    host_class = TimedNumbaBackend

    @cached_property
    def _log(self) -> list[Tensor]:
        contacts = contacts_of(self.ranges)
        arrays = (contacts.senders, contacts.receivers, contacts.moments, self.ranges.widths)
        return [on_device(array, self.device, np.int64) for array in arrays]

    def _live(self, keys: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
        """Draw the live contacts of `[samples]`, and return their tellers, hearers and moments, `[live]` each.

        Each sample has its own copy of the nodes. A contact outside its sample's window gets the moment -1.
        """
        contacts = contacts_of(self.ranges)
        senders, receivers, moments, widths = self._log
        low, high = halves_on(keys, self.device)[..., None]
        first, end = on_device(windows_of(self.ranges, keys), self.device).T
        numbers = torch.arange(self.tries, device=self.device)
        sample, contact = (draw(numbers, low, high) < widths).nonzero().T
        next_round = contact < first[sample]
        inside = contact + next_round * self.tries < end[sample]
        when = torch.where(inside, moments[contact] + next_round * len(contacts.times), -1).int()
        one = senders[contact] + sample * self.nodes
        other = receivers[contact] + sample * self.nodes
        if contacts.directed:
            return one, other, when
        return torch.cat([one, other]), torch.cat([other, one]), torch.cat([when, when])

    def _reached(self, live: tuple[Tensor, Tensor, Tensor], hops: int, seeds: Tensor) -> Tensor:
        """Run the cascades of `seeds` `[samples, sets, k]`, and mark the reached in `[samples, nodes, sets]`."""
        samples, sets, _ = seeds.shape
        tellers, hearers, when = live
        start = seeds.new_full((samples, self.nodes, sets), _NEVER, dtype=torch.int32)
        arrival = start.scatter_(1, seeds.transpose(1, 2), -1).flatten(0, 1)
        for hop in range(hops):
            offers = torch.where(arrival[tellers] < when[:, None], when[:, None], _NEVER)
            later = arrival.scatter_reduce(0, hearers[:, None].expand_as(offers), offers, "amin")
            if hop > 1 and torch.equal(later, arrival):  # It waits for the device, which two hops never do.
                break
            arrival = later
        return (arrival < _NEVER).view(samples, self.nodes, sets)

    @within_memory
    def count(self, seeds: Tensor, keys: Keys, hops: int, extras: Extras = NO_EXTRAS) -> Tensor:
        on_host = host_keys(keys).ravel()  # The host finds each sample's window.

        def draw_samples(some: slice) -> tuple[Callable[[Tensor], Tensor], int]:
            live = self._live(on_host[some])
            bytes_per_set = _BYTES_FOR_A_STEP * (len(live[0]) + len(on_host[some]) * self.nodes)
            return partial(self._reached, live, hops), self._pass_bytes // bytes_per_set

        bytes_per_sample = _BYTES_FOR_A_DRAW * (self.tries + self.nodes)
        return self._count_by_sample(seeds, keys.shape[1], bytes_per_sample, draw_samples, extras)
