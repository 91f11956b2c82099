"""Teams from leaps: the best are taken one after another, and the cheapest drops make room for them."""

from typing import NamedTuple

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.planning.search.leaps import MOST_ADDS, Leaps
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
def _shift(rules: Rules, held: np.ndarray, team: np.ndarray, leaps: Leaps, leap: int, sign: int) -> int:
    """Count a leap in or out of the quotas. Returns by how much they are then broken."""
    for place in leaps.drops[leap]:
        for quota in rules.quotas[team[place] if place >= 0 else NOBODY]:
            held[quota] -= sign
    for node in leaps.adds[leap]:
        for quota in rules.quotas[node]:
            held[quota] += sign
    broken = 0
    for quota in range(len(held)):
        broken += max(rules.low[quota] - held[quota], held[quota] - rules.high[quota], 0)
    return broken


@compiled()
def assemble(rules: Rules, team: np.ndarray, leaps: Leaps, ranking: Ranking, found: np.ndarray) -> int:
    """Fill the first of `found` `[teams, most]` with allowed teams of ever more leaps. Returns how many there are."""
    members, end = np.empty(len(team) + MOST_ADDS * len(leaps.adds), np.int64), len(team)
    is_moved, is_taken = np.zeros(len(rules.costs), np.bool_), np.zeros(len(rules.costs), np.bool_)
    held, size, spent = np.zeros(len(rules.low), np.int64), len(team), 0.0
    for place in range(len(team)):
        members[place], spent = team[place], spent + rules.costs[team[place]]
        for quota in rules.quotas[team[place]]:
            held[quota] += 1

    gainer = dropper = count = taken = 0
    due = 1.0
    while count < len(found):
        is_over = size > rules.most or spent > rules.budget
        if dropper == len(ranking.droppers) if is_over else gainer == len(ranking.gainers):
            break
        leap = ranking.droppers[dropper] if is_over else ranking.gainers[gainer]
        dropper, gainer = dropper + is_over, gainer + (not is_over)
        clashes, grown, cost = is_taken[ranking.regions[leap]], size, spent
        for place in leaps.drops[leap]:
            if place >= 0:
                clashes, grown, cost = (
                    clashes or members[place] < 0,
                    grown - 1,
                    cost - rules.costs[team[place]],
                )
        for node in leaps.adds[leap]:
            if node >= 0:
                clashes, grown, cost = clashes or is_moved[node], grown + 1, cost + rules.costs[node]
        fills = grown <= rules.most and cost <= rules.budget and (ranking.gains[leap] or size < rules.fewest)
        if clashes or not (is_over or fills or ranking.pays[leap]):
            continue
        if _shift(rules, held, team, leaps, leap, 1):
            _shift(rules, held, team, leaps, leap, -1)
            continue

        is_taken[ranking.regions[leap]], size, spent = True, grown, cost
        for place in leaps.drops[leap]:
            if place >= 0:
                members[place] = NOBODY
        for node in leaps.adds[leap]:
            if node >= 0:
                members[end], is_moved[node], end = node, True, end + 1
        if rules.fewest <= size <= rules.most and spent <= rules.budget:
            taken, at = taken + 1, 0
            count -= taken < due  # The team before was only the latest, and this one takes its row.
            due = due if taken < due else _SPACING * taken
            for node in members[:end]:
                if node >= 0:
                    found[count, at], at = node, at + 1
            for place in range(at, found.shape[1]):
                found[count, place] = NOBODY
            count += 1
    return count
