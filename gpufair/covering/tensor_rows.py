"""`Rows` in plain torch, for any device. It is also the readable twin of the kernels in `scans`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.rows import UNITS, Duals, Rows, row_codes
from gpufair.covering.scans import Block
from gpufair.covering.tensor_cover import TensorCover, columns_at_once
from gpufair.kernels.devices import on_device
from gpufair.kernels.torch.sparse import compressed, expanded, owners, summed, times

_GUIDE_BIT = 1 << 62  # In a row's hash, so that rows that only guide the search sort last.


class _Entries(NamedTuple):
    """All blocks as one. `row` and `node` are `[entries]`; `worth_row`, `cell` and `amount` are for their worth;
    and `block` is `[rows]`."""

    row: Tensor
    node: Tensor
    worth_row: Tensor
    cell: Tensor
    amount: Tensor
    block: Tensor


@dataclass(frozen=True, eq=False)
class TensorRows(Rows):
    """Its blocks may be on the host, if they were drawn there."""

    device: torch.device
    memory: int

    @cached_property
    def _entries(self) -> _Entries:
        parts, first = [], 0
        for number, (given, scale, _) in enumerate(self.blocks):
            block = Block(*(on_device(a, self.device) if isinstance(a, np.ndarray) else a for a in given))
            rows = len(block.starts) - 1
            row, worth_row = (
                owners(block.starts, len(block.members)),
                owners(block.worth_starts, len(block.cells)),
            )
            amount = block.amounts.double() * scale
            parts.append(
                (
                    row + first,
                    block.members.long(),
                    worth_row + first,
                    block.cells.long(),
                    amount,
                    row.new_full((rows,), number),
                )
            )
            first += rows
        return _Entries(*map(torch.cat, zip(*parts, strict=True)))

    @cached_property
    def _sampled(self) -> Tensor:
        """`[rows]`"""
        return self._entries.block < sum(one.sampled for one in self.blocks)

    def _paid(self, value: np.ndarray, duals: Duals | None) -> tuple[Tensor, Tensor]:
        """`[rows]` each, in whole units: w and wμ."""
        entries = self._entries
        amounts = (
            (entries.amount * on_device(value * self.unit(value), self.device)[entries.cell]).ceil_().long()
        )
        worth = torch.zeros_like(entries.block).index_add_(0, entries.worth_row, amounts)
        if duals is None:
            return worth, worth
        by_row = torch.nn.functional.pad(duals.values, (0, 1), value=1).double()
        return worth, (worth * by_row[duals.cover.images[0]]).long()

    def prices(
        self, value: np.ndarray, duals: Duals | None, sampled: bool = False
    ) -> tuple[float, np.ndarray]:
        entries, (worth, paid) = self._entries, self._paid(value, duals)
        if sampled:
            worth, paid = worth * self._sampled, paid * self._sampled
        sums = paid.new_zeros(self.nodes).index_add_(0, entries.node, paid[entries.row])
        found = torch.cat([sums, (worth - paid).sum()[None]]).cpu().numpy() / self.unit(value)
        return float(found[-1]), found[:-1]

    def votes(self, value: np.ndarray, duals: Duals | None, ranks: np.ndarray) -> np.ndarray:
        entries, paid = self._entries, self._paid(value, duals)[1]
        ranked = on_device(ranks.astype(np.int64) << 32 | np.arange(self.nodes), self.device)
        best = torch.full_like(paid, -1).scatter_reduce_(0, entries.row, ranked[entries.node], "amax")
        votes = paid.new_zeros(self.nodes).index_add_(0, best.clamp(min=0) & 0xFFFFFFFF, paid * (best >= 0))
        return np.asarray(votes.cpu().numpy() / self.unit(value))

    def _among(self, candidates: np.ndarray) -> tuple[Tensor, Tensor]:
        """The entries of these nodes: their rows, and their places in `candidates`."""
        place = np.full(self.nodes, -1)
        place[candidates] = np.arange(len(candidates))
        places = on_device(place, self.device)[self._entries.node]
        kept = (places >= 0).nonzero()[:, 0]
        return self._entries.row[kept], places[kept]

    def reach(self, sets: list[np.ndarray]) -> np.ndarray:
        entries, cells = self._entries, len(self.sizes)
        seeded, places = np.unique(np.concatenate(sets), return_inverse=True)
        indicator = np.zeros((len(seeded), len(sets)), np.float32)
        indicator[places, np.repeat(np.arange(len(sets)), list(map(len, sets)))] = 1
        row, place = self._among(seeded)
        holds = compressed(
            row, place, torch.ones_like(row, dtype=torch.float32), (len(entries.block), len(seeded))
        )
        unit = UNITS / (float(entries.amount.sum()) or 1)
        where = entries.block[entries.worth_row] * cells + entries.cell
        worth = compressed(
            where,
            entries.worth_row,
            (entries.amount * unit).round(),
            (len(self.blocks) * cells, len(entries.block)),
        )
        at_once = columns_at_once(len(entries.block), self.memory)
        found = [
            times(worth, (times(holds, part) > 0).double())
            for part in on_device(indicator, self.device).split(at_once, 1)
        ]
        return (
            np.asarray(torch.cat(found, 1).cpu().numpy() / unit)
            .reshape(-1, cells, len(sets))
            .transpose(0, 2, 1)
        )

    def cover(self, candidates: np.ndarray) -> TensorCover:
        entries, (row, place) = self._entries, self._among(candidates)
        codes = on_device(row_codes(len(candidates)).view(np.int64), self.device)
        hashes = torch.zeros_like(entries.block).index_add_(0, row, codes[place]) & _GUIDE_BIT - 1
        hashes = torch.where(hashes > 0, hashes | ~self._sampled * _GUIDE_BIT, 0)
        # A zero stands first in any case, so that the rows with no candidate get -1.
        distinct, image = torch.nn.functional.pad(hashes, (0, 1)).unique(return_inverse=True)
        image, rows = image[:-1] - 1, len(distinct) - 1
        numbers = torch.arange(len(image), device=self.device)
        first = torch.full_like(distinct, len(image)).scatter_reduce_(0, image + 1, numbers, "amin")
        kept = (first[image[row] + 1] == row).nonzero()[:, 0]

        unit, held = UNITS / float(self.sizes.sum()), (image[entries.worth_row] >= 0).nonzero()[:, 0]
        worth = (
            image[entries.worth_row[held]],
            entries.cell[held],
            (entries.amount[held] * unit).round().long(),
        )
        width = len(self.sizes) if self.table is None else self.table.shape[1]
        if self.table is not None:
            cells, columns = self.table.nonzero()
            which, at = expanded(
                on_device(np.searchsorted(cells, np.arange(len(self.sizes) + 1)), self.device), worth[1]
            )
            worth = worth[0][which], on_device(columns, self.device)[at], worth[2][which]
        sampled = int((distinct < _GUIDE_BIT).sum()) - 1
        return TensorCover(
            candidates,
            (image[row[kept]], place[kept]),
            summed(*worth, width),
            (rows, width),
            unit,
            sampled,
            image,
            self.memory,
        )
