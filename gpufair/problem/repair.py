"""From any nodes to an allowed team that has as many of them as the budget and the quotas leave room for."""

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.problem.allowed import Allowed
from gpufair.problem.rules import NOBODY, Rules


@inner
def _count(rules: Rules, held: np.ndarray, node: int, change: int) -> None:
    for quota in rules.quotas[node]:
        held[quota] += change


@inner
def _try_swap(rules: Rules, team: np.ndarray, held: np.ndarray, left: float, place: int, node: int) -> bool:
    """Put `node` in the team's `place`, if the quotas and what is `left` of the budget allow. Either may be nobody."""
    old = team[place]
    if rules.costs[node] - rules.costs[old] > left:
        return False
    _count(rules, held, old, -1)
    _count(rules, held, node, 1)
    fits = True
    for quota in rules.quotas[old]:
        fits &= held[quota] >= rules.low[quota]
    for quota in rules.quotas[node]:
        fits &= held[quota] <= rules.high[quota]
    if fits:
        team[place] = node
    else:
        _count(rules, held, node, -1)
        _count(rules, held, old, 1)
    return fits


@inner
def _is_allowed(rules: Rules, team: np.ndarray, held: np.ndarray) -> bool:
    """It leaves in `held` how many the team has for each quota."""
    size, spent, fits = 0, 0.0, True
    for quota in range(len(held)):
        held[quota] = 0
    for node in team:
        _count(rules, held, node, 1)
        size, spent = size + (node >= 0), spent + rules.costs[node]
    for quota in range(len(held)):
        fits &= rules.low[quota] <= held[quota] <= rules.high[quota]
    return fits and rules.fewest <= size <= rules.most and spent <= rules.budget


@compiled()
def _repair(rules: Rules, start: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """`[sets, most]`, padded with `NOBODY` as `start` and each row of `wanted` are."""
    teams, held = np.empty((len(wanted), len(start)), np.int64), np.empty(len(rules.low), np.int64)
    marks, is_spare = np.zeros(len(rules.costs), np.int64), np.empty(len(start), np.bool_)
    for row in range(len(wanted)):
        team = teams[row]
        if wanted.shape[1] == len(team) and _is_allowed(rules, wanted[row], held):
            team[:] = wanted[row]
            continue
        team[:] = start
        _is_allowed(rules, team, held)
        left = rules.budget - rules.costs[team].sum()
        marks[wanted[row]] = 2 * row + 1  # Wanted; and one more, once in the team.
        for place in range(len(team)):
            is_spare[place] = team[place] < 0 or marks[team[place]] != 2 * row + 1
            marks[team[place]] = 2 * row + 2
        for node in wanted[row]:
            for place in range(len(team) if node >= 0 and marks[node] == 2 * row + 1 else 0):
                old = team[place]
                if is_spare[place] and _try_swap(rules, team, held, left, place, node):
                    is_spare[place], left = False, left + rules.costs[old] - rules.costs[node]
                    break
        size = (team >= 0).sum()
        for place in range(len(team)):  # Those of the start whom no rule needs any longer.
            if is_spare[place] and team[place] >= 0 and size > rules.fewest:
                size -= _try_swap(rules, team, held, left, place, NOBODY)
    return teams


class Repair:
    """A set that is allowed stays as it is. Any other is built anew, from one fixed allowed team.

    Each wanted node in turn takes the place of an unwanted member or else an empty one, if the rules allow. They come
    by their number of contacts, for their cost. So the same nodes always give the same team.
    """

    def __init__(self, allowed: Allowed, degrees: np.ndarray) -> None:
        self._rules, merit = Rules.of(allowed), degrees + 1.0
        if allowed.budget < np.inf:
            start, merit = allowed.witness, merit / allowed.costs.clip(1e-12)
        else:
            start = allowed.best(merit[allowed.candidates])
        self._start = np.pad(start, (0, allowed.most - len(start)), constant_values=NOBODY)
        self._by_rank = np.argsort(-merit, kind="stable")
        self._ranks = np.argsort(self._by_rank)

    def __call__(self, sets: np.ndarray) -> np.ndarray:
        """`[..., size]` nodes, with the required ones and any repeats, to teams `[..., most]`, padded by repeats."""
        ranks = np.sort(self._ranks[sets.reshape(-1, sets.shape[-1])])
        wanted = np.where(np.diff(ranks, prepend=-1) == 0, NOBODY, self._by_rank[ranks])
        missing = max(len(self._start) - wanted.shape[1], 0)
        teams = _repair(
            self._rules, self._start, np.pad(wanted, ((0, 0), (0, missing)), constant_values=NOBODY)
        )
        return np.where(teams < 0, teams.max(1, keepdims=True), teams).reshape(*sets.shape[:-1], -1)
