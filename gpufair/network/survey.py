"""Who was asked for their ties. A tie between two people who were not is unknown, and not absent."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gpufair.errors import counted, quoted
from gpufair.network.arcs import Arcs


@dataclass(frozen=True, eq=False)
class Respondents:
    """`asked` is `[nodes]` of bool. No tie joins two of the `sites` `[nodes]`, which have these `site_titles`."""

    asked: np.ndarray
    sites: np.ndarray
    site_titles: tuple[str, ...] = ()

    def doubts(self, arcs: Arcs, labels: Sequence[Hashable]) -> list[str]:
        """A warning if there are ties that nobody who was asked can have named as their own."""
        ties = arcs.ties()
        unexplained = ties[~self.asked[ties].any(1)]
        if not len(unexplained):
            return []
        one, other = (quoted(labels[node]) for node in unexplained[0])
        return [
            f"Neither person was asked in {counted(len(unexplained), 'tie')}, such as that of {one} and {other}. "
            "If more people have answered, name them all with --asked; or else ties are guessed for them on top of "
            "those that they gave."
        ]
