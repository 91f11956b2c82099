"""This module finds maximum-likelihood estimates of p, the take-up rate and the background rate.

Someone whose chance of hearing the message is h says yes with chance `background + (take_up - background) * h`.
A *weighting* gives a weight to each block of people. Many are fitted at once, so that one call serves the full data,
each fold of the cross-validation and each bootstrap resample.
"""

from typing import NamedTuple

import numpy as np

from gpufair.campaigns.fitting.outcomes import Outcomes

_LEVELS = 24  # Bins for the chance of hearing. Each person is split between the two nearest.
_STEPS = 10  # Of reweighted least squares.
_DAMPING = 0.7  # Of each step after the first. Whole steps can oscillate near 0 and 1.
_SUREST = 0.001  # No forecast is taken to be nearer than this to 0 or 1, so that its logarithm is finite.


class Estimates(NamedTuple):
    """The estimates under each weighting. Each field is `[weightings]`, and `at` indexes the grid of p."""

    at: np.ndarray
    background: np.ndarray
    take_up: np.ndarray

    def left_out(self, hearing: np.ndarray, outcomes: Outcomes) -> np.ndarray:
        """`[people]`, each one's held-out forecast, given that weighting b is the one that leaves out block b."""
        at, background, take_up = (one[outcomes.blocks] for one in self)
        return background + (take_up - background) * hearing[at, np.arange(len(at))]


def log_likelihood(forecasts: np.ndarray, yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    """The binomial log-likelihood of the counts `yes` and `no` under `forecasts`, summed over the last axis."""
    forecasts = forecasts.clip(_SUREST, 1 - _SUREST)
    return (yes * np.log(forecasts) + no * np.log1p(-forecasts)).sum(-1)


def maximum_likelihood(hearing: np.ndarray, outcomes: Outcomes, weights: np.ndarray) -> Estimates:
    """Fit both rates at each value of p, and keep the likeliest p for each weighting.

    Args:
        hearing: `[values of p, people]`, the chances of hearing.
        weights: `[weightings, blocks]`.
    """
    found = []
    for chances in hearing:
        levels, tallies = _histogram(chances, outcomes)
        no, yes = weights @ tallies
        background, take_up = _fit_rates(levels, yes, no)
        forecasts = background[:, None] + (take_up - background)[:, None] * levels
        found.append((log_likelihood(forecasts, yes, no), background, take_up))
    likelihoods, backgrounds, take_ups = np.transpose(found, (1, 0, 2))
    at = likelihoods.round(9).argmax(0)
    every = np.arange(len(weights))
    return Estimates(at, backgrounds[at, every], take_ups[at, every])


def _histogram(chances: np.ndarray, outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """Bin the people by their `chances` of hearing `[people]`, so that a fit's work does not grow with their number.

    Returns:
        `[levels]`, the bins' chances, closer together near 0; and `[2, blocks, levels]`, the counts of no and of yes.
    """
    levels = np.linspace(0, 1, _LEVELS) ** 2 * max(float(chances.max()), 1e-9)
    below = (np.searchsorted(levels, chances, "right") - 1).clip(0, _LEVELS - 2)
    above = (chances - levels[below]) / np.diff(levels)[below]
    places = (outcomes.yes * outcomes.num_blocks + outcomes.blocks) * _LEVELS + below
    size = 2 * outcomes.num_blocks * _LEVELS
    tallies = np.bincount(places, 1 - above, size) + np.bincount(places + 1, above, size)
    return levels, tallies.reshape(2, outcomes.num_blocks, _LEVELS)


def _fit_rates(levels: np.ndarray, yes: np.ndarray, no: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit the background and take-up rates, each `[weightings]`, to the counts `[weightings, levels]`.

    It is iteratively reweighted least squares, kept to 0 <= background <= take-up <= 1.
    """
    people = yes + no
    unheard = 1 - levels
    flat_rate = yes.sum(1) / people.sum(1).clip(1e-9)
    background = take_up = flat_rate
    for step in range(_STEPS):
        forecasts = (background[:, None] * unheard + take_up[:, None] * levels).clip(_SUREST, 1 - _SUREST)
        precision = 1 / (forecasts * (1 - forecasts))
        # The 2 x 2 normal equations. `u` stands for `unheard`, `h` for the levels of hearing, and `y` for yes.
        uu, uh, hh = (
            (people * precision) @ one + 1e-12
            for one in (unheard * unheard, unheard * levels, levels * levels)
        )
        uy = (yes * precision) @ unheard
        hy = (yes * precision) @ levels
        new_take_up = ((uu * hy - uh * uy) / (uu * hh - uh * uh).clip(1e-12)).clip(0, 1)
        new_background = ((uy - uh * new_take_up) / uu).clip(0, 1)
        new_take_up = np.where(new_background > 0, new_take_up, (hy / hh).clip(0, 1))
        helps = new_take_up > new_background
        stride = _DAMPING if step else 1
        background = background + stride * (np.where(helps, new_background, flat_rate) - background)
        take_up = take_up + stride * (np.where(helps, new_take_up, flat_rate) - take_up)
    return background, take_up
