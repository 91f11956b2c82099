"""Checks how a seed set does if p is not as assumed: across a range of p, or else at half and at twice its value.

The `known` points of these functions are feasible seed sets that have been scored. The first is the one to check.
"""

import math

from gpufair.campaigns.explaining.facts import AcrossRange, Amount, AtOtherP, HalfAndTwice
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.weights import widest_found
from gpufair.problem.runs import Point

SCALES = {"half": 0.5, "twice": 2.0}  # The factors on p at which a seed set is scored again.
_LOOSER = 5  # The tolerance at half and twice p is so many times the plan's, since a sentence shows only two digits.
# A set is fragile if, at another p, it has less than this share of the best spread that is found there.
_FRAGILE = 0.85
# A fair set gives up spread at every p. It is fragile only if its share there is below this part of its own.
_OWN_PRICE = 0.97
_ROUNDED_DOWN = 1 - 1e-5  # So that a limit on p still holds when it is written with six digits.


def across_range(sampler: Sampler, known: list[Point]) -> list[AcrossRange]:
    """The seed set's reach at each value of a range of p, beside the best known there. Empty if p is one value."""
    p_range = sampler.problem.p_range
    if not (known[0].by_p and p_range and p_range.best):
        return []
    whole = sampler.weighting.whole
    spreads = [[one.spread for one in point.by_p] for point in known if point.by_p]
    reach = []
    for at_p in zip(*spreads, p_range.best, strict=True):
        own = whole * at_p[0]
        reach.append(AtOtherP(Amount(own, own * sampler.sample_budget.tolerance), whole * max(at_p)))
    return [AcrossRange(tuple(p_range.values), tuple(reach))]


def half_and_twice(sampler: Sampler, known: list[Point], widest: Point, seed: int) -> HalfAndTwice:
    """How the seed set does at half and twice p. `widest` is that of its front, and `seed` is the random seed."""
    half, twice = (_at_scaled_p(sampler, known, factor, seed) for factor in SCALES.values())
    own_price = known[0].spread / widest.spread if widest.spread else 1.0
    fragile = min(half.share, twice.share) < min(_FRAGILE, _OWN_PRICE * own_price)
    process = sampler.scorer.process
    p = process.ranges.p
    advised = None
    if fragile and not isinstance(p, str):
        most = 1.0 if process.most_p == 1 else process.most_p * _ROUNDED_DOWN
        advised = p / 2, min(2 * p, most)
    return HalfAndTwice(half, twice, twice_is_capped(sampler), fragile, advised)


def twice_is_capped(sampler: Sampler) -> bool:
    """Whether the model cannot take twice the assumed probabilities, so that some are capped."""
    process = sampler.at_each_p[-1].process
    return not math.isclose(process.scaled(2).ranges.mean_weight, 2 * process.ranges.mean_weight)


def _at_scaled_p(sampler: Sampler, known: list[Point], factor: float, seed: int) -> AtOtherP:
    """The reach with every probability times `factor`, beside the best of a quick search there."""
    sampler = sampler.loosened(_LOOSER).scaled(factor)
    key = root_key(seed, "other p")
    sets = [sampler.problem.network.lookup.indices(point.seeds) for point in known]
    sets.append(widest_found(sampler, derive(key, 0), sampler.sample_budget.work))
    amounts = [Amount.of(point, sampler.weighting.whole) for point in sampler.points(sets, derive(key, 1))]
    return AtOtherP(amounts[0], max(amount.value for amount in amounts))
