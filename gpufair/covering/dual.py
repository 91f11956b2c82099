"""The dual of the covering programme, lowered by the primal-dual iteration of Chambolle and Pock (2011).

For rows of worth w and any μ in [0, 1] for each, no allowed set earns more than the sum of w(1 - μ), plus the greatest
sum of prices that the rules allow. A node's price is the sum of wμ over the rows that hold it. So every step gives a
valid bound, and nothing here has to converge for it to hold.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpufair.covering.cover import Cover
from gpufair.covering.rr_sets import Duals
from gpufair.problem.allowed import Allowed
from gpufair.problem.maximising import linear_bound

_STALLED = 0.25  # Of the gap that is asked for: a round that gains less is the last.
_MOST_LINES = 12
_LEAST_SLOPE = 0.005
_BALANCING_STEPS = 16
STEPS_IN_A_ROUND = 8  # Between two looks at all the candidates.
# Steps are scaled as Pock and Chambolle (2011) do: a row's by its active members, and a node's by its price. Their
# product must be below 1. Of the ways to share that, this one converged soonest on small and on large cascades.
_DUAL_STEP = 1.4
_PRIMAL_STEP = 0.6
# The fractional optimum seldom uses more.
_ACTIVE_FOR_EACH_SEED = 10
_FEWEST_ACTIVE = 256
# Newton's steps on the rules' charges, and how far one may move a node.
_CHARGE_STEPS = 4
_LONGEST_MOVE = 0.25


class Relaxation(NamedTuple):
    """`parts` `[candidates]` is a fractional set, which earns about `reached`. `duals` prove about `bound`."""

    duals: Duals
    parts: np.ndarray
    bound: float
    reached: float


class _AttendanceCurve(NamedTuple):
    """A row that holds m seeds earns 1 - (1 - a)^m of its worth, if each takes part with chance a, the `attendance`.

    The straight lines between those points lie above that, and a row's dual is the slope of one of them, over a.
    """

    attendance: float

    @property
    def slopes(self) -> list[float]:
        """Of each line, over a. Past the last, a row is taken to earn all its worth."""
        slopes = (1 - self.attendance) ** np.arange(_MOST_LINES)
        return list(slopes[slopes >= _LEAST_SLOPE].tolist())

    def stepped(self, duals: Tensor, steps: Tensor, shortfall: Tensor) -> Tensor:
        """The proximal step, for rows that hold `1 - shortfall` seeds."""
        moved = torch.addcmul(duals, steps, shortfall)
        found = moved.clamp(0, 1)
        for slope in self.slopes[1:]:
            found = torch.maximum(found, moved.add_(steps).clamp(max=slope))
        return found

    def unpaid(self, duals: Tensor) -> Tensor:
        """The most that a row can earn beyond what its seeds are paid."""
        paid = duals * self.attendance
        lines = len(self.slopes)
        found = (1 - paid * (lines + 1)).clamp_(min=0)
        for seeds in range(1, lines + 1):
            found = torch.maximum(found, 1 - (1 - self.attendance) ** seeds - paid * seeds)
        return found

    def slope(self, held: Tensor) -> Tensor:
        """Duals for rows that hold so many fractional seeds: between the slopes on either side, and smooth."""
        return (1 - self.attendance) ** (held - 0.5).clamp_(min=0)

    def earned(self, held: Tensor) -> Tensor:
        """By rows that hold so many fractional seeds."""
        parts = [slope * (held - seeds).clamp_(0, 1) for seeds, slope in enumerate(self.slopes)]
        return self.attendance * sum(parts[1:], parts[0])


class _Limits(NamedTuple):
    """The rules as `low <= uses @ x <= high`, with `uses` `[limits, candidates]`. The first limit is the size."""

    uses: Tensor
    low: Tensor
    high: Tensor

    def project(self, wanted: Tensor, steps: Tensor, charges: Tensor) -> tuple[Tensor, Tensor]:
        """About the allowed fractional set nearest to `wanted`, and the `charges` `[limits]` that lead to it.

        They change little from step to step, so a few damped Newton steps keep up with them.
        """
        pull = self.uses * steps
        overlap = self.uses.sum(0)
        longest = _LONGEST_MOVE / pull.amax(1).clamp_(min=1e-30)
        for _ in range(_CHARGE_STEPS):
            moved = wanted - charges @ pull
            near = (moved - 0.5).abs_() < 0.5 + _LONGEST_MOVE  # Those that this step could move.
            slope = (pull @ (near * overlap)).clamp_(min=1e-30)
            used = self.uses @ moved.clamp_(0, 1)
            over, under = (
                ((used - limit) / slope).clamp_(-longest, longest) for limit in (self.high, self.low)
            )
            charges = (charges + over).clamp_(min=0) + (charges + under).clamp_(max=0)
        return (wanted - charges @ pull).clamp(0, 1), charges

    def ceiling(self, prices: Tensor, charges: Tensor, places: int) -> Tensor:
        """No allowed set has a greater sum of `prices`, whatever the `charges` on the limits after the first."""
        others = charges[1:]
        surplus = (prices - others @ self.uses[1:]).clamp(min=0)
        return (
            surplus.topk(places).values.sum()
            + torch.maximum(others * self.high[1:], others * self.low[1:]).sum()
        )


def _floats(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(array, np.float32, order="C"))


def _going_rates(allowed: Allowed, prices: np.ndarray) -> np.ndarray:
    """`[1 + quotas]`: the price of the last place that no quota asks for, and how far each quota's last is from it."""
    padded = np.append(np.zeros(len(allowed.required)), prices)
    chosen = allowed.candidates[linear_bound(allowed, padded[allowed.candidates])[1]]
    counted = allowed.counts[allowed.classes[chosen]] > 0
    last = np.where(counted, padded[chosen, None], np.inf).min(0, initial=np.inf)
    held = counted.sum(0) + allowed.counts[allowed.classes[allowed.required]].sum(0)
    is_free = ~(counted & (held <= allowed.low)).any(1)
    rate = padded[chosen[is_free]].min() if is_free.any() else last[last < np.inf].max(initial=0)
    binds = (last < np.inf) & np.where(last < rate, held <= allowed.low, held >= allowed.high)
    return np.append(rate, np.where(binds, last - rate, 0))


