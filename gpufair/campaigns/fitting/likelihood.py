"""Finds maximum-likelihood estimates of p, the take-up rate and the background rate.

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
        design = np.stack([1 - levels, levels])
        rates = _fit_rates(design, yes, no)
        found.append((log_likelihood(rates.T @ design, yes, no), *rates))
    likelihoods, backgrounds, take_ups = np.stack(found, 1)
    at = likelihoods.round(9).argmax(0)
    every = np.arange(len(weights))
    return Estimates(at, backgrounds[at, every], take_ups[at, every])


def _histogram(chances: np.ndarray, outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """Bin the people by their `chances` of hearing `[people]`, so that a fit's work does not grow with their number.

    Returns:
        `[levels]`, the bins' chances, closer together near 0; and `[2, blocks, levels]`, the counts of no and of yes.
    """
    levels = np.linspace(0, 1, _LEVELS) ** 2 * max(float(chances.max()), 1e-9)
    position = np.interp(chances, levels, range(_LEVELS))
    below = position.astype(int).clip(max=_LEVELS - 2)
    above = position - below
    places = (outcomes.yes * outcomes.num_blocks + outcomes.blocks) * _LEVELS + below
    size = 2 * outcomes.num_blocks * _LEVELS
    tallies = np.bincount(places, 1 - above, size) + np.bincount(places + 1, above, size)
    return levels, tallies.reshape(2, outcomes.num_blocks, _LEVELS)


def _fit_rates(design: np.ndarray, yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    """Fit the background and take-up rates `[2, weightings]` to the counts `[weightings, levels]`.

    It is iteratively reweighted least squares, kept to 0 <= background <= take-up <= 1.

    Args:
        design: `[2, levels]`, each level's chance of not hearing and of hearing.
    """
    people = yes + no
    flat_rate = yes.sum(1) / people.sum(1).clip(1e-9)
    rates = np.stack([flat_rate, flat_rate])
    for step in range(_STEPS):
        forecasts = (rates.T @ design).clip(_SUREST, 1 - _SUREST)
        precision = 1 / (forecasts * (1 - forecasts))
        # The 2 x 2 normal equations. `u` stands for unheard, `h` for heard, and `y` for yes.
        (uu, uh), (_, hh) = (design[:, None] * design) @ (people * precision).T + 1e-12
        uy, hy = design @ (yes * precision).T
        take_up = ((uu * hy - uh * uy) / (uu * hh - uh * uh).clip(1e-12)).clip(0, 1)
        background = ((uy - uh * take_up) / uu).clip(0, 1)
        take_up = np.where(background > 0, take_up, (hy / hh).clip(0, 1))
        solved = np.where(take_up > background, [background, take_up], flat_rate)
        rates += (_DAMPING if step else 1) * (solved - rates)
    return rates
