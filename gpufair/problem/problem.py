"""This module defines `Problem`, the one value that says everything about what is to be solved."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from gpufair.diffusion.guessing.guessing import guesses_of
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import make_model
from gpufair.errors import InputError
from gpufair.files import without_none
from gpufair.network.labels import plain
from gpufair.network.network import Network, check_network
from gpufair.problem.constraints import Constraints
from gpufair.problem.fairness_metric import FairnessMetric
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.people import People, indices, node_list, recorded
from gpufair.problem.quota_groups import QuotaGroups
from gpufair.problem.resolving import resolve
from gpufair.problem.unknown_p import PRange
from gpufair.values import pick

# The settings that say which seed sets may be chosen.
RULES = tuple(field.name for field in fields(Constraints))
# The settings that change a set's scores.
BEARING = (
    *(field.name for kind in (Diffusion, FairnessMetric, People) for field in fields(kind)),
    "model_settings",
)


class AnySets(Constraints):
    """Constraints whose k is no rule, since the seed sets are given and may have any size."""


def any_sets(confirmed: Iterable[Hashable] | None) -> Constraints:
    """The constraints for scoring seed sets of any size. Their k only has to leave room for the confirmed seeds."""
    confirmed = node_list("confirmed", confirmed)
    return AnySets(k=len(set(confirmed or ())) or 1, confirmed=confirmed)


@dataclass(frozen=True, eq=False)
class Problem:
    """An instance of fair influence maximisation: a network, a diffusion, a fairness metric and constraints.

    Each part checks its own fields. Whatever also depends on the network is checked when it is first used.
    With a `p_range`, `diffusion` has the range's middle value as its p.
    """

    network: Network
    diffusion: Diffusion
    metric: FairnessMetric
    constraints: Constraints
    people: People
    p_range: PRange | None = None

    @classmethod
    def from_values(
        cls,
        network: Network,
        p: float | str | tuple[float, float] | None,
        diffusion: Diffusion,
        metric: FairnessMetric,
        constraints: Constraints,
        people: People,
        best_by_p: Sequence[float] | None = None,
    ) -> "Problem":
        """The problem that a public function was given. `p` comes apart from `diffusion`, since it may be a range."""
        check_network(network)
        p_range = PRange.of(p, best_by_p)
        diffusion = replace(diffusion, p=p_range.middle if p_range else cast("float | str | None", p))
        return cls(network, diffusion, metric, constraints, people, p_range)

    @classmethod
    def of(cls, network: Network, keywords: Mapping[str, Any]) -> "Problem":
        """The problem whose options came as data, by name: from a command line, a config, a request or a record."""
        return cls.from_values(
            network,
            keywords.get("p"),
            Diffusion(model=make_model(**keywords), hops=keywords.get("hops", Diffusion.hops)),
            pick(FairnessMetric, keywords),
            pick(Constraints, keywords),
            pick(People, keywords),
            keywords.get("best_by_p"),
        )

    @classmethod
    def of_any_sets(cls, network: Network, keywords: Mapping[str, Any]) -> "Problem":
        """Read options by name, for scoring seed sets that are given, so that no rule applies but `confirmed`."""
        constraints = any_sets(keywords.get("confirmed"))
        return replace(cls.of(network, {**keywords, **vars(constraints)}), constraints=constraints)

    @cached_property
    def feasible(self) -> FeasibleSet:
        """The feasible set. Building it raises an error if no seed set can meet the constraints."""
        return resolve(self.network, self.constraints, self.people.ignored(self.network))

    def at(self, p: float) -> "Problem":
        """A copy of this problem at one value of p."""
        return self._with(diffusion=replace(self.diffusion, p=p), p_range=None)

    def with_metric(self, metric: FairnessMetric) -> "Problem":
        """A copy of this problem with another fairness metric."""
        return self._with(metric=metric)

    @property
    def needs_weights(self) -> bool:
        """Whether it has a range of p whose values have not been given their weights yet."""
        return self.p_range is not None and not self.p_range.best

    def with_best(self, best: tuple[float, ...]) -> "Problem":
        """A copy that knows the `best` spread at each value of its range of p, clipped to 1 against rounding."""
        best = tuple(min(spread, 1.0) for spread in best)
        return self._with(p_range=self.p_range and replace(self.p_range, best=best))

    def for_sets_of(self, size: int) -> "Problem":
        """A copy whose k is as near to `size` as the required nodes and the candidates allow."""
        required = len(self.feasible.required)
        k = min(max(size, required), required + len(self.feasible.candidates))
        return replace(self, constraints=replace(self.constraints, k=k))

    def _with(self, **changes: Any) -> "Problem":
        """A copy with another p or metric, which shares the costly properties that depend on neither."""
        other = replace(self, **changes)
        vars(other).update(feasible=self.feasible, audience=self.audience, attendance=self.attendance)
        return other

    @cached_property
    def audience(self) -> np.ndarray | None:
        """`[nodes]`, each node's weight in reach, or None if each counts for 1."""
        return self.people.audience(self.network)

    @cached_property
    def reached(self) -> np.ndarray:
        """The nodes that have the message already."""
        return indices(self.network, "reached", self.people.reached)

    @cached_property
    def node_weights(self) -> np.ndarray | None:
        """`[nodes]`, the weight that reaching each node would add: its audience, or 0 if it is `reached`.

        It is None if that is 1 for all.
        """
        if not len(self.reached):
            return self.audience
        node_weights = np.ones(self.network.num_nodes) if self.audience is None else self.audience.copy()
        node_weights[self.reached] = 0
        if not node_weights.any():
            raise InputError("Everyone who counts is in --reached, so there is nobody left to reach.")
        return node_weights

    @cached_property
    def is_wanted(self) -> np.ndarray:
        """`[nodes]`, whether reaching each node would add anything."""
        return np.ones(self.network.num_nodes, bool) if self.node_weights is None else self.node_weights > 0

    @cached_property
    def least_weight(self) -> float:
        """The smallest weight above 0 that any node has."""
        return 1.0 if self.node_weights is None else float(self.node_weights[self.node_weights > 0].min())

    @cached_property
    def cell_weights(self) -> np.ndarray:
        """`[cells]`, the total weight of each cell of the network's partition."""
        return np.bincount(self.network.cells, self.node_weights).astype(np.float64)

    @cached_property
    def group_table(self) -> np.ndarray | None:
        """`[cells, groups + 1]`, which sums cells into each group and the total; None if the cells are the groups."""
        table = self.network.partition.table
        return (
            None if table is None else np.pad(table, ((0, 0), (0, 1)), constant_values=1).astype(np.float64)
        )

    def by_group(self, by_cell: np.ndarray) -> np.ndarray:
        """Sum `[..., cells]` into each group and, if the cells are not the groups, into the total after them."""
        return by_cell if self.group_table is None else by_cell @ self.group_table

    @cached_property
    def attendance(self) -> np.ndarray | None:
        """`[nodes]`, each node's chance of taking part if chosen, or None if all are sure to. A confirmed seed is."""
        if self.people.attendance is None and self.people.attendance_column is None:
            return None
        confirmed = indices(self.network, "confirmed", self.constraints.confirmed)
        unsure = np.setdiff1d(np.append(self.feasible.candidates, self.feasible.required), confirmed)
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
        """Why expected reach cannot be computed exactly, or an empty text if it can.

        One seed's absence cuts many paths at once, and the closed form takes them to be independent.
        """
        if self.metric.per_campaign:
            return "Fairness in each campaign (--per-campaign) has no closed form"
        absence = "" if self.attendance is None else "There is no closed form where seeds may stay away"
        return self.diffusion.why_no_closed_form(self.network) or absence

    def check_searchable(self) -> None:
        """Refuse a problem that no solver could answer: one with no feasible seed set, or with no ties."""
        self.feasible  # noqa: B018  (It refuses rules that no set can meet.)
        if not self.network.num_edges and not guesses_of(self.network):
            raise InputError(
                "The network has no edges, so nothing can spread. `gpufair info` shows how it was read."
            )

    def settings(self, scoring: Mapping[str, object]) -> dict[str, object]:
        """The settings that a record needs to state the problem again.

        `scoring` has those whose defaults the evaluator fills in. Most of the others are stored only if they are set.
        """
        network = self.network
        asked = self.constraints
        people = self.people

        def labels(given: Iterable[Hashable] | None) -> list[int | str]:
            return [plain(network.labels[node]) for node in np.unique(network.lookup.indices(given))]

        optional = {
            "budget": asked.budget,
            "cost_column": recorded(network, asked.cost_column),
            "at_least": asked.at_least or None,
            "at_most": asked.at_most or None,
            "audience_column": recorded(network, people.audience_column),
            "attendance": people.attendance,
            "attendance_column": recorded(network, people.attendance_column),
            "exclude": labels(asked.exclude) or None,
            "confirmed": labels(asked.confirmed) or None,
            "reached": labels(people.reached) or None,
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
            "include": labels(asked.include),
            **without_none(optional),
        }
