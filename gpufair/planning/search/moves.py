"""The CPU kernel that proposes which seed sets a climber should try next.

A move drops one seed, adds one outsider, or does both. It is rated as if losses and gains simply added up. Nodes are
places among the candidates. The last of the drops and the last of the shortlist stand for no node.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.planning.covering.greedy import FREE
from gpufair.planning.search.surrogate import WORK_ROWS, Scalarisation, Surrogate, rate_into
from gpufair.problem.rules import NOBODY, Rules, count_in_quotas, quota_violation

UNUSED = -2  # A place in a list of drops or adds that holds no move at all.
TRIALS = 16  # Sets scored for each climber in a round.
SHORTLIST = 95  # Outsiders that are tried against every drop. With `NOBODY`, they fill whole vectors.
BASES = 4  # The shortlist is filled in so many turns, each with the best outsiders for another drop.
# A chain of moves is scored at these lengths. Past the last, gains no longer add up.
CHAIN_LENGTHS = 2, 3, 5, 8
# So many trials first take an outsider whatever the constraints say, and are then repaired by such a chain.
FORCED = 2
_TRIALS_OF_A_NODE = 4  # No node is in more single moves, so that one misjudged node cannot waste a round.
_NO = F(-1e30)  # The rating of a move that cannot be made.
_BARRED = F(1e9)  # Its excess.


class Draft(NamedTuple):
    """A seed set in the making, with the moves that are left to it.

    Attributes:
        seeds: `[k + 1]` in any order, padded with `NOBODY`.
        reach: `[columns]`, as losses and gains foretell it.
        held: `[quotas]`, how many of its seeds count towards each.
        outs, ins: the seeds that may go and the outsiders that may come, with `UNUSED` for those that have.
        losses, gains: `[outs, columns]` and `[columns, ins]`.
        ratings, excess: `[outs, ins]`, each move's rating, and how far from feasible it would leave the set.
        base, work: scratch.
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


@compiled()
def _blank_draft(rules: Rules, seeds: np.ndarray, losses: np.ndarray, gains: np.ndarray) -> Draft:
    """A draft with room for these moves. `_restart` fills it."""
    outs, columns = losses.shape
    ins = gains.shape[1]
    return Draft(
        np.empty(len(seeds) + 1, np.int64),
        np.empty(columns, F),
        np.empty_like(rules.low),
        np.empty(outs, np.int64),
        np.empty(ins, np.int64),
        losses,
        gains,
        np.empty((outs, ins), F),
        np.empty((outs, ins), F),
        np.empty(columns, F),
        np.empty((WORK_ROWS, max(outs, ins)), F),
    )


@inner
def _weigh(surrogate: Surrogate, rules: Rules, scalarisation: Scalarisation, draft: Draft, out: int) -> None:
    """Fill the draft's `ratings` and `excess` for the moves that drop `draft.outs[out]`."""
    ratings = draft.ratings[out]
    excess = draft.excess[out]
    dropped = draft.outs[out]
    ins = draft.ins
    held = draft.held
    if dropped == UNUSED or (rules.simple and dropped == NOBODY):
        ratings[:] = _NO
        excess[:] = _BARRED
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
    for node in draft.seeds:
        size += node >= 0
        spent += rules.costs[node]
    count_in_quotas(rules, held, dropped, -1)
    broken = quota_violation(rules, held)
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
    count_in_quotas(rules, held, dropped, 1)


@inner
def _scan(surrogate: Surrogate, rules: Rules, scalarisation: Scalarisation, draft: Draft) -> None:
    """Fill the draft's `ratings` and `excess` for all its moves."""
    for out in range(len(draft.outs)):
        _weigh(surrogate, rules, scalarisation, draft, out)


@inner
def _best(ratings: np.ndarray, excess: np.ndarray) -> tuple[int, int]:
    """The best feasible move other than to stay, as places in `outs` and `ins`; or (-1, -1) if there is none."""
    most = _NO
    found = (-1, -1)
    outs, ins = ratings.shape
    for out in range(outs):
        for at in range(ins - (out == outs - 1)):
            if ratings[out, at] > most and excess[out, at] == 0:
                most = ratings[out, at]
                found = (out, at)
    return found


@inner
def _apply(rules: Rules, draft: Draft, out: int, at: int) -> None:
    """Make the move that drops `draft.outs[out]` and adds `draft.ins[at]`."""
    dropped = draft.outs[out]
    added = draft.ins[at]
    for place in range(len(draft.seeds)):
        if draft.seeds[place] == dropped:
            draft.seeds[place] = added
            break
    count_in_quotas(rules, draft.held, dropped, -1)
    count_in_quotas(rules, draft.held, added, 1)
    for column in range(len(draft.reach)):
        draft.reach[column] += draft.gains[column, at] - draft.losses[out, column]
    draft.outs[out] = UNUSED if dropped >= 0 else NOBODY
    draft.ins[at] = UNUSED if added >= 0 else NOBODY


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """A plain loop, since an assignment to a slice is slow to compile and may allocate."""
    for at in range(len(source)):
        target[at] = source[at]


