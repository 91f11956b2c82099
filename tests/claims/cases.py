"""Tiny problems over all options at once, each with its truth by enumeration. It shares no code with the package."""

import itertools
import math
from collections import Counter
from functools import cache, cached_property

import networkx as nx
import numpy as np
import pandas as pd

import gpufair
from tests import twins


def worst_gap(reach, sizes):
    """A user's own fairness, and one that is below 0."""
    parts = reach / sizes
    return parts.amin(-1) - parts.amax(-1)


class Case:
    """`asked` has the keywords of `plan`, for `network`. Nodes are numbered from 0, and are their own labels."""

    def __init__(self, seed, detail=None):
        self.random = np.random.default_rng(seed)
        self.nodes = int(self.random.integers(5, 8))
        self.asked = {"seed": seed, "tolerance": 0.03, "hops": self.one_of(1, 2, 2, 3, None, None)}
        self._draw_people()
        self._draw_network()
        self._draw_rules()
        self.asked["fairness"] = self.one_of("equity", "equity", "maximin", "maximin", "welfare", worst_gap)
        self.asked |= {
            "curve": self.maybe(0.05),
            "device": "cpu",
            "backend": "torch" if self.maybe(0.12) else "numba",
        }
        if detail:
            self.asked[detail] = True
        if detail == "per_person":
            self.asked |= self.one_of(
                *({"fairness": "welfare", "alpha": a} for a in (0.5, 1)), {"fairness": "maximin"}
            )

    def maybe(self, chance):
        return bool(self.random.random() < chance)

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def some(self, most):
        return sorted(self.random.choice(self.nodes, self.random.integers(1, most + 1), False).tolist())

    def _draw_people(self):
        random, nodes = self.random, self.nodes
        self.people = pd.DataFrame({
            "node": range(nodes), "year": random.permutation(nodes) % self.one_of(1, 2, 3, 3),
            "sex": random.permutation(nodes) % 2, "cost": random.integers(0, 6, nodes),
            "comes": random.choice([0, 0.3, 0.6, 0.9, 1], nodes), "worth": random.choice([0, 1, 1, 2, 5, 100], nodes),
        })  # fmt: skip
        self.attributes = ["year", "sex"][: 1 + self.maybe(0.3)]
        self.groups = {
            f"{name}={value}" if self.attributes[1:] else str(value): (
                name,
                (self.people[name] == value).to_numpy(),
            )
            for name in self.attributes
            for value in sorted(set(self.people[name]))
        }

    def _draw_network(self):
        random, directed, self.timed = self.random, self.maybe(0.5), self.maybe(0.15)
        self.linear = not self.timed and self.maybe(0.3)
        graph = nx.gnm_random_graph(self.nodes, 8 if directed else 5, int(random.integers(2**31)), directed)
        ties = pd.DataFrame(graph.edges, columns=["source", "target"])
        self.arcs, self.directed = list(graph.to_directed().edges), directed
        self.most_p = 1 / max(Counter(v for _, v in self.arcs).values()) if self.linear else 1
        reading = {"directed": directed, "group_column": self.attributes, "keep_isolated": True}
        if self.timed:
            self.log = list(
                zip(random.integers(5, size=len(ties)).tolist(), ties.source, ties.target, strict=True)
            )
            ties["time"], reading["time_column"] = [time for time, *_ in self.log], "time"
        ties.to_csv("ties.csv", index=False)
        self.people.to_csv("people.csv", index=False)
        self.network = gpufair.load("ties.csv", "people.csv", **reading)
        p = self.most_p * self.one_of(0.002, 0.1, 0.3, 0.5, 0.8, 1)
        p = (
            (p / 5, p)
            if self.maybe(0.25)
            else "weighted-cascade"
            if not self.timed and self.maybe(0.15)
            else p
        )
        self.asked |= {"p": p, "model": "lt" if self.linear else "ic"}

    def _draw_rules(self):
        group = self.one_of(*self.groups)
        self.asked["k"] = int(self.random.integers(1, 5))
        options = [
            (
                0.35,
                {"budget": int(self.random.integers(2, 12)), "cost_column": "cost"}
                | {"k": self.one_of(None, 3)},
            ),
            (0.2, {"eligible": self.some(self.nodes)}),
            (0.15, {"include": self.some(2)}),
            (0.1, {"confirmed": self.some(1)}),
            (0.2, {"exclude": self.some(2)}),
            (0.15, {"at_least": {self.one_of(*self.groups): 1}}),
            (0.15, {"at_most": {self.one_of(*self.groups): 1}}),
            (0.1, {"at_least_each": {self.attributes[-1]: 1}}),
            (0.35, self.one_of({"attendance": 0.6}, {"attendance_column": "comes"})),
            (0.3, {"audience_column": "worth"}),
            (0.2, {"reached": self.some(2)}),
            (0.12, {"ignore_group": group}),
        ]
        for chance, option in options:
            self.asked |= option if self.maybe(chance) else {}

    def listed(self, name):
        return set(self.asked.get(name, ()))

    @cached_property
    def ignored(self):
        return (
            self.groups[self.asked["ignore_group"]][1]
            if "ignore_group" in self.asked
            else np.zeros(self.nodes, bool)
        )

    @cached_property
    def audience(self):
        return ~self.ignored * (self.people.worth.to_numpy() if "audience_column" in self.asked else 1.0)

    @cached_property
    def attendance(self):
        chances = (
            self.people.comes.to_numpy()
            if "attendance_column" in self.asked
            else self.asked.get("attendance", 1)
        )
        return np.where(np.isin(range(self.nodes), list(self.listed("confirmed"))), 1, chances)

    @cached_property
    def required(self):
        return self.listed("include") | self.listed("confirmed")

    @cached_property
    def candidates(self):
        barred = self.listed("exclude") | set(np.flatnonzero(self.ignored)) | self.required
        return [node for node in self.asked.get("eligible", range(self.nodes)) if node not in barred]

    def cost(self, seeds):
        return int(self.people.cost.to_numpy()[list(seeds)].sum()) if "budget" in self.asked else 0

    def meets_quotas(self, seeds):
        for label, (name, members) in self.groups.items():
            least = self.asked.get("at_least", {}).get(label, 0)
            if name in self.asked.get("at_least_each", ()) and (members & ~self.ignored).any():
                least = 1
            if (
                not least
                <= members[list(seeds)].sum()
                <= self.asked.get("at_most", {}).get(label, self.nodes)
            ):
                return False
        return True

    @cached_property
    def feasible(self):
        if self.required & (self.listed("exclude") | set(np.flatnonzero(self.ignored))):
            return []
        k, budget = self.asked["k"], self.asked.get("budget")
        return [
            seeds
            for size in ([k] if budget is None else range(1, (k or self.nodes) + 1))
            for seeds in itertools.combinations(sorted({*self.candidates, *self.required}), size)
            if self.required <= set(seeds) and self.cost(seeds) <= (budget or 0) and self.meets_quotas(seeds)
        ]

    @cached_property
    def random_teams(self):
        """Each order of the candidates gives one, unless it breaks a quota."""
        teams = []
        for order in itertools.permutations(self.candidates):
            team = list(self.required)
            for node in order:
                if len(team) < (self.asked["k"] or self.nodes) and self.cost([*team, node]) <= self.asked.get(
                    "budget", 0
                ):
                    team.append(node)
            teams.append(tuple(sorted(team)))
        return [team for team in teams if team in self.feasible], len(teams)

    def weights(self, p, factor):
        entering = Counter(v for _, v in self.arcs)
        weights = {(u, v): factor * (1 / entering[v] if p == "weighted-cascade" else p) for u, v in self.arcs}
        return {(u, v): min(w, 1 / entering[v] if self.linear else 1) for (u, v), w in weights.items()}

    @cache  # noqa: B019
    def worlds(self, p, factor):
        """`[worlds]`, the chance of each; and `[worlds, seeds, nodes]`, whom each lone seed reaches there."""
        if not self.timed:
            truth = twins.Truth(self.network, self.weights(p, factor), self.asked["hops"], self.linear)
            return truth.chances, truth.reaches
        p, chances, reaches = min(p * factor, 1), [], []
        for flags in itertools.product((True, False), repeat=len(self.log)):
            live = list(itertools.compress(self.log, flags))
            chances.append(math.prod(p if flag else 1 - p for flag in flags))
            heard = [
                twins.timed_cascade(live, [seed], self.asked["hops"], self.directed)
                for seed in range(self.nodes)
            ]
            reaches.append([[node in some for node in range(self.nodes)] for some in heard])
        return np.array(chances), np.array(reaches, float)

    @cache  # noqa: B019
    def heard_at(self, seeds, p, factor=1):
        """`[nodes]`, the worth that is expected to be reached."""
        (chances, reaches), seeds = self.worlds(p, factor), list(seeds)
        heard = 1 - chances @ (1 - self.attendance[seeds, None] * reaches[:, seeds]).prod(1)
        heard[list(self.listed("reached"))] = 1
        return heard.clip(0, 1) * self.audience

    @property
    def values(self):
        p = self.asked["p"]
        return np.geomspace(*p, 4).tolist() if isinstance(p, tuple) else [p]

    def heard(self, seeds, weights=None):
        """`weights` are those of the values of a range."""
        return np.average([self.heard_at(tuple(sorted(seeds)), p) for p in self.values], 0, weights)

    def by_group(self, amounts):
        return {label: amounts[members].sum() for label, (_, members) in self.groups.items()}

    def fairness(self, heard, attributes=None):
        metric, each = self.asked["fairness"], []
        for attribute in attributes or self.attributes:
            parts = [
                (heard[m].sum(), self.audience[m].sum())
                for name, m in self.groups.values()
                if name == attribute
            ]
            reach, sizes = np.array([part for part in parts if part[1]]).T
            each.append(-np.ptp(reach / sizes) if callable(metric) else twins.fairness(reach, sizes, metric))
        return min(each)

    @cache  # noqa: B019
    def campaigns_at(self, seeds, p):
        """The chance of each way that one campaign can go, by the tuple of who hears."""
        chances, reaches = self.worlds(p, 1)
        found = Counter()
        for comes in itertools.product((True, False), repeat=len(seeds)):
            attending = self.attendance[list(seeds)]
            likelihood = np.where(comes, attending, 1 - attending).prod()
            heard = reaches[:, list(itertools.compress(seeds, comes))].any(1)
            heard[:, list(self.listed("reached"))] = True
            ways, which = np.unique(heard, axis=0, return_inverse=True)
            found.update(
                dict(zip(map(tuple, ways.tolist()), likelihood * np.bincount(which, chances), strict=True))
            )
        return +found

    def campaigns(self, seeds, weights=None):
        """`[ways]`, the chance of each way; and `[ways, nodes]`, whether each node hears in it."""
        shares = np.ones(len(self.values)) if weights is None else weights
        found = Counter()
        for p, share in zip(self.values, shares / shares.sum(), strict=True):
            found.update(
                {way: share * chance for way, chance in self.campaigns_at(tuple(sorted(seeds)), p).items()}
            )
        return np.array(list(found.values())), np.array(list(found))

    def chances(self, seeds, weights=None):
        """`[nodes]`, each one's chance of hearing."""
        likelihoods, heard = self.campaigns(seeds, weights)
        return likelihoods @ heard

    @cached_property
    def reachable(self):
        """`[nodes]`, whom some feasible set can reach."""
        return np.any([self.chances(seeds) > 0 for seeds in self.feasible], 0)

    @cache  # noqa: B019
    def fairness_of_way(self, way):
        heard = np.array(way) * self.audience
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.fairness(heard))

    def fairness_of(self, seeds, weights=None, people=None):
        """By the case's own kind of fairness. Per person, it is among the `people` `[nodes]`."""
        if self.asked.get("per_campaign"):
            likelihoods, heard = self.campaigns(seeds, weights)
            return likelihoods @ [self.fairness_of_way(tuple(way)) for way in heard.tolist()]
        if not self.asked.get("per_person"):
            return self.fairness(self.heard(seeds, weights))
        chances = self.chances(seeds, weights)[people]
        shares = self.audience[people] / self.audience[people].sum()
        if "alpha" not in self.asked:
            return chances.min()
        return np.prod(chances**shares) if self.asked["alpha"] == 1 else (shares @ np.sqrt(chances)) ** 2
