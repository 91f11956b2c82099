"""A team as a list for field staff, with a person on each row. `templates/tables.js` writes the same from a page."""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

from gpufair.explaining.account import Account, Seed
from gpufair.network.labels import label_text, sort_key
from gpufair.network.names import Names
from gpufair.problem.problem import Problem

_OURS = "node", "adds", "stand_ins", "stand_in_names"


class Roster:
    """What is known of each person, whichever team they are in."""

    def __init__(self, problem: Problem, names: Names) -> None:
        self.problem, self.network, self.names = problem, problem.network, names
        self.columns = sorted(self.network.columns, key=lambda column: column != names.column)
        # Groups that were detected, crossed or given in memory are in no column.
        self.shows_groups = not set(self.network.partition.attributes) <= set(self.columns)
        self.shows_cost = problem.constraints.budget is not None
        if self.shows_cost and problem.constraints.cost_column == "cost" and "cost" in self.columns:
            self.columns.remove("cost")

    @cached_property
    def header(self) -> list[str]:
        """A user's column that is called as one of ours gets an underscore."""
        ours = ["group"] * self.shows_groups + ["cost"] * self.shows_cost
        theirs = [f"{name}_" if name in (*_OURS, *ours) else name for name in self.columns]
        return ["node", *theirs, *ours]

    @cached_property
    def place(self) -> int | None:
        """Which of the `header` a team is arranged by: the column of its first quota, if it has one."""
        asked = self.problem.constraints
        quotas = [*asked.at_least_each, *(group.partition("=")[0] for group in self.problem.allowed.groups)]
        for name in quotas:
            if name in self.header[1:]:
                return self.header.index(name)
        attribute = next(iter(self.network.partition.attributes))
        attribute = "group" if self.shows_groups else attribute
        return self.header.index(attribute) if quotas and attribute in self.header else None

    def cells(self, label: Hashable) -> list[str]:
        """Under the `header`."""
        node, width = self.network.lookup.node(label), len(self.header)
        cells = [label_text(label), *(self.network.columns[name].cell(node) for name in self.columns)]
        cells += ["; ".join(self.network.partition.groups_of(node))] * self.shows_groups
        cost = self.problem.allowed.cost_of([node])
        return [*cells, "" if cost is None else f"{cost:.10g}"][:width]

    def rows(self, seeds: tuple[Hashable, ...], account: Account | None) -> Iterator[list[Any]]:
        """With the header first. Without an `account`, what each adds and their stand-ins are blank."""
        told: Mapping[Hashable, Seed] = {seed.seed: seed for seed in account.by_seed} if account else {}
        yield [*self.header, *_OURS[1 : 3 + bool(self.names.column)]]

        def order(label: Hashable) -> tuple[Any, float]:
            where = "" if self.place is None else self.cells(label)[self.place]
            return sort_key(where), -told[label].loss if told else 0

        for label in sorted(seeds, key=order):
            others = told[label].substitutes if told else ()
            listed = ["; ".join(map(label_text, others)), "; ".join(map(self.names.name, others))]
            adds = float(f"{told[label].loss:.3g}") if told else ""
            yield [*self.cells(label), adds, *listed[: 1 + bool(self.names.column)]]
