"""The two chances of taking something up, and the best of many values of p, for many weightings of the blocks at once.

Someone whose chance of hearing is h says yes with chance `background + (take_up - background) * h`.
"""

from typing import NamedTuple

import numpy as np

from gpufair.fitting.outcomes import Outcomes

_LEVELS = 24  # Each person is split between the two nearest of so many chances of hearing.
_STEPS = 10  # Of reweighted least squares.
SUREST = 0.001  # No forecast is taken to be nearer than this to 0 or 1.


class Fitted(NamedTuple):
    """Each is `[weightings]`. `at` is the place of the best p."""

    at: np.ndarray
    background: np.ndarray
    take_up: np.ndarray

    def left_out(self, hearing: np.ndarray, outcomes: Outcomes) -> np.ndarray:
        """`[people]`, each one's forecast, if weighting b left out block b."""
        at, background, take_up = (one[outcomes.blocks] for one in self)
        return np.asarray(background + (take_up - background) * hearing[at, np.arange(len(at))])


def log_likelihood(forecasts: np.ndarray, yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    """Summed over the last axis."""
    forecasts = forecasts.clip(SUREST, 1 - SUREST)
    return np.asarray((yes * np.log(forecasts) + no * np.log1p(-forecasts)).sum(-1))


def most_likely(hearing: np.ndarray, outcomes: Outcomes, weights: np.ndarray) -> Fitted:
    """`hearing` is `[values of p, people]`, and `weights` `[weightings, blocks]`."""
    found = []
    for chances in hearing:
        levels, tallies = _tallied(chances, outcomes)
        no, yes = weights @ tallies
        background, take_up = _two_chances(levels, yes, no)
        forecasts = background[:, None] + (take_up - background)[:, None] * levels
        found.append((log_likelihood(forecasts, yes, no), background, take_up))
    likelihoods, backgrounds, take_ups = np.transpose(found, (1, 0, 2))
    at, every = likelihoods.round(9).argmax(0), np.arange(len(weights))
    return Fitted(at, backgrounds[at, every], take_ups[at, every])


def _tallied(chances: np.ndarray, outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """`[levels]`, closer together among the small; and `[2, blocks, levels]`, how many there said no, and yes."""
    levels = np.linspace(0, 1, _LEVELS) ** 2 * max(float(chances.max()), 1e-9)
    below = (np.searchsorted(levels, chances, "right") - 1).clip(0, _LEVELS - 2)
    above = (chances - levels[below]) / np.diff(levels)[below]
    places, size = (
        (outcomes.yes * outcomes.num_blocks + outcomes.blocks) * _LEVELS + below,
        2 * outcomes.num_blocks * _LEVELS,
    )
    tallies = np.bincount(places, 1 - above, size) + np.bincount(places + 1, above, size)
    return levels, tallies.reshape(2, outcomes.num_blocks, _LEVELS)


def _two_chances(levels: np.ndarray, yes: np.ndarray, no: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The background and the take-up, each `[weightings]`, with 0 <= background <= take-up <= 1."""
    people, deaf = yes + no, 1 - levels
    flat = yes.sum(1) / people.sum(1).clip(1e-9)
    background, take_up = flat, flat
    for step in range(_STEPS):
        forecasts = (background[:, None] * deaf + take_up[:, None] * levels).clip(SUREST, 1 - SUREST)
        precision = 1 / (forecasts * (1 - forecasts))
        dd, dh, hh = (
            (people * precision) @ one + 1e-12 for one in (deaf * deaf, deaf * levels, levels * levels)
        )
        dy, hy = (yes * precision) @ deaf, (yes * precision) @ levels
        new_take_up = ((dd * hy - dh * dy) / (dd * hh - dh * dh).clip(1e-12)).clip(0, 1)
        new_background = ((dy - dh * new_take_up) / dd).clip(0, 1)
        new_take_up = np.where(new_background > 0, new_take_up, (hy / hh).clip(0, 1))
        helps, stride = (
            new_take_up > new_background,
            0.7 if step else 1,
        )  # Whole steps can swing near 0 and 1.
        background = background + stride * (np.where(helps, new_background, flat) - background)
        take_up = take_up + stride * (np.where(helps, new_take_up, flat) - take_up)
    return background, take_up
