"""One value for all that is asked."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from gpufair.errors import InputError
from gpufair.models.process import Diffusion
from gpufair.models.registry import make_model
from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.problem.allowed import Allowed
from gpufair.problem.constraints import Constraints
from gpufair.problem.notion import Notion
from gpufair.problem.people import People, indices, node_list, recorded
from gpufair.problem.quota_groups import QuotaGroups
from gpufair.problem.resolving import resolve
from gpufair.problem.unknown_p import PRange
from gpufair.surveys.guessing import guesses_of
from gpufair.values import pick

RULES = tuple(field.name for field in fields(Constraints))
# The settings that change a set's scores.
BEARING = (*(field.name for kind in (Diffusion, Notion, People) for field in fields(kind)), "model_settings")


def any_sets(confirmed: Iterable[Hashable] | None) -> Constraints:
    """The constraints for scoring seed sets of any size. Their k only has to leave room for the confirmed seeds."""
    confirmed = node_list("confirmed", confirmed)
    return Constraints(k=len(set(confirmed or ())) or 1, confirmed=confirmed)


@dataclass(frozen=True, eq=False)
class Problem:
    """The values check themselves. What depends on the network too is checked when it is first used.

    With a `p_range`, `diffusion` has its middle value.
    """

    network: Network
    diffusion: Diffusion
    notion: Notion
    constraints: Constraints
    people: People
    p_range: PRange | None = None

    @classmethod
    def from_values(
        cls,
        network: Network,
        p: float | str | tuple[float, float] | None,
        diffusion: Diffusion,
        notion: Notion,
        constraints: Constraints,
        people: People,
        best_by_p: Sequence[float] | None = None,
    ) -> "Problem":
        """The problem that a public function was given. `p` comes apart from `diffusion`, since it may be a range."""
        if not isinstance(network, Network):
            raise InputError(
                f"Expected a Network, not a {type(network).__name__}. Make one with gpufair.load."
            )
        p_range = PRange.of(p, best_by_p)
        diffusion = replace(diffusion, p=p_range.middle if p_range else cast("float | str | None", p))
        return cls(network, diffusion, notion, constraints, people, p_range)

    @classmethod
    def of(cls, network: Network, keywords: Mapping[str, Any]) -> "Problem":
        """The problem whose options came as data, by name: from a command line, a config, a request or a record."""
        return cls.from_values(
            network,
            keywords.get("p"),
            Diffusion(model=make_model(**keywords), hops=keywords.get("hops", Diffusion.hops)),
            pick(Notion, keywords),
            pick(Constraints, keywords),
            pick(People, keywords),
            keywords.get("best_by_p"),
        )

    @classmethod
    def of_any_sets(cls, network: Network, keywords: Mapping[str, Any]) -> "Problem":
        """As `of`, for scoring seed sets that are given, so that no rule applies but `confirmed`."""
        return cls.of(network, {**keywords, **vars(any_sets(keywords.get("confirmed")))})

    @cached_property
    def allowed(self) -> Allowed:
        return resolve(self.network, self.constraints, self.people.ignored(self.network))

    def at(self, p: float) -> "Problem":
        """The same, at one value of p."""
        return self._with(diffusion=replace(self.diffusion, p=p), p_range=None)

    @property
    def needs_weights(self) -> bool:
        """Whether it has a range of p that has not been weighed yet."""
        return self.p_range is not None and not self.p_range.best

    def with_best(self, best: tuple[float, ...]) -> "Problem":
        """See `PRange`. A spread that rounding has taken past 1 is clipped."""
        best = tuple(min(spread, 1.0) for spread in best)
        return self._with(p_range=self.p_range and replace(self.p_range, best=best))

    def for_sets_of(self, size: int) -> "Problem":
        """With the k that is nearest to `size` among those that can be chosen."""
        required = len(self.allowed.required)
        k = min(max(size, required), required + len(self.allowed.candidates))
        return replace(self, constraints=replace(self.constraints, k=k))

    def _with(self, **changes: Any) -> "Problem":
        other = replace(self, **changes)
        vars(other).update(allowed=self.allowed, audience=self.audience, attendance=self.attendance)
        return other

    @cached_property
    def audience(self) -> np.ndarray | None:
        """See `People.audience`."""
        return self.people.audience(self.network)

    @cached_property
    def reached(self) -> np.ndarray:
        """The nodes that have the message already."""
        return indices(self.network, "reached", self.people.reached)

    @cached_property
    def worth(self) -> np.ndarray | None:
        """`[nodes]`, what reaching each would gain, or None if that is 1 for all."""
        if not len(self.reached):
            return self.audience
        worth = np.ones(self.network.num_nodes) if self.audience is None else self.audience.copy()
        worth[self.reached] = 0
        if not worth.any():
            raise InputError("Everyone who counts is in --reached, so there is nobody left to reach.")
        return worth

    @cached_property
    def least_worth(self) -> float:
        """That of the person who counts least, of those who count."""
        return 1.0 if self.worth is None else float(self.worth[self.worth > 0].min())

    @cached_property
    def cell_worth(self) -> np.ndarray:
        """`[cells]`, the sum of `worth`."""
        return np.bincount(self.network.cells, self.worth).astype(np.float64)

    @cached_property
    def group_table(self) -> np.ndarray | None:
        """`Objective.table`, as an array."""
        table = self.network.partition.table
        return (
            None if table is None else np.pad(table, ((0, 0), (0, 1)), constant_values=1).astype(np.float64)
        )

    @cached_property
    def attendance(self) -> np.ndarray | None:
        """See `People.chances_of_attending`. Those who have confirmed are sure to take part."""
        if self.people.attendance is None and self.people.attendance_column is None:
            return None
        confirmed = indices(self.network, "confirmed", self.constraints.confirmed)
        unsure = np.setdiff1d(np.append(self.allowed.candidates, self.allowed.required), confirmed)
        if (attendance := self.people.chances_of_attending(self.network, unsure)) is not None:
            attendance[confirmed] = 1
        return attendance

    def check_attendance(self, seeds: np.ndarray) -> None:
        """Refuse seeds whose attendance is unknown. Only those who may be chosen had to have one."""
        if self.attendance is not None and len(absent := seeds[self.attendance[seeds] == 0]):
            self.people.chances_of_attending(self.network, absent)

    @property
    def has_closed_form(self) -> bool:
        return not self.why_no_closed_form

    @property
    def why_no_closed_form(self) -> str:
        """One seed's absence cuts many paths at once, which the closed form takes to be independent."""
        absence = "" if self.attendance is None else "There is no closed form where seeds may stay away"
        return self.diffusion.why_no_closed_form(self.network) or absence

    def check_searchable(self) -> None:
        self.allowed  # noqa: B018  (It refuses rules that no set can meet.)
        if not self.network.num_edges and not guesses_of(self.network):
            raise InputError(
                "The network has no edges, so nothing can spread. `gpufair info` shows how it was read."
            )

    def settings(self, scoring: Mapping[str, Any]) -> dict[str, Any]:
        """What a record needs to state the problem again. An option newer than format 1 stands only if it is set.

        `scoring` has the settings whose defaults a scorer fills in.
        """
        network, asked, people = self.network, self.constraints, self.people

        def labels(given: Iterable[Hashable]) -> list[int | str]:
            return [plain(network.labels[node]) for node in sorted(set(map(network.lookup.node, given)))]

        newer = {
            "budget": asked.budget,
            "cost_column": recorded(network, asked.cost_column),
            "at_least": asked.at_least or None,
            "at_most": asked.at_most or None,
            "audience_column": recorded(network, people.audience_column),
            "attendance": people.attendance,
            "attendance_column": recorded(network, people.attendance_column),
            "exclude": labels(asked.exclude or ()) or None,
            "confirmed": labels(asked.confirmed or ()) or None,
            "reached": labels(people.reached or ()) or None,
            "ignore_group": [QuotaGroups(network).named(group).label for group in people.ignore_group]
            or None,
            "at_least_each": asked.at_least_each or None,
            "p": self.p_range and [self.p_range.low, self.p_range.high],
            "best_by_p": self.p_range and self.p_range.best and list(self.p_range.best),
        }
        return {
            "k": asked.k,
            **scoring,
            "eligible": None if asked.eligible is None else labels(asked.eligible),
            "include": labels(asked.include or ()),
            **{name: value for name, value in newer.items() if value is not None},
        }
