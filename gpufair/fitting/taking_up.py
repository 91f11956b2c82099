"""p and the two chances of taking something up, by likelihood, with intervals from resampling communities."""

import numpy as np
from scipy.special import ndtr, stdtrit

from gpufair.fitting.answer import CONFIDENCE, Fit
from gpufair.fitting.checking import check, leaving_out
from gpufair.fitting.likelihood import Fitted, most_likely
from gpufair.fitting.outcomes import Outcomes
from gpufair.network.network import Network

_RESAMPLES = 400
_UNTOLD = 10  # If the interval's top is more than so many times its foot, the data cannot tell p.


def fit_take_up(
    network: Network, outcomes: Outcomes, grid: np.ndarray, hearing: np.ndarray, seed: int
) -> Fit:
    """`hearing` `[values, people]` has the chances of hearing at each p of the `grid`, which ends at the greatest."""
    count = outcomes.num_blocks
    resamples = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    weights = np.vstack([np.ones(count), leaving_out(outcomes), resamples])
    fitted = most_likely(hearing, outcomes, weights)
    at, background, take_up = (one[0] for one in fitted)
    forecasts = Fitted(*(one[1 : count + 1] for one in fitted)).left_out(hearing, outcomes)
    others = Fitted(*(one[count + 1 :] for one in fitted))

    # Percentiles are too narrow for few blocks of uneven size, so they are moved out as Student's t would be.
    sizes = np.bincount(outcomes.blocks).astype(float)
    even = max(sizes.sum() ** 2 / (sizes @ sizes), 2)
    tail = float(ndtr(np.sqrt(even / (even - 1)) * stdtrit(even - 1, (1 - CONFIDENCE) / 2)))

    def interval(estimate: float, lows: np.ndarray, highs: np.ndarray) -> tuple[float, float]:
        low, high = np.quantile(lows, tail, method="lower"), np.quantile(highs, 1 - tail, method="higher")
        return float(min(low, estimate)), float(max(high, estimate))

    # Where hearing makes no difference, any p fits. At an end of the grid, so may any beyond it.
    is_flat, found = others.take_up <= others.background + 1e-9, grid[others.at]
    lows, highs = np.where(is_flat | (others.at == 0), 0, found), np.where(is_flat, grid[-1], found)
    low, high = interval(grid[at], lows, highs)
    notes = []
    if high > _UNTOLD * low:
        notes.append(f"These outcomes cannot tell p: any value from {low:.2g} to {high:.2g} fits them.")
    return Fit(
        float(grid[at]),
        low,
        high,
        notes=tuple(notes),
        most_p=float(grid[-1]),
        take_up=float(take_up),
        background=float(background),
        take_up_interval=interval(take_up, others.take_up, others.take_up),
        background_interval=interval(background, others.background, others.background),
        check=check(network, outcomes, forecasts, hearing[at]),
    )
