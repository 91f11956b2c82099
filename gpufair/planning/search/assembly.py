"""The CPU kernel that assembles seed sets from compound moves.

The best moves are taken one after another, and the cheapest drops make room for them.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.planning.search.compound_moves import MOST_ADDS, CompoundMoves
from gpufair.problem.rules import NOBODY, Rules, count_in_quotas, quota_violation

_SPACING = 1.5  # Each seed set that is kept has so many times the moves of the one before.


class Ranking(NamedTuple):
    """The order in which moves are taken, and what is known of each.

    Attributes:
        gainers, droppers: places among the moves, best first: those that may gain, and those that make room.
        regions: `[moves]`, each move's region. At most one move is taken from each.
        pays, gains: `[moves]`, whether it is worth the drops that make room for it, and whether it gains anything.
    """

    gainers: np.ndarray
    droppers: np.ndarray
    regions: np.ndarray
    pays: np.ndarray
    gains: np.ndarray


@inner
def _shift(
    rules: Rules, held: np.ndarray, seed_set: np.ndarray, moves: CompoundMoves, move: int, sign: int
) -> int:
    """Count a move into `held` `[quotas]`, or with a `sign` of -1 out again. Returns the violation of the quotas."""
    for place in moves.drops[move]:
        count_in_quotas(rules, held, seed_set[place] if place >= 0 else NOBODY, -sign)
    for node in moves.adds[move]:
        count_in_quotas(rules, held, node, sign)
    return quota_violation(rules, held)


@compiled()
def assemble(
    rules: Rules, seed_set: np.ndarray, moves: CompoundMoves, ranking: Ranking, found: np.ndarray
) -> int:
    """Fill the first rows of `found` `[sets, most]` with feasible seed sets of ever more moves. Returns how many."""
    members = np.empty(len(seed_set) + MOST_ADDS * len(moves.adds), np.int64)
    end = len(seed_set)
    is_moved = np.zeros(len(rules.costs), np.bool_)
    is_taken = np.zeros(len(rules.costs), np.bool_)
    held = np.zeros(len(rules.low), np.int64)
    size = len(seed_set)
    spent = 0.0
    for place, seed in enumerate(seed_set):
        members[place] = seed
        spent += rules.costs[seed]
        count_in_quotas(rules, held, seed, 1)

    gainer = dropper = count = taken = 0
    due = 1.0
    while count < len(found):
        is_over = size > rules.most or spent > rules.budget
        if dropper == len(ranking.droppers) if is_over else gainer == len(ranking.gainers):
            break
        move = ranking.droppers[dropper] if is_over else ranking.gainers[gainer]
        dropper += is_over
        gainer += not is_over
        clashes = is_taken[ranking.regions[move]]
        grown = size
        cost = spent
        for place in moves.drops[move]:
            if place >= 0:
                clashes = clashes or members[place] < 0
                grown -= 1
                cost -= rules.costs[seed_set[place]]
        for node in moves.adds[move]:
            if node >= 0:
                clashes = clashes or is_moved[node]
                grown += 1
                cost += rules.costs[node]
        fills = grown <= rules.most and cost <= rules.budget and (ranking.gains[move] or size < rules.fewest)
        if clashes or not (is_over or fills or ranking.pays[move]):
            continue
        if _shift(rules, held, seed_set, moves, move, 1):
            _shift(rules, held, seed_set, moves, move, -1)
            continue

        is_taken[ranking.regions[move]] = True
        size = grown
        spent = cost
        for place in moves.drops[move]:
            if place >= 0:
                members[place] = NOBODY
        for node in moves.adds[move]:
            if node >= 0:
                members[end] = node
                is_moved[node] = True
                end += 1
        if rules.fewest <= size <= rules.most and spent <= rules.budget:
            taken += 1
            at = 0
            count -= taken < due  # The set before was kept only as the latest, and this one replaces it.
            due = due if taken < due else _SPACING * taken
            for node in members[:end]:
                if node >= 0:
                    found[count, at] = node
                    at += 1
            found[count, at:] = NOBODY
            count += 1
    return count
