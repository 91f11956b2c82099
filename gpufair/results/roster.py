"""Builds team.csv, which lists a seed set for field staff with one person on each row.

`templates/tables.js` writes some of the same columns from the page, so change the two together.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence

from gpufair.campaigns.explaining.account import Seed
from gpufair.network.labels import label_text, sort_key
from gpufair.network.names import Names
from gpufair.problem.problem import Problem

_RESERVED_COLUMNS = "node", "adds", "stand_ins", "stand_in_names", "depends_on"


class Roster:
    """The columns of team.csv for one problem, and each person's values in them.

    Attributes:
        header: the columns that describe a person, whichever seed set they are in.
        sort_column: the position in `header` of the column that rows are sorted by, if any.
    """

    def __init__(self, problem: Problem, names: Names) -> None:
        self.problem = problem
        self.network = problem.network
        self.names = names
        self.attributes = list(self.network.partition.attributes)
        self.columns = sorted(self.network.columns, key=lambda column: column != names.column)
        # Groups that were detected, crossed or given in memory are in none of the user's columns.
        self.shows_groups = not set(self.attributes) <= set(self.columns)
        self.shows_cost = problem.constraints.budget is not None
        if self.shows_cost and problem.constraints.cost_column == "cost" and "cost" in self.columns:
            self.columns.remove("cost")
        added = ["group"] * self.shows_groups + ["cost"] * self.shows_cost
        renamed = [f"{name}_" if name in (*_RESERVED_COLUMNS, *added) else name for name in self.columns]
        self.header = ["node", *renamed, *added]
        self.sort_column = self._quota_column()

    def _quota_column(self) -> int | None:
        """The position of the first column that a quota names, or else of the groups. None without quotas."""
        quotas = [
            *self.problem.constraints.at_least_each,
            *(group.partition("=")[0] for group in self.problem.feasible.groups),
        ]
        for name in quotas:
            if name in self.header[1:]:
                return self.header.index(name)
        attribute = "group" if self.shows_groups else self.attributes[0]
        return self.header.index(attribute) if quotas and attribute in self.header else None

    def values(self, label: Hashable) -> list[str]:
        """One person's text in each column of `header`."""
        node = self.network.lookup.node(label)
        values = [label_text(label), *(self.network.columns[name].cell(node) for name in self.columns)]
        if self.shows_groups:
            values.append("; ".join(self.network.partition.groups_of(node)))
        if self.shows_cost:
            cost = self.problem.feasible.cost_of([node])
            values.append("" if cost is None else f"{cost:.10g}")
        return values

    def rows(self, seeds: Iterable[Hashable], explained: Sequence[Seed]) -> list[list[object]]:
        """The header, and a row for each seed: by `sort_column`, and then those who add most first.

        If no seed is `explained`, what each adds and their stand-ins are blank. In a model in which one member can
        depend on another, the last column says on whom.
        """
        columns: dict[str, Callable[[Seed], object]] = {
            "adds": lambda seed: float(f"{seed.loss:.3g}"),
            "stand_ins": lambda seed: "; ".join(map(label_text, seed.stand_ins)),
        }
        if self.names.column:
            columns["stand_in_names"] = lambda seed: "; ".join(map(self.names.name, seed.stand_ins))
        if any(seed.depends_on is not None for seed in explained):
            columns["depends_on"] = lambda seed: "; ".join(map(self.names, seed.depends_on or ()))
        rows = [
            [*self.values(seed.seed), *(cell(seed) for cell in columns.values())]
            for seed in sorted(explained, key=lambda seed: -seed.loss)
        ]
        rows = rows or [[*self.values(label), *[""] * len(columns)] for label in seeds]
        if (column := self.sort_column) is not None:
            rows.sort(key=lambda row: sort_key(row[column]))
        return [[*self.header, *columns], *rows]
