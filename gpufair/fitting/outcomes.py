"""Who was told first and who said yes, as nodes; and the communities in which they are left out and resampled."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from gpufair.errors import InputError, listing, quoted
from gpufair.network.amounts import as_strengths
from gpufair.network.labels import MISSING, is_blank, label_text
from gpufair.network.network import Network
from gpufair.problem.people import node_list
from gpufair.surveys.louvain import communities

_MOST_BLOCKS = 100  # More communities are dealt into so many blocks.
_SMALLEST_BLOCK = 5  # People with an outcome. Smaller communities are dealt among the larger.
FEWEST_BLOCKS = 5  # With fewer communities, the people are dealt at random into twice so many blocks.


class Register:
    """Numbers the people of the lists. One who is not in the network has no tie, and gets a number past its nodes."""

    def __init__(self, network: Network) -> None:
        self.network, self.strangers, self.known = network, dict[str, int](), set[int]()

    def numbers(self, name: str, labels: Any) -> np.ndarray:
        """Ascending."""
        return np.unique(np.array(list(map(self._number, node_list(name, labels) or ())), np.int64))

    def _number(self, label: Hashable) -> int:
        try:
            self.known.add(node := self.network.lookup.node(label))
        except InputError:
            return self.strangers.setdefault(label_text(label), self.network.num_nodes + len(self.strangers))
        return node

    def untied(self) -> int:
        if len(self.strangers) > len(self.known):
            some = listing(list(self.strangers))
            raise InputError(f"Most people in the lists are not nodes of the network: {some}. Check the ids.")
        return len(self.strangers)

    def answers(self, took_up: Any) -> tuple[np.ndarray, np.ndarray | None]:
        """Those who said yes; and, from a mapping that has a no or a blank, all whose outcome is known."""
        if not hasattr(took_up, "items"):
            return self.numbers("took_up", took_up), None
        pairs = list(took_up.items())
        known = [(label, said) for label, said in pairs if not _is_unknown(said)]
        values = as_strengths([said for _, said in known])
        for at in np.flatnonzero(~np.isin(values, (0, 1)))[:1]:
            label, said = known[at]
            raise InputError(f"took_up needs yes or no, or 1 or 0, but {quoted(label)} has {quoted(said)}.")
        yes = self.numbers(
            "took_up", [label for (label, _), value in zip(known, values, strict=True) if value]
        )
        return yes, None if len(yes) == len(pairs) else self.numbers("took_up", [label for label, _ in known])


def _is_unknown(said: object) -> bool:
    return is_blank(said) or str(said).casefold() in MISSING


class Outcomes(NamedTuple):
    """The `people` whose outcome counts, whether they said `yes`, and their `blocks`. Each is `[people]`."""

    people: np.ndarray
    yes: np.ndarray
    blocks: np.ndarray
    are_communities: bool

    @classmethod
    def of(cls, network: Network, people: np.ndarray, yes: np.ndarray) -> "Outcomes":
        random, homes = np.random.default_rng(0), people.copy()
        has_ties = people < network.num_nodes
        homes[has_ties] = communities(network.arcs.symmetric(), random)[people[has_ties]]
        _, homes, sizes = np.unique(homes, return_inverse=True, return_counts=True)
        count = min(int((sizes >= _SMALLEST_BLOCK).sum()), _MOST_BLOCKS)
        if count < FEWEST_BLOCKS:
            return cls(
                people, np.isin(people, yes), random.permutation(len(people)) % (2 * FEWEST_BLOCKS), False
            )
        ranks = np.argsort(np.argsort(-sizes, kind="stable"))
        return cls(people, np.isin(people, yes), ranks[homes] % count, True)

    @property
    def num_blocks(self) -> int:
        return int(self.blocks.max()) + 1

    def of_people(self, by_node: np.ndarray) -> np.ndarray:
        """From `[..., nodes]` to `[..., people]`, with 0 for those who have no tie."""
        has_ties = self.people < by_node.shape[-1]
        return np.asarray(by_node[..., self.people * has_ties] * has_ties)
