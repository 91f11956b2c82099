"""One value for all that is asked."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpufair.diffusion.devices import Hardware
from gpufair.diffusion.model import Diffusion
from gpufair.errors import InputError
from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.objectives.notion import Notion
from gpufair.objectives.scorer import Scorer, make_scorer
from gpufair.problem.allowed import Allowed
from gpufair.problem.constraints import Constraints
from gpufair.problem.people import People, recorded
from gpufair.values import pick


@dataclass(frozen=True, eq=False)
class Problem:
    """The values check themselves. What depends on the network too is checked when it is first used."""

    network: Network
    diffusion: Diffusion
    notion: Notion
    constraints: Constraints
    people: People

    @classmethod
    def of(cls, network: Network, keywords: Mapping[str, Any]) -> "Problem":
        """From the keywords of a public function, a command or a config."""
        if not isinstance(network, Network):
            raise InputError(
                f"Expected a Network, not a {type(network).__name__}. Make one with gpufair.load."
            )
        values: Any = (pick(kind, keywords) for kind in (Diffusion, Notion, Constraints, People))
        return cls(network, *values)

    @cached_property
    def allowed(self) -> Allowed:
        return Allowed.of(self.network, self.constraints)

    @cached_property
    def worth(self) -> np.ndarray | None:
        """See `People.worth`."""
        return self.people.worth(self.network)

    @cached_property
    def turnout(self) -> np.ndarray | None:
        """See `People.turnout`."""
        some = self.constraints.eligible is not None
        return self.people.turnout(
            self.network, np.append(self.allowed.candidates, self.allowed.required) if some else None
        )

    @property
    def has_closed_form(self) -> bool:
        """One seed's absence cuts many paths at once, which the closed form takes to be independent."""
        return self.diffusion.has_closed_form and self.turnout is None

    def scorer(self, samples: int | str, hardware: Hardware) -> Scorer:
        return make_scorer(self.network, self.diffusion, self.notion, samples, hardware, self.worth)

    def check_searchable(self) -> None:
        if not self.network.num_edges:
            raise InputError(
                "The network has no edges, so nothing can spread. `gpufair info` shows how it was read."
            )

    def settings(self, scorer: Scorer) -> dict[str, Any]:
        """What a record needs to state the problem again. An option newer than format 1 stands only if it is set."""
        network, asked, allowed, people = self.network, self.constraints, self.allowed, self.people

        def labels(given: Any) -> list[int | str]:
            return [plain(network.labels[node]) for node in sorted(set(map(network.lookup.node, given)))]

        newer = {
            "budget": asked.budget,
            "cost_column": recorded(network, asked.cost_column, allowed.costs),
            "at_least": asked.at_least or None,
            "at_most": asked.at_most or None,
            "audience_column": recorded(network, people.audience_column, self.worth),
            "attendance": people.attendance,
            "attendance_column": recorded(network, people.attendance_column, self.turnout),
        }
        return {
            "k": asked.k,
            **scorer.settings,
            "eligible": None if asked.eligible is None else labels(asked.eligible),
            "include": labels(asked.include or ()),
            **{name: value for name, value in newer.items() if value is not None},
        }
