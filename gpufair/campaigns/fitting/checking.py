"""Cross-validates a fit: each person's outcome is forecast by a fit that left out their community."""

import numpy as np

from gpufair.campaigns.fitting.answer import CrossCheck, Fifth
from gpufair.campaigns.fitting.likelihood import log_likelihood, maximum_likelihood
from gpufair.campaigns.fitting.outcomes import Outcomes
from gpufair.network.network import Network

# Fewer outcomes than these, in all and of each kind, cannot be cross-validated.
_FEWEST_PEOPLE = 20
_FEWEST_OF_EACH = 2
# The baseline that knows only degrees tries these chances of hearing from any one contact.
_FROM_A_CONTACT = np.geomspace(0.002, 0.7, 12)


def can_check(yes: np.ndarray) -> bool:
    """Whether there are enough people, and enough of each outcome, to cross-validate the outcomes `[people]`."""
    return len(yes) >= _FEWEST_PEOPLE and min(yes.sum(), (~yes).sum()) >= _FEWEST_OF_EACH


def cross_validate(
    network: Network, outcomes: Outcomes, forecasts: np.ndarray, ranking: np.ndarray
) -> CrossCheck:
    """Compare held-out `forecasts` `[people]` with the outcomes, and with two baselines: a flat rate, and degree.

    The quintiles and the AUC go by `ranking` `[people]`, the chances of hearing at the p that fits all. Leaving out
    a community with many yeses lowers its own forecasts, so the forecasts' order would run against the outcomes.
    """
    yes = outcomes.yes
    blocks = outcomes.blocks
    folds = outcomes.folds
    flat = (folds @ np.bincount(blocks, yes) / (folds @ np.bincount(blocks)))[blocks]
    degrees = outcomes.of_people(np.bincount(network.arcs.targets, minlength=network.num_nodes))
    hearing = 1 - (1 - _FROM_A_CONTACT[:, None]) ** degrees
    by_degree = maximum_likelihood(hearing, outcomes, folds).left_out(hearing, outcomes)
    own, *baselines = log_likelihood(np.stack([forecasts, flat, by_degree]), yes, ~yes).tolist()
    gain, over_degree = (round(own - baseline, 6) for baseline in baselines)
    order = np.lexsort((np.random.default_rng(0).random(len(yes)), ranking))
    fifths = [
        Fifth(len(at), float(forecasts[at].mean()), float(yes[at].mean())) for at in np.array_split(order, 5)
    ]
    return CrossCheck(_auc(ranking, yes), gain, gain > 0, over_degree, tuple(fifths))


def _auc(forecasts: np.ndarray, yes: np.ndarray) -> float:
    """The area under the ROC curve, in which a tie counts for half. Importing scipy.stats would outlast most fits."""
    noes = np.sort(forecasts[~yes])
    below = [noes.searchsorted(forecasts[yes], side) for side in ("left", "right")]
    return float(np.mean(below) / len(noes))


def verdict(found: CrossCheck) -> str:
    """The outcome of a cross-validation, as a sentence for the user."""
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