@inner
def _restart(
    rules: Rules, draft: Draft, seeds: np.ndarray, reach: np.ndarray, drops: np.ndarray, ins: np.ndarray
) -> None:
    """Set the draft back to the climber's own seed set, with all its moves."""
    _copy(seeds, draft.seeds)
    _copy(reach, draft.reach)
    _copy(drops, draft.outs)
    _copy(ins, draft.ins)
    draft.seeds[-1] = draft.outs[-1] = draft.ins[-1] = NOBODY
    draft.held[:] = 0
    for node in seeds:
        count_in_quotas(rules, draft.held, node, 1)


@inner
def _fill(surrogate: Surrogate, rules: Rules, scalarisation: Scalarisation, draft: Draft) -> None:
    """Spend what is left of a budget, on the greatest gain in rating for the cost first."""
    stay = len(draft.outs) - 1
    ratings = draft.ratings[-1]
    excess = draft.excess[-1]
    while rules.fewest < rules.most:
        _weigh(surrogate, rules, scalarisation, draft, stay)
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
    """Make the draft feasible, by the moves that give up least for what they mend. Returns whether it could."""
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
    """Fill the first rows of `trials` `[TRIALS, k + 1]` with seed sets to try, and return how many there are.

    Args:
        seeds: `[k]`, the climber's set, padded with `NOBODY`. Its `reach` is `[columns]`.
        drops, adds: seeds that may go and outsiders that may come, with `UNUSED` for none. `adds` ends with `NOBODY`.
        losses, gains: `[drops + 1, columns]` and `[columns, adds]` float32, with zeros last.
        short: `[SHORTLIST]`, filled with the outsiders that are worth another look.
    """
    outs = len(drops) + 1
    columns = len(reach)
    draft = _blank_draft(rules, seeds, losses, gains)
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
        out = outs - 1 if forcing else least if turn < 2 else (turn - 2) % outs
        values = draft.ratings[out]
        _weigh(surrogate, rules, scalarisation, draft, out)
        for at in range(len(adds)):
            if draft.ins[at] < 0 or (draft.excess[out, at] > 0 and not forcing and turn < BASES - 1):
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
    draft = _blank_draft(rules, seeds, losses, picked)

    # A chain of moves, each the best after the last, tried at growing lengths.
    count = 0
    last = _NO
    _restart(rules, draft, seeds, reach, drops, short)
    _scan(surrogate, rules, scalarisation, draft)
    singles = draft.ratings.copy()
    their_excess = draft.excess.copy()
    for length in range(1, CHAIN_LENGTHS[-1] + 1):
        out, at = _best(draft.ratings, draft.excess)
        if out < 0 or draft.ratings[out, at] <= last:
            break
        last = draft.ratings[out, at]
        _apply(rules, draft, out, at)
        if length == CHAIN_LENGTHS[count]:
            _copy(draft.seeds, trials[count])
            count += 1
        _scan(surrogate, rules, scalarisation, draft)

    # Moves that no single step allows: take an outsider even if that is infeasible, then repair and fill the set.
    for turn in range(0 if rules.simple else min(FORCED, size)):
        _restart(rules, draft, seeds, reach, drops, short)
        # `drops` come in random order, so they serve to vary the choice.
        _apply(rules, draft, outs - 1, (abs(drops[turn % len(drops)]) + turn) % min(size, 8 << 2 * turn))
        if _repair(surrogate, rules, scalarisation, draft):
            _fill(surrogate, rules, scalarisation, draft)
            _copy(draft.seeds, trials[count])
            count += 1

    # The best single moves, with no node in many of them.
    uses = np.zeros(outs + SHORTLIST + 1)
    while count < TRIALS:
        out, at = _best(singles, their_excess)
        if out < 0:
            break
        singles[out, at] = _NO
        uses[out] += 1
        uses[outs + at] += 1
        if uses[out] == _TRIALS_OF_A_NODE:
            singles[out, :] = _NO
        if uses[outs + at] == _TRIALS_OF_A_NODE:
            singles[:, at] = _NO
        _restart(rules, draft, seeds, reach, drops, short)
        _apply(rules, draft, out, at)
        if count % 2:
            _fill(surrogate, rules, scalarisation, draft)
        _copy(draft.seeds, trials[count])
        count += 1
    return count
