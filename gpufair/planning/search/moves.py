"""Which sets a climber should try next, if losses and gains simply added up. Nodes are places among the candidates.

A move drops one seed, adds one outsider, or does both. The last of the `drops` and of the shortlist stand for none.
"""

from typing import NamedTuple

import numpy as np

from gpufair.covering.greedy import FREE
from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.floats import F
from gpufair.planning.search.surrogate import WORK_ROWS, Scalarisation, Surrogate, rate_into
from gpufair.problem.rules import NOBODY, Rules

UNUSED = -2  # A place in a list of drops or adds that holds no move at all.
TRIALS = 16  # Sets scored for each climber in a round.
SHORTLIST = 95  # Outsiders that are tried against every drop. With `NOBODY`, they fill whole vectors.
BASES = 4  # The shortlist has the best outsiders in the place of so many seeds.
CHAIN_LENGTHS = 2, 3, 5, 8  # At which a chain of moves is scored. Past the last, gains no longer add up.
FORCED = 2  # Trials that first take an outsider whatever the rules say, and are then mended by such a chain.
_TRIALS_OF_A_NODE = 4  # So that one misjudged node cannot waste a round.
# The merit and the excess of a move that cannot be made.
_NO = F(-1e30)
_BARRED = F(1e9)


class Draft(NamedTuple):
    """A set in the making: its `seeds` `[k + 1]` in any order, its reach, and how many it has for each quota.

    Attributes:
        outs, ins: the `drops` and the shortlist, with `UNUSED` for those that it has used.
        merit, excess: `[outs, ins]`: each move's merit, and how far outside the rules it would leave the set.
    """

    seeds: np.ndarray
    reach: np.ndarray
    held: np.ndarray
    outs: np.ndarray
    ins: np.ndarray
    losses: np.ndarray
    gains: np.ndarray
    ratings: np.ndarray
    excess: np.ndarray
    base: np.ndarray
    work: np.ndarray


@inner
def _count(rules: Rules, held: np.ndarray, node: int, change: int) -> int:
    """Count a node in or out of its quotas. Returns the change in how far they are broken."""
    worse = 0
    for quota in rules.quotas[node]:
        before = held[quota]
        held[quota] = held[quota] + change
        worse += max(rules.low[quota] - held[quota], held[quota] - rules.high[quota], 0)
        worse -= max(rules.low[quota] - before, before - rules.high[quota], 0)
    return worse


@inner
def _weigh(
    surrogate: Surrogate,
    rules: Rules,
    scalarisation: Scalarisation,
    draft: Draft,
    out: int,
    ratings: np.ndarray,
    excess: np.ndarray,
) -> None:
    """One row of moves: those that drop `outs[out]`."""
    dropped = draft.outs[out]
    ins = draft.ins
    held = draft.held
    if dropped == UNUSED or (rules.simple and dropped == NOBODY):
        for at in range(len(ratings)):
            ratings[at] = _NO
            excess[at] = _BARRED
        return
    for column in range(len(draft.reach)):
        draft.base[column] = draft.reach[column] - draft.losses[out, column]
    rate_into(surrogate, scalarisation, draft.base, draft.gains, draft.work, ratings)
    if rules.simple:
        for at in range(len(ratings)):
            excess[at] = F(0) if ins[at] >= 0 else _BARRED
        return
    size = -np.int64(dropped >= 0)
    spent = -rules.costs[dropped]
    broken = 0
    for node in draft.seeds:
        size = size + (node >= 0)
        spent = spent + rules.costs[node]
    _count(rules, held, dropped, -1)
    for quota in range(len(held)):
        broken += max(rules.low[quota] - held[quota], held[quota] - rules.high[quota], 0)
    for at in range(len(ratings)):
        node = max(ins[at], NOBODY)
        count = size + (node >= 0)
        over = spent + rules.costs[node] - rules.budget
        wrong = broken + max(rules.fewest - count, count - rules.most, 0)
        for quota in rules.quotas[node]:
            wrong += np.int64(held[quota] >= rules.high[quota]) - np.int64(held[quota] < rules.low[quota])
        excess[at] = (
            _BARRED if ins[at] == UNUSED else wrong + (1e-6 + over * size / (spent + over) if over > 0 else 0)
        )
    _count(rules, held, dropped, 1)


@inner
def _scan(surrogate: Surrogate, rules: Rules, scalarisation: Scalarisation, draft: Draft) -> None:
    for out in range(len(draft.outs)):
        _weigh(surrogate, rules, scalarisation, draft, out, draft.ratings[out], draft.excess[out])


