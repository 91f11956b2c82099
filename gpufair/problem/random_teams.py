"""Teams picked at random within the rules."""

from dataclasses import replace

import numpy as np

from gpufair.problem.allowed import Allowed

LISTED = 20_000  # How far down a list of people the rules may have to go.
_TRIES = 32  # For each team that is wanted.
_FIRST_TRIES = 256  # If none of these meets the quotas, too few would.
_FEWEST_TEAMS = 16


def random_teams(allowed: Allowed, count: int, seed: int) -> list[np.ndarray]:
    """Up to `count` of them. Each takes people in a random order, as far as its size and the budget allow.

    A team that breaks a quota is drawn again. Where nearly all do, each is made from its random order by the quotas.
    """
    random, choice = np.random.default_rng(seed), len(allowed.candidates)
    if allowed.is_simple:
        return _dealt(allowed, count, random)

    def order(length: int) -> np.ndarray:
        return np.asarray(allowed.candidates[random.choice(choice, min(choice, length), replace=False)])

    without_quotas, teams = replace(allowed, low=allowed.low[:0]), list[np.ndarray]()
    length = allowed.most + (LISTED if allowed.budget < np.inf else 0)
    for tried in range(_TRIES * count):
        if len(teams) == count or (tried == _FIRST_TRIES and not teams):
            break
        if allowed.holds(team := without_quotas.in_order(order(length))):
            teams.append(team)
    return teams + [allowed.in_order(order(allowed.most + LISTED)) for _ in range(_FEWEST_TEAMS - len(teams))]


def _dealt(allowed: Allowed, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """Dealt like cards, so that everyone stands in about as many teams, and their mean is steadier."""
    places, choice = allowed.most - len(allowed.required), len(allowed.candidates)
    if not places:
        return [allowed.required]
    hands = list[np.ndarray]()
    while len(hands) < count:
        dealt = min(choice // places, count - len(hands))
        hands += list(random.choice(choice, (dealt, places), replace=False))
    return [np.sort(np.append(allowed.required, allowed.candidates[hand])) for hand in hands]
