"""Draws compound moves, which drop and add several neighbouring seeds at once.

Where a message must be heard more than once, a lone seed may gain nothing, and so single swaps get stuck.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.network.arcs import Arcs
from gpufair.network.communities import numbered_by_size
from gpufair.network.survey import Respondents
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.ranking import first_occurrences
from gpufair.problem.rules import NOBODY

# The most seeds that one move drops, and adds.
MOST_DROPS = 4
MOST_ADDS = 3
# How many seeds a move drops and adds, and how often it is tried. Every lone drop is tried besides.
_KINDS = {
    (0, 1): 2, (0, 2): 4, (0, 3): 3, (1, 1): 6, (1, 2): 1, (2, 0): 1, (2, 1): 1, (2, 2): 2,
    (2, 3): 1, (3, 2): 1, (3, 3): 1, (4, 0): 1, (4, 2): 1, (4, 3): 1,
}  # fmt: skip
# Where reach is submodular, a lone seed gains something, and larger moves can be assembled from these.
SINGLE_MOVES = {(0, 1): 3, (1, 1): 1}
# The chance that a move's new seeds are far from those that it drops; also, that a near node is a contact.
_FAR = 0.3
_GLANCES = 5  # A step goes to the best connected of up to so many contacts.
_DEGREE_POWERS = 0, 1, 2, 4  # A new seed is drawn by each of these powers of its degree as often.
# Added to a node's chance of being missed, since one who is reached late may still be a good seed.
_HOPE = 0.05


class CompoundMoves(NamedTuple):
    """Moves of several seeds at once, from one seed set.

    Attributes:
        drops: `[moves, MOST_DROPS]`, places in the seed set, padded with `NOBODY`.
        adds: `[moves, MOST_ADDS]`, nodes, padded with `NOBODY`.
        anchors: `[moves]`, a node near which each move happens.
    """

    drops: np.ndarray
    adds: np.ndarray
    anchors: np.ndarray

    def selected(self, which: np.ndarray) -> "CompoundMoves":
        return CompoundMoves(*(field[which] for field in self))


class MoveSampler:
    """Draws compound moves on one network, and knows which of them are likely to get in each other's way.

    Attributes:
        islands: `[nodes]`, each node's island, which is one or more connected components. No tie joins two islands, so
            moves on different ones can be scored in one seed set.
        regions: `[3, nodes]`, ever finer: the island, the hub that a climb by degree ends at, and the node itself.
    """

    kinds = _KINDS

    def __init__(self, ranges: LiveRanges, most_islands: int, survey: Respondents | None) -> None:
        from scipy.sparse.csgraph import connected_components

        self.out = ranges.network.arcs
        self.into = ranges.reverse
        self.degrees = self.out.degrees()
        nodes = np.arange(self.out.num_nodes)
        if survey and not survey.asked.all():
            # Guessed networks differ in their components, but not in their sites.
            components = survey.sites
        else:
            components = connected_components(self.out.symmetric(), directed=False)[1]
        self.islands = numbered_by_size(components) % most_islands
        ranks = self.degrees << 32 | nodes
        # Each node points to the best connected of itself and its contacts. Pointer jumping then finds the hubs.
        hubs = ranks.copy()
        np.maximum.at(hubs, self.out.sources(), ranks[self.out.targets])
        hubs &= 0xFFFFFFFF
        while not np.array_equal(hubs, higher := hubs[hubs]):
            hubs = higher
        self.regions = np.stack([self.islands, hubs, nodes])

    def propose(
        self,
        seed_set: np.ndarray,
        feasible: FeasibleSet,
        missed: np.ndarray,
        count: int,
        random: np.random.Generator,
    ) -> CompoundMoves:
        """Draw up to `count` different moves. `missed` `[nodes]` is each node's chance of not being reached now."""
        free = np.flatnonzero(~np.isin(seed_set, feasible.required))
        lone = random.permutation(free)[: count // 4 + 1]  # The first moves drop one of these each.
        often = np.array(list(self.kinds.values()))
        drops, adds = random.choice(list(self.kinds), count, p=often / often.sum()).T
        drops[: len(lone)] = 1
        adds[: len(lone)] = 0
        drops = np.minimum(drops, len(free))

        anchors = self._anywhere(feasible, missed, count, random)
        dropped = np.full((count, MOST_DROPS), NOBODY)
        first = anchors
        if len(free):
            # Seeds that stand next to each other in this order are near each other in the network.
            free = free[np.lexsort((random.random(len(free)), *self.regions[1::-1, seed_set[free]]))]
            islands = self.islands[seed_set[free]]
            start = random.integers(len(free), size=count)
            start[: len(lone)] = np.argsort(free)[np.searchsorted(np.sort(free), lone)]
            low, high = (
                np.searchsorted(islands, islands[start], side)[:, None] for side in ("left", "right")
            )
            steps = np.arange(MOST_DROPS)
            window = free[low + (start[:, None] - low + steps) % (high - low)]
            dropped = np.where(steps < np.minimum(drops[:, None], high - low), window, NOBODY)
            anchors = np.where(drops > 0, seed_set[free[start]], anchors)
            is_far = (random.random(count) < _FAR) & (self.islands[first] == self.islands[anchors])
            first = np.where((drops == 0) | is_far, first, self._near(anchors, random))
        added = np.column_stack([first, *(self._near(first, random) for _ in range(MOST_ADDS - 1))])

        may_join = np.zeros(len(self.degrees), bool)
        may_join[feasible.candidates] = True
        may_join[seed_set] = False
        added = np.sort(np.where(may_join[added] & (np.arange(MOST_ADDS) < adds[:, None]), added, NOBODY))
        added[:, :-1][added[:, :-1] == added[:, 1:]] = NOBODY
        # Moves that repeat another, or change nothing, are told by sums of random codes.
        codes = np.append(random.integers(1, 2**60, len(self.degrees)), 0)
        hashes = codes[added].sum(1) + codes[np.append(seed_set, NOBODY)[dropped]].sum(1)
        distinct = first_occurrences(hashes)
        return CompoundMoves(dropped, added, anchors).selected(distinct[hashes[distinct] != 0])

    def _anywhere(
        self, feasible: FeasibleSet, missed: np.ndarray, count: int, random: np.random.Generator
    ) -> np.ndarray:
        """Draw `count` candidates, more often the well connected and those whom the seed set misses."""
        degrees = self.degrees[feasible.candidates] + 1.0
        weights = np.zeros(len(degrees))
        for power in _DEGREE_POWERS:
            own = (missed[feasible.candidates] + _HOPE) * degrees**power
            weights += own / own.sum() / len(_DEGREE_POWERS)
        return random.permutation(np.repeat(feasible.candidates, random.multinomial(count, weights)))

    def _near(self, nodes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw a node near each of `nodes` `[n]`: a contact, or more often someone else who can tell that contact."""
        contacts = self._step(self.out, nodes, random)
        return np.where(random.random(len(nodes)) < _FAR, contacts, self._step(self.into, contacts, random))

    def _step(self, arcs: Arcs, nodes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return _best_contacts(arcs.offsets, arcs.targets, self.degrees, nodes, random.random(len(nodes)))


@compiled()
def _best_contacts(
    offsets: np.ndarray, targets: np.ndarray, degrees: np.ndarray, nodes: np.ndarray, drawn: np.ndarray
) -> np.ndarray:
    """For each of `nodes` `[n]`, the best connected of a few contacts. The digits of `drawn` `[n]` say which."""
    found = nodes.copy()
    for at, node in enumerate(nodes):
        count = offsets[node + 1] - offsets[node]
        most = -1
        digits = np.int64(drawn[at] * 2**53)
        for glance in range(1 + digits % _GLANCES if count else 0):
            contact = targets[offsets[node] + (digits >> 8 * glance + 3) % count]
            if degrees[contact] > most:
                found[at] = contact
                most = degrees[contact]
    return found
