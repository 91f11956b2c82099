"""An upper bound on maximum coverage, from the dual of its linear programme.

Give each RR set of weight w any dual μ in [0, 1], and call the sum of wμ over the RR sets that hold a node its price.
Then no feasible seed set covers more than the sum of w(1 - μ), plus the greatest sum of prices that the constraints
allow. The primal-dual iteration of Chambolle and Pock (2011) lowers that bound. Every step gives a valid one, so
nothing here has to converge for it to hold.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.rr_sets import Duals
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import linear_bound

_STALLED = 0.25  # A round that gains less than this share of the gap that is asked for is the last.
_MOST_LINES = 12  # The attendance curve is followed for at most so many seeds in one RR set,
_LEAST_SLOPE = 0.005  # and only while one more seed adds this share of what the first did.
_BALANCING_STEPS = 16  # Of Frank and Wolfe's method, which only has to find a start.
_STEPS_IN_A_ROUND = 8  # Steps on the active candidates, between two pricings of all the candidates.
# Steps are scaled as Pock and Chambolle (2011) do: an RR set's by its active members, and a node's by its price. The
# product of these two factors must be below 1. This pair converged soonest on small and on large cascades.
_DUAL_STEP = 1.4
_PRIMAL_STEP = 0.6
_ACTIVE_FOR_EACH_SEED = 10  # How many candidates a round moves. The fractional optimum seldom uses more.
_FEWEST_ACTIVE = 256
_CHARGE_STEPS = 4  # The Newton steps on the constraints' multipliers in one projection.
_LONGEST_MOVE = 0.25  # How far one such step may move a node, which damps it.


class Relaxation(NamedTuple):
    """The result of `relax`: a fractional seed set, and duals that bound what any feasible set covers.

    Attributes:
        parts: `[candidates]` in [0, 1], how much of each candidate the fractional set holds.
        bound: about what the `duals` prove.
        reached: about what the fractional set covers.
    """

    duals: Duals
    parts: np.ndarray
    bound: float
    reached: float


class _AttendanceCurve(NamedTuple):
    """The share of an RR set's weight that m seeds in it earn, 1 - (1 - a)^m, if each attends with chance a.

    The curve is concave, so the straight lines through neighbouring points lie above all its points. An RR set's dual
    is the slope of one of those lines, divided by a. If all attend, there is one line, and the curve is min(m, 1).
    """

    attendance: float

    @property
    def slopes(self) -> list[float]:
        """The slope of each line, divided by a. Past the last line, an RR set is taken to earn all its weight."""
        slopes = (1 - self.attendance) ** np.arange(_MOST_LINES)
        return slopes[slopes >= _LEAST_SLOPE].tolist()

    def stepped(self, duals: Tensor, steps: Tensor, shortfall: Tensor) -> Tensor:
        """The duals after a proximal step, for RR sets that hold `1 - shortfall` seeds. All are `[rr_sets]`."""
        moved = torch.addcmul(duals, steps, shortfall)
        found = moved.clamp(0, 1)
        for slope in self.slopes[1:]:
            found = torch.maximum(found, moved.add_(steps).clamp(max=slope))
        return found

    def unpaid(self, duals: Tensor) -> Tensor:
        """`[rr_sets]`, the greatest share of its weight that each can earn beyond what it pays its seeds."""
        paid = duals * self.attendance
        lines = len(self.slopes)
        found = (1 - paid * (lines + 1)).clamp_(min=0)
        for seeds in range(1, lines + 1):
            found = torch.maximum(found, 1 - (1 - self.attendance) ** seeds - paid * seeds)
        return found

    def slope(self, held: Tensor) -> Tensor:
        """Duals for RR sets that hold so many fractional seeds, interpolated smoothly between the `slopes`."""
        return (1 - self.attendance) ** (held - 0.5).clamp_(min=0)

    def earned(self, held: Tensor) -> Tensor:
        """`[rr_sets]`, the share of its weight that each earns if it holds so many fractional seeds."""
        parts = [slope * (held - seeds).clamp_(0, 1) for seeds, slope in enumerate(self.slopes)]
        return self.attendance * sum(parts[1:], parts[0])


class _Limits(NamedTuple):
    """The constraints on a fractional set x, as `low <= uses @ x <= high`. The first limit is the set's size.

    `uses` is `[limits, candidates]`. The `charges` `[limits]` of the methods are the limits' Lagrange multipliers.
    """

    uses: Tensor
    low: Tensor
    high: Tensor

    def project(self, wanted: Tensor, steps: Tensor, charges: Tensor) -> tuple[Tensor, Tensor]:
        """About the feasible fractional set nearest to `wanted`, and the charges that lead to it.

        The charges change little from step to step, so a few damped Newton steps keep up with them.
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
        """An upper bound on the sum of `prices` over a feasible set of so many `places`. It holds for any `charges`."""
        others = charges[1:]
        surplus = (prices - others @ self.uses[1:]).clamp(min=0)
        return (
            surplus.topk(places).values.sum()
            + torch.maximum(others * self.high[1:], others * self.low[1:]).sum()
        )


def _floats(array: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(array, np.float32, order="C"))


def uncovered(cover: Cover, seeds: np.ndarray, times: int = 1) -> Duals:
    """Duals of 1 on the RR sets that `seeds` cover fewer than so many `times`. Prices are then marginal gains."""
    covered = cover.rr_set_sums(torch.from_numpy(seeds.copy()), _floats(np.ones(len(seeds))))
    return Duals(cover, (covered < times).float())


