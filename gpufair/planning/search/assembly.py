"""The CPU kernel that assembles seed sets from compound moves.

The best moves are taken one after another, and the cheapest drops make room for them.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.planning.search.compound_moves import SIGNS
from gpufair.problem.rules import NOBODY, Rules, count_in_quotas, quota_violation

_SPACING = 1.5  # Each seed set that is kept has so many times the moves of the one before.


class Ranking(NamedTuple):
    """The order in which moves are taken, and what is known of each.

    Attributes:
        gainers, droppers: places among the moves, best first: those that may gain, and those that make room.
        regions: `[moves]`, each move's region. At most one move is taken from each.
        growth, uses: `[moves]`, what it adds to the set's size, and under a budget to its cost.
        pays, gains: `[moves]`, whether it is worth the drops that make room for it, and whether it gains anything.
    """

    gainers: np.ndarray
    droppers: np.ndarray
    regions: np.ndarray
    growth: np.ndarray
    uses: np.ndarray
    pays: np.ndarray
    gains: np.ndarray


@inner
def _shift(rules: Rules, held: np.ndarray, nodes: np.ndarray, sign: int) -> int:
    """Count a move into `held` `[quotas]`, or with a `sign` of -1 out again. Returns the violation of the quotas."""
    for at, node in enumerate(nodes):
        count_in_quotas(rules, held, node, sign * SIGNS[at])
    return quota_violation(rules, held)


@compiled()
def assemble(
    rules: Rules, seed_set: np.ndarray, moves: np.ndarray, ranking: Ranking, sets: int
) -> np.ndarray:
    """`[up to sets, most]`, feasible seed sets of ever more `moves`, which are the `nodes` of `CompoundMoves`."""
    found = np.empty((sets, rules.most), np.int64)
    members = list(seed_set)
    is_moved = np.zeros(len(rules.costs), np.bool_)  # Its spare last entry is for `NOBODY`.
    is_taken = np.zeros_like(is_moved)
    held = np.zeros_like(rules.low)
    spent = 0.0
    for seed in seed_set:
        spent += rules.costs[seed]
        count_in_quotas(rules, held, seed, 1)

    gainer = dropper = count = taken = 0
    due = 1.0
    while count < sets:
        size = len(members)
        is_over = size > rules.most or spent > rules.budget
        if dropper == len(ranking.droppers) if is_over else gainer == len(ranking.gainers):
            break
        move = ranking.droppers[dropper] if is_over else ranking.gainers[gainer]
        dropper += is_over
        gainer += not is_over
        nodes = moves[move]
        clashes = is_taken[ranking.regions[move]]
        for node in nodes:
            clashes |= is_moved[node]
        cost = spent + ranking.uses[move]
        # Whether the set would keep its size and budget after this move.
        fits = size + ranking.growth[move] <= rules.most and cost <= rules.budget
        fills = fits and (ranking.gains[move] or size < rules.fewest)
        if clashes or not (is_over or fills or ranking.pays[move]):
            continue
        if _shift(rules, held, nodes, 1):
            _shift(rules, held, nodes, -1)
            continue

        is_taken[ranking.regions[move]] = True
        spent = cost
        for at, node in enumerate(nodes):
            if node != NOBODY:
                is_moved[node] = True
                if SIGNS[at] > 0:
                    members.append(node)
                else:
                    members.remove(node)
        if fits and len(members) >= rules.fewest:
            taken += 1
            count -= taken < due  # The set before was kept only as the latest, and this one replaces it.
            due = due if taken < due else _SPACING * taken
            found[count] = NOBODY
            for at, node in enumerate(members):
                found[count, at] = node
            count += 1
    return found[:count]
