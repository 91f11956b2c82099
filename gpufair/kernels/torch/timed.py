"""Timed contacts in torch. A scan is serial, so this goes by hops instead, with all live contacts at once.

After h rounds, `arrival` holds the earliest moment at which each set reaches each node by h contacts or fewer. The
reduction is a minimum of integers, so atomics give one answer.
"""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.backend import NO_EXTRAS, Extras, NoClosedForm, within_memory
from gpufair.kernels.devices import on_device
from gpufair.kernels.draws import draw, halves
from gpufair.kernels.keys import Keys, host_keys
from gpufair.kernels.torch.backend import TorchBackend, slices
from gpufair.kernels.windows import contacts_of, windows_of

_NEVER = 2**31 - 1
_BYTES_FOR_A_DRAW = 40  # Of one contact in one sample.
_BYTES_FOR_A_STEP = 16  # Of one live contact, or one node, for one set.


class TimedTorchBackend(NoClosedForm, TorchBackend):
    @cached_property
    def _log(self) -> list[Tensor]:
        contacts = contacts_of(self.ranges)
        arrays = (contacts.senders, contacts.receivers, contacts.moments, self.ranges.widths)
        return [on_device(array, self.device, np.int64) for array in arrays]

    def _live(self, keys: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
        """For `[samples]`, as one graph with a copy of the nodes for each: tellers, hearers and moments, `[live]`."""
        contacts = contacts_of(self.ranges)
        (senders, receivers, moments, widths) = self._log
        low, high = on_device(halves(keys), self.device)[..., None]
        first, end = on_device(windows_of(self.ranges, keys), self.device).T
        numbers = torch.arange(len(contacts), device=self.device)
        sample, contact = (draw(numbers, low, high) < widths).nonzero().T
        next_round = contact < first[sample]
        inside = contact + next_round * len(contacts) < end[sample]
        when = torch.where(inside, moments[contact] + next_round * len(contacts.times), -1).int()
        one = senders[contact] + sample * self.nodes
        other = receivers[contact] + sample * self.nodes
        if contacts.directed:
            return one, other, when
        return torch.cat([one, other]), torch.cat([other, one]), torch.cat([when, when])

    def _reached(self, seeds: Tensor, live: tuple[Tensor, Tensor, Tensor], hops: int) -> Tensor:
        """`[samples, sets, k]` to `[samples, nodes, sets]` of bool."""
        (samples, sets, _) = seeds.shape
        (tellers, hearers, when) = live
        start = torch.full((samples, self.nodes, sets), _NEVER, dtype=torch.int32, device=self.device)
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
        keys = host_keys(keys)  # The host finds each sample's window.
        (runs, population, _) = seeds.shape
        samples = keys.shape[1]
        total = torch.zeros(runs, self.num_groups, population, dtype=torch.int64, device=self.device)
        run_of = torch.arange(runs * samples, device=self.device) // samples
        for some in slices(
            runs * samples, self._pass_bytes // (_BYTES_FOR_A_DRAW * (len(self._log[0]) + self.nodes))
        ):
            live = self._live(keys.ravel()[some])
            own = run_of[some]
            room = self._pass_bytes // (_BYTES_FOR_A_STEP * (len(live[0]) + len(own) * self.nodes))
            for sets in slices(population, room):
                reached = self._reached(seeds[:, sets][own], live, hops).long()
                if extras.amounts is not None:
                    reached *= extras.amounts[:, None]
                places = (own[:, None] * self.num_groups + self.groups).flatten()
                total.flatten(0, 1)[:, sets].index_add_(0, places, reached.flatten(0, 1))
        return total.transpose(1, 2).contiguous()
