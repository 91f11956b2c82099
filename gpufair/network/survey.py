"""Records who answered a survey. A tie between two people who did not is unknown, and not absent."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gpufair.errors import counted, quoted
from gpufair.network.arcs import Arcs


@dataclass(frozen=True, eq=False)
class Respondents:
    """Who was asked for their ties, and between whom a tie is possible.

    Attributes:
        asked: `[nodes]` of bool.
        sites: `[nodes]`, each node's site, such as its village. No tie joins two sites.
        site_titles: `[sites]`, or empty if there is only one.
        room: how many names the form had room for, if many lists stop at that length. It is 0 if they seem whole.
        contacts: `[nodes]`, each respondent's answer to "how many do you talk to in all?", or NaN where there is none.
            It is None if that was not asked.
        cells: `[nodes]`, each node's groups, given or detected, as `Partition` numbers them. They guide the guessing.
    """

    asked: np.ndarray
    sites: np.ndarray
    site_titles: tuple[str, ...] = ()
    room: int = 0
    contacts: np.ndarray | None = None
    cells: np.ndarray | None = None

    @property
    def is_counted(self) -> bool:
        """Whether lists were cut short, and the respondents' counts of their contacts tell by how much."""
        return bool(self.room) and self.contacts is not None

    @property
    def has_unknown_ties(self) -> bool:
        """Whether there are ties to guess: of people who were not asked, or for which the form had no room."""
        return self.is_counted or not self.asked.all()

    def doubts(self, arcs: Arcs, labels: Sequence[Hashable]) -> list[str]:
        """A warning if some ties join two people neither of whom was asked."""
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
