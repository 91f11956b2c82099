"""Forecast against outcome, for people whose community was left out of the fit."""

import numpy as np

from gpufair.fitting.answer import CrossCheck, Fifth
from gpufair.fitting.likelihood import log_likelihood, most_likely
from gpufair.fitting.outcomes import Outcomes
from gpufair.network.network import Network

_FEWEST_PEOPLE, _FEWEST_OF_EACH = 20, 2  # With an outcome; and with a yes, and with a no.
_FROM_A_CONTACT = np.geomspace(
    0.002, 0.7, 12
)  # The forecast from degree alone tries these chances of hearing.


def can_check(outcomes: Outcomes) -> bool:
    return (
        len(outcomes.yes) >= _FEWEST_PEOPLE
        and min(outcomes.yes.sum(), (~outcomes.yes).sum()) >= _FEWEST_OF_EACH
    )


def leaving_out(outcomes: Outcomes) -> np.ndarray:
    """`[blocks, blocks]`, weightings that each leave out one block."""
    return 1 - np.eye(outcomes.num_blocks)


def check(network: Network, outcomes: Outcomes, forecasts: np.ndarray, ranking: np.ndarray) -> CrossCheck:
    """`forecasts` is `[people]`, and so is `ranking`, their chances of hearing at the p that fits all.

    Fifths and AUC go by the ranking. Leaving out a community with many a yes lowers its own forecasts, so that their
    order would run against the outcomes.
    """
    yes, blocks, others = outcomes.yes, outcomes.blocks, leaving_out(outcomes)
    flat = (others @ np.bincount(blocks, yes) / (others @ np.bincount(blocks)))[blocks]
    degrees = outcomes.of_people(np.bincount(network.arcs.targets, minlength=network.num_nodes))
    hearing = 1 - (1 - _FROM_A_CONTACT[:, None]) ** degrees
    by_degree = most_likely(hearing, outcomes, others).left_out(hearing, outcomes)
    ours, *theirs = log_likelihood(np.stack([forecasts, flat, by_degree]), yes, ~yes).tolist()
    gain, over_degree = (round(ours - one, 6) for one in theirs)
    order = np.lexsort((np.random.default_rng(0).random(len(yes)), ranking))
    fifths = [
        Fifth(len(at), float(forecasts[at].mean()), float(yes[at].mean())) for at in np.array_split(order, 5)
    ]
    return CrossCheck(_auc(ranking, yes), gain, gain > 0, over_degree, tuple(fifths))


def _auc(forecasts: np.ndarray, yes: np.ndarray) -> float:
    """A tie counts for half. Importing scipy.stats for it would take longer than most fits."""
    others = np.sort(forecasts[~yes])
    below = np.searchsorted(others, forecasts[yes], "left") + np.searchsorted(others, forecasts[yes], "right")
    return float(below.mean() / 2 / len(others))


def verdict(found: CrossCheck) -> str:
    if not found.holds:
        return (
            "The model does not hold: on people who were left out of the fit, it foretells the outcomes no better "
            f"than one flat rate (log-likelihood {found.gain:+,.1f})."
        )
    than_degree = "and more than" if found.gain_over_degree > 0 else "but no more than"
    return (
        f"On people who were left out of the fit, the network explains more than a flat rate (log-likelihood "
        f"{found.gain:+,.1f}), {than_degree} their numbers of contacts alone ({found.gain_over_degree:+,.1f})."
    )
