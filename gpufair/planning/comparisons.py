"""Scores the baselines that a front is compared with: what one would choose without an optimiser."""

import math
from collections.abc import Mapping

import numpy as np

from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.errors import InputError, warn
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.random_sets import random_sets
from gpufair.problem.runs import Point

_RANDOM_SETS = 128  # The mean spread of so many random seed sets is known to a per cent or two.
_FEWER_RANDOM_SETS = 16  # Where each is dear to score.
_MANY_ARCS = 1_000_000  # Past so many arcs, a seed set counts as dear.
_MANY_PEOPLE = 5000  # And past so many people, if each one's chance is needed.
_LEAST_SHOWN = 0.0005  # A smaller change would be written as 0.0%.
STANDARD_ERRORS = 2  # A difference is claimed only if it is greater than so many.
_COMPARING = 3  # Sets that are only for comparison get so many times the tolerance.


def compare_with_baselines(
    sampler: Sampler, seed: int, own: Mapping[str, list[int]] | None = None
) -> dict[str, Point]:
    """Score the simple rules, a random seed set of about the mean spread, and the user's `own` sets of nodes."""
    key = root_key(seed, "compare")
    usual = {name: sampler.scorer.baseline(name) for name in SIMPLE_RULES}
    own = {name: seeds for name, seeds in (own or {}).items() if _can_be_scored(sampler, name, seeds)}
    sets = [*usual.values(), *map(np.array, own.values())]
    points = dict(zip([*usual, *own], sampler.loosened(_COMPARING).points(sets, derive(key, 0)), strict=True))
    seed_sets = random_points(sampler, seed)
    mean = np.mean([seed_set.spread for seed_set in seed_sets])
    typical = min(seed_sets, key=lambda seed_set: abs(seed_set.spread - mean))
    return {"top degree": points["top degree"], "random": typical} | points


def random_points(sampler: Sampler, seed: int) -> list[Point]:
    """Draw random feasible seed sets, and score them."""
    key = root_key(seed, "compare")
    problem = sampler.problem
    are_dear = problem.network.num_tries > _MANY_ARCS or sampler.scorer.process.runs_each_set
    are_dear |= bool(problem.metric.per_person) and problem.network.num_nodes > _MANY_PEOPLE
    count = _FEWER_RANDOM_SETS if are_dear else _RANDOM_SETS
    return sampler.loosened(_COMPARING).points(
        random_sets(problem.feasible, count, int(derive(key, 1)[0])), derive(key, 0)
    )


def _can_be_scored(sampler: Sampler, name: str, seeds: list[int]) -> bool:
    try:
        sampler.problem.check_attendance(np.array(seeds))
    except InputError as error:
        warn(f"There is no comparison with {name}. {error}")
        return False
    return True


def best_of(points: Mapping[str, Point]) -> str:
    """The name of the point of greatest spread, so that a gain over it is a gain over all. Fairness breaks a tie."""
    return max(points, key=lambda name: (points[name].spread, points[name].fairness))


def gain_in_words(chosen: Point, name: str, other: Point) -> str:
    """A sentence that compares the `chosen` point with the `other`, which the baseline `name` chose."""
    if set(other.seeds) == set(chosen.seeds):
        return f"This is also the choice of {name}."
    if not other.spread:
        return f"Nobody is reached by {name}."
    change = chosen.spread / other.spread - 1
    noise = STANDARD_ERRORS * math.hypot(chosen.spread_error or 0, other.spread_error or 0) / other.spread
    gain = f"{abs(change):.1%} {'less' if change < 0 else 'more'}"
    if abs(change) <= noise + _LEAST_SHOWN:
        gain = "about as many"
    return (
        f"Against {name}, this set reaches {gain}, "
        f"with fairness {chosen.fairness:.3f} in place of {other.fairness:.3f}."
    )
