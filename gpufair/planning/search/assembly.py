"""Teams from leaps: the best are taken one after another, and the cheapest drops make room for them."""

from typing import NamedTuple

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.planning.search.compound_moves import MOST_ADDS, CompoundMoves
from gpufair.problem.rules import NOBODY, Rules

_SPACING = 1.5  # Each team that is kept has so many times the leaps of the one before.


class Ranking(NamedTuple):
    """`gainers` and `droppers` are lists of leaps, best first. The others are `[leaps]`.

    Attributes:
        regions: at most one leap is taken from each.
        pays, gains: whether it is worth the drops that make room for it; and whether it gains anything.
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
    """Count a leap in or out of the quotas. Returns by how much they are then broken."""
    for place in moves.drops[move]:
        for quota in rules.quotas[seed_set[place] if place >= 0 else NOBODY]:
            held[quota] -= sign
    for node in moves.adds[move]:
        for quota in rules.quotas[node]:
            held[quota] += sign
    broken = 0
    for quota in range(len(held)):
        broken += max(rules.low[quota] - held[quota], held[quota] - rules.high[quota], 0)
    return broken


@compiled()
def assemble(
    rules: Rules, seed_set: np.ndarray, moves: CompoundMoves, ranking: Ranking, found: np.ndarray
) -> int:
    """Fill the first of `found` `[teams, most]` with allowed teams of ever more leaps. Returns how many there are."""
    members = np.empty(len(seed_set) + MOST_ADDS * len(moves.adds), np.int64)
    end = len(seed_set)
    is_moved = np.zeros(len(rules.costs), np.bool_)
    is_taken = np.zeros(len(rules.costs), np.bool_)
    held = np.zeros(len(rules.low), np.int64)
    size = len(seed_set)
    spent = 0.0
    for place in range(len(seed_set)):
        members[place] = seed_set[place]
        spent = spent + rules.costs[seed_set[place]]
        for quota in rules.quotas[seed_set[place]]:
            held[quota] += 1

    gainer = dropper = count = taken = 0
    due = 1.0
    while count < len(found):
        is_over = size > rules.most or spent > rules.budget
        if dropper == len(ranking.droppers) if is_over else gainer == len(ranking.gainers):
            break
        move = ranking.droppers[dropper] if is_over else ranking.gainers[gainer]
        dropper = dropper + is_over
        gainer = gainer + (not is_over)
        clashes = is_taken[ranking.regions[move]]
        grown = size
        cost = spent
        for place in moves.drops[move]:
            if place >= 0:
                clashes = clashes or members[place] < 0
                grown = grown - 1
                cost = cost - rules.costs[seed_set[place]]
        for node in moves.adds[move]:
            if node >= 0:
                clashes = clashes or is_moved[node]
                grown = grown + 1
                cost = cost + rules.costs[node]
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
                end = end + 1
        if rules.fewest <= size <= rules.most and spent <= rules.budget:
            taken = taken + 1
            at = 0
            count -= taken < due  # The team before was only the latest, and this one takes its row.
            due = due if taken < due else _SPACING * taken
            for node in members[:end]:
                if node >= 0:
                    found[count, at] = node
                    at = at + 1
            for place in range(at, found.shape[1]):
                found[count, place] = NOBODY
            count += 1
    return count
