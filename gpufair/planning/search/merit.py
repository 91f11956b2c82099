"""How well a set's reach meets an aim: the objectives again, in single precision and for many candidates at once.

It only steers the search. Whatever is kept or reported is scored by `Objective`, which is its twin in the tests.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.floats import F, fast_exp, fast_log
from gpufair.network.network import Network

if TYPE_CHECKING:  # It needs torch, which `rehearsal` does without.
    from gpufair.problem.objective import Objective

WORK_ROWS = 5
_FLOOR = 1e-3  # Of one node's part of the network.
TINY = 1e-20
NEAR_LOG = 0.02  # A power mean of this order stands in for the geometric mean.
# It makes the series right for a group that gets nothing.
_TAIL = F(np.log(2) - 1 / 2 - 1 / 12 - 1 / 30 - 1 / 56)


class Aim(NamedTuple):
    """`pareto.scalarisation.aimed` says what `weight`, `pull` and `target` mean.

    Maximin is flat until the worst group gains, so the search climbs welfare of this `aversion` in its place.
    Each is a float32, or `[climbers]` of them.
    """

    weight: Any
    pull: Any
    target: Any
    aversion: Any

    def of(self, climber: int) -> "Aim":
        return Aim(*(field[climber] for field in self))


class Goal(NamedTuple):
    """Reach is given as parts of the whole audience.

    Attributes:
        spans: `[1 + attributes, 2]`: the columns that add up to the total, then those of each attribute.
        due, sizes, base: `[columns]` float32, as in `Objective`. A group that is due nothing does not count.
        weight: equity's λ, or -1 for any other notion.
        floor: added to each group's coverage, so that an unreached group does not flatten everything.
    """

    spans: np.ndarray
    due: np.ndarray
    sizes: np.ndarray
    base: np.ndarray
    weight: float
    floor: float

    @classmethod
    def of(cls, objective: "Objective", network: Network) -> "Goal":
        due, sizes = objective.reference.numpy(), (objective.sizes / objective.whole).numpy()
        base = 0 * sizes if objective.base is None else (objective.base / objective.whole).numpy()
        attributes, floor = list(network.partition.attributes.values()), _FLOOR / network.num_nodes
        if objective.notion.fairness == "maximin":
            due, attributes = (due > 0) / (due > 0).sum(), [slice(0, len(due))]
        total = (0 if objective.table is None else len(due), len(sizes))
        spans = np.array([total, *((span.start, span.stop) for span in attributes)])
        weight = objective.notion.equity_weight
        return cls(
            spans, due.astype(F), sizes.astype(F), base.astype(F), -1.0 if weight is None else weight, floor
        )


@inner
def _add_up(base: np.ndarray, gains: np.ndarray, span: np.ndarray, total: np.ndarray) -> None:
    for at in range(len(total)):
        total[at] = F(TINY)
    for column in range(span[0], span[1]):
        row, held = gains[column], base[column]
        for at in range(len(total)):
            total[at] += max(held + row[at], F(0))


@inner
def _equity(
    goal: Goal, base: np.ndarray, gains: np.ndarray, span: np.ndarray, work: np.ndarray, lowest: np.ndarray
) -> None:
    """The Jensen-Shannon divergence is a series in `(share - due) / (share + due)`, which needs no logarithm."""
    size, groups = len(lowest), 0
    scale, divergence, ratios, squares = work[0][:size], work[1][:size], work[2][:size], work[3][:size]
    _add_up(base, gains, span, scale)
    for at in range(size):
        scale[at], divergence[at], ratios[at], squares[at] = F(1) / scale[at], 0, 0, F(TINY)
    for column in range(span[0], span[1]):
        row, held, due = gains[column], base[column], goal.due[column]
        if due > 0:
            groups, over_due = groups + 1, F(1) / due
            for at in range(size):
                share = max(held + row[at], F(0)) * scale[at]
                t = (share - due) / (share + due)
                t *= t
                series = F(1 / 2) + t * (F(1 / 12) + t * (F(1 / 30) + t * (F(1 / 56) + t * t * t * _TAIL)))
                divergence[at] += (share + due) * t * series
                ratios[at] += share * over_due
                squares[at] += share * over_due * share * over_due
    weight, rest = F(goal.weight), F((1 - goal.weight) / groups)
    for at in range(size):
        fairness = (
            weight * (F(1) - divergence[at] * F(0.5 / np.log(2)))
            + rest * ratios[at] * ratios[at] / squares[at]
        )
        lowest[at] = min(lowest[at], fast_log(max(fairness, F(TINY))))


@inner
def _welfare(
    goal: Goal,
    aversion: Any,
    base: np.ndarray,
    gains: np.ndarray,
    span: np.ndarray,
    work: np.ndarray,
    lowest: np.ndarray,
) -> None:
    size, order, floor = (
        len(lowest),
        F(1 - aversion) if abs(1 - aversion) > NEAR_LOG else F(-NEAR_LOG),
        F(goal.floor),
    )
    pivot, total = work[0][:size], work[1][:size]
    for at in range(size):
        pivot[at], total[at] = 1, F(TINY)
    for column in range(span[0], span[1] if order < 0 else 0):
        row, held, scale = gains[column], base[column], F(1) / goal.sizes[column]
        for at in range(size if goal.due[column] > 0 else 0):
            pivot[at] = min(pivot[at], max(held + row[at], F(0)) * scale + floor)
    for at in range(size):
        pivot[at] = fast_log(pivot[at])
    for column in range(span[0], span[1]):
        row, held, scale, due = gains[column], base[column], F(1) / goal.sizes[column], goal.due[column]
        for at in range(size if due > 0 else 0):
            coverage = min(max(held + row[at], F(0)) * scale + floor, F(1))
            total[at] += due * fast_exp(order * (fast_log(coverage) - pivot[at]))
    for at in range(size):
        lowest[at] = min(lowest[at], pivot[at] + fast_log(total[at]) / order)


@inner
def merits(
    goal: Goal, aim: Aim, base: np.ndarray, gains: np.ndarray, work: np.ndarray, found: np.ndarray
) -> None:
    """Fill `found` `[n]` for `base` `[columns]` plus each of the first n of `gains` `[columns, more]`."""
    for at in range(len(found)):
        found[at] = 0
    for attribute in range(1, len(goal.spans)):
        if goal.weight >= 0:
            _equity(goal, base, gains, goal.spans[attribute], work, found)
        else:
            _welfare(goal, aim.aversion, base, gains, goal.spans[attribute], work, found)
    total, weight, pull, target = work[4][: len(found)], aim.weight, aim.pull, aim.target
    _add_up(base, gains, goal.spans[0], total)
    for at in range(len(found)):
        spread = fast_log(total[at])
        found[at] += weight * (spread - found[at]) - pull * abs(spread - target)


@compiled()
def rate(goal: Goal, aim: Aim, reaches: np.ndarray) -> np.ndarray:
    """`[columns, n]` float32, to merits `[n]`."""
    found, work = np.empty(reaches.shape[1], F), np.empty((WORK_ROWS, reaches.shape[1]), F)
    merits(goal, aim, goal.base, reaches, work, found)
    return found
