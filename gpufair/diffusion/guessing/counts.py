"""Forecasting how many ties each person lacks, where lists were cut short and respondents counted their contacts.

Among the respondents, a regression leads from the times someone was named, and the counts in their community, to their
own count. That gives everyone a lognormal prior, which their own count then updates as a noisy measurement.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from gpufair.network.survey import Respondents

_COUNT_VARIANCE = 0.25**2  # Of a count's logarithm: people are taken to be about a quarter out.
# The variance of the prior's logarithm. With less, a count would be ignored; with more, the tail would hold the mean.
_PRIOR_VARIANCES = 0.01, 0.7
# A count that is this many times the list, or this many times less, is not merely a little out.
_BEYOND_ERROR = 1.6
_FITTINGS = 20  # Steps of iterative proportional fitting.
_PRIOR_PEOPLE = 2  # A community's mean count begins as if so many average people had answered there.
# A group's own correction counts as much as the regression once so many people in it have answered. A community's
# needs more, since its counts are in the regression already.
_CORRECTING_GROUP = 8
_CORRECTING_COMMUNITY = 60
# The curve bends up only as far as this quantile of the donors' nominations. Too few are beyond it to show a bend.
_LAST_BEND = 0.98
_LEAST_COUNT = 0.05  # Of the mean count. A lognormal prior needs a mean above 0.
_SLACK = 1e-3  # Keeps the odds of naming above 0, and finite, for one with no place or no tie left.
# No degree is drawn from further out than this quantile, since one such guess would sway the mean.
_TAIL = 0.03


def times_named(ties: sparse.csr_array, survey: Respondents) -> np.ndarray:
    """`[nodes]`, how many respondents named each person, as far as the seen `ties`, which have no direction, tell.

    Of two respondents with a tie, either or both named the other. Each has odds of naming, which are fitted so that
    they name as many respondents as their list had places left for.

    Later waves go to those who were named, so a respondent is named back more often than anyone else would be. Such
    nominations count only as far as asking at random would have brought them.
    """
    asked = survey.asked
    to_others = ties @ (1.0 - asked)
    places = (np.diff(ties.indptr).clip(max=survey.room) - to_others).clip(0) + _SLACK
    named, namers = ties.nonzero()
    both = asked[named] & asked[namers]
    named, namers = named[both], namers[both]
    odds = np.ones(len(asked))
    for _ in range(_FITTINGS):
        chances = 1 / (1 + odds[named] / odds[namers] / (1 + odds[named]))
        odds *= places / (np.bincount(namers, chances, len(asked)) + _SLACK)
    # The share of those on the lists who were asked. It is the share of everyone, unless there were waves.
    followed_up = places[asked].sum() / (places + to_others)[asked].sum()
    due_to_waves = max(1 - asked.mean() / followed_up, 0)
    mutual = chances * odds[named] / (1 + odds[named])  # The chance that each of the two named the other.
    chances -= mutual * due_to_waves
    return np.where(asked, np.bincount(named, chances, len(asked)), ties @ asked.astype(float))


class CountForecast(NamedTuple):
    """A lognormal forecast of each person's degree. Each attribute is `[nodes]`.

    Attributes:
        centre, variance: of the degree's logarithm.
        seen: how many of the ties were seen.
    """

    centre: np.ndarray
    variance: np.ndarray
    seen: np.ndarray

    @classmethod
    def of(
        cls,
        survey: Respondents,
        seen: np.ndarray,
        named: np.ndarray,
        donors: np.ndarray,
        communities: np.ndarray,
    ) -> "CountForecast":
        """Regress the counts of the `donors`, who may be listed more than once, on the times that they were `named`.

        A count far below its own list is taken for a blank. A list that left room is taken to be whole, unless the
        count is far above it.
        """
        assert survey.contacts is not None and survey.cells is not None
        given = survey.contacts.clip(max=np.bincount(survey.sites)[survey.sites] - 1)
        has_count = survey.asked & (given * _BEYOND_ERROR >= seen.clip(max=survey.room))
        is_whole = survey.asked & (seen < survey.room) & ~(given > _BEYOND_ERROR * seen + 0.5)
        counts = np.where(is_whole, seen, np.fmax(given, seen)) + 1e-9
        if has_count[donors].any():
            donors = donors[has_count[donors]]
        expected = _regression(
            counts, named, np.bincount(donors, minlength=len(seen)), communities, survey.cells
        )
        weights = expected[donors]  # The scatter matters most among the well connected.
        scatter = np.log1p(np.average((counts[donors] / weights - 1) ** 2, weights=weights))
        # As with any Poisson count, someone who was named more often is known better.
        vagueness = 1 / (1 + named)
        prior = (scatter - _COUNT_VARIANCE) * vagueness / np.average(vagueness[donors], weights=weights)
        prior = prior.clip(*_PRIOR_VARIANCES)
        trust = np.where(is_whole, 1, has_count * prior / (prior + _COUNT_VARIANCE))
        centre = trust * np.log(counts) + (1 - trust) * (np.log(expected) - (prior + _COUNT_VARIANCE) / 2)
        return cls(centre, (1 - trust) * prior, seen)

    @property
    def expected(self) -> np.ndarray:
        """`[nodes]`, about the mean number of hidden ties."""
        return (np.exp(self.centre + self.variance / 2) - self.seen).clip(0)

    def draw(self, quantiles: np.ndarray) -> np.ndarray:
        """`[nodes]`, the numbers of hidden ties at each person's one of `quantiles`."""
        deviations = special.ndtri(quantiles.clip(_TAIL, 1 - _TAIL))
        return (np.exp(self.centre + np.sqrt(self.variance) * deviations) - self.seen).clip(0)


def _regression(
    counts: np.ndarray, named: np.ndarray, weights: np.ndarray, communities: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """`[nodes]`, the count that each person is expected to give. `weights` `[nodes]` is 0 for all but the donors.

    Everyone names about as many, so one nomination stands for more ties where people have more contacts. The curve may
    bend down, since those who name their closest contacts first name the same few. It may also bend up: where a few
    hubs hold most ties, one nomination is usually luck, and many are not.
    """

    def total(strata: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        return np.bincount(strata, weights * values)[strata]

    mean = np.average(counts, weights=weights)
    # A donor's own count is left out of their community's, or it would seem to forecast itself.
    level = (total(communities, counts) - weights * counts + _PRIOR_PEOPLE * mean) / (
        total(communities, 1) - weights + _PRIOR_PEOPLE
    )
    concave = np.log1p(named)
    convex = named * named.clip(max=np.quantile(named[weights > 0], _LAST_BEND))
    terms = np.column_stack([np.ones(len(named)), named, concave, convex, level, level * concave])
    roots = np.sqrt(weights)
    coefficients, _ = optimize.nnls(terms * roots[:, None], counts * roots)
    expected = (terms @ coefficients).clip(_LEAST_COUNT * mean)
    for strata, people in ((cells, _CORRECTING_GROUP), (communities, _CORRECTING_COMMUNITY)):
        expected *= (total(strata, counts) + people * mean) / (total(strata, expected) + people * mean)
    return expected
