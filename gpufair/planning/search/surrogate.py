"""CPU kernels for the surrogate objective: one number, a *rating*, that stands for a seed set's spread and fairness.

It is worked out in single precision, for many sets at once, and only steers the search. Whatever is kept or reported is
scored by `Objective`, to which the tests hold these kernels.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.floats import F, fast_exp, fast_log

if TYPE_CHECKING:  # It needs torch, which `warm_up` does without.
    from gpufair.evaluation.weighting import Weighting

WORK_ROWS = 5  # The rows of scratch that `rate_into` needs.
_SMOOTHING = 1e-3  # Coverage is smoothed by this share of one node's share of the network.
TINY = 1e-20  # It keeps logarithms and quotients finite.
NEAR_LOG = 0.02  # A power mean of this order stands in for the geometric mean.
# The last coefficient of the series for the divergence. It makes the sum exact for a group that gets nothing.
_TAIL = F(np.log(2) - 1 / 2 - 1 / 12 - 1 / 30 - 1 / 56)


class Scalarisation(NamedTuple):
    """How a climber turns spread and fairness into one rating. Each field is `[climbers]` float32.

    Attributes:
        weight, pull, target: the weight on log spread against log fairness, and the pull towards a target log spread.
            `pareto.scalarisation.scalarise` has the formula.
        aversion: maximin is flat until the worst group gains, so welfare of this aversion is climbed in its place.
    """

    weight: np.ndarray
    pull: np.ndarray
    target: np.ndarray
    aversion: np.ndarray

    def of(self, climber: int) -> "Scalarisation":
        """That of one climber. Its fields are scalars, which is what the kernels take."""
        return Scalarisation(*(field[climber] for field in self))


class Surrogate(NamedTuple):
    """An `Objective`, in the form that the kernels read. Reach is in shares of the whole audience.

    Attributes:
        spans: `[1 + attributes, 2]`, the range of the columns that add up to the total, and then of each attribute's.
        due, sizes, base: `[columns]` float32: each group's reference share, its size, and what was reached beforehand.
            A group that is due nothing does not count.
        weight: equity's λ, or -1 for any other fairness metric.
        smoothing: added to each group's coverage, so that an unreached group does not flatten everything.
    """

    spans: np.ndarray
    due: np.ndarray
    sizes: np.ndarray
    base: np.ndarray
    weight: float
    smoothing: float

    @classmethod
    def of(cls, weighting: "Weighting") -> "Surrogate":
        network = weighting.problem.network
        metric = weighting.objective.metric
        due = weighting.due
        attributes = [(span.start, span.stop) for span in network.partition.attributes.values()]
        if metric.fairness == "maximin":
            due = (due > 0) / (due > 0).sum()
            attributes = [(0, len(network.group_labels))]
        return cls(
            np.array([(weighting.total.argmax(), len(due)), *attributes]),
            due.astype(F),
            (weighting.sizes / weighting.whole).astype(F),
            (weighting.base / weighting.whole).astype(F),
            -1.0 if metric.equity_weight is None else metric.equity_weight,
            _SMOOTHING / network.num_nodes,
        )


@inner
def _add_up(base: np.ndarray, gains: np.ndarray, span: np.ndarray, total: np.ndarray) -> None:
    """Fill `total` `[n]` with the reach of each set, summed over the columns of `span`."""
    total[:] = TINY
    for column in range(span[0], span[1]):
        row = gains[column]
        held = base[column]
        for at in range(len(total)):
            total[at] += max(held + row[at], F(0))


@inner
def _equity(
    surrogate: Surrogate,
    base: np.ndarray,
    gains: np.ndarray,
    span: np.ndarray,
    work: np.ndarray,
    lowest: np.ndarray,
) -> None:
    """Lower `lowest` `[n]` to the logarithm of each set's equity in the attribute whose columns are `span`.

    The Jensen-Shannon divergence is a series in `(share - due) / (share + due)`, which needs no logarithm.
    """
    size = len(lowest)
    groups = 0
    scale = work[0][:size]
    divergence = work[1][:size]
    ratios = work[2][:size]
    squares = work[3][:size]
    _add_up(base, gains, span, scale)
    for at in range(size):
        scale[at] = F(1) / scale[at]
    divergence[:] = 0
    ratios[:] = 0
    squares[:] = TINY
    for column in range(span[0], span[1]):
        row = gains[column]
        held = base[column]
        due = surrogate.due[column]
        if due > 0:
            groups += 1
            over_due = F(1) / due
            for at in range(size):
                share = max(held + row[at], F(0)) * scale[at]
                t = (share - due) / (share + due)
                t *= t
                series = F(1 / 2) + t * (F(1 / 12) + t * (F(1 / 30) + t * (F(1 / 56) + t * t * t * _TAIL)))
                divergence[at] += (share + due) * t * series
                ratios[at] += share * over_due
                squares[at] += share * over_due * share * over_due
    weight = F(surrogate.weight)
    rest = F((1 - surrogate.weight) / groups)
    for at in range(size):
        fairness = (
            weight * (F(1) - divergence[at] * F(0.5 / np.log(2)))
            + rest * ratios[at] * ratios[at] / squares[at]
        )
        lowest[at] = min(lowest[at], fast_log(max(fairness, F(TINY))))


@inner
def _welfare(
    surrogate: Surrogate,
    aversion: np.ndarray,
    base: np.ndarray,
    gains: np.ndarray,
    span: np.ndarray,
    work: np.ndarray,
    lowest: np.ndarray,
) -> None:
    """Lower `lowest` `[n]` to the logarithm of each set's welfare in the attribute whose columns are `span`.

    The power mean is taken relative to the least coverage, the pivot, so that a high aversion cannot overflow.
    """
    size = len(lowest)
    order = F(1 - aversion) if abs(1 - aversion) > NEAR_LOG else F(-NEAR_LOG)
    smoothing = F(surrogate.smoothing)
    pivot = work[0][:size]
    total = work[1][:size]
    pivot[:] = 1
    total[:] = TINY
    for column in range(span[0], span[1] if order < 0 else 0):
        row = gains[column]
        held = base[column]
        scale = F(1) / surrogate.sizes[column]
        for at in range(size if surrogate.due[column] > 0 else 0):
            pivot[at] = min(pivot[at], max(held + row[at], F(0)) * scale + smoothing)
    for at in range(size):
        pivot[at] = fast_log(pivot[at])
    for column in range(span[0], span[1]):
        row = gains[column]
        held = base[column]
        scale = F(1) / surrogate.sizes[column]
        due = surrogate.due[column]
        for at in range(size if due > 0 else 0):
            coverage = min(max(held + row[at], F(0)) * scale + smoothing, F(1))
            total[at] += due * fast_exp(order * (fast_log(coverage) - pivot[at]))
    for at in range(size):
        lowest[at] = min(lowest[at], pivot[at] + fast_log(total[at]) / order)


@inner
def rate_into(
    surrogate: Surrogate,
    scalarisation: Scalarisation,
    base: np.ndarray,
    gains: np.ndarray,
    work: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill `found` `[n]` with the ratings of n seed sets.

    Their reach is `base` `[columns]` plus each of the first n columns of `gains` `[columns, n or more]`.
    """
    weight, pull, target, aversion = scalarisation
    found[:] = 0
    for attribute in range(1, len(surrogate.spans)):
        if surrogate.weight >= 0:
            _equity(surrogate, base, gains, surrogate.spans[attribute], work, found)
        else:
            _welfare(surrogate, aversion, base, gains, surrogate.spans[attribute], work, found)
    total = work[4][: len(found)]
    _add_up(base, gains, surrogate.spans[0], total)
    for at in range(len(found)):
        spread = fast_log(total[at])
        found[at] += weight * (spread - found[at]) - pull * abs(spread - target)


@compiled()
def rate(surrogate: Surrogate, scalarisation: Scalarisation, reaches: np.ndarray) -> np.ndarray:
    """The ratings `[n]` of seed sets with these `reaches` `[columns, n]`, which are float32."""
    found = np.empty(reaches.shape[1], F)
    work = np.empty((WORK_ROWS, reaches.shape[1]), F)
    rate_into(surrogate, scalarisation, surrogate.base, reaches, work, found)
    return found
