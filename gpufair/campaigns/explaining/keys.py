"""Declares the random keys of an explanation, one for each use of samples.

A summary takes its keys from here too, so that it and `explain` draw the same samples and agree.
"""

from enum import Enum, unique

import numpy as np

from gpufair.diffusion.kernels.draws import derive, root_key


@unique
class Use(Enum):
    """What some samples are drawn for. The value says which child of the explanation's key they take."""

    GAINS = 0  # What each seed adds, and its substitutes.
    CASCADES = 1  # Reach by hop, over time and at other p; and each node's chance.
    SCORES = 2
    BRIEF_SAMPLE = 3  # The RR sets of a summary.
    STAND_INS = 4
    CAMPAIGNS = 5  # The single campaigns behind each group's range.

    def key(self, seed: int) -> np.ndarray:
        """The key `[1]` of this use, under the user's random `seed`."""
        return derive(root_key(seed, "explain"), self.value)
