"""The grid over objective space, by which grey wolf optimisers choose leaders and cut their archive."""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.pareto.archive import keep_highest
from gpufair.pareto.dominance import staircase_crowding

_TICKS = 2.0**40


@dataclass(frozen=True)
class Grid:
    """`divisions` cells a side, between `low` and `high`, `[runs, 1, 2]` each."""

    low: Tensor
    high: Tensor
    divisions: int
    inflation: float

    @classmethod
    def empty(cls, runs: int, divisions: int, inflation: float, device: torch.device) -> "Grid":
        low = torch.full((runs, 1, 2), torch.inf, dtype=torch.float64, device=device)
        return cls(low, -low, divisions, inflation)

    @fusable
    def cover(self, points: Tensor, valid: Tensor, persistent: bool = True) -> "Grid":
        """Move each bound that a point has passed; or every bound, if not `persistent`.

        Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
        """
        least = torch.where(valid[..., None], points, torch.inf).amin(1, keepdim=True)
        most = torch.where(valid[..., None], points, -torch.inf).amax(1, keepdim=True)
        margin = (most - least) * self.inflation
        low, high = least - margin, most + margin
        if persistent:
            low = torch.where(least < self.low, low, self.low)
            high = torch.where(most > self.high, high, self.high)
        return Grid(low, high, self.divisions, self.inflation)

    @fusable
    def locate(self, points: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
        """`[runs, n]` each: a point's cell, and how many points are in it. Invalid rows share a last cell.

        Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
        """
        scale = self.divisions / (self.high - self.low).clamp(min=1e-200)
        place = ((points - self.low) * scale).clamp_(0, self.divisions - 1).long()
        cells = torch.where(
            valid, torch.add(place[..., 1], place[..., 0], alpha=self.divisions), self.divisions**2
        )
        counts = cells.new_zeros(len(cells), self.divisions**2 + 1).scatter_add_(
            1, cells, torch.ones_like(cells)
        )
        return cells, counts.gather(1, cells)

    @fusable
    def cut(self, points: Tensor, valid: Tensor, capacity: int, pressure: float, uniform: Tensor) -> Tensor:
        """The rows of a staircase that stay: `[runs, n]`, from `uniform` `[runs, n]`.

        The rule is to pick a cell with probability in proportion to `count ** pressure`, drop its most
        crowded point, and repeat. That is a race of exponential clocks, one for each cell, so the time of
        every drop can be drawn at once. The two ends of the front go last.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        cells, counts = self.locate(points, valid)
        crowding = staircase_crowding(points, valid)
        order = torch.add(crowding.clamp(0, 3), cells, alpha=4).argsort(dim=1, stable=True)
        cells, counts = cells.gather(1, order), counts.gather(1, order)
        start = torch.searchsorted(cells, cells)
        left = counts + start - torch.arange(cells.shape[1], device=cells.device)
        waits = (uniform.log() * (left.double().log_() * -pressure).exp_() * -_TICKS).long()
        clock = waits.cumsum(1)
        times = torch.empty_like(clock).scatter_(1, order, clock - (clock - waits).gather(1, start))
        return keep_highest(times.masked_fill_(crowding == torch.inf, 2**62), valid, capacity)


def sparse_first(counts: Tensor, valid: Tensor, pressure: float, uniform: Tensor) -> Tensor:
    """Keys whose largest is a point drawn by grid roulette (Eq. 23), and whose next are further distinct draws.

    A cell is drawn in proportion to `count ** -pressure`, then a point in it uniformly. Only occupied cells
    take part, so the equation's ε is not needed.

    Args:
        counts, valid: `[runs, n]`
        uniform: `[runs, draws, n]`, which is also the shape returned.
    """
    weight = torch.where(valid, counts.double().log_() * -(pressure + 1), -torch.inf)
    return weight[:, None] - uniform.log().neg_().log_()
