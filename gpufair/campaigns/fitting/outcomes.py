"""Reads a campaign's lists of people into node numbers and outcomes.

It also divides the people into *blocks*, for cross-validation and the bootstrap. Neighbours' outcomes are correlated,
so a block is a whole community wherever there are enough communities.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.guessing.louvain import communities
from gpufair.errors import InputError, listing, quoted
from gpufair.network.amounts import as_strengths
from gpufair.network.communities import numbered_by_size
from gpufair.network.labels import MISSING, is_blank, label_text, named, nearest
from gpufair.network.network import Network
from gpufair.problem.people import node_list

_MOST_NAMED = 20  # A warning names so many near matches, and counts the rest.
_MOST_BLOCKS = 100  # More communities are dealt into so many blocks.
_SMALLEST_BLOCK = 5  # Communities with fewer outcomes than this are dealt among the larger ones.
_FEWEST_BLOCKS = 5  # With fewer communities, the people are dealt at random into twice so many blocks.


class PersonNumbers:
    """Numbers the people in a campaign's lists. A stranger to the network gets a number past its last node."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.strangers: dict[str, int] = {}
        self.known: set[int] = set()

    def numbers(self, name: str, labels: object) -> np.ndarray:
        """The distinct numbers of the people in the list called `name`, ascending."""
        return np.unique(np.fromiter(map(self._number, node_list(name, labels) or ()), np.int64))

    def _number(self, label: Hashable) -> int:
        try:
            self.known.add(node := self.network.lookup.node(label))
        except InputError:
            return self.strangers.setdefault(label_text(label), self.network.num_nodes + len(self.strangers))
        return node

    def untied(self) -> int:
        """How many strangers were listed. They are taken to have no tie, unless they are the majority."""
        count = len(self.strangers)
        if count > len(self.known):
            some = listing(list(self.strangers))
            raise InputError(f"Most people in the lists are not nodes of the network: {some}. Check the ids.")
        return count

    def near_matches(self) -> list[str]:
        """One warning if some strangers are spelt much like nodes, and so may be those nodes; else none."""
        if not self.strangers:
            return []
        matches = zip(self.strangers, nearest(self.strangers, self.network.labels), strict=True)
        pairs = [f"{quoted(name)} may be {quoted(match)}" for name, match in matches if match]
        if not pairs:
            return []
        return [
            f"Some who were taken to have no tie are spelt much like nodes: {named(pairs, _MOST_NAMED)}. "
            "If they are the same, spell them alike and fit again, since p can change a lot."
        ]

    def answers(self, took_up: Iterable[Hashable]) -> tuple[np.ndarray, np.ndarray | None]:
        """Read `took_up`, which lists those who said yes, or maps each person to a yes, a no or a blank.

        Returns:
            Those who said yes; and all whose outcome is known, or None if it has nothing but yeses.
        """
        if not hasattr(took_up, "items"):
            return self.numbers("took_up", took_up), None
        pairs = list(took_up.items())
        known = [
            (label, said)
            for label, said in pairs
            if not is_blank(said) and str(said).casefold() not in MISSING
        ]
        agreed = []
        for (label, said), value in zip(known, as_strengths([said for _, said in known]), strict=True):
            if value == 1:
                agreed.append(label)
            elif value != 0:
                raise InputError(
                    f"took_up needs yes or no, or 1 or 0, but {quoted(label)} has {quoted(said)}."
                )
        yes = self.numbers("took_up", agreed)
        return yes, None if len(yes) == len(pairs) else self.numbers("took_up", [label for label, _ in known])


class Outcomes(NamedTuple):
    """The outcomes that a fit is to explain.

    Attributes:
        people: `[people]`, the numbers of those whose outcome counts.
        yes: `[people]`, whether each was reached, or took it up.
        blocks: `[people]`, each one's block.
        are_communities: False if there were too few communities, so that the blocks are random.
    """

    people: np.ndarray
    yes: np.ndarray
    blocks: np.ndarray
    are_communities: bool

    @classmethod
    def of(cls, network: Network, people: np.ndarray, yes: np.ndarray) -> "Outcomes":
        """Divide the `people` into blocks. `yes` lists those whose outcome is a yes."""
        random = np.random.default_rng(0)
        community = people.copy()
        has_ties = people < network.num_nodes
        community[has_ties] = communities(network.arcs.symmetric(), random)[people[has_ties]]
        count = min(int((np.bincount(community) >= _SMALLEST_BLOCK).sum()), _MOST_BLOCKS)
        are_communities = count >= _FEWEST_BLOCKS
        if are_communities:
            blocks = numbered_by_size(community) % count
        else:
            blocks = random.permutation(len(people)) % (2 * _FEWEST_BLOCKS)
        return cls(people, np.isin(people, yes), blocks, are_communities)

    @property
    def num_blocks(self) -> int:
        return int(self.blocks.max()) + 1

    @property
    def folds(self) -> np.ndarray:
        """`[blocks, blocks]`, the weights of the blocks in each fold of a cross-validation, which leaves out one."""
        return 1 - np.eye(self.num_blocks)

    def of_people(self, by_node: np.ndarray) -> np.ndarray:
        """Pick the people's values: `[..., nodes]` to `[..., people]`, with 0 for strangers to the network."""
        has_ties = self.people < by_node.shape[-1]
        return by_node[..., self.people * has_ties] * has_ties
