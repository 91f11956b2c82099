"""An upper bound on maximum coverage, from the dual of its linear programme.

Give each RR set of weight w any dual μ in [0, 1], and call the sum of wμ over the RR sets that hold a node its price.
Then no feasible seed set covers more than the sum of w(1 - μ), plus the greatest sum of prices that the constraints
allow. The primal-dual iteration of Chambolle and Pock (2011) lowers that bound. Every step gives a valid one, so
nothing here has to converge for it to hold.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.planning.covering.cover import Cover
from gpufair.planning.covering.margins import Incidence, node_sums, rr_set_sums
from gpufair.planning.covering.rr_sets import Duals
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.ranking import highest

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
_TINY = 1e-20  # It keeps quotients finite in single precision.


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

    def stepped(self, duals: np.ndarray, steps: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
        """The duals after a proximal step, for RR sets that hold `1 - shortfall` seeds. All are `[rr_sets]`."""
        moved = duals + steps * shortfall
        found = moved.clip(0, 1)
        for slope in self.slopes[1:]:
            moved += steps
            found = np.maximum(found, moved.clip(max=slope))
        return found

    def unpaid(self, duals: np.ndarray) -> np.ndarray:
        """`[rr_sets]`, the greatest share of its weight that each can earn beyond what it pays its seeds."""
        paid = duals * self.attendance
        lines = len(self.slopes)
        found = (1 - paid * (lines + 1)).clip(0)
        for seeds in range(1, lines + 1):
            found = np.maximum(found, 1 - (1 - self.attendance) ** seeds - paid * seeds)
        return found

    def slope(self, held: np.ndarray) -> np.ndarray:
        """Duals for RR sets that hold so many fractional seeds, interpolated smoothly between the `slopes`."""
        return np.exp(np.log(F(1 - self.attendance)) * (held - 0.5).clip(0))

    def earned(self, held: np.ndarray) -> np.ndarray:
        """`[rr_sets]`, the share of its weight that each earns if it holds so many fractional seeds."""
        parts = [slope * (held - seeds).clip(0, 1) for seeds, slope in enumerate(self.slopes)]
        return self.attendance * sum(parts[1:], parts[0])


class _Limits(NamedTuple):
    """The constraints on a fractional set x, as `low <= uses @ x <= high`. The first limit is the set's size.

    `uses` is `[limits, candidates]`. The `charges` `[limits]` of the methods are the limits' Lagrange multipliers.
    """

    uses: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def project(
        self, wanted: np.ndarray, steps: np.ndarray, charges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """About the feasible fractional set nearest to `wanted`, and the charges that lead to it.

        The charges change little from step to step, so a few damped Newton steps keep up with them.
        """
        pull = self.uses * steps
        overlap = self.uses.sum(0)
        longest = _LONGEST_MOVE / pull.max(1, initial=_TINY)
        for _ in range(_CHARGE_STEPS):
            moved = wanted - charges @ pull
            near = abs(moved - 0.5) < 0.5 + _LONGEST_MOVE  # Those that this step could move.
            slope = np.maximum(pull @ (near * overlap), _TINY)
            used = self.uses @ moved.clip(0, 1)
            with np.errstate(over="ignore"):  # A slope of nearly 0 gives the longest step.
                over, under = (
                    ((used - limit) / slope).clip(-longest, longest) for limit in (self.high, self.low)
                )
            charges = np.maximum(charges + over, 0) + np.minimum(charges + under, 0)
        return (wanted - charges @ pull).clip(0, 1), charges

    def ceiling(self, prices: np.ndarray, charges: np.ndarray, places: int) -> float:
        """An upper bound on the sum of `prices` over a feasible set of so many `places`. It holds for any `charges`."""
        others = charges[1:]
        surplus = (prices - others @ self.uses[1:]).clip(0)
        return (
            surplus[highest(surplus, places)].sum()
            + np.maximum(others * self.high[1:], others * self.low[1:]).sum()
        )


def uncovered(cover: Cover, seeds: np.ndarray, times: int = 1) -> Duals:
    """Duals of 1 on the RR sets that `seeds` cover fewer than so many `times`. Prices are then marginal gains."""
    covered = rr_set_sums(cover.incidence, seeds.copy(), np.ones(len(seeds), F))
    return Duals(cover, (covered < times).astype(F))


def _balanced(
    incidence: Incidence,
    curve: _AttendanceCurve,
    weight: np.ndarray,
    free: np.ndarray,
    parts: np.ndarray,
    places: int,
) -> np.ndarray:
    """Duals to start from under attendance, by Frank and Wolfe's method. Those of large RR sets move slowly later."""
    held = rr_set_sums(incidence, free, parts)
    for step in range(_BALANCING_STEPS):
        dearest = highest(node_sums(incidence, free, weight * curve.slope(held)), places)
        held += (rr_set_sums(incidence, free[dearest], np.ones(places, F)) - held) / (step + 4)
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
    incidence = cover.incidence
    weight = cover.values(value)
    weight[cover.sampled :] = 0
    # The RR sets that hold a required seed are covered whatever is chosen.
    is_open = uncovered(cover, feasible.required).values
    earned = float((weight * (1 - is_open)).sum())
    weight = weight * is_open
    places = feasible.free_places
    free = np.arange(required, len(cover.nodes))
    if not places:
        return Relaxation(Duals(cover, is_open, attendance, earned), start, earned, earned)

    uses, low, high = feasible.program(free)
    binding = np.flatnonzero(np.r_[True, feasible.has_budget, np.ones(len(feasible.low))])
    # Scale the budget's limit so that a typical node uses 1 of it, as it does of the size.
    scale = 1 / np.maximum(uses[binding].mean(1), _TINY) ** (binding == 1)
    limits = _Limits(*((part[binding].T * scale).T.astype(F, order="C") for part in (uses, low, high)))

    parts = start[required:].astype(F)
    duals = (1.5 - rr_set_sums(incidence, free, parts)).clip(0, 1)  # Covered once, it starts halfway.
    if attendance < 1:
        duals = _balanced(incidence, curve, weight, free, parts, places)
    prices = node_sums(incidence, free, weight * duals)
    rate = prices[highest(prices, places)[-1]].clip(_TINY)  # The price of the last seed.
    charges = rate * (binding == 0)  # At first, only the size has a charge.

    def proved(duals: np.ndarray, prices: np.ndarray) -> float:
        unpaid = earned + (weight * curve.unpaid(duals)).sum()
        return float(unpaid + attendance * limits.ceiling(prices, charges, places))

    best = duals
    lowest = proved(duals, prices) if attendance < 1 else np.inf
    stride = _PRIMAL_STEP
    for _ in range(rounds):
        surplus = prices - charges @ limits.uses
        count = max(_ACTIVE_FOR_EACH_SEED * places, _FEWEST_ACTIVE)
        active = np.sort(highest(np.where(parts > 0, np.inf, surplus), count))
        among = limits._replace(uses=limits.uses[:, active])
        nodes = free[active]
        own = parts[active]
        steps = stride / prices[active].clip(rate)
        dual_steps = _DUAL_STEP / rr_set_sums(incidence, nodes, np.ones_like(own)).clip(1)
        mean = np.zeros_like(duals)
        for _ in range(_STEPS_IN_A_ROUND):
            before = own
            own, charges = among.project(
                own + steps * node_sums(incidence, nodes, weight * duals), steps, charges
            )
            duals = curve.stepped(duals, dual_steps, 1 - rr_set_sums(incidence, nodes, 2 * own - before))
            mean += duals
        parts[:] = 0
        parts[active] = own
        mean /= _STEPS_IN_A_ROUND
        prices = node_sums(incidence, free, weight * mean)
        bound = proved(mean, prices)
        below = earned + (weight * curve.earned(rr_set_sums(incidence, nodes, own))).sum()
        # The projection is inexact, so scale the fractional set back to within the limits.
        reached = float(below / (among.uses @ own / among.high.clip(_TINY)).max(initial=1))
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
        unpaid = float(earned + (weight * curve.unpaid(best)).sum(dtype=np.float64))
    proof = Duals(cover, best * is_open, attendance, unpaid)
    return Relaxation(proof, np.append(np.ones(required), parts), lowest, reached)