@inner
def _best(draft: Draft) -> tuple[int, int]:
    """The best move that keeps to the rules, other than to stay; or (-1, -1), which is to stay."""
    most = _NO
    found = (-1, -1)
    for out in range(len(draft.outs)):
        ratings = draft.ratings[out]
        excess = draft.excess[out]
        for at in range(len(ratings) - (out == len(draft.outs) - 1)):
            if ratings[at] > most and excess[at] == 0:
                most = ratings[at]
                found = (out, at)
    return found


@inner
def _swap(seeds: np.ndarray, dropped: int, added: int) -> None:
    for place in range(len(seeds)):
        if seeds[place] == dropped:
            seeds[place] = added
            return


@inner
def _apply(rules: Rules, draft: Draft, out: int, at: int) -> None:
    dropped = draft.outs[out]
    added = draft.ins[at]
    _swap(draft.seeds, dropped, added)
    _count(rules, draft.held, dropped, -1)
    _count(rules, draft.held, added, 1)
    for column in range(len(draft.reach)):
        draft.reach[column] += draft.gains[column, at] - draft.losses[out, column]
    draft.outs[out] = UNUSED if dropped >= 0 else NOBODY
    draft.ins[at] = UNUSED if added >= 0 else NOBODY


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inner
def _restart(
    rules: Rules, draft: Draft, seeds: np.ndarray, reach: np.ndarray, drops: np.ndarray, ins: np.ndarray
) -> None:
    _copy(seeds, draft.seeds)
    _copy(reach, draft.reach)
    _copy(drops, draft.outs)
    _copy(ins, draft.ins)
    draft.seeds[-1] = draft.outs[-1] = draft.ins[-1] = NOBODY
    for quota in range(len(draft.held)):
        draft.held[quota] = 0
    for node in seeds:
        _count(rules, draft.held, node, 1)


@inner
def _fill(surrogate: Surrogate, rules: Rules, scalarisation: Scalarisation, draft: Draft) -> None:
    """Spend what is left of a budget, on the most merit for the cost first."""
    stay = len(draft.outs) - 1
    ratings = draft.ratings[-1]
    excess = draft.excess[-1]
    while rules.fewest < rules.most:
        _weigh(surrogate, rules, scalarisation, draft, stay, ratings, excess)
        most = 0.0
        found = -1
        for at in range(len(ratings) - 1):
            value = (ratings[at] - ratings[-1]) / (rules.costs[draft.ins[at]] + FREE)
            if excess[at] == 0 and value > most:
                most = value
                found = at
        if found < 0:
            return
        _apply(rules, draft, stay, found)


@inner
def _repair(surrogate: Surrogate, rules: Rules, scalarisation: Scalarisation, draft: Draft) -> bool:
    """Come back within the rules, by the moves that give up least for what they mend. Returns whether it could."""
    for _ in range(CHAIN_LENGTHS[-1]):
        _scan(surrogate, rules, scalarisation, draft)
        now = draft.ratings[-1, -1]
        wrong = draft.excess[-1, -1]
        most = np.float64(_NO)
        found = (-1, -1)
        if wrong == 0:
            return True
        for out in range(len(draft.outs)):
            for at in range(len(draft.ins)):
                mended = wrong - draft.excess[out, at]
                change = draft.ratings[out, at] - now
                value = change * mended if change > 0 else change / mended
                if mended > 0 and value > most:
                    most = value
                    found = (out, at)
        if found[0] < 0:
            return False
        mends_all = draft.excess[found] == 0
        _apply(rules, draft, *found)
        if mends_all:
            return True
    return False


