"""A `Cover` as sparse products, for any device. All the sets of a call are one batch, and no call waits but `greedy`,
once, for its answer. It is also the readable twin of the kernels in `margins` and `greedy`."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.cover import Cover, Survey
from gpufair.covering.greedy import FREE, Target
from gpufair.kernels.devices import on_device
from gpufair.kernels.torch.backend import slices
from gpufair.kernels.torch.sparse import compressed, expanded, times
from gpufair.problem.allowed import Allowed
from gpufair.problem.rules import NOBODY

# A fractional seed is a whole number of such steps, and thousands add up exactly in float32.
_PART_STEPS = 2.0**10
_WEIGHT_STEPS = 2.0**44  # So is a weighed row, of the heaviest, in float64.
_EXACT_BYTES = 6  # Of a whole number in a float64.
_MOST_CELLS = 1 << 25  # Of a dense `[rows, sets]` at once.
_BYTES_FOR_A_CELL = 64  # It is a float64 with a copy or two, and must leave most of the memory to the rows.
_BYTES_FOR_A_MARGIN = 160  # Likewise for an entry of `_margins`, which is sorted as it is made.


def columns_at_once(rows: int, memory: int) -> int:
    return max(min(_MOST_CELLS, memory // _BYTES_FOR_A_CELL) // max(rows, 1), 1)


def _whole(values: Tensor, dim: int = 0) -> tuple[Tensor, Tensor]:
    """float64 `values` as whole numbers, and what one of those is worth."""
    step = values.abs().sum(dim, keepdim=True).clamp_(min=1e-250) * (1 / _WEIGHT_STEPS)
    return (values / step).round_(), step


class TensorCover(Cover):
    """From the `(row, candidate)` of each entry, and the `(row, column, amount)` of the worth, by row.

    Amounts are whole numbers, with `unit` of them to one of worth. `shape` is the rows and the columns.
    """

    def __init__(
        self,
        nodes: np.ndarray,
        entries: tuple[Tensor, Tensor],
        worth: tuple[Tensor, Tensor, Tensor],
        shape: tuple[int, int],
        unit: float,
        sampled: int,
        image: Tensor,
        memory: int,
    ) -> None:
        self._memory = memory
        self.nodes, self.sampled, self.images, self.device = nodes, sampled, [image], image.device
        self._entries, self._worth, (self._rows, self._width), self._step = entries, worth, shape, 1 / unit
        (row, node), ones = entries, torch.ones(len(entries[0]), dtype=torch.float32, device=self.device)
        self._holds = compressed(row, node, ones, (self._rows, len(nodes)))
        self._held_by = compressed(node, row, ones.double(), (len(nodes), self._rows))
        self._earns = compressed(worth[1], worth[0], worth[2].double(), (self._width, self._rows))

    @cached_property
    def _margins(self) -> Tensor | None:
        """`[candidates * columns, rows]`, a row's worth in each column for each of its members; if that fits."""
        (row, node), (worth_row, column, amount) = self._entries, self._worth
        starts = torch.searchsorted(worth_row, torch.arange(self._rows + 1, device=self.device))
        if int(starts.diff()[row].sum()) * _BYTES_FOR_A_MARGIN > self._memory:
            return None
        which, at = expanded(starts, row)
        shape = (len(self.nodes) * self._width, self._rows)
        return compressed(node[which] * self._width + column[at], row[which], amount[at].double(), shape)

    def _weighed(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """`[columns, n]` to each row's worth under each, `[rows, n]` whole numbers; and what one is worth, `[1, n]`."""
        row, column, amount = self._worth
        terms, step = _whole(amount[:, None] * weights[column])
        return row.new_zeros(self._rows, weights.shape[1]).index_add_(
            0, row, terms.long()
        ).double(), step * self._step

    @cached_property
    def _holds_in_double(self) -> Tensor:
        return self._holds.double()

    def _counts(self, sets: Tensor) -> Tensor:
        """`[sets, k]` to `[rows, sets]`, how many seeds meet each row.

        A count fits a byte or two, so several sets share each float64 of the product, as the digits of a whole number.
        """
        digit = torch.uint8 if sets.shape[1] < 256 else torch.int16
        digits = _EXACT_BYTES // digit.itemsize
        words = -(-len(sets) // digits)
        indicator = torch.zeros(len(self.nodes) + 1, words * digits, dtype=digit, device=self.device)
        indicator = indicator.scatter_(0, sets.T + 1, 1)[1:].view(-1, words, digits)
        packed = torch.nn.functional.pad(indicator, (0, 8 // digit.itemsize - digits)).view(torch.int64)[
            ..., 0
        ]
        counts = times(self._holds_in_double, packed.double()).long()[..., None].view(digit)
        return counts[..., :digits].flatten(1)[:, : len(sets)]

    def values(self, value: np.ndarray) -> Tensor:
        worth, step = self._weighed(on_device(value[:, None], self.device))
        return (worth * step)[:, 0].float()

    def row_sums(self, nodes: Tensor, parts: Tensor) -> Tensor:
        steps = parts.new_zeros(len(self.nodes)).index_copy_(0, nodes, (parts * _PART_STEPS).round_())
        return times(self._holds, steps[:, None])[:, 0] * (1 / _PART_STEPS)

    def node_sums(self, nodes: Tensor, values: Tensor) -> Tensor:
        whole, step = _whole(values.double())
        return (times(self._held_by, whole[:, None])[nodes, 0] * step).float()

    def score(self, trials: Tensor) -> Tensor:
        parts = trials.flatten(0, -2).split(columns_at_once(self._rows, self._memory))
        reach = torch.cat([times(self._earns, (self._counts(sets) > 0).double()).T for sets in parts])
        return reach.view(*trials.shape[:-1], -1) * self._step

    def _margins_on(self, counted: Tensor) -> Tensor:
        """`[rows, sets]` of 0 and 1, to the worth of each candidate's counted rows, `[candidates, columns, sets]`."""
        if self._margins is not None:
            return times(self._margins, counted).view(len(self.nodes), self._width, -1)
        row, column, amount = self._worth
        found = []
        for one in range(self._width):
            worth = row.new_zeros(self._rows).index_add_(0, row, amount * (column == one))
            found.append(times(self._held_by, counted * worth[:, None]))
        return torch.stack(found, 1)

    def survey(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Survey:
        at_once = columns_at_once(self._rows + len(self.nodes) * self._width, self._memory)
        found = [self._survey(sets[some], drops[some], adds[some]) for some in slices(len(sets), at_once)]
        return Survey(*map(torch.cat, zip(*found, strict=True)))

    def _survey(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Survey:
        counts = self._counts(on_device(sets, self.device))
        climbers = torch.arange(len(sets), device=self.device)[:, None]

        def margins(nodes: np.ndarray, seeds: int) -> Tensor:
            """`[climbers, nodes, columns]`, the worth of each node's rows that so many seeds meet."""
            found = self._margins_on((counts == seeds).double())
            return found[on_device(nodes.clip(0), self.device), :, climbers] * self._step

        reach = times(self._earns, (counts > 0).double()).T * self._step
        return Survey(reach, margins(drops, 1), margins(adds, 0).transpose(1, 2))

    def greedy(self, allowed: Allowed, targets: list[Target]) -> tuple[list[np.ndarray], np.ndarray]:
        value, aversion, sizes, head_start, by_cost = (
            on_device(np.array(f).T, self.device) for f in zip(*targets, strict=True)
        )
        costs, low, high = (
            on_device(a, self.device, np.float64) for a in (allowed.costs, allowed.low, allowed.high)
        )
        quotas = on_device(allowed.counts[allowed.classes], self.device, np.float64)  # `[candidates, quotas]`
        divisor = torch.where(by_cost, costs[:, None] + FREE, 1.0)
        taken, seeds = torch.zeros_like(divisor), []  # `[candidates, targets]`
        for size in range(allowed.most):
            unmet = times(self._holds, taken.float()) == 0
            coverage = torch.where(
                value > 0,
                (times(self._earns, (~unmet).double()) * self._step + head_start) / sizes,
                torch.inf,
            )
            gains = (
                times(
                    self._held_by, self._weighed(value * (coverage.amin(0) / coverage) ** aversion)[0] * unmet
                )
                / divisor
            )
            held = quotas.T @ taken
            owed = (low[:, None] - held).clamp(min=0)
            fits = (
                (taken == 0)
                & (costs[:, None] <= allowed.budget - costs @ taken)
                & (quotas @ (held >= high[:, None]).double() == 0)
            )
            fits &= (owed.sum(0) < allowed.most - size) | (quotas @ owed > 0)
            gain, best = torch.where(fits, gains, -1.0).max(0)
            if size < len(allowed.required):
                gain, best = torch.ones_like(gain), torch.full_like(best, size)
            taken = taken.scatter(0, best[None], taken.gather(0, best[None]) + (gain >= 0))
            seeds.append(torch.where(gain >= 0, best, NOBODY))
        sets = torch.stack(seeds, 1)
        found = torch.cat([sets.double(), self.score(sets)], 1).cpu().numpy()
        return [own[own >= 0].astype(np.int64) for own in found[:, : allowed.most]], found[:, allowed.most :]