def _balanced(
    cover: Cover, curve: _AttendanceCurve, weight: Tensor, free: Tensor, parts: Tensor, places: int
) -> Tensor:
    """Duals to start from under attendance, by steps of Frank and Wolfe. Those of large rows move slowly afterwards."""
    held = cover.rr_set_sums(free, parts)
    for step in range(_BALANCING_STEPS):
        dearest = cover.node_sums(free, weight * curve.slope(held)).topk(places).indices.sort().values
        held.lerp_(cover.rr_set_sums(free[dearest], weight.new_ones(places)), 1 / (step + 4))
    return curve.slope(held)


def relax(
    cover: Cover,
    allowed: Allowed,
    value: np.ndarray,
    start: np.ndarray,
    gap: float,
    rounds: int,
    attendance: float = 1,
) -> Relaxation:
    """From the fractional set `start` `[candidates]`, until the bound is within the part `gap` of a fractional set's
    worth, or for so many `rounds`. `allowed` is among the cover's nodes, and `value` `[columns]` weighs the worth.

    With an `attendance`, the rows must have been drawn as if all took part.
    """
    curve = _AttendanceCurve(attendance)
    required = len(allowed.required)
    weight = cover.values(value)
    weight[cover.sampled :] = 0
    # The rows of the required seeds are earned whatever is chosen.
    everyone = torch.arange(len(cover.nodes), device="cpu")
    is_open = cover.rr_set_sums(everyone[:required], weight.new_ones(required)) == 0
    earned = (weight * ~is_open).sum()
    weight = weight * is_open
    places = allowed.most - required
    free = everyone[required:]
    if not places:
        return Relaxation(
            Duals(cover, is_open.float(), attendance, float(earned)), start, float(earned), float(earned)
        )

    uses, low, high = allowed.program(np.arange(required, len(cover.nodes)))
    binding = np.flatnonzero(np.r_[True, allowed.budget < np.inf, np.ones(len(allowed.low), bool)])
    # A typical cost is 1, as a place is.
    scale = 1 / np.maximum(uses[binding].mean(1), 1e-30) ** (binding == 1)
    limits = _Limits(*(_floats((part[binding].T * scale).T) for part in (uses, low, high)))

    parts = _floats(start[required:])
    duals = (1.5 - cover.rr_set_sums(free, parts)).clamp_(0, 1)  # A row that is met once starts halfway.
    if attendance < 1:
        duals = _balanced(cover, curve, weight, free, parts, places)
    prices = cover.node_sums(free, weight * duals)
    rate = prices.topk(places).values[-1].clamp(min=1e-30)  # The going rate for a place.
    charges = torch.cat([rate[None], rate.new_zeros(len(binding) - 1)])
    if allowed.is_parted:
        charges = _floats(_going_rates(allowed, prices.numpy()))

    def proved(duals: Tensor, prices: Tensor) -> Tensor:
        return (
            earned
            + (weight * curve.unpaid(duals)).sum()
            + attendance * limits.ceiling(prices, charges, places)
        )

    best = duals
    lowest = float(proved(duals, prices)) if attendance < 1 else np.inf
    stride = _PRIMAL_STEP
    for _ in range(rounds):
        surplus = prices - charges @ limits.uses
        count = min(max(_ACTIVE_FOR_EACH_SEED * places, _FEWEST_ACTIVE), len(free))
        active = torch.where(parts > 0, torch.inf, surplus).topk(count).indices.sort().values
        among = limits._replace(uses=limits.uses[:, active])
        nodes = free[active]
        own = parts[active]
        steps = stride / torch.maximum(prices[active], rate)
        crowd = cover.rr_set_sums(nodes, torch.ones_like(own))
        mean = torch.zeros_like(duals)
        dual_steps = crowd.clamp_(min=1).reciprocal_().mul_(_DUAL_STEP)
        for _ in range(STEPS_IN_A_ROUND):
            before = own
            own, charges = among.project(own + steps * cover.node_sums(nodes, weight * duals), steps, charges)
            shortfall = cover.rr_set_sums(nodes, before - 2 * own).add_(1)
            duals = curve.stepped(duals, dual_steps, shortfall)
            mean += duals
        parts = torch.zeros_like(parts).index_copy_(0, active, own)
        mean = mean.mul_(1 / STEPS_IN_A_ROUND)
        prices = cover.node_sums(free, weight * mean)
        above = proved(mean, prices)
        below = earned + (weight * curve.earned(cover.rr_set_sums(nodes, own))).sum()
        below = below / (among.uses @ own / among.high.clamp(min=1e-30)).amax().clamp(min=1)
        bound = float(above)
        reached = float(below)
        has_stalled = lowest * (1 - _STALLED * gap) < bound <= lowest
        if bound < lowest:
            best = mean
            lowest = bound
        elif bound > lowest * (1 + gap):  # The prices that scale the steps have swung.
            stride /= 2
        if has_stalled or lowest <= reached * (1 + gap):
            break
    unpaid = (
        None if attendance == 1 else float(earned + (weight * curve.unpaid(best)).sum(dtype=torch.float64))
    )
    proof = Duals(cover, best * is_open, attendance, unpaid)
    return Relaxation(proof, np.append(np.ones(required), parts.numpy()), lowest, reached)