@compiled()
def propose(
    surrogate: Surrogate,
    rules: Rules,
    scalarisation: Scalarisation,
    seeds: np.ndarray,
    reach: np.ndarray,
    drops: np.ndarray,
    losses: np.ndarray,
    adds: np.ndarray,
    gains: np.ndarray,
    trials: np.ndarray,
    short: np.ndarray,
) -> int:
    """Fill the first of `trials` `[TRIALS, k + 1]`, and `short` `[SHORTLIST]`. Returns how many trials there are.

    Args:
        seeds: `[k]`, padded with `NOBODY`.
        drops, adds: seeds that may go and outsiders that may come, with `UNUSED` for none. Rows end with `NOBODY`.
        losses, gains: `[drops + 1, columns]` and `[columns, adds]` float32, with zeros last.
    """
    outs = len(drops) + 1
    columns = len(reach)
    wide = max(len(adds), SHORTLIST + 1)
    own = (
        np.empty(len(seeds) + 1, np.int64),
        np.empty(columns, F),
        np.empty(len(rules.low), np.int64),
        np.empty(outs, np.int64),
    )
    spare = (np.empty(columns, F), np.empty((WORK_ROWS, wide), F))
    ratings = np.empty((1, len(adds)), F)
    excess = np.empty((1, len(adds)), F)
    draft = Draft(*own, adds.copy(), losses, gains, ratings, excess, *spare)
    _restart(rules, draft, seeds, reach, drops, adds)

    # The shortlist: the best outsiders in place of the seed that is missed least, of a few others, and of none.
    missed = np.empty(outs, F)
    rate_into(surrogate, scalarisation, reach, np.ascontiguousarray(-losses.T), draft.work, missed)
    least = 0
    picked = np.zeros((columns, SHORTLIST + 1), F)
    size = 0
    for out in range(outs - 1):
        least = out if drops[out] >= 0 and (drops[least] < 0 or missed[out] > missed[least]) else least
    short[:] = UNUSED
    for turn in range(BASES):
        forcing = turn == 0 and not rules.simple
        _weigh(
            surrogate,
            rules,
            scalarisation,
            draft,
            outs - 1 if forcing else least if turn < 2 else (turn - 2) % outs,
            ratings[0],
            excess[0],
        )
        values = ratings[0]
        for at in range(len(adds)):
            if draft.ins[at] < 0 or (excess[0, at] > 0 and not forcing and turn < BASES - 1):
                values[at] = _NO
            elif turn == 1 and rules.fewest < rules.most:
                values[at] = (values[at] - missed[least]) / (rules.costs[adds[at]] + FREE)
        while size < SHORTLIST * (turn + 1) // BASES:
            at = values.argmax()
            if values[at] == _NO:
                break
            short[size] = adds[at]
            values[at] = _NO
            draft.ins[at] = UNUSED
            for column in range(columns):
                picked[column, size] = gains[column, at]
            size += 1
    table = np.empty((2, outs, SHORTLIST + 1), F)
    draft = Draft(*own, np.empty(SHORTLIST + 1, np.int64), losses, picked, table[0], table[1], *spare)

    # A chain of moves, each the best after the last, tried at growing lengths.
    count = 0
    last = _NO
    first = table.copy()
    _restart(rules, draft, seeds, reach, drops, short)
    for length in range(1, CHAIN_LENGTHS[-1] + 1):
        _scan(surrogate, rules, scalarisation, draft)
        first = table.copy() if length == 1 else first
        out, at = _best(draft)
        if out < 0 or draft.ratings[out, at] <= last:
            break
        last = draft.ratings[out, at]
        _apply(rules, draft, out, at)
        if length == CHAIN_LENGTHS[count]:
            _copy(draft.seeds, trials[count])
            count += 1

    # Moves that no single step allows: take an outsider whatever the rules say, then mend and fill the set.
    for turn in range(0 if rules.simple else min(FORCED, size)):
        _restart(rules, draft, seeds, reach, drops, short)
        # `drops` come in random order, so they serve to vary the choice.
        _apply(rules, draft, outs - 1, (abs(drops[turn % len(drops)]) + turn) % min(size, 8 << 2 * turn))
        if _repair(surrogate, rules, scalarisation, draft):
            _fill(surrogate, rules, scalarisation, draft)
            _copy(draft.seeds, trials[count])
            count += 1

    # The best single moves, with no node in many of them.
    singles = Draft(*own, draft.ins, losses, picked, first[0], first[1], *spare)
    uses = np.zeros(outs + SHORTLIST + 1)
    while count < TRIALS:
        out, at = _best(singles)
        if out < 0:
            break
        first[0, out, at] = _NO
        uses[out] += 1
        uses[outs + at] += 1
        if uses[out] == _TRIALS_OF_A_NODE:
            first[0, out, :] = _NO
        if uses[outs + at] == _TRIALS_OF_A_NODE:
            first[0, :, at] = _NO
        _restart(rules, draft, seeds, reach, drops, short)
        _apply(rules, draft, out, at)
        if count % 2:
            _fill(surrogate, rules, scalarisation, draft)
        _copy(draft.seeds, trials[count])
        count += 1
    return count
