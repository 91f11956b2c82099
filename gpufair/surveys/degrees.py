"""How many ties each person has that the survey could not see. Those who were asked show how to tell."""

from typing import NamedTuple

import numpy as np

_REWEIGHINGS = 3
_BANDS_IN_A_DOUBLING = 2  # People who were named within a factor of 1.4 as often are alike.
_PRIOR_PEOPLE = (
    8  # A community's own correction counts as much as the line does once so many there were asked.
)
# A person takes their luck from one of those who were named about as often: from this part of all who were asked.
_NEAREST = 0.15


def _stands_for(named: np.ndarray, asked: np.ndarray, homes: np.ndarray) -> np.ndarray:
    """`[nodes]`: for each who was asked, about how many like them were not. Later waves ask few of the typical."""
    bands = (_BANDS_IN_A_DOUBLING * np.log2(named + 1)).astype(np.int64)
    overall = ((np.bincount(bands, ~asked) + 0.5) / (np.bincount(bands, asked) + 0.5))[bands]
    alike = homes.astype(np.int64) * (bands.max() + 1) + bands
    return np.asarray((np.bincount(alike, ~asked)[alike] + overall) / (np.bincount(alike, asked)[alike] + 1))


class Forecast(NamedTuple):
    """`expected` `[nodes]` is a line in the times `named` `[nodes]`.

    The `donors` are those who were asked, by rising `named`. Their `luck` is what they had over what was expected.
    """

    expected: np.ndarray
    named: np.ndarray
    donors: np.ndarray
    luck: np.ndarray

    @classmethod
    def of(
        cls, named: np.ndarray, hidden: np.ndarray, asked: np.ndarray, donors: np.ndarray, homes: np.ndarray
    ) -> "Forecast":
        """`hidden` `[nodes]` is known for the `donors`, who may stand more than once.

        The line is corrected in each of the `homes` `[nodes]`, since more may have been asked in one than in another.
        """
        donors = donors[np.argsort(named[donors], kind="stable")]
        x, y = named[donors].astype(float), hidden[donors].astype(float)
        weights = np.sqrt(
            _stands_for(named, asked, homes)[donors]
        )  # Whole weights would rest on a few donors.
        weights /= weights.mean()
        line = np.array([y.mean(), 0.0])
        # Counts vary more the greater they are, so a hub must not decide the line for everyone.
        for _ in range(_REWEIGHINGS if y.any() and np.ptp(x) else 0):
            roots = np.sqrt(weights / (line[0] + line[1] * x).clip(y.mean() / 20))
            line = np.linalg.lstsq(np.column_stack([roots, x * roots]), y * roots)[0].clip(0)
        expected = line[0] + line[1] * named
        prior, count = _PRIOR_PEOPLE * (weights * y).mean() + 1e-9, int(homes.max()) + 1
        weights = np.sqrt(weights)  # A community has fewer still.
        found, foretold = (
            np.bincount(homes[donors], weights * one, count) + prior for one in (y, expected[donors])
        )
        expected = expected * (found / foretold)[homes]
        return cls(expected, named, donors, (y + 1e-9) / (expected[donors] + 1e-9))

    def drawn(self, quantiles: np.ndarray) -> np.ndarray:
        """`[nodes]`, each at its own one of `quantiles` `[nodes]` of the luck of donors who are like it."""
        found, known = np.zeros(len(self.named)), self.named[self.donors]
        span = max(int(_NEAREST * len(known)), min(len(known), 10))
        order = np.argsort(self.named, kind="stable")
        values, firsts = np.unique(self.named[order], return_index=True)
        for value, nodes in zip(values, np.split(order, firsts[1:]), strict=True):
            low, high = (int(np.searchsorted(known, value, side)) for side in ("left", "right"))
            if high - low < span:
                low = int(np.clip((low + high - span) // 2, 0, len(known) - span))
                high = low + span
            luck = np.sort(self.luck[low:high])
            luck = luck / (luck.mean() or 1)
            # Someone who was named far more often than any donor is known far better.
            trust = min(np.sqrt((known[low:high].mean() + 1) / (value + 1)), 1)
            found[nodes] = self.expected[nodes] * (
                1 + trust * (luck[(quantiles[nodes] * len(luck)).astype(int)] - 1)
            )
        return found
