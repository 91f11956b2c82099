"""Estimates p from who acted on the message, when it is not known who heard it.

The estimates are by maximum likelihood, and the intervals by a block bootstrap over communities.
"""

import numpy as np
from scipy.special import ndtr, stdtrit

from gpufair.campaigns.fitting.answer import CONFIDENCE, Fit
from gpufair.campaigns.fitting.checking import cross_validate
from gpufair.campaigns.fitting.likelihood import Estimates, maximum_likelihood
from gpufair.campaigns.fitting.outcomes import Outcomes
from gpufair.network.network import Network

_RESAMPLES = 400  # Of the bootstrap, which leaves 20 in each tail of a 90% interval.
_WIDEST_USEFUL = 10  # If an interval spans more than this factor, the data cannot tell p.


def fit_take_up(
    network: Network, outcomes: Outcomes, grid: np.ndarray, hearing: np.ndarray, seed: int
) -> Fit:
    """Estimate p, the take-up rate and the background rate, and cross-validate them.

    Args:
        grid: `[values]` of p, ascending to the model's greatest.
        hearing: `[values, people]`, the chances of hearing at each of them.
    """
    count = outcomes.num_blocks
    resamples = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    # The full data come first, then the folds of the cross-validation, and then the bootstrap.
    weights = np.vstack([np.ones(count), outcomes.folds, resamples])
    fitted = maximum_likelihood(hearing, outcomes, weights)
    at, background, take_up = (one.item(0) for one in fitted)
    forecasts = Estimates(*(one[1 : count + 1] for one in fitted)).left_out(hearing, outcomes)
    bootstrap = Estimates(*(one[count + 1 :] for one in fitted))

    # Percentiles are too narrow for few blocks of uneven size, so they are moved out as Student's t would be.
    sizes = np.bincount(outcomes.blocks)
    effective = max(sizes.sum() ** 2 / (sizes @ sizes), 2)  # The effective number of blocks.
    tail = ndtr(np.sqrt(effective / (effective - 1)) * stdtrit(effective - 1, (1 - CONFIDENCE) / 2))

    def interval(estimate: float, lows: np.ndarray, highs: np.ndarray) -> tuple[float, float]:
        low = np.quantile(lows, tail, method="lower")
        high = np.quantile(highs, 1 - tail, method="higher")
        return float(min(low, estimate)), float(max(high, estimate))

    # Where hearing makes no difference, any p fits. At an end of the grid, so may any beyond it.
    is_flat = bootstrap.take_up <= bootstrap.background + 1e-9
    found = grid[bootstrap.at]
    lows = np.where(is_flat | (bootstrap.at == 0), 0, found)
    most_p = float(grid[-1])
    highs = np.where(is_flat, most_p, found)
    p = float(grid[at])
    low, high = interval(p, lows, highs)
    notes = []
    if high > _WIDEST_USEFUL * low:
        notes.append(f"These outcomes cannot tell p: any value from {low:.2g} to {high:.2g} fits them.")
    return Fit(
        p,
        low,
        high,
        notes=tuple(notes),
        most_p=most_p,
        take_up=take_up,
        background=background,
        take_up_interval=interval(take_up, bootstrap.take_up, bootstrap.take_up),
        background_interval=interval(background, bootstrap.background, bootstrap.background),
        check=cross_validate(network, outcomes, forecasts, hearing[at]),
    )
