"""This module draws random feasible seed sets, the baseline against which a plan's gain is stated."""

from dataclasses import replace

import numpy as np

from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import set_in_order

LISTED = 20_000  # How far past k a ranked list of candidates goes, in case the rules pass over its head.
_TRIES = 32  # Of rejection sampling, for each set that is wanted.
_FIRST_TRIES = 256  # If none of these meets the quotas, too few would.
_FEWEST_SETS = 16  # Enough for a mean. If rejection gives fewer, the rest are built to meet the quotas.


def random_sets(feasible: FeasibleSet, count: int, seed: int) -> list[np.ndarray]:
    """Up to `count` random seed sets. Each takes nodes in a random order, as far as its size and the budget allow.

    A set that breaks a quota is drawn again. Where nearly all do, each is built from its order so as to meet them.
    """
    random = np.random.default_rng(seed)
    choice = len(feasible.candidates)
    if feasible.is_simple:
        return _dealt(feasible, count, random)

    def order(length: int) -> np.ndarray:
        return random.choice(feasible.candidates, min(choice, length), replace=False)

    without_quotas = replace(feasible, low=feasible.low[:0])
    sets: list[np.ndarray] = []
    length = feasible.most + (LISTED if feasible.has_budget else 0)
    for tried in range(_TRIES * count):
        if len(sets) == count or (tried == _FIRST_TRIES and not sets):
            break
        if feasible.holds(seeds := set_in_order(without_quotas, order(length))):
            sets.append(seeds)
    return sets + [
        set_in_order(feasible, order(feasible.most + LISTED)) for _ in range(_FEWEST_SETS - len(sets))
    ]


def _dealt(feasible: FeasibleSet, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """Deal the candidates like cards, so that each is in about as many sets, and the sets' mean varies less."""
    places = feasible.free_places
    if not places:
        return [feasible.required]
    hands: list[np.ndarray] = []
    while len(hands) < count:
        dealt = min(len(feasible.candidates) // places, count - len(hands))
        hands += list(random.choice(feasible.candidates, (dealt, places), replace=False))
    return [feasible.with_required(hand) for hand in hands]