def _going_rates(feasible: FeasibleSet, prices: np.ndarray) -> np.ndarray:
    """`[1 + quotas]`, the best charges at these `prices`, if no node counts towards two quotas.

    The first is the price of the cheapest seed that no quota asks for. A binding quota's is the price of its own
    cheapest seed, less that.
    """
    padded = np.append(np.zeros(len(feasible.required)), prices)
    chosen = feasible.candidates[linear_bound(feasible, padded[feasible.candidates])[1]]
    counted = feasible.counts[feasible.classes[chosen]] > 0
    last = np.where(counted, padded[chosen, None], np.inf).min(0, initial=np.inf)
    held = counted.sum(0) + feasible.quota_counts(feasible.required)
    is_free = ~(counted & (held <= feasible.low)).any(1)
    rate = padded[chosen[is_free]].min() if is_free.any() else last[last < np.inf].max(initial=0)
    binds = (last < np.inf) & np.where(last < rate, held <= feasible.low, held >= feasible.high)
    return np.append(rate, np.where(binds, last - rate, 0))


def _balanced(
    cover: Cover, curve: _AttendanceCurve, weight: Tensor, free: Tensor, parts: Tensor, places: int
) -> Tensor:
    """Duals to start from under attendance, by Frank and Wolfe's method. Those of large RR sets move slowly later."""
    held = cover.rr_set_sums(free, parts)
    for step in range(_BALANCING_STEPS):
        dearest = cover.node_sums(free, weight * curve.slope(held)).topk(places).indices.sort().values
        held.lerp_(cover.rr_set_sums(free[dearest], weight.new_ones(places)), 1 / (step + 4))
    return curve.slope(held)


def relax(
    cover: Cover,
    feasible: FeasibleSet,
    value: np.ndarray,
    start: np.ndarray,
    gap: float,
    rounds: int,
    attendance: float = 1,
) -> Relaxation:
    """Solve the linear relaxation of maximum coverage approximately, together with its dual.

    Args:
        feasible: the feasible set, in places among the cover's nodes.
        value: `[columns]`, a factor on the weight in each column.
        start: `[candidates]`, a fractional set to start from.
        gap: stop once the bound is within this share of what the fractional set covers.
        rounds: or else stop after so many.
        attendance: each seed's chance to attend. If it is below 1, the RR sets must have been drawn as if all attend.
    """
    curve = _AttendanceCurve(attendance)
    required = len(feasible.required)
    weight = torch.from_numpy(cover.values(value))
    weight[cover.sampled :] = 0
    # The RR sets that hold a required seed are covered whatever is chosen.
    is_open = uncovered(cover, feasible.required).values
    earned = float((weight * (1 - is_open)).sum())
    weight = weight * is_open
    places = feasible.free_places
    free = torch.arange(required, len(cover.nodes), device="cpu")
    if not places:
        return Relaxation(Duals(cover, is_open, attendance, earned), start, earned, earned)

    uses, low, high = feasible.program(free.numpy())
    binding = np.flatnonzero(np.r_[True, feasible.budget < np.inf, np.ones(len(feasible.low))])
    # Scale the budget's limit so that a typical node uses 1 of it, as it does of the size.
    scale = 1 / np.maximum(uses[binding].mean(1), 1e-30) ** (binding == 1)
    limits = _Limits(*(_floats((part[binding].T * scale).T) for part in (uses, low, high)))

    parts = _floats(start[required:])
    duals = (1.5 - cover.rr_set_sums(free, parts)).clamp_(0, 1)  # Covered once, it starts halfway.
    if attendance < 1:
        duals = _balanced(cover, curve, weight, free, parts, places)
    prices = cover.node_sums(free, weight * duals)
    rate = prices.topk(places).values[-1].clamp(min=1e-30)  # The price of the last seed.
    charges = rate * _floats(binding == 0)  # At first, only the size has a charge.
    if feasible.is_parted:
        charges = _floats(_going_rates(feasible, prices.numpy()))

    def proved(duals: Tensor, prices: Tensor) -> float:
        unpaid = earned + (weight * curve.unpaid(duals)).sum()
        return float(unpaid + attendance * limits.ceiling(prices, charges, places))

    best = duals
    lowest = proved(duals, prices) if attendance < 1 else np.inf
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
        for _ in range(_STEPS_IN_A_ROUND):
            before = own
            own, charges = among.project(own + steps * cover.node_sums(nodes, weight * duals), steps, charges)
            shortfall = cover.rr_set_sums(nodes, before - 2 * own).add_(1)
            duals = curve.stepped(duals, dual_steps, shortfall)
            mean += duals
        parts = torch.zeros_like(parts).index_copy_(0, active, own)
        mean /= _STEPS_IN_A_ROUND
        prices = cover.node_sums(free, weight * mean)
        bound = proved(mean, prices)
        below = earned + (weight * curve.earned(cover.rr_set_sums(nodes, own))).sum()
        # The projection is inexact, so scale the fractional set back to within the limits.
        reached = float(below / (among.uses @ own / among.high.clamp(min=1e-30)).amax().clamp(min=1))
        has_stalled = lowest * (1 - _STALLED * gap) < bound <= lowest
        if bound < lowest:
            best = mean
            lowest = bound
        elif bound > lowest * (1 + gap):
            # The steps overshoot, since the prices that scale them have changed.
            stride /= 2
        if has_stalled or lowest <= reached * (1 + gap):
            break
    unpaid = None
    if attendance < 1:
        unpaid = float(earned + (weight * curve.unpaid(best)).sum(dtype=torch.float64))
    proof = Duals(cover, best * is_open, attendance, unpaid)
    return Relaxation(proof, np.append(np.ones(required), parts.numpy()), lowest, reached)
