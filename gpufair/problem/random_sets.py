"""This module draws random feasible seed sets, the baseline against which a plan's gain is stated."""

from dataclasses import replace

import numpy as np

from gpufair.problem.allowed import Allowed
from gpufair.problem.maximising import set_in_order

LISTED = 20_000  # How far past k a ranked list of candidates goes, in case the rules pass over its head.
_TRIES = 32  # Of rejection sampling, for each set that is wanted.
_FIRST_TRIES = 256  # If none of these meets the quotas, too few would.
_FEWEST_SETS = 16  # Enough for a mean. If rejection gives fewer, the rest are built to meet the quotas.


def random_sets(allowed: Allowed, count: int, seed: int) -> list[np.ndarray]:
    """Up to `count` random seed sets. Each takes nodes in a random order, as far as its size and the budget allow.

    A set that breaks a quota is drawn again. Where nearly all do, each is built from its order so as to meet them.
    """
    random = np.random.default_rng(seed)
    choice = len(allowed.candidates)
    if allowed.is_simple:
        return _dealt(allowed, count, random)

    def order(length: int) -> np.ndarray:
        return random.choice(allowed.candidates, min(choice, length), replace=False)

    without_quotas = replace(allowed, low=allowed.low[:0])
    sets: list[np.ndarray] = []
    length = allowed.most + (LISTED if allowed.budget < np.inf else 0)
    for tried in range(_TRIES * count):
        if len(sets) == count or (tried == _FIRST_TRIES and not sets):
            break
        if allowed.holds(seeds := set_in_order(without_quotas, order(length))):
            sets.append(seeds)
    return sets + [
        set_in_order(allowed, order(allowed.most + LISTED)) for _ in range(_FEWEST_SETS - len(sets))
    ]


def _dealt(allowed: Allowed, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """Deal the candidates like cards, so that each is in about as many sets, and the sets' mean varies less."""
    places = allowed.free_places
    if not places:
        return [allowed.required]
    hands: list[np.ndarray] = []
    while len(hands) < count:
        dealt = min(len(allowed.candidates) // places, count - len(hands))
        hands += list(random.choice(allowed.candidates, (dealt, places), replace=False))
    return [allowed.with_required(hand) for hand in hands]
