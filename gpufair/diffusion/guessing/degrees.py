"""Forecasting how many ties each person has that the survey could not see.

For a respondent, both the ties to other respondents and the remaining ties are known. A regression of the second on
the first then forecasts the hidden ties of those who were not asked. As in hot-deck imputation, the respondents are
*donors*: each person's scatter about the line is drawn from donors who are like them.
"""

from typing import NamedTuple

import numpy as np

_REWEIGHTINGS = 3  # Steps of iteratively reweighted least squares.
_BANDS_IN_A_DOUBLING = 2  # People who were named within a factor of 1.4 as often count as alike.
_PRIOR_PEOPLE = 8  # A community's own correction counts as much as the line once so many there were asked.
# A person's residual is drawn from this part of the donors: those named most nearly as often.
_NEAREST_SHARE = 0.15
_FEWEST_NEAREST = 10  # Fewer donors would show too little of the scatter.


def _design_weights(named: np.ndarray, asked: np.ndarray, communities: np.ndarray) -> np.ndarray:
    """`[nodes]`: for each respondent, about how many people like them were not asked.

    Later waves ask the best connected, so the respondents are not a fair sample until they are weighted.
    """
    bands = (_BANDS_IN_A_DOUBLING * np.log2(named + 1)).astype(np.int64)
    overall = ((np.bincount(bands, ~asked) + 0.5) / (np.bincount(bands, asked) + 0.5))[bands]
    alike = communities.astype(np.int64) * (bands.max() + 1) + bands
    return (np.bincount(alike, ~asked)[alike] + overall) / (np.bincount(alike, asked)[alike] + 1)


class DegreeForecast(NamedTuple):
    """A forecast of each person's number of hidden ties, of one kind.

    Attributes:
        expected: `[nodes]`, the mean, which is linear in `named` within each community.
        named: `[nodes]`, each one's seen ties to respondents.
        donors: `[donors]`, respondents, by rising `named`.
        residuals: `[donors]`, each donor's true number of ties divided by the expected number.
    """

    expected: np.ndarray
    named: np.ndarray
    donors: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(
        cls,
        named: np.ndarray,
        hidden: np.ndarray,
        asked: np.ndarray,
        donors: np.ndarray,
        communities: np.ndarray,
    ) -> "DegreeForecast":
        """Regress `hidden` `[nodes]` on `named` `[nodes]` among the `donors`, who may be listed more than once.

        The line is corrected in each of the `communities` `[nodes]`, since more may have been asked in some.
        """
        donors = donors[np.argsort(named[donors], kind="stable")]
        x = named[donors].astype(float)
        y = hidden[donors].astype(float)
        # With the full weights, a few donors would decide the line.
        weights = np.sqrt(_design_weights(named, asked, communities)[donors])
        weights /= weights.mean()
        intercept = y.mean()
        slope = 0.0
        # Counts vary more the greater they are, so a hub must not decide the line for everyone.
        for _ in range(_REWEIGHTINGS if y.any() and np.ptp(x) else 0):
            roots = np.sqrt(weights / (intercept + slope * x).clip(y.mean() / 20))
            intercept, slope = np.linalg.lstsq(np.column_stack([roots, x * roots]), y * roots)[0].clip(0)
        expected = intercept + slope * named
        prior = _PRIOR_PEOPLE * (weights * y).mean() + 1e-9
        weights = np.sqrt(weights)  # A community has fewer donors still.
        observed, forecast = (
            np.bincount(communities[donors], weights * ties, communities.max() + 1) + prior
            for ties in (y, expected[donors])
        )
        expected = expected * (observed / forecast)[communities]
        return cls(expected, named, donors, (y + 1e-9) / (expected[donors] + 1e-9))

    def draw(self, quantiles: np.ndarray) -> np.ndarray:
        """`[nodes]`, numbers of hidden ties. Each person takes their one of `quantiles` of like donors' residuals."""
        ties = np.zeros(len(self.named))
        known = self.named[self.donors]
        span = max(int(_NEAREST_SHARE * len(known)), min(len(known), _FEWEST_NEAREST))
        order = np.argsort(self.named, kind="stable")
        values, firsts = np.unique(self.named[order], return_index=True)
        for value, nodes in zip(values, np.split(order, firsts[1:]), strict=True):
            low, high = np.searchsorted(known, [value, value + 1])
            if high - low < span:
                low = np.clip((low + high - span) // 2, 0, len(known) - span)
                high = low + span
            residuals = np.sort(self.residuals[low:high])
            residuals /= residuals.mean() or 1
            # Someone who was named far more often than any donor is forecast far better, and so scatters less.
            scatter = min(np.sqrt((known[low:high].mean() + 1) / (value + 1)), 1)
            drawn = residuals[(quantiles[nodes] * len(residuals)).astype(int)]
            ties[nodes] = self.expected[nodes] * (1 + scatter * (drawn - 1))
        return ties
