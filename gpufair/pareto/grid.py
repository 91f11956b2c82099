"""This module is the grid over objective space, by which grey wolf optimisers choose leaders and cut the archive."""

from dataclasses import dataclass

import torch
from torch import Tensor

from gpufair.fusing import fusable
from gpufair.pareto.archive import keep_highest
from gpufair.pareto.dominance import staircase_crowding
from gpufair.pareto.last_axis import rising_order, unsorted

_TICKS = 2.0**40  # In a unit of time. `Grid.cut` adds times as integers, so every device gets the same sums.


@dataclass(frozen=True)
class Grid:
    """Each run's grid over objective space (section 5.1).

    Attributes:
        low, high: `[runs, 1, 2]`, its bounds.
        divisions: the grid cells along each objective (nGrid).
        inflation: the margin around the front, as a part of the front's range (α_g).
    """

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
        """Return a grid that covers the valid points. A `persistent` one moves only the bounds that were passed.

        Kernels in `optimisers/fused/cpu.py` and `gpu.py` stand in for this. `backend="torch"` runs it as written.
        """
        least = torch.where(valid[..., None], points, torch.inf).amin(1, keepdim=True)
        most = torch.where(valid[..., None], points, -torch.inf).amax(1, keepdim=True)
        margin = (most - least) * self.inflation
        low = least - margin
        high = most + margin
        if persistent:
            low = torch.where(least < self.low, low, self.low)
            high = torch.where(most > self.high, high, self.high)
        return Grid(low, high, self.divisions, self.inflation)

    @fusable
    def locate(self, points: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
        """Return each point's grid cell, and how many points share it: `[runs, n]` each.

        Invalid rows share an extra, last grid cell.

        A kernel in `optimisers/fused/gpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        scale = self.divisions / (self.high - self.low).clamp(min=1e-200)
        place = ((points - self.low) * scale).clamp_(0, self.divisions - 1).long()
        inside = torch.add(place[..., 1], place[..., 0], alpha=self.divisions)
        cells = torch.where(valid, inside, self.divisions**2)
        counts = cells.new_zeros(len(cells), self.divisions**2 + 1)
        counts.scatter_add_(1, cells, torch.ones_like(cells))
        return cells, counts.gather(1, cells)

    @fusable
    def cut(self, points: Tensor, valid: Tensor, capacity: int, pressure: float, uniform: Tensor) -> Tensor:
        """Truncate a staircase to `capacity` by thinning its dense grid cells, and mark the rows that stay.

        The rule is to pick a grid cell with probability in proportion to `count ** pressure`, drop its most crowded
        point, and repeat. That is a race of exponential clocks, one for each grid cell, so the time of every drop can
        be drawn at once from `uniform` `[runs, n]`. The two ends of the front go last.

        A kernel in `optimisers/fused/cpu.py` stands in for this. `backend="torch"` runs it as written.
        """
        cells, counts = self.locate(points, valid)
        crowding = staircase_crowding(points, valid)
        # By grid cell, and the most crowded first within each. A finite crowding distance is at most 2.
        order = rising_order(torch.add(crowding.clamp(0, 3), cells, alpha=4))
        cells = cells.gather(1, order)
        counts = counts.gather(1, order)
        start = torch.searchsorted(cells, cells)
        # How many points are left in a grid cell when it is this one's turn to go.
        left = counts + start - torch.arange(cells.shape[1], device=cells.device)
        waits = (uniform.log() * (left.double().log_() * -pressure).exp_() * -_TICKS).long()
        clock = waits.cumsum(1)
        times = unsorted(clock - (clock - waits).gather(1, start), order)
        return keep_highest(times.masked_fill_(crowding == torch.inf, 2**62), valid, capacity)


def sparse_first(counts: Tensor, valid: Tensor, pressure: float, uniform: Tensor) -> Tensor:
    """Return random keys whose largest is a point drawn by the roulette over grid cells (Eq. 16 and 23).

    A grid cell is drawn in proportion to `count ** -pressure`, then a point in it uniformly. These are Gumbel keys, so
    the next largest are further draws without replacement. Only occupied grid cells take part, so the ε of Eq. 23 is
    not needed.

    Args:
        counts, valid: `[runs, n]`, where `counts` is from `Grid.locate`.
        uniform: `[runs, draws, n]`, which is also the shape returned.
    """
    weight = torch.where(valid, counts.double().log_() * -(pressure + 1), -torch.inf)
    return weight[:, None] - uniform.log().neg_().log_()
